import numpy as np
import pytest

import mse
from mse import metrics
from mse.metrics.estimates import estimate
from mse.metrics.scoring import in_window, info_of
from mse.models import Schaefer, shipped
from mse.rules import ConstantEffort, ConstantTac, NoFishing, Schedule


def scored(metric, **arrays):
    """A metric on arrays of (replicates, years)."""
    record = {name: np.array(values, dtype=float).T for name, values in arrays.items()}
    years = len(next(iter(record.values())))
    record = {name: np.vstack([v[:1] * np.nan, v]) if name == "b_ratio" else v for name, v in record.items()}
    values = metric.values(in_window(metric, metrics.Series(record, ("fleet",), {}, 0.1, 1, years)))
    return estimate(info_of(metric, years), np.asarray(values, float)[None], np.ones(1), exact=False)


def value(results, metric, model="all"):
    return results.metrics(metric).set_index("model").value[model]


def test_the_three_risks():
    b_ratio = 1 - np.array([[1, 0, 0], [0, 1, 0], [0, 1, 0], [0, 0, 0]])
    risks = metrics.RiskMean(), metrics.RiskWorstYear(), metrics.RiskEver()
    assert [scored(risk, b_ratio=b_ratio).value for risk in risks] == pytest.approx([0.25, 0.5, 0.75])


@pytest.mark.parametrize(("over", "expected"), [("total", 0.5714), ("earlier", 0.8333), ("later", 0.6667)])
def test_catch_variation_under_each_definition(over, expected):
    metric = metrics.CatchVariation(over=over)
    assert scored(metric, total_catch=[[100, 50, 100, 200]]).value == pytest.approx(expected, abs=5e-5)
    assert scored(metric, total_catch=[[0, 0, 0]]).value == 0
    assert np.isfinite(scored(metric, total_catch=[[9, 0, 0], [9, 0, 9]]).value)


def test_status_metrics_on_a_worked_case():
    kobe = {"b_ratio": [[0.5, 1, 1.5, 2]], "f_ratio": [[0.5, 1, 1.1, 1.2]]}
    found = [scored(kind(), **kobe).value for kind in (metrics.PGreen, metrics.POverfished, metrics.POverfishing)]
    assert found == [0.25, 0.25, 0.5]
    paths = {"b_ratio": [[0.5, 1.0, 0.2], [0.6, 0.7, 1.2], [0.3, 0.4, 0.9]]}
    assert scored(metrics.YearsToRecover(), **paths).value == 3
    assert scored(metrics.PRecovered(), **paths).value == pytest.approx(2 / 3)
    assert scored(metrics.FinalBiomass(), **paths).value == 0.9
    assert scored(metrics.LowestBiomass(), **paths).value == 0.2
    assert scored(metrics.LowestBiomass(percentile=50, window=(1, 2)), **paths).value == 0.5


def test_recovery_by_under_half_is_shown_as_more_than_the_horizon():
    results = mse.evaluate(
        shipped("mackerel"), ConstantTac(tac=3e5), replicates=20, objectives={"years_to_recover": {"at_most": 10}}
    )
    assert value(results, "years_to_recover") == np.inf
    assert "more than 25" in repr(results)


def test_stock_metrics_count_the_last_catch_and_not_the_initial_state():
    stock = Schaefer(r=1.5, k=100, depletion=0.15)
    results = mse.evaluate(stock, Schedule(effort=[0, 0, 0, 3]), years=4, deterministic=True)
    b_ratio = results.data.b_ratio.values.ravel()
    assert len(b_ratio) == 5 and b_ratio[0] < 0.4 and b_ratio[-1] < 0.4
    assert (value(results, "risk_mean"), value(results, "final_biomass")) == (0.25, b_ratio[-1])
    assert value(results, "p_closed") == 0.75


def test_a_stock_held_at_msy_is_green_despite_round_off():
    stock = Schaefer(r=0.3, k=777, q=0.007, depletion=0.5)
    assert value(mse.evaluate(stock, ConstantEffort(effort=0.15 / 0.007), deterministic=True), "p_green") == 1


def test_npv_discounts_the_first_year_once():
    stock = Schaefer(r=0.4, k=1000, depletion=0.5, price=3)
    results = mse.evaluate(stock, ConstantTac(tac=100), years=10, discount_rate=0.05, deterministic=True)
    assert value(results, "npv") == pytest.approx(300 * (1 - 1.05**-10) / 0.05)
    assert value(results, metrics.Npv(window=(3, 3))) == pytest.approx(300 / 1.05**3)


def test_npv_adds_up_over_gears_and_over_nations():
    table = mse.evaluate(shipped("bluefin-west"), ConstantEffort(multiple=0.8), replicates=10).metrics()
    values = table[table.model == "all"].set_index("metric").value
    assert values.filter(like="gear=").sum() == pytest.approx(values["npv"])
    assert values.filter(like="nation=").sum() == pytest.approx(values["npv"])
    assert values["npv[nation=DWFN]"] == pytest.approx(0.83 * values["npv[gear=longline]"])


def test_standard_errors_match_the_scatter_over_seeds(stock):
    models = {"slow": stock.replace(r=0.3, process_sd=0.2, weight=3), "fast": stock.replace(process_sd=0.25)}
    rules = {"a": ConstantEffort(effort=18), "b": ConstantEffort(effort=21)}
    runs = [mse.evaluate(models, rules, replicates=200, years=12, seed=seed) for seed in range(120)]
    names = ["npv", "mean_catch", "p_green", "risk_ever", "risk_worst_year", "lowest_biomass", "final_biomass"]
    for name in names:
        for found in (
            [each._archive.estimate(name, "all", "a") for each in runs],
            [each._archive.difference(name, "all", "b", "a") for each in runs],
        ):
            scatter, claimed = np.std([e.value for e in found], ddof=1), np.mean([e.se for e in found])
            assert 0.75 < claimed / scatter < 1.45, name


def test_a_probability_of_zero_still_has_an_interval(stock):
    results = mse.evaluate(stock, NoFishing(), replicates=100)
    row = results.metrics("risk_ever", intervals=True).iloc[0]
    assert (row.value, row.low, row.high) == pytest.approx((0, 0, 0.0295), abs=1e-4)
    assert row.se > 0 and "0% (< 3%)" in repr(results)


def test_the_whole_is_weighted_and_leaves_out_robustness_tests():
    keys = {"r": 0.4, "k": 100, "depletion": 0.5}
    models = {"a": Schaefer(**keys, weight=3), "b": Schaefer(**keys | {"r": 0.3}), "c": Schaefer(**keys, q=9, weight=0)}
    results = mse.evaluate(models, ConstantEffort(effort=0.2), deterministic=True)
    assert value(results, "mean_catch") == pytest.approx(7.5 + 0.25 * value(results, "mean_catch", "b"))
    assert (
        value(results, "final_biomass") == value(results, "final_biomass", "a") > value(results, "final_biomass", "b")
    )


def test_a_users_metric_is_scored_saved_and_loaded(stock, tmp_path):
    def worst_catch(series):
        return series.catch.min(axis=0)

    results = mse.evaluate(stock, ConstantEffort(effort=15), replicates=30, metrics=[worst_catch])
    loaded = mse.load(results.save(tmp_path))
    assert value(loaded, "worst_catch") == pytest.approx(float(results.data.total_catch.min("year").mean()))
    assert loaded.metrics().equals(results.metrics()) and loaded.data.identical(results.data)
    assert loaded.metrics(window=(2, 5)).equals(results.metrics(window=(2, 5)))


def test_two_functions_of_one_name_are_never_taken_for_each_other(stock):
    def floor(year):
        def first(series):
            return series.catch[year]

        return first

    rule, goals = Schedule(tac=[10, 20]), {"a": lambda s: s.catch[0], "b": lambda s: s.catch[1]}
    results = mse.evaluate(
        stock, rule, replicates=3, objectives={k: {"metric": f, "at_least": 15} for k, f in goals.items()}
    )
    assert results.objectives().query("model == 'all'").value.tolist() == pytest.approx([10, 20])
    with pytest.raises(mse.InputError, match="Two of the metrics are called first"):
        results.metrics(floor(0), floor(1))
    with pytest.raises(mse.InputError, match=r"objectives\.y1\.metric is called first"):
        mse.evaluate(stock, rule, objectives={f"y{n}": {"metric": floor(n), "at_least": 15} for n in (0, 1)})


def test_a_subclass_of_a_metric_does_not_replace_its_parent(stock):
    class AlwaysAtRisk(metrics.RiskEver):
        def values(self, series):
            return np.ones(series.catch.shape[-1])

    results = mse.evaluate(stock, NoFishing(), replicates=3, objectives={"a": {"metric": AlwaysAtRisk(), "at_most": 1}})
    assert (value(results, "risk_ever"), value(results, "AlwaysAtRisk")) == (0, 1)


def test_a_metric_scored_afterwards_is_checked_against_the_models(stock):
    east = shipped("bluefin-east")
    results = mse.evaluate({"east": east, "other": stock}, ConstantEffort(multiple=0.5), years=3, replicates=2)
    trap = results.metrics(metrics.Npv(gear="trap"), window=(1, 3))
    assert trap.model.tolist() == ["east"]
    assert trap.value[0] == pytest.approx(value(results, "npv[gear=trap]", "east"))
    with pytest.raises(mse.InputError, match="nation is Atlantis, which no model has"):
        results.metrics(metrics.Npv(nation="Atlantis"))


def test_a_metric_of_the_worst_year_is_not_rounded_to_a_flag(stock):
    class Depth(metrics.Metric):
        statistic = "worst_year"

        def values(self, series):
            return 1 / series.b_ratio

    with pytest.raises(mse.RunError, match="true or false"):
        mse.evaluate(stock, NoFishing(), replicates=3, metrics=[Depth()])


def test_one_metric_needs_no_list(stock):
    def first(series):
        return series.catch[0]

    for given, name in ((first, "first"), ({"kind": "mean_catch", "window": [1, 1]}, "mean_catch[1-1]")):
        assert value(mse.evaluate(stock, ConstantTac(tac=7), replicates=2, metrics=given), name) == pytest.approx(7)


def test_an_objective_that_no_rule_could_be_scored_on_is_refused(stock):
    models = {"priced": stock, "bare": Schaefer(r=0.4, k=1000)}
    with pytest.raises(mse.InputError, match="npv, which has no value on bare"):
        mse.evaluate(models, NoFishing(), objectives={"npv": {"at_least": 0}})
