import numpy as np
import pytest

from mse_solvers.ascent import Region, ascend, settle

QUICK = {"iterations": 60, "step": 1e-6, "tolerance": 1e-9}


def test_it_finds_a_constrained_maximum_and_its_multiplier():
    """The most of x + y on the unit disc, with x at most 0.6, is at (0.6, 0.8), with a multiplier of 1/1.6."""

    def box(points):
        return np.array([points.sum(axis=0), 1 - (points**2).sum(axis=0)])

    region = Region(np.array([[-1.0, 0]]), np.array([-0.6]), [1])
    found = settle(box, ascend(box, np.array([0.0, 2.0]), region, **QUICK), region, lambda points: points)
    assert found.x == pytest.approx([0.6, 0.8], abs=1e-3)
    assert found.values[1] >= 0
    assert found.multipliers == pytest.approx([1 / 1.6], abs=0.01)


def test_a_hopeless_constraint_does_not_excuse_another():
    def box(points):
        x, y = points
        return np.array([-y, -1 - (x - 0.5) ** 2, y - 0.4])

    found = ascend(box, np.zeros(2), Region(np.eye(2), np.zeros(2), [1, 1]), **QUICK)
    assert found.x == pytest.approx([0.5, 0.4], abs=5e-3)
