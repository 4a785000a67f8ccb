from dataclasses import replace

import numpy as np
import pytest

import mse
from mse.fitting import assessment
from mse.rules import ConstantEffort, Ramp, Switch


def fished_stock(**keys):
    """A Schaefer stock with twenty exact years of history, in which it was fished down and let recover."""
    biomass, catch, index = 1000.0, [], []
    for f in [*np.linspace(0.05, 0.4, 12), *[0.1] * 8]:
        catch.append(f * biomass)
        index.append(0.01 * biomass)
        biomass += 0.4 * biomass * (1 - biomass / 1000) - catch[-1]
    history = {"last_year": 2020, "catch": catch, "index": index, "effort": np.divide(catch, index)}
    return mse.models.Schaefer(
        r=0.4, k=1000, q=0.01, depletion=biomass / 1000, time_step="annual", history=history, **keys
    )


@pytest.mark.parametrize("lag", [0, 1, 3])
def test_exact_data_give_the_true_status(lag):
    by_effort = Switch(b_ratio=1.2, before=ConstantEffort(effort=5), after=ConstantEffort(effort=25))
    options = {"years": 10, "deterministic": True, "observation": mse.Observation(lag=lag)}
    data = mse.evaluate(fished_stock(), {"tac": Ramp(), "effort": by_effort}, status=mse.Assessment(), **options).data
    # Until the last catches of the history are in, the one before stands for them.
    known = data.isel(year=slice(max(lag - 1, 0), -1))
    assert known.estimated_b_ratio.values == pytest.approx(known.b_ratio.values, rel=1e-3)


def test_an_inertia_assessment_of_exact_data_gives_the_true_status():
    rate, effort, catch = 100.0, [10, 20, 40, 60, 70, 50, 30, 20, 40, 55], []
    for f in effort:
        rate = 0.4 * rate + 0.6 * (100 - f)
        catch.append(rate * f)
    history = {"last_year": 2020, "catch": catch, "effort": effort}
    model = mse.models.Inertia(curve="schaefer", a=100, b=-1, inertia=0.4, history=history)
    rule = Ramp(status={"kind": "assessment", "model": "inertia-schaefer"})
    data = mse.evaluate(model, rule, years=6, deterministic=True).data.isel(year=slice(-1))
    assert data.estimated_b_ratio.values == pytest.approx(data.b_ratio.values, rel=1e-3)


def failing_from(monkeypatch, rows):
    """Make the second replicate's fits fail, with a wild answer, once the data have so many years."""
    real = assessment.assess

    def assess(**arguments):
        fit = real(**arguments)
        ok = (np.arange(len(fit.ok)) != 1) | (len(arguments["catch"]) < rows)
        model = fit.dynamics.with_values(k=np.where(ok, fit.dynamics.model.k, 1e9))
        return replace(fit, ok=ok, dynamics=model, state=np.where(ok, fit.state, 1e9))

    monkeypatch.setattr(assessment, "assess", assess)


def test_a_failed_fit_is_counted_and_the_last_good_one_is_carried_on(monkeypatch):
    failing_from(monkeypatch, 23)
    with pytest.warns(mse.MseWarning, match="the assessment failed"):
        results = mse.evaluate(fished_stock(), Ramp(), years=8, replicates=3, status="assessment")
    data = results.data.isel(year=slice(-1))
    assert dict(zip(results.events().event, results.events()["count"], strict=True)) == {"failed_assessment": 5}
    assert data.estimated_b_ratio.values == pytest.approx(data.b_ratio.values, rel=1e-3)


@pytest.mark.filterwarnings("ignore::mse.MseWarning")
@pytest.mark.parametrize("kind", ["ramp", "iotc-skipjack", "npfmc-tier-3", "constant-escapement", "corrective-tac"])
def test_without_any_good_fit_the_last_catch_stands(monkeypatch, kind):
    failing_from(monkeypatch, 0)
    model = fished_stock()
    data = mse.evaluate(model, {"rule": {"kind": kind}}, years=3, replicates=2, status="assessment").data.squeeze()
    assert data.tac.values[1, :3] == pytest.approx(model.history.catch[-1])
    assert np.isnan(data.estimated_b_ratio.values[1]).all() and np.isfinite(data.estimated_b_ratio.values[0, :3]).all()


def test_each_fit_starts_from_the_last(monkeypatch):
    real, calls = assessment.assess, []
    monkeypatch.setattr(assessment, "assess", lambda **keys: calls.append((keys, real(**keys))) or calls[-1][1])
    mse.evaluate(fished_stock(), Ramp(), years=5, replicates=2, status="assessment", management={"interval": 3})
    assert len(calls) == 2 and calls[0][0]["previous"] is None and calls[1][0]["previous"] is calls[0][1]


@pytest.mark.filterwarnings("ignore::mse.MseWarning")
def test_a_noisy_assessment_tracks_a_stock_with_several_gears():
    status = mse.Assessment(initial_depletion="free", r_prior=(0.3, 0.3), initial_depletion_prior=(0.25, 0.3))
    errors = mse.Observation(index_cv=0.1, lag=2)
    model = mse.models.shipped("bluefin-east")
    data = mse.evaluate(model, Ramp(target=0.6), years=20, replicates=20, status=status, observation=errors).data
    true, estimated = (data[name].values[..., :-1].ravel() for name in ("b_ratio", "estimated_b_ratio"))
    assert np.corrcoef(true, estimated)[0, 1] > 0.7


def test_a_model_without_dynamics_is_refused():
    with pytest.raises(mse.InputError, match="model is 'gulland-fox'"):
        mse.Assessment(model="gulland-fox")
