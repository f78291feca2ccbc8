"""Nonlinear cone programs, and the optimality conditions in plain NumPy."""

from __future__ import annotations

from typing import Any

import numpy as np

import soccore as sc

#: The rows of Yasuda's Table 1: n, the cones, and the mean subproblems and failures it reports.
YASUDA_TABLE = [
    (10, [5] * 2, 37.74, 0),
    (20, [5] * 3, 56.43, 1),
    (20, [5] * 4, 83.30, 0),
    (20, [10] * 2, 49.06, 0),
    (40, [5, 5, 10, 10], 67.36, 0),
    (40, [5] * 8, 113.78, 1),
    (40, [5] * 4 + [10] * 2, 88.30, 0),
    (40, [10] * 4, 63.70, 0),
    (40, [20] * 2, 38.78, 0),
]


class Yasuda:
    """Problem (4.1) of Yasuda (2013), with a random start."""

    def __init__(self, n: int, cones: list[int], seed: int) -> None:
        rng = np.random.default_rng([n, seed, *cones])
        self.n, self.cones = n, cones
        self.heads = np.cumsum([0, *cones[:-1]])
        M = np.triu(rng.uniform(-1, 1, (len(cones), n, n)))
        self.M = M + np.triu(M, 1).transpose(0, 2, 1)
        self.stacked = self.M.reshape(-1, n)
        self.A = rng.uniform(-1, 1, (sum(cones), n))
        self.b = rng.uniform(-1, 1, sum(cones))
        self.b[self.heads] = -np.array(cones)
        self.start = rng.uniform(-1, 1, n)

    def f(self, x: Any) -> Any:
        return np.exp(x[0] - x[1]) + (x[0] - x[4]) ** 4 + 0.5 * (x @ x) - x.sum()

    def grad(self, x: Any) -> Any:
        out = x - 1
        growth, cube = np.exp(x[0] - x[1]), 4 * (x[0] - x[4]) ** 3
        out[0] += growth + cube
        out[1] -= growth
        out[4] -= cube
        return out

    def g(self, x: Any) -> Any:
        out = self.A @ x - self.b
        out[self.heads] += (self.stacked @ x).reshape(-1, self.n) @ x
        return out

    def g_jac(self, x: Any) -> Any:
        out = self.A.copy()
        out[self.heads] += (self.stacked @ (2 * x)).reshape(-1, self.n)
        return out

    def hess(self, x: Any, z: Any, y: Any) -> Any:
        out = (-2 * z[self.heads] @ self.M.reshape(len(self.cones), -1)).reshape(self.n, self.n)
        out.flat[:: self.n + 1] += 1
        for j, weight in ((1, np.exp(x[0] - x[1])), (4, 12 * (x[0] - x[4]) ** 2)):
            out[0, 0] += weight
            out[j, j] += weight
            out[0, j] -= weight
            out[j, 0] -= weight
        return out

    def problem(self, hessian: bool = True) -> sc.NonlinearProblem:
        return _problem(self, hessian)


class Apex:
    """Robust regression with a group penalty, where 9 of the 12 true groups are at the apex.

    min Σ 2·log(1 + r²/4) + 14·Σ t_j with r = Xβ − y and (t_j, β_j) in a cone of size 5.
    """

    def __init__(self, seed: int) -> None:
        rng = np.random.default_rng(seed)
        self.n, self.cones = 60, [5] * 12
        self.heads = np.arange(0, 60, 5)
        self.X = rng.standard_normal((120, 60))
        self.X[:, self.heads] = 0
        truth = np.r_[rng.standard_normal(15), np.zeros(45)]
        self.y = self.X @ truth + 0.3 * rng.standard_normal(120)
        self.cost = np.zeros(60)
        self.cost[self.heads] = 14
        self.start = self.cost / 14 + 0.1 * rng.standard_normal(60)
        self.identity = np.eye(60)

    def f(self, x: Any) -> Any:
        return 2 * np.log1p((self.X @ x - self.y) ** 2 / 4).sum() + self.cost @ x

    def grad(self, x: Any) -> Any:
        r = self.X @ x - self.y
        return (4 * r / (4 + r * r)) @ self.X + self.cost

    def g(self, x: Any) -> Any:
        return x

    def g_jac(self, x: Any) -> Any:
        return self.identity

    def hess(self, x: Any, z: Any, y: Any) -> Any:
        square = (self.X @ x - self.y) ** 2
        return (self.X.T * (4 * (4 - square) / (4 + square) ** 2)) @ self.X

    def problem(self, hessian: bool = True) -> sc.NonlinearProblem:
        return _problem(self, hessian)


def _problem(model: Yasuda | Apex, hessian: bool) -> sc.NonlinearProblem:
    return sc.NonlinearProblem(
        model.n,
        model.f,
        grad=model.grad,
        g=model.g,
        g_jac=model.g_jac,
        cones=model.cones,
        hess=model.hess if hessian else None,
    )


def _largest(*arrays: Any) -> float:
    return float(np.max([np.abs(a).max(initial=0.0) for a in arrays]))


def cone_error(cones: sc.Cones, s: Any, z: Any) -> float:
    """The worst relative error of s ∈ K, z ∈ K* and s∘z = 0, cone by cone."""
    zero = cones.zero
    sizes = np.array([1] * cones.nonneg + list(cones.soc), dtype=int)
    errors = [_largest(s[:zero]) / (1 + _largest(s[:zero]))]
    if sizes.size:
        s, z, heads = s[zero:], z[zero:], np.cumsum(sizes) - sizes
        s_size, z_size = (np.maximum.reduceat(abs(v), heads) for v in (s, z))
        for v, size in ((s, s_size), (z, z_size)):
            squares = v * v
            squares[heads] = 0
            norm = np.sqrt(np.add.reduceat(squares, heads))
            errors.append(np.max(np.maximum((norm - v[heads]) / 2, -v[heads]) / (1 + size)))
        product = np.repeat(s[heads], sizes) * z + np.repeat(z[heads], sizes) * s
        product[heads] = np.add.reduceat(s * z, heads)
        errors.append(_largest(product / np.repeat(1 + np.maximum(s_size, z_size), sizes)))
    return float(np.max(errors))


def kkt_error(problem: Any, result: Any) -> float:
    """The worst relative residual of a result, from a problem that has its first derivatives."""
    x = result.x
    terms, errors = [np.ravel(problem.grad(x.copy()))], [0.0]
    if problem.g is not None:
        terms.append(-(problem.g_jac(x.copy()).T @ result.z))
        errors.append(cone_error(problem.cones, np.ravel(problem.g(x.copy())), result.z))
    if problem.h is not None:
        terms.append(-(problem.h_jac(x.copy()).T @ result.y))
        off = _largest(problem.h(x.copy()))
        errors.append(off / (1 + off))
    if problem.bounds is not None:
        terms.append(-result.bound_duals)
        for gap, sign in ((x - problem.bounds[0], 1), (problem.bounds[1] - x, -1)):
            duals = np.maximum(sign * result.bound_duals, 0)
            errors.append(cone_error(sc.Cones(nonneg=x.size), np.minimum(gap, 1e100), duals))
    return float(np.max([*errors, _largest(sum(terms)) / (1 + _largest(*terms))]))
