"""Data that say less than they seem to: an index given twice, a flat one, one that ended, and two that conflict."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

import mse

pytestmark = pytest.mark.filterwarnings("ignore::mse._base.errors.MseWarning")
YEARS = np.arange(1995, 2025)
CATCH = np.interp(YEARS, [1995, 2007, 2016, 2024], [500, 1400, 400, 700])


def biomass():
    path = [10_000.0]
    for catch in CATCH[:-1]:
        path.append(path[-1] + 0.4 * path[-1] * (1 - path[-1] / 10_000) - catch)
    return np.array(path)


def noise(sd, seed=1):
    return np.random.default_rng(seed).lognormal(0, sd, len(YEARS))


def saved(**indices):
    rows = zip(YEARS, CATCH, *indices.values(), strict=True)
    lines = [",".join("" if np.isnan(value) else f"{value:.5g}" for value in row) for row in rows]
    Path("stock.csv").write_text("\n".join([",".join(["year", "catch", *indices]), *lines]))
    return "stock.csv"


@pytest.mark.parametrize("method", ["observation-error", "state-space"])
@pytest.mark.parametrize("first", [0, 12])
def test_a_copy_of_an_index_counts_for_nothing(method, first):
    index = biomass() * noise(0.12) / 1000
    copy = np.where(np.arange(30) >= first, (index / index.mean()).round(3), np.nan)
    once = mse.fit(saved(index=index), method=method)
    twice = mse.fit(saved(index_scaled=copy, index=index), method=method)
    assert twice.reference_points == once.reference_points
    assert "index_scaled is index on another scale" in twice.summary(replicates=0)


def test_two_real_surveys_are_not_taken_for_copies():
    fit = mse.fit(saved(index_a=biomass() * noise(0.03), index_b=biomass() * noise(0.03, seed=2)))
    assert {"index_a fitted", "index_b fitted"} <= set(fit.table())


@pytest.mark.parametrize("sd", [0, 0.01, 0.15])
def test_a_flat_index_gives_no_winner_or_at_least_a_first_screen_warning(sd):
    fit = mse.fit(saved(index=noise(sd)), method="state-space")
    assert "data say little" in fit.diagnostics(replicates=0)["grave"][0]
    assert bool(fit.objections) == (fit.reference_points["msy"] > 2 * CATCH.max())
    if sd < 0.1:
        with pytest.raises(mse.InputError, match=r"no study is written.*no response to fishing"):
            mse.init("stock.csv")


def test_a_first_study_of_an_index_that_ended_runs():
    path = mse.init(saved(index=np.where(YEARS <= 2012, biomass() * noise(0.1), np.nan)))
    study = tomllib.loads(path.read_text(encoding="utf-8"))
    assert list(study["rules"]) == ["recent catch", "ramp", "ICES MSY"]
    assert study["optimise"]["best rule"]["signal"] == "status"
    path.write_text(path.read_text(encoding="utf-8").partition("# THE BEST RULE")[0], encoding="utf-8")
    results = mse.run(path, replicates=5)
    assert results.failures == [] and results.cautions[0].startswith("The index ends in 2012")


def test_the_index_that_decides_is_named_and_left_out_of_rival_models():
    hopeful = np.where(YEARS >= 2008, np.exp(0.12 * (YEARS - 2008)) * noise(0.03), np.nan)
    gloomy = np.interp(YEARS, [1995, 2012, 2024], [10, 3, 3]) * noise(0.2, seed=3)
    path = mse.init(saved(survey_index=gloomy, fleet_cpue=hopeful))
    models = tomllib.loads(path.read_text(encoding="utf-8"))["models"]
    without = [table for name, table in models.items() if " without " in name]
    assert sum(table["weight"] for table in without) == pytest.approx(0.5, abs=0.002)
    assert {len(table["fit"]["index"]) for table in without} == {1}
    path.write_text(path.read_text(encoding="utf-8").partition("# THE BEST RULE")[0], encoding="utf-8")
    assert mse.run(path, replicates=5).cautions[0].startswith("The indices conflict")


def test_the_width_of_msys_interval_is_one_figure_in_a_study():
    fit = mse.fit(saved(index=np.where(YEARS <= 2009, biomass() * noise(0.15), np.nan)))
    shown = fit.diagnostics(replicates=200)["warnings"]
    quoted = [
        [line for line in lines if "-fold" in line] for lines in (shown, fit.operating_model(replicates=200).cautions)
    ]
    assert quoted[0] == quoted[1] != []


def test_a_fitted_parameter_that_is_given_alone_gets_a_caution():
    fit = mse.fit(saved(index=biomass() * noise(0.1)))
    assert any("given r, but still draws k" in line for line in fit.operating_model(replicates=20, r=0.2).cautions)
    assert not any("still draws" in line for line in fit.operating_model(replicates=20, price=2).cautions)
