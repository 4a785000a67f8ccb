"""The closed loop, through `mse.evaluate`, with the standard metrics scored and all results kept."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from _bare import bare_loop
from _timing import cpu_seconds, times_as_long

import mse
from mse.models import Model, shipped
from mse.rules import ConstantEffort, OpenAccess, Ramp, TwoOverThree

NOISY = mse.Observation(index_cv=0.2, catch_cv=0.05)
HALF = ConstantEffort(multiple=0.5)
RATE = "million replicate-years a second"


def seconds(models: Any, rules: Any, repeats: int = 5, **settings: Any) -> float:
    return cpu_seconds(partial(mse.evaluate, models, rules, **settings), repeats)


def family(count: int) -> dict[str, Model]:
    return {
        str(n): shipped("bluefin-east", r_max=1.2e6 + 6e5 * n / count, natural_mortality=0.12 + 0.04 * n / count)
        for n in range(count)
    }


def two_sexes() -> Model:
    """An invented stock of 40 ages, with four gears."""
    ages = np.arange(40)
    weight = 4 * (1 - np.exp(-0.15 * (ages + 1))) ** 3
    return mse.models.AgeStructured(
        weight_at_age=weight,
        maturity=ages >= 6,
        natural_mortality=0.12,
        recruitment="beverton-holt",
        r0=1000,
        steepness=0.7,
        process_sd=0.5,
        initial_scale=0.5,
        gears=["trawl", "line", "pot", "sport"],
        selectivity=[1 / (1 + np.exp(half - ages)) for half in (3, 5, 7, 9)],
        catch_follows="mortality",
        q=1,
        base_effort=0.02,
        split="f",
        groups={"female": {}, "male": {"spawns": False, "natural_mortality": 0.15, "weight_at_age": 0.8 * weight}},
    )


def measure() -> Iterator[tuple[str, float, str, str]]:
    east = shipped("bluefin-east")
    assert isinstance(east, mse.models.AgeStructured)
    yield "East bluefin, constant effort, 1,000 replicates", 0.025 / seconds(east, HALF, 40), RATE, "at least 1"
    bare, base = partial(bare_loop, east, 0.5, 10_000), partial(mse.evaluate, east, HALF, replicates=10_000)
    yield "A bare NumPy loop of the same equations, 10,000 replicates", 0.25 / cpu_seconds(bare, 9), RATE, ""
    yield "The engine on those 10,000 replicates", times_as_long(base, bare, 25), "times the bare loop", "at most 1.3"

    noisy = seconds(east, TwoOverThree(), replicates=10_000, observation=NOISY)
    yield "10,000 replicates with observation error and an index rule", 0.25 / noisy, RATE, "at least 1"
    yield "East bluefin in open access", 0.25 / seconds(east, OpenAccess(), replicates=10_000), RATE, "at least 0.5"
    quota = seconds(shipped("mackerel"), mse.rules.CorrectiveTac(effort_msy=2e5), replicates=40_000, observation=NOISY)
    yield "Schaefer under a TAC rule", 1 / quota, RATE, "at least 3"
    sexes = 50_000 / seconds(two_sexes(), Ramp(), replicates=2000, observation=NOISY)
    yield "Two sexes, 40 ages and 4 gears, under a TAC rule", sexes, "replicate-years a second", "at least 50,000"

    ramps = {str(n): Ramp(target=0.5 + n / 20) for n in range(10)}
    grid = cpu_seconds(lambda: mse.evaluate(family(48), ramps, replicates=48, years=30, observation=NOISY).metrics(), 2)
    yield "48 age-structured models × 10 status-based rules × 48 replicates × 30 years", grid, "s", "at most 10"

    for what, large, small in (
        ("replicates (100,000)", partial(base, replicates=100_000), base),
        ("years (250)", partial(base, years=250), base),
        ("models (100)", lambda: mse.evaluate(family(100), HALF), lambda: mse.evaluate(family(10), HALF)),
    ):
        yield f"Ten times the {what}", times_as_long(large, small, 5), "times the time", "at most 12"
