"""Runs clang-tidy on a build's units and on the C++ examples: ``tidy.py BUILD JOBS``.

A unity build has one unit for each folder, so Eigen's headers are parsed only a few times.
"""

from __future__ import annotations

import json
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def every_header(build: Path) -> Path:
    """A unit that fails if two folders define one name, which the linker would silently merge."""
    headers = [file for file in sorted(ROOT.glob("cpp/src/*/*.hpp")) if file.name != "simd.hpp"]
    unit = build / "every_header.cpp"
    unit.write_text("".join(f'#include "{file}"\n' for file in headers))
    return unit


def units(build: Path) -> list[tuple[str, list[str]]]:
    """Each unit's file and its compiler's flags."""
    found = []
    for entry in json.loads((build / "compile_commands.json").read_text()):
        words = shlex.split(entry["command"])
        found.append((entry["file"], words[1 : words.index("-o")]))
    library = next(flags for file, flags in found if "soccore.dir" in file)
    others = [every_header(build), *sorted(ROOT.glob("examples/**/*.cpp"))]
    return found + [(str(file), library) for file in others]


def tidy(unit: tuple[str, list[str]]) -> bool:
    file, flags = unit
    config = f"--config-file={ROOT / '.clang-tidy'}"
    # The compiler's own warnings are the build's business.
    command = ["clang-tidy", "--quiet", config, file, "--", *flags, "-w", "-fno-caret-diagnostics"]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        print(done.stdout, done.stderr, flush=True)
    return done.returncode == 0


def main() -> None:
    with ThreadPoolExecutor(int(sys.argv[2])) as pool:
        clean = list(pool.map(tidy, units(Path(sys.argv[1]))))
    print(f"clang-tidy: {sum(clean)} of {len(clean)} units are clean")
    sys.exit(not all(clean))


if __name__ == "__main__":
    main()
