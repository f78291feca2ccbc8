"""The manual's code runs, and its links lead somewhere."""

import re
import runpy
from pathlib import Path

import matplotlib
import pytest

from tests import pages

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def named(page):
    return str(page.relative_to(ROOT))


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
@pytest.mark.parametrize("page", [p for p in PAGES if any(pages.blocks(p, "python"))], ids=named)
def test_python_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    pages.run(page)


@pytest.mark.parametrize("page", PAGES, ids=named)
def test_links_lead_to_files(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+)[^)]*\)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_cpp_page_quotes_the_examples_that_are_compiled():
    compiled = " ".join("".join(f.read_text() for f in ROOT.glob("examples/cpp/*.cpp")).split())
    quoted = [" ".join(code.split()) for _, code in pages.blocks(ROOT / "docs/cpp.md", "cpp")]
    assert quoted and [code for code in quoted if code not in compiled] == []


def test_demo_solves_both_problems(capsys):
    runpy.run_path(str(ROOT / "examples/demo.py"), run_name="__main__")
    assert capsys.readouterr().out.count("solved: ") == 2
