"""Hard starts, degenerate problems and unruly callbacks, for every nonlinear method."""

import numpy as np
import pytest
import scipy.sparse as sp

import soccore as sc

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.fixture(params=["auto", "interior_point", "sl1qp"])
def method(request):
    return request.param


@pytest.fixture(params=["hessian", "gradients", "values"])
def solve(request, method):
    """Solves with all the derivatives given, with the first ones, or with none."""
    left_out = {"hessian": (), "gradients": ("hess",), "values": ("hess", "grad", "g_jac", "h_jac")}

    def run(start, **parts):
        given = {name: part for name, part in parts.items() if name not in left_out[request.param]}
        return sc.solve(sc.NonlinearProblem(len(start), **given), method, start=start)

    return run


def quadratic(P, c):
    P, c = np.array(P, dtype=float), np.array(c, dtype=float)
    return {
        "f": lambda x: x @ P @ x / 2 + c @ x,
        "grad": lambda x: P @ x + c,
        "hess": lambda x, z, y: P,
    }


def affine(name, A, b):
    A = np.array(A, dtype=float)
    return {name: lambda x: A @ x + b, f"{name}_jac": lambda x: A}


def on_circle(copies=1, cost=1.0, unit=1.0):
    """min x₀ + x₁ on ‖x‖² = 2, at (−1, −1)."""
    return {
        **quadratic(np.zeros((2, 2)), [cost, cost]),
        "h": lambda x: np.full(copies, unit * (x @ x - 2)),
        "h_jac": lambda x: np.tile(2 * unit * x, (copies, 1)),
        "hess": lambda x, z, y: -2 * unit * y.sum() * np.eye(2),
    }


def assert_solved(result, x, tol=1e-6):
    assert result.status == "solved"
    assert result.x == pytest.approx(x, abs=tol)


def test_distant_optimum(solve):
    assert_solved(solve([0.0], **quadratic([[2e-4]], [-1])), [5000], 1e-3)


@pytest.mark.parametrize("bound", [1e8, 1e15, np.inf])
def test_huge_bounds_change_nothing(solve, bound):
    parts = quadratic([[8, 2], [2, 10]], [1.5, -2])
    assert_solved(solve([3.0, 3.0], **parts, bounds=(-bound, [20, bound])), [-0.25, 0.25])


@pytest.mark.parametrize(("cost", "unit"), [(1e6, 1e-6), (1e-4, 1e6), (1e6, 1e6)])
def test_functions_in_wild_units(solve, cost, unit):
    assert_solved(solve([0.5, -2.0], **on_circle(1, cost, unit)), [-1, -1], 1e-3)


def test_variables_in_wild_units(solve):
    scale = np.array([1e-3, 1, 1e3])
    ball = affine("g", np.r_[np.zeros((1, 3)), np.diag(scale)], [1, 0, 0, 0])
    result = solve(np.zeros(3), **quadratic(np.diag(scale**2), -2 * scale), **ball, cones=[4])
    assert result.success
    assert scale * result.x == pytest.approx(np.full(3, 3**-0.5), abs=1e-5)


def test_a_start_that_is_far_steeper_than_the_solution(solve):
    result = solve(
        [30.0],
        f=lambda x: np.exp(x[0]) - x[0],
        grad=lambda x: np.exp(x) - 1,
        hess=lambda x, z, y: np.diag(np.exp(x)),
    )
    assert_solved(result, [0])


def test_no_interior(solve):
    fixed = solve([1.0, 1, 1], **quadratic(np.eye(3), [-1, -2, -3]), bounds=([0, 0, -9], [0, 0, 9]))
    assert_solved(fixed, [0, 0, 3])
    assert fixed.bound_duals == pytest.approx([-1, -2, 0], abs=1e-6)
    apex = affine("g", [[0, 0, 0], [1, 0, 0], [0, 1, 0]], 0)
    assert_solved(
        solve([1.0, 1, 1], **quadratic(np.eye(3), [-1, -2, -3]), **apex, cones=[3]), [0, 0, 3]
    )


def test_no_strict_complementarity(solve):
    parts = quadratic([[2, 0], [0, 4]], [-2, 0]) | affine("h", [[1, 1]], -1)
    assert_solved(solve([0.3, 0.3], **parts, bounds=(0, None)), [1, 0])


@pytest.mark.parametrize("start", [[0.0, 0.0], [-1.0, 2.0]])
def test_optimum_at_the_apex(solve, start):
    parts = quadratic(2 * np.eye(2), [0, 0]) | affine("g", np.eye(2), 0)
    assert_solved(solve(start, **parts, cones=[2]), [0, 0])


def test_start_at_the_apex(solve):
    parts = quadratic(np.eye(3), [0, -3, -4]) | affine("g", np.eye(3), 0)
    assert_solved(solve(np.zeros(3), **parts, cones=[3]), [2.5, 1.5, 2])


def test_repeated_equalities(solve):
    assert_solved(solve([0.5, -2.0], **on_circle(copies=3)), [-1, -1])


def test_start_where_the_jacobian_vanishes(solve):
    assert_solved(solve([0.0, 0.0], **on_circle()), [-1, -1])


def test_linearisations_that_lead_away_from_feasibility(solve):
    """Wächter and Biegler's example (2000), which defeats a plain interior-point method."""
    result = solve(
        [-2.0, 1, 1],
        **quadratic(np.zeros((3, 3)), [1, 0, 0])
        | {"hess": lambda x, z, y: np.diag([-2 * y[0], 0, 0])},
        h=lambda x: [x[0] ** 2 - x[1] - 1, x[0] - x[2] - 0.5],
        h_jac=lambda x: [[2 * x[0], -1, 0], [1, 0, -1]],
        bounds=([None, 0, 0], None),
    )
    assert_solved(result, [1, 0, 0.5])


def test_missing_pieces(solve):
    objective, line = quadratic([[2, 1], [1, 2]], [-2, -3]), [[1, 2]]
    assert_solved(solve([0.0, 0], **objective), [1 / 3, 4 / 3])
    by_h = solve([0.0, 0], **objective, **affine("h", line, -2))
    by_g = solve([0.0, 0], **objective, **affine("g", line, -2), cones=sc.Cones(zero=1))
    for result, multiplier in ((by_h, by_h.y), (by_g, by_g.z)):
        assert_solved(result, [1 / 3, 5 / 6])
        assert multiplier == pytest.approx([-0.5])
    no_cost = solve([0.0, 0], **quadratic(np.zeros((2, 2)), [0, 0]), **affine("h", line, -2))
    assert no_cost.success and no_cost.x @ [1, 2] == pytest.approx(2)


@pytest.mark.parametrize("gap", [1, 1e-5])
def test_contradictory_constraints(solve, gap):
    parts = quadratic(2 * np.eye(2), [0, 0]) | affine("g", [[1, 0], [-1, 0]], [-gap, 0])
    result = solve([3.0, 3.0], **parts, cones=[1, 1])
    assert result.status == "locally_infeasible"
    assert result.x[0] == pytest.approx(gap / 2, rel=1e-3)


def test_narrowly_infeasible(solve):
    parts = quadratic(np.eye(2), [0, 1]) | affine("g", [[0, 0], [1, 0], [0, 1]], [1, 0, 0])
    result = solve([0.0, 0], **parts, cones=[3], bounds=([1 + 1e-5, None], None))
    assert result.status == "locally_infeasible"
    assert result.x == pytest.approx([1, 0], abs=1e-4)


def test_unbounded(solve):
    parts = quadratic(np.zeros((3, 3)), [-1, 0, 0]) | affine("g", np.eye(3), 0)
    result = solve([1.0, 0, 0], **parts, cones=[3])
    assert result.status == "unbounded"
    assert result.x[0] > max(1e20, np.linalg.norm(result.x[1:]))


def test_unbounded_with_a_vanishing_gradient(solve):
    result = solve(
        [2.0, 3.0],
        f=lambda x: -np.sqrt(x).sum(),
        grad=lambda x: -0.5 / np.sqrt(x),
        hess=lambda x, z, y: np.diag(0.25 * x**-1.5),
        bounds=(1, None),
    )
    assert result.status not in ("solved", "inaccurate")


def test_nan_means_a_shorter_step_or_a_bad_start(solve):
    parts = {
        "f": lambda x: np.sum(x - 0.01 * np.log(x)),
        "grad": lambda x: 1 - 0.01 / x,
        "hess": lambda x, z, y: np.diag(0.01 / x**2),
    }
    assert_solved(solve([5.0, 0.5], **parts), [0.01, 0.01])
    assert_solved(solve([0.0, -3.0], **parts, bounds=(0, None)), [0.01, 0.01])
    result = solve([-1.0, 1.0], **parts)
    assert result.status == "evaluation_error" and result.message.startswith("f is NaN")
    assert result.x.tolist() == [-1, 1]


def test_callbacks_stay_within_the_bounds(solve):
    def f(x):
        assert x.min() >= 0 and x.max() <= 1
        return x[0] - x[1] + x[0] ** 2

    parts = quadratic([[2, 0], [0, 0]], [1, -1]) | {"f": f}
    assert_solved(solve([-4.0, 7.0], **parts, bounds=(0, 1)), [0, 1])


def test_callbacks_that_reuse_outputs_spoil_x_or_change_their_pattern(method):
    shared = np.zeros(2)

    def spoiling(function):
        def callback(x):
            shared[:] = function(x)
            x[:] = np.nan
            return shared

        return callback

    problem = sc.NonlinearProblem(
        2,
        lambda x: np.sum((x - 2) ** 2),
        grad=spoiling(lambda x: 2 * (x - 2)),
        g=spoiling(lambda x: [2 - x @ x, x[0]]),
        g_jac=lambda x: sp.coo_array(np.array([-2 * x, [1, 0]])),
        cones=[1, 1],
        hess=lambda x, z, y: sp.dia_array((2 + 2 * z[0]) * np.eye(2)),
    )
    start = np.zeros(2)
    assert_solved(sc.solve(problem, method, start=start), [1, 1])
    assert not start.any()


@pytest.mark.parametrize(
    ("name", "output", "shapes"),
    [
        ("f", np.ones(2), r"\(2,\).*\(\)"),
        ("grad", np.ones(3), r"\(3,\).*\(2,\)"),
        ("g", np.ones(2), r"\(2,\).*\(3,\)"),
        ("g_jac", np.ones((2, 3)), r"\(2, 3\).*\(3, 2\)"),
        ("hess", np.ones((3, 3)), r"\(3, 3\).*\(2, 2\)"),
    ],
)
def test_a_wrong_shape_is_named(method, name, output, shapes):
    parts = quadratic(np.eye(2), [1, 1]) | affine("g", np.ones((3, 2)), [1, 0, 0])
    problem = sc.NonlinearProblem(2, **parts | {name: lambda *_: output}, cones=[3])
    with pytest.raises(ValueError, match=rf"^{name}\(.*{shapes}"):
        sc.solve(problem, method)


def test_a_callbacks_exception_reaches_the_caller(method):
    calls = []

    def f(x):
        calls.append(x)
        if len(calls) == 5:
            raise KeyError("mine")
        return np.cosh(x[0] - 1)

    solver = sc.Solver(sc.NonlinearProblem(1, f), method)
    with pytest.raises(KeyError, match="mine"):
        solver.solve()
    assert_solved(solver.solve(), [1])


def test_a_wrong_gradient_is_not_passed_off_as_progress(method):
    problem = sc.NonlinearProblem(2, lambda x: x @ x, grad=lambda x: 1 - 2 * x)
    result = sc.solve(problem, method, start=[2.0, 3.0])
    assert result.status == "numerical_error" and "check_derivatives" in result.message


def test_bad_arguments_are_named():
    problem = sc.NonlinearProblem(2, np.sum)
    for start in ([1.0], [1.0, np.nan]):
        with pytest.raises(ValueError, match="start"):
            sc.solve(problem, start=start)
    with pytest.raises(ValueError, match="no hess"):
        sc.solve(problem, sc.methods.Sl1qp(hessian="exact"))
    with pytest.raises(ValueError, match=r"x\[1\]"):
        sc.NonlinearProblem(2, np.sum, bounds=([0, 2], [1, 1]))
    with pytest.raises(ValueError, match="without cones"):
        sc.NonlinearProblem(2, np.sum, g=np.sin)
    with pytest.raises(TypeError, match="grad"):
        sc.NonlinearProblem(2, np.sum, grad=np.ones(2))
