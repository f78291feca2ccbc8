"""The experiments of Tang et al. (2015) and of Chen and Pan (2007), beside their figures."""

from __future__ import annotations

import argparse
import dataclasses
import functools
import itertools
from typing import Any

from .common import report, table

# isort: split
import numpy as np
import scipy.sparse as sp

import soccore as sc
from soccore.methods import Descent, MeritLbfgs, SmoothingNewton

from .problems.complementarity import chen_pan, chen_pan_factor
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

#: They stop once the merit and the gap |xᵀF(x)|/w are both under this.
RULE = 1e-4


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
def _solvable(n: int, density: float, cones: int, count: int) -> list[tuple[Any, Any]]:
    """The first problems that have a solution, each with a quick product by M."""
    found: list[tuple[Any, Any]] = []
    for seed in itertools.count():
        problem = sc.ComplementarityProblem.affine(*chen_pan(n, density, cones, seed))
        if sc.solve(problem).success:
            factor = sp.csr_array(chen_pan_factor(n, density, seed)[0])
            found.append((problem, [factor.T.tocsr(), factor] if density < 0.2 else [problem.M]))
        if len(found) == count:
            break
    return found


def _count(problem: Any, factors: list[Any], method: Any, limit: int) -> tuple[float, ...]:
    """The evaluations until the merit is under 1e-4 and until the gap is too, and the last gap."""
    evaluations, until_merit = 0, np.inf
    s = problem.q

    def F(x: Any) -> Any:  # noqa: N802
        nonlocal evaluations, s
        evaluations += 1
        s = functools.reduce(lambda v, factor: factor @ v, factors, x) + problem.q
        return s

    def watch(iteration: Any) -> bool:
        nonlocal until_merit
        if until_merit == np.inf:
            x, scaled = iteration.x, s / method.scale
            phi = sc.algebra.fischer_burmeister(x, scaled, problem.cones)
            if (phi @ phi + max(x @ scaled, 0) ** 2) / 2 <= RULE:
                until_merit = evaluations
        return evaluations >= limit

    counted = sc.ComplementarityProblem(F, problem.cones)
    result = sc.solve(counted, method, start=np.full(problem.n, 0.001), tol=1e-14, callback=watch)
    gap = abs(result.history[-1].objective) / method.scale
    return until_merit, evaluations if gap <= RULE and until_merit < np.inf else np.inf, gap


def _affine_count(problem: Any, method: Any, limit: int) -> float:
    result = sc.solve(problem, method, max_iter=limit, tol=1e-14)
    x, s = result.x, result.s / method.scale
    phi = sc.algebra.fischer_burmeister(x, s, problem.cones)
    return result.evaluations if max(phi @ phi / 2, abs(x @ s)) <= RULE else np.inf


def _mean(counts: Any) -> str:
    """The mean over the finished runs, with their number if some did not finish."""
    finished = [count for count in counts if count < np.inf]
    share = f" ({len(finished)} of {len(counts)})" if len(finished) < len(counts) else ""
    return f"{np.mean(finished):.0f}{share}" if finished else "-"


def chen_pan_table(problems: int, limit: int) -> str:
    rows = []
    for name, n, density, cones, scale, descent, lbfgs in CHEN_PAN:
        drawn = _solvable(n, density, cones, problems)
        shared = {"scale": scale, "stop_merit": RULE}
        published = Descent.published(**shared, backtrack=0.3 if lbfgs else 0.1)
        merit, both, gaps = zip(*(_count(*one, published, limit) for one in drawn), strict=True)
        row = [name, f"{density:.1%}", cones, scale, _mean(merit)]
        row += [_mean(both) if min(both) < np.inf else f"gap {np.median(gaps):.0e}", descent]
        if lbfgs:
            lbfgs_counts, default_counts = (
                _mean([_affine_count(problem, method, limit) for problem, _ in drawn])
                for method in (MeritLbfgs.published(**shared), Descent(**shared))
            )
            row += [lbfgs_counts, lbfgs, default_counts]
        rows.append(row + [""] * (10 - len(row)))
    header = ["Experiment", "Density", "Cones", "w", "descent: merit", "and gap", "Paper"]
    return table([*header, "merit_lbfgs", "Paper", "Default descent"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=1, help="Chen and Pan take 5 or 10 a row")
    parser.add_argument("--limit", type=int, default=50000, help="on one run's evaluations")
    options = parser.parse_args()
    tables = [tang_table(10), chen_pan_table(options.problems, options.limit)]
    report("complementarity_papers", "\n\n".join(tables), tables)


if __name__ == "__main__":
    main()
