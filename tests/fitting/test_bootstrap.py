import json
from dataclasses import replace

import numpy as np
import pytest

from mse._base.errors import InputError, RunError
from mse.data import StockData
from mse.fitting import fit
from mse.models import Control, Inertia
from mse.models.dynamics import Dynamics

pytestmark = pytest.mark.filterwarnings("ignore::mse._base.errors.MseWarning")


def test_ninety_percent_intervals_hold_the_truth_about_that_often(surveyed):
    true = {"r": 0.4, "k": 1000, "msy": 100}
    held = []
    for seed in range(100):
        found = fit(surveyed(seed, years=30)).intervals(replicates=200, seed=seed)
        held.append([found.low[name] <= value <= found.high[name] for name, value in true.items()])
    # Over 100 data sets, a share of 0.9 has a standard error of 0.03.
    assert np.mean(held, axis=0) == pytest.approx(0.9, abs=0.075)


def test_intervals_hold_a_varying_stock_only_when_its_process_error_is_given(history, truth):
    held = {0: [], 0.1: []}
    for seed in range(60):
        rng, biomass, catch, index = np.random.default_rng(seed), 1000.0, [], []
        for harvest in history(truth)[1] * truth.q:
            catch.append(harvest * biomass)
            index.append(biomass * np.exp(0.15 * rng.standard_normal()))
            biomass *= (1 + 0.4 * (1 - biomass / 1000) - harvest) * np.exp(0.1 * rng.standard_normal() - 0.005)
        result = fit(StockData(years=np.arange(40), catch=catch, indices={"survey": index}))
        true = {"r": 0.4, "k": 1000, "msy": 100, "depletion": biomass / 1000}
        for process_sd, rows in held.items():
            found = result.intervals(replicates=150, seed=seed, process_sd=process_sd)
            rows.append([found.low[name] <= value <= found.high[name] for name, value in true.items()])
    assert np.mean(held[0.1], axis=0) == pytest.approx(0.9, abs=0.097)  # 2.5 standard errors
    assert np.mean(held[0]) < 0.7


@pytest.mark.parametrize("step", ["annual", "continuous"])
def test_a_models_process_error_widens_its_draws_and_keeps_each_independent_of_their_number(hake, step):
    data = hake()
    data = replace(data, catch=np.where(data.years == 1980, 0, data.catch))
    result = fit(data, step=step, final_depletion_prior=(0.6, 0.5), r_prior=(0.5, 1))
    one, still, tiny, varying = (
        result.operating_model(replicates=n, process_sd=sd).draws
        for n, sd in ((1, 0.15), (60, 0), (60, 1e-9), (60, 0.15))
    )
    assert one == {name: values[:1] for name, values in varying.items()}
    assert tiny["depletion"] == pytest.approx(still["depletion"], rel=2e-3)
    assert np.std(varying["depletion"]) > 1.5 * np.std(still["depletion"])


def test_least_squares_intervals_hold_the_inertia_models_msy(history):
    model, held = Inertia(curve="schaefer", a=5, b=-0.004, inertia=0.5), []
    for seed in range(50):
        rng, state, catch = np.random.default_rng(seed), 5.0, []
        effort = history(model, 30)[1] * rng.uniform(0.7, 1.1, 30)
        for f in effort:
            state = (0.5 * state + 0.5 * (5 - 0.004 * f)) * np.exp(0.05 * rng.standard_normal())
            catch.append(f * state)
        data = StockData(years=np.arange(30), catch=catch, effort=effort)
        msy = fit(data, model="inertia-schaefer", regression="least-squares").intervals(replicates=200).loc["msy"]
        held.append(msy.low <= Dynamics.of(model).references.msy <= msy.high)
    assert np.mean(held) == pytest.approx(0.9, abs=0.1)


def test_a_prior_passes_its_spread_to_what_the_data_leave_open(surveyed):
    found = fit(surveyed(sd=0.3).up_to(1989), r_prior=(0.4, 0.1)).intervals(replicates=600).loc["r"]
    assert np.log(found.high / found.low) == pytest.approx(2 * 1.645 * 0.1, rel=0.12)


@pytest.mark.parametrize("model", ["schaefer", "inertia-schaefer"])
def test_a_replicates_draws_do_not_depend_on_how_many_there_are(hake, model):
    one, few, many = (fit(hake(), model=model).operating_model(replicates=n, seed=4).draws for n in (1, 70, 600))
    assert one == {name: values[:1] for name, values in many.items()}
    assert few == {name: values[:70] for name, values in many.items()}
    assert few != fit(hake(), model=model).operating_model(replicates=70, seed=5).draws


@pytest.mark.parametrize("step", ["annual", "continuous"])
def test_each_replicate_starts_where_its_own_parameters_and_the_real_catches_lead(hake, step):
    data = hake()
    model = fit(data, model="fox", step=step, initial_depletion=0.9).operating_model(replicates=20)
    each = Dynamics.of(model).with_values(**{name: np.array(values) for name, values in model.draws.items()})
    state = 0.9 * each.model.k[None]
    for catch in data.catch:
        state = each.expected(state, Control(tac=np.full((1, 20), catch))).state
    assert state == pytest.approx(each.first_state, rel=1e-9)
    assert len(set(each.model.depletion)) == 20


def test_the_data_become_the_history_and_the_residuals_its_error(surveyed):
    data = surveyed(sd=0.2, years=60)
    model = fit(data).operating_model(replicates=0, price=3, provenance={"price": "assumed"})
    assert model.history.catch == tuple(data.catch) and model.history.index == tuple(data.indices["survey"])
    assert model.history.index_cv == pytest.approx(0.2, rel=0.2)
    assert Dynamics.of(model).index_scale() == pytest.approx(0.02, rel=0.2)
    assert model.provenance["r"].startswith("fitted: ") and model.provenance["price"] == "assumed"
    assert any("process_sd" in line for line in model.cautions)


def test_an_index_beside_effort_is_put_on_the_scale_of_the_catch_rate(surveyed, history, truth):
    catch, effort, _ = history(truth)
    model = fit(replace(surveyed(sd=0), effort=effort)).operating_model(replicates=0)
    assert model.q == pytest.approx(0.001, rel=1e-4)
    assert model.history.index == pytest.approx(catch / effort, rel=1e-4)


def test_a_given_parameter_replaces_its_draws_and_its_provenance(surveyed):
    result = fit(surveyed())
    model = result.operating_model(replicates=5, depletion=0.1)
    assert model.depletion == 0.1 and "depletion" not in model.draws | model.provenance and "r" in model.draws
    with pytest.raises(InputError, match="time_step is set by the fit"):
        result.operating_model(time_step="continuous")
    with pytest.raises(InputError, match="Did you mean price"):
        result.operating_model(replicates=5, prise=1)


@pytest.mark.parametrize("model", ["pella", "inertia-fox", "gulland-schaefer"])
def test_diagnostics_are_strict_json(hake, model):
    found = fit(hake(), model=model).diagnostics(replicates=20)
    assert json.loads(json.dumps(found, allow_nan=False)) == found


def test_a_vast_healthy_stock_widens_the_interval_but_is_never_a_replicate(surveyed):
    data = surveyed(seed=1, sd=0.2).up_to(1985)
    result = fit(data)
    vast = 3 * result.reference_points["msy"]
    assert result.intervals(replicates=200, level=0.99).high["msy"] > vast
    model = result.operating_model(replicates=200)
    msy = np.multiply(model.draws["r"], model.draws["k"]) / 4
    assert msy[np.array(model.draws["depletion"]) >= 0.5].max() <= vast
    assert any("drawn again" in line for line in model.cautions)


def test_the_most_depleted_fits_stay_among_the_replicates_however_vast(hake):
    result = fit(hake(), model="inertia-schaefer")
    draws = result.operating_model(replicates=500).draws
    a, b = np.array(draws["a"]), np.array(draws["b"])
    assert (-a * a / (4 * b)).max() > 3 * result.reference_points["msy"]
    assert (101 / (a / 2)).min() == pytest.approx(result.intervals(replicates=500, level=1 - 1e-12).low.b_ratio, 1e-3)


@pytest.mark.parametrize("seed", range(30))
def test_ragged_data_give_a_usable_fit_or_a_clear_error(seed):
    rng = np.random.default_rng(seed)
    years = int(rng.integers(4, 25))

    def series(gaps):
        values = 10 ** rng.uniform(-3, 7) * np.exp(np.cumsum(rng.normal(0, rng.choice([0, 0.2, 1]), years)))
        return np.where(rng.random(years) < gaps, np.nan, values)

    data = StockData(
        years=np.arange(years),
        catch=np.nan_to_num(series(rng.choice([0, 0.3]))),
        effort=series(rng.choice([0, 0, 0.4])) if rng.random() < 0.7 else None,
        indices={f"index {n}": series(rng.choice([0, 0.5, 0.9])) for n in range(rng.integers(3))},
    )
    try:
        result = fit(data, model=["schaefer", "fox", "pella", "inertia-schaefer", "inertia-fox"][seed % 5])
        found, model = result.diagnostics(replicates=5), result.operating_model(replicates=5)
    except (InputError, RunError) as error:
        assert str(error).startswith("stock: ")
    else:
        assert None not in found["estimates"].values()
        assert Dynamics.of(model).references.msy == pytest.approx(found["estimates"]["msy"])
