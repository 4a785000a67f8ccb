"""Catch that goes unreported, an index whose bias starts in a year, and a fleet that leaves."""

import numpy as np
import pytest

import mse

HISTORY = {"last_year": 2020, "catch": [95.0] * 5, "index": [1.0] * 5}


def fishery(**keys):
    return mse.models.Schaefer(**{"r": 0.4, "k": 1000, "q": 0.002, "depletion": 0.5, "history": HISTORY} | keys)


def last_seen(model, **settings):
    """The results of a TAC of 50, and the data behind the last decision."""
    seen = []

    def rule(data):
        seen.append(data)
        return mse.Tac(50)

    return mse.evaluate(model, rule, years=4, deterministic=True, **settings), seen[-1]


def test_unreported_catch_is_taken_but_not_seen_and_leaves_the_past_alone():
    results, data = last_seen(fishery(), management={"unreported": 0.2, "overshoot": 0.1})
    assert results.data.total_catch.values[0, 0, 0, :4] == pytest.approx([50 * 1.1 * 1.2] * 4)
    assert data.catch[:, 0] == pytest.approx([95] * 5 + [55] * 3)


def test_hidden_overcatch_by_the_old_keys_gets_a_caution():
    results, _ = last_seen(fishery(), management={"overshoot": 0.2}, observation={"catch_bias": -1 / 6})
    assert any("management.unreported" in line for line in results.cautions)


@pytest.mark.filterwarnings("ignore::mse._base.errors.MseWarning")
def test_an_optimum_allows_for_unreported_catch():
    keys = {"objective": "mean_catch", "years": 10, "deterministic": True, "instrument": "tac", "controls": "constant"}
    plain = mse.optimise(fishery(), **keys)
    hidden = mse.optimise(fishery(), **keys, management={"unreported": 0.25})
    assert hidden.objective == pytest.approx(plain.objective, rel=1e-3)


@pytest.mark.parametrize(("first", "biased"), [(None, 8), (2022, 2), (2019, 5)])
def test_a_bias_in_the_index_can_start_in_a_year(first, biased):
    model = fishery(surveys={"eggs": {"years": [2019, 2020], "values": [4, 4]}})
    _, plain = last_seen(model)
    _, data = last_seen(model, observation={"index_bias": 0.5, "index_bias_from": first})
    factors = np.array([1.0] * (8 - biased) + [1.5] * biased)
    assert data.index[:, 0] / plain.index[:, 0] == pytest.approx(factors)
    assert (data.indices["eggs"] / plain.indices["eggs"])[3:, 0] == pytest.approx(factors[3:])


@pytest.mark.parametrize(("loss", "leaves"), [(0.49, False), (0.51, True)])
def test_a_gear_leaves_when_its_loss_passes_half_of_its_revenue(loss, leaves):
    # At an effort of 100 the stock stands still, and 100 is caught, for a revenue of 1,000.
    model = fishery(history=None, base_effort=100, price=10, effort_cost=10 * (1 + loss))
    results = mse.evaluate(model, mse.rules.OpenAccess(), years=2, deterministic=True)
    assert results.data.total_effort.values[0, 0, 0, 1] == pytest.approx(0 if leaves else 90)
    assert any("had left for good" in line for line in results.cautions) == leaves
