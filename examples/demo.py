"""A conic and a nonlinear problem, solved and printed."""

import sys

import numpy as np

import soccore as sc


def smallest_circle() -> sc.Result:
    """The centre and radius of the smallest circle around some points: ‖centre − p‖ ≤ radius."""
    points = np.array([[0.0, 0.0], [6.0, 0.0], [3.0, 9.0], [3.0, 2.0], [1.0, 5.0]])
    # x = (radius, centre), and each cone holds b − Ax = (radius, centre − p).
    A = np.tile(-np.eye(3), (len(points), 1))
    b = np.column_stack([np.zeros(len(points)), -points]).ravel()
    return sc.solve(sc.ConicProblem([1, 0, 0], A, b, cones=[3] * len(points)))


def rosenbrock_in_a_disc() -> sc.Result:
    """Rosenbrock's function over the unit disc, which cuts off its free minimum at (1, 1)."""
    problem = sc.NonlinearProblem(
        2,
        lambda x: (1 - x[0]) ** 2 + 100 * (x[1] - x[0] ** 2) ** 2,
        grad=lambda x: [2 * (x[0] - 1) - 400 * x[0] * (x[1] - x[0] ** 2), 200 * (x[1] - x[0] ** 2)],
        g=lambda x: [1, x[0], x[1]],
        g_jac=lambda x: [[0, 0], [1, 0], [0, 1]],
        cones=[3],
    )
    return sc.solve(problem, start=[0, 0])


def main() -> None:
    circle = smallest_circle()
    print(f"The smallest circle around five points\n{circle}")
    print(f"  radius {circle.x[0]:.4f}, centre {circle.x[1:].round(4)}\n")
    valley = rosenbrock_in_a_disc()
    print(f"Rosenbrock's function in the unit disc\n{valley}")
    print(f"  x = {valley.x.round(4)}, at a distance of {np.linalg.norm(valley.x):.4f} from 0")
    if not (circle.success and valley.success):
        sys.exit("a problem was not solved")


if __name__ == "__main__":
    main()
