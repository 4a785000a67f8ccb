import numpy as np
import pytest

import mse
from mse._base.settings import as_table, from_table, kinds
from mse.rules import Rule

NAMES = [
    *("ramp", "ices-msy", "pfmc-40-10", "npfmc-tier-3", "mafmc-p-star", "iccat-albacore", "iotc-skipjack"),
    *("constant-escapement", "ices-2-over-3", "ices-rb", "ices-chr", "ismooth", "islope", "itarget"),
    "index-harvest-rate",
]
RULES = {name: kinds(Rule)[name]() for name in NAMES}


@pytest.mark.parametrize("name", ["mackerel", "bluefin-east", "hake-fox", "hake-schaefer"])
@pytest.mark.parametrize("observation", [{"lag": 0, "survey_interval": 2}, {"lag": 2}])
def test_the_defaults_give_usable_advice_on_every_model(name, observation):
    errors = mse.Observation(index_cv=0.2, **observation)
    results = mse.evaluate(mse.models.shipped(name), RULES, years=8, replicates=6, observation=errors)
    assert not results.failures
    assert not set(results.events().event) & {"invalid_advice", "negative_advice"}
    assert (results.data.total_catch.sum("year") > 0).all()


@pytest.mark.parametrize("rule", RULES.values(), ids=NAMES)
def test_a_rule_describes_draws_and_saves_itself(rule):
    curve = rule.response()
    assert rule.describe().endswith(".")
    assert len(curve.x) == len(curve.y) > 1 and np.isfinite(curve.y).all() and (np.diff(curve.x) > 0).all()
    assert from_table(Rule, as_table(rule)) == rule


@pytest.mark.parametrize("name", ["ramp", "ices-msy", "iccat-albacore"])
def test_the_curve_shows_what_the_rule_does(apply, name):
    model, curve = mse.models.Schaefer(r=0.6, k=200, time_step="annual"), RULES[name].response()
    for b in (0.2, 0.45, 0.7, 1.4):
        tac, _ = apply(RULES[name], model=model, biomass=100 * b, last_tac=0)
        assert tac / (30 * b) == pytest.approx(np.interp(b, curve.x, curve.y))


@pytest.mark.parametrize("rule", RULES.values(), ids=NAMES)
def test_every_numeric_parameter_changes_the_advice(mackerel, rule):
    changed, interval = {}, 1
    if rule.kind == "ices-msy":  # Its sigma acts only away from the median.
        rule = rule.replace(fractile=0.35)
    if rule.kind == "pfmc-40-10":  # Its sigma grows only between assessments.
        rule, interval = rule.replace(sigma_growth=0.075), 4
    for key, value in rule:
        if type(value) in (int, float) or (value is None and key not in ("status", "assessment_year", "index")):
            new = value // 2 if type(value) is int else 0.05 if not value else value * (0.7 if key == "span" else 0.95)
            changed[key] = rule.replace(**{key: new})
    models = {"low": mackerel, "high": mackerel.replace(depletion=1.2, process_sd=0.3)}
    plan = {"observation": mse.Observation(index_cv=0.6), "management": {"interval": interval}}
    tacs = mse.evaluate(models, {**changed, "as is": rule}, years=15, replicates=20, **plan).data.tac
    assert [key for key in changed if tacs.sel(rule=key, drop=True).equals(tacs.sel(rule="as is", drop=True))] == []


def test_baselines_stay_fixed_as_the_years_pass(mackerel):
    rule = mse.rules.IndexHarvestRate(multiplier=0.5, index_years=1, up=100, down=1)
    data = mse.evaluate(mackerel, rule, years=10, deterministic=True).data.squeeze()
    rates = data.tac.values[1:-1] / data.index.values[:-2]
    assert rates == pytest.approx(0.5 * 0.5 * (1 - 0.16) / 1e-6)
