"""The best long-only portfolios for a range of risk limits, from one `Solver`."""

import sys

import numpy as np
from numpy.typing import NDArray

import soccore as sc


def frontier(limits: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The expected return and the weights at each limit on ‖Rx‖, where RᵀR is the covariance."""
    rng = np.random.default_rng(3)
    n = 8
    own_risk = np.linspace(0.05, 0.3, n)
    returns = 0.02 + 0.3 * own_risk + 0.01 * rng.standard_normal(n)
    R = np.vstack([0.3 * own_risk * rng.standard_normal((2, n)), np.diag(own_risk)])
    # The rows of b − Ax: 1 − Σx = 0, then x ≥ 0, then (limit, Rx) in one cone.
    A = np.vstack([np.ones(n), -np.eye(n), np.zeros(n), -R])
    b = np.zeros(len(A))
    b[0] = 1
    solver = sc.Solver(sc.ConicProblem(returns, A, b, sc.Cones(1, n, [1 + len(R)]), maximize=True))
    results: list[sc.Result] = []
    for limit in limits:
        b[1 + n] = limit
        solver.update(b=b)
        results.append(solver.solve(start=results[-1] if results else None))
        if not results[-1].success:
            sys.exit(f"at a risk of {limit:g}: {results[-1].message}")
    return np.array([r.objective for r in results]), np.array([r.x for r in results])


def main() -> None:
    from matplotlib import pyplot

    limits = np.linspace(0.045, 0.3, 120)
    gains, weights = frontier(limits)
    figure, (left, right) = pyplot.subplots(1, 2, figsize=(8, 3), layout="constrained")
    left.plot(limits, gains)
    left.set(xlabel="risk limit", ylabel="expected return")
    right.stackplot(limits, weights.T)
    right.set(xlabel="risk limit", ylabel="weights", xlim=limits[[0, -1]], ylim=(0, 1))
    if len(sys.argv) > 1:
        figure.savefig(sys.argv[1], dpi=90)
    else:
        pyplot.show()


if __name__ == "__main__":
    main()
