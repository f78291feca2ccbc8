"""The three complementarity methods on one sparse, unsymmetric, monotone problem.

python examples/complementarity.py [picture.png]
"""

from __future__ import annotations

import sys

import numpy as np
import scipy.sparse as sp

import soccore as sc


def compare(n: int = 3000) -> list[sc.Result]:
    M = sp.diags([-1.2, 2.1, -0.8], [-1, 0, 1], shape=(n, n))
    q = np.random.default_rng(0).uniform(-1, 1, n)
    problem = sc.ComplementarityProblem.affine(M, q, [3] * (n // 3))
    return [sc.solve(problem, name) for name in ("smoothing_newton", "descent", "merit_lbfgs")]


def draw(results: list[sc.Result], path: str) -> None:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(figsize=(6, 2.6), layout="constrained")
    for result in results:
        residuals = [step.residuals.complementarity for step in result.history]
        axes.loglog(range(1, len(residuals) + 1), residuals, label=result.method)
    axes.set(xlabel="iteration", ylabel="natural residual")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(path, dpi=80)


if __name__ == "__main__":
    results = compare()
    for result in results:
        print(f"{result.method}: {result.status} in {result.iterations} iterations")
    if len(sys.argv) > 1:
        draw(results, sys.argv[1])
