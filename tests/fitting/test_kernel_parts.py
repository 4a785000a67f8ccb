"""The compiled exp and log, and the keeping of kernels on disk."""

import os
import subprocess
import sys

import numpy as np
import pytest

numba = pytest.importorskip("numba")


def test_exp_and_log_are_good_to_the_last_few_bits():
    from mse.numerics.compiled.lanes import WIDTH, cells, exp, log, scratch

    @numba.njit
    def both(x):
        rows, found = scratch(3), np.empty((2, len(x)))
        for place in range(len(x)):
            cells(rows, 0)[place % WIDTH] = x[place]
            rows[1], rows[2] = exp(rows[0]), log(rows[0])
            found[0, place], found[1, place] = cells(rows, 1)[place % WIDTH], cells(rows, 2)[place % WIDTH]
        return found

    random = np.random.default_rng(0)
    x = np.hstack([random.uniform(-690, 690, 2000), random.uniform(-1, 1, 2000), 0, 1e-9, np.log(2) / 2, np.nan])
    assert both(x)[0] == pytest.approx(np.exp(x), rel=1e-15, abs=0, nan_ok=True)
    assert both(np.exp(x))[1] == pytest.approx(np.log(np.exp(x)), rel=1e-15, abs=0, nan_ok=True)


KERNEL = """
import equations
from numba.core import event
from mse.numerics.compiled.caching import build

def scaled(x):
    return equations.FACTOR * x

with event.install_recorder("numba:compile") as compiles:
    print(build(scaled, "f8(f8)", equations)(2.0), "compiled" if compiles.buffer else "loaded")
"""


def test_a_kernel_is_kept_until_its_equations_change_and_survives_a_damaged_or_unwritable_cache(tmp_path):
    def run(cache):
        # Where one folder cannot be made, Numba tries the next.
        env = os.environ | dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"), str(tmp_path / cache))
        command = [sys.executable, tmp_path / "kernel.py"]
        return subprocess.run(command, env=env, capture_output=True, text=True, check=True).stdout.strip()

    (tmp_path / "kernel.py").write_text(KERNEL)
    (tmp_path / "equations.py").write_text("FACTOR = 3")
    (tmp_path / "__pycache__").write_text("a file, so that no folder can be made here")
    assert run("cache") == "6.0 compiled"
    (tmp_path / "equations.py").write_text("FACTOR = 4")
    assert run("cache") == "8.0 compiled"
    for file in (tmp_path / "cache").rglob("*.nb?"):
        file.write_bytes(file.read_bytes()[:50])
    assert [run("cache"), run("cache")] == ["8.0 compiled", "8.0 loaded"]
    assert run("__pycache__/cache") == "8.0 compiled"
