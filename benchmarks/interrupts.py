"""The longest that Ctrl-C or a time limit may have to wait, over the start of large solves."""

from __future__ import annotations

from . import common  # isort: split

import argparse
import signal
import time

import numpy as np

import soccore as sc

from .conic import instances
from .problems import conic as families


def longest_wait(problem: sc.ConicProblem, seconds: float) -> float:
    """A timer's signal is always pending, so its handler runs whenever Ctrl-C's could."""
    moments = [time.perf_counter()]
    signal.signal(signal.SIGALRM, lambda *_: moments.append(time.perf_counter()))
    signal.setitimer(signal.ITIMER_REAL, 0.02, 0.02)
    try:
        sc.solve(problem, time_limit=seconds, max_iter=2, progress=False)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
    return float(np.diff([*moments, time.perf_counter()]).max())


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.interrupts", description=__doc__)
    parser.add_argument("--seconds", type=float, default=8, help="the most time for each problem")
    seconds = parser.parse_args().seconds
    cases = {item.name: item.make for item in instances() if item.group == "large"}
    cases["dense, 2,000 × 4,000"] = lambda: sc.ConicProblem(**families.tang(2000))
    cases["random graph, 12,000 nodes"] = lambda: sc.ConicProblem(**families.random_graph(12_000))
    rows = [[name, longest_wait(make(), seconds)] for name, make in cases.items()]
    common.report("interrupts", common.table(["problem", "longest wait in seconds"], rows), rows)


if __name__ == "__main__":
    main()
