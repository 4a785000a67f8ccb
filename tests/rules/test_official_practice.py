"""The keys by which a rule or its error follows what ICES and the Pacific council really do."""

import numpy as np
import pytest

import mse
from mse import rules

SCHAEFER = mse.models.Schaefer(r=0.6, k=200, time_step="annual")
"""BMSY is 100 and FMSY 0.3. The catch is F times B, and a year later there is B + 0.6 B (1 - B/200) less the catch."""


@pytest.mark.parametrize(
    ("biomass", "tac"),
    [
        (120, 0.3 * 120),
        (80, 0.24 * 80),
        (55, 0.165 * 55),  # Under Blim, but the stock grows past it.
        (43, 43 + 0.6 * 43 * (1 - 43 / 200) - 60),  # The rule's F would leave 57.7.
        (35, 0),  # A closure leaves only 52.3.
    ],
)
def test_under_blim_ices_advises_what_lets_the_stock_reach_it(apply, biomass, tac):
    rule = rules.IcesMsy(limit=60, trigger=100, relative_to="absolute", below_limit="rebuild")
    assert apply(rule, model=SCHAEFER, biomass=biomass)[0] == pytest.approx(tac, abs=1e-6)


def test_a_rebuilding_rule_is_tuned_as_any_other():
    depleted = SCHAEFER.replace(depletion=0.15, process_sd=0.1)
    rule = rules.IcesMsy(trigger=1, below_limit="rebuild")
    tuned = mse.tune(depleted, rule, vary={"limit": [0, 0.9]}, years=8, replicates=20)
    again = mse.evaluate(depleted, tuned.rule, years=8, replicates=20).metrics("mean_catch")
    assert tuned.objective_fresh == pytest.approx(again.value.iloc[0])


def test_the_catch_at_an_spr_does_not_depend_on_steepness(cod, run):
    cod = cod.replace(numbers=[300, 180, 130, 100, 80, 300])
    firsts = {}
    for spr in (None, 0.5):
        rule = rules.Pfmc4010(spr=spr, limit=0, trigger=0.01)
        firsts[spr] = [run(cod.replace(steepness=h), rule, status="perfect").tac.values.ravel()[0] for h in (0.5, 0.9)]
    assert firsts[0.5][0] == pytest.approx(firsts[0.5][1])
    assert firsts[None][1] > 1.5 * firsts[None][0]


def test_in_a_production_model_the_proxy_leaves_that_share_of_the_stock(apply):
    """Schaefer's stock settles at 1 - F/r of K, so F40% is 0.36."""
    rule = rules.Pfmc4010(spr=0.4, p_star=0.5)
    assert apply(rule, model=SCHAEFER, biomass=100)[0] == pytest.approx(36)


def test_an_error_in_f_has_eqsims_spread_and_persistence_on_any_stock(model, run):
    """EqSim's log error is an AR(1) series with innovations of sd Fcv, so its own sd is Fcv / sqrt(1 - Fphi^2)."""
    if model.kind == "age" and len(model.gears) > 1:
        pytest.skip("With several gears, f_ratio is the spawning potential lost, which is not in proportion to F.")
    sd = 0.212 / np.sqrt(1 - 0.423**2)
    status = mse.Shortcut(cv=0.1, f_cv=np.sqrt(np.expm1(sd**2)), autocorrelation=0.423)
    constant_f = rules.Ramp(limit=0, trigger=0, target=0.5)
    errors = np.log(run(model, constant_f, status=status, years=12, replicates=400).f_ratio[:, :12].values / 0.5)
    assert errors.mean() == pytest.approx(0, abs=0.02)
    assert errors.std() == pytest.approx(sd, rel=0.05)
    assert np.corrcoef(errors[:, 1:].ravel(), errors[:, :-1].ravel())[0, 1] == pytest.approx(0.423, abs=0.05)


def test_with_an_error_in_f_rules_see_the_advice_year_with_the_stocks_own_error(stock, run):
    status = mse.Shortcut(cv=0.1, f_cv=0.3)
    data = run(stock, rules.Ramp(), status=status, years=6, replicates=500).isel(year=slice(6))
    assert np.log(data.estimated_b_ratio / data.b_ratio).std() == pytest.approx(0.1, rel=0.05)


def test_without_noise_an_error_in_f_is_only_its_bias(stock, run):
    data = run(stock, rules.Ramp(limit=0, trigger=0), status=mse.Shortcut(cv=0.1, f_cv=0.3, bias=0.2), years=3)
    assert data.f_ratio.values.ravel()[:3] == pytest.approx(1.2)


def test_between_pacific_assessments_the_error_in_f_stands(stock, run):
    rule = rules.Pfmc4010(limit=0, trigger=0.01, p_star=0.5, sigma_growth=0.075)
    settings = {"status": mse.Shortcut(cv=0, f_cv=0.3), "management": mse.Management(interval=3)}
    f = run(stock.replace(process_sd=0), rule, years=3, replicates=20, **settings).f_ratio.values
    assert f[:, 0].std() > 0.1
    assert f[:, 2] == pytest.approx(f[:, 0])


def test_an_error_in_f_needs_the_stocks_error_beside_it():
    with pytest.raises(mse.InputError, match="f_cv is given without cv"):
        mse.Shortcut(f_cv=0.2)
