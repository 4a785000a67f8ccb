"""Interruptions, each really made: signals, killed workers, failing writes and rival runs."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import mse

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and file size limits")

# The rule notes each block that it starts. It stalls, or dies, at the third, when a file tells it to.
PLUGIN = """
import os, time
from pathlib import Path
import mse

def watched(data):
    if data.year == 1:
        with open("started", "a") as log:
            log.write("x")
        if len(Path("started").read_text()) >= 3 and Path("stall").exists():
            Path("stalled").touch()
            time.sleep(100)
        if len(Path("started").read_text()) >= 3 and Path("die").exists():
            Path("die").unlink(missing_ok=True)
            os._exit(1)
    return mse.Tac(0.2 * data.index[-1])
"""
BLOCKS = 5


@pytest.fixture
def long_study(scenario, monkeypatch):
    # The report has tests of its own, and would only slow these down.
    monkeypatch.setattr("mse.study.running.write_files", lambda results, folder: (folder / "report.html").touch())
    Path("watch.py").write_text(PLUGIN)
    return scenario("", ('"constant-tac"\ntac = 80', '"watched"'), ("replicates = 20", f"replicates = {8192 * BLOCKS}"))


def start(name, *more, **options):
    arguments = [sys.executable, "-m", "mse", "run", name, "--plugin", "watch.py", "--out", "out", *more]
    return subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def wait_for(condition):
    for _ in range(1200):
        if condition():
            return
        time.sleep(0.05)
    raise TimeoutError


def stalled_run(name, *more):
    Path("stall").touch()
    process = start(name, *more, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler))
    wait_for(Path("stalled").exists)
    Path("stall").unlink()
    return process


def counted_run(name, **options):
    """The results, and the number of blocks that were simulated for them."""
    Path("started").write_text("")
    return mse.run(name, plugins="watch.py", **options), len(Path("started").read_text())


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file() and ".mse" not in path.parts}


def same(one, other):
    return one.data.identical(other.data) and one.metrics().equals(other.metrics())


@posix
@pytest.mark.parametrize("how", ["SIGINT", "SIGKILL"])
def test_an_interrupted_run_goes_on_where_it_stopped(long_study, how):
    mse.run(long_study, plugins="watch.py", out="out", replicates=5)
    earlier = contents("out")
    Path("started").unlink()
    process = stalled_run(long_study)
    with pytest.raises(mse.InputError, match="another run is writing here"):
        mse.run(long_study, plugins="watch.py", out="out")
    process.send_signal(getattr(signal, how))
    errors = process.communicate(timeout=60)[1]
    assert process.returncode != 0 and "Traceback" not in errors
    assert contents("out") == earlier

    resumed, blocks = counted_run(long_study, out="out")
    assert blocks == BLOCKS - 2
    assert same(resumed, counted_run(long_study)[0])
    assert not Path("out/.mse/blocks").exists()


@pytest.fixture
def interrupted(long_study, monkeypatch):
    """A folder in which every block was saved, and the run then stopped."""
    with monkeypatch.context() as patch:
        patch.setattr("mse.study.running.write_files", lambda *_: sys.exit())
        with pytest.raises(SystemExit):
            counted_run(long_study, out="out")
    return long_study


@pytest.mark.parametrize("change", ["nothing", "scenario", "seed", "plugin", "version", "damage"])
def test_old_blocks_are_used_only_when_they_still_hold(interrupted, monkeypatch, change):
    if change == "scenario":
        Path(interrupted).write_text(Path(interrupted).read_text().replace("r = 0.5", "r = 0.51"))
    elif change == "plugin":
        Path("watch.py").write_text(PLUGIN.replace("0.2 *", "0.21 *"))
    elif change == "version":
        monkeypatch.setattr("mse.study.running.versions", lambda: {"mse": "99"})
    elif change == "damage":
        block = next(Path("out/.mse/blocks").rglob("*.npz"))
        block.write_bytes(block.read_bytes()[:9000] + b"damage" + block.read_bytes()[9006:])
    seed = {"seed": 2} if change == "seed" else {}
    results, blocks = counted_run(interrupted, out="out", **seed)
    assert blocks == {"nothing": 0, "damage": 1}.get(change, BLOCKS)
    assert same(results, counted_run(interrupted, **seed)[0])


def test_a_changed_data_file_is_not_mixed_with_old_blocks(long_study, monkeypatch):
    Path(long_study).write_text(Path(long_study).read_text().replace("process_sd = 0.1", 'errors = "e.csv"'))

    def errors(value):
        Path("e.csv").write_text("replicate,year,value\n" + "".join(f"1,{year},{value}\n" for year in range(1, 7)))

    errors(0.1)
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr("mse.study.running.write_files", lambda *_: sys.exit())
        counted_run(long_study, out="out", replicates=1)
    errors(0.2)
    assert counted_run(long_study, out="out", replicates=1)[1] == 1


@posix
def test_a_write_that_fails_leaves_the_earlier_results_and_loses_no_work(long_study):
    import resource

    mse.run(long_study, plugins="watch.py", out="out", replicates=5)
    earlier = contents("out")
    # The kernel lets each block through, and refuses results.nc part of the way in, as a full disk would.
    process = start(long_study, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (8_000_000, 8_000_000)))
    errors = process.communicate(timeout=120)[1]
    assert process.returncode == 2 and "cannot be written" in errors and "Traceback" not in errors
    assert contents("out") == earlier
    assert counted_run(long_study, out="out")[1] == 0


@posix
def test_a_disk_that_fills_while_results_stream_to_it_gives_a_plain_message(scenario):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000_000, 20_000_000))

    name = scenario("", ("years = 6\nreplicates = 20", "years = 25\nreplicates = 40000"))
    done = subprocess.run([sys.executable, "-m", "mse", "run", name], capture_output=True, text=True, preexec_fn=limit)
    assert done.returncode == 2 and "Make room" in done.stderr and "Traceback" not in done.stderr


def test_a_killed_workers_block_is_run_again(long_study):
    Path("die").touch()
    results, blocks = counted_run(long_study, workers=2)
    assert not Path("die").exists() and blocks > BLOCKS
    assert same(results, counted_run(long_study)[0])


@posix
def test_workers_end_when_the_run_is_killed(long_study):
    process = stalled_run(long_study, "--workers", "2")
    children = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    process.communicate(timeout=60)
    assert len(children) >= 2
    wait_for(lambda: not any(child.is_running() and child.status() != psutil.STATUS_ZOMBIE for child in children))


def test_a_run_in_which_everything_fails_leaves_earlier_results(long_study):
    mse.run(long_study, plugins="watch.py", out="out", replicates=5)
    earlier = contents("out")
    Path("watch.py").write_text("def watched(data):\n    return 1 / 0\n")
    with pytest.raises(mse.RunError, match="nothing was written"):
        mse.run(long_study, plugins="watch.py", out="out", replicates=5)
    assert contents("out") == earlier
