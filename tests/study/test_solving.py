"""A study's optimisations run side by side, and those that have finished are kept."""

import os
from pathlib import Path

import pandas as pd
import pytest

import mse
from mse.evaluation.checkpoint import Checkpoint
from mse.optimisation.tuning.tune import Tune

PLUGIN = """
import os, pathlib
import mse
class Share(mse.rules.Rule):
    kind = "share"
    rate: float = 0.2
    def advise(self, data):
        pathlib.Path(os.environ["SEEN"], str(os.getpid())).touch()
        return mse.Tac(self.rate * data.index[-1])
"""
PROBLEMS = """
[optimise.own]
rule = { kind = "share" }
vary = { rate = [0.05, 0.4] }
target = { p_green = 0.4 }

[optimise.ramp]
rule = { kind = "ramp" }
vary = { target = [0.3, 1.2] }

[optimise.constant]
objective = "mean_catch"
min_final_b_ratio = 0.8
"""
pytestmark = pytest.mark.filterwarnings("ignore::mse.MseWarning")


@pytest.fixture
def run(scenario, tmp_path, monkeypatch):
    Path("share.py").write_text(PLUGIN)
    (tmp_path / "seen").mkdir()
    monkeypatch.setenv("SEEN", str(tmp_path / "seen"))
    return lambda **keys: mse.run(scenario(PROBLEMS), plugins="share.py", **keys)


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.metrics(), other.metrics(), check_exact=True)
    pd.testing.assert_frame_equal(one.tables["optima"], other.tables["optima"], check_exact=True)
    assert one.cautions == other.cautions


@pytest.mark.parametrize("where", ["local", "dask"])
def test_workers_take_whole_optimisations_and_find_the_same(run, where, monkeypatch):
    alone = run()
    monkeypatch.setattr(Tune, "tuned", None)  # From here on, only a worker can tune.
    if where == "local":
        shared = run(workers=2)
    else:
        distributed = pytest.importorskip("distributed")
        cluster = distributed.LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
        with cluster, distributed.Client(cluster) as client:
            shared = run(executor=client)
    assert_same(shared, alone)
    assert set(os.listdir("seen")) > {str(os.getpid())}  # noqa: PTH208


def test_finished_tunings_survive_an_interruption(run, monkeypatch):
    whole, put, saved = run(), Checkpoint.put, []

    def interrupted(self, key, *rest):
        put(self, key, *rest)
        saved.append(key)
        if len(saved) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(Checkpoint, "put", interrupted)
    with pytest.raises(KeyboardInterrupt):
        run(out="out")
    monkeypatch.setattr(Tune, "tuned", None)
    assert_same(run(out="out"), whole)
