"""The solver alone, on problems whose answers are known."""

import numpy as np
import pytest

from mse_solvers.tuning import CubeSearch, RowLimit, RowTarget


def search(function, size, resolution=1e-6):
    return CubeSearch(lambda x: np.array(function(x)), np.full(size, 0.5), resolution)


@pytest.mark.parametrize("size", [1, 2, 3, 6])
def test_a_plane_is_maximised_on_a_sphere(size):
    best = search(lambda x: [x.sum(axis=0), (x**2).sum(axis=0)], size).maximise([RowLimit(1, 0.5, -1)])
    assert best.status == "optimal" and best.values[1] <= 0.5 + 1e-11
    assert best.point == pytest.approx(np.sqrt(0.5 / size), abs=2e-3)


def test_the_higher_of_two_peaks_is_found():
    def peaks(x):
        return [
            np.exp(-20 * ((x - 0.45) ** 2).sum(axis=0)) + 1.3 * np.exp(-60 * ((x - [[0.9], [0.1]]) ** 2).sum(axis=0))
        ]

    assert search(peaks, 2).maximise().point == pytest.approx([0.9, 0.1], abs=2e-3)


def test_a_limit_that_moves_in_steps_is_met_at_its_last_step():
    best = search(lambda x: [x[0] * x[1], np.floor(200 * (x[0] + 2 * x[1]))], 2, 1e-3).maximise([RowLimit(1, 199, -1)])
    assert best.values[1] == 199 and best.values[0] == pytest.approx(1 / 8, rel=5e-3)


@pytest.mark.parametrize("value", [0.4, 1.5])
def test_a_target_is_met_on_either_side_of_the_free_optimum(value):
    best = search(lambda x: [-((x - 0.5) ** 2).sum(axis=0), x.sum(axis=0)], 2).maximise([], [RowTarget(1, value, 1e-4)])
    assert best.status == "optimal" and best.point == pytest.approx(value / 2, abs=1e-3)


def test_a_target_is_met_when_the_objective_shuns_it():
    best = search(lambda x: [(x[0] - 0.4) ** 2, x[0]], 1).maximise([], [RowTarget(1, 0.4, 1e-3)])
    assert best.status == "optimal" and best.point == pytest.approx(0.4, abs=1e-4)


def test_what_cannot_be_met_gives_the_closest_point():
    def bowl(x):
        return [x[0], 1 + (x[0] - 0.3) ** 2]

    for best in (
        search(bowl, 1).maximise([RowLimit(1, 0.5, -1)]),
        search(bowl, 1).maximise([], [RowTarget(1, 0.5, 0.01)]),
    ):
        assert best.status == "infeasible" and best.point == pytest.approx(0.3, abs=1e-3)


def test_unusable_and_infinite_values_are_avoided():
    def holed(x):
        return [np.where(x[0] > 0.8, np.nan, x[0]), np.where(x[0] > 0.7, np.inf, 3.0)]

    assert search(holed, 1).maximise().point == pytest.approx(0.8, abs=1e-3)
    assert search(holed, 1).maximise([RowLimit(1, 100, -1)]).point == pytest.approx(0.7, abs=1e-3)


def test_a_frontier_follows_its_closed_form():
    levels = [0.2, 0.6, 1.2]
    found = CubeSearch.trace(
        search(lambda x: [x[0] * x[1], x.sum(axis=0)], 2), [RowLimit(1, level, -1) for level in levels]
    )
    assert [best.values[0] for best in found] == pytest.approx([level**2 / 4 for level in levels], rel=1e-4)


@pytest.mark.parametrize(("limits", "root"), [([], 0.9), ([RowLimit(0, 0.5, -1)], 0.1)])
def test_one_parameter_meets_a_target_at_its_best_root_within_the_limits(limits, root):
    found = search(lambda x: [x[0], x[0] * (1 - x[0])], 1, 1e-3)
    best = found.maximise(limits, [RowTarget(1, 0.09, 1e-3)])
    assert best.status == "optimal" and best.point == pytest.approx([root], abs=1e-4)
    assert found.points.shape[1] < 40, "a scan of 18 points, and two bisections"
