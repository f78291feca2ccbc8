"""Each reduction shrinks a problem, and its undo gives points and certificates of the user's."""

import re

import numpy as np
import pytest

import soccore as sc
from benchmarks.planted.conic import trial
from tests.checks import conic_error, conic_promise_holds

N = 12  # The last four variables are free of the base rows, and left to the pieces below.
E = np.eye(N)
U, V, W, T = E[-4:]
PLAIN = sc.methods.InteriorPoint(presolve=False)


class Model:
    """A bounded SOCP in eight variables, with 0 inside. A row (a, b) has the slack b − aᵀx."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.c = self.dense()
        self.zero, self.nonneg = [], [(self.dense(), 1) for _ in range(4)]
        self.cones = [[(0 * U, 3), *((-row, 0) for row in E[:8])]]

    def dense(self):
        return np.r_[self.rng.standard_normal(8), np.zeros(4)]

    def problem(self):
        rows = [*self.zero, *self.nonneg, *(row for cone in self.cones for row in cone)]
        A, b = map(np.array, zip(*rows, strict=True))
        used = A.any(axis=0)
        cones = sc.Cones(len(self.zero), len(self.nonneg), list(map(len, self.cones)))
        return sc.ConicProblem(self.c[used], A[:, used], b, cones)


def fixed_variables(m):
    m.zero += [(2 * U, 1)]
    m.nonneg += [(V, 0.3), (-V, -0.3), (m.dense() + U - V, 0.5)]
    m.c += U - 2 * V


def free_singleton_columns(m):
    m.zero += [(m.dense() + 2 * U, 1), (m.dense() - V, 2)]
    m.c += U - V


def doubleton_rows(m):
    m.zero += [(2 * U - E[0], 0.1), (V + 3 * U, 0.2)]
    m.nonneg += [(U, 0.2), (-V, 0.5), (m.dense() + V, 1)]
    m.c += V


def forcing_row(m):
    m.nonneg += [(-U, 0), (-V, 0), (U + 2 * V, 0), (m.dense() - U - V, 0.5)]
    m.c -= U + V


def redundant_rows(m):
    m.nonneg += [(sign * row, 0.4) for sign in (1, -1) for row in E[:2]]
    m.nonneg += [(E[0] + k * E[1], 5) for k in (-2, -1, 1, 2)]


def duplicate_rows(m):
    m.nonneg += [(k * a, k * bound) for a, _ in m.nonneg for k, bound in [(2, 0.5), (0.3, 4)]]


def dominated_columns(m):
    m.nonneg += [(-U, 1), (-V, 0), (m.dense() + U + V, 0.1), (m.dense() + 2 * U + V, 0.1)]
    m.c += U + 3 * V


def collapsed_cones(m):
    m.cones += [[(m.dense(), 1), (0 * U, 0.3), (0 * U, -0.4)]]
    m.cones += [[(0 * U, 0), (U - E[0], 0), (V - E[1], 0)]]
    m.c += U + V


PIECES = [
    fixed_variables,
    free_singleton_columns,
    doubleton_rows,
    forcing_row,
    redundant_rows,
    duplicate_rows,
    dominated_columns,
    collapsed_cones,
]


def solve_reduced(problem, capfd, **options):
    result = sc.solve(problem, verbose=True, **options)
    log = capfd.readouterr().out
    before, after = map(int, re.findall(r"(\d+) rows", re.search("Presolve takes.*", log)[0]))
    assert after < before and "without presolve" not in log
    return result


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("piece", PIECES)
def test_a_solution_comes_back_with_every_dual(piece, seed, capfd):
    piece(model := Model(seed))
    problem = model.problem()
    result = solve_reduced(problem, capfd)
    assert result.success and conic_error(problem, result.x, result.z) < 1e-7
    assert result.objective == pytest.approx(sc.solve(problem, PLAIN).objective, rel=1e-6)


@pytest.mark.parametrize("piece", PIECES)
def test_a_certificate_comes_back(piece, capfd):
    piece(model := Model(0))
    model.nonneg += [(model.dense(), -100)]
    problem = model.problem()
    result = solve_reduced(problem, capfd)
    assert result.status == "infeasible" and conic_promise_holds(problem, result)


@pytest.mark.parametrize("piece", PIECES)
def test_a_ray_comes_back(piece, capfd):
    piece(model := Model(0))
    model.cones += [[(-W - T, 1), (model.dense() + W - T, 0), (0.1 * W, 0)]]
    model.c -= W
    problem = model.problem()
    result = solve_reduced(problem, capfd)
    assert result.status == "unbounded" and conic_promise_holds(problem, result)


@pytest.mark.parametrize("lead", ["none", "fixed", "doubletons", "redundant", "linear"])
def test_a_qp_is_presolved_where_a_rule_has_a_lead(lead, capfd):
    rng, n = np.random.default_rng(0), 40
    eye, lower, curvature = np.eye(n), -np.ones(n), np.ones(n)
    equalities, inequalities = rng.standard_normal((2, n)), np.zeros((0, n))
    if lead == "fixed":
        lower[:10] = 1
    elif lead == "doubletons":
        equalities = np.r_[equalities, eye[:10] - eye[10:20]]
    elif lead == "redundant":
        inequalities = rng.uniform(0, 1 / n, (10, n))
    elif lead == "linear":
        curvature[:10] = equalities[:, :10] = 0
    A = np.r_[equalities, inequalities, eye, -eye]
    b = np.r_[np.zeros(len(equalities)), np.ones(len(inequalities) + n), -lower]
    cones = sc.Cones(len(equalities), len(A) - len(equalities))
    problem = sc.ConicProblem(rng.standard_normal(n), A, b, cones, P=np.diag(curvature))
    result = sc.solve(problem, verbose=True)
    assert ("Presolve takes" in capfd.readouterr().out) == (lead != "none")
    assert result.success and conic_error(problem, result.x, result.z) < 1e-7


def test_presolve_can_be_turned_off(capfd):
    duplicate_rows(model := Model(0))
    assert sc.solve(model.problem(), PLAIN, verbose=True).success
    assert "Presolve" not in capfd.readouterr().out


def test_rounding_that_two_substitutions_leave_is_no_entry():
    # Four equalities of rank three, two of them nearly parallel, in an unbounded problem.
    reached, false = trial(508796)
    assert reached and not false
