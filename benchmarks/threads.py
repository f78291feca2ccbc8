"""Two threads against one: inside a solve, and across a batch."""

from __future__ import annotations

from . import common  # isort: split

import argparse
import functools
import math
from collections.abc import Callable
from typing import Any

import soccore as sc

from .conic import arguments, instances
from .problems import conic as families
from .trial import TOLERANCE, judge

FILES = ("volume 40³", "dimacs/nql180", "dimacs/nql30", "dimacs/nb")


def compare(work: Callable[[int], Any], budget: float) -> tuple[list[float], list[Any]]:
    """The best times and the outcomes of one and of two threads, which take turns."""
    best, outcomes, spent, rounds = [math.inf, math.inf], [None, None], 0.0, 0
    while spent < budget or rounds < common.ROUNDS:
        rounds += 1
        for index in (0, 1):
            seconds, outcomes[index] = common.best_time(functools.partial(work, index + 1), 1)
            best[index], spent = min(best[index], seconds), spent + seconds
    return best, outcomes


def row(name: str, problems: list[sc.ConicProblem], budget: float) -> list[Any]:
    def work(threads: int) -> list[sc.Result]:
        if len(problems) > 1:
            return sc.solve_many(problems, threads=threads)
        return [sc.solve(problems[0], threads=threads, progress=False)]

    (one, two), outcomes = compare(work, budget)
    correct = sum(
        all(judge(arguments(problem), result.x, result.z)[0] < TOLERANCE for result in results)
        for problem, *results in zip(problems, *outcomes, strict=True)
    )
    return [
        name,
        f"{correct} of {len(problems)}",
        f"{1e3 * one:.4g}",
        f"{1e3 * two:.4g}",
        one / two,
    ]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.threads", description=__doc__)
    parser.add_argument("--only", nargs="+", default=[""], metavar="NAME")
    parser.add_argument("--batch", type=int, default=1000, help="the landing problems in the batch")
    options = parser.parse_args()

    def landings() -> list[sc.ConicProblem]:
        return [sc.ConicProblem(**families.landing(seed=seed)) for seed in range(options.batch)]

    # Each case has the seconds that its repeats may take.
    cases = {
        item.name: (lambda item=item: [item.make()], 1.0)
        for item in instances()
        if item.name in FILES or item.name == item.group
    }
    cases["dense, 1,000 × 2,000"] = (lambda: [sc.ConicProblem(**families.tang(1000))], 4.0)
    cases[f"a batch of {options.batch:,} landings"] = (landings, options.batch / 200)
    rows = [
        row(name, make(), budget)
        for name, (make, budget) in cases.items()
        if any(part in name for part in options.only)
    ]
    header = ["problem", "correct", "ms on one thread", "ms on two", "speed-up"]
    common.report("threads", f"{common.table(header, rows)}\n\n{common.processor()}", rows)


if __name__ == "__main__":
    main()
