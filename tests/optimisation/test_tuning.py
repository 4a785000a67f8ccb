import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import mse
from mse.rules import ChangeLimit, ConstantEffort, ConstantTac, IndexHarvestRate, Ramp, Rule

pytestmark = pytest.mark.filterwarnings("ignore::mse.MseWarning")

NOISY = {"observation": mse.Observation(index_cv=0.3), "years": 20}
RISK = {"risk_ever": {"at_most": 0.05, "window": [6, 20]}}
LATE_CATCH = {"kind": "mean_catch", "window": [91, 100]}


def whole(results, metric):
    return results.metrics().query("model == 'all' and metric == @metric").set_index("rule")


def test_constant_effort_tuned_for_the_last_years_is_that_of_msy():
    stock = mse.models.Schaefer(r=0.5, k=100, q=0.01)
    options = {"objective": LATE_CATCH, "years": 100, "deterministic": True}
    tuned = mse.tune(stock, ConstantEffort(effort=1), vary={"effort": [0, 47]}, **options)
    assert tuned.status == "optimal"
    assert tuned.rule.effort == pytest.approx(0.5 / 2 / 0.01, rel=1e-4)
    assert tuned.objective == tuned.objective_fresh == pytest.approx(0.5 * 100 / 4)


def test_weighted_models_share_one_setting_and_robustness_tests_have_no_say():
    models = {
        name: mse.models.Schaefer(r=r, k=100, weight=w) for name, r, w in (("a", 0.6, 3), ("b", 1, 1), ("c", 0.1, 0))
    }
    options = {"objective": LATE_CATCH, "years": 100, "deterministic": True}
    tuned = mse.tune(models, ConstantEffort(effort=1), vary={"effort": [0, 0.6]}, **options)
    assert tuned.rule.effort == pytest.approx(1 / (2 * (0.75 / 0.6 + 0.25 / 1)), rel=1e-4)


def test_a_tuned_rule_is_as_good_as_the_best_of_a_dense_grid(mackerel):
    options = NOISY | {"replicates": 500}
    vary = {"target": [0.3, 1.3], "trigger": [0.4, 2]}
    limit = {"risk_ever": {"at_most": 0.05, "window": [8, 20], "limit": 0.8}}
    tuned = mse.tune(mackerel, Ramp(limit=0.2), vary=vary, subject_to=limit, **options)
    points = itertools.product(*(np.linspace(*ends, 17) for ends in vary.values()))
    grid = {f"{target} {trigger}": Ramp(limit=0.2, target=target, trigger=trigger) for target, trigger in points}
    results = mse.evaluate(mackerel, grid | {"tuned": tuned.rule}, objectives=limit, keep=1, **options)
    catch, risk = whole(results, "mean_catch"), whole(results, "risk_ever[8-20 limit=0.8]")
    safe = catch[risk.value <= 0.05].drop("tuned", errors="ignore")
    assert safe.value.max() < catch.value.max() - catch.se.max(), "the limit must bind"
    assert catch.value["tuned"] >= safe.value.max() - 2 * catch.se["tuned"]
    assert tuned.metrics.value[1] <= 0.05
    assert tuned.metrics.value_fresh.tolist() == pytest.approx([catch.value["tuned"], risk.value["tuned"]], rel=1e-12)
    assert tuned.objective != tuned.objective_fresh


@pytest.mark.parametrize("metric", ["risk_ever", "risk_mean", "risk_worst_year"])
def test_a_limit_on_risk_is_used_to_the_full(mackerel, metric):
    limit = {metric: {"at_most": 0.1, "window": [6, 20]}}
    tuned = mse.tune(
        mackerel,
        ConstantEffort(effort=1),
        vary={"effort": [0, 4e5]},
        subject_to=limit,
        objective=effort,
        replicates=200,
        **NOISY,
    )
    assert 0.094 < tuned.metrics.value[1] <= 0.1 + 1e-12


def effort(series):
    return series.effort.mean(axis=0)


def test_rules_are_tuned_to_equal_safety(mackerel):
    for rule, vary in ((Ramp(), ["target"]), (IndexHarvestRate(), {"multiplier": [0.1, 1]})):
        tuned = mse.tune(mackerel, rule, vary=vary, target={"p_green": 0.6}, replicates=200, **NOISY)
        row = tuned.metrics.iloc[1]
        assert (tuned.status, row.role) == ("optimal", "target")
        assert row.value == pytest.approx(0.6, abs=1e-3)
        assert row.value_fresh == pytest.approx(0.6, abs=3 * np.sqrt(2) * row.se_fresh)


def test_a_metric_that_is_better_low_is_minimised(mackerel):
    limit = {"mean_catch": {"at_least": 1e5}}
    options = {"objective": "p_overfished", "subject_to": limit, "replicates": 100}
    tuned = mse.tune(mackerel, Ramp(), vary={"target": [0.05, 1]}, **options, **NOISY)
    assert 1e5 <= tuned.metrics.value[1] < 1.1e5 and 0 < tuned.objective < 0.3


def test_limits_that_cannot_be_met_are_said_with_the_closest_setting(mackerel):
    limit = {"final_biomass": {"at_least": 1.9}}
    with pytest.warns(mse.MseWarning, match=r"no setting meets .* closest, target = 0\.5, gives final_biomass 1\."):
        tuned = mse.tune(mackerel, Ramp(), vary={"target": [0.5, 1]}, subject_to=limit, deterministic=True)
    assert tuned.status == "infeasible" and tuned.rule is None and tuned.metrics.broken[1]


class Overfitted(Rule):
    """Cautious only in the futures that it saw first."""

    f: float = 0.5
    seen: list = []  # noqa: RUF012

    def advise(self, data):
        self.seen.append(data.index[0, 0])
        return mse.Tac(data.status.tac(self.f * (1 if data.index[0, 0] == self.seen[0] else 3)))


def test_a_limit_that_fresh_futures_break_is_flagged(mackerel):
    with pytest.warns(mse.MseWarning, match="on fresh futures risk_ever.* beyond Monte Carlo error"):
        tuned = mse.tune(mackerel, Overfitted(seen=[]), vary={"f": [0.1, 2]}, subject_to=RISK, replicates=50, **NOISY)
    assert tuned.metrics.broken.tolist() == [False, True]


class Share(Rule):
    rate: float = 1e5

    def advise(self, data):
        return mse.Tac(self.rate * data.index[-1])


class RefusesArrays(Share):
    def advise(self, data):
        return mse.Tac(float(self.rate) * data.index[-1])


class MixesArrays(Share):
    def advise(self, data):
        return mse.Tac(np.mean(self.rate) * data.index[-1])


def share(data, rate=1e5):
    return mse.Tac(rate * data.index[-1])


def test_a_users_rule_is_tuned_alike_however_it_treats_arrays(mackerel):
    rules = Share(), RefusesArrays(), MixesArrays(), share
    rates = [mse.tune(mackerel, r, vary={"rate": [1e4, 5e5]}, replicates=30, **NOISY).settings["rate"] for r in rules]
    assert rates == pytest.approx([rates[0]] * 4, rel=1e-6) and 1.5e5 < rates[0] < 3e5


def test_settings_at_which_a_rule_fails_are_left_out_and_counted(mackerel):
    def fragile(data, rate=1e5):
        assert np.all(rate < 1.5e5), "too high"
        return share(data, rate)

    tuned = mse.tune(mackerel, fragile, vary={"rate": [1e4, 5e5]}, replicates=10, years=10)
    assert tuned.settings["rate"] == pytest.approx(1.5e5, rel=0.01)
    assert any("could not be scored" in line and "too high" in line for line in tuned.cautions)
    with pytest.raises(mse.RunError, match=r"No setting could be scored.*too high"):
        mse.tune(mackerel, fragile, vary={"rate": [2e5, 5e5]}, replicates=10, years=10)


def test_inner_whole_and_by_gear_parameters_can_vary(mackerel):
    vary = {"rule": {"multiplier": [0.2, 1], "index_years": [1, 4]}}
    tuned = mse.tune(mackerel, ChangeLimit(rule=IndexHarvestRate(), down=0.5), vary=vary, replicates=20, **NOISY)
    assert tuned.rule.rule.index_years == tuned.settings["rule.index_years"] and tuned.rule.down == 0.5
    east = mse.models.shipped("bluefin-east")
    rule = ConstantTac(tac=dict.fromkeys(east.gears, 100))
    tuned = mse.tune(east, rule, vary={"tac.trap": [0, 900]}, years=3, deterministic=True)
    assert tuned.objective == pytest.approx(1300) and "upper end of its range" in tuned.cautions[0]


def test_any_pool_gives_the_same_bits(mackerel):
    models = {"one": mackerel, "other": mse.models.Fox(r=0.3, k=2e6, depletion=0.3, process_sd=0.1)}

    def tuned(**pool):
        return mse.tune(models, Ramp(), vary=["target"], subject_to=RISK, replicates=40, **NOISY, **pool)

    alone = tuned()
    with ThreadPoolExecutor(2) as threads:
        for other in (tuned(workers=2), tuned(executor=threads)):
            assert other.settings == alone.settings
            pd.testing.assert_frame_equal(other.metrics, alone.metrics, check_exact=True)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"vary": {"taget": [0, 1]}}, "vary.taget is not a parameter .* Did you mean target"),
        ({"vary": {"relative_to": [0, 1]}}, "not a parameter of this rule that can be tuned"),
        ({"vary": {"target": [1, 0]}}, "lowest and a highest"),
        ({"vary": {"target": [0, float("nan")]}}, "lowest and a highest"),
        ({"vary": {"target": [0, 9]}}, "must be at least 0 and at most 5"),
        ({"vary": {"limit": [2, 3]}}, "no valid rule: limit is"),
        ({"vary": ["max_tac"]}, "no natural bounds"),
        ({"vary": {}}, "vary must give"),
        ({"objective": "npv"}, "no model has a price"),
        ({"target": {"p_green": 60}}, r"target\.p_green\.value is 60.* Did you mean 0\.6"),
        ({"target": {"p_green": {"at_least": 0.6}}}, "must be a number, or a table"),
        ({"subject_to": {"risk": {"at_most": 0.1}}}, "subject_to.risk is not a known metric"),
    ],
)
def test_a_badly_posed_problem_is_refused(mackerel, keys, message):
    with pytest.raises(mse.InputError, match=message):
        mse.tune(mackerel, Ramp(), **{"vary": ["target"]} | keys)
