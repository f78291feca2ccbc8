"""A drone flies round a pillar on the least fuel, against quadratic drag.

Each step has a position, a velocity, a thrust and a bound on that thrust: ten variables. The
derivatives are sparse, so time and memory grow with the number of steps and no faster.

    python examples/trajectory.py [picture.png]
"""

from __future__ import annotations

import sys
from typing import Any

import numpy as np
import scipy.sparse as sp

import soccore as sc

DURATION, GRAVITY, DRAG, WEAR = 8.0, np.array([0, 0, 1.0]), 0.1, 0.1
MOST_THRUST, TILT = 1.6, np.tan(np.radians(35))
GOAL, PILLAR, RADIUS = np.array([8, 0, 2.0]), np.array([4, -0.3]), 1.2


def sparse(shape: tuple[int, int], *parts: tuple[Any, Any, Any]) -> Any:
    """A matrix from (rows, columns, values) triples, each broadcast to one shape."""
    triples = [[a.ravel() for a in np.broadcast_arrays(*part)] for part in parts]
    rows, columns, values = (np.concatenate(each) for each in zip(*triples, strict=True))
    return sp.csr_array((values, (rows, columns)), shape=shape)


def trajectory(steps: int, hessian: bool = True) -> tuple[sc.NonlinearProblem, Any]:
    """The problem, and a start that flies straight through the pillar."""
    n, dt = 10 * steps, DURATION / (steps - 1)
    index = np.arange(n).reshape(steps, 10)
    position, velocity, thrust, bound = index[:, :3], index[:, 3:6], index[:, 6:9], index[:, 9]

    # Fuel, and a little wear.
    def f(x: Any) -> Any:
        return dt * np.sum(x[bound] + WEAR * x[bound] ** 2)

    def grad(x: Any) -> Any:
        out = np.zeros(n)
        out[bound] = dt * (1 + 2 * WEAR * x[bound])
        return out

    # Euler's rule for position' = velocity and velocity' = thrust − gravity − drag·speed·velocity.
    moves, pushes = np.arange(6 * (steps - 1)).reshape(2, steps - 1, 3)
    motion = sparse(
        (6 * (steps - 1), n),
        *[(moves, position[1:], 1), (moves, position[:-1], -1), (moves, velocity[:-1], -dt)],
        *[(pushes, velocity[1:], 1), (pushes, velocity[:-1], -1), (pushes, thrust[:-1], -dt)],
    )

    def drift(x: Any) -> tuple[Any, Any]:
        v = x[velocity[:-1]]
        return v, np.sqrt(0.01 + np.sum(v * v, axis=1, keepdims=True))

    def h(x: Any) -> Any:
        v, speed = drift(x)
        out = motion @ x
        out[pushes] += dt * (GRAVITY + DRAG * speed * v)
        return out

    def h_jac(x: Any) -> Any:
        v, speed = drift(x)
        blocks = dt * DRAG * (speed[:, None] * np.eye(3) + v[:, :, None] * (v / speed)[:, None])
        return motion + sparse(motion.shape, (pushes[:, :, None], velocity[:-1, None], blocks))

    # Clear of the pillar; ‖thrust‖ ≤ bound; and the thrust within a cone about the vertical.
    clear = np.arange(steps)
    size = steps + np.arange(4 * steps).reshape(steps, 4)
    tilt = 5 * steps + np.arange(3 * steps).reshape(steps, 3)
    limits = sparse(
        (8 * steps, n), (size, index[:, [9, 6, 7, 8]], 1), (tilt, index[:, [8, 6, 7]], [TILT, 1, 1])
    )

    def g(x: Any) -> Any:
        out = limits @ x
        out[clear] = np.sum((x[position[:, :2]] - PILLAR) ** 2, axis=1) - RADIUS**2
        return out

    def g_jac(x: Any) -> Any:
        flat = position[:, :2]
        return limits + sparse(limits.shape, (clear[:, None], flat, 2 * (x[flat] - PILLAR)))

    def hess(x: Any, z: Any, y: Any) -> Any:
        v, speed = drift(x)
        unit, weight = v / speed, -dt * DRAG * y[pushes]
        along = np.sum(unit * weight, axis=1)[:, None, None]
        mixed = unit[:, :, None] * weight[:, None]
        across = np.eye(3) - unit[:, :, None] * unit[:, None]
        blocks = mixed + mixed.transpose(0, 2, 1) + along * across
        return sparse(
            (n, n),
            (velocity[:-1, :, None], velocity[:-1, None], blocks),
            (position[:, :2], position[:, :2], -2 * z[clear, None]),
            (bound, bound, 2 * WEAR * dt),
        )

    lo, hi = np.full(n, -np.inf), np.full(n, np.inf)
    hi[bound] = MOST_THRUST
    lo[:6] = hi[:6] = 0
    lo[-10:-4] = hi[-10:-4] = np.r_[GOAL, 0, 0, 0]
    start = np.zeros(n)
    start[position] = np.linspace(0, GOAL, steps)
    start[thrust], start[bound] = GRAVITY, 1.3
    problem = sc.NonlinearProblem(
        n,
        f,
        grad=grad,
        g=g,
        g_jac=g_jac,
        cones=sc.Cones(nonneg=steps, soc=[4] * steps + [3] * steps),
        h=h,
        h_jac=h_jac,
        hess=hess if hessian else None,
        bounds=(lo, hi),
    )
    return problem, start


def draw(x: Any, path: str) -> None:
    import matplotlib.pyplot as plt

    states = x.reshape(-1, 10)
    figure, (above, effort) = plt.subplots(1, 2, figsize=(8, 2.6), layout="constrained")
    above.add_patch(plt.Circle(tuple(PILLAR), RADIUS, color="0.8"))
    above.plot(*states[:, :2].T)
    above.quiver(*states[::8, [0, 1, 6, 7]].T, color="C1", width=0.004)
    above.set(aspect="equal", title="Path and thrust, from above")
    effort.plot(np.linspace(0, DURATION, len(states))[:-1], states[:-1, 9])
    effort.axhline(MOST_THRUST, color="0.6", linestyle=":")
    effort.set(xlabel="time", title="Size of the thrust")
    figure.savefig(path, dpi=80)


if __name__ == "__main__":
    problem, start = trajectory(200)
    result = sc.solve(problem, start=start)
    print(result)
    if len(sys.argv) > 1:
        draw(result.x, sys.argv[1])
