"""Putting the user's keys in place of what was read from an assessment."""

from collections.abc import Mapping

import numpy as np

from mse._base.settings import Table, as_table, given_keys
from mse._base.words import listed
from mse.models import AgeStructured
from mse.models.dynamics import Dynamics
from mse.models.merging import given_paths, merged
from mse.models.surveys import Survey
from mse.models.variation import mean_over_median


def with_keys(read: AgeStructured, keys: Table) -> AgeStructured:
    """Return an assessment's model with the user's keys, and with what was derived from the old values made anew."""
    assert read.assessment
    base = {key: as_table(value) for key, value in given_keys(read).items() if key != "assessment"}
    table = merged(base, keys)
    if isinstance(keys.get("cautions"), list | tuple):
        table["cautions"] = (*read.cautions, *keys["cautions"])

    record = read.assessment.replace(replaced=[path for path in given_paths(keys) if _was_read(path, base)])
    draws = table.get("draws", {})
    if isinstance(draws, Mapping):
        undrawn = [key for key in read.draws if key not in draws and "." not in key]
        if undrawn:
            exception = f"Keys were given that take the place of the draws of {listed(undrawn)}."
            record = record.replace(uncertainty=(*record.uncertainty, exception))
    changed = AgeStructured(**table | {"assessment": record})
    differing = [path for path in given_paths(keys) if _value_at(path, changed) != _value_at(path, read)]
    record = record.replace(changed=[*record.changed, *differing])

    changed = changed.replace(**_mean_of_errors(read, changed, keys), assessment=record)
    derived = _index_without_step(read, changed) | _surveys_without_steps(read, changed, keys)
    return changed.replace(**derived, assessment=record) if derived else changed


def _value_at(path: str, model: AgeStructured) -> object:
    """Return the value of a key, or of the group or survey that an inner key belongs to."""
    key, _, inner = path.partition(".")
    value = getattr(model, key, None)
    if not inner:
        return as_table(value)
    assert isinstance(value, dict)
    name, _, part = inner.rpartition(".")
    return as_table(value[inner] if inner in value else getattr(value.get(name), part, None))


def _was_read(path: str, base: Table) -> bool:
    """Return whether the assessment gave a value for a key: to the stock, to a group, or to past years."""
    owners = [base, *base.get("groups", {}).values(), *(years[0] for years in base.get("resampled", {}).values())]
    if path.startswith("surveys."):
        return any(f"{path}.".startswith(f"surveys.{name}.") for name in base.get("surveys", ()))
    return any(path.partition(".")[0] in owner for owner in owners)


def _mean_of_errors(read: AgeStructured, changed: AgeStructured, keys: Table) -> Table:
    """Return the keys that keep a fitted curve the median of recruitment, whatever errors the user gave."""
    if "curve_factor" not in read.model_fields_set:
        return {}
    if "curve_factor" in keys or "curve_factor" in keys.get("draws", ()):
        return {}
    draws = {key: values for key, values in changed.draws.items() if key != "curve_factor"}
    if "bias_correction" in keys or changed.errors:
        return {"curve_factor": 1.0, "draws": draws, "bias_correction": keys.get("bias_correction", False)}
    if "process_sd" in draws:
        factors = mean_over_median(np.array(draws["process_sd"]), changed.process_cut)
        draws["curve_factor"] = tuple(np.ravel(factors).tolist())
    return {"curve_factor": float(mean_over_median(changed.process_sd, changed.process_cut)), "draws": draws}


def _index_without_step(read: AgeStructured, changed: AgeStructured) -> Table:
    """Return the history by which the index of biomass still goes on from its past, if the starting stock changed."""
    history = changed.history
    if not (history and history.index and read.history and history.index == read.history.index):
        return {}
    old, new = (_first_index(Dynamics.of(model)) for model in (read, changed))
    if new == old:
        return {}
    rescaled = [None if value is None else value * new / old for value in history.index]
    return {"history": history.replace(index=rescaled)}


def _first_index(dynamics: Dynamics) -> float:
    """Return the value of the index of biomass in the model's first year, without error."""
    return float(np.ravel(dynamics.index_scale() * dynamics.model.biomass(dynamics.first_state))[0])


def _surveys_without_steps(read: AgeStructured, changed: AgeStructured, keys: Table) -> Table:
    """Return the catchabilities by which each survey still goes on from its past, whatever it now sees."""
    before = Dynamics.of(read)
    after = Dynamics.of(changed)
    surveys = dict(changed.surveys)
    draws = dict(changed.draws)
    for name, was in read.surveys.items():
        now = surveys.get(name)
        if now is None or not was.catchability or now.catchability != was.catchability:
            continue
        if f"surveys.{name}.catchability" in given_paths(keys):
            continue
        old = _first_seen(before, was, within_the_year=now.time != was.time)
        new = _first_seen(after, now, within_the_year=now.time != was.time)
        if not (old and new):
            continue
        catchability = was.catchability * old / new
        surveys[name] = now.replace(catchability=catchability)
        key = f"surveys.{name}.catchability"
        if "initial_scale" in draws and key not in keys.get("draws", ()):
            larger = np.array(draws["initial_scale"]) / changed.initial_scale
            draws[key] = tuple((catchability / larger**now.power).tolist())
    return {} if surveys == changed.surveys and draws == changed.draws else {"surveys": surveys, "draws": draws}


def _first_seen(dynamics: Dynamics, survey: Survey, *, within_the_year: bool) -> float:
    """Return a survey's first value for a catchability of 1: at its own time, or else before any fishing."""
    state = dynamics.first_state
    surveyed = dynamics.first_surveyed(survey, state) if within_the_year else dynamics.surveyed(survey, state, None)
    return float(surveyed[0]) ** survey.power
