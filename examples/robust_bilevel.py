"""A leader whose follower guards against errors in the leader's announcement.

This is (5.7.3) of Okuno's thesis (2013). The follower answers x with the y that minimises
max {vᵀy : ‖v − x‖ ≤ r} + ½yᵀMy, which is xᵀy + rγ + ½yᵀMy over γ ≥ ‖y‖. The leader minimises
‖x − Cy‖² + Σx over a polyhedron.

    python examples/robust_bilevel.py [picture.png]
"""

from __future__ import annotations

import sys

import numpy as np

import soccore as sc

# The thesis prints −1 in the two corners of M, but its results belong to +1.
M = np.array([[2, 2, 0, 1], [2, 4, -2, 0], [0, -2, 2, 0], [1, 0, 0, 6]])
C = np.array([[-1, 1, 0, 1], [0, 2, 2, 3], [0, 0, 3, 2], [0, 0, 0, -1]])
#: How x enters the cost of the follower's variables (γ, y).
COST = np.eye(5, 4, -1)
RADII = (0.02, 0.04, 0.06, 0.08, 0.10)


def leader() -> sc.ConicProblem:
    """Over (x, γ, y), with 0 ≤ x ≤ 5, 1 ≤ −x₁ + 2x₂ + x₄ ≤ 3 and 1 ≤ x₂ + x₃ − x₄ ≤ 2."""
    misfit = np.hstack([np.eye(4), np.zeros((4, 1)), -C])
    rows = np.vstack([np.eye(4), [[-1, 2, 0, 1], [0, 1, 1, -1]]])
    return sc.ConicProblem(
        np.r_[np.ones(4), np.zeros(5)],
        np.pad(np.vstack([rows, -rows]), ((0, 0), (0, 5))),
        [5, 5, 5, 5, 3, 2, 0, 0, 0, 0, -1, -1],
        sc.Cones(nonneg=12),
        P=2 * misfit.T @ misfit,
    )


def as_in_the_thesis(r: float) -> sc.EquilibriumProblem:
    """(5.7.4), which has the follower's optimality conditions K ∋ (γ, y) ⊥ (r, My + x) ∈ K.

    M has an eigenvalue of −0.058, so these make y only a stationary point of the follower.
    """
    return sc.EquilibriumProblem(leader(), COST, np.pad(M, (1, 0)), [r, 0, 0, 0, 0], [5])


def with_a_convex_follower(r: float) -> sc.BilevelProblem:
    """The same with M + 0.06·I, for which y is the follower's true optimum."""
    P = np.pad(M + 0.06 * np.eye(4), (1, 0))
    follower = sc.ConicProblem([r, 0, 0, 0, 0], -np.eye(5), np.zeros(5), [5], P=P)
    return sc.bilevel(leader(), follower, cost=COST)


def draw(path: str) -> None:
    import matplotlib.pyplot as plt

    figure, (value, progress) = plt.subplots(1, 2, figsize=(8, 2.6), layout="constrained")
    radii = np.linspace(0.01, 0.2, 20)
    for build, label in ((as_in_the_thesis, "M"), (with_a_convex_follower, "M + 0.06 I")):
        value.plot(radii, [sc.solve(build(r)).objective for r in radii], label=label)
    value.set(xlabel="r", title="The leader's objective")
    methods = {"published": sc.methods.SmoothingSqp.published(mu=1), "auto": "auto"}
    for label, method in methods.items():
        history = sc.solve(as_in_the_thesis(0.1), method).history
        progress.semilogy([max(row.residuals) for row in history], ".-", label=label)
    progress.set(xlabel="iteration", title="The largest residual at r = 0.1")
    value.legend()
    progress.legend()
    figure.savefig(path, dpi=80)


def main() -> None:
    np.set_printoptions(suppress=True)
    for r in RADII:
        result = sc.solve(as_in_the_thesis(r))
        print(f"r = {r:.2f}: {result.status}, {result.objective:.7f} at x =", result.x[:4].round(4))

    problem = with_a_convex_follower(0.1)
    both = sc.solve(problem)
    assert isinstance(both, sc.BilevelResult)
    alone = sc.solve(problem.follower_at(both.leader))
    print(f"convex follower: {both.status}, {both.objective:.7f} at x =", both.leader.round(4))
    print(f"its objective is {both.follower_objective:.7f}, and alone {alone.objective:.7f}")
    if len(sys.argv) > 1:
        draw(sys.argv[1])


if __name__ == "__main__":
    main()
