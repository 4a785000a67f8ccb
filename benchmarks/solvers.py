"""The solvers, on East Atlantic bluefin unless another stock is named, on one core."""

import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from typing import Any

import psutil

import mse

FEEDBACK = {
    "controls": "feedback",
    "observation": {"index_cv": 0.2},
    "subject_to": {
        "p_green": {"at_least": 0.6, "window": [16, 25]},
        "risk_worst_year": {"at_most": 0.05, "window": [6, 25]},
    },
}


def _seconds(model: str = "bluefin-east", gears: Any = "unrestricted", **keys: Any) -> float:
    start = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mse.MseWarning)
        best = mse.optimise(mse.models.shipped(model), gears=gears, **keys)
    if best.status != "optimal":
        raise RuntimeError(best.message)
    return time.process_time() - start


def _whole_run() -> tuple[float, float]:
    """CPU seconds and peak GB of a fresh process, sampled as it runs."""
    seconds = peak = 0.0
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "mse", "run", "bluefin-east", "--workers", "1", "--out", f"{folder}/run"]
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            try:
                seconds, peak = sum(process.cpu_times()[:2]), max(peak, process.memory_info().rss / 1e9)
            except psutil.Error:
                break
            time.sleep(0.02)
        if process.wait():
            raise RuntimeError("mse run bluefin-east failed")
    return seconds, peak


def measure() -> Iterator[tuple[str, float, str, str]]:
    _seconds(controls="yearly", years=2, deterministic=True)  # Loads the libraries.
    for instrument, name in (("effort", "effort"), ("tac", "TAC")):
        yearly = {"instrument": instrument, "controls": "yearly"}
        target = "at most 1" if instrument == "effort" else "at most 5"
        yield f"Best constant {name} by gear, 1,000 futures", _seconds(instrument=instrument), "s", target
        yield f"125 yearly {name}s, one future", _seconds(**yearly, deterministic=True), "s", "at most 2"
        yield f"125 yearly {name}s, nine futures", _seconds(**yearly, training=9), "s", "at most 15"
        yield f"125 yearly {name}s, 1,000 futures", _seconds(**yearly, route="gradient"), "s", "at most 15"
    for signal in ("status", "index"):
        one = _seconds("mackerel", "restricted", **FEEDBACK, signal=signal, instrument="tac", objective="mean_catch")
        yield f"Best TAC rule on the {signal}, mackerel, 1,000 futures", one, "s", "at most 10"
    yield "Best effort rule by gear, 1,000 futures", _seconds(**FEEDBACK), "s", "at most 30"
    seconds, peak = _whole_run()
    yield "`mse run bluefin-east`, all included", seconds, "s", "at most 90"
    yield "`mse run bluefin-east`, peak memory", peak, "GB", "at most 1"
