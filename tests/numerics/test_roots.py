"""Each batched method, on a problem whose answer is known in closed form."""

import numpy as np
import pytest

from mse.numerics import roots
from mse.numerics.quadrature import gauss_legendre

A = np.array([0.2, 1.0, 3.0])


def test_the_peak_of_a_ricker_curve_is_found():
    peak = roots.maximise(lambda x: x * np.exp(-A * x), np.zeros(3), np.full(3, 10.0))
    assert peak == pytest.approx(1 / A, rel=1e-6)


def test_bisection_finds_an_edge_or_says_that_there_is_none():
    edge = roots.bisect(lambda x: x**2 < A, np.full(3, 1e-3), np.full(3, 1.5), steps=50)
    assert edge == pytest.approx([0.2**0.5, 1, np.nan], nan_ok=True)


def test_the_first_of_two_roots_is_taken_and_the_peak_where_there_is_none():
    root, exists = roots.smallest_root(lambda x: x * (1 - x) - np.array([0.09, 0.24, 0.3]), np.zeros(3), 1.0)
    assert root == pytest.approx([0.1, 0.4, 0.5], rel=1e-6) and exists.tolist() == [True, True, False]


def test_a_rate_takes_the_amount_or_stops_at_its_ceiling():
    rate, _ = roots.rate_that_takes(np.array([0.2, 0.5, 0.9]), lambda x: 1 / (1 + x), np.full(3, 0.1), 3.0)
    assert rate == pytest.approx([0.25, 1, 3])


def test_a_fixed_point_is_found_for_each_replicate():
    found = roots.fixed_point(lambda x: np.sqrt(A + x), np.ones((1, 3)), tolerance=1e-12)
    assert found[0] == pytest.approx((1 + np.sqrt(1 + 4 * A)) / 2)


def test_three_nodes_integrate_a_quintic_exactly():
    times, weights = gauss_legendre(3)
    assert (weights * times**5).sum() == pytest.approx(1 / 6)
