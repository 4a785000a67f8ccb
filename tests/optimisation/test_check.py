"""Every kind of search goes through the one check, and its cautions reach a study as data."""

from dataclasses import replace

import numpy as np
import pytest

from mse._base.cautions import Gravity
from mse.evaluation.backends.pool import Pool
from mse.evaluation.study import build_study
from mse.loop.plan import Plan
from mse.optimisation.answer import Answer
from mse.optimisation.check import Wording, checked
from mse.optimisation.policy.keys import PolicyKeys
from mse.optimisation.policy.routes import trials_for
from mse.optimisation.problem import as_problem
from mse.rules import ConstantEffort

TUNING = {"rule": "steady", "vary": {"effort": [0, 400]}}
SEARCHES = {
    "constant": {},
    "algebraic path": {"controls": "yearly", "route": "algebraic"},
    "gradient path": {"controls": "yearly", "route": "gradient"},
    "feedback": {"controls": "feedback", "points": 2},
    "tuning": TUNING,
    "frontier": TUNING | {"kind": "frontier", "against": "final_biomass", "levels": [0.01]},
}


def solved(models, table, replicates=400):
    study = build_study(models, {"steady": ConstantEffort(effort=1)}, Plan(years=5, replicates=replicates))
    with Pool() as pool:
        return as_problem({"objective": "mean_catch"} | table).solve("best", study, pool)


def of_kind(finding, kind):
    return [caution for caution in finding.cautions if caution.kind == kind]


@pytest.mark.parametrize("search", SEARCHES)
def test_every_search_is_checked_on_fresh_replicates(cod, search):
    # A floor that binds in the one training replicate is missed in many fresh ones.
    floor = {"risk_worst_year": {"limit": 0.9, "at_most": 0}}
    finding = solved(cod, SEARCHES[search] | {"training": 1, "subject_to": floor})
    (broken,) = of_kind(finding, "broken limit")
    assert broken.problem == "best"
    assert broken.rules == (("steady",) if search == "frontier" else ("best",))
    assert broken.gravity is Gravity.NOTE


@pytest.mark.parametrize("search", SEARCHES)
def test_every_search_tells_of_mining_and_of_errors_that_fresh_replicates_share(cod, search):
    errors = np.random.default_rng(1).normal(0, 0.05, (4, 5))
    finding = solved({"given": cod.replace(errors=errors)}, SEARCHES[search], replicates=4)
    assert [caution.models for caution in of_kind(finding, "shared errors")] == [("given",)]
    assert len(of_kind(finding, "mining")) == (0 if search == "frontier" else 1)


def test_a_tuning_that_finds_no_setting_fails_and_keeps_its_other_cautions_as_notes(cod):
    impossible = {"subject_to": {"final_biomass": {"at_least": 5}}}
    finding = solved(cod.replace(errors=np.zeros((4, 5))), TUNING | impossible, replicates=4)
    assert [caution.kind for caution in finding.failures] == ["no optimum"]
    assert [caution.kind for caution in finding.notes] == ["shared errors"]


def test_an_answer_that_the_simulator_does_not_bear_out_is_refused(cod):
    trials = trials_for(PolicyKeys(), build_study(cod, {}, Plan(years=5, replicates=4)))
    point = np.array([[100.0]])
    objective = float(trials.goal.value(trials.at(point)))
    honest = Answer("optimal", "", point=point, objective=objective, candidate=trials.variables.rule(point))
    wording = Wording("", "", "", "")
    assert checked(trials, honest, wording).check is not None

    refused = checked(trials, replace(honest, objective=1.01 * objective), wording)
    assert (refused.status, refused.rule, refused.check) == ("replay-failed", None, None)
