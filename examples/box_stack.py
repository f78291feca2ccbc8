"""A stack of cubes on a shaking table, stepped in time with Coulomb friction and warm starts.

Each cube rests on the face below it at its four bottom corners. A step finds the impulses r at
those contacts, with the velocities v = free + M⁻¹Hᵀr and the relative velocities u = Hv + w.

    python examples/box_stack.py [picture.png]
"""

from __future__ import annotations

import sys
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

import soccore as sc

SIDES, FRICTION = np.array([1.0, 0.8, 0.6, 0.3]), np.array([0.7, 0.7, 0.7, 0.1])
STEP, GRAVITY, SHAKE, FREQUENCY = 0.01, 9.81, 0.04, 2 * np.pi
CORNERS = np.array([(x, y, -1) for x in (-1, 1) for y in (-1, 1)]) / 2


def contacts(centres: Any, turns: Any) -> tuple[Any, Any]:
    """H, with the normal first at each contact, and the gaps."""
    count = len(SIDES)
    H, gaps = np.zeros((count, 4, 3, count, 6)), np.zeros((count, 4))
    for top in range(count):
        below = top - 1
        axes = (turns[below] if top else np.eye(3)).T[[2, 0, 1]]
        points = centres[top] + SIDES[top] * CORNERS @ turns[top].T
        gaps[top] = (points - centres[below]) @ axes[0] - SIDES[below] / 2 if top else points[:, 2]
        for body, sign in [(top, 1), (below, -1)][: top + 1]:
            H[top, :, :, body, :3] = sign * axes
            H[top, :, :, body, 3:] = sign * np.cross((points - centres[body])[:, None], axes)
    return H.reshape(12 * count, 6 * count), gaps.ravel()


def simulate(steps: int, warm: bool = True) -> tuple[Any, int]:
    """The cubes' centres after each step, and the iterations that all the steps took."""
    count = len(SIDES)
    centres = np.outer(np.cumsum(SIDES) - SIDES / 2, [0, 0, 1])
    turns, v = np.tile(np.eye(3), (count, 1, 1)), np.zeros((count, 6))
    inverse_mass = 1 / np.repeat(np.column_stack([SIDES**3, SIDES**5 / 6]), 3)
    size = 12 * count
    solver = sc.Solver(sc.FrictionProblem(np.eye(size), np.zeros(size), np.repeat(FRICTION, 4)))
    path, iterations, result = [], 0, None
    for step in range(steps):
        v[:, 2] -= STEP * GRAVITY
        H, gaps = contacts(centres, turns)
        w = np.outer(gaps / STEP, [1, 0, 0])
        w[:4, 1] = -SHAKE * FREQUENCY * np.sin(FREQUENCY * STEP * step)
        solver.update(W=H * inverse_mass @ H.T, q=H @ v.ravel() + w.ravel())
        result = solver.solve(start=result if warm else None)
        if not result.success:
            raise RuntimeError(result.message)
        v += (inverse_mass * (H.T @ result.x)).reshape(count, 6)
        centres = centres + STEP * v[:, :3]
        turns = Rotation.from_rotvec(STEP * v[:, 3:]).as_matrix() @ turns
        path.append(centres)
        iterations += result.iterations
    return np.array(path), iterations


def draw(path: Any, file: str) -> None:
    import matplotlib.pyplot as plt

    figure, (side, travel) = plt.subplots(
        1, 2, figsize=(7, 2.6), width_ratios=[1, 3], layout="constrained"
    )
    for (x, _, z), length, colour in zip(path[-1], SIDES, ["C0"] * 3 + ["C1"], strict=True):
        side.add_patch(
            plt.Rectangle((x - length / 2, z - length / 2), length, length, fc=colour, ec="w")
        )
    side.set(xlim=(-0.8, 0.8), ylim=(0, 2.8), aspect="equal")
    times = STEP * np.arange(len(path))
    travel.plot(times, path[:, 0, 0], label="lower cubes stick, μ = 0.7")
    travel.plot(times, path[:, -1, 0], label="top cube slips, μ = 0.1")
    travel.set(xlabel="time", ylabel="position")
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    figure.savefig(file, dpi=80)


if __name__ == "__main__":
    path, iterations = simulate(400)
    print(f"{iterations} iterations with warm starts, {simulate(400, warm=False)[1]} without")
    if len(sys.argv) > 1:
        draw(path, sys.argv[1])
