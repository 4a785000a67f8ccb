"""Fish that spawn after some of the year's fishing are scored as they really spawned."""

import numpy as np
import pytest

import mse
from mse.evaluation.results.results import archive_of
from mse.metrics import FinalBiomass, RiskEver, RiskWorstYear
from mse.models.dynamics import Dynamics

pytestmark = pytest.mark.filterwarnings("ignore::mse._base.errors.MseWarning")

WEIGHT = np.array([0.2, 1.0, 2.0])
MATURITY = np.array([0.0, 1.0, 1.0])
NUMBERS = np.array([100.0, 80.0, 120.0])
M = 0.2
AUTUMN = 0.67
SPRING = 0.25
PULSE = [1.2, 0.0, 0.0]


def stock(spawning_time, **keys):
    """Return a stock that has 100 recruits a year at any spawning biomass that the tests reach."""
    life = {"weight_at_age": WEIGHT.tolist(), "maturity": MATURITY.tolist(), "natural_mortality": M}
    fishing = {"selectivity": [1, 1, 1], "q": 1, "catch_follows": "mortality", "base_effort": 0.2, "price": 1}
    recruitment = {"recruitment": "hockey-stick", "r_max": 100, "ssb_min": 1, "fmsy": 0.3}
    return mse.models.AgeStructured(
        **life | fishing | recruitment | keys, numbers=NUMBERS.tolist(), spawning_time=spawning_time
    )


def by_hand(spawning_time, efforts):
    """Return the sum of N w mat exp(-t (M + F)) in each year."""
    numbers = NUMBERS
    spawned = []
    for f in efforts:
        spawned.append((numbers * WEIGHT * MATURITY).sum() * np.exp(-spawning_time * (M + f)))
        survivors = numbers * np.exp(-M - f)
        numbers = np.array([100, survivors[0], survivors[1] + survivors[2]])
    return np.array(spawned)


def pulsed(models, **keys):
    return mse.evaluate(models, mse.rules.Schedule(effort=PULSE), years=3, deterministic=True, **keys)


class Spawners(mse.metrics.Metric):
    def values(self, series):
        return series.spawning_biomass.sum(axis=0)


@pytest.mark.parametrize("spawning_time", [0, SPRING, AUTUMN])
def test_the_results_and_a_survey_hold_the_fish_that_spawned(spawning_time):
    data = pulsed(stock(spawning_time, surveys={"eggs": {"measure": "spawning"}})).data.squeeze()
    assert data.spawning_biomass.values[:3] == pytest.approx(by_hand(spawning_time, PULSE))
    assert data.indices.values[:3] == pytest.approx(by_hand(spawning_time, PULSE))


@pytest.mark.parametrize(("spawning_time", "year"), [(0, 2), (SPRING, 2), (0.5, 1), (AUTUMN, 1)])
def test_a_year_is_judged_by_the_first_spawning_after_half_of_its_fishing(spawning_time, year, tmp_path):
    expected = by_hand(spawning_time, PULSE)[year - 1]
    first_year = Spawners(window=(1, 1))
    scored = pulsed(stock(spawning_time), metrics=[first_year])
    reopened = mse.load(pulsed(stock(spawning_time)).save(tmp_path))
    for results in (scored, reopened):
        assert results.metrics(first_year).value.to_numpy() == pytest.approx(expected)


def test_a_hard_year_is_not_counted_twice():
    lowest = by_hand(AUTUMN, PULSE).min()
    results = pulsed(stock(AUTUMN))
    for kind in (RiskEver, RiskWorstYear):
        assert results.metrics(kind(limit=0.999 * lowest, relative_to="absolute")).value.max() == 0
        assert results.metrics(kind(limit=1.001 * lowest, relative_to="absolute")).value.min() == 1


def test_the_share_of_fishing_decides_and_not_the_date():
    results = pulsed(stock(AUTUMN, fished_before_spawning=0))
    second_year = (NUMBERS @ [WEIGHT[1], WEIGHT[2], WEIGHT[2]]) * np.exp(-M - PULSE[0]) * np.exp(-AUTUMN * M)
    assert results.metrics(Spawners(window=(1, 1))).value.to_numpy() == pytest.approx(second_year)


def test_models_that_are_dated_differently_are_each_scored_in_their_own_way_and_named():
    results = pulsed({"winter": stock(0), "autumn": stock(AUTUMN)})
    scores = results.metrics(Spawners(window=(1, 1))).set_index("model").value
    assert scores["winter"] == pytest.approx(by_hand(0, PULSE)[1])
    assert scores["autumn"] == pytest.approx(by_hand(AUTUMN, PULSE)[0])
    assert any(line.startswith("In autumn the fish spawn after") for line in results.cautions)


@pytest.mark.parametrize("route", ["simulation", "gradient", "algebraic"])
@pytest.mark.parametrize("instrument", ["effort", "tac"])
def test_every_route_holds_its_floor_on_the_fish_that_spawn(route, instrument):
    model = stock(AUTUMN)
    floor = by_hand(AUTUMN, [0.25])[0]
    problem = {"years": 1, "deterministic": True, "controls": "yearly", "instrument": instrument, "route": route}
    best = mse.optimise(model, min_b_ratio=floor / model.reference_points().b_msy, **problem)
    effort = mse.evaluate(model, best.rule, years=1, deterministic=True).data.total_effort.values.flat[0]
    assert effort == pytest.approx(0.25, rel=1e-3)


def test_rules_that_aim_at_a_spawning_biomass_reach_the_one_that_is_scored():
    model = stock(AUTUMN)
    level = by_hand(AUTUMN, [0.25, 0.25])[-1]
    final = FinalBiomass()
    escapement = mse.rules.ConstantEscapement(escapement=level, relative_to="absolute", max_f=10)
    recovery = mse.rules.Recovery(target=level, relative_to="absolute", within=2)
    results = mse.evaluate(model, {"escapement": escapement, "recovery": recovery}, years=2, deterministic=True)
    assert results.metrics(final).value.to_numpy() * model.reference_points().b_msy == pytest.approx(level, rel=1e-5)


def test_carrying_on_does_not_depend_on_how_the_last_year_was_fished_before_spawning():
    model = stock(AUTUMN)
    dynamics = Dynamics.of(model)
    after_a_hard_year = dynamics.first_state
    after_a_hard_year[-1] = 0.1
    assert dynamics.spawners_under_msy(after_a_hard_year) == pytest.approx(by_hand(AUTUMN, [model.fmsy]))


@pytest.mark.parametrize(("keys", "cautioned"), [({}, True), ({"fished_before_spawning": 0}, False)])
def test_results_that_hold_only_the_forecast_say_so(keys, cautioned, tmp_path):
    results = pulsed(stock(AUTUMN, **keys))
    assert not any("earlier release" in line for line in results.cautions)
    del archive_of(results).arrays["forecast_b_ratio"]
    reopened = mse.load(results.save(tmp_path))
    assert any("earlier release" in line for line in reopened.cautions) == cautioned
