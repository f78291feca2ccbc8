"""A constraint that must hold for every coefficient in an ellipsoid: Yasuda's problem (1.2).

    min p(x)  subject to  ωᵀq(x) ≥ 0 for every ω = ω₀ + Qr with ‖r‖ ≤ 1.

The worst ω gives ω₀ᵀq(x) − ‖Qᵀq(x)‖, so (ω₀ᵀq(x), Qᵀq(x)) must lie in a second-order cone.

    python examples/robust_constraint.py [picture.png]
"""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

import soccore as sc

TARGET = np.array([1.6, 1.4])
NOMINAL = np.array([2.0, -0.6, -1.0, 0.5])
SPREAD = np.diag([0.1, 0.2, 0.25, 0.3])


def q(x: Any) -> Any:
    return np.array([np.ones_like(x[0]), x[0] ** 2, x[1] ** 2, np.sin(2 * x[0])])


def q_jac(x: Any) -> Any:
    return np.array([[0, 0], [2 * x[0], 0], [0, 2 * x[1]], [2 * np.cos(2 * x[0]), 0]])


def nearest_point(spread: Any) -> sc.Result:
    """The point nearest to the target that is feasible for this Q."""
    rows = np.vstack([NOMINAL, spread.T])
    problem = sc.NonlinearProblem(
        2,
        lambda x: np.sum((x - TARGET) ** 2),
        grad=lambda x: 2 * (x - TARGET),
        g=lambda x: rows @ q(x),
        g_jac=lambda x: rows @ q_jac(x),
        cones=[5],
    )
    return sc.solve(problem, start=TARGET)


def draw(nominal: sc.Result, robust: sc.Result, path: str) -> None:
    import matplotlib.pyplot as plt

    grid = np.array(np.meshgrid(np.linspace(-2, 2.2, 200), np.linspace(-0.2, 1.8, 120)))
    mean = np.tensordot(NOMINAL, q(grid), 1)
    worst = mean - np.linalg.norm(np.tensordot(SPREAD.T, q(grid), 1), axis=0)
    figure, axes = plt.subplots(figsize=(6, 3), layout="constrained")
    axes.contourf(*grid, worst, [0, np.inf], colors="C0", alpha=0.25)
    axes.contour(*grid, mean, [0], colors="0.4", linestyles=":")
    for point, style, label in (
        (TARGET, "k*", "target"),
        (nominal.x, "C1o", "nominal"),
        (robust.x, "C0o", "robust"),
    ):
        axes.plot(*point, style, label=label)
    axes.set(aspect="equal", title="Feasible for ω₀ (dotted), and for every ω (shaded)")
    axes.legend(loc="upper left")
    figure.savefig(path, dpi=80)


if __name__ == "__main__":
    nominal, robust = nearest_point(0 * SPREAD), nearest_point(SPREAD)
    print(robust)
    print(f"nominal x = {nominal.x.round(4)}, robust x = {robust.x.round(4)}")
    if len(sys.argv) > 1:
        draw(nominal, robust, sys.argv[1])
