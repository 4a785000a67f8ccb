"""Joint draws in the loop, the study that `mse init` writes, and what becomes of a fit that cannot be defended."""

import tomllib
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

import mse
from mse._base.errors import InputError, MseWarning
from mse.cli import main
from mse.data import StockData
from mse.evaluation.results.results import archive_of
from mse.fitting import Fit
from mse.fitting.objections import lost_productivity
from mse.fitting.options import FitOptions
from mse.fitting.rivals import hypotheses
from mse.loop.plan import Plan
from mse.loop.replicates import draw_replicates
from mse.models import Schaefer
from mse.report.evidence import Evidence
from mse.report.sections.verdict import verdict

pytestmark = pytest.mark.filterwarnings("ignore::mse._base.errors.MseWarning")
STATE_SPACE = FitOptions(method="state-space")
STEADY = STATE_SPACE.replace(process_sd_prior=(0.01, 0.5))
"""For the stocks of `surveyed`, which have no process error."""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(*words):
    with pytest.raises(SystemExit) as stopped:
        main([str(word) for word in words])
    return stopped.value.code


def saved(data):
    pd.DataFrame({"year": data.years, "catch": data.catch, "index": data.indices["survey"]}).to_csv(
        "s.csv", index=False
    )
    return "s.csv"


def collapse(survey_from, seed=0):
    """Overfished for 16 years, and then hardly growing. It ends near 0.04 BMSY."""
    rng, biomass = np.random.default_rng(seed), [1000.0]
    harvest = np.interp(np.arange(40), [0, 10, 16, 22], [0.05, 0.45, 0.45, 0.08])
    for year, share in enumerate(harvest[:-1]):
        growth = (0.35 if year < 14 else 0.06) * (1 - biomass[-1] / 1000)
        biomass.append(biomass[-1] * (1 + growth - share) * np.exp(0.05 * rng.normal()))
    index = np.where(np.arange(40) >= survey_from, biomass * np.exp(0.2 * rng.normal(size=40)), np.nan)
    assert biomass[-1] < 50
    return StockData(np.arange(1980, 2020), harvest * biomass, indices={"survey": index})


def test_errors_differ_by_replicate_whatever_the_block():
    history = {"last_year": 2020, "catch": [10.0], "index": [1.0], "index_cv": 0.2}
    model = Schaefer(r=0.3, k=100, history=history, draws={"process_sd": (0.05, 0.4), "index_cv": (0.5, 0.1)})
    plan = Plan(years=1000, replicates=4)
    futures = draw_replicates(model, plan)
    assert np.log(futures.process).std(axis=0) == pytest.approx([0.05, 0.4] * 2, rel=0.08)
    assert futures.errors["index"].std(axis=0) == pytest.approx([0.5, 0.1] * 2, rel=0.1)
    part = draw_replicates(model, plan, 1, 3)
    assert (part.process == futures.process[:, 1:3]).all() and (
        part.errors["index"] == futures.errors["index"][:, 1:3]
    ).all()
    same = draw_replicates(model, plan.replace(observation={"index_cv": 0.3}))
    assert same.errors["index"].std(axis=0) == pytest.approx([0.3] * 4, rel=0.1)
    for keys, message in (({"process_sd": (-1.0,)}, "takes process_sd to -1"), ({"index_cv": (0.1,)}, "needs history")):
        with pytest.raises(InputError, match=message):
            Schaefer(r=0.3, k=100, draws=keys)


def test_each_replicate_is_one_joint_draw(surveyed):
    fit = Fit(data := surveyed(), STEADY)
    model, fewer = (fit.operating_model(replicates=count) for count in (2000, 10))
    draws = {name: np.array(values) for name, values in model.draws.items()}
    assert all(values == model.draws[name][:10] for name, values in fewer.draws.items())
    assert np.corrcoef(np.log(draws["r"]), np.log(draws["k"]))[0, 1] < -0.6
    for name, values in (("msy", draws["r"] * draws["k"] / 4), ("process_sd", draws["process_sd"])):
        assert np.quantile(values, [0.5, 0.05, 0.95]) == pytest.approx(fit.intervals().loc[name].tolist(), rel=0.05)
    scatter = np.log(data.indices["survey"] / surveyed(sd=0).indices["survey"]).std(ddof=1)
    assert np.median(draws["index_cv"]) == pytest.approx(scatter, rel=0.1) and draws["index_cv"].std() > 0.01
    given = fit.operating_model(replicates=10, process_sd=0.3)
    assert given.process_sd == 0.3 and "process_sd" not in given.draws and given.draws["r"] == fewer.draws["r"]


@pytest.mark.parametrize("options", [FitOptions(), STEADY], ids=lambda options: options.method)
def test_each_index_goes_on_as_a_survey_with_its_own_scale_and_error(surveyed, options):
    data, clean = surveyed(sd=0.08), surveyed(sd=0.0).indices["survey"]
    rough = 500 * clean * np.exp(0.4 * np.random.default_rng(5).normal(size=40))
    indices = {"spring\nsurvey": data.indices["survey"], "trawl.2": np.where(data.years % 2, rough, np.nan)}
    fit, seen = Fit(replace(data, indices=indices), options), {}

    def watch(data):
        seen.update({name: data.indices[name] for name in ("spring survey", "trawl.2")})
        return mse.Tac(data.last_tac)

    model = fit.operating_model(replicates=400)
    assert not mse.evaluate(model, watch, years=3, replicates=400).failures
    spring, trawl = seen.values()
    assert spring[:40, 0].tolist() == indices["spring\nsurvey"].tolist() and np.isnan(trawl[40]).all()
    assert np.median(spring[40]) == pytest.approx(clean[-1], rel=0.1)
    assert np.median(trawl[41]) == pytest.approx(500 * clean[-1], rel=0.2)
    for name, cv in (("spring survey", 0.08), ("trawl.2", 0.4)):
        cvs = model.draws[f"surveys.{name}.cv"]
        assert np.median(cvs) == pytest.approx(cv, rel=0.3) and len(set(cvs)) > 200
    changed = fit.operating_model(replicates=5, surveys={"trawl.2": {"cv": 0.1}})
    assert changed.surveys["trawl.2"].cv == 0.1 and "surveys.trawl.2.cv" not in changed.draws
    assert changed.surveys["trawl.2"].values == model.surveys["trawl.2"].values


def test_an_inertia_model_has_the_surveys_too(hake):
    data = hake()
    data = replace(data, indices={"survey": 0.1 * data.catch / data.effort})
    model = Fit(data, FitOptions(model="inertia-schaefer")).operating_model(replicates=5)
    assert not mse.evaluate(model, mse.rules.TwoOverThree(index="survey"), years=3, replicates=5).failures


@pytest.mark.parametrize(("start", "favoured"), [(1.0, ("schaefer", "fox")), (0.25, ("schaefer-fished", "fox-fished"))])
def test_the_evidence_finds_the_start(surveyed, truth, start, favoured):
    weights = hypotheses(surveyed(sd=0.08, model=truth.replace(depletion=start)), STATE_SPACE).weights
    assert sum(weights.values()) == pytest.approx(1, abs=0.003) and sum(weights[name] for name in favoured) > 0.7


def test_the_starter_states_its_priors_and_its_report_shows_the_checks(surveyed, unsearched):
    assert command("init", saved(surveyed(years=25)), "--resilience", "medium") == 0
    models = tomllib.loads(Path("s.toml").read_text())["models"]
    assert {model["fit"]["method"] for model in models.values()} == {"state-space"}
    assert models["fox"]["fit"]["resilience"] == "medium" and models["fox-fished"]["fit"][
        "initial_depletion_prior"
    ] == [0.5, 0.5]
    about = archive_of(mse.run(unsearched("s.toml"), replicates=20, out="out")).about
    found = {name: fit["estimates"] for name, fit in about.details["fits"].items()}
    best = found[max(models, key=lambda name: models[name]["weight"])]
    assert found["low-productivity"]["r"] < 0.75 * best["r"]
    assert found["high-process-error"]["process_sd"] > 1.5 * best["process_sd"]
    page = Path("out/report.html").read_text(encoding="utf-8")
    for words in ("Priors and posteriors", "Process errors", "runs of residuals", "Hindcast", "Retrospective"):
        assert words in page
    assert (
        "lognormal, median 0.15 and CV 0.5" in page and "by the evidence" in page and "cannot be defended" not in page
    )
    assert mse.advise("s.csv", study="out", rule="ramp", last_tac=80).tac > 0


def test_the_command_saves_the_figures_of_a_posterior(surveyed, capsys):
    words = "--method", "state-space", "--k-prior", 1000, 0.5, "--out", "fit"
    assert command("fit", saved(surveyed(years=20)), *words) == 0
    assert "effective sample size" in capsys.readouterr().out
    figures = {path.stem for path in Path("fit").glob("*.png")}
    assert figures == {"fit", "equilibrium", "status", "priors", "process", "retrospective", "hindcast"}


@pytest.mark.parametrize("survey_from", [0, 9, 14])
def test_a_collapse_that_the_survey_saw_is_shown_as_depleted(survey_from):
    assert max(fit.status["b_ratio"] for fit in hypotheses(collapse(survey_from), STATE_SPACE).fits.values()) < 0.3


def test_a_collapse_before_the_survey_is_refused_until_the_depletion_is_given(capsys, unsearched):
    assert command("init", saved(collapse(26))) == 2 and not Path("s.toml").exists()
    assert "Give final_depletion_prior" in capsys.readouterr().err
    assert command("init", "s.csv", "--final-depletion-prior", 0.03, 0.5) == 0
    text = Path("s.toml").read_text()
    Path("one.toml").write_text(text[: text.index("[models.fox]")] + text[text.index("[observation]") :])
    mse.run(unsearched("one.toml"), replicates=10, out="out")
    assert "The stock is depleted" in Path("out/report.html").read_text(encoding="utf-8")


def test_a_fishery_that_was_closed_in_sight_of_its_survey_is_not_refused(history, truth):
    catch, _, biomass = history(truth, 30)
    for _ in range(6):
        biomass = np.append(biomass, biomass[-1] * (1.4 - 0.4 * biomass[-1] / 1000) - catch[-1])
        catch = np.append(catch, 1.0)
    index = biomass * np.exp(0.2 * np.random.default_rng(2).normal(size=36))
    assert len(hypotheses(StockData(np.arange(36) + 1980, catch, indices={"i": index}), STATE_SPACE).fits) == 4


def test_only_a_long_spell_of_low_growth_up_to_the_present_is_an_objection():
    years, spell = np.arange(1990, 2020), np.append(np.zeros(14), np.full(16, -0.8))
    assert "Since 2004" in lost_productivity(years, spell) and "3.2 standard errors" in lost_productivity(years, spell)
    assert not lost_productivity(years, spell[::-1]) and not lost_productivity(years, -spell)


@pytest.mark.parametrize("method", ["observation-error", "state-space"])
def test_a_scenario_with_such_a_fit_has_no_best_rule(method):
    table = f'[models.mine]\nfit = {{ data = "{saved(collapse(26))}", method = "{method}" }}\n'
    Path("mine.toml").write_text(f'format = 1\n{table}[rules.a]\nkind = "ramp"\n[rules.b]\nkind = "ices-msy"\n')
    with pytest.warns(MseWarning, match="No rule can be called best"):
        mse.run("mine.toml", replicates=10, out="out")
    page = Path("out/report.html").read_text(encoding="utf-8")
    first = page[page.index('class="answer"') : page.index("</section>")]
    assert "cannot be defended" in first and "final_depletion_prior" in first
    assert "No candidate can be called best" in first and "Which does best" not in first


def test_a_model_from_python_is_held_to_the_same_unless_it_is_only_a_test(surveyed):
    bad, sound = (Fit(data, FitOptions()).operating_model(replicates=0) for data in (collapse(26), surveyed()))

    def judged(weight):
        results = mse.evaluate({"bad": bad.replace(weight=weight), "sound": sound}, mse.rules.Ramp(), replicates=5)
        mse.write_report(results, "report.html")
        return Evidence(results), Path("report.html").read_text(encoding="utf-8")

    evidence, page = judged(1)
    assert "cannot be defended" in verdict(evidence).points["Why not"] and "Where the ranking changes" not in page
    evidence, page = judged(0)
    assert (
        "Which does best" in verdict(evidence).points
        and "cannot be defended" in verdict(evidence, "bad").points["Why not"]
    )
    assert "which only tests robustness, cannot be defended" in page


def test_results_from_before_there_were_objections_have_no_best_rule_on_a_bound(truth, tmp_path):
    results = mse.evaluate({"old": truth}, mse.rules.Ramp(), replicates=5)
    archive_of(results).about.details["fits"] = {"old": {"warnings": ["msy is 69,180, on a bound of the search."]}}
    with h5py.File(results.save(tmp_path), "r+") as file:
        del file.attrs["cautions"]
    assert "msy is 69,180" in verdict(Evidence(mse.load(tmp_path))).points["Why not"]
