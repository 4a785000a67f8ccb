import os
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

import mse
from mse.cli import main
from mse.models import AgeStructured, Fox, Inertia, PellaTomlinson, Schaefer

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck)
settings.load_profile("seeded")

MONEY = {"price": 10.0, "effort_cost": 2.0, "crew_share": 0.2}
STOCK = {"r": 0.4, "k": 1000, "q": 0.01, "depletion": 0.7, **MONEY}
COD = {
    "weight_at_age": [0.1, 0.5, 1.2, 2.0, 2.8, 3.5],
    "maturity": [0, 0.1, 0.6, 1, 1, 1],
    "natural_mortality": [0.5, 0.3, 0.2, 0.2, 0.2, 0.2],
    "selectivity": [0.05, 0.3, 0.8, 1, 1, 1],
    "q": 0.01,
    "r0": 300,
    "steepness": 0.7,
    "recruitment": "beverton-holt",
    "base_effort": 10,
    **MONEY,
}
MODELS = {
    "schaefer": lambda: Schaefer(**STOCK),
    "schaefer annual": lambda: Schaefer(**STOCK, time_step="annual"),
    "schaefer two gears": lambda: Schaefer(**STOCK | {"q": [0.01, 0.002]}, gears=["a", "b"], base_effort=[8, 30]),
    "fox": lambda: Fox(**STOCK),
    "fox annual": lambda: Fox(**STOCK, time_step="annual"),
    "pella": lambda: PellaTomlinson(**STOCK, p=2.5),
    "inertia schaefer": lambda: Inertia(curve="schaefer", a=10, b=-0.2, inertia=0.6, catch_rate=7, **MONEY),
    "inertia fox": lambda: Inertia(curve="fox", a=10, b=-0.04, inertia=0.6, catch_rate=7, **MONEY),
    "beverton-holt": lambda: AgeStructured(**COD),
    "ricker": lambda: AgeStructured(**COD | {"recruitment": "ricker", "recruitment_lag": 3}),
    "shepherd": lambda: AgeStructured(**COD | {"recruitment": "shepherd", "shape": 2, "recruitment_lag": 0}),
    "bluefin": lambda: mse.models.shipped("bluefin-east", stock_out=False),
}


@pytest.fixture(params=MODELS)
def model(request):
    """Each kind of model in turn."""
    return MODELS[request.param]()


@pytest.fixture
def stock():
    return Schaefer(**STOCK, process_sd=0.1)


@pytest.fixture
def cod():
    return AgeStructured(**COD)


@pytest.fixture
def run():
    """One rule on one model, as a dataset by replicate and year."""

    def run(model, rule, **settings):
        settings = {"deterministic": "replicates" not in settings, **settings}
        return mse.evaluate({"m": model}, {"r": rule}, **settings).data.isel(model=0, rule=0)

    return run


@pytest.fixture
def mackerel():
    return mse.models.shipped("mackerel")


@pytest.fixture(params=["cyipopt", "casadi"])
def backend(request, monkeypatch):
    pytest.importorskip(request.param)
    monkeypatch.setenv("MSE_IPOPT", request.param)
    return request.param


SCENARIO = """\
format = 1
title = "Test stock"
years = 6
replicates = 20

[models.stock]
kind = "schaefer"
r = 0.5
k = 1000
depletion = 0.4
process_sd = 0.1

[rules.steady]
kind = "constant-tac"
tac = 80
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def scenario(tmp_path):
    """Write a small scenario, with more text at its end and with (old, new) replacements."""

    def write(more="", *changes):
        text = SCENARIO + more
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "stock.toml").write_text(text, encoding="utf-8")
        return "stock.toml"

    return write


@pytest.fixture
def contents():
    """The files of an output folder, without its ledger."""

    def contents(folder="out"):
        files = (path for path in Path(folder).rglob("*") if path.is_file() and ".mse" not in path.parts)
        return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}

    return contents


@pytest.fixture
def command(capsys):
    """Run `mse`, for its exit status, output and errors."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return run
