"""Results that stay on disk are the same as those in memory."""

import errno
import logging
import pickle
import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mse
from mse._base.move import Move
from mse.evaluation import runner, tasks
from mse.evaluation.results.results import archive_of
from mse.evaluation.results.stored import Stored
from mse.evaluation.results.writing import ResultsFile
from mse.study import running

MORE = """
[models.mixed]
kind = "schaefer"
r = 0.3
k = 900
process_sd = 0.2
gears = ["net", "line"]
base_effort = [0.1, 0.05]
surveys.acoustic = { cv = 0.2 }

[rules.ramp]
kind = "ramp"

[rules.broken]
kind = "broken"
"""
BROKEN = """
import mse
def broken(data):
    if len(data.gears) > 1 and data.replicates < 200:
        raise ValueError("in the last block alone")
    return mse.Tac(10)
"""
pytestmark = pytest.mark.filterwarnings("ignore::mse.MseWarning")


@pytest.fixture
def on_disk(monkeypatch):
    def set_limits():
        for module in ("study.running", "evaluation.results.storage"):
            monkeypatch.setattr(f"mse.{module}.IN_MEMORY", 0)
        monkeypatch.setattr("mse.evaluation.results.archive._PIECE", 20_000)

    monkeypatch.setattr("mse.evaluation.tasks.block_size", lambda model: 512)
    return set_limits


@pytest.fixture
def run(scenario):
    Path("broken.py").write_text(BROKEN)
    return lambda **keys: mse.run(scenario(MORE), replicates=600, plugins="broken.py", **keys)


def test_a_study_on_disk_is_the_study_in_memory(run, on_disk):
    small = run(out="small")
    on_disk()
    large = run(out="large")
    assert isinstance(archive_of(large).arrays["catch"], Stored) and large.failures
    part = {"model": "mixed", "rule": ["ramp", "steady"], "replicate": [599, 3], "year": slice(2, 4)}
    xr.testing.assert_identical(large.data.sel(part), small.data.sel(part))
    xr.testing.assert_identical(large.data, small.data)
    pd.testing.assert_frame_equal(large.metrics(window=(2, 4)), small.metrics(window=(2, 4)))
    for name in ("metrics.csv", "report.html"):
        assert Path("large", name).read_bytes() == Path("small", name).read_bytes()
    pd.testing.assert_frame_equal(large.trajectories(), small.trajectories(), rtol=1e-12)
    with xr.open_dataset("large/results.nc", engine="h5netcdf") as plain:
        xr.testing.assert_equal(plain.catch.transpose(*small.data.catch.dims), small.data.catch)
    assert not list(Path("large/.mse").glob("blocks/*"))


def test_the_file_is_the_same_on_two_workers(run, on_disk):
    on_disk()
    run(out="one")
    run(out="two", workers=2)
    assert Path("one/results.nc").read_bytes() == Path("two/results.nc").read_bytes()


def test_large_results_outlive_their_folder_and_can_be_saved_again(run, on_disk):
    on_disk()
    large = run(out="large")
    copy = pickle.loads(pickle.dumps(archive_of(large).arrays["biomass"]))
    shutil.rmtree("large", ignore_errors=True)
    np.testing.assert_array_equal(np.asarray(archive_of(mse.load(large.save("again"))).arrays["biomass"]), copy)


def test_only_what_shrinks_is_compressed(run):
    run(out="out")
    with h5py.File("out/results.nc") as file:
        ratio = {name: file[name].id.get_storage_size() / file[name].nbytes for name in ("profit", "events")}
        masks = [file["biomass"].id.get_chunk_info_by_coord((0, 0, 0, 0)).filter_mask]
    assert max(ratio.values()) < 0.1 and masks == [3]


def test_a_run_says_beforehand_when_it_will_write_much(run, monkeypatch, caplog):
    monkeypatch.setattr("mse.study.running._LARGE", 1e6)
    with caplog.at_level(logging.INFO, "mse"):
        run(out="all")
        run(out="few", keep=10)
    assert len(said := [line for line in caplog.messages if "--keep" in line]) == 1 and "0.0045 GB" in said[0]


def test_a_plain_run_has_no_events_whatever_was_in_memory(stock):
    for _ in range(3):
        np.full((1, 1, 7, 30), -1, dtype=np.int16)
        assert mse.evaluate(stock, mse.rules.ConstantTac(tac=10), years=6, replicates=30).events().empty


@pytest.fixture
def cut_short(run, on_disk, monkeypatch):
    """Gives a function that runs a large study until a function of mse's is called for the nth time."""
    on_disk()

    def until(owner, name, nth, error=KeyboardInterrupt):
        real, calls = getattr(owner, name), []

        def counted(*arguments):
            calls.append(None)
            if len(calls) == nth:
                raise error
            return real(*arguments)

        with monkeypatch.context() as patch, pytest.raises((KeyboardInterrupt, mse.InputError)):
            patch.setattr(owner, name, counted)
            run(out="resumed")

    return until


def resumed_with(run, monkeypatch):
    """Finishes the study, checks that it is as if never cut short, and returns the number of tasks that it ran."""
    ran = []
    with monkeypatch.context() as patch:
        patch.setattr(runner, "run_task", lambda *arguments: ran.append(None) or tasks.run_task(*arguments))
        run(out="resumed")
    run(out="whole")
    for name in ("results.nc", "metrics.csv", "trajectories.csv"):
        assert Path("resumed", name).read_bytes() == Path("whole", name).read_bytes()
    assert not Path("resumed/.mse/blocks").exists()
    return len(ran)


TASKS = 12
"""Two models and three rules, in two blocks."""


def test_trajectories_are_written_once_and_a_resumed_run_takes_them_from_there(run, cut_short, monkeypatch):
    cut_short(runner, "run_task", 6)
    (file,) = Path("resumed/.mse/blocks").rglob("*.nc")
    pieces = sum(piece.stat().st_size for piece in file.parent.glob("*.npz"))
    assert pieces < 0.4 * file.stat().st_size
    # A kill leaves HDF5's own records unwritten.
    with file.open("r+b") as stream:
        stream.write(bytes(2000))
    assert resumed_with(run, monkeypatch) == TASKS - 5


def test_a_block_whose_trajectories_are_damaged_is_run_again(run, cut_short, monkeypatch):
    cut_short(runner, "run_task", 6)
    (file,) = Path("resumed/.mse/blocks").rglob("*.nc")
    with h5py.File(file) as contents:
        offset = contents["biomass"].id.get_chunk_info_by_coord((0, 1, 0, 0)).byte_offset
    with file.open("r+b") as stream:
        stream.seek(offset + 100)
        stream.write(b"damaged")
    assert resumed_with(run, monkeypatch) == TASKS - 4


def test_runs_that_are_cut_short_again_and_again_leave_at_most_two_files(run, cut_short, monkeypatch):
    cut_short(runner, "run_task", 6)
    for _ in range(2):
        cut_short(ResultsFile, "write", 3, OSError(errno.ENOSPC, "full"))
        assert len(list(Path("resumed/.mse/blocks").rglob("*.nc"))) == 2
    cut_short(runner, "run_task", 3)
    assert len(list(Path("resumed/.mse/blocks").rglob("*.nc"))) == 1
    assert resumed_with(run, monkeypatch) == TASKS - 7


@pytest.mark.parametrize(("owner", "name"), [(running, "write_files"), (Move, "start")])
def test_a_disk_that_fills_at_the_end_costs_only_the_blocks_of_a_failed_rule(run, cut_short, monkeypatch, owner, name):
    cut_short(owner, name, 1, OSError(errno.ENOSPC, "full"))
    assert not Path("resumed/results.nc").exists()
    assert resumed_with(run, monkeypatch) <= 1
