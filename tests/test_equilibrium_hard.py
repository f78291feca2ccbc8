"""Equilibrium problems whose rows or iterates differ in size by many orders."""

import numpy as np
import pytest

import soccore as sc
from tests.equilibrium_checks import natural_residual, promise_holds

pytestmark = pytest.mark.parametrize("method", ["auto", "smoothing_sqp", "smoothing"])


def test_a_large_row_hides_no_infeasible_one(method):
    problem = sc.EquilibriumProblem(
        sc.ConicProblem([0, 0, 0]), None, np.diag([1, 0]), [1e10, -1], [1, 1]
    )
    result = sc.solve(problem, method)
    assert result.status == "infeasible" and promise_holds(problem, result)


@pytest.mark.parametrize("slope", [0, 1])
@pytest.mark.parametrize("large", [-1e10, 1e10])
def test_a_large_row_hides_no_product(large, slope, method):
    """x₂ ≥ 1 and y₂ ≥ 1 are not complementary, however far the objective falls along x₁."""
    base = sc.ConicProblem([slope, 1, 0, 0], -np.eye(4)[[1, 3]], [-1, -1], [1, 1])
    problem = sc.EquilibriumProblem(base, np.diag([0, 1]), np.diag([1, 0]), [large, 0], [1, 1])
    assert sc.solve(problem, method).status not in ("solved", "inaccurate", "unbounded")


def test_unbounded_with_y_at_zero(method):
    problem = sc.EquilibriumProblem(sc.ConicProblem([-1, 0]), [[1]], [[1]], [0], [1])
    result = sc.solve(problem, method)
    assert result.status == "unbounded" and result.objective < -1e20
    assert abs(result.x[1]) < 1e-5


def test_unbounded_multipliers_hide_no_violation(method):
    """This linear bilevel problem has its optimum where the follower has no interior."""
    leader = sc.ConicProblem([-8, -4, 4, -40, -4], -np.eye(2, 5), [0, 0], [1, 1])
    A = np.vstack([[[-1, 1, 1], [-1, 2, -0.5], [2, -1, -0.5]], -np.eye(3)])
    follower = sc.ConicProblem([1, 1, 2], A, [1, 1, 1, 0, 0, 0], sc.Cones(nonneg=6))
    problem = sc.bilevel(leader, follower, rhs=-2 * np.eye(6, 2, -1))
    result = sc.solve(problem, method)
    assert result.success or method != "auto"
    assert not result.success or natural_residual(problem, result.x) < 2e-6
