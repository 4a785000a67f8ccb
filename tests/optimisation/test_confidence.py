"""Limits that are tightened so that they hold on fresh futures."""

import numpy as np
import pytest

import mse

Z = 1.6448536
RISK = {"risk_ever": {"at_most": 0.2, "limit": 0.7}}
PLAN = {"years": 12, "replicates": 300}


def test_a_risk_is_tightened_by_the_binomial_error_of_both_samples(cod):
    keys = {"vary": {"effort": [0, 400]}, "subject_to": RISK, "training": 200, "confidence": 0.95}
    tuned = mse.tune(cod, mse.rules.ConstantEffort(effort=1), **keys, **PLAN).metrics.iloc[1]
    assert tuned.at_most == 0.2
    assert tuned.value == pytest.approx(0.2 - Z * np.sqrt(0.2 * 0.8 * (1 / 200 + 1 / 300)), abs=1 / 200)


def test_a_policy_is_tightened_as_a_tuned_rule_is_and_only_when_asked(cod):
    goal = {"objective": "mean_catch", "subject_to": RISK} | PLAN
    plain, sure = (mse.optimise(cod, **goal, confidence=level).controls["all"] for level in (None, 0.95))
    tuned = mse.tune(cod, mse.rules.ConstantEffort(effort=1), vary={"effort": [0, 400]}, **goal, confidence=0.95)
    assert sure == pytest.approx(tuned.settings["effort"], rel=0.01)
    assert sure < plain
    assert mse.optimise(cod, **goal, confidence=0.5).controls["all"] == plain


def test_a_mean_is_tightened_by_its_own_error(cod):
    keys = {"vary": {"effort": [0, 250]}, "objective": "final_biomass", "subject_to": {"mean_catch": {"at_least": 70}}}
    row = mse.tune(cod, mse.rules.ConstantEffort(effort=1), **keys, confidence=0.95, **PLAN).metrics.iloc[1]
    assert row.value - 70 == pytest.approx(Z * np.sqrt(2) * row.se_fresh, rel=0.2)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"subject_to": {"risk_ever": {"at_most": 0.05, "limit": 0.7}}}, "too few to hold risk_ever"),
        ({"min_b_ratio": 0.6}, "min_b_ratio, which allows no exception"),
    ],
)
def test_where_no_margin_can_be_had_the_plain_limit_is_used_with_a_caution(cod, keys, words):
    plain, sure = (mse.optimise(cod, **keys, years=12, replicates=40, confidence=level) for level in (None, 0.95))
    assert sure.rule == plain.rule
    assert any(words in line for line in sure.cautions)


@pytest.mark.parametrize("controls", ["constant", "feedback"])
def test_a_limit_with_no_room_for_a_margin_is_still_met(cod, controls):
    plan = {"objective": "mean_catch", "controls": controls, "years": 8, "replicates": 50}
    most = mse.optimise(cod, **plan).objective
    best = mse.optimise(cod, **plan, subject_to={"mean_catch": {"at_least": 0.995 * most}}, confidence=0.95)
    assert best.status == "optimal"
    assert any("no room for a margin" in line for line in best.cautions)


def test_the_best_rule_keeps_two_limits_on_the_futures_of_most_seeds(cod):
    """Without a margin, a limit that binds would be missed about half the time."""
    limits = {"p_green": {"at_least": 0.6, "window": [6, 10]}, "risk_worst_year": {"at_most": 0.15, "limit": 0.9}}
    keys = {"objective": "mean_catch", "subject_to": limits, "observation": {"index_cv": 0.2}, "points": 2}
    tables = [
        mse.optimise(cod, controls="feedback", signal="index", **keys, years=10, replicates=200, seed=seed).limits
        for seed in range(1, 11)
    ]
    assert (np.sum([table.met for table in tables], axis=0) >= 8).all()
    assert all((abs(table.value - table.held_to) < 0.02).any() for table in tables)
