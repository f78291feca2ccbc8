"""The experiments of Tang et al. (2015) and of Chen and Pan (2007), beside their figures."""

from __future__ import annotations

import argparse
import dataclasses
import functools
from typing import Any

from .common import report, table

# isort: split
import numpy as np

import soccore as sc
from soccore.methods import Descent, MeritLbfgs, SmoothingNewton

from .problems.complementarity import chen_pan
from .problems.conic import tang

#: Tang et al.'s Table 1: by m, for x⁰ = e, 0.5e and 0.2e, each with λ = 0 and λ = 0.2.
TANG = {
    50: (8.0, 8.1, 8.2, 8.3, 8.2, 8.3),
    100: (9.1, 9.1, 9.1, 9.1, 9.0, 9.0),
    150: (9.7, 9.5, 9.6, 9.3, 9.7, 9.3),
    200: (11.1, 10.4, 10.6, 10.1, 10.6, 10.0),
    250: (10.8, 10.2, 11.1, 10.1, 11.0, 10.1),
    300: (11.1, 10.4, 11.1, 10.4, 10.9, 10.4),
}

#: Chen and Pan's Tables 1 to 6: n, N's density, cones, w, and the mean evaluations in their
#: finished runs of Algorithm 3.1 and of FBMF. The last row is Algorithm 3.1 with β = 0.1.
CHEN_PAN = [
    ("A", 1000, 0.005, 10, 1, 23525, 3926),
    ("A", 1000, 0.005, 10, 10, 7098, 3995),
    ("A", 1000, 0.005, 10, 50, 4834, 4317),
    ("A", 1000, 0.005, 10, 100, 6526, 5694),
    ("A", 1000, 0.1, 10, 1, "fails", 5485),
    ("A", 1000, 0.1, 10, 10, 3833, 756),
    ("A", 1000, 0.1, 10, 50, 248, 168),
    ("A", 1000, 0.1, 10, 100, 116, 115),
    ("B", 1000, 0.001, 1, 1, 547, 241),
    ("B", 1000, 0.005, 1, 1, 1597, 915),
    ("B", 1000, 0.01, 1, 1, 7401, 5017),
    ("B", 1000, 0.1, 1, 10, 403, 312),
    ("B", 1000, 0.5, 1, 100, 472, 569),
    ("B", 1000, 0.8, 1, 100, 468, 669),
    ("C", 2000, 0.01, 1, 10, 201, 168),
    ("C", 2000, 0.01, 10, 10, 498, 217),
    ("C", 2000, 0.01, 50, 10, 1193, 267),
    ("C", 2000, 0.01, 100, 100, 116, 139),
    ("C", 2000, 0.01, 200, 100, 129, 149),
    ("C", 2000, 0.01, 500, 100, 9719, 149),
    ("C, β = 0.1", 2000, 0.01, 500, 100, 249, None),
]


def tang_table(seeds: int) -> str:
    runs = [(size, averaging) for size in (1, 0.5, 0.2) for averaging in (0, 0.2)]
    rows = []
    for m, published in TANG.items():
        counts = np.zeros(len(runs))
        for seed in range(seeds):
            problem = sc.ConicProblem(**tang(m, seed))
            # Their y⁰ = 0 and s⁰ = c are our z.
            start = sc.solve(problem, max_iter=0)
            start = dataclasses.replace(start, s=np.zeros(0), z=np.r_[np.zeros(m), problem.c])
            for run, (size, averaging) in enumerate(runs):
                start.x = np.tile([size, 0, 0, 0, 0], 2 * m // 5)
                method = SmoothingNewton.published(averaging=averaging, stop_merit=1e-6)
                result = sc.solve(problem, method, start=start, tol=1e-14, threads=1)
                assert max(result.residuals) < 1e-5, result
                counts[run] += result.iterations / seeds
        rows.append([m, *(f"{a:.1f} ({b})" for a, b in zip(counts, published, strict=True))])
    return table(["m", *(f"{size}e, λ = {averaging}" for size, averaging in runs)], rows)


@functools.cache
def _drawn(n: int, density: float, cones: int, seed: int) -> tuple[sc.ComplementarityProblem, bool]:
    problem = sc.ComplementarityProblem.affine(*chen_pan(n, density, cones, seed))
    return problem, sc.solve(problem).status == "infeasible"


def _evaluations(problems: list[Any], method: Any, scale: float, max_iter: int) -> str:
    """The mean evaluations of the runs that meet the paper's rule, and how near the others come."""
    counts, errors = [], []
    for problem in problems:
        result = sc.solve(problem, method, max_iter=max_iter, tol=1e-14)
        x, s = result.x, result.s / scale
        error = max(np.sum(sc.algebra.fischer_burmeister(x, s, problem.cones) ** 2) / 2, abs(x @ s))
        if error <= 1e-4:
            counts.append(result.evaluations)
        else:
            errors.append(error)
    parts = [f"{np.mean(counts):.0f}"] if counts else []
    return ", ".join(parts + ([f"{len(errors)} at {np.median(errors):.0e}"] if errors else []))


def chen_pan_table(seeds: int, max_iter: int) -> str:
    rows = []
    for name, n, density, cones, scale, descent, lbfgs in CHEN_PAN:
        drawn = [_drawn(n, density, cones, seed) for seed in range(seeds)]
        solvable = [problem for problem, infeasible in drawn if not infeasible]
        shared = {"scale": scale, "stop_merit": 1e-4}
        first = Descent.published(**shared, backtrack=0.3 if lbfgs else 0.1)
        row = [name, f"{density:.1%}", cones, scale, f"{len(solvable)} of {seeds}"]
        count = functools.partial(_evaluations, solvable, scale=scale, max_iter=max_iter)
        row += [count(first), descent]
        if lbfgs:
            row += [count(MeritLbfgs.published(**shared)), lbfgs, count(Descent(**shared))]
        rows.append(row + [""] * (10 - len(row)))
    header = ["Experiment", "Density", "Cones", "w", "Solvable", "descent", "Paper"]
    return table([*header, "merit_lbfgs", "Paper", "Adaptive descent"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=2, help="for Chen and Pan, who take 10")
    parser.add_argument("--max-iter", type=int, default=1000, help="Chen and Pan allow 50000")
    options = parser.parse_args()
    tables = [tang_table(10), chen_pan_table(options.seeds, options.max_iter)]
    report("complementarity_papers", "\n\n".join(tables), tables)


if __name__ == "__main__":
    main()
