"""Design a low-pass filter with less delay than a linear-phase one, and plot its constraint.

python examples/filter_design.py [picture.png]
"""

import sys

import numpy as np

import soccore as sc

TAPS, DELAY, PASS, STOP = 31, 9, 0.3, 0.45

design = sc.design.fir(TAPS, [(0, PASS), (STOP, 1)], [1, 0], delay=DELAY)
print(f"{design.status}: error {design.error:.6f}, reached at {len(design.points)} frequencies")


def band(low: float, high: float, gain: float) -> sc.ForAll:
    """The same design as cones over x = (v, taps): (v, desired − H) lies in K³."""

    def rows(f: np.ndarray, delays: np.ndarray) -> np.ndarray:
        phase = np.pi * np.outer(f, delays)
        return np.stack([0 * phase, np.cos(phase), -np.sin(phase)], axis=1)

    def A(f: np.ndarray) -> np.ndarray:
        return np.insert(rows(f, np.arange(TAPS)), 0, [-1, 0, 0], axis=2)

    return sc.ForAll.affine(
        A, lambda f: gain * rows(f, np.array([DELAY]))[..., 0], sc.Box(low, high)
    )


base = sc.ConicProblem(np.eye(1, 1 + TAPS)[0])
result = sc.solve(sc.SemiInfiniteProblem(base, [band(0, PASS, 1), band(STOP, 1, 0)]))
print(result)

if len(sys.argv) > 1:
    ax = result.plot_margin()
    ax.set_xlabel("frequency / Nyquist")
    ax.figure.set_size_inches(6.4, 2.8)
    ax.figure.savefig(sys.argv[1], dpi=80, bbox_inches="tight")
