import csv
from pathlib import Path

import numpy as np
import pytest

import mse
from mse import rules

PUBLISHED = Path(__file__).parent / "published"
PEERS = list(csv.DictReader((PUBLISHED / "peer_rules_output.csv").read_text().splitlines()))
KINDS = {
    "icesAdvice::DLS3.2": "ices-2-over-3",
    "PlanBsmooth": "ismooth",
    "DLMtool::Islope1": "islope",
    "DLMtool::Itarget1": "itarget",
    "cat3advice": "ices-rb",
    "cat3advice::rb": "ices-rb",
    "cat3advice::chr": "ices-chr",
}
STEPS = {
    "multiplier": "Yearly factor of the smoothed index",
    "r": "Index ratio r",
    "b": "Safeguard b",
    "Itrigger": "Index trigger",
    "advice_uncapped": "TAC before the limit on change",
}
RULES = [rules.TwoOverThree, rules.IcesRb, rules.IcesChr, rules.Ismooth, rules.Islope, rules.Itarget]
RULES += [rules.IndexHarvestRate]


@pytest.mark.parametrize("row", PEERS, ids=lambda row: " ".join(list(row.values())[:4]))
def test_advice_equals_that_of_the_peer_tools(row):
    given = dict(pair.split("=") for pair in row["settings"].split(";") if "=" in pair)
    names = {"buffer": "buffer", "HRtarget": "harvest_rate", "m": "multiplier"}
    advised = mse.advise(
        mse.read_data(PUBLISHED / "peer_rules_input.csv", index=f"index_{row['series']}"),
        KINDS[row["rule"]],
        settings={names[key]: value.lower() for key, value in given.items() if key in names},
        last_tac=None if given.get("MPrec") == "NA" else 100,
        reference_year=int(given.get("LHYear", 2020)),
    )
    value = advised.steps[STEPS[row["quantity"]]] if row["quantity"] in STEPS else advised.tac
    # R interpolates its loess between a few exact fits.
    assert value == pytest.approx(float(row["value"]), rel=1e-3 if row["rule"] == "PlanBsmooth" else 1e-10)


def test_chr_gives_the_published_advice_for_plaice(apply):
    # The early year stands for the rest of the series, whose low point puts the trigger below the last index.
    index = [0.28, 1.3323659, 1.1327596, 0.8407277, 0.5996326, 1.0284297]
    tac, steps = apply(rules.IcesChr(harvest_rate=2212.2702), index=index, last_tac=1742)
    assert (round(steps["TAC before the limit on change"]), round(tac)) == (1138, 1219)
    assert apply(rules.IcesRb(), index=index)[1]["Index ratio r"] == pytest.approx(0.738718, abs=1e-6)


def test_index_harvest_rate_follows_the_index_within_its_band(apply):
    rule, index = rules.IndexHarvestRate(harvest_rate=50, multiplier=0.8), [9, 1, 2, 3]
    assert [apply(rule, index=index, last_tac=last)[0] for last in (80, 50, 200)] == pytest.approx([80, 60, 130])
    assert apply(rules.IndexHarvestRate(index_years=1, up=1), index=index)[0] == pytest.approx(100 / 2 * 3)


def test_the_smoother_leaves_a_quadratic_with_gaps_as_it_is(apply):
    index = 5 + 0.01 * np.arange(30.0) ** 2
    index[[3, 20, 28]] = np.nan
    _, steps = apply(rules.Ismooth(), index=index)
    assert [steps[f"Smoothed index, {year}"] for year in (2017, 2018, 2020)] == pytest.approx(index[[26, 27, 29]])


def test_gaps_are_passed_over_and_slopes_stay_yearly(apply):
    index = np.exp(0.1 * np.arange(12.0))
    index[::2] = np.nan
    assert apply(rules.Islope(), index=index, last_tac=100)[0] == pytest.approx(104)
    assert apply(rules.TwoOverThree(), index=[2, 2, np.nan, 2, 1.8, np.nan, 1.8])[0] == pytest.approx(90)


@pytest.mark.parametrize("kind", RULES)
def test_any_mix_of_gaps_and_zeros_gives_advice_or_a_clear_error(apply, kind):
    random, outcomes = np.random.default_rng(1), []
    for _ in range(150):
        index = random.choice([np.nan, 0, 0.5, 1, 3], size=random.integers(1, 16), p=[0.25, 0.25, 0.2, 0.2, 0.1])
        try:
            outcomes.append(apply(kind(), index=index, last_tac=100)[0])
        except ValueError as error:
            assert "needs" in str(error) or "cannot serve as a baseline" in str(error)
    assert 30 < len(outcomes) < 150
    assert np.isfinite(outcomes).all() and min(outcomes) >= 0


def test_an_index_that_has_fallen_to_zero_closes_the_fishery(apply):
    for kind in (rules.IcesRb, rules.IcesChr, rules.Islope):
        assert apply(kind(), index=[1, 1, 1, 1, 0])[0] == 0


def test_too_few_years_are_named(apply):
    with pytest.raises(ValueError, match="needs 5 years with a value of the index, but the data have 4"):
        apply(rules.TwoOverThree(), index=[1, 1, np.nan, 1, 1])
