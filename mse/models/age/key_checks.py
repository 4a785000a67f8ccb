"""Checks across the keys of an age model, made before any array is built. Each problem starts with a key."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from mse._base.errors import suggest
from mse.models.age.recruitment import CURVE_KEYS, CURVES
from mse.models.age.schedules import KEYS_BY_GEAR, SAME_TIME, Schedules, shape_problems
from mse.models.surveys import Survey

if TYPE_CHECKING:
    from mse.models.age.keys import AgeKeys

_SEASONS_WITHIN = 1e-4
"""How far from 1 the seasons may add up, since their lengths are typed as rounded decimals."""
_MOST_THAT_MOVES = 1 + 1e-9
"""The most that the fractions leaving a group may add up to, which allows for round-off."""


def key_problems(model: "AgeKeys") -> list[str]:
    """Return the lists of the wrong length or, if there are none, all other problems across the keys."""
    wrong_shapes = list(_shape_problems(model))
    if wrong_shapes:
        return wrong_shapes
    return [
        *_curve_problems(model),
        *_stock_problems(model),
        *_group_problems(model),
        *_resampling_problems(model),
        *_gear_problems(model),
        *_catch_problems(model),
    ]


def survey_selection_problems(model: "AgeKeys", survey: Survey) -> Iterator[str]:
    """Yield why a survey's selectivity does not fit the model's ages and groups."""
    if survey.selectivity is None:
        return
    if isinstance(survey.selectivity, dict):
        for group in survey.selectivity.keys() - model.groups.keys():
            yield f"selectivity.{group} is not a group of the model. {suggest(group, model.groups)}"
        rows = {f"selectivity.{group}": row for group, row in survey.selectivity.items()}
    else:
        rows = {"selectivity": survey.selectivity}
    for key, row in rows.items():
        yield from shape_problems(key, row, len(model.weight_at_age), seasons=1, gears=())
    if not any(any(row) for row in rows.values()):
        yield "selectivity is 0 at every age, so the survey sees nothing. Give the ages that it catches."


def _shape_problems(model: "AgeKeys") -> Iterator[str]:
    """Yield a problem for each schedule, of the model, a group or a past year, that has the wrong shape."""
    schedules = {key: getattr(model, key) for key in ("fecundity", "fished_before_spawning", *KEYS_BY_GEAR)}
    for name, group in model.groups.items():
        schedules |= {f"groups.{name}.{key}": getattr(group, key) for key in (*Schedules.model_fields, "numbers")}
        schedules |= {f"groups.{name}.moves_to.{other}": shares for other, shares in group.moves_to.items()}
    for name, years in model.resampled.items():
        for position, year in enumerate(years, 1):
            schedules |= {f"resampled.{name}[{position}].{key}": value for key, value in year}
    for key, value in schedules.items():
        yield from shape_problems(key, value, len(model.weight_at_age), len(model.seasons), model.gears)


def _curve_problems(model: "AgeKeys") -> Iterator[str]:
    """Yield what is missing, needless or out of range among the keys of recruitment."""
    curve = model.recruitment
    needed_keys = CURVES[curve].keys
    keys = list(CURVE_KEYS)
    if "r0" not in needed_keys:
        keys.append("curve_ssb0")  # Beside r0 it is optional, and elsewhere it has no part.
    for key in keys:
        is_given = getattr(model, key) is not None
        if key in needed_keys and not is_given:
            yield f"{key} is missing, and {curve} recruitment needs it. Add it."
        elif is_given and key not in needed_keys:
            yield f"{key} has no part in {curve} recruitment, which takes {' and '.join(needed_keys)}. Remove it."

    steepest = model._bounds("steepness")["le"]
    if model.steepness and model.steepness > steepest:
        yield f"steepness is {model.steepness:g}, but this curve allows at most {steepest:.3g}. Lower it."
    curve_numbers = {model.curve_number, *model.draws.get("curve_number", ())}
    if not curve_numbers <= {None, 1, 2, 3}:
        yield "curve_number must be 1, 2 or 3."
    past = model.past_spawning_biomass
    lag = model.recruitment_lag
    if past is not None and len(past) < lag - 1:
        yield f"past_spawning_biomass has {len(past)} values, but a lag of {lag} needs {lag - 1}. Add more."


def _stock_problems(model: "AgeKeys") -> Iterator[str]:
    """Yield what is wrong with the initial numbers, natural mortality, the seasons and the definition of F."""
    if model.numbers is not None and not any(model.numbers):
        yield "numbers is 0 at every age. Give the initial stock."
    if np.min(model.natural_mortality) < 1e-4 or np.max(model.natural_mortality) > 10:
        yield "natural_mortality must lie between 0.0001 and 10. Give it as a rate per year."
    if abs(sum(model.seasons) - 1) > _SEASONS_WITHIN:
        yield f"seasons add up to {sum(model.seasons):g}. Give their lengths as fractions of the year."
    last_age = model.first_age + len(model.weight_at_age) - 1
    if model.f_ages and not model.first_age <= model.f_ages[0] <= model.f_ages[1] <= last_age:
        yield f"f_ages is {list(model.f_ages)}, but the ages run from {model.first_age} to {last_age}. See first_age."
    if model.fmsy is not None and model.fmsy_spr is not None:
        yield "fmsy and fmsy_spr are both given. Keep one."


def _group_problems(model: "AgeKeys") -> Iterator[str]:
    """Yield what is wrong with the groups' numbers, recruits and movement."""
    groups = model.groups
    for key in ("numbers", "recruit_share"):
        lacking = [name for name, group in groups.items() if getattr(group, key) is None]
        if 0 < len(lacking) < len(groups):
            yield f"groups.{lacking[0]}.{key} is missing, but other groups have it. Give it to all, or to none."
    if model.numbers is not None and any(group.numbers for group in groups.values()):
        yield "numbers is given for the stock and for its groups. Keep one."

    season_starts = np.cumsum((0, *model.seasons))
    for name, group in groups.items():
        # Recruits must settle at the start of a season. `% 1` gives the fraction of the year at which they do.
        settles_within_a_season = np.abs(season_starts - group.settles % 1).min() > SAME_TIME
        if settles_within_a_season or group.settles > len(model.weight_at_age) - 1:
            yield f"groups.{name}.settles is {group.settles:g}, but must be the start of a season of some age."
        others = groups.keys() - {name}
        for destination in group.moves_to.keys() - others:
            yield f"groups.{name}.moves_to.{destination} is not another group. {suggest(destination, others)}"
        leaving = sum(np.asarray(shares) for shares in group.moves_to.values())
        if np.max(leaving) > _MOST_THAT_MOVES:
            yield f"groups.{name}.moves_to adds up to more than 1. Give the fractions that leave."


def _resampling_problems(model: "AgeKeys") -> Iterator[str]:
    """Yield why the sets of past years cannot be resampled."""
    if model.resampled and len(model.groups) > 1:
        yield "resampled is for a stock of one group. Remove it, or the groups."
    keys_of_earlier_sets: set[str] = set()
    for first_year, *later_years in model.resampled.values():
        keys = _given_keys(first_year)
        if keys & keys_of_earlier_sets or any(_given_keys(year) != keys for year in later_years):
            yield "resampled must give the same keys in each year of a set, and no key in two sets."
            return
        keys_of_earlier_sets |= keys


def _given_keys(year: Schedules) -> set[str]:
    """Return the keys that a past year gives. One that is a table by gear counts once for each, as KEY.GEAR."""
    keys = set()
    for key, value in year:
        if isinstance(value, dict):
            keys |= {f"{key}.{gear}" for gear in value}
        elif value is not None:
            keys.add(key)
    return keys


def _gear_problems(model: "AgeKeys") -> Iterator[str]:
    """Yield a problem for each unknown gear or area, and for each gear with the wrong number of seasons."""
    for key in ("bycatch", "fishing_seasons", "gear_areas"):
        for gear in getattr(model, key):
            if gear not in model.gears:
                yield f"{key} names {gear}, which is not a gear of the model. {suggest(gear, model.gears)}"
    for gear, factors in model.fishing_seasons.items():
        if len(factors) != len(model.seasons):
            yield f"fishing_seasons.{gear} has {len(factors)} values, but seasons has {len(model.seasons)}."
    areas = {group.area for group in model.groups.values() if group.area}
    for gear, area in model.gear_areas.items():
        if area not in areas:
            yield f"gear_areas.{gear} is {area}, where no group lives. {suggest(area, sorted(areas))}"


def _catch_problems(model: "AgeKeys") -> Iterator[str]:
    """Yield what does not agree among the keys that turn effort into catch and split a total."""
    if np.max(model.stock_elasticity) > 3:
        yield "stock_elasticity is above 3. It is a power, usually between 0 and 1."
    if model.catch_follows == "mortality" and np.any(np.not_equal(model.stock_elasticity, 1)):
        yield "stock_elasticity has no part where catch follows mortality. Remove it."
    if model.split == "f" and model.catch_follows != "mortality":
        yield 'split is "f", whose mix is q times base_effort. Set catch_follows = "mortality".'
    if model.bycatch and (model.split != "f" or set(model.bycatch) >= set(model.gears)):
        yield 'bycatch needs split = "f", and a gear that is no bycatch.'
