"""How much a process grows over many solves."""

from __future__ import annotations

from . import common  # isort: split

import argparse
import time
from collections.abc import Callable

import numpy as np

import soccore as sc

#: The point of the unit disc nearest to a target: (1, x) ∈ K³.
DISC = {"A": np.array([[0.0, 0], [-1, 0], [0, -1]]), "b": np.array([1.0, 0, 0]), "cones": [3]}

Solve = Callable[[np.ndarray], sc.Result]


def new_problem(target: np.ndarray) -> sc.Result:
    return sc.solve(sc.ConicProblem(-target, **DISC, P=np.eye(2)))


def one_solver() -> Solve:
    solver = sc.Solver(sc.ConicProblem([0, 0], **DISC, P=np.eye(2)))

    def updated(target: np.ndarray) -> sc.Result:
        solver.update(c=-target)
        return solver.solve()

    return updated


def callbacks(target: np.ndarray) -> sc.Result:
    problem = sc.NonlinearProblem(
        2,
        lambda x: x @ (x / 2 - target),
        grad=lambda x: x - target,
        g=lambda x: DISC["b"] - DISC["A"] @ x,
        g_jac=lambda _: -DISC["A"],
        cones=[3],
    )
    return sc.solve(problem, progress=False)


def measure(name: str, solve: Solve, count: int) -> list[object]:
    targets = np.random.default_rng(0).uniform(-3, 3, (count, 2))
    solve(targets[0])
    before, start = common.reset_peak(), time.perf_counter()
    solved = sum(solve(target).success for target in targets)
    each = (time.perf_counter() - start) / count
    return [name, count, solved, common.resident() - before, round(1e6 * each)]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.repeated", description=__doc__)
    parser.add_argument("--solves", type=int, default=100_000)
    count = parser.parse_args().solves
    rows = [
        measure("a new conic problem each time", new_problem, count),
        measure("one Solver, updated each time", one_solver(), count),
        measure("a new nonlinear problem, Python callbacks", callbacks, count),
    ]
    header = ["way of solving", "solves", "solved", "growth in MB", "µs a solve"]
    common.report("repeated", common.table(header, rows), rows)


if __name__ == "__main__":
    main()
