"""The best feedback rule against stochastic dynamic programming, which is written here and uses nothing of ours."""

import numpy as np
import pytest

import mse

R, K, Q, START, SD, PRICE, COST, RATE, YEARS = 0.5, 2.5e6, 1e-6, 0.16, 0.1, 400, 150, 0.04, 80
MACKEREL = mse.models.Schaefer(r=R, k=K, q=Q, depletion=START, process_sd=SD, price=PRICE, effort_cost=COST)


def dynamic_programme():
    """The grid of biomass, the best F on it in each year, and the expected NPV from the initial stock.

    Within a year dB/dt = rB(1 - B/K) - FB, and what is left is multiplied by lognormal noise with mean 1.
    """
    biomass, f = np.linspace(0, 2 * K, 401), np.linspace(0, 3, 301)[:, None] + 1e-9
    net = R - f
    crowding = 1 + R * biomass / K * np.expm1(net) / net
    left, catch = biomass * np.exp(net) / crowding, f * K / R * np.log(crowding)
    profit = PRICE * catch - COST * f / Q
    nodes, weights = np.polynomial.hermite_e.hermegauss(15)
    shocks, weights = np.exp(SD * nodes - SD**2 / 2), weights / weights.sum()
    value, policy = np.zeros(len(biomass)), []
    for _ in range(YEARS):
        expected = np.interp(biomass[:, None] * shocks, biomass, value) @ weights
        worth = (profit + np.interp(left, biomass, expected)) / (1 + RATE)
        value = worth.max(axis=0)
        policy.insert(0, f[worth.argmax(axis=0), 0])
    return biomass, policy, float(np.interp(START * K, biomass, value))


@pytest.fixture(scope="module")
def ideal():
    """The programme's NPV on the study's futures. Pairing takes the luck of those futures out of the comparisons."""
    biomass, policy, expected = dynamic_programme()

    def rule(data):
        return mse.Effort(np.interp(data.status.biomass, biomass, policy[data.year - data.first_year]) / Q)

    npv = mse.evaluate(MACKEREL, rule, years=YEARS, replicates=1000, status="perfect").metrics("npv").iloc[0]
    assert npv.value == pytest.approx(expected, abs=3 * npv.se)
    return npv.value


@pytest.mark.parametrize("instrument", ["tac", "effort"])
def test_with_perfect_knowledge_it_is_within_one_percent_of_the_programme(ideal, instrument):
    best = mse.optimise(
        MACKEREL, controls="feedback", instrument=instrument, status="perfect", years=YEARS, training=200
    )
    assert 0.99 * ideal < best.objective_fresh < ideal


def test_under_observation_error_it_is_no_worse_than_a_constant_or_a_tuned_ramp():
    risk = {"risk_worst_year": {"at_most": 0.1, "limit": 0.7, "window": [6, 25]}}
    plan = {"replicates": 300, "observation": mse.Observation(index_cv=0.2, lag=1)}
    goal = {"objective": "npv", "subject_to": risk, "confidence": 0.95} | plan
    ranges = {"target": [0.5, 4], "trigger": [0.9, 3], "limit": [0, 0.9]}
    rules = {
        "best": mse.optimise(MACKEREL, controls="feedback", instrument="tac", **goal).rule,
        "constant": mse.optimise(MACKEREL, instrument="tac", **goal).rule,
        "ramp": mse.tune(MACKEREL, mse.rules.Ramp(), vary=ranges, **goal).rule,
    }
    gaps = mse.evaluate(MACKEREL, rules, **plan).differences("best").query("metric == 'npv' and model == 'all'")
    assert set(gaps.rule) >= {"constant", "ramp"}
    assert (gaps.value <= 2 * gaps.se).all()
