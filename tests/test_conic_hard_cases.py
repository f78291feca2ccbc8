"""Kinds of conic input that solvers are known to get wrong."""

import numpy as np
import pytest
import scipy.sparse as sp

import soccore as sc
from benchmarks.planted.complementarity import cone_units
from benchmarks.problems import conic as families
from tests.checks import conic_promise_holds, violation

P, C = np.array([[8.0, 2], [2, 10]]), [1.5, -2]


def solved(*arguments, **keywords):
    problem = sc.ConicProblem(*arguments, **keywords)
    result = sc.solve(problem)
    assert result.status == "solved"
    assert conic_promise_holds(problem, result)
    return result


def test_distant_optimum():
    assert solved([1], P=[[-2e-4]], maximize=True).x == pytest.approx([5000])
    # t ≥ x² is ‖(2x, t − 1)‖ ≤ t + 1.
    result = solved([1, -1e-4], [[0, -1], [-2, 0], [0, -1]], [1, 0, -1], [3], maximize=True)
    assert result.objective == pytest.approx(2500, rel=1e-7)
    assert result.x[0] == pytest.approx(5000, rel=1e-4)


@pytest.mark.parametrize("bound", [1e6, 1e7, 1e8, 1e10, 1e12, 1e15, 1e20, 1e300])
def test_huge_finite_bounds(bound):
    box = np.vstack([np.eye(2), -np.eye(2)])
    result = solved(C, box, [bound] * 4, sc.Cones(nonneg=4), P=P)
    assert result.x == pytest.approx([-0.25, 0.25], abs=1e-7)
    result = solved([1, 2], [[1, 1], *box], [1, bound, bound, 0, 0], sc.Cones(1, 4))
    assert result.x == pytest.approx([1, 0], abs=1e-7)


@pytest.mark.parametrize("bound", [1e8, 1e12])
def test_a_huge_bound_may_be_active(bound):
    result = solved([-1, 1], [[1, 0], [0, -1]], [bound, 1], sc.Cones(nonneg=2))
    assert result.x[0] == pytest.approx(bound, rel=1e-7)


def test_infinite_bounds_also_through_update():
    cones = sc.Cones(nonneg=2)
    assert solved(C, np.eye(2), [20, np.inf], cones, P=P).x == pytest.approx([-0.25, 0.25])
    solver = sc.Solver(sc.ConicProblem(C, np.eye(2), [20, 0], cones, P=P))
    assert solver.solve().x == pytest.approx([-0.1875, 0], abs=1e-7)
    solver.update(b=[20, np.inf])
    assert solver.solve().x == pytest.approx([-0.25, 0.25])
    solver.update(b=[np.inf, 0])
    assert solver.solve().x == pytest.approx([-0.1875, 0], abs=1e-7)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "make",
    [
        families.landing,
        lambda: families.tang(20),
        lambda: families.denoise(8),
        lambda: families.portfolio(40, 4),
    ],
)
def test_wild_units(make, seed):
    rng, data = np.random.default_rng(seed), make()
    plain = solved(**data)
    rows = sp.diags(cone_units(rng, data["cones"], 6))
    columns = sp.diags(10 ** rng.uniform(-6, 6, data["c"].size))
    scaled = None if data["P"] is None else columns @ data["P"] @ columns
    wild = solved(
        columns @ data["c"], rows @ data["A"] @ columns, rows @ data["b"], data["cones"], P=scaled
    )
    assert wild.objective == pytest.approx(plain.objective, rel=1e-6, abs=1e-7)
    assert columns @ wild.x == pytest.approx(plain.x, abs=2e-3 * np.abs(plain.x).max())


def test_no_interior():
    rng = np.random.default_rng(0)
    M, y = rng.standard_normal((8, 4)), rng.standard_normal(8)
    held = np.eye(5)[:2]
    A = np.vstack([held, -held, -np.eye(5)[4], np.c_[M, np.zeros(8)]])
    result = solved(np.eye(5)[4], A, np.r_[np.zeros(5), y], sc.Cones(0, 4, [9]))
    assert result.x[:4] == pytest.approx(
        np.r_[0, 0, np.linalg.lstsq(M[:, 2:], y, rcond=None)[0]], abs=1e-5
    )
    apex = solved(
        [0, -1, -1], [[1, 0, 0], *-np.eye(3)], np.zeros(4), sc.Cones(1, 0, [3]), P=np.eye(3)
    )
    assert apex.x == pytest.approx(np.zeros(3), abs=1e-7)


def test_no_strict_complementarity():
    result = solved(
        [-2, 0], [[1, 1], [-1, 0], [0, -1]], [1, 0, 0], sc.Cones(1, 2), P=np.diag([2, 4])
    )
    assert result.x == pytest.approx([1, 0], abs=1e-6)


@pytest.mark.parametrize("count", [1, 2, 10])
def test_unbounded_without_an_improving_ray(count):
    # max Σyᵢ with yᵢ² ≤ xᵢ and xᵢ ≥ 1
    each = np.eye(count)
    A = np.vstack([np.kron(each, [[-1, 0]]), np.kron(each, [[-1, 0], [0, -2], [-1, 0]])])
    b = np.r_[-np.ones(count), np.tile([1, 0, -1], count)]
    problem = sc.ConicProblem(
        np.tile([0, 1], count), A, b, sc.Cones(0, count, [3] * count), maximize=True
    )
    assert sc.solve(problem).status not in ("solved", "infeasible")


@pytest.mark.parametrize("margin", [1e-3, 1e-5, 1e-6])
def test_narrowly_infeasible(margin):
    A = [[-1, 0], [0, 0], [-1, 0], [0, -1]]
    problem = sc.ConicProblem([0, 1], A, [-1 - margin, 1, 0, 0], sc.Cones(0, 1, [3]))
    result = sc.solve(problem)
    assert result.status == "infeasible"
    assert conic_promise_holds(problem, result)


def test_an_improving_ray_does_not_hide_infeasibility():
    problem = sc.ConicProblem([-100, 0], [[0, 1], [0, -1], [-1, 0]], [0, -1e-3, 0], sc.Cones(0, 3))
    assert sc.solve(problem).status == "infeasible"


def test_repeated_equalities():
    data = families.landing()
    cones, rows = data["cones"], sp.csr_array(data["A"])
    A, b = sp.vstack([rows[: cones.zero], rows]), np.r_[data["b"][: cones.zero], data["b"]]
    twice = solved(data["c"], A, b, sc.Cones(2 * cones.zero, cones.nonneg, cones.soc))
    assert twice.objective == pytest.approx(solved(**data).objective, rel=1e-7)


def test_missing_pieces():
    Q = [[2, 1], [1, 2]]
    assert solved([-2, -3], [[1, 2]], [2], sc.Cones(zero=1), P=Q).x == pytest.approx([1 / 3, 5 / 6])
    assert solved([-2, -3], P=Q).x == pytest.approx([1 / 3, 4 / 3])
    assert solved([0, 0]).objective == 0
    assert solved([0, 0], [[-1, 0]], [-1], sc.Cones(nonneg=1)).x[0] >= 1 - 1e-8
    assert solved(
        [1, 0], [[0, 0], [-1, 0], [0, 0]], [0, -1, 3], sc.Cones(1, 2)
    ).objective == pytest.approx(1)
    assert sc.solve(sc.ConicProblem([1, 0])).status == "unbounded"
    assert sc.solve(sc.ConicProblem([1, 1], [[1, 0]], [1], sc.Cones(zero=1))).status == "unbounded"
    assert sc.solve(sc.ConicProblem([0], [[0]], [1], sc.Cones(zero=1))).status == "infeasible"
    assert (
        sc.solve(sc.ConicProblem([1], [[1], [1]], [1, 2], sc.Cones(zero=2))).status == "infeasible"
    )


def test_cones_of_size_one_and_two():
    assert solved([1, 1], [[-1, 0], [0, -1], [-1, 0]], [-2, 0, 1], [1, 2]).x == pytest.approx(
        [2, 3]
    )
    with pytest.raises(ValueError, match=r"soc\[1\]"):
        sc.ConicProblem([1], [[1]], [1], [1, 0])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"P": np.diag([1, -1])}, "NonlinearProblem"),
        ({"P": [[1, 2], [2, 1]]}, "NonlinearProblem"),
        ({"P": np.eye(2), "maximize": True}, "P"),
        ({"P": [[2, 1], [0.5, 2]]}, "symmetric"),
        ({"P": np.eye(3)}, "P"),
        ({"c": [1, np.nan]}, r"\bc\b"),
        ({"b": [1, -np.inf]}, r"\bb\b"),
        ({"b": [1, 2, 3]}, r"expected \(3, 2\)"),
        ({"A": [[1, np.inf], [0, 1]]}, r"\bA\b"),
        ({"A": np.ones((2, 3))}, r"\bA\b"),
        ({"cones": [3]}, "cones"),
    ],
)
def test_bad_data_is_named(changes, message):
    data = {"c": [1, 1], "A": np.eye(2), "b": [1, 1], "cones": sc.Cones(nonneg=2)}
    with pytest.raises(ValueError, match=message):
        sc.ConicProblem(**data | changes)


def test_a_distant_solution_is_no_certificate():
    far = solved([-1], [[-1]], [0], [1], P=[[2e-10]])
    assert far.x == pytest.approx([5e9])
    growth, first = 10 * np.eye(12, k=-1) - np.eye(12), np.eye(12)[0]
    for sign in (1, -1):  # x₀ ≥ 1 and each x at least ten times the last, or the reverse
        chain = sc.ConicProblem(sign * first[::-1], sign * growth, -sign * first, [1] * 12)
        assert sc.solve(chain).x[-1] == pytest.approx(1e11, rel=1e-4)


@pytest.mark.parametrize(
    ("data", "optimum"),
    [
        (([0, 0, 1], [[1, -1, 0], *-np.eye(3)], [0] * 4, sc.Cones(1, 0, [3])), 0),  # x₂ must be 0.
        # xy ≥ 1 and y ≤ 1e-8
        (([1, 0], [[0, 1], [-1, -1], [-1, 1], [0, 0]], [1e-8, 0, 0, 2], [1, 3]), 1e8),
        (([-1, 1e-8], [[0, -1], [0, -1], [-2, 0]], [1, -1, 0], [3]), -2.5e7),  # max x − 1e-8·x²
    ],
)
def test_a_long_vector_along_the_boundary_is_no_certificate(data, optimum):
    problem = sc.ConicProblem(*data)
    result = sc.solve(problem)
    assert result.status not in ("infeasible", "unbounded")
    if result.success:
        assert result.objective == pytest.approx(optimum, rel=1e-4, abs=1e-6)
    # Short of that, the best point is nearly feasible and well on the way.
    terms = np.abs(problem.b) + abs(problem.A) @ np.abs(result.x)
    assert violation(problem.b - problem.A @ result.x, problem.cones) <= 1e-5 * terms.max()
    assert optimum == 0 or 1e-6 < result.objective / optimum < 1.01


@pytest.mark.parametrize("size", [1e4, 1e5, 1e6])
def test_a_cone_that_holds_a_large_square(size):
    far = solved([-1, 1 / size], [[0, -1], [0, -1], [-2, 0]], [1, -1, 0], [3])  # x² ≤ t
    assert far.objective == pytest.approx(-size / 4, rel=1e-6)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("size", [1e4, 1e5, 1e6])
def test_a_fit_whose_squares_are_large(size, seed):
    rng = np.random.default_rng(seed)
    M, y = rng.standard_normal((20, 4)), size * rng.standard_normal(20)
    A = np.vstack([-np.eye(5)[[4, 4]], np.c_[2 * M, np.zeros(20)]])  # ‖y − Mx‖² ≤ t
    problem = sc.ConicProblem(np.eye(5)[4], A, np.r_[1, -1, 2 * y], [22])
    fit = sc.solve(problem)  # Here z is as large as t, so the terms of Aᵀz cancel.
    assert fit.success or size > 1e5
    assert np.all(abs(problem.c + A.T @ fit.z) <= 1e-8 * (problem.c + abs(A.T) @ abs(fit.z)))
    assert fit.objective == pytest.approx(np.linalg.lstsq(M, y, rcond=None)[1][0], rel=1e-6)


@pytest.mark.parametrize("bound", [1e6, 1e8, 1e12, 1e15])
@pytest.mark.parametrize("ball", [False, True])
def test_huge_bounds_stated_as_cones(bound, ball):
    box = np.r_[np.eye(2), -np.eye(2)]
    far, sizes = (np.r_[np.zeros((1, 2)), np.eye(2)], [3]) if ball else (box[:3], [1, 1, 1])
    A, cones = np.r_[box, far], [1] * 4 + sizes
    b = np.r_[np.ones(4), bound, np.full(2, 0 if ball else bound)]
    result = solved([0.5, 2], A, b, cones, P=np.eye(2))
    assert result.x == pytest.approx([-0.5, -1], abs=1e-6) and result.iterations < 25
    b[0] = -1.5
    assert sc.solve(sc.ConicProblem([0.5, 2], A, b, cones)).status == "infeasible"


@pytest.mark.parametrize("form", [np.asarray, np.triu, np.tril])
def test_a_nearly_dense_objective_keeps_its_zeros_through_updates(form):
    rng, n = np.random.default_rng(0), 20
    c, solver = rng.standard_normal(n), None
    for share in (0.1, 0.9, 0.2, 0):  # of zeros
        P = np.triu(rng.uniform(-1, 1, (n, n)) * (rng.random((n, n)) >= share), 1)
        P += P.T + n * np.eye(n)
        solver = solver or sc.Solver(sc.ConicProblem(c, P=form(P)))
        solver.update(P=form(P))
        assert solver.solve().x == pytest.approx(np.linalg.solve(P, -c), abs=1e-9)
