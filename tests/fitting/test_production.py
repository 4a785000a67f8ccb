from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mse._base.errors import InputError
from mse.data import StockData
from mse.fitting import fit
from mse.models import Control, Fox, PellaTomlinson, Schaefer
from mse.models.dynamics import Dynamics
from mse.models.production.trajectory import trajectory

pytestmark = pytest.mark.filterwarnings("ignore::mse._base.errors.MseWarning")

YEARS = np.arange(1980, 2020)
KINDS = [(Schaefer, {}), (Fox, {}), (PellaTomlinson, {"p": 2.0})]


@pytest.mark.parametrize("step", ["annual", "continuous"])
@pytest.mark.parametrize(("kind", "keys"), KINDS)
def test_the_fitted_past_is_the_models_own_step(kind, keys, step):
    rng = np.random.default_rng(1)
    model = (
        Dynamics.of(kind(r=1, k=1, time_step=step, **keys))
        .with_values(r=rng.uniform(0.05, 1.5, 60), depletion=rng.uniform(0.2, 1.8, 60))
        .model
    )
    catch = rng.uniform(0, 0.25, (20, 60)) * (rng.random((20, 60)) > 0.1)
    path, state = trajectory(model, catch), model.initial_state()
    caught = np.ones(60, dtype=bool)
    for year in range(20):
        outcome = Dynamics.of(model).expected(state, Control(tac=catch[year][None]))
        state, caught = outcome.state, caught & (outcome.catch[0] == catch[year])
        assert path.depletion[year + 1, caught] == pytest.approx(state[0, caught], rel=1e-9)
    # A stock that could not give its catches is never a fit, and need only be recognised.
    assert 10 < caught.sum() < 60 and (caught == (path.shortfall == 0)).all()


@pytest.mark.parametrize("step", ["annual", "continuous"])
@pytest.mark.parametrize(("kind", "keys"), KINDS)
def test_exact_catch_and_effort_give_back_the_parameters(history, kind, keys, step):
    values = {"r": 0.35, "k": 52_000, "q": 2e-4} | keys
    catch, effort, _ = history(kind(depletion=0.7, time_step=step, **values), 25)
    data = StockData(years=YEARS[:25], catch=catch, effort=effort)
    result = fit(data, model=kind.kind, step=step, initial_depletion="free")
    assert result.parameters == pytest.approx(values | {"initial_depletion": 0.7}, rel=1e-4)


def test_units_change_nothing_but_the_scale(surveyed):
    data = surveyed()
    plain = fit(data).parameters
    scaled = fit(replace(data, catch=data.catch * 1e9, indices={"i": data.indices["survey"] * 1e-7})).parameters
    assert [scaled["r"], scaled["k"] / 1e9] == pytest.approx([plain["r"], plain["k"]], rel=1e-5)


def test_indices_on_different_scales_with_gaps_are_weighted_by_their_precision(history, truth):
    catch, _, biomass = history(truth)
    noise = np.random.default_rng(2).standard_normal((2, 40))
    good = np.where((YEARS % 2 == 0) & (YEARS > 1985), 1e-4 * biomass * np.exp(0.03 * noise[0]), np.nan)
    result = fit(StockData(years=YEARS, catch=catch, indices={"good": good, "poor": 50 * biomass * np.exp(noise[1])}))
    assert [result.parameters["r"], result.parameters["k"]] == pytest.approx([0.4, 1000], rel=0.05)


def test_a_value_with_a_large_cv_hardly_counts(surveyed):
    data = surveyed(sd=0)
    outlier = replace(data, indices={"survey": data.indices["survey"] * np.where(YEARS == 2003, 6, 1)})
    cvs = {"survey": np.where(YEARS == 2003, 5, 0.05)}
    assert fit(replace(outlier, index_cvs=cvs)).parameters["r"] == pytest.approx(0.4, rel=0.002)
    assert fit(outlier).parameters["r"] != pytest.approx(0.4, rel=0.05)


def test_the_likelihood_is_that_of_lognormal_errors(surveyed):
    from scipy.stats import norm

    found = fit(surveyed()).diagnostics(replicates=0)
    residuals = np.array(found["series"][0]["residuals"])
    expected = -norm.logpdf(residuals, scale=residuals.std()).sum()
    assert found["goodness"]["negative_log_likelihood"] == pytest.approx(expected)


def test_each_tight_prior_holds_its_own_quantity(surveyed):
    data = surveyed()
    assert fit(data, r_prior=(0.2, 0.001)).parameters["r"] == pytest.approx(0.2, rel=0.002)
    assert fit(data, final_depletion_prior=(0.5, 0.001)).status["depletion"] == pytest.approx(0.5, rel=0.002)
    first = fit(data, initial_depletion="free", initial_depletion_prior=(0.6, 0.001)).parameters["initial_depletion"]
    assert first == pytest.approx(0.6, rel=0.002)


def test_good_data_raise_no_warning(surveyed):
    assert fit(surveyed()).warnings == ()


def test_a_one_way_trip_is_flagged_with_its_flat_likelihood(surveyed):
    warnings = " ".join(fit(surveyed(seed=1, sd=0.1).up_to(1991)).warnings)
    assert "one-way trip" in warnings and "leaves MSY undetermined" in warnings


def test_an_index_that_ignores_the_catch_puts_msy_on_its_bound(surveyed):
    data = surveyed(sd=0).up_to(2000)
    warnings = fit(replace(data, indices={"rises": 1 / data.indices["survey"]})).warnings
    assert any(line.startswith("msy is") and "bound" in line for line in warnings)


def test_the_retrospective_is_a_refit_and_shows_a_late_decline(surveyed):
    data = surveyed(sd=0.05)
    data = replace(data, indices={"i": data.indices["survey"] * 0.75 ** np.maximum(YEARS - 2014, 0)})
    result = fit(data)
    now = result.table().set_index("year").b_ratio
    rho = np.mean([fit(data.up_to(year)).status["b_ratio"] / now[year + 1] - 1 for year in range(2014, 2019)])
    assert result.diagnostics(replicates=0)["retrospective"]["rho"] == pytest.approx(rho, abs=1e-3)
    assert rho > 0.2 and any("higher on average" in line for line in result.warnings)


def test_a_data_frame_can_be_fitted(surveyed):
    data = surveyed()
    frame = pd.DataFrame({"year": data.years, "catch": data.catch, "index": data.indices["survey"]})
    assert fit(frame).parameters == pytest.approx(fit(data).parameters)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": "shaefer"}, "Did you mean schaefer"),
        ({"initial_depletion": 60}, "Did you mean 0.6"),
        ({"initial_depletion": "nan"}, 'must be "free"'),
        ({"r_prior": (0.3,)}, "a median"),
        ({"p": 2}, "p does not apply"),
        ({"model": "inertia-fox", "step": "continuous"}, "step does not apply"),
        ({"regression": "least-squares"}, "regression does not apply"),
        ({"initial_depletion_prior": (0.5, 0.2)}, "is fixed"),
    ],
)
def test_bad_options_are_refused(surveyed, keys, message):
    with pytest.raises(InputError, match=message):
        fit(surveyed(), **keys)


def test_data_that_say_nothing_are_refused(surveyed):
    data = surveyed()
    for bad, message in (
        (replace(data, indices={}), "no abundance index and no effort"),
        (replace(data, catch=0 * data.catch), "every catch is 0"),
        (data.up_to(1983), "at least 5"),
    ):
        with pytest.raises(InputError, match=message):
            fit(bad)


def test_a_notebook_shows_the_estimates_and_keeps_a_name_as_text(history):
    catch, effort, _ = history(Schaefer(r=0.35, k=52_000, q=2e-4, time_step="annual"), 25)
    shown = fit(StockData(years=YEARS[:25], catch=catch, effort=effort, name="<b>cod"))._repr_html_()
    assert "<td>4,550</td>" in shown and "maximum sustainable yield" in shown and "&lt;b&gt;cod" in shown
