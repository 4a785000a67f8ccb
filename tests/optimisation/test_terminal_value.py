"""With a terminal value, a short horizon leaves the stock where a long one would."""

import numpy as np
import pytest

import mse
from mse.models import AgeStructured
from mse.rules import ConstantEffort

ROUTES = ["simulation", "algebraic", "gradient"]
RATE = 0.1
PLAN = {"discount_rate": RATE, "deterministic": True}
# Only fish that have stopped growing are caught, so pulses do not pay, and young fish have a value but give no catch.
AGED = {"weight_at_age": [0.1, 0.6, 1.5, 2.6], "maturity": [0, 0.3, 1, 1], "natural_mortality": 0.25, "r0": 300}
AGED |= {"recruitment": "beverton-holt", "steepness": 0.6, "selectivity": [0, 0, 0, 1], "initial_scale": 0.4}
AGED |= {"q": 0.01, "base_effort": 10, "catch_follows": "mortality", "price": 10, "effort_cost": 30}


def golden_biomass(stock):
    """Clark's golden rule for the logistic stock, whose open-access biomass is a fifth of k."""
    free, impatience = 0.2, np.log(1 + RATE) / stock.r
    return stock.k / 4 * (free + 1 - impatience + np.sqrt((free + 1 - impatience) ** 2 + 8 * free * impatience))


def stock_under(model, best, years, **keys):
    return (
        mse.evaluate(model, {"best": best.rule}, years=years, **PLAN, **keys).data.spawning_biomass.to_numpy().ravel()
    )


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(("instrument", "depletion"), [("effort", 0.3), ("tac", 0.7)])
def test_a_short_path_ends_at_clarks_golden_rule(cod, route, instrument, depletion):
    stock, keys = cod.replace(depletion=depletion), {"route": route, "instrument": instrument, "controls": "yearly"}
    best = mse.optimise(stock, terminal_value=True, years=7, **keys, **PLAN)
    assert stock_under(stock, best, 7)[-2:] == pytest.approx(golden_biomass(stock), rel=0.005)
    assert not best.cautions


@pytest.mark.parametrize("route", [*ROUTES, "tuning"])
def test_from_the_golden_rule_a_constant_effort_stays_there_and_earns_a_perpetuity(cod, route):
    biomass = golden_biomass(cod)
    stock, effort = cod.replace(depletion=biomass / cod.k), cod.r * (1 - biomass / cod.k) / 0.001
    keys = {"objective": "npv", "terminal_value": True, "years": 3, **PLAN}
    if route == "tuning":
        best = mse.tune(stock, ConstantEffort(effort=1), vary={"effort": [0, 400]}, **keys)
    else:
        best = mse.optimise(stock, route=route, **keys)
    assert best.rule.effort == pytest.approx(effort, rel=0.005)
    assert best.objective == pytest.approx((10 * 0.001 * biomass - 2) * effort / RATE, rel=1e-4)


@pytest.fixture(scope="module")
def long_path():
    stock = AgeStructured(**AGED)
    best = mse.optimise(stock, controls="yearly", years=90, **PLAN)
    return stock, best.objective, stock_under(stock, best, 90)


@pytest.mark.parametrize("route", ROUTES)
def test_an_age_structured_stock_ends_where_a_long_horizon_passes(long_path, route):
    stock, worth, spawners = long_path
    best = mse.optimise(stock, controls="yearly", route=route, terminal_value=True, years=8, **PLAN)
    assert stock_under(stock, best, 8) == pytest.approx(spawners[:9], rel=0.01)
    assert best.objective == pytest.approx(worth, rel=0.002)


def test_the_routes_agree_on_the_worst_futures_of_several_models(cod):
    models = {"a": cod.replace(uncertainty={"r": {"cv": 0.2}}), "b": cod.replace(k=800)}
    keys = {"objective": "cvar", "tail": 0.5, "terminal_value": True, "years": 4, "replicates": 3, "discount_rate": 0.2}
    found = [mse.optimise(models, route=route, **keys) for route in ROUTES]
    tuned = mse.tune(models, ConstantEffort(effort=1), vary={"effort": [0, 400]}, objective="npv", **_but(keys))
    assert [best.objective for best in found] == pytest.approx([found[0].objective] * 3, rel=1e-4)
    assert "cvar with terminal value" in repr(found[0])
    assert tuned.objective == pytest.approx(mse.optimise(models, **_but(keys)).objective, rel=1e-4)


def _but(keys):
    return {key: value for key, value in keys.items() if key not in ("objective", "tail")}


def test_a_feedback_rule_steers_a_short_horizon_to_the_golden_rule(cod):
    stock, keys = cod.replace(depletion=0.3), {"terminal_value": True, "years": 7, **PLAN}
    seen = {"observation": {"lag": 0}}
    rule = mse.optimise(stock, controls="feedback", **seen, **keys)
    assert rule.objective == pytest.approx(mse.optimise(stock, controls="yearly", **keys).objective, rel=0.005)
    assert stock_under(stock, rule, 7, **seen)[-1] == pytest.approx(golden_biomass(stock), rel=0.02)


def test_a_study_reports_the_plain_npv_and_names_the_figure_that_has_more(tmp_path):
    (scenario := tmp_path / "s.toml").write_text(
        "format = 1\nyears = 4\ndeterministic = true\n"
        '[models.cod]\nkind = "schaefer"\nr = 0.4\nk = 1000\nq = 0.001\ndepletion = 0.5\nprice = 10\neffort_cost = 2\n'
        "[optimise.best]\nterminal_value = true\n"
        '[optimise.tuned]\nrule = { kind = "constant-effort", effort = 1 }\nvary = { effort = [0, 400] }\n'
        'objective = "npv"\nterminal_value = true\n'
    )
    results = mse.run(scenario, out=tmp_path / "out")
    profit = results.data.total_profit.sel(rule="best").to_numpy().ravel()[:4]
    npv = results.metrics().query("metric == 'npv' and rule == 'best'").value.iloc[0]
    assert npv == pytest.approx(profit @ 1.04 ** -np.arange(1, 5))
    assert (results.tables["optima"].objective > 5 * npv).all()
    assert results.tables["policies"].objective_name[0] == "npv with terminal value"
    assert results.tables["tuning"].metric[0] == "npv with terminal value"
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "counting the years after the last" in page.split("How the candidates were tuned")[1].split("</table>")[0]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"objective": "npv", "discount_rate": 0}, "needs a discount_rate above 0"),
        ({"objective": "mean_catch"}, "no meaning for the objective mean_catch"),
        ({"objective": {"kind": "npv", "window": [1, 5]}}, "window ends in year 5"),
    ],
)
def test_it_is_refused_where_it_has_no_meaning(cod, keys, words):
    for controls in ("constant", "feedback"):
        with pytest.raises(mse.InputError, match=words):
            mse.optimise(cod, controls=controls, terminal_value=True, **keys)
    with pytest.raises(mse.InputError, match=words):
        mse.tune(cod, ConstantEffort(effort=1), vary={"effort": [0, 400]}, terminal_value=True, **keys)
