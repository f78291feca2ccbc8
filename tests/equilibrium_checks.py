"""The equilibrium statuses' promises in plain NumPy, independent of the solver."""

import numpy as np
import scipy.sparse as sp

from tests.checks import blocks, jordan, largest, project, violation


def _dense(matrix):
    return matrix.toarray() if sp.issparse(matrix) else matrix


def _coupling(problem):
    return np.hstack([_dense(problem.N), _dense(problem.M)])


def pair(problem, w):
    """y and s at w."""
    return w[w.size - problem.q.size :], _coupling(problem) @ w + problem.q


def natural_residual(problem, w):
    y, s = pair(problem, w)
    return largest(y - project(y - s, problem.cones, dual=True))


def feasibility_error(problem, w):
    """The worst relative violation of the complementarity and of a conic base."""
    base = problem.base
    finite = np.isfinite(base.b)
    b, Aw = np.where(finite, base.b, 0), finite * (base.A @ w)
    return max(
        natural_residual(problem, w) / (1 + largest(*pair(problem, w))),
        violation(b - Aw, base.cones) / (1 + largest(b, Aw)),
    )


def stationarity_error(problem, result):
    """The worst relative residual of the C-stationarity conditions, for a conic base."""
    base, cones, w, z = problem.base, problem.cones, result.x, result.z
    y, s = pair(problem, w)
    Pw = 0 * w if base.P is None else base.P @ w
    gradient = (base.c + Pw) * (-1 if base.maximize else 1)
    forces = (
        base.A.T @ z,
        -_coupling(problem).T @ result.s_duals,
        -np.pad(result.y_duals, (w.size - y.size, 0)),
    )
    slack = np.where(np.isfinite(base.b), base.b - base.A @ w, 1)
    balance = jordan(y, result.y_duals, cones) - jordan(s, result.s_duals, cones)
    duals = 1 + largest(result.y_duals, result.s_duals)
    return max(
        largest(gradient + sum(forces)) / (1 + largest(gradient, *forces)),
        violation(z, base.cones, dual=True) / (1 + largest(z)),
        largest(jordan(slack, z, base.cones)[base.cones.zero :]) / (1 + largest(slack, z)),
        largest(result.y_duals[: cones.zero]) / duals,
        largest(balance[cones.zero :]) / (duals * (1 + largest(y, s))),
    )


def strictness(problem, w):
    """The smallest eigenvalue of y + s."""
    total, cones = np.add(*pair(problem, w)), problem.cones
    lowest = [total[rows][0] - np.linalg.norm(total[rows][1:]) for rows in blocks(cones)]
    return min([np.inf, *total[cones.zero : cones.zero + cones.nonneg], *lowest])


def _certifies(problem, result, tol):
    base, cones = problem.base, problem.cones
    duals = np.r_[result.z, result.s_duals, result.y_duals]
    own = np.eye(problem.q.size, base.n, base.n - problem.q.size)
    rows = np.vstack([_dense(base.A), -_coupling(problem), -own])
    outside = (
        violation(result.z, base.cones, dual=True),
        violation(result.s_duals, cones, dual=True),
        violation(result.y_duals, cones),
    )
    gap = np.where(result.z == 0, 0, base.b) @ result.z + problem.q @ result.s_duals
    return (
        max(outside) <= 1e-12 * largest(duals)
        and abs(gap + 1) <= 1e-6
        and largest(duals @ rows) <= 100 * tol * max(1, largest(abs(duals) @ abs(rows)))
    )


def promise_holds(problem, result, tol=1e-8):
    """Whether the result of a problem with a conic base keeps its status's promise."""
    base, w = problem.base, result.x
    if result.status in ("solved", "inaccurate"):
        error = max(feasibility_error(problem, w), stationarity_error(problem, result))
        return error <= 1.1 * (tol if result.success else 1e-5)
    if result.status == "infeasible":
        return _certifies(problem, result, tol)
    if result.status == "unbounded":
        value = base.c @ w + (0 if base.P is None else w @ (base.P @ w) / 2)
        return (-value if base.maximize else value) < -1e20 and feasibility_error(problem, w) < 1e-6
    if result.status == "locally_infeasible":
        return feasibility_error(problem, w) > 0
    return True
