"""How often the best rule's limits hold on the study's own futures, over 20 seeds."""

from collections.abc import Iterator

import pandas as pd

import mse

SEEDS = range(1, 21)
LIMITS = {
    "p_green": {"at_least": 0.6, "window": [16, 25]},
    "risk_worst_year": {"at_most": 0.05, "limit": 0.7, "window": [10, 25]},
}


def measure() -> Iterator[tuple[str, float, str, str]]:
    keys = {"signal": "index", "instrument": "tac", "objective": "mean_catch", "max_change": 0.2, "subject_to": LIMITS}
    model, observation = mse.models.shipped("mackerel"), mse.Observation(index_cv=0.2)
    table = pd.concat(
        mse.optimise(model, controls="feedback", **keys, observation=observation, seed=seed).limits for seed in SEEDS
    )
    for name, rows in table.groupby("limit"):
        yield f"`{name}` binds in training", ((rows.value - rows.held_to).abs() < 0.005).sum(), "of 20", ""
        yield f"`{name}` is met on the study's futures", rows.met.sum(), "of 20", "at least 17"
