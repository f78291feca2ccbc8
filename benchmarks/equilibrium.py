"""Okuno's Tables 5.1 to 5.4, and `auto` against IPOPT on a sequence of smoothed problems.

Run ``python -m benchmarks.equilibrium``. ``--peer-seeds 50`` gives IPOPT every problem.
"""

from __future__ import annotations

from .common import best_time, geometric_mean, report, table  # isort: skip

import argparse
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import soccore as sc
from examples.robust_bilevel import as_in_the_thesis
from tests.equilibrium_checks import feasibility_error, natural_residual

from .problems import equilibrium as thesis

#: An answer counts if its natural residual and the base's violation are under this.
TOLERANCE = 1e-7
#: Loose enough that the thesis's own test, (5.7.1), decides when a published method stops.
PUBLISHED_TOL = 1e-6
IPOPT_MUS = (1.0, 1e-2, 1e-4, 1e-6, 1e-8)


def is_feasible(problem: sc.EquilibriumProblem, w: Any) -> bool:
    return max(natural_residual(problem, w), feasibility_error(problem, w)) <= TOLERANCE


def ipopt(sizes: Sequence[int]) -> Callable[[dict[str, Any]], Any]:
    """IPOPT on (5.5.1) for each μ in turn, with exact Hessians and warm starts.

    The model is built once for all problems of one structure, and that is not timed.
    """
    import casadi as ca

    m = sum(sizes)
    y, s, mu = ca.SX.sym("y", m), ca.SX.sym("s", m), ca.SX.sym("mu")
    rows = []
    for end, size in zip(np.cumsum(sizes), sizes, strict=True):
        own = slice(int(end - size), int(end))
        d = y[own] - s[own]
        # The Jordan root of v = d² + 4μ²e is (v + √det(v)·e) / √(2v₀ + 2√det(v)).
        tail = ca.sumsqr(d[1:]) if size > 1 else 0
        head = d[0] ** 2 + tail + 4 * mu**2
        root_det = ca.sqrt((d[0] ** 2 - tail) ** 2 + 8 * mu**2 * (d[0] ** 2 + tail) + 16 * mu**4)
        root = ca.vertcat(head + root_det, *([2 * d[0] * d[1:]] if size > 1 else []))
        rows.append((y[own] + s[own] - root / ca.sqrt(2 * (head + root_det))) / 2)
    x = ca.SX.sym("x", 10)
    A, N, M = ca.SX.sym("A", 10, 10), ca.SX.sym("N", m, 10), ca.SX.sym("M", m, m)
    model = {
        "x": ca.vertcat(x, y, s),
        "p": ca.vertcat(mu, ca.vec(A), ca.vec(N), ca.vec(M)),
        "f": ca.sumsqr(x) + ca.sumsqr(y),
        "g": ca.vertcat(A @ x, s - N @ x - M @ y, *rows),
    }
    options = {"print_level": 0, "sb": "yes", "tol": 1e-8, "max_iter": 200}
    warm = {"warm_start_init_point": "yes", "mu_init": 1e-6}
    first, later = (
        ca.nlpsol("ipopt", "ipopt", model, {"print_time": False, "ipopt": options | more})
        for more in ({}, warm)
    )

    def solve(data: dict[str, Any]) -> Any:
        entries = np.concatenate([data[name].ravel("F") for name in "ANM"])
        upper = np.r_[data["b"], data["q"], np.zeros(m)]
        lower = np.r_[np.full(10, -np.inf), upper[10:]]
        start = {"x0": np.r_[data["start"], data["M"] @ data["start"][10:] + data["q"]]}
        parameters = ca.DM(np.r_[0, entries])
        for index, value in enumerate(IPOPT_MUS):
            parameters[0] = value
            found = (later if index else first)(p=parameters, lbg=lower, ubg=upper, **start)
            start = {"x0": found["x"], "lam_g0": found["lam_g"]}
        return found["x"].full().ravel()[: 10 + m]

    return solve


def published_table(structures: dict[str, Any], seeds: int) -> str:
    method = sc.methods.SmoothingSqp.published()
    rows = []
    for name, (sizes, iterations, strict) in structures.items():
        results = []
        for seed in range(seeds):
            data = thesis.random_data(sizes, seed)
            problem = thesis.random_problem(data)
            results.append(sc.solve(problem, method, start=data["start"], tol=PUBLISHED_TOL))
        rows.append(
            [
                name,
                f"{sum(result.success for result in results)}/{seeds}",
                f"{np.mean([result.iterations for result in results]):.2f}",
                f"{iterations:.2f}",
                round(100 * np.mean([result.strictly_complementary for result in results])),
                strict,
            ]
        )
    return table(["cones", "solved", "iterations", "thesis", "strict %", "thesis"], rows)


def robust_tables() -> tuple[str, str]:
    published = sc.methods.SmoothingSqp.published(mu=1), sc.methods.Smoothing.published()
    errors, counts = [], []
    for r, point in thesis.TABLE_5_3.items():
        problem = as_in_the_thesis(r)
        results = [
            sc.solve(problem, method, start=thesis.ROBUST_START, tol=PUBLISHED_TOL)
            for method in published
        ]
        results += [
            sc.solve(problem, method, start=thesis.ROBUST_START)
            for method in ("smoothing_sqp", "smoothing")
        ]
        point_error = max(np.abs(result.x - point).max() for result in results)
        value_error = max(abs(result.objective - thesis.OBJECTIVES[r]) for result in results)
        errors.append(
            [r, f"{results[2].objective:.7f}", f"{point_error:.1e}", f"{value_error:.1e}"]
        )
        ours = []
        for result in results[:2]:
            ours += [len({row.mu for row in result.history}), result.iterations]
        cells = [f"{a} ({b})" for a, b in zip(ours, thesis.TABLE_5_4[r], strict=True)]
        counts.append([r, *cells, results[2].iterations])
    return (
        table(["r", "objective", "largest error in the point", "in the objective"], errors),
        table(
            ["r", "5.1: outer", "5.1: QPs", "smoothing: outer", "smoothing: QPs", "auto"], counts
        ),
    )


def auto_tables(seeds: int, peer_seeds: int) -> tuple[str, str]:
    alone, beside = [], []
    for name, (sizes, iterations, _) in thesis.TABLE_5_2.items():
        peer = ipopt(sizes) if peer_seeds else None
        results, times, solved, pairs = [], [], 0, []
        for seed in range(seeds):
            data = thesis.random_data(sizes, seed)
            problem = thesis.random_problem(data)
            seconds, result = best_time(
                lambda data=data: sc.solve(
                    thesis.random_problem(data), start=data["start"], threads=1
                ),
                repeats=1,
            )
            results.append(result)
            times.append(seconds)
            solved += result.success and is_feasible(problem, result.x)
            if peer and seed < peer_seeds:
                theirs, w = best_time(lambda data=data, peer=peer: peer(data), repeats=1)
                if is_feasible(problem, w):
                    pairs.append((theirs / seconds, result.objective, w @ w))
        mean = np.mean([result.iterations for result in results])
        alone.append([name, f"{solved}/{seeds}", mean, mean / iterations, 1e3 * np.mean(times)])
        if pairs:
            ratios, ours, others = np.transpose(pairs)
            beside.append(
                [
                    name,
                    f"{len(pairs)}/{min(seeds, peer_seeds)}",
                    geometric_mean(ratios),
                    ratios.min(),
                    f"{ours.mean():.6f}",
                    f"{others.mean():.6f}",
                ]
            )
    return (
        table(["cones", "solved", "iterations", "share of the thesis's", "ms"], alone),
        table(["cones", "IPOPT solved", "speed-up", "worst", "our objective", "IPOPT's"], beside),
    )


def sparse_table() -> str:
    rows = []
    for pairs, leaders in ((300, 20), (3000, 20), (30000, 20), (900, 300)):
        problem = thesis.chain_problem(pairs, leaders, 3)
        result = sc.solve(problem, threads=1)
        rows.append([pairs, leaders, result.status, result.iterations, result.solve_time])
    return table(["size of y", "size of x", "status", "iterations", "seconds"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--peer-seeds", type=int, default=10)
    arguments = parser.parse_args()
    tables = {
        "Table 5.1": published_table(thesis.TABLE_5_1, arguments.seeds),
        "Table 5.2": published_table(thesis.TABLE_5_2, arguments.seeds),
    }
    tables["Table 5.3"], tables["Table 5.4"] = robust_tables()
    tables["auto"], tables["Against IPOPT"] = auto_tables(arguments.seeds, arguments.peer_seeds)
    tables["Sparse problems"] = sparse_table()
    report("equilibrium", "\n\n".join(f"## {k}\n\n{v}" for k, v in tables.items()), tables)


if __name__ == "__main__":
    main()
