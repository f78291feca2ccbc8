import pickle

import numpy as np
import pytest

cp = pytest.importorskip("cvxpy")

from cvxpy.tests import solver_test_helpers as standard  # noqa: E402

from soccore.cvxpy import SOCCORE, register  # noqa: E402

# Left out: integer variables, other cones, native variable bounds, and lp_7, which imports SDPA.
STANDARD = [
    *(getattr(standard.StandardTestLPs, f"test_lp_{k}") for k in range(7)),
    standard.StandardTestQPs.test_qp_0,
    standard.StandardTestQPs.test_qp_parameter_update,
    *(getattr(standard.StandardTestSOCPs, f"test_socp_{k}") for k in (0, 1, 2, "3ax0", "3ax1", 4)),
    standard.StandardTestSOCPs.test_socp_bounds_attr,
    standard.StandardTestInfeasibleProblems.test_lp_ineq_constraints,
    standard.StandardTestInfeasibleProblems.test_lp_eq_constraints,
    standard.StandardTestInfeasibleProblems.test_soc,
    standard.StandardTestECPs.test_expcone_1,
    standard.StandardTestMixedCPs.test_exp_soc_1,
    *(getattr(standard.StandardTestPCPs, f"test_pcp_{k}") for k in (1, 2, 3)),
    standard.StandardTestInfeasibleProblems.test_power_cone_3d,
    standard.StandardTestInfeasibleProblems.test_exp_cone,
    standard.StandardTestInfeasibleProblems.test_soc_exp_mixed,
]


@pytest.mark.parametrize("check", STANDARD, ids=lambda check: check.__name__)
def test_cvxpys_own(check):
    check(solver=SOCCORE())


@pytest.mark.parametrize("ignore_dpp", [False, True])
def test_every_changed_parameter_is_picked_up(ignore_dpp):
    x = cp.Variable(2)
    weight, pull, row, limit = cp.Parameter(2, nonneg=True), *(cp.Parameter(n) for n in (2, 2, ()))
    objective = cp.sum(cp.multiply(weight, cp.square(x))) - pull @ x + 3
    problem = cp.Problem(cp.Minimize(objective), [row @ x <= limit, cp.norm(x) <= 5])
    weight.value, pull.value, row.value, limit.value = [1, 0], [4, 2], [0, 1], 1
    solvers = []
    for parameter, value, expected in [
        (limit, 1, [2, 1]),
        (weight, [2, 4], [1, 0.25]),
        (pull, [8, 16], [2, 1]),
        (row, [1, 0], [1, 2]),
        (limit, -1, [-1, 2]),
    ]:
        parameter.value = value
        optimum = problem.solve(solver=SOCCORE(), ignore_dpp=ignore_dpp)
        assert optimum == pytest.approx(objective.value)
        np.testing.assert_allclose(x.value, expected, atol=1e-6)
        solvers.append(problem._solver_cache["SOCCORE"].solver)
    assert all(solver is solvers[0] for solver in solvers)


def fit():
    x = cp.Variable(3, bounds=[0, 1])
    return cp.Problem(cp.Maximize(1 - cp.norm(x - np.array([4, -4, 0.5]))))


def test_statistics_and_options(capsys):
    problem = fit()
    assert problem.solve(solver=SOCCORE(), tol=1e-10) == pytest.approx(-4)
    stats = problem.solver_stats
    assert stats.solver_name == "SOCCORE" and stats.solve_time > 0
    assert stats.num_iters == stats.extra_stats.iterations > 0
    assert max(stats.extra_stats.residuals) <= 1e-10
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=SOCCORE("interior_point", max_iter=1), verbose=True)
    assert problem.status == "user_limit" and "interior_point" in capsys.readouterr().out
    with pytest.raises(TypeError, match="eps"):
        problem.solve(solver=SOCCORE(), eps=1e-3)


def test_no_constraints_and_unbounded():
    x = cp.Variable(2)
    assert cp.Problem(cp.Minimize(cp.quad_form(x, np.eye(2)) - 2 * x[0])).solve(
        solver=SOCCORE()
    ) == pytest.approx(-1)
    problem = cp.Problem(cp.Maximize(x[0]), [cp.abs(x[1]) <= x[0]])
    assert problem.solve(solver=SOCCORE()) == np.inf and problem.status == "unbounded"


def test_other_cones_and_integers_are_refused():
    for objective in (cp.lambda_max(cp.Variable((3, 3))), cp.abs(cp.Variable(integer=True))):
        with pytest.raises(cp.SolverError):
            cp.Problem(cp.Minimize(objective)).solve(solver=SOCCORE())


def test_a_solved_problem_pickles():
    problem = fit()
    # CVXPY 1.10's default backend caches an object that does not pickle, whatever the solver.
    problem.solve(solver=SOCCORE(), canon_backend="SCIPY")
    assert "SOCCORE" in problem._solver_cache
    assert pickle.loads(pickle.dumps(problem)).solve(solver=SOCCORE()) == pytest.approx(-4)


def test_by_name():
    register()
    register()
    assert cp.installed_solvers().count("SOCCORE") == 1
    problem = fit()
    assert problem.solve(solver="SOCCORE") == pytest.approx(-4)
    assert problem.solver_stats.solver_name == "SOCCORE"
    problem.solve()
    assert problem.solver_stats.solver_name != "SOCCORE"


def test_an_unknown_version_is_refused(monkeypatch):
    monkeypatch.setattr(cp, "__version__", "2.0.0")
    with pytest.raises(RuntimeError, match=r"2\.0\.0.*SOCCORE\(\)"):
        register()


def test_skfolio_agrees_with_clarabel():
    optimization = pytest.importorskip("skfolio.optimization")
    register()
    returns = np.random.default_rng(0).normal(0.001, 0.02, (250, 12))
    ours, theirs = (
        optimization.MeanRisk(solver=name, min_return=0.0015).fit(returns).weights_
        for name in ("SOCCORE", "CLARABEL")
    )
    np.testing.assert_allclose(ours, theirs, atol=1e-4)


@pytest.mark.parametrize(
    "options", [{}, {"hessian_approximation": "limited-memory"}, {"algorithm": "sl1qp"}]
)
def test_a_nonlinear_program_with_its_duals(options):
    register()
    x, radius = cp.Variable(2), cp.Parameter(value=2.0)
    x.value = np.array([1.0, 0.5])
    circle, side = cp.sum_squares(x) == radius, x[0] >= 1.2
    problem = cp.Problem(cp.Maximize(x[0] * x[1]), [circle, side])
    problem.solve(solver="SOCCORE", nlp=True, **options)
    other = np.sqrt(2 - 1.44)
    np.testing.assert_allclose(x.value, [1.2, other], atol=1e-6)
    assert circle.dual_value == pytest.approx(0.6 / other, abs=1e-5)
    assert side.dual_value == pytest.approx(1.44 / other - other, abs=1e-5)
    radius.value = 8.0
    assert problem.solve(solver="SOCCORE", nlp=True, **options) == pytest.approx(4)


def test_norms_stay_cones_and_may_vanish():
    register()
    x, rng = cp.Variable(12), np.random.default_rng(0)
    planted = np.r_[np.zeros(8), 1, -2, 0.5, 1]
    # The loss is stationary but for a pull that the norms' subgradients balance.
    pull = np.r_[rng.uniform(-0.3, 0.3, 8), planted[8:] / np.linalg.norm(planted)]
    loss = cp.sum(cp.square(x - planted) - 0.5 * cp.nlp.cos(x - planted)) - pull @ x
    problem = cp.Problem(cp.Minimize(loss + sum(cp.norm(x[k : k + 4]) for k in (0, 4, 8))))
    problem.solve(solver="SOCCORE", nlp=True)
    assert problem.status == "optimal" and problem.solver_stats.num_iters < 20
    np.testing.assert_allclose(x.value, planted, atol=1e-7)


def test_a_nonlinear_program_without_a_feasible_point():
    register()
    x = cp.Variable()
    problem = cp.Problem(cp.Minimize(x), [cp.exp(x) + cp.square(x) <= 0.1])
    assert problem.solve(solver="SOCCORE", nlp=True) == np.inf and problem.status == "infeasible"
