"""Seeded complementarity problems, each as the arguments of `ComplementarityProblem.affine`."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from soccore import Cones


def _sparse(rng: Any, n: int, entries: int) -> Any:
    rows, cols = rng.integers(n, size=(2, entries), dtype=np.int32)
    return sp.csc_array((rng.uniform(-1, 1, entries), (rows, cols)), shape=(n, n))


def chen_pan(n: int = 1000, density: float = 0.1, cones: int = 1, seed: int = 0) -> tuple[Any, ...]:
    """Chen and Pan (2007), section 4: M = NNᵀ of about this density, with N and q in [−1, 1]."""
    rng = np.random.default_rng(seed)
    # Two rows of an N of density p share a column with probability 1 − exp(−np²).
    factor = _sparse(rng, n, round(n * np.sqrt(-n * np.log1p(-density))))
    M = sp.csc_array(factor @ factor.T)
    M.sort_indices()
    return M, rng.uniform(-1, 1, n), Cones(soc=[n // cones] * cones)


def strongly_monotone(n: int = 1_000_000, seed: int = 0) -> tuple[Any, ...]:
    """A definite tridiagonal plus a skew part of four random entries a row; cones of size 5."""
    rng = np.random.default_rng(seed)
    scatter = _sparse(rng, n, 2 * n)
    M = sp.diags([-1.0, 4.0, -1.0], [-1, 0, 1], shape=(n, n), format="csc") + scatter - scatter.T
    return M, rng.uniform(-1, 1, n), Cones(soc=[5] * (n // 5))
