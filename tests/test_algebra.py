import math
from fractions import Fraction

import numpy as np
import pytest

import soccore as sc
from soccore import algebra

from . import checks

CONES = sc.Cones(0, 3, [1, 2, 3, 3, 7, 40])
MIXED = sc.Cones(2, 3, [1, 2, 3, 7])
IDENTITY = np.zeros(CONES.size)
IDENTITY[[0, 1, 2, *(rows.start for rows in checks.blocks(CONES))]] = 1


@pytest.fixture(params=range(8))
def rng(request):
    return np.random.default_rng(request.param)


def inside(rng):
    return checks.project(rng.standard_normal(CONES.size), CONES) + 0.1 * IDENTITY


def test_product_root_and_inverse(rng):
    u, v = rng.standard_normal(CONES.size), inside(rng)
    assert algebra.product(u, v, CONES) == pytest.approx(checks.jordan(u, v, CONES))
    root = algebra.sqrt(v, CONES)
    assert checks.violation(root, CONES) == 0
    assert checks.jordan(root, root, CONES) == pytest.approx(v)
    assert checks.jordan(algebra.inverse(u, CONES), u, CONES) == pytest.approx(IDENTITY, abs=1e-9)


def test_projections_and_their_jacobian(rng):
    v, d = rng.standard_normal((2, MIXED.size))
    assert algebra.project(v, MIXED) == pytest.approx(checks.project(v, MIXED))
    assert algebra.project_dual(v, MIXED) == pytest.approx(checks.project(v, MIXED, dual=True))
    slope = (checks.project(v + 1e-6 * d, MIXED) - checks.project(v - 1e-6 * d, MIXED)) / 2e-6
    assert algebra.projection_jacobian(v, MIXED) @ d == pytest.approx(slope, abs=1e-7)


@pytest.mark.parametrize("v", [[2, 1, -3], [1, 0, 0], [0, 0, 0], [-1, 1e-200, 0], [5, 3, 4]])
def test_the_spectral_frame_rebuilds_the_vector(v):
    lower, upper, lower_frame, upper_frame = algebra.spectral(v, [3])
    assert lower * lower_frame + upper * upper_frame == pytest.approx(v)
    assert lower_frame + upper_frame == pytest.approx([1, 0, 0])
    assert np.linalg.norm(upper_frame[1:]) == pytest.approx(0.5)


def test_quadratic_representation_and_scaling_point(rng):
    s, z, p = inside(rng), inside(rng), rng.standard_normal(CONES.size)
    twice = checks.jordan(p, checks.jordan(p, z, CONES), CONES)
    expected = 2 * twice - checks.jordan(checks.jordan(p, p, CONES), z, CONES)
    assert algebra.quadratic(p, z, CONES) == pytest.approx(expected)
    assert algebra.quadratic(algebra.scaling_point(s, z, CONES), z, CONES) == pytest.approx(s)


def test_the_step_ends_on_the_boundary(rng):
    v, d = inside(rng), rng.standard_normal(CONES.size)
    step = algebra.step_to_boundary(v, d, CONES)
    assert checks.violation(v + (1 - 1e-9) * step * d, CONES) == 0
    assert checks.violation(v + (1 + 1e-9) * step * d, CONES) > 0
    assert algebra.step_to_boundary(v, inside(rng), CONES) == math.inf


@pytest.mark.parametrize(
    ("v", "d", "step"),
    [
        ([0, 0, 0], [1, 1, 0], math.inf),
        ([0, 0, 0], [1, 2, 0], 0),
        ([1, 0, 0], [-1, 0, 0], 1),
        ([1, 1, 0], [0, -1, 0], 2),
        ([1, 1, 0], [0, 0, 1], 0),
        ([1, 1, 0], [-2, -2, 0], 0.5),
    ],
)
def test_steps_from_the_apex_and_the_boundary(v, d, step):
    assert algebra.step_to_boundary(v, d, [3]) == pytest.approx(step)


def test_residuals_vanish_only_at_complementary_pairs(rng):
    v = rng.standard_normal(MIXED.size)
    x = checks.project(v, MIXED, dual=True)
    for residual in (algebra.natural_residual, algebra.fischer_burmeister):
        assert checks.largest(residual(x, x - v, MIXED)) < 1e-14
        assert checks.largest(residual(x + 0.1, x - v + 0.1, MIXED)) > 0.05


def test_the_inverse_is_accurate_near_the_boundary():
    v = [5 + 2.0**-40, 3, 4]
    determinant = Fraction(v[0]) ** 2 - 25
    expected = [float(Fraction(entry) / determinant) for entry in (v[0], -3, -4)]
    assert algebra.inverse(v, [3]) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("scale", [1e-200, 1e-100, 1e100, 1e200])
def test_extreme_scales(scale):
    def close(values, expected):
        return values == pytest.approx(expected, rel=1e-12, abs=0)

    assert close(algebra.project(scale * np.array([1, 3, 4]), [3]) / scale, [3, 1.8, 2.4])
    v = scale * np.array([5, 4, 0])
    assert close(algebra.sqrt(v, [3]) / math.sqrt(scale), [2, 1, 0])
    assert close(algebra.inverse(v, [3]) * scale, [5 / 9, -4 / 9, 0])
    assert close(algebra.step_to_boundary(v, [-scale, 0, 0], [3]), 1)


def test_bad_vectors_are_refused():
    with pytest.raises(ValueError, match="3"):
        algebra.project([1, 2], [3])
    with pytest.raises(ValueError, match="v"):
        algebra.sqrt([1, 2, 0], [3])
    with pytest.raises(ValueError, match="v"):
        algebra.inverse([1, 1, 0], [3])
