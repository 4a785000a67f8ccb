"""The tables of `Results`."""

import json

import h5py
import numpy as np
import pytest

import mse
from mse.evaluation.results.results import archive_of
from mse.models import Schaefer, shipped
from mse.rules import ConstantEffort, ConstantTac


def test_paired_differences_are_sharper_than_their_parts(stock):
    results = mse.evaluate(stock, {"a": ConstantEffort(effort=15), "b": ConstantEffort(effort=16)}, replicates=300)
    catches = results.data.total_catch.mean("year").squeeze("model")
    gain = (catches.sel(rule="b") - catches.sel(rule="a")).values
    row = results.differences("a").query("metric == 'mean_catch' and model == 'all'").iloc[0]
    assert (row.value, row.se) == pytest.approx((gain.mean(), gain.std(ddof=1) / np.sqrt(300)))
    assert row.se < results.metrics("mean_catch").se.min() / 10


def test_a_catch_rate_is_never_pooled_with_tonnes():
    models = {"inertia": shipped("hake-fox"), "schaefer": Schaefer(r=0.4, k=1e6)}
    results = mse.evaluate(models, ConstantTac(tac=5e4), replicates=5, years=3)
    pooled = set(results.trajectories().query("model == 'all'").variable)
    assert {"b_ratio", "catch"} <= pooled and not {"biomass", "spawning_biomass"} & pooled
    assert any("cannot go extinct" in line for line in results.cautions)


def test_trajectories_hold_the_quantiles_of_the_data(stock):
    results = mse.evaluate(stock, ConstantEffort(effort=15), replicates=200, years=4)
    rows = results.trajectories().query("model == 'all' and variable == 'biomass'")
    expected = np.quantile(results.data.biomass[0, 0], [0.05, 0.5, 0.95], axis=0, method="averaged_inverted_cdf")
    np.testing.assert_allclose(rows[["q05", "q50", "q95"]].T, expected)


def test_keeping_few_trajectories_leaves_the_metrics_as_they_were(stock):
    whole, lean = (mse.evaluate(stock, ConstantEffort(effort=15), replicates=9000, years=5, keep=k) for k in (None, 10))
    assert lean.metrics().equals(whole.metrics())
    assert lean.data.equals(whole.data.isel(replicate=slice(10)))
    with pytest.raises(mse.InputError, match="only 10 of its replicates were kept"):
        lean.metrics(window=(1, 2))


def test_a_file_of_the_first_release_gets_its_options_from_names_with_spaces(stock):
    fleet = stock.replace(gears=["purse seine", "trap"], base_effort=[8, 3])
    file = mse.evaluate(
        fleet, ConstantTac(tac=50), years=3, replicates=2, metrics=[{"kind": "risk_ever", "limit": 0.2}]
    ).save("out")
    with h5py.File(file, "r+") as saved:
        about = json.loads(saved.attrs["study"])
        for metric in about["metrics"].values():
            del metric["options"]
        saved.attrs["study"] = json.dumps(about)
    metrics = archive_of(mse.load(file)).about.metrics
    assert metrics["npv[gear=purse seine]"].options == {"gear": "purse seine"}
    assert metrics["risk_ever[limit=0.2]"].options == {"limit": 0.2}
