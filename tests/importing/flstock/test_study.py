"""From an assessment to a study, its report and next year's advice."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

import mse
from mse._base.errors import InputError
from mse.study.scenario import read_scenario

pytestmark = pytest.mark.filterwarnings("ignore::mse._base.errors.MseWarning")


def edited(path, *changes):
    text = path.read_text(encoding="utf-8").replace("replicates = 1000", "replicates = 20")
    text = re.sub(r"training = \d+", "training = 5", text).replace("points = 3", "points = 2\nladder = false")
    for old, new in changes:
        text, count = re.subn(old, new, text)
        assert count
    path.write_text(text, encoding="utf-8")
    return path


def words(folder):
    return re.sub(r"<[^>]+>", " ", Path(folder, "report.html").read_text(encoding="utf-8")).replace("&#39;", "'")


def catch_at(model, numbers, fbar):
    f = fbar * np.multiply(model.selectivity[0], model.q)
    z, kept = f + model.natural_mortality, np.array(model.retention)
    return (numbers * f / z * (1 - np.exp(-z)) * (kept * model.catch_weight + (1 - kept) * model.discard_weight)).sum()


@pytest.mark.parametrize(
    ("given", "scale", "limit", "trigger"),
    [
        ({"blim": 2000, "btrigger": 3000}, "absolute", 2000, 3000),
        ({"blim": 0.1}, "b0", 0.1, 0.14),
        ({"btrigger": 2800}, "absolute", 2000, 2800),
    ],
)
def test_reference_points_in_force_reach_the_rule_and_the_risks(dab, given, scale, limit, trigger):
    study = read_scenario(mse.init(dab.save(), fmsy=0.3, **given)).study
    rule = study.rules["ICES MSY"]
    assert (rule.relative_to, rule.limit, rule.trigger, rule.fmsy) == (scale, limit, trigger, 0.3)
    risks = [m for m in study.metrics.values() if m.kind.startswith("risk") and m.relative_to == scale]
    assert ({m.limit for m in risks}, len(risks)) == ({limit}, 4)
    assert all(m.relative_to == scale for m in study.metrics.values() if m.kind.startswith("risk"))
    assert study.objectives["risk_worst_year"].metric in risks
    assert study.plan.status.autocorrelation > 0


def test_levels_on_two_scales_are_put_on_one(dab):
    rule = tomllib.loads(mse.init(dab.save(), blim=1000, btrigger=0.3).read_text(encoding="utf-8"))["rules"]["ICES MSY"]
    assert rule["trigger"] == pytest.approx(0.3 * mse.read_assessment("dab.rds").reference_points().b0, rel=1e-5)


def test_what_init_cannot_use_is_refused_and_nothing_is_written(dab):
    Path("data.csv").write_text("year,catch\n2001,3\n", encoding="utf-8")
    for sources, keys, message in (
        ([dab.save()], {"blim": 20}, "Did you mean 0.2"),
        (["dab.rds"], {"blim": 0.3, "btrigger": 0.2}, "above btrigger"),
        (["dab.rds"], {"catch": "x"}, "is an assessment. Leave out catch"),
        (["data.csv"], {"blim": 0.2}, "is no assessment. Leave out blim"),
        (["dab.rds", "data.csv"], {}, "files of one kind"),
        ([dab.save("dab.csv")], {}, "--f-ages"),
    ):
        with pytest.raises(InputError, match=message):
            mse.init(*sources, **keys)
    assert not list(Path().glob("*.toml"))


def test_rival_assessments_give_a_report_unedited(dab, invented):
    other = invented(seed=5)
    for slot in ("catch", "catch.n", "landings.n", "discards.n"):
        other[slot][:, -1] *= 1.1
    other.name = "<b>dab</b>"
    path = mse.init(dab.save("a/dab.csv"), other.save("b/dab.RData"), f_ages=(3, 5), out="study/dab.toml")
    results = mse.run(edited(path), out="out", workers=1)
    assert (list(results.data.model.values), results.failures) == (["dab", "dab 2"], [])
    page = words("out")
    assert "&lt;b&gt;dab" in page
    for expected in ("dab.RData", "Does the model agree", "What was simplified", "Where the uncertainty comes from"):
        assert expected in page
    cautions = page.rpartition(" Cautions ")[2]
    assert "dab 2: The model does not match its assessment" in cautions
    assert re.search(r"Assumed, and not measured: Blim, Btrigger", cautions)
    data = results.data.sel(rule="ramp")
    share = (data.discards.sum() / data.total_catch.sum()).item()
    assert f"{share:.1%}" in page.partition("Dead discards")[2]


def test_eggs_are_never_shown_in_tonnes(dab):
    model = mse.read_assessment(dab.save())
    record = model.assessment.replace(spawning_unit=None)
    objectives = {"risk_ever": {"at_most": 0.05, "limit": 1234, "relative_to": "absolute"}}
    rule = mse.rules.IcesMsy(relative_to="absolute", limit=1234, trigger=2000)
    results = mse.evaluate(model.replace(assessment=record), rule, years=3, replicates=5, objectives=objectives)
    mse.write_report(results, "report.html")
    page = " ".join(words(".").split())
    assert "1,234 units of spawning output" in page and "BMSY in units of spawning output" in page
    assert not re.search(r"1,234 t\b|BMSY t\b|Spawning (stock|output) \((thousand )?t\)", page)
    assert results.data.spawning_biomass.units == "units of spawning output"


def test_advice_from_the_assessment_follows_the_tacs_already_set(dab):
    model = mse.read_assessment(dab.save())
    numbers = np.array(model.numbers)
    ssb = numbers @ np.multiply(model.weight_at_age, model.maturity)
    path = mse.init("dab.rds", blim=100, btrigger=round(1.5 * ssb), fmsy=0.3)
    advised = mse.advise("dab.rds", "ICES MSY", scenario=path)
    assert (advised.year, advised.tac) == (2021, pytest.approx(catch_at(model, numbers, 0.2), rel=1e-3))

    edited(path, (r"# first_tacs = .*", f"first_tacs = [{catch_at(model, numbers, 0.4)}]"))
    left = numbers * np.exp(-0.4 * np.multiply(model.selectivity[0], model.q) - model.natural_mortality)
    spawners = np.r_[0, left[:5], left[5:].sum()] @ np.multiply(model.weight_at_age, model.maturity)
    advised = mse.advise("dab.rds", "ICES MSY", scenario=path)
    assert (advised.year, advised.steps["Assessed spawning output in 2022"]) == (2022, pytest.approx(spawners))
    trend = np.mean(model.history.index[-2:]) / np.mean(model.history.index[-5:-2])
    assert mse.advise(model, "ices-2-over-3", last_tac=100).tac == pytest.approx(100 * np.clip(trend, 0.8, 1.2))


def written(path):
    return tomllib.loads(path.read_text(encoding="utf-8"))


def test_a_first_study_takes_the_files_own_reference_points(dab, named_numbers):
    dab.attributes["benchmark"] = named_numbers("vector", {"Blim": 2100, "Btrigger": 2900, "Fmsy": 0.25})
    study = written(mse.init(dab.save()))
    rule = study["rules"]["ICES MSY"]
    assert (rule["limit"], rule["trigger"], rule["fmsy"], rule["below_limit"]) == (2100, 2900, 0.25, "rebuild")
    assert study["models"]["dab"]["fmsy_at_most"] == 0.25
    assert study["objectives"]["risk_worst_year"]["limit_name"] == "Blim"


def test_an_assumed_blim_is_named_so_and_never_under_a_tenth_of_unfished(dab):
    study = written(mse.init(dab.save()))
    model = study["models"]["dab"]
    assert study["rules"]["ICES MSY"]["limit"] >= 0.1 * mse.read_assessment("dab.rds").reference_points().b0
    assert study["objectives"]["risk_worst_year"]["limit_name"] == "assumed Blim"
    assert model["msy_of"] == "landings"
    assert model["process_start"] == pytest.approx(mse.read_assessment("dab.rds").assessment.last_deviation, abs=1e-3)


def test_one_stock_of_several_goes_from_init_to_advice(dab, invented, command):
    dab.save("both.rds", north=dab.r_object(), south=invented(seed=5).r_object())
    invented(seed=5).save("south.rds")
    assert command("init", "both.rds", "--stock", "south")[0] == 0
    alone = mse.advise("south.rds", "ramp", scenario=mse.init("south.rds", out="alone.toml")).tac
    assert mse.advise("both.rds", "ramp", scenario="south.toml").tac == pytest.approx(alone)
    status, output, _ = command("advise", "both.rds", "--stock", "north", "--rule", "ramp")
    assert status == 0 and "“north”" in output
