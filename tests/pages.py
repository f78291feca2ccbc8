"""Runs the Python blocks of Markdown pages: ``python tests/pages.py README.md``."""

import re
import sys
from pathlib import Path


def blocks(page, language):
    """The first line's number and the code of each block in a language."""
    text = Path(page).read_text(encoding="utf-8")
    for match in re.finditer(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        yield text.count("\n", 0, match.start(1)) + 1, match.group(1)


def run(page):
    """Run a page's blocks in order, in one namespace, with the page's own line numbers."""
    namespace = {"__name__": "__main__"}
    for line, code in blocks(page, "python"):
        exec(compile("\n" * (line - 1) + code, str(page), "exec"), namespace)


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        if not any(blocks(argument, "python")):
            sys.exit(f"{argument} has no Python block")
        run(argument)
