"""Stock Synthesis reports, against a separate calculation."""

import functools
import math
import re
from pathlib import Path

import numpy as np
import pytest

import mse
from mse.importing.summary import figures
from mse.models import Control
from mse.models.catalogue import folder
from mse.models.dynamics import Dynamics

from .invented import SHIPPED, Assessment

QUARTERS = {"seasons": (0.25,) * 4, "settlements": ((0, 0, 0.0, 0.4), (0, 2, 0.1, 0.6))}
DESIGNS = {
    "newest layout": {},
    "3.30.18, seasons and two settlements": {"release": 18, **QUARTERS},
    "3.30.12, no rows of F": {"release": 12, "third_fleet": "closed"},
    "3.30.12, seasons and bycatch": {"release": 12, "third_fleet": "bycatch", "seasons": (0.3, 0.7)},
    "3.30.07": {"release": 7, "change": True},
    "3.30.07, late spawning and settlements": {
        "release": 7,
        "seasons": (0.5, 0.5),
        "spawning": (0, 0.25),
        "settlements": ((1, 0, 0.0, 0.5), (0, 1, 0.0, 0.5)),
    },
    "one sex": {"sexes": 1, "discards": False},
    "one sex, of which females count": {"sexes": -1},
    "eggs": {"eggs": 3e7},
    "areas, no forecast": {"areas": 2, "seasons": (0.75, 0.25), "forecast": False},
    "platoons": {"release": 18, "platoons": (0.2, 0.5, 0.3)},
    "spawning in summer": {"spawning": (0, 0.5), "settlements": ((1, 0, 0.0, 1.0),)},
    "spawning in the second season, no forecast": {
        "seasons": (0.4, 0.6),
        "spawning": (1, 0.0),
        "settlements": ((0, 1, 0.2, 0.3), (1, 1, 0.0, 0.7)),
        "forecast": False,
    },
    "Pope, with F40% for MSY": {"pope": True, "msy": "spr"},
    "Pope, in seasons": {"pope": True, "seasons": (0.4, 0.6)},
    "search stopped short": {"msy": "short", "without": ("Kobe_Plot",)},
    "Ricker": {"function": 2, "slope": 1.2},
    "capped Beverton-Holt": {"function": 6},
    "survival": {"function": 7, "slope": 0.8, "beta": 2.0, "eggs": 5.0},
    "bycatch that keeps its F": {"third_fleet": "bycatch"},
    "bycatch that scales": {"third_fleet": "scaled"},
    "bycatch that keeps its F, no profile": {"third_fleet": "bycatch", "without": ("SPR/YPR_Profile",)},
    "bycatch that scales, no profile": {"third_fleet": "scaled", "without": ("SPR/YPR_Profile",)},
    "two unfished levels": {"change": True, "release": 18, **QUARTERS},
    "benchmarks on the virgin curve": {"change": True, "virgin_curve": True},
    "3.30.07, benchmarks on the virgin curve": {"release": 7, "change": True, "virgin_curve": True},
    "recruitment parameters that change": {"release": 18, "later_r0": 0.7, "later_slope": 0.55},
    "wrong forecast fecundity": {"release": 15, "weights_are_data": True},
    "optional sections off": {
        "without": ("RECRUITMENT_DIST", "Natural_Mortality", "MEAN_BODY_WT(Begin)", "Kobe_Plot"),
        "hessian": False,
    },
    "a quarter counted as a year": {"seasons": (0.25,)},
}


@functools.cache
def invented(**design):
    return Assessment(**design)


@pytest.fixture
def read(tmp_path):
    def both(keys=None, **design):
        truth = invented(**design)
        return truth, mse.read_assessment(truth.write(tmp_path / "Report.sso"), **keys or {})

    return both


def settle(model, effort, years=400):
    dynamics = Dynamics.of(model)
    state = dynamics.first_state
    for _ in range(years):
        state = (outcome := dynamics.expected(state, Control(effort=effort))).state
    return model.spawning_biomass(state)[0], outcome.catch.sum()


@pytest.mark.parametrize("name", DESIGNS)
def test_the_model_has_the_assessments_figures(read, name):
    truth, model = read(**DESIGNS[name])
    start = truth.ssb[truth.d.last + 1]
    wanted = {"ssb0": truth.unfished, "msy": truth.msy, "ssb_msy": truth.ssb_msy, "ssb_start": start}
    assert model.assessment.ours == pytest.approx(wanted, rel=1e-4)
    assert not model.assessment.mismatch
    points = model.reference_points()
    assert (points.b0, points.msy) == pytest.approx((truth.unfished, truth.peak), rel=1e-4)
    assert points.b_msy == pytest.approx(truth.peak_ssb, rel=1e-3)
    assert model.bycatch == ("shrimp",) * (truth.d.third_fleet == "bycatch")
    assert bool(model.assessment.basis) == (truth.d.msy != "peak")


@pytest.mark.parametrize("name", DESIGNS)
def test_a_year_at_the_printed_f_gives_the_printed_catch(read, name):
    truth, model = read(**DESIGNS[name])
    year, dynamics = truth.d.last + 1, Dynamics.of(model)
    effort = (truth.f(year) * (1 if truth.d.pope else truth.d.seasons)).sum(axis=1)
    outcome = dynamics.expected(dynamics.first_state, Control(effort=effort[:, None]))
    # The file's first recruits come from the virgin curve, and shrimp trawls catch little else.
    tolerance = 1e-2 if truth.d.change or any(truth.d.spawning) else 1e-4
    for ours, theirs in ((outcome.catch, truth.dead), (outcome.landings, truth.landed)):
        if ours is not None:
            assert ours[:, 0] == pytest.approx(sum(theirs[year, s] for s in truth.seasons), rel=tolerance, abs=1e-6)
    assert model.history.catch[-1] == pytest.approx(sum(truth.dead[year - 1, s].sum() for s in truth.seasons), rel=1e-5)
    assert dynamics.first_year == year


@pytest.mark.parametrize(
    "name", ["areas, no forecast", "spawning in summer", "bycatch that keeps its F", "Pope, in seasons"]
)
def test_long_runs_settle_at_the_assessments_equilibria(read, name):
    truth, model = read(**DESIGNS[name])
    assert settle(model, np.zeros((1, 1)))[0] == pytest.approx(truth.unfished, rel=1e-4)
    at_msy = Dynamics.of(model).by_gear(model.reference_points().f_msy)
    assert settle(model, at_msy) == pytest.approx((truth.peak_ssb, truth.peak), rel=1e-3)


def test_a_proxy_is_named(read):
    assert "40% of the spawning potential" in read(msy="spr", without=("Kobe_Plot",))[1].assessment.basis
    assert "stopped short" in read(**DESIGNS["search stopped short"])[1].assessment.basis


def test_the_files_proxy_stands_in_where_yield_has_no_peak(tmp_path):
    class Knife(Assessment):
        def selectivity(self, fleet, season):
            return np.tile(1.0 * (self.age >= 4), (2, 1))

    truth = Knife(function=4, msy="spr")
    model = mse.read_assessment(truth.write(tmp_path / "Report.sso"))
    assert model.reference_points().proxy == "F40%" and "no peak" in model.assessment.basis
    assert figures(model)["msy"] == pytest.approx(truth.msy, rel=1e-4)


def test_without_benchmarks_the_last_year_serves_on_the_virgin_curve(read):
    truth, model = read(msy="", change=True, virgin_curve=True)
    assert set(model.assessment.printed) == {"ssb0", "ssb_start"}
    assert model.assessment.ours["ssb0"] == pytest.approx(truth.virgin, rel=1e-4)
    assert model.reference_points().msy == pytest.approx(truth.peak, rel=1e-4)


def test_an_unfished_level_at_the_virgin_recruits_is_checked_as_such(tmp_path):
    truth = invented(change=True, virgin_curve=True)
    text = re.sub(r"SSB_unfished \S+", f"SSB_unfished {truth.r0 * truth.per_recruit}", truth.report())
    (tmp_path / "Report.sso").write_text(text)
    model = mse.read_assessment(tmp_path)
    assert not model.assessment.mismatch and any("checked as such" in line for line in model.assessment.simplified)
    assert model.reference_points().b0 == pytest.approx(truth.unfished, rel=1e-4)


def test_the_last_years_biology_is_an_option(read):
    truth, model = read({"biology_years": 1}, change=True)
    on_virgin_curve = invented(change=True, virgin_curve=True)
    assert model.reference_points().msy == pytest.approx(on_virgin_curve.peak, rel=1e-4)
    assert model.assessment.ours["msy"] == pytest.approx(truth.msy, rel=1e-4) != on_virgin_curve.peak
    mean = read({"biology_years": 10}, change=True)[1].groups["female"].weight_at_age
    assert mean == pytest.approx((truth.weight(2013, 0)[0] + truth.weight(2022, 0)[0]) / 2, rel=1e-5)
    with pytest.raises(mse.InputError, match="has 12 years, but biology_years is 13"):
        read({"biology_years": 13}, change=True)


def test_a_fleet_with_no_benchmark_f_stays_closed(read):
    model = read(third_fleet="closed")[1]
    assert model.gears == ("trawl", "line", "shrimp") and model.max_catch == model.max_effort_multiple == {"shrimp": 0}
    assert model.base_effort[2] < 1e-8


def test_the_base_year_has_the_benchmarks_mix_at_the_recent_level(read):
    truth, model = read()
    level = np.mean([truth.f(year).sum() for year in (2020, 2021, 2022)])
    assert model.base_effort == pytest.approx(truth.at(level)[:, 0], rel=1e-5)


@pytest.mark.parametrize("name", ["newest layout", "3.30.18, seasons and two settlements", "areas, no forecast"])
def test_a_survey_goes_on_from_its_real_series(read, name):
    truth, model = read(**DESIGNS[name])
    survey, year, dynamics = model.surveys["autumn_survey"], truth.d.last + 1, Dynamics.of(model)
    errors = np.log(np.divide(list(truth.observed.values()), list(truth.seen.values())))
    sd = errors.std(ddof=1)
    assert survey.values == pytest.approx(list(truth.observed.values()), rel=1e-5)
    assert survey.catchability == pytest.approx(math.exp(errors.mean() + sd**2 / 2), rel=1e-4)
    assert survey.cv == pytest.approx(math.sqrt(math.expm1(sd**2)), rel=1e-3)
    assert survey.last_error == pytest.approx(errors[-1] - math.log(survey.catchability), abs=1e-4)
    effort = (truth.f(year) * truth.d.seasons).sum(axis=1)[:, None]
    outcome = dynamics.expected(dynamics.first_state, Control(effort=effort))
    assert dynamics.surveyed(survey, dynamics.first_state, outcome)[0] == pytest.approx(truth.surveyed(year), rel=1e-4)


def test_surveys_that_ended_or_are_not_of_abundance_are_named(tmp_path):
    path, text = tmp_path / "Report.sso", invented().report()
    path.write_text(re.sub(r"(?m)^3 autumn_survey 20(1[246-9]|2.) .*\n", "", text))
    survey = mse.read_assessment(path).surveys["autumn_survey"]
    assert (survey.years, survey.interval, survey.until) == ((2011, 2013, 2015), 2, 2015)
    assert survey.cv == pytest.approx(math.sqrt(math.expm1(0.2**2)))
    path.write_text(text.replace("1 0 autumn_survey", "34 0 autumn_survey"))
    model = mse.read_assessment(path)
    assert not model.surveys and any("autumn_survey (depletion)" in line for line in model.assessment.simplified)


def test_draws_have_the_printed_errors_and_their_implied_correlation(read):
    truth, model = read()
    size, start = np.log(np.divide(model.draws["r0"], truth.r0)), np.log(model.draws["initial_scale"])
    spreads = [values.std() for values in (size, start, start - size)]
    assert spreads == pytest.approx(np.sqrt(np.log1p(np.square([0.08, 0.2, 0.16]))), rel=0.05)
    assert np.std(model.draws["steepness"]) == pytest.approx(0.05, rel=0.05)
    assert (model.process_sd, model.process_autocorrelation) == (0.4, 0.3)
    assert not read(**DESIGNS["optional sections off"])[1].draws


def test_a_posterior_sample_beside_the_report_gives_the_draws(read, tmp_path):
    truth, factors = invented(), np.linspace(0.8, 1.3, 30)
    (tmp_path / "derived_posteriors.sso").write_text("Iter SSB_Virgin SSB_2023\n")
    assert "standard errors" in read()[1].assessment.uncertainty[0]
    rows = [f"{n} {truth.virgin * x} {truth.ssb[2023] * x**2}\n" for n, x in enumerate(factors)]
    (tmp_path / "derived_posteriors.sso").write_text("".join(["Iter SSB_Virgin SSB_2023\n", *rows]))
    (tmp_path / "posteriors.sso").write_text("".join(["Iter SR_BH_steep\n", *(f"1 {0.6 * x}\n" for x in factors)]))
    model = read()[1]
    drawn = np.divide(model.draws["r0"], truth.r0)
    assert sorted(drawn) == pytest.approx(factors, rel=1e-5) and "posterior" in model.assessment.uncertainty[0]
    assert model.draws["initial_scale"] == pytest.approx(drawn**2, rel=1e-4)
    assert model.draws["steepness"] == pytest.approx(0.6 * drawn, rel=1e-4)
    (tmp_path / "posteriors.sso").write_text("Iter SR_BH_steep\n1 0.7\n")
    with pytest.raises(mse.InputError, match="differ in length"):
        read()


def test_the_record_holds_the_history(read):
    truth, model = read()
    record, years = model.assessment, range(2011, 2023)
    assert record.years == tuple(years) and record.reference_points == {"target": 0.4, "spr": 0.4}
    assert record.spawning == pytest.approx([truth.ssb[year] for year in years], rel=1e-5)
    assert record.recruits == pytest.approx([truth.recruits[year] for year in years], rel=1e-5)
    assert record.spawning_high[-1] / record.spawning[-1] == pytest.approx(1.474, abs=1e-3)
    assert (record.spawning_unit, read(eggs=3e7)[1].assessment.spawning_unit) == ("t", None)
    assert "3 months" in read(seasons=(0.25,))[1].cautions[0]


def test_the_shipped_assessment_is_the_invented_one():
    shipped = Path(folder(), "data", "rockfish", "Report.sso")
    truth, printed = Assessment(**SHIPPED), mse.read_assessment(shipped).assessment.printed
    assert list(printed.values()) == pytest.approx(
        [truth.unfished, truth.msy, truth.ssb_msy, truth.ssb[2025]], rel=1e-4
    )
