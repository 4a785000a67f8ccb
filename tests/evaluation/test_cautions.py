"""Cautions are data: they are found by their fields, whatever they say, and survive being saved."""

import json

import h5py
import pytest

import mse
from mse._base.cautions import Gravity
from mse.evaluation.results import cautions
from mse.evaluation.results.results import archive_of
from mse.report.evidence import Evidence
from mse.report.sections.winner import search_cautions

STUDY = """
format = 1
years = 6
replicates = 30

[models.stock]
kind = "schaefer"
r = 0.4
k = 1000
depletion = 0.5
process_sd = 0.1
cautions = ["The survey is short.", "{objection}"]

[optimise."cap"]
rule = {{ kind = "constant-tac", tac = 20 }}
vary = {{ tac = [10, 40] }}
objective = "mean_catch"

[optimise."cap: higher"]
rule = {{ kind = "constant-tac", tac = 20 }}
vary = {{ tac = [10, 60] }}
objective = "mean_catch"
"""
OBJECTION = "This fit cannot be defended. The index is flat."


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    file = tmp_path_factory.mktemp("cautions") / "study.toml"
    file.write_text(STUDY.format(objection=OBJECTION), encoding="utf-8")
    with pytest.warns(UserWarning, match="No rule can be called best"):
        return mse.run(file)


def as_a_release_saved(results, folder):
    """The releases wrote the sentences alone."""
    with h5py.File(results.save(folder), "r+") as file:
        del file.attrs["cautions"]
    return mse.load(folder)


def test_saved_cautions_come_back_as_they_were(results, tmp_path):
    loaded = mse.load(results.save(tmp_path))
    assert archive_of(loaded).about.cautions == archive_of(results).about.cautions
    assert loaded.cautions == results.cautions
    assert {type(line) for line in loaded.cautions} == {str}


def test_the_file_also_holds_the_sentences_for_other_programs(results, tmp_path):
    with h5py.File(results.save(tmp_path)) as file:
        study = json.loads(file.attrs["study"])
    assert study["models"]["stock"]["limitations"][:2] == ["The survey is short.", OBJECTION]
    assert study["notes"] and set(study["notes"]) <= set(results.cautions)


@pytest.mark.parametrize("saved_by_a_release", [False, True])
def test_each_rule_has_its_own_searchs_cautions_though_one_name_starts_the_other(results, tmp_path, saved_by_a_release):
    shown = as_a_release_saved(results, tmp_path) if saved_by_a_release else results
    evidence = Evidence(shown)
    (low,) = search_cautions(evidence, "cap")
    (high,) = search_cautions(evidence, "cap: higher")
    assert low.startswith("Tuning cap: tac is") and high.startswith("Tuning cap: higher: tac is")
    assert shown.cautions == results.cautions
    assert evidence.undefended() == {"stock": ["The index is flat."]}


def test_a_model_that_a_release_fitted_keeps_its_objections():
    assert mse.models.Schaefer(r=0.4, k=1000, cautions=["Short.", OBJECTION]).objections == ("The index is flat.",)


def test_an_objection_withholds_the_verdict_whatever_its_words():
    stock = mse.models.Schaefer(r=0.4, k=1000, objections=["Anything at all."])
    with pytest.warns(UserWarning, match="No rule can be called best.*Anything at all"):
        results = mse.evaluate(stock, mse.rules.Ramp(), years=3, replicates=5)
    assert "This fit cannot be defended. Anything at all." in results.cautions


def test_each_caution_says_what_it_is_about_and_failures_come_first():
    def broken(data):
        raise ValueError("no")

    stock = mse.models.Schaefer(r=0.4, k=1000, depletion=0.5)
    models = {"plain": stock, "odd": stock.replace(r=0.3, process_cut=2)}
    rules = {"greedy": mse.rules.ConstantTac(tac=900), "broken": broken}
    with pytest.warns(UserWarning, match="broken"):
        found = cautions.cautions(archive_of(mse.evaluate(models, rules, years=4, replicates=5)))
    by_kind = {caution.kind: caution for caution in found}
    assert (found[0].gravity, found[0].rules, found[0].models) == (Gravity.FAILURE, ("broken",), ("odd", "plain"))
    assert by_kind["idle key"].models == ("odd",)
    assert by_kind["fallback"].rules == ("greedy",)
    assert by_kind["few replicates"].gravity is Gravity.NOTE
