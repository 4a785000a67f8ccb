"""Studies of a commission's size, through `mse run` with the report."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from _timing import python

TUNED = """\
format = 1
years = 30
replicates = 48
observation = { index_cv = 0.25, index_autocorrelation = 0.3, lag = 2 }
management = { implementation_cv = 0.05 }
objectives.p_green = { at_least = 0.5, window = [21, 30] }

[models.reference]
base = "bluefin-east"
stock_out = false
grid.r_max = [1200000, 1400000, 1572724, 1750000]
grid.natural_mortality = [0.12, 0.13, 0.14, 0.16]
grid.initial_scale = [1, 1.15, 1.3]
"""
PROCEDURES = {
    "assessed ramp": ('kind = "ramp", status.kind = "assessment"', "target = [0.1, 1.5]"),
    "assessed ICES": ('kind = "ices-msy", status = { kind = "assessment", model = "fox" }', "target = [0.1, 1.5]"),
    "ramp": ('kind = "ramp"', "target = [0.3, 1.5]"),
    "ICES": ('kind = "ices-msy", up = 0.2, down = 0.35', "target = [0.3, 1.5]"),
    "40-10": ('kind = "pfmc-40-10"', "target = [0.3, 2]"),
    "albacore": ('kind = "iccat-albacore"', "target = [0.3, 1.5]"),
    "harvest rate": ('kind = "index-harvest-rate"', "multiplier = [0.05, 1.5]"),
    "index target": ('kind = "itarget"', "multiplier = [0.05, 1.5]"),
    "Ismooth": ('kind = "ismooth"', "multiplier = [0.5, 1.2]"),
    "constant catch": ('kind = "constant-tac", tac = 20000', "tac = [5000, 40000]"),
}
TARGET = "target.p_green = { value = 0.6, window = [21, 30] }"


def whole_job() -> str:
    tables = (f'[optimise."{n}"]\nrule = {{ {rule} }}\nvary.{vary}\n{TARGET}' for n, (rule, vary) in PROCEDURES.items())
    return "\n".join([TUNED, *tables])


def wide_study(models: int) -> str:
    """20 rules, 500 replicates and 50 years, with every trajectory kept."""
    stock = 'kind = "schaefer"\nk = 1000\ndepletion = 0.5\nprocess_sd = 0.1'
    return (
        f"format = 1\nyears = 50\nreplicates = 500\nobservation.index_cv = 0.2\n[models.stock]\n{stock}\n"
        f"grid.r = {np.linspace(0.2, 0.6, models).round(4).tolist()}\n"
        f'[rules.ramp]\nkind = "ramp"\ngrid.target = {np.linspace(0.4, 1.35, 20).round(2).tolist()}\n'
    )


def measure() -> Iterator[tuple[str, float, str, str]]:
    with tempfile.TemporaryDirectory() as folder:
        scenario, out = Path(folder, "study.toml"), Path(folder, "out")
        scenario.write_text(whole_job())
        job = "48 age-structured models, 10 tuned procedures (2 with an assessment), 48 replicates, 30 years, 2 workers"
        yield job, python("-m", "mse", "run", scenario, "--out", out, "--workers", 2).wall, "s", "under 180"
        for models, target in ((30, ""), (100, "under 1")):
            scenario.write_text(wide_study(models))
            used = python("-m", "mse", "run", scenario, "--out", out)
            work = f"{models} models × 20 rules × 500 replicates × 50 years"
            yield f"{work}: peak memory", used.gigabytes, "GB", target
            yield f"{work}: `results.nc`", (out / "results.nc").stat().st_size / 1e9, "GB", ""
            yield f"{work}: time", used.cpu, "s", ""
