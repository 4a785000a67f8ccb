"""What the commands print, and their exit status."""

from pathlib import Path

import numpy as np
import pandas as pd

import mse
from mse.models.catalogue import scenario_files


def test_a_run_prints_a_comparison_and_writes_the_folder(scenario, command):
    status, output, _ = command("run", scenario(), "--replicates", 30, "--seed", 5)
    folder = Path("results", "stock")
    assert status == 0 and "steady" in output and "30 replicates, seed 5" in output
    assert {"report.html", "tables.xlsx", "figures", "results.nc"} <= {path.name for path in folder.iterdir()}
    metrics, trajectories = (pd.read_csv(folder / f"{name}.csv") for name in ("metrics", "trajectories"))
    assert ",".join(metrics) == "model,rule,metric,value,se" and set(metrics.model) == {"stock", "all"}
    assert ",".join(trajectories) == "model,rule,variable,gear,year,mean,q05,q25,q50,q75,q95"
    stock = mse.models.Schaefer(r=0.5, k=1000, depletion=0.4, process_sd=0.1)
    script = mse.evaluate({"stock": stock}, {"steady": mse.rules.ConstantTac(tac=80)}, years=6, replicates=30, seed=5)
    pd.testing.assert_frame_equal(mse.load(folder).metrics(), script.metrics())
    np.testing.assert_allclose(metrics.value, script.metrics().value)

    before = {name: (folder / name).read_bytes() for name in ("metrics.csv", "trajectories.csv", "results.nc")}
    (folder / "report.html").unlink()
    assert command("report", folder)[0] == 0 and (folder / "report.html").exists()
    assert before == {name: (folder / name).read_bytes() for name in before}


def test_missing_files_are_named(command):
    assert "Did you mean mackerel?" in command("run", "makerel")[2]
    assert "nothing.toml: no such file" in command("run", "nothing.toml")[2]
    assert command("report", "nowhere")[0] == 2
    assert not list(Path().iterdir())


def test_a_broken_plugin_is_named_with_its_line(scenario, command):
    Path("mine.py").write_text("import mse\nundefined\n")
    status, _, errors = command("check", scenario(), "--plugin", "mine.py")
    assert status == 2 and errors.startswith("mine.py, line 2")


def test_every_shipped_scenario_is_listed_and_valid(command):
    listing = command("list")[1]
    for name in scenario_files():
        assert f"  {name} " in listing
        assert "is valid" in mse.check(name)
