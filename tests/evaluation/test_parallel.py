import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pytest

import mse
from mse.evaluation.checkpoint import Checkpoint

PLUGIN = """
import mse
from pydantic import Field
from beside import smoothed
import tools.limits

tools.limits.SHARE = 0.9

class Share(mse.rules.Rule):
    kind = "share"
    fraction: float = Field(0.2, gt=0, le=1)

    def advise(self, data):
        from late import FLOOR

        return mse.Tac(FLOOR + tools.limits.cut(self.fraction * smoothed(data.index)))
"""
MORE = """
[models.tuna]
base = "bluefin-west"

[observation]
index_cv = 0.2

[rules.own]
kind = "share"

[optimise.tuned]
rule = "own"
vary = { fraction = [0.05, 0.9] }
objective = "mean_catch"
subject_to = { risk_ever = { at_most = 0.2 } }
"""


@pytest.fixture
def study(scenario):
    Path("code").mkdir()
    Path("code/mine.py").write_text(PLUGIN)
    Path("code/beside.py").write_text("def smoothed(index):\n    return index[-3:].mean(axis=0)\n")
    Path("code/late.py").write_text("FLOOR = 0.01\n")
    Path("code/tools").mkdir()
    Path("code/tools/__init__.py").write_text("import threading\nfrom . import limits\nLOCK = threading.Lock()\n")
    Path("code/tools/limits.py").write_text("import tools\nSHARE = 1\ndef cut(tac):\n    return SHARE * tac\n")
    return scenario(MORE, ("replicates = 20", "replicates = 2100"))


def assert_identical(one, other):
    assert one.data.identical(other.data)
    pd.testing.assert_frame_equal(one.metrics(), other.metrics(), check_exact=True)
    pd.testing.assert_frame_equal(one.tables["optima"], other.tables["optima"], check_exact=True)


def test_local_workers_and_any_executor_give_identical_results(study, caplog):
    caplog.set_level("INFO", "mse")
    alone = mse.run(study, plugins="code/mine.py")
    assert_identical(alone, mse.run(study, plugins="code/mine.py", workers=2))
    assert caplog.messages[-1] in ("The work ran on 2 workers.", "The work ran on 1 worker.")
    with ThreadPoolExecutor(2) as threads:
        assert_identical(alone, mse.run(study, plugins="code/mine.py", executor=threads))
    assert caplog.messages[-1] == "The work ran on 1 worker."


@pytest.fixture
def scheduler(tmp_path_factory):
    """A real scheduler and two workers on loopback, in a folder from which the plugin cannot be imported."""
    pytest.importorskip("distributed")
    folder = tmp_path_factory.mktemp("cluster")
    shared = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    processes = []
    with ExitStack() as cleanup:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *shared, "--scheduler-file", "scheduler.json"]
            environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(folder)}
            process = subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL)
            cleanup.callback(process.wait)
            cleanup.callback(process.kill)
            processes.append(process)

        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny")
        for _ in range(600):
            try:
                address = json.loads((folder / "scheduler.json").read_text())["address"]
                break
            except (OSError, ValueError):
                time.sleep(0.1)
        from distributed import Client

        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            yield address, client, processes


def test_dask_gives_identical_results(study, scheduler, command):
    address, client, _ = scheduler
    status, _, errors = command("run", study, "--plugin", "code/mine.py", "--scheduler", address, "--out", "out")
    assert status == 0 and "The work ran on 2 workers." in errors
    assert_identical(mse.load("out"), mse.run(study, plugins="code/mine.py"))

    stock, rule = mse.models.shipped("mackerel"), lambda data: mse.Tac(2e5 * data.index[-1])
    assert mse.evaluate(stock, rule, executor=client).data.identical(mse.evaluate(stock, rule).data)


@pytest.mark.parametrize("lost", ["scheduler", "last worker"])
def test_a_lost_cluster_ends_the_run_and_keeps_its_blocks(scenario, scheduler, command, monkeypatch, lost):
    address, _, processes = scheduler
    Path("slow.py").write_text("import mse, time\ndef slow(data):\n    time.sleep(0.05)\n    return mse.Tac(80)\n")
    name = scenario("", ('"constant-tac"\ntac = 80', '"slow"'), ("replicates = 20", "replicates = 400000\nkeep = 5"))
    save = Checkpoint.put_blocks

    def save_and_fail(*arguments):
        save(*arguments)
        for process in processes[:1] if lost == "scheduler" else processes[1:]:
            process.kill()

    monkeypatch.setattr(Checkpoint, "put_blocks", save_and_fail)
    monkeypatch.setattr("mse.evaluation.backends.cluster.LATER_WAIT", 1)
    status, _, errors = command("run", name, "--plugin", "slow.py", "--scheduler", address, "--out", "out")
    assert status == 1 and lost in errors and "same command" in errors
    assert list(Path("out/.mse/blocks").rglob("*.npz"))


def test_blocks_that_are_written_in_place_equal_those_from_workers():
    east, rule = mse.models.shipped("bluefin-east"), mse.rules.TwoOverThree()
    settings = {"replicates": 5200, "years": 12, "observation": mse.Observation(index_cv=0.2)}
    with ThreadPoolExecutor(2) as threads:
        alone, shared = (mse.evaluate(east, rule, executor=executor, **settings) for executor in (None, threads))
    assert alone.data.identical(shared.data) and alone.metrics().equals(shared.metrics())
