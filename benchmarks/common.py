"""What every benchmark shares: the data folder, timing, tables and result files.

Import this module before NumPy, so that every peer runs on one thread.
"""

from __future__ import annotations

import contextlib
import ctypes
import json
import math
import os
import platform
import re
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

for _variable in ("OMP", "OPENBLAS", "MKL", "RAYON"):
    os.environ.setdefault(f"{_variable}_NUM_THREADS", "1")

ROOT = Path(__file__).resolve().parent.parent
#: The public test problems, which are not part of the project.
DATA = Path(os.environ.get("SOCCORE_DATA", ROOT.parent / "shared" / "data"))
RESULTS = ROOT / "benchmarks" / "results"

T = TypeVar("T")


#: A shared machine's speed drifts, so two rivals take turns this many times.
ROUNDS = 4


def best_time(work: Callable[[], T], repeats: int = 5, budget: float = 1.0) -> tuple[float, T]:
    """The shortest time of `repeats` runs, or of as many as start within `budget` seconds."""
    best, spent = math.inf, 0.0
    for _ in range(repeats):
        start = time.perf_counter()
        outcome = work()
        seconds = time.perf_counter() - start
        best, spent = min(best, seconds), spent + seconds
        if spent > budget:
            break
    return best, outcome


def resident(process: int | str = "self", peak: bool = False) -> float:
    """A process's resident megabytes, now or at their peak, without its code. NaN off Linux."""
    with contextlib.suppress(OSError, KeyError):
        text = Path(f"/proc/{process}/status").read_text()
        sizes = dict(re.findall(r"(\w+):\s+(\d+) kB", text))
        return (int(sizes["VmHWM" if peak else "VmRSS"]) - int(sizes["RssFile"])) * 1024 / 1e6
    return math.nan


def reset_peak() -> float:
    """Give freed memory back, so that reusing it counts, and start a new peak. Returns its base."""
    with contextlib.suppress(OSError, AttributeError):
        ctypes.CDLL(None).malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")
    return resident()


def processor() -> str:
    with contextlib.suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.machine()


def geometric_mean(values: Iterable[float]) -> float:
    logs = [math.log(value) for value in values]
    return math.exp(sum(logs) / len(logs)) if logs else math.nan


def _cell(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{float(f'{value:.3g}'):g}"


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """A Markdown table with aligned columns; floats get three significant digits."""
    cells = [list(header)]
    cells += [[_cell(value) for value in row] for row in rows]
    widths = [max(len(row[i]) for row in cells) for i in range(len(header))]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(
        "| " + " | ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) + " |"
        for row in cells
    )


def report(name: str, text: str, data: Any) -> None:
    """Print a benchmark's text, and keep it with its JSON under benchmarks/results."""
    print(text)
    RESULTS.mkdir(exist_ok=True)
    (RESULTS / f"{name}.md").write_text(text + "\n", encoding="utf-8")
    (RESULTS / f"{name}.json").write_text(json.dumps(data, indent=1, default=float) + "\n")
