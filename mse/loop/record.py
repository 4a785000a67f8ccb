"""What was true, seen, decided and done in each year of a run."""

from collections.abc import Collection
from dataclasses import dataclass
from enum import IntFlag

import numpy as np

from mse._base.arrays import Array
from mse.models.dynamics import Dynamics


class Event(IntFlag):
    """The fallbacks, as the bits of the variable `events`. Saved results depend on these values."""

    SHORTFALL = 1
    CEILING = 2
    STOCK_OUT = 4
    INVALID_ADVICE = 8
    NEGATIVE_ADVICE = 16
    FAILED_ASSESSMENT = 32
    TRAPPED = 64
    NO_LAST_TAC = 128
    NO_PEAK = 256
    FLEET_LEFT = 512


EVENT_MEANINGS = {
    Event.SHORTFALL: "the TAC could not be caught",
    Event.CEILING: "fishing was held back by the model's ceiling on F or effort",
    Event.STOCK_OUT: "the stock had been fished out",
    Event.INVALID_ADVICE: "the rule gave no usable number, so its last advice stood",
    Event.NEGATIVE_ADVICE: "the rule's advice was negative, and was taken as 0",
    Event.FAILED_ASSESSMENT: "the assessment failed, and a fallback took its place",
    Event.TRAPPED: "advice that builds on the last kept the catch under a tenth of MSY, with the stock above BMSY",
    Event.NO_LAST_TAC: "no TAC in force was given, so the last catch stood for it",
    Event.NO_PEAK: "yield had no peak, so F0.1 stood for FMSY",
    Event.FLEET_LEFT: "under open access, a gear had left for good",
}
EVENTS_DTYPE = np.int16


@dataclass(frozen=True)
class Variable:
    """What one of the recorded arrays means, and so what shape it has."""

    meaning: str
    unit: str
    """The kind of unit: biomass, catch, effort, money, index, or 1 for a ratio."""
    stock: bool = False
    """Recorded at the start of a year, so that it has one value more than there are years."""
    by_gear: bool = False
    of_spawners: bool = False
    """A stock that is counted when the year's fish spawn. Its last value is a forecast if they spawn late."""


VARIABLES = {
    "biomass": Variable("Total biomass at the start of the year", "biomass", stock=True),
    "spawning_biomass": Variable("Spawning biomass, at the time of spawning", "biomass", stock=True, of_spawners=True),
    "depletion": Variable("Spawning biomass over its unfished level", "1", stock=True, of_spawners=True),
    "b_ratio": Variable("Spawning biomass over its level at MSY", "1", stock=True, of_spawners=True),
    "forecast_b_ratio": Variable(
        "The b_ratio if the year were fished before spawning as the last was", "1", stock=True
    ),
    "index": Variable("Survey index, as observed", "index", stock=True),
    "estimated_b_ratio": Variable("The b_ratio that managers estimated, in years when the rule asked for it", "1"),
    "f_ratio": Variable("Fishing mortality over its level at MSY", "1"),
    "tac": Variable("TAC advised, summed over the gears that have one", "catch"),
    "shortfall": Variable("Part of the TAC, after implementation error, that was not caught", "catch"),
    "catch": Variable("Catch by gear", "catch", by_gear=True),
    "landings": Variable("Part of the catch that is landed, by gear", "catch", by_gear=True),
    "discards": Variable("Part of the catch that is discarded dead, by gear", "catch", by_gear=True),
    "effort": Variable("Effort by gear", "effort", by_gear=True),
    "profit": Variable("Profit by gear, not discounted", "money", by_gear=True),
    "total_catch": Variable("Catch of all gears", "catch"),
    "total_effort": Variable("Effort of a single gear, or of several as a multiple of the base year", "effort"),
    "total_profit": Variable("Profit of all gears, not discounted", "money"),
    "events": Variable("Fallbacks that were used, as a sum of flags", "1"),
}

Record = dict[str, Array]
"""An array for each of `VARIABLES`, of the shape (years, replicates) or (years, gears, replicates)."""


def dimensions_of(name: str) -> tuple[str, ...]:
    """Return the dimensions of a variable in a study's results, which may also have `indices`: the named surveys."""
    if name == "indices":
        return "model", "rule", "year", "survey", "replicate"
    if VARIABLES[name].by_gear:
        return "model", "rule", "year", "gear", "replicate"
    return "model", "rule", "year", "replicate"


def dtype_of(name: str) -> type:
    """Return the type of a variable's values."""
    return EVENTS_DTYPE if name == "events" else np.float64


def variables(models: Collection[Dynamics]) -> dict[str, Variable]:
    """Return the variables that are kept for these models. Some are left out if they would only repeat another."""
    left_out = []
    if not any(dynamics.has_discards for dynamics in models):
        left_out += ["landings", "discards"]
    if not any(dynamics.spawns_late for dynamics in models):
        left_out += ["forecast_b_ratio"]
    return {name: variable for name, variable in VARIABLES.items() if name not in left_out}


def completed(record: Record) -> Record:
    """Return a record with the variables that its own model has no need of, for a study whose other models have."""
    repeated = {"landings": record["catch"], "discards": 0 * record["catch"], "forecast_b_ratio": record["b_ratio"]}
    return repeated | record


def empty_record(dynamics: Dynamics, years: int, replicates: int) -> Record:
    """Return a record for a model's run, with no events, and its other arrays not yet filled in."""
    record: Record = {}
    for name, variable in variables([dynamics]).items():
        rows = years + 1 if variable.stock else years
        shape = (rows, len(dynamics.gears), replicates) if variable.by_gear else (rows, replicates)
        record[name] = np.empty(shape)
    record["events"] = np.zeros((years, replicates), dtype=EVENTS_DTYPE)
    return record


def flag(record: Record, year: int, event: Event, where: Array | bool) -> None:
    """Record an event in a year of the projection, counted from 0, in the replicates `where` it happened."""
    if where is not False and np.any(where):
        record["events"][year] |= EVENTS_DTYPE(event) * where
