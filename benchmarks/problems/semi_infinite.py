"""The semi-infinite problems of Okuno's thesis (2013), sections 3.5 and 4.5, and a delay filter."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import soccore as sc

Function = Callable[[np.ndarray], np.ndarray]


def minimax(basis: Function, target: Function, n: int, over: sc.Box) -> sc.SemiInfiniteProblem:
    """min v over (v, u), with ‖target(t) − basis(t)·u‖ ≤ v; the basis has shape (N, m, n)."""

    def A(t: np.ndarray) -> np.ndarray:
        rows = basis(t)
        out = np.zeros((len(t), 1 + rows.shape[1], 1 + n))
        out[:, 0, 0] = -1
        out[:, 1:, 1:] = rows
        return out

    def b(t: np.ndarray) -> np.ndarray:
        return np.column_stack([np.zeros(len(t)), target(t)])

    base = sc.ConicProblem(np.eye(1, 1 + n)[0])
    return sc.SemiInfiniteProblem(base, [sc.ForAll.affine(A, b, over)])


def polynomial_and_derivatives(n: int) -> Function:
    """The powers of t up to n − 1, with their first and second derivatives."""
    k = np.arange(n)

    def basis(t: np.ndarray) -> np.ndarray:
        powers = np.vander(t, n, increasing=True)
        return np.stack([powers, k * powers[:, k - 1], k * (k - 1) * powers[:, k - 2]], axis=1)

    return basis


def gaussian_and_derivatives(t: np.ndarray) -> np.ndarray:
    return np.exp(t**2)[:, None] * np.column_stack([np.ones_like(t), 2 * t, 4 * t**2 + 2])


def experiment_3_1(**box: Any) -> sc.SemiInfiniteProblem:
    """(3.5.4)"""
    return minimax(polynomial_and_derivatives(8), gaussian_and_derivatives, 8, sc.Box(-1, 1, **box))


def experiment_3_2(**box: Any) -> sc.SemiInfiniteProblem:
    """(3.5.6), with its last row summed from ν = 1, which the printed optimum belongs to."""
    k = np.arange(8)

    def basis(t: np.ndarray) -> np.ndarray:
        a, b = (np.vander(column, 8, increasing=True) for column in t.T)
        rows = [a * b[:, 7 - k], k * a[:, k - 1] * b[:, 7 - k], (7 - k) * a * b[:, 6 - k]]
        return np.stack(rows, axis=1)

    def target(t: np.ndarray) -> np.ndarray:
        total, sine = t[:, 0] + t[:, 1] + 1, np.sin(t[:, 0])
        log = np.log(total)
        return np.column_stack([log * sine, sine / total + log * np.cos(t[:, 0]), sine / total])

    return minimax(basis, target, 8, sc.Box([0, 0], [1, 1], **box))


def experiment_4_1(n: int, **box: Any) -> sc.SemiInfiniteProblem:
    """(4.5.3), with n coefficients."""

    def target(t: np.ndarray) -> np.ndarray:
        sine, cosine = np.sin(t**2), np.cos(t**2)
        waves = np.column_stack([cosine, -2 * t * sine, -2 * sine - 4 * t**2 * cosine])
        return gaussian_and_derivatives(t) + waves

    return minimax(polynomial_and_derivatives(n), target, n, sc.Box(-1, 1, **box))


def delay_filter(taps: int = 48, delay: float = 17.3, edge: float = 0.9) -> sc.SemiInfiniteProblem:
    """The complex minimax fit of a fractional delay, over the band [0, edge·π]."""

    def circle(phase: np.ndarray) -> np.ndarray:
        return np.stack([np.cos(phase), -np.sin(phase)], axis=1)

    def basis(w: np.ndarray) -> np.ndarray:
        return circle(np.outer(w, np.arange(taps)))

    return minimax(basis, lambda w: circle(delay * w), taps, sc.Box(0, edge * np.pi))


def exponential_fit(derivatives: bool = True) -> sc.SemiInfiniteProblem:
    """min v with |x₁·exp(x₂·t) + x₃ − 1/(1 + t)| ≤ v, and a small convex term in f."""

    def g(x: np.ndarray, t: np.ndarray) -> np.ndarray:
        return np.column_stack([x[0] + 0 * t, x[1] * np.exp(x[2] * t) + x[3] - 1 / (1 + t)])

    def jac(x: np.ndarray, t: np.ndarray) -> np.ndarray:
        out, wave = np.zeros((len(t), 2, 4)), np.exp(x[2] * t)
        out[:, 0, 0] = out[:, 1, 3] = 1
        out[:, 1, 1], out[:, 1, 2] = wave, x[1] * t * wave
        return out

    base = sc.NonlinearProblem(
        4,
        lambda x: x[0] + 0.01 * x[2] ** 4,
        grad=(lambda x: np.array([1, 0, 0.04 * x[2] ** 3, 0])) if derivatives else None,
    )
    return sc.SemiInfiniteProblem(
        base, [sc.ForAll(g, sc.Box(0, 2), jac=jac if derivatives else None)]
    )


def disc_fit() -> sc.SemiInfiniteProblem:
    """The quadratic nearest to exp(t₀)·sin(1 + t₁) on the unit disc."""

    def basis(t: np.ndarray) -> np.ndarray:
        a, b = t.T
        return np.column_stack([a**0, a, b, a * b, a * a, b * b])[:, None]

    disc = sc.Box([-1, -1], [1, 1], where=lambda t: 1 - (t**2).sum(axis=1))
    return minimax(basis, lambda t: np.exp(t[:, 0]) * np.sin(1 + t[:, 1]), 6, disc)


def polar_grid(radii: int, angles: int) -> np.ndarray:
    z = np.outer(np.linspace(0, 1, radii), np.exp(2j * np.pi * np.arange(angles) / angles)).ravel()
    return np.column_stack([z.real, z.imag])


#: Each problem, its optimum from Clarabel on a dense grid, and how closely that value is known.
REFERENCE = {
    "3-1": (experiment_3_1, 0.1415483, 1e-7),
    "3-2": (experiment_3_2, 0.97301, 2e-5),
    "4-1, n = 6": (lambda: experiment_4_1(6), 1.7049581, 1e-7),
    "4-1, n = 8": (lambda: experiment_4_1(8), 0.1985267, 1e-7),
    "delay filter": (delay_filter, 1.75535e-4, 1e-9),
}


def random_cone(
    rng: np.random.Generator, m: int, n: int, degree: int, size: float, over: sc.Box
) -> sc.ForAll:
    """Polynomials with coefficients in [−size, size], and the origin strictly feasible."""
    alpha = rng.uniform(-size, size, (degree + 1, m * n))
    beta = rng.uniform(-size, size, (degree + 1, m))
    beta[:, 0] = 0
    beta[0, 0] = np.abs(beta).sum()
    return sc.ForAll.affine(
        lambda t: (np.vander(t, degree + 1, increasing=True) @ alpha).reshape(-1, m, n),
        lambda t: np.vander(t, degree + 1, increasing=True) @ beta,
        over,
    )


def random_linear(m: int, n: int, seed: int, **box: Any) -> sc.SemiInfiniteProblem:
    """(3.5.2)"""
    rng = np.random.default_rng(seed)
    constraint = random_cone(rng, m, n, 3, 1, sc.Box(-1, 1, **box))
    return sc.SemiInfiniteProblem(sc.ConicProblem(rng.uniform(-1, 1, n)), [constraint])


def random_quadratic(sizes: Sequence[int], seed: int, **box: Any) -> sc.SemiInfiniteProblem:
    """(4.5.4)"""
    rng = np.random.default_rng(seed)
    root = rng.uniform(-1, 1, (10, 10))
    base = sc.ConicProblem(rng.uniform(-5, 5, 10), P=root.T @ root + 0.1 * np.eye(10))
    cones = [random_cone(rng, m, 10, 5, 2, sc.Box(-1, 1, **box)) for m in sizes]
    return sc.SemiInfiniteProblem(base, cones)
