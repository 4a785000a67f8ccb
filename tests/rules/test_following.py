"""Rules that follow a survey by name, or a weighted set."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse import rules

pytestmark = pytest.mark.filterwarnings("ignore::mse.MseWarning")

GAP = np.nan
KINDS = [rules.TwoOverThree, rules.IcesRb, rules.IcesChr, rules.Ismooth, rules.Islope, rules.Itarget]


def stock(**keys):
    return mse.models.Schaefer(r=0.3, k=2000, q=0.001, depletion=0.4, process_sd=0.1, **keys)


def weighted(a, b, reference):
    """The set of a and 3 b in each year from the reference year, through a rule whose TAC is the last index."""
    rule = rules.IndexHarvestRate(index={"a": 1, "b": 3}, harvest_rate=1, index_years=1, up=None, down=None)
    table = pd.DataFrame({"year": 2000 + np.arange(len(a)), "catch": 1.0, "a": a, "b": b})
    data = mse.read_data(table, index=["a", "b"])
    years = range(2000 + reference, 2000 + len(a))
    return [mse.advise(data.up_to(year), rule, reference_year=2000 + reference).tac for year in years]


def test_a_set_is_the_weighted_mean_of_each_survey_over_its_mean_in_the_years_that_they_share():
    found = weighted([50, 10, 30, 40, 10], [GAP, 3, 1, 1, 4], reference=2)
    assert found == pytest.approx([(1.5 + 3 * 0.5) / 4, (2 + 3 * 0.5) / 4, (0.5 + 3 * 2) / 4])


def test_a_set_does_not_jump_when_a_survey_has_a_gap_or_ends():
    """They disagree, so that a mean of those present would go from 0.875 to 2 or 0.5."""
    found = weighted([1, 2, 2, GAP, 2, 2, 1], [1, 0.5, GAP, 0.5, 0.5, GAP, GAP], reference=0)
    assert found == pytest.approx([1, *[0.875] * 5, 0.875 / 2])


def test_a_set_does_not_jump_where_a_survey_began():
    table = pd.DataFrame({"year": range(2000, 2005), "catch": 1, "a": [6, 6, 6, 6, 2], "b": [GAP, GAP, GAP, 1, 3]})
    steps = mse.advise(mse.read_data(table, index=["a", "b"]), rules.TwoOverThree(index={"a": 1, "b": 3})).steps
    assert steps["Mean index, 2000-2002"] == pytest.approx((1.5 + 3 * 0.5) / 4)


def test_a_survey_that_finds_no_fish_counts_and_does_not_upset_later_years():
    assert weighted([1, 0, 1, 0, GAP], [1, 1, GAP, 0, 2], reference=0) == pytest.approx([1, 0.75, 1, 0, 2])


@pytest.mark.parametrize("kind", [*KINDS, rules.IndexHarvestRate])
def test_surveys_without_error_give_the_advice_of_an_index_without_error(kind):
    surveys = {"a": {"catchability": 5}, "b": {"interval": 2, "until": 4}, "noisy": {"cv": 0.5}}
    choices = {"plain": None, "named": "a", "set": {"a": 1, "b": 2}, "noisy": "noisy"}
    tried = {name: kind(index=choice) for name, choice in choices.items()}
    tac = mse.evaluate(stock(surveys=surveys), tried, years=10, replicates=4).data.tac.values[0]
    np.testing.assert_allclose(tac[1:3], tac[[0, 0]])
    assert not np.allclose(tac[3, :, :-1], tac[0, :, :-1])
    assert tried["set"].describe().endswith("a (33.3%) and b (66.7%), each over its own historical mean.")


def test_an_assessment_and_a_reopening_follow_a_survey_too():
    def tac(index, index_cv):
        tried = {
            "assessed": rules.Ramp(status=mse.Assessment(index=index)),
            "inner": rules.LeastTac(rule=rules.IcesRb(index=index), reopen_tac=60),
            "own": rules.LeastTac(rule=rules.Ramp(target=0.3), reopen_tac=60, index=index, status="perfect"),
        }
        model = stock(surveys={"a": {"cv": 0, "catchability": 0.001}})
        return mse.evaluate(model, tried, years=6, replicates=3, observation={"index_cv": index_cv}).data.tac.values

    np.testing.assert_allclose(tac("a", 0.5), tac(None, 0), rtol=1e-6)


def test_weights_can_be_tuned():
    model = stock(surveys={"good": {"cv": 0.01}, "bad": {"cv": 1}})
    rule = rules.IndexHarvestRate(index={"good": 1, "bad": 1}, index_years=1)
    tuned = mse.tune(model, rule, vary={"index.bad": [0.01, 1]}, objective="catch_variation", years=8, replicates=30)
    assert tuned.rule.index["bad"] < 0.2


def test_a_name_that_a_model_lacks_is_refused_before_the_run():
    models = {"with": stock(surveys={"trawl": {}}), "without": stock()}
    tried = {
        "typo": rules.ChangeLimit(rule=rules.Islope(index={"trawls": 1})),
        "assessed": rules.Ramp(status=mse.Assessment(index="trawl")),
    }
    with pytest.raises(mse.InputError) as refusal:
        mse.evaluate(models, tried, status=mse.Assessment(index="trawl"))
    assert [line.split(" ")[0] for line in refusal.value.problems] == [
        "models.without.surveys",
        "rules.typo.rule.index",
        "rules.assessed.status.index",
    ]
    assert "Did you mean trawl?" in refusal.value.problems[1]


def test_a_rule_of_one_s_own_is_told_which_surveys_there_are():
    results = mse.evaluate(stock(surveys={"trawl": {}}), lambda data: mse.Tac(data.indices["eggs"][-1]), replicates=1)
    assert "it needs the index eggs, which the data lack. Choose from: trawl" in results.failures[0]
