"""General pairs G(x) ⊥ H(x), and problems with a long x."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp

import soccore as sc
from benchmarks.problems import equilibrium as families
from tests.checks import project
from tests.equilibrium_checks import promise_holds, row_error

from_callbacks = sc.EquilibriumProblem.from_callbacks
by_each_method = pytest.mark.parametrize("method", ["auto", "smoothing_sqp", "smoothing"])
TARGET = np.array([2.0, 1.0, 2.0])


def G(x):
    return np.array([x[1], x[2]])


def H(x):
    return np.array([x[1], x[2] - x[0] ** 3])


DERIVATIVES = dict(
    G_jac=lambda x: np.eye(2, 3, 1),
    H_jac=lambda x: sp.csr_array([[0, 1, 0], [-3 * x[0] ** 2, 0, 1]]),
    hess=lambda x, u, v: np.diag([6 * x[0] * v[1], 0, 0]),
)


def cubic(given=tuple(DERIVATIVES), **changes):
    """(x₁, x₂) is the projection of (0, x₀³) on the cone, and x should be near the target."""
    base = sc.ConicProblem(-TARGET, P=np.eye(3))
    parts = dict(G=G, H=H, pairs=[2]) | {name: DERIVATIVES[name] for name in given}
    return from_callbacks(base, **parts | changes)


def cubic_answer():
    """x₁ = x₂ = x₀³/2 leaves a polynomial in x₀."""
    root = max(np.roots([1.5, 0, 0, -4.5, 1, -2]), key=lambda root: root.real).real
    return np.array([root, root**3 / 2, root**3 / 2])


@by_each_method
@pytest.mark.parametrize("given", [(), ("G_jac",), ("G_jac", "H_jac"), tuple(DERIVATIVES)])
def test_callbacks_with_any_derivatives(method, given):
    seen = []
    result = sc.solve(
        cubic(given), method, start=[1, 1, 1], callback=lambda row: seen.append(row.x)
    )
    assert result.success and result.strictly_complementary
    assert result.x == pytest.approx(cubic_answer(), abs=1e-6)
    assert result.s == pytest.approx(H(result.x), abs=1e-14)
    pull = result.y_duals @ DERIVATIVES["G_jac"](result.x)
    pull += result.s_duals @ DERIVATIVES["H_jac"](result.x)
    assert result.x - TARGET == pytest.approx(pull, abs=1e-6)
    assert result.y.size == 0 and {x.shape for x in seen} == {(3,)}


def test_a_warm_start_and_an_update_of_the_base():
    solver = sc.Solver(cubic())
    first = solver.solve([1, 1, 1])
    solver.update(c=-1.01 * TARGET)
    warm, cold = solver.solve(first), solver.solve([1, 1, 1])
    assert warm.success and warm.x == pytest.approx(cold.x, abs=1e-7)
    assert warm.x[0] > first.x[0] + 1e-3 and warm.iterations < cold.iterations


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        (dict(G=None), TypeError, "G must be callable"),
        (dict(hess=1), TypeError, "hess must be callable"),
        (dict(pairs=[3]), ValueError, r"G\(x\) has shape \(2,\), expected \(3,\)"),
        (dict(H=lambda x: x), ValueError, r"H\(x\) has shape \(3,\)"),
        (dict(G_jac=lambda x: np.eye(3, 2)), ValueError, r"G_jac.*\(3, 2\).*\(2, 3\)"),
        (dict(hess=lambda x, u, v: np.eye(2)), ValueError, r"hess\(x, u, v\)"),
        (dict(H=lambda x: 1 / 0), ZeroDivisionError, "zero"),
    ],
)
def test_bad_callbacks_name_their_fault(changes, error, words):
    with pytest.raises(error, match=words):
        sc.solve(cubic(**changes))


def test_limits_and_an_undefined_start_give_the_users_variables(tmp_path):
    undefined = sc.solve(cubic(H=lambda x: [np.nan, 0]))
    assert undefined.status == "evaluation_error" and undefined.message.startswith("H is NaN")
    limited, late = sc.solve(cubic(), max_iter=2), sc.solve(cubic(), time_limit=0)
    assert (limited.status, limited.iterations, late.status) == ("iteration_limit", 2, "time_limit")
    for result in (undefined, limited, late):
        assert result.x.shape == (3,) and result.y_duals.shape == result.s.shape == (2,)
    with pytest.raises(ValueError, match=r"start has shape \(7,\), expected \(3,\)"):
        sc.solve(cubic(), start=np.zeros(7))
    with pytest.raises(ValueError, match="holds functions"):
        sc.write(cubic(), tmp_path / "pairs.npz")


def test_the_time_limit_covers_differences_at_the_start():
    base = sc.NonlinearProblem(400, lambda w: w @ w)
    result = sc.solve(sc.EquilibriumProblem(base, None, [[1]], [1], [1]), time_limit=0)
    assert result.status == "time_limit" and result.x.shape == (400,)


def test_pairs_that_cannot_be_complementary():
    base = sc.ConicProblem([0], P=[[1]])
    problem = from_callbacks(base, lambda x: 1 + (x - 1) ** 2, lambda x: 2 + x**2, [1])
    result = sc.solve(problem, start=[3])
    assert result.status == "locally_infeasible" and result.x == pytest.approx([1], abs=1e-3)


@pytest.mark.parametrize("kind", ["SX", "MX"])
def test_casadi_with_every_kind_of_row(kind):
    ca = pytest.importorskip("casadi")
    x = getattr(ca, kind).sym("x", 6)
    target = np.array([1, 1, 2, 3, -1, 0.5])
    cones = sc.Cones(zero=1, nonneg=1, soc=[2])
    problem = sc.EquilibriumProblem.from_casadi(
        x,
        ca.sumsqr(x - target),
        [x[5], x[4], x[1], x[2]],
        [x[5] - x[3] ** 2, 1 + x[4] ** 2, x[1], x[2] - x[0]],
        cones,
        g=4 - x[0] ** 2,
        cones=[1],
        h=x[3] - 0.5,
        bounds=(None, [1.5] + [None] * 5),
    )
    result = sc.solve(pickle.loads(pickle.dumps(problem)), start=np.ones(6))
    assert result.success
    assert result.x == pytest.approx([1.5, 0.75, 0.75, 0.5, 0, 0.25], abs=1e-7)
    assert (result.z.size, result.y.size) == (1, 1)
    assert result.bound_duals == pytest.approx([-0.5, 0, 0, 0, 0, 0], abs=1e-6)


def test_casadi_names_the_side_with_a_stray_symbol():
    ca = pytest.importorskip("casadi")
    x, stray = ca.SX.sym("x"), ca.SX.sym("stray")
    with pytest.raises(ValueError, match="^H has symbols.*stray"):
        sc.EquilibriumProblem.from_casadi(x, x**2, x, x + stray, [1])


@pytest.mark.parametrize("seed", range(6))
def test_general_pairs_agree_with_a_projection(seed):
    """y is the projection of x on the cones, and both should be near one target."""
    rng, cones = np.random.default_rng(seed), sc.Cones(nonneg=3, soc=[2, 3, 5])
    m = cones.size
    target = rng.normal(size=m)
    best = np.r_[target, project(target, cones)]
    base = sc.NonlinearProblem(
        2 * m, lambda w: (w - best) @ (w - best), grad=lambda w: 2 * (w - best)
    )
    result = sc.solve(from_callbacks(base, lambda w: w[m:], lambda w: w[m:] - w[:m], cones))
    assert result.success and result.x == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("family", [families.obstacle_problem, families.cone_obstacle_problem])
def test_every_method_solves_a_problem_with_a_long_x(family):
    problem = family(12, 13, seed=3)
    results = [sc.solve(problem, method) for method in ("auto", "smoothing_sqp", "smoothing")]
    assert [result.method for result in results] == ["relaxation", "smoothing_sqp", "smoothing"]
    for result in results:
        assert result.success and promise_holds(problem, result)
        assert row_error(problem, result) < 1e-6
        assert result.objective == pytest.approx(results[0].objective, rel=1e-3)


def test_a_few_pairs_at_a_kink_do_not_hold_the_others_back():
    problem = families.obstacle_problem(15, 15)
    target = np.random.default_rng(0).normal(size=225)
    base = sc.ConicProblem(np.r_[np.zeros(225), -target], P=problem.base.P)
    rough = sc.EquilibriumProblem(base, problem.N, problem.M, np.ones(225), problem.cones)
    result = sc.solve(rough, "smoothing_sqp")
    assert result.success and promise_holds(rough, result) and result.iterations < 100


@by_each_method
def test_a_long_x_with_bounds_that_bind(method):
    problem = families.chain_problem(240, 120, 3, seed=1)
    result = sc.solve(problem, method)
    assert result.success and promise_holds(problem, result)
    assert np.sum(abs(result.x[:120]) > 1 - 1e-8) > 10


@pytest.mark.parametrize("form", ["as_pairs", "with_slacks"])
@pytest.mark.parametrize("name", ["bar-truss-3", "bard2m", "pack-rig2-8", "tap-09", "taxmcp"])
def test_macmpec(name, form):
    pytest.importorskip("casadi")
    from benchmarks.problems import macmpec

    if not macmpec.FOLDER.is_dir():
        pytest.skip("the public test problems are absent")
    model = macmpec.read(name)
    problem, start = getattr(model, form)()
    result = sc.solve(problem, start=start)
    objective, violation = model.assess(result.x)
    assert result.success and violation < macmpec.FEASIBLE
    assert macmpec.is_close(objective, macmpec.best_values()[name])


def test_potentials_do_not_drift_along_an_unbounded_set_of_solutions():
    pytest.importorskip("casadi")
    from benchmarks.problems import macmpec

    if not macmpec.FOLDER.is_dir():
        pytest.skip("the public test problems are absent")
    problem, start = macmpec.read("tap-09").as_pairs()
    for noise in 1e-12 * np.random.default_rng(0).random((20, len(start))):
        result = sc.solve(problem, start=start + noise)
        assert result.success and abs(result.x).max() < 1e5
