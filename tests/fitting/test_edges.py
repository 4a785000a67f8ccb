"""Surveys outside the years of the catch, and searches that end on a bound."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares

import mse
from mse.fitting.assessment import assess
from mse.report.figures.fit import fit_figures

pytestmark = pytest.mark.filterwarnings("ignore::mse.MseWarning")

CATCH = np.array([*np.linspace(40, 150, 10), 150, 140, 120, 90, 70, *[50] * 6])


def biomass(r, k, catch=CATCH):
    """At the start of each year, and after the last."""
    path = [k]
    for taken in catch:
        path.append(path[-1] * (1 + r * (1 - path[-1] / k)) - taken)
    return np.array(path)


INDEX = biomass(0.4, 1000) * np.random.default_rng(5).lognormal(0, 0.1, 22) * np.append(np.ones(21), 0.7)


def table(ahead=1, index=INDEX, **columns):
    catch = np.append(CATCH[: 22 - ahead], [np.nan] * ahead)
    return pd.DataFrame({"year": np.arange(2000, 2022), "catch": catch, "index": index, **columns})


@pytest.fixture(scope="module")
def by_scipy():
    def residuals(logs):
        gap = np.log(INDEX / biomass(*np.exp(logs)))
        return gap - gap.mean()

    return least_squares(residuals, np.log([0.4, 1100]), xtol=1e-13, ftol=1e-13)


@pytest.mark.parametrize("ahead", [1, 3])
def test_a_newer_survey_is_fitted_as_the_stock_after_the_last_catch(by_scipy, ahead):
    """The catch stands still at the end, so the catch that is assumed for the years between is the true one."""
    r, k = np.exp(by_scipy.x)
    fit = mse.fit(table(ahead))
    assert (fit.parameters["r"], fit.status["biomass"]) == pytest.approx((r, biomass(r, k)[-1]), rel=1e-4)
    assert any("catch of 2019-2020 is not known" in line for line in fit.warnings) == (ahead == 3)
    assert mse.advise(table(ahead), "ramp").steps["Assessed MSY"] == pytest.approx(r * k / 4, rel=1e-3)


def test_advice_takes_the_last_tac_to_be_caught_in_the_year_of_the_survey(by_scipy):
    r, k = np.exp(by_scipy.x)
    advised = mse.advise(table(), "ramp", last_tac=200)
    assert (advised.year, advised.tac) == (2022, pytest.approx(r / 2 * biomass(r, k, [*CATCH, 200])[-1], rel=1e-3))


def test_the_percentile_of_real_advice_rests_on_the_standard_error_of_the_fit(by_scipy):
    def log_catch(logs):
        return np.log(np.exp(logs[0]) / 2 * biomass(*np.exp(logs))[-1])

    slope = np.array([log_catch(by_scipy.x + step) - log_catch(by_scipy.x - step) for step in 1e-5 * np.eye(2)]) / 2e-5
    sd = np.sqrt(slope @ np.linalg.inv(by_scipy.jac.T @ by_scipy.jac) @ slope * np.mean(by_scipy.fun**2))
    median, cautious = (mse.advise(table(), mse.rules.IcesMsy(fractile=share)).tac for share in (0.5, 0.35))
    assert np.log(cautious / median) == pytest.approx(-0.385320 * sd, rel=0.01)


def test_an_assessment_in_the_loop_knows_its_error():
    model, status = mse.fit(table()).operating_model(replicates=0), mse.Assessment()
    both = {"median": mse.rules.IcesMsy(), "cautious": mse.rules.IcesMsy(fractile=0.35)}
    run = mse.evaluate(model, both, years=3, replicates=4, status=status, observation={"lag": 0})
    assert run.data.tac.sel(rule="cautious", year=2021).values == pytest.approx(
        mse.advise(table(), "cautious", study=run, settings={"status.kind": "assessment"}).tac, rel=1e-3
    )
    assert (run.data.tac.sel(rule="cautious", year=2021) < run.data.tac.sel(rule="median", year=2021)).all()


@pytest.mark.parametrize("options", [{"step": "continuous"}, {"model": "fox"}, {"model": "inertia-schaefer"}])
def test_every_output_copes_with_a_newer_survey_beside_effort(options, tmp_path):
    effort = np.append(CATCH / biomass(0.4, 1000)[:-1], np.nan)
    fit = mse.fit(table(effort=effort), **options)
    mse.write_fit(fit, tmp_path, replicates=20)
    counts = "inertia" not in fit.model
    assert pd.read_csv(tmp_path / "years.csv").year.iloc[-1] == 2020 + counts
    assert any("leaves out index in 2021" in line for line in fit.warnings) != counts


def test_a_starter_study_shows_rules_the_real_newer_survey_and_zeros(tmp_path, unsearched):
    index = np.where(np.arange(22) == 18, 0, INDEX)
    table(index=index).to_csv(tmp_path / "stock.csv", index=False)
    path = mse.init(tmp_path / "stock.csv", out=tmp_path / "stock.toml")
    assert "last_tac" not in tomllib.loads(path.read_text())["models"]["fox"]
    path.write_text(path.read_text().replace("# last_tac = 50.0", "last_tac = 80"))
    study = mse.run(unsearched(path), replicates=3)
    tacs = study.data.tac.sel(rule="index trend", model="fox")
    first = 80 * np.clip(index[19:21].mean() / index[16:19].mean(), 0.8, 1.2)
    assert tacs.sel(year=2021).values == pytest.approx(first)
    second = first * np.clip(index[20:22].mean() / index[17:20].mean(), 0.8, 1.2)
    assert tacs.sel(year=2022).values == pytest.approx(second)
    assert mse.advise(tmp_path / "stock.csv", "index trend", study=study, last_tac=first).tac == pytest.approx(second)


def test_a_fit_that_would_take_a_fished_stock_for_unfished_is_refused():
    data = table().assign(catch=lambda rows: rows.catch.where(rows.year >= 2006))
    with pytest.raises(mse.InputError, match=r"catch is missing in 2000-2005.*give initial_depletion for 2006"):
        mse.fit(data)
    assert any("leaves out index in 2000-2005" in line for line in mse.fit(data, initial_depletion=0.8).warnings)


@pytest.fixture(scope="module")
def mined():
    """The index falls by just what is caught, as it would with an r of 0."""
    return table(index=biomass(0, 3000))


def test_a_fit_on_a_bound_is_nowhere_shown_as_an_estimate(mined):
    fit = mse.fit(mined)
    assert fit.on_bounds == ("r",) and "no estimate" in repr(fit)
    assert "No estimate: the search ended with r on a bound" in fit.summary(replicates=0)
    assert all("No estimate" in figure.get_suptitle() for *_, figure in fit_figures(fit.diagnostics(replicates=0)))
    model = fit.operating_model(replicates=50)
    assert model.provenance["k"].startswith("not determined")
    assert any("bootstrap fits ended on a bound" in line for line in model.cautions)
    assert mse.fit(table()).on_bounds == ()


def test_an_assessment_on_a_bound_has_failed(mined):
    series = {name: mined[[name]].to_numpy() for name in ("catch", "index")}
    assert not assess("schaefer", **series, effort=np.full((22, 1), np.nan)).ok.any()
    with pytest.raises(mse.RunError, match="its search ended with r on a bound"):
        mse.advise(mined, "ramp")


def test_an_inertia_that_ends_where_the_fox_curve_does_is_on_a_bound():
    """Whether the next G has a fit is worked out here from the rates alone."""
    random, stuck = np.random.default_rng(2), 0
    effort, rate = random.uniform(0.2, 3, (15, 60)), np.ones((15, 60))
    for year in range(1, 15):
        rate[year] = (0.85 * rate[year - 1] + 0.15 * np.exp(-effort[year])) * random.lognormal(0, 0.15, 60)
    ok = assess("inertia-fox", catch=effort * rate, effort=effort, index=rate).ok
    for one in range(60):
        data = mse.StockData(np.arange(15), (effort * rate)[:, one], effort[:, one])
        try:
            fit = mse.fit(data, model="inertia-fox")
        except mse.RunError:
            assert not ok[one]
            continue
        at_edge = fit.parameters["inertia"] + 0.001 >= (rate[1:, one] / rate[:-1, one]).min()
        assert bool(fit.on_bounds) == at_edge and not (at_edge and ok[one])
        stuck += at_edge
    assert stuck
