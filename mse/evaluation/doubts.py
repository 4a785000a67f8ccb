"""What can be seen to be doubtful about a model before it runs, as sentences for the reader."""

from collections.abc import Iterator

import numpy as np

from mse._base.arrays import Array, column
from mse._base.words import number
from mse.evaluation.idle_keys import idle_keys
from mse.loop.plan import Plan
from mse.models.dynamics import Dynamics
from mse.models.exchange import Control, ProxyPoints
from mse.models.surveys import is_run, real_values
from mse.models.variation import log_sd

NO_PEAK = "Yield has no peak however hard the stock is fished, so there is no FMSY."
_STEADY_YEARS = 30
_STALE_YEARS = 3
"""The years since a survey was last made, beyond which its last level says little about the initial stock."""
_STRAY = 0.1
"""The fraction by which a stock may move under its base effort, and still be called steady."""


def doubts_about(dynamics: Dynamics, plan: Plan) -> list[str]:
    checks = _late_changes, _proxy, _moving_yardstick, _unsteady_start, _base_catch_out_of_reach, idle_keys
    return [line for check in (_jump_in_index, _survey_joins, *checks) for line in check(dynamics, plan)]


def _jump_in_index(dynamics: Dynamics, plan: Plan) -> Iterator[str]:
    """A past index on another scale than the model's would look to a rule like a sudden change in the stock."""
    if not (history := dynamics.model.history):
        return
    past = np.array(history.index or np.array(history.catch) / np.array(history.effort or np.nan, float), float)[-3:]
    if np.any(past[np.isfinite(past)] > 0):
        first = float(np.mean(dynamics.index_scale() * dynamics.model.biomass(dynamics.first_state)))
        cv = max(plan.observation_of(dynamics.model).index_cv, history.index_cv or 0, history.effort_cv or 0)
        yield from _jump("index", past, first, cv)


def _survey_joins(dynamics: Dynamics, plan: Plan) -> Iterator[str]:
    model, start, observation = dynamics.model, dynamics.first_year, plan.observation_of(dynamics.model)
    for name, survey in model.surveys.items():
        if not (real := real_values(survey)):
            continue
        if model.history and min(real) < (first := start - len(model.history.catch)):
            yield f"Rules do not see the survey {name} before {first}, when the history of catches begins."
        if not is_run(survey, start + np.arange(plan.years), start, observation).any():
            continue
        if f"surveys.{name}.catchability" in model.draws:
            continue
        if survey.catchability is not None:
            surveyed = float(np.mean(dynamics.first_surveyed(survey, dynamics.first_state)))
            level = survey.catchability * surveyed**survey.power
            cv = observation.index_cv if survey.cv is None else survey.cv
            yield from _jump(f"survey {name}", np.array(list(real.values())[-3:]), level, cv)
        elif start - max(real) > _STALE_YEARS:
            yield (
                f"The survey {name} was last made in {max(real)}, and goes on from that level as if the stock had not "
                "changed since. Give its catchability, or until if it has ended."
            )


def _jump(what: str, past: Array, first: float, cv: float) -> Iterator[str]:
    if not (past := past[np.isfinite(past) & (past > 0)]).size:
        return
    # A year's change in the stock, and the index's error, seldom give more.
    jump = min(1.25 * np.exp(3 * log_sd(cv)), 3)
    if not past.min() / jump <= first <= past.max() * jump:
        yield (
            f"The past {what} ends at {number(past[-1], 3)}, but the simulated one starts near {number(first, 3)}, and "
            "rules will take that jump for a change in the stock. Check the model's catchability and initial state."
        )


def _late_changes(dynamics: Dynamics, plan: Plan) -> Iterator[str]:
    for change in dynamics.model.changes:
        if change.year is not None and change.year >= dynamics.first_year + plan.years:
            yield f"The change in {change.parameter} from year {change.year} comes after the last year of fishing."


def _proxy(dynamics: Dynamics, plan: Plan) -> Iterator[str]:
    points = dynamics.references
    if cap := getattr(dynamics.model, "fmsy_at_most", None):
        yield f"FMSY is taken to be at most {cap:g} in every future, and MSY and BMSY are those that it gives."
    elif isinstance(points, ProxyPoints):
        stands = (
            f"{points.proxy} = {number(points.f_msy, 3)} stands for FMSY, and MSY and BMSY are those that it gives."
        )
        if not np.any(points.peakless):
            yield stands
        else:
            other = " Set fmsy_spr to choose another proxy." * hasattr(dynamics.model, "fmsy_spr")
            yield (
                f"{NO_PEAK} {stands} At F0.1, more fishing adds a tenth of the yield that it would add on an "
                f"unfished stock.{other}"
            )
    if points.f_msy > dynamics.highest_f:
        yield (
            f"FMSY is {number(points.f_msy, 3)}, but the cap on F is {number(dynamics.highest_f, 3)}, so no rule can "
            "reach MSY or be found to overfish. Raise max_f."
        )


def _moving_yardstick(dynamics: Dynamics, plan: Plan) -> Iterator[str]:
    first, changes = dynamics.first_year, dynamics.model.changes
    turns = {year - first for change in changes for year in (change.year or first, change.until or first)}
    moving, start = dynamics.with_values(reference_regime="current"), dynamics.references
    stages = dict.fromkeys(moving.in_year(year) for year in sorted({*turns, plan.years}) if year <= plan.years)
    later = [stage.references for stage in stages if stage is not moving]
    for key, name in (("b_msy", "BMSY"), ("f_msy", "FMSY")):
        was = getattr(start, key)
        furthest = max((float(np.mean(getattr(p, key))) for p in later), key=lambda v: abs(v - was), default=was)
        if abs(furthest - was) > 0.01 * was:
            moves = f"The changes take {name} from {number(was, 3)} to {number(furthest, 3)}"
            if dynamics.model.reference_regime == "start":
                yield f"{moves}, but rules and metrics use the reference points of the start throughout."
            else:
                yield (
                    f"{moves}, and the reference points and limits move with it, so a stock that has shrunk can still "
                    'count as healthy. Set reference_regime = "start" to fix them, or give a limit with '
                    'relative_to = "absolute".'
                )
            return


def _unsteady_start(dynamics: Dynamics, plan: Plan) -> Iterator[str]:
    model = dynamics.model
    if model.history or model.base_effort is not None or model.base_catch is not None:
        return
    state, effort = dynamics.first_state, dynamics.baseline.effort
    path = [float(dynamics.model.biomass(state)[0])]
    for _ in range(_STEADY_YEARS):
        state = dynamics.expected(state, Control(effort=effort)).state
        path.append(float(dynamics.model.biomass(state)[0]))
    furthest = max(path, key=lambda biomass: abs(biomass - path[0]))
    if abs(furthest - path[0]) > _STRAY * path[0]:
        yield (
            f"The start is not steady: under the base effort of {number(effort.item(), 3)}, biomass goes from "
            f"{number(path[0], 3)} to {number(furthest, 3)} on the way to {number(path[-1], 3)} after {_STEADY_YEARS} "
            "years. Give base_effort or a history if the fishing of the past is known."
        )


def _base_catch_out_of_reach(dynamics: Dynamics, plan: Plan) -> Iterator[str]:
    history = dynamics.model.history
    if dynamics.model.base_effort is not None or (history and history.effort and history.effort[-1]):
        return
    wanted = float(column(dynamics.baseline.catch).sum())
    taken = float(dynamics.expected(dynamics.first_state, Control(tac=dynamics.baseline.catch)).catch.sum())
    if taken < 0.999 * wanted:
        yield (
            f"The base year's catch of {number(wanted, 3)} is more than the initial stock can give, so the base effort "
            f"is only that which takes {number(taken, 3)} at the model's ceiling. Give base_effort."
        )
