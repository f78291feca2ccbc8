"""Seeded conic problems of any size, each as the keyword arguments of `ConicProblem`."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from soccore import Cones


def _arguments(c: Any, rows: Any, b: Any, cones: Cones, P: Any = None) -> dict[str, Any]:
    A = sp.csc_array(sp.vstack(rows))
    A.eliminate_zeros()
    A.sort_indices()
    return {"c": c, "A": A, "b": b, "cones": cones, "P": P}


def tang(m: int = 300, seed: int = 0) -> dict[str, Any]:
    """Tang et al. (2015), section 5: min cᵀx with m dense equalities and 2m/5 cones of size 5."""
    rng = np.random.default_rng(seed)
    count = 2 * m // 5
    n = 5 * count

    def inside() -> Any:
        tails = rng.standard_normal((count, 4))
        heads = np.linalg.norm(tails, axis=1) + rng.uniform(0.1, 1, count)
        return np.column_stack([heads, tails]).ravel()

    A = rng.standard_normal((m, n))
    b = np.concatenate([A @ inside(), np.zeros(n)])
    return _arguments(inside(), [sp.csr_array(A), -sp.identity(n)], b, Cones(m, 0, [5] * count))


def portfolio(assets: int = 2000, factors: int = 50, seed: int = 0) -> dict[str, Any]:
    """Long-only weights x and their risk t: min t − returnsᵀx with ‖(Fᵀx, Dx)‖ ≤ t and Σx = 1."""
    rng = np.random.default_rng(seed)
    exposures = 0.2 / np.sqrt(factors) * rng.standard_normal((factors, assets))
    specific = rng.uniform(0.1, 0.4, assets)
    returns = 0.06 + 0.03 * rng.standard_normal(assets)
    rows = [
        [sp.csr_array(np.ones((1, assets))), None],
        [-sp.identity(assets), None],
        [None, -sp.identity(1)],
        [sp.csr_array(-exposures), None],
        [sp.diags(-specific), None],
    ]
    cones = Cones(1, assets, [1 + factors + assets])
    b = np.zeros(cones.size)
    b[0] = 1
    return _arguments(np.append(-returns, 1.0), [sp.bmat(rows)], b, cones)


def denoise(side: int = 100, seed: int = 0) -> dict[str, Any]:
    """Total variation on side² pixels: min ½‖u − noisy‖² + weight·Σt with ‖(∇u)ᵢ‖ ≤ tᵢ."""
    rng = np.random.default_rng(seed)
    pixels, weight = side * side, 0.1
    across, down = np.meshgrid(*[np.linspace(0, 1, side)] * 2)
    image = 0.2 * across
    for x, y, radius, shade in rng.uniform([0, 0, 0.1, -0.5], [1, 1, 0.3, 0.5], (6, 4)):
        image += shade * (np.hypot(across - x, down - y) < radius)
    noisy = image.ravel() + 0.1 * rng.standard_normal(pixels)

    difference = sp.diags([np.append(-np.ones(side - 1), 0), np.ones(side - 1)], [0, 1])
    line, every = sp.identity(side), sp.identity(pixels)
    parts = [[None, every], [sp.kron(line, difference), None], [sp.kron(difference, line), None]]
    by_pixel = np.arange(3 * pixels).reshape(3, pixels).T.ravel()
    rows = -sp.bmat(parts, format="csr")[by_pixel]
    P = sp.csc_array(sp.block_diag([every, sp.csc_array((pixels, pixels))]))
    c = np.concatenate([-noisy, np.full(pixels, weight)])
    return _arguments(c, [rows], np.zeros(3 * pixels), Cones(soc=[3] * pixels), P)


def random_graph(n: int, seed: int = 0) -> dict[str, Any]:
    """A sparse linear program whose factor fills in: a random graph has no small separator."""
    rng = np.random.default_rng(seed)
    edges = sp.coo_array((np.ones(10 * n), tuple(rng.integers(n, size=(2, 10 * n)))), (n, n))
    rows = edges + sp.identity(n)
    return _arguments(-rows.T @ np.ones(n), [rows], np.ones(n), Cones(nonneg=n))


def landing(steps: int = 30, seed: int = 0) -> dict[str, Any]:
    """Least-fuel powered descent on Mars in 45 s, from a seeded start to rest at the origin.

    Each step has ten variables: the position and velocity after it, the thrust per unit mass during
    it, and a bound on that thrust. The third axis points up, and the units are metres and seconds.
    """
    rng = np.random.default_rng(seed)
    dt, gravity = 45 / steps, np.array([0, 0, -3.71])
    least, most, slope = 2.0, 10.0, np.tan(np.radians(20))
    start = rng.uniform([200, -300, 1000, -20, -15, -50], [500, 300, 1400, 10, 15, -30])

    drift = np.kron([[1, dt], [0, 1]], np.eye(3))
    push = np.kron([[dt * dt / 2], [dt]], np.eye(3))
    state, thrust, bound = np.split(np.eye(10), [6, 9])

    def each(block: Any, count: int = steps, shift: int = 0) -> Any:
        return sp.kron(sp.eye(count, steps, k=shift), sp.csr_array(block))

    rows = [
        each(state - push @ thrust) - each(drift @ state, shift=-1),
        each(state, 1, steps - 1),
        each(np.vstack([bound, -bound])),
        each(-np.vstack([bound, thrust])),
        each(-np.vstack([state[2], slope * state[:2]]), steps - 1),
    ]
    motion = np.tile(push @ gravity, steps)
    motion[:6] += drift @ start
    b = np.concatenate(
        [motion, np.zeros(6), np.tile([most, -least], steps), np.zeros(7 * steps - 3)]
    )
    cones = Cones(6 * steps + 6, 2 * steps, [4] * steps + [3] * (steps - 1))
    return _arguments(np.tile(dt * bound[0], steps), rows, b, cones)
