"""Problems of W. Hock and K. Schittkowski, "Test Examples for Nonlinear Programming Codes" (1981).

Each is written from its mathematical statement as CasADi expressions, with its standard start and
its known optimum: min f subject to g ≥ 0, h = 0 and lo ≤ x ≤ hi.
"""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from casadi import cos, exp, log, sin, sqrt

import soccore as sc

inf, pi, root2 = math.inf, math.pi, math.sqrt(2)


@dataclass
class Statement:
    optimum: float
    start: list[float]
    #: Takes the variables and returns f, or (f, g), or (f, g, h).
    functions: Callable[..., Any]
    lo: Any = -inf
    hi: Any = inf

    def expressions(self) -> tuple[Any, Any, list[Any], list[Any]]:
        x = ca.SX.sym("x", len(self.start))
        whole = len(inspect.signature(self.functions).parameters) == 1
        parts = self.functions(x) if whole else self.functions(*ca.vertsplit(x))
        f, g, h = (*parts, [])[:3] if isinstance(parts, tuple) else (parts, [], [])
        return x, f, g, h

    def problem(self) -> sc.NonlinearProblem:
        x, f, g, h = self.expressions()
        bounds = self.lo, self.hi
        return sc.NonlinearProblem.from_casadi(x, f, g=g, cones=[1] * len(g), h=h, bounds=bounds)

    def is_optimal(self, point: Any) -> bool:
        """Whether a point is feasible to 1e-6, with an objective within 1e-5 of the optimum."""
        x, f, g, h = self.expressions()
        margins = ca.vertcat(*g, *h, *(-row for row in h), x - self.lo, self.hi - x)
        value, margin = ca.Function("judge", [x], [f, ca.mmin(margins)])(point)
        gap = float(value) - self.optimum
        return float(margin) >= -1e-6 and gap <= 1e-5 * (1 + abs(self.optimum))


def rosenbrock(a: Any, b: Any) -> Any:
    return 100 * (b - a**2) ** 2 + (1 - a) ** 2


def hs64(a: Any, b: Any, c: Any) -> Any:
    f = 5 * a + 50000 / a + 20 * b + 72000 / b + 10 * c + 144000 / c
    return f, [1 - 4 / a - 32 / b - 120 / c]


def hs74(limit: float) -> Any:
    return lambda a, b, c, d: (
        3 * a + 1e-6 * a**3 + 2 * b + 2e-6 / 3 * b**3,
        [d - c + limit, c - d + limit],
        [1000 * sin(-c - 0.25) + 1000 * sin(-d - 0.25) + 894.8 - a,
         1000 * sin(c - 0.25) + 1000 * sin(c - d - 0.25) + 894.8 - b,
         1000 * sin(d - 0.25) + 1000 * sin(d - c - 0.25) + 1294.8],
    )  # fmt: skip


def hs78_rows(a: Any, b: Any, c: Any, d: Any, e: Any) -> list[Any]:
    return [a**2 + b**2 + c**2 + d**2 + e**2 - 10, b * c - 5 * d * e, a**3 + b**3 + 1]


def hs93(a: Any, b: Any, c: Any, d: Any, e: Any, f: Any) -> Any:
    u, v = a * d * (a + b + c), b * c * (a + 1.57 * b + d)
    cost = 0.0204 * u + 0.0187 * v + 0.0607 * u * e**2 + 0.0437 * v * f**2
    return cost, [0.001 * a * b * c * d * e * f - 2.07, 1 - 0.00062 * u * e**2 - 0.00058 * v * f**2]


def hs104(a: Any, b: Any, c: Any, d: Any, e: Any, f: Any, g: Any, h: Any) -> Any:
    cost = 0.4 * (a / g) ** 0.67 + 0.4 * (b / h) ** 0.67 + 10 - a - b
    return cost, [
        1 - 0.0588 * e * g - 0.1 * a,
        1 - 0.0588 * f * h - 0.1 * a - 0.1 * b,
        1 - 4 * c / e - 2 / (c**0.71 * e) - 0.0588 * g / c**1.3,
        1 - 4 * d / f - 2 / (d**0.71 * f) - 0.0588 * h / d**1.3,
        cost - 1,
        4.2 - cost,
    ]


def hs112(x: Any) -> Any:
    energy = [6.089, 17.164, 34.054, 5.914, 24.721, 14.986, 24.1, 10.708, 26.662, 22.179]
    rows = [
        x[0] + 2 * x[1] + 2 * x[2] + x[5] + x[9] - 2,
        x[3] + 2 * x[4] + x[5] + x[6] - 1,
        x[2] + x[6] + x[7] + 2 * x[8] + x[9] - 1,
    ]
    return ca.dot(x, log(x / ca.sum1(x)) - ca.DM(energy)), [], rows


S = Statement
# fmt: off
PROBLEMS = {
    1: S(0, [-2, 1], rosenbrock, [-inf, -1.5]),
    2: S(0.0504261879, [-2, 1], rosenbrock, [-inf, 1.5]),
    3: S(0, [10, 1], lambda a, b: b + 1e-5 * (b - a)**2, [-inf, 0]),
    4: S(8 / 3, [1.125, 0.125], lambda a, b: (a + 1)**3 / 3 + b, [1, 0]),
    5: S(-math.sqrt(3) / 2 - pi / 3, [0, 0],
         lambda a, b: sin(a + b) + (a - b)**2 - 1.5 * a + 2.5 * b + 1, [-1.5, -3], [4, 3]),
    6: S(0, [-1.2, 1], lambda a, b: ((1 - a)**2, [], [10 * (b - a**2)])),
    7: S(-math.sqrt(3), [2, 2], lambda a, b: (log(1 + a**2) - b, [], [(1 + a**2)**2 + b**2 - 4])),
    8: S(-1, [2, 1], lambda a, b: (-1, [], [a**2 + b**2 - 25, a * b - 9])),
    9: S(-0.5, [0, 0], lambda a, b: (sin(pi * a / 12) * cos(pi * b / 16), [], [4 * a - 3 * b])),
    10: S(-1, [-10, 10], lambda a, b: (a - b, [-3 * a**2 + 2 * a * b - b**2 + 1])),
    11: S(-8.498464223, [4.9, 0.1], lambda a, b: ((a - 5)**2 + b**2 - 25, [b - a**2])),
    12: S(-30, [0, 0],
          lambda a, b: (a**2 / 2 + b**2 - a * b - 7 * a - 7 * b, [25 - 4 * a**2 - b**2])),
    13: S(1, [-2, -2], lambda a, b: ((a - 2)**2 + b**2, [(1 - a)**3 - b]), 0),
    14: S(9 - 2.875 * math.sqrt(7), [2, 2],
          lambda a, b: ((a - 2)**2 + (b - 1)**2, [1 - a**2 / 4 - b**2], [a - 2 * b + 1])),
    15: S(306.5, [-2, 1], lambda a, b: (rosenbrock(a, b), [a * b - 1, a + b**2]), hi=[0.5, inf]),
    16: S(0.25, [-2, 1], lambda a, b: (rosenbrock(a, b), [a + b**2, a**2 + b]),
          [-0.5, -inf], [0.5, 1]),
    17: S(1, [-2, 1], lambda a, b: (rosenbrock(a, b), [b**2 - a, a**2 - b]),
          [-0.5, -inf], [0.5, 1]),
    18: S(5, [2, 2], lambda a, b: (0.01 * a**2 + b**2, [a * b - 25, a**2 + b**2 - 25]), [2, 0], 50),
    19: S(-6961.81381, [20.1, 5.84], lambda a, b: (
        (a - 10)**3 + (b - 20)**3,
        [(a - 5)**2 + (b - 5)**2 - 100, 82.81 - (b - 5)**2 - (a - 6)**2]), [13, 0], 100),
    20: S(81.5 - 25 * math.sqrt(3), [-2, 1],
          lambda a, b: (rosenbrock(a, b), [a + b**2, a**2 + b, a**2 + b**2 - 1]),
          [-0.5, -inf], [0.5, inf]),
    21: S(-99.96, [-1, -1], lambda a, b: (0.01 * a**2 + b**2 - 100, [10 * a - b - 10]),
          [2, -50], 50),
    22: S(1, [2, 2], lambda a, b: ((a - 2)**2 + (b - 1)**2, [2 - a - b, b - a**2])),
    23: S(2, [3, 1], lambda a, b: (
        a**2 + b**2, [a + b - 1, a**2 + b**2 - 1, 9 * a**2 + b**2 - 9, a**2 - b, b**2 - a]),
        -50, 50),
    24: S(-1, [1, 0.5], lambda a, b: (
        ((a - 3)**2 - 9) * b**3 / (27 * sqrt(3)),
        [a / sqrt(3) - b, a + sqrt(3) * b, 6 - a - sqrt(3) * b]), 0),
    26: S(0, [-2.6, 2, 2],
          lambda a, b, c: ((a - b)**2 + (b - c)**4, [], [(1 + b**2) * a + c**4 - 3])),
    27: S(0.04, [2, 2, 2], lambda a, b, c: (0.01 * (a - 1)**2 + (b - a**2)**2, [], [a + c**2 + 1])),
    28: S(0, [-4, 1, 1], lambda a, b, c: ((a + b)**2 + (b + c)**2, [], [a + 2 * b + 3 * c - 1])),
    29: S(-16 * root2, [1, 1, 1], lambda a, b, c: (-a * b * c, [48 - a**2 - 2 * b**2 - 4 * c**2])),
    30: S(1, [1, 1, 1], lambda a, b, c: (a**2 + b**2 + c**2, [a**2 + b**2 - 1]), [1, -10, -10], 10),
    31: S(6, [1, 1, 1], lambda a, b, c: (9 * a**2 + b**2 + 9 * c**2, [a * b - 1]),
          [-10, 1, -10], [10, 10, 1]),
    32: S(1, [0.1, 0.7, 0.2], lambda a, b, c: (
        (a + 3 * b + c)**2 + 4 * (a - b)**2, [6 * b + 4 * c - a**3 - 3], [1 - a - b - c]), 0),
    33: S(root2 - 6, [0, 0, 3], lambda a, b, c: (
        (a - 1) * (a - 2) * (a - 3) + c, [c**2 - a**2 - b**2, a**2 + b**2 + c**2 - 4]),
        0, [inf, inf, 5]),
    34: S(-math.log(math.log(10)), [0, 1.05, 2.9],
          lambda a, b, c: (-a, [b - exp(a), c - exp(b)]), 0, [100, 100, 10]),
    35: S(1 / 9, [0.5] * 3, lambda a, b, c: (
        9 - 8 * a - 6 * b - 4 * c + 2 * a**2 + 2 * b**2 + c**2 + 2 * a * b + 2 * a * c,
        [3 - a - b - 2 * c]), 0),
    36: S(-3300, [10] * 3, lambda a, b, c: (-a * b * c, [72 - a - 2 * b - 2 * c]), 0, [20, 11, 42]),
    37: S(-3456, [10] * 3,
          lambda a, b, c: (-a * b * c, [72 - a - 2 * b - 2 * c, a + 2 * b + 2 * c]), 0, 42),
    38: S(0, [-3, -1, -3, -1], lambda a, b, c, d: (
        rosenbrock(a, b) + 90 * (d - c**2)**2 + (1 - c)**2 + 10.1 * ((b - 1)**2 + (d - 1)**2)
        + 19.8 * (b - 1) * (d - 1)), -10, 10),
    39: S(-1, [2] * 4, lambda a, b, c, d: (-a, [], [b - a**3 - c**2, a**2 - b - d**2])),
    40: S(-0.25, [0.8] * 4,
          lambda a, b, c, d: (-a * b * c * d, [], [a**3 + b**2 - 1, a**2 * d - c, d**2 - b])),
    41: S(52 / 27, [2] * 4, lambda a, b, c, d: (2 - a * b * c, [], [a + 2 * b + 2 * c - d]),
          0, [1, 1, 1, 2]),
    42: S(28 - 10 * root2, [1] * 4, lambda a, b, c, d: (
        (a - 1)**2 + (b - 2)**2 + (c - 3)**2 + (d - 4)**2, [], [a - 2, c**2 + d**2 - 2])),
    43: S(-44, [0] * 4, lambda a, b, c, d: (
        a**2 + b**2 + 2 * c**2 + d**2 - 5 * a - 5 * b - 21 * c + 7 * d,
        [8 - a**2 - b**2 - c**2 - d**2 - a + b - c + d,
         10 - a**2 - 2 * b**2 - c**2 - 2 * d**2 + a + d,
         5 - 2 * a**2 - b**2 - c**2 - 2 * a + b + d])),
    44: S(-15, [0] * 4, lambda a, b, c, d: (
        a - b - c - a * c + a * d + b * c - b * d,
        [8 - a - 2 * b, 12 - 4 * a - b, 12 - 3 * a - 4 * b, 8 - 2 * c - d, 8 - c - 2 * d,
         5 - c - d]), 0),
    45: S(1, [2] * 5, lambda a, b, c, d, e: 2 - a * b * c * d * e / 120, 0, [1, 2, 3, 4, 5]),
    46: S(0, [root2 / 2, 1.75, 0.5, 2, 2], lambda a, b, c, d, e: (
        (a - b)**2 + (c - 1)**2 + (d - 1)**4 + (e - 1)**6, [],
        [a**2 * d + sin(d - e) - 1, b + c**4 * d**2 - 2])),
    47: S(0, [2, root2, -1, 2 - root2, 0.5], lambda a, b, c, d, e: (
        (a - b)**2 + (b - c)**3 + (c - d)**4 + (d - e)**4, [],
        [a + b**2 + c**3 - 3, b - c**2 + d - 1, a * e - 1])),
    48: S(0, [3, 5, -3, 2, -2], lambda a, b, c, d, e: (
        (a - 1)**2 + (b - c)**2 + (d - e)**2, [], [a + b + c + d + e - 5, c - 2 * (d + e) + 3])),
    56: S(-3.456, [1, 1, 1] + [math.asin(math.sqrt(k)) for k in [1 / 4.2] * 3 + [5 / 7.2]],
          lambda a, b, c, d, e, f, g: (
              -a * b * c, [], [a - 4.2 * sin(d)**2, b - 4.2 * sin(e)**2, c - 4.2 * sin(f)**2,
                               a + 2 * b + 2 * c - 7.2 * sin(g)**2])),
    60: S(0.0325682003, [2] * 3, lambda a, b, c: (
        (a - 1)**2 + (a - b)**2 + (b - c)**4, [], [a * (1 + b**2) + c**4 - 4 - 3 * root2]),
        -10, 10),
    61: S(-143.6461422, [0] * 3, lambda a, b, c: (
        4 * a**2 + 2 * b**2 + 2 * c**2 - 33 * a + 16 * b - 24 * c, [],
        [3 * a - 2 * b**2 - 7, 4 * a - c**2 - 11])),
    62: S(-26272.51448, [0.7, 0.2, 0.1], lambda a, b, c: (
        -32.174 * (255 * log((a + b + c + 0.03) / (0.09 * a + b + c + 0.03))
                   + 280 * log((b + c + 0.03) / (0.07 * b + c + 0.03))
                   + 290 * log((c + 0.03) / (0.13 * c + 0.03))), [], [a + b + c - 1]), 0, 1),
    63: S(961.7151721, [2] * 3, lambda a, b, c: (
        1000 - a**2 - 2 * b**2 - c**2 - a * b - a * c, [],
        [8 * a + 14 * b + 7 * c - 56, a**2 + b**2 + c**2 - 25]), 0),
    64: S(6299.842428, [1] * 3, hs64, 1e-5),
    65: S(0.9535288567, [-5, 5, 0], lambda a, b, c: (
        (a - b)**2 + (a + b - 10)**2 / 9 + (c - 5)**2, [48 - a**2 - b**2 - c**2]),
        [-4.5, -4.5, -5], [4.5, 4.5, 5]),
    66: S(0.5181632741, [0, 1.05, 2.9],
          lambda a, b, c: (0.2 * c - 0.8 * a, [b - exp(a), c - exp(b)]), 0, [100, 100, 10]),
    71: S(17.0140173, [1, 5, 5, 1], lambda a, b, c, d: (
        a * d * (a + b + c) + c, [a * b * c * d - 25], [a**2 + b**2 + c**2 + d**2 - 40]), 1, 5),
    72: S(727.67937, [1] * 4, lambda a, b, c, d: (
        1 + a + b + c + d, [0.0401 - 4 / a - 2.25 / b - 1 / c - 0.25 / d,
                            0.010085 - 0.16 / a - 0.36 / b - 0.64 / c - 0.64 / d]),
        0.001, [4e5, 3e5, 2e5, 1e5]),
    73: S(29.894378, [1] * 4, lambda a, b, c, d: (
        24.55 * a + 26.75 * b + 39 * c + 40.5 * d,
        [2.3 * a + 5.6 * b + 11.1 * c + 1.3 * d - 5,
         12 * a + 11.9 * b + 41.8 * c + 52.1 * d - 21
         - 1.645 * sqrt(0.28 * a**2 + 0.19 * b**2 + 20.5 * c**2 + 0.62 * d**2)],
        [a + b + c + d - 1]), 0),
    74: S(5126.4981, [0] * 4, hs74(0.55), [0, 0, -0.55, -0.55], [1200, 1200, 0.55, 0.55]),
    75: S(5174.4129, [0] * 4, hs74(0.48), [0, 0, -0.48, -0.48], [1200, 1200, 0.48, 0.48]),
    77: S(0.24150513, [2] * 5, lambda a, b, c, d, e: (
        (a - 1)**2 + (a - b)**2 + (c - 1)**2 + (d - 1)**4 + (e - 1)**6, [],
        [a**2 * d + sin(d - e) - 2 * root2, b + c**4 * d**2 - 8 - root2])),
    78: S(-2.91970041, [-2, 1.5, 2, -1, -1],
          lambda a, b, c, d, e: (a * b * c * d * e, [], hs78_rows(a, b, c, d, e))),
    79: S(0.0787768209, [2] * 5, lambda a, b, c, d, e: (
        (a - 1)**2 + (a - b)**2 + (b - c)**2 + (c - d)**4 + (d - e)**4, [],
        [a + b**2 + c**3 - 2 - 3 * root2, b - c**2 + d + 2 - 2 * root2, a * e - 2])),
    80: S(0.0539498478, [-2, 2, 2, -1, -1],
          lambda a, b, c, d, e: (exp(a * b * c * d * e), [], hs78_rows(a, b, c, d, e)),
          -np.r_[2.3, 2.3, 3.2, 3.2, 3.2], [2.3, 2.3, 3.2, 3.2, 3.2]),
    93: S(135.075961, [5.54, 4.4, 12.02, 11.82, 0.702, 0.852], hs93, 0),
    100: S(680.6300573, [1, 2, 0, 4, 0, 1, 1], lambda a, b, c, d, e, f, g: (
        (a - 10)**2 + 5 * (b - 12)**2 + c**4 + 3 * (d - 11)**2 + 10 * e**6 + 7 * f**2 + g**4
        - 4 * f * g - 10 * f - 8 * g,
        [127 - 2 * a**2 - 3 * b**4 - c - 4 * d**2 - 5 * e, 282 - 7 * a - 3 * b - 10 * c**2 - d + e,
         196 - 23 * a - b**2 - 6 * f**2 + 8 * g,
         -4 * a**2 - b**2 + 3 * a * b - 2 * c**2 - 5 * f + 11 * g])),
    104: S(3.9511634396, [6, 3, 0.4, 0.2, 6, 6, 1, 0.5], hs104, 0.1, 10),
    106: S(7049.330923, [5000, 5000, 5000, 200, 350, 150, 225, 425],
           lambda a, b, c, d, e, f, g, h: (
               a + b + c,
               [1 - 0.0025 * (d + f), 1 - 0.0025 * (e + g - d), 1 - 0.01 * (h - e),
                a * f - 833.33252 * d - 100 * a + 83333.333, b * g - 1250 * e - b * d + 1250 * d,
                c * h - 1250000 - c * e + 2500 * e]),
           [100, 1000, 1000] + [10] * 5, [10000] * 3 + [1000] * 5),
    108: S(-math.sqrt(3) / 2, [1] * 9, lambda a, b, c, d, e, f, g, h, i: (
        -0.5 * (a * d - b * c + c * i - e * i + e * h - f * g),
        [1 - c**2 - d**2, 1 - i**2, 1 - e**2 - f**2, 1 - a**2 - (b - i)**2,
         1 - (a - e)**2 - (b - f)**2, 1 - (a - g)**2 - (b - h)**2, 1 - (c - e)**2 - (d - f)**2,
         1 - (c - g)**2 - (d - h)**2, 1 - g**2 - (h - i)**2, a * d - b * c, c * i, -e * i,
         e * h - f * g]), [-inf] * 8 + [0]),
    110: S(-45.77846971, [9] * 10,
           lambda x: ca.sum1(log(x - 2)**2 + log(10 - x)**2) - exp(0.2 * ca.sum1(log(x))),
           2.001, 9.999),
    112: S(-47.76109026, [0.1] * 10, hs112, 1e-6),
    113: S(24.3062091, [2, 3, 5, 5, 1, 2, 7, 3, 6, 10], lambda a, b, c, d, e, f, g, h, i, j: (
        a**2 + b**2 + a * b - 14 * a - 16 * b + (c - 10)**2 + 4 * (d - 5)**2 + (e - 3)**2
        + 2 * (f - 1)**2 + 5 * g**2 + 7 * (h - 11)**2 + 2 * (i - 10)**2 + (j - 7)**2 + 45,
        [105 - 4 * a - 5 * b + 3 * g - 9 * h, -10 * a + 8 * b + 17 * g - 2 * h,
         8 * a - 2 * b - 5 * i + 2 * j + 12,
         -3 * (a - 2)**2 - 4 * (b - 3)**2 - 2 * c**2 + 7 * d + 120,
         -5 * a**2 - 8 * b - (c - 6)**2 + 2 * d + 40,
         -0.5 * (a - 8)**2 - 2 * (b - 4)**2 - 3 * e**2 + f + 30,
         -a**2 - 2 * (b - 2)**2 + 2 * a * b - 14 * e + 6 * f,
         3 * a - 6 * b - 12 * (i - 8)**2 + 7 * j])),
}
# fmt: on
