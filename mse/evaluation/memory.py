"""How much room a study's results need, and whether the machine has it."""

import math

import numpy as np

from mse._base.errors import InputError
from mse._base.memory import free_memory
from mse._base.numbers import number
from mse.evaluation.study import Study
from mse.loop.record import dimensions_of, dtype_of, variables
from mse.models.dynamics import Dynamics

IN_MEMORY = 100e6
"""The bytes of trajectories up to which a run holds them in memory, and `load` reads them at once."""
_USABLE = 0.8
"""The share of the free memory that results may take. The rest is for the simulation itself."""
_MOST_SUGGESTED = 10_000
"""No more replicates are suggested for keeping, since the bands of a plot gain nothing from more."""


def shapes_of(study: Study) -> dict[str, tuple[int, ...]]:
    """Return the shape of each variable that the study keeps, for one model and rule."""
    models = study.models.values()
    sizes = {
        "year": study.plan.years + 1,
        "gear": len({gear for model in models for gear in model.gears}),
        "survey": len({survey for model in models for survey in model.surveys}),
        "replicate": study.kept,
    }
    names = list(variables([Dynamics.of(model) for model in models]))
    if sizes["survey"]:
        names.append("indices")
    return {name: tuple(sizes[dimension] for dimension in dimensions_of(name)[2:]) for name in names}


def trajectory_bytes(study: Study, rules: int) -> int:
    """Return the size of the trajectories that a study keeps, if it ends up with so many rules."""
    one_run = sum(math.prod(shape) * np.dtype(dtype_of(name)).itemsize for name, shape in shapes_of(study).items())
    return one_run * len(study.models) * rules


def _score_bytes(study: Study, rules: int) -> int:
    """Return the size of the scores: a float for each replicate and metric, or a byte for each year."""
    years = study.plan.years + 1
    one_replicate = sum(years if metric.statistic == "worst_year" else 8 for metric in study.metrics.values())
    return one_replicate * study.plan.size * len(study.models) * rules


def check_memory(study: Study, rules: int, *, on_disk: bool) -> None:
    """Raise `InputError`, with a remedy, if the results of a study with so many rules would not fit in memory.

    Trajectories that are on disk need room only for one model and rule, which is how new metrics are scored on them.
    """
    runs = len(study.models) * rules
    trajectories: float = trajectory_bytes(study, rules)
    if on_disk and runs:
        trajectories /= runs
    scores = _score_bytes(study, rules)
    needed = trajectories + scores
    free, under_which_limit = free_memory()
    room = _USABLE * free
    if needed <= room:
        return

    fits_with_ease = int((room - scores) / 2 / trajectories * study.kept)
    if fits_with_ease >= 1:
        keep = min(10 ** int(np.log10(fits_with_ease)), _MOST_SUGGESTED)
        remedy = f"Set keep = {keep}: metrics then use all replicates, and trajectories the first {keep:,}."
    else:
        remedy = "Use fewer replicates, models or rules."
    raise InputError(
        f"The results need about {number(needed / 1e9, 2)} GB, but {number(room / 1e9, 2)} GB is free"
        f"{under_which_limit}. {remedy}"
    )
