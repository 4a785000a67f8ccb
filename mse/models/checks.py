"""Checks across the keys that every model has. Each problem is a sentence that starts with the key at fault."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from mse._base.arrays import Parameter
from mse._base.errors import suggest
from mse._base.settings import bounds, describe_range, labels_of
from mse.models.fields import DRAWN_ERRORS, MAX_YEARS
from mse.models.surveys import DRAWN_KEYS, Survey, drawn_key, real_values
from mse.models.variation import parameter_draws

if TYPE_CHECKING:
    from mse.models.dynamics import Dynamics
    from mse.models.fishery import Fishery

_COMPARE = {"gt": np.greater, "ge": np.greater_equal, "lt": np.less, "le": np.less_equal}
_FURTHEST_DRAW = 4.0
"""An uncertain parameter must stay in range within so many standard deviations, which hold all but 1 draw in 15,000."""


def fleet_problems(model: "Fishery") -> list[str]:
    """Return what is wrong with the base year, the economics and the first year."""
    found = []
    if len(model.gears) > 1:
        if model.base_effort is None:
            found.append("base_effort is missing, and a total is split among several gears by it. Add it.")
        for key in ("base_effort", "base_catch"):
            amounts = getattr(model, key)
            if amounts is not None and np.min(amounts) <= 0:
                found.append(f"{key} has a 0, but each of several gears needs some. Give a small value.")
    if model.price is None and (np.any(model.effort_cost) or np.any(model.crew_share)):
        found.append("price is missing, but costs are given. Add it, or remove effort_cost and crew_share.")
    if model.history and model.first_year not in (None, model.history.last_year + 1):
        found.append(
            f"first_year is {model.first_year}, but the history ends in {model.history.last_year}. "
            "The projection must start in the year after its last data."
        )
    return found


def label_problems(model: "Fishery") -> Iterator[str]:
    """Yield a problem for each label of a gear or a nation that the model does not have."""
    nations = sorted({nation for shares in model.nations.values() for nation in shares})
    for noun, known in (("gear", model.gears), ("nation", nations)):
        key = f"{noun}_labels"
        for name in labels_of(model).get(key, ()):
            if name not in known:
                yield f"{key} names the {noun} {name}, which the model does not have. {suggest(name, known)}"


def survey_problems(model: "Fishery") -> Iterator[str]:
    """Yield what is wrong with the surveys' names, selectivities, years and draws."""
    for name, survey in model.surveys.items():
        if not (name.strip() and name.isprintable()):
            yield f"surveys has the name {name!r}. Give each survey a printable name."
        for line in (*model._selection_problems(survey), *_survey_year_problems(model, survey)):
            yield f"surveys.{name}.{line}"
    for key, values in model.draws.items():
        if drawn := drawn_key(key):
            name, survey_key = drawn
            yield from _survey_draw_problems(model, f"draws.{key}", name, survey_key, values)


def _survey_year_problems(model: "Fishery", survey: Survey) -> Iterator[str]:
    """Yield a problem if a survey's years do not fit the model's calendar. Each line starts with the key at fault."""
    start = model.history.last_year + 1 if model.history else model.first_year
    observed_years = list(real_values(survey))
    ends_in_a_calendar_year = survey.until is not None and survey.until > MAX_YEARS
    if start is not None:
        last = max(observed_years, default=start)
        if last > start:
            yield f"years goes on to {last}, but the projection starts in {start}. Leave out the later values."
    elif observed_years:
        yield "years are dates, but the model has none. Give it a history or a first_year."
    elif ends_in_a_calendar_year:
        yield f"until is {survey.until}, but the model counts from 1. Give it a first_year."


def _survey_draw_problems(
    model: "Fishery", key: str, name: str, survey_key: str, values: tuple[float, ...]
) -> Iterator[str]:
    """Yield what is wrong with the values that `draws` gives for one key of the survey of this name."""
    if name not in model.surveys:
        yield f"{key}: the model has no survey {name}. {suggest(name, model.surveys)}"
    elif survey_key not in DRAWN_KEYS:
        yield f"{key}: {survey_key} is not a key of a survey that can vary. {suggest(survey_key, DRAWN_KEYS)}"
    elif survey_key == "last_error" and not real_values(model.surveys[name]):
        yield f"{key}: the survey has no real value for it to belong to. Add years and values."
    else:
        yield from _out_of_range(key, survey_key, values, bounds(Survey, survey_key))


def variation_problems(model: "Fishery") -> Iterator[str]:
    """Yield what is wrong with the model's `draws`, `uncertainty` and `changes`, whatever the study."""
    for position, change in enumerate(model.changes, 1):
        if change.parameter in model._initial:
            yield (
                f"changes[{position}]: {change.parameter} sets only the initial state, so it cannot change later. "
                "Set it directly."
            )
    yield from _drawn_error_problems(model)

    for name, values in parameter_draws(model).items():
        yield from _varied_parameter_problems(model, f"draws.{name}", name, values)
    for name, spread in model.uncertainty.items():
        ends = (spread.low, spread.high) if spread.cv is None else None
        yield from _varied_parameter_problems(model, f"uncertainty.{name}", name, ends)
    for position, change in enumerate(model.changes, 1):
        yield from _varied_parameter_problems(model, f"changes[{position}]", change.parameter, change.to)

    lengths = {len(values) for values in model.draws.values()}
    if len(lengths) > 1 or 0 in lengths:
        yield "draws has lists of different lengths, or none. Give each parameter a value a replicate."
    for name in model.draws.keys() & model.uncertainty:
        yield f"{name} is in both draws and uncertainty. Keep one."


def _drawn_error_problems(model: "Fishery") -> Iterator[str]:
    """Yield what is wrong with the process and index errors that differ by replicate, or with `process_start`."""
    for name in DRAWN_ERRORS:
        limits = model._bounds_of_error(name)
        yield from _out_of_range(f"draws.{name}", name, model.draws.get(name, ()), limits)
    if model.errors and (model.process_start is not None or "process_start" in model.draws):
        yield "process_start is given, but so are errors, which fix every year's deviation. Keep one."
    if "index_cv" in model.draws and not (model.history and model.history.index_cv):
        yield "draws.index_cv needs history.index_cv, the error that managers take the index to have. Add it."


def _varied_parameter_problems(
    model: "Fishery", key_at_fault: str, parameter: str, new_values: Parameter
) -> Iterator[str]:
    """Yield why a draw, an uncertainty or a change cannot vary this parameter of the model.

    Each problem starts with `key_at_fault`, such as "draws.r". `new_values` are the values that the parameter would
    take, or None if it would only be multiplied.
    """
    allowed = model._variable_parameters()
    if parameter not in allowed:
        hint = suggest(parameter, allowed)
        yield f"{key_at_fault}: {parameter} is not a parameter of this model that can vary. {hint}"
    elif new_values is None:
        return
    elif np.size(getattr(model, parameter)) > 1:
        yield f"{key_at_fault}: {parameter} is a list, which one number cannot replace. Use cv, multiply or drift."
    else:
        yield from _out_of_range(key_at_fault, parameter, new_values, model._bounds(parameter))


def projection_problems(dynamics: "Dynamics", years: int, *, deterministic: bool) -> Iterator[str]:
    """Yield why a model's `changes` or `uncertainty` cannot be projected for so many years.

    A change must fit the calendar, and keep its parameter in range. Unless the run is `deterministic`, a parameter with
    a CV must also stay in range at `_FURTHEST_DRAW` standard deviations on either side.
    """
    yield from _change_year_problems(dynamics)
    changed_too_far = _changes_out_of_range(dynamics, years)
    if changed_too_far:
        yield from changed_too_far
    elif not deterministic:
        model = dynamics.model
        for name, spread in model.uncertainty.items():
            if spread.cv:
                extremes = spread._sample(getattr(model, name), np.array([-_FURTHEST_DRAW, _FURTHEST_DRAW]))
                key = f"uncertainty.{name}.cv, in some replicates,"
                yield from _out_of_range(key, name, extremes, model._bounds(name))


def _change_year_problems(dynamics: "Dynamics") -> Iterator[str]:
    """Yield a problem for each year of a change that does not fit the model's calendar."""
    for position, change in enumerate(dynamics.model.changes, 1):
        for key, year in (("year", change.year), ("until", change.until)):
            if year is None:
                continue
            lead = f"changes[{position}].{key} is {year}, but"
            if year < dynamics.first_year:
                yield f"{lead} the projection starts in {dynamics.first_year}. Give a calendar year from then on."
            elif year > MAX_YEARS and dynamics.date is None:
                yield f"{lead} the model counts years from 1. Give it a first_year."


def _changes_out_of_range(dynamics: "Dynamics", years: int) -> list[str]:
    """Return the problems of the first year in which the changes take any parameter out of its range."""
    model = dynamics.model
    names = dict.fromkeys(change.parameter for change in model.changes)
    # Years with the same parameters share one object, so each is checked once. The last is the year after the end.
    distinct_dynamics = dict.fromkeys(dynamics.in_year(year) for year in range(years + 1))
    for in_one_year in distinct_dynamics:
        found = []
        for name in names:
            found += _out_of_range("changes", name, getattr(in_one_year.model, name), model._bounds(name))
        if found:
            return found
    return []


def _out_of_range(key_at_fault: str, parameter: str, values: Parameter, limits: dict[str, float]) -> list[str]:
    """Return a list of one problem if any of a parameter's values is outside its limits, and else an empty list.

    `limits` has the bounds by the names gt, ge, lt and le. The problem starts with `key_at_fault`.
    """
    values = np.asarray(values, dtype=float)
    for side, limit in limits.items():
        inside = _COMPARE[side](values, limit)
        if not inside.all():
            return [
                f"{key_at_fault} takes {parameter} to {values[~inside][0]:g}, but it must be {describe_range(limits)}."
            ]
    return []
