import pickle

import numpy as np
import pytest

cp = pytest.importorskip("cvxpy")

from cvxpy.tests import solver_test_helpers as standard  # noqa: E402

from soccore.cvxpy import SOCCORE  # noqa: E402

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
]


@pytest.mark.parametrize("check", STANDARD, ids=lambda check: check.__name__)
def test_cvxpys_own(check):
    check(solver=SOCCORE())


def test_every_changed_parameter_is_picked_up():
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
        assert problem.solve(solver=SOCCORE()) == pytest.approx(objective.value)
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
    for objective in (cp.exp(cp.Variable()), cp.abs(cp.Variable(integer=True))):
        with pytest.raises(cp.SolverError):
            cp.Problem(cp.Minimize(objective)).solve(solver=SOCCORE())


def test_a_solved_problem_pickles():
    problem = fit()
    problem.solve(solver=SOCCORE())
    assert pickle.loads(pickle.dumps(problem)).solve(solver=SOCCORE()) == pytest.approx(-4)
