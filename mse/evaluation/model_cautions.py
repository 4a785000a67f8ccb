"""The cautions that can be given on a model before it runs."""

from collections.abc import Iterator

import numpy as np

from mse._base.arrays import Array, column
from mse._base.cautions import Caution
from mse._base.numbers import number
from mse.evaluation.idle_keys import idle_keys
from mse.loop.plan import Plan
from mse.models.dynamics import Dynamics
from mse.models.exchange import Control, ProxyPoints
from mse.models.surveys import is_made_in, real_values
from mse.models.variation import log_sd

NO_PEAK = "no peak"
"""The kind of caution which says that a proxy stands for FMSY, since yield rises however hard the stock is fished."""
_RECENT_VALUES = 3
"""A simulated index should start among so many of the last real values."""
_YEARLY_CHANGE = 1.25
"""A stock seldom rises or falls by a larger factor in one year."""
_LARGEST_JUMP = 3
"""A jump in an index by a larger factor is remarked on, however noisy the index is."""
_STALE_YEARS = 3
"""The years since a survey was last made, beyond which its last level says little about the initial stock."""
_STEADY_YEARS = 30
_STEADY_WITHIN = 0.1
"""The fraction by which a stock may move in `_STEADY_YEARS` under its base effort, and still be called steady."""
_UNMOVED_WITHIN = 0.01
"""The fraction by which changes may move a reference point without a caution."""


def model_cautions(dynamics: Dynamics, plan: Plan) -> list[Caution]:
    """Return the cautions on a model's data, reference points, start and keys, in a study with this plan."""
    return [
        *_jump_in_index(dynamics, plan),
        *_survey_joins(dynamics, plan),
        *_late_changes(dynamics, plan),
        *_stand_in_for_fmsy(dynamics),
        *_fmsy_out_of_reach(dynamics),
        *_moving_reference_points(dynamics, plan),
        *_unsteady_start(dynamics),
        *_base_catch_out_of_reach(dynamics),
        *idle_keys(dynamics, plan),
    ]


def _jump_in_index(dynamics: Dynamics, plan: Plan) -> Iterator[Caution]:
    """Yield a caution if the past index is on another scale than the model's.

    To a rule, that would look like a sudden change in the stock.
    """
    model = dynamics.model
    history = model.history
    if not history:
        return
    if history.index:
        past = np.array(history.index, float)
    else:
        past = np.array(history.catch) / np.array(history.effort or np.nan, float)
    recent = past[-_RECENT_VALUES:]
    if np.any(recent[np.isfinite(recent)] > 0):
        first = float(np.mean(dynamics.index_scale() * model.biomass(dynamics.first_state)))
        cv = max(plan.observation_of(model).index_cv, history.index_cv or 0, history.effort_cv or 0)
        yield from _jump("index", recent, first, cv)


def _survey_joins(dynamics: Dynamics, plan: Plan) -> Iterator[Caution]:
    """Yield a caution for each survey whose real values do not lead smoothly into its simulated ones."""
    model = dynamics.model
    start = dynamics.first_year
    observation = plan.observation_of(model)
    for name, survey in model.surveys.items():
        real = real_values(survey)
        if not real:
            continue
        if model.history:
            history_start = start - len(model.history.catch)
            if min(real) < history_start:
                text = f"Rules do not see the survey {name} before {history_start}, when the history of catches begins."
                yield Caution("survey before history", text)

        goes_on = is_made_in(survey, start + np.arange(plan.years), start, observation).any()
        if not goes_on or f"surveys.{name}.catchability" in model.draws:
            continue
        if survey.catchability is not None:
            surveyed = float(np.mean(dynamics.first_surveyed(survey, dynamics.first_state)))
            first = survey.catchability * surveyed**survey.power
            recent = np.array(list(real.values())[-_RECENT_VALUES:])
            cv = observation.index_cv if survey.cv is None else survey.cv
            yield from _jump(f"survey {name}", recent, first, cv)
        elif start - max(real) > _STALE_YEARS:
            yield Caution(
                "stale survey",
                f"The survey {name} was last made in {max(real)}, and goes on from that level as if the stock had not "
                "changed since. Give its catchability, or until if it has ended.",
            )


def _jump(what: str, recent: Array, first: float, cv: float) -> Iterator[Caution]:
    """Yield a caution if an index's first simulated value is far from its `recent` real ones.

    Far means further than a year's change in the stock and three standard deviations of the index's error.
    """
    recent = recent[np.isfinite(recent) & (recent > 0)]
    if not recent.size:
        return
    allowed = min(_YEARLY_CHANGE * np.exp(3 * log_sd(cv)), _LARGEST_JUMP)
    if not recent.min() / allowed <= first <= recent.max() * allowed:
        yield Caution(
            "jump in index",
            f"The past {what} ends at {number(recent[-1], 3)}, but the simulated one starts near {number(first, 3)}, "
            "and rules will take that jump for a change in the stock. Check the model's catchability and initial "
            "state.",
        )


def _late_changes(dynamics: Dynamics, plan: Plan) -> Iterator[Caution]:
    """Yield a caution for each change to the model that the study ends too soon to meet."""
    for change in dynamics.model.changes:
        if change.year is not None and change.year >= dynamics.first_year + plan.years:
            text = f"The change in {change.parameter} from year {change.year} comes after the last year of fishing."
            yield Caution("late change", text)


def _stand_in_for_fmsy(dynamics: Dynamics) -> Iterator[Caution]:
    """Yield a caution if the reference points rest on a cap or a proxy, and not on the peak of yield."""
    points = dynamics.references
    if cap := getattr(dynamics.model, "fmsy_at_most", None):
        text = f"FMSY is taken to be at most {cap:g} in every future, and MSY and BMSY are those that it gives."
        yield Caution("capped FMSY", text)
        return
    if not isinstance(points, ProxyPoints):
        return
    proxy = f"{points.proxy} = {number(points.f_msy, 3)} stands for FMSY, and MSY and BMSY are those that it gives."
    if not np.any(points.peakless):
        yield Caution("proxy for FMSY", proxy)
        return
    text = (
        f"Yield has no peak however hard the stock is fished, so there is no FMSY. {proxy} At F0.1, more fishing adds "
        "a tenth of the yield that it would add on an unfished stock."
    )
    if hasattr(dynamics.model, "fmsy_spr"):
        text += " Set fmsy_spr to choose another proxy."
    yield Caution(NO_PEAK, text)


def _fmsy_out_of_reach(dynamics: Dynamics) -> Iterator[Caution]:
    """Yield a caution if the model's cap on F is below FMSY."""
    f_msy = dynamics.references.f_msy
    if f_msy > dynamics.highest_f:
        yield Caution(
            "FMSY out of reach",
            f"FMSY is {number(f_msy, 3)}, but the cap on F is {number(dynamics.highest_f, 3)}, so no rule can "
            "reach MSY or be found to overfish. Raise max_f.",
        )


def _moving_reference_points(dynamics: Dynamics, plan: Plan) -> Iterator[Caution]:
    """Yield a caution if the model's changes move BMSY or, failing that, FMSY."""
    start = dynamics.first_year
    turning_years = {plan.years}
    for change in dynamics.model.changes:
        turning_years.add((change.year or start) - start)
        turning_years.add((change.until or start) - start)
    unchanged = dynamics.with_values(reference_regime="current")
    stages = dict.fromkeys(unchanged.in_year(year) for year in sorted(turning_years) if year <= plan.years)
    later_points = [stage.references for stage in stages if stage is not unchanged]

    for key, name in (("b_msy", "BMSY"), ("f_msy", "FMSY")):
        at_start = getattr(dynamics.references, key)
        later = [float(np.mean(getattr(points, key))) for points in later_points]
        furthest = _furthest(later, at_start)
        if abs(furthest - at_start) > _UNMOVED_WITHIN * at_start:
            moves = f"The changes take {name} from {number(at_start, 3)} to {number(furthest, 3)}"
            if dynamics.model.reference_regime == "start":
                text = f"{moves}, but rules and metrics use the reference points of the start throughout."
            else:
                text = (
                    f"{moves}, and the reference points and limits move with it, so a stock that has shrunk can still "
                    'count as healthy. Set reference_regime = "start" to fix them, or give a limit with '
                    'relative_to = "absolute".'
                )
            yield Caution("moving reference points", text)
            return


def _furthest(values: list[float], origin: float) -> float:
    """Return the value that lies furthest from `origin`, or `origin` itself if there are none."""
    return max(values, key=lambda value: abs(value - origin), default=origin)


def _unsteady_start(dynamics: Dynamics) -> Iterator[Caution]:
    """Yield a caution if the stock moves under a base effort that was inferred as the one which holds it steady."""
    model = dynamics.model
    if model.history or model.base_effort is not None or model.base_catch is not None:
        return
    effort = dynamics.baseline.effort
    state = dynamics.first_state
    biomass = [float(model.biomass(state)[0])]
    for _ in range(_STEADY_YEARS):
        state = dynamics.expected(state, Control(effort=effort)).state
        biomass.append(float(model.biomass(state)[0]))

    first = biomass[0]
    furthest = _furthest(biomass, first)
    if abs(furthest - first) > _STEADY_WITHIN * first:
        yield Caution(
            "unsteady start",
            f"The start is not steady: under the base effort of {number(effort.item(), 3)}, biomass goes from "
            f"{number(first, 3)} to {number(furthest, 3)} on the way to {number(biomass[-1], 3)} after {_STEADY_YEARS} "
            "years. Give base_effort or a history if the fishing of the past is known.",
        )


def _base_catch_out_of_reach(dynamics: Dynamics) -> Iterator[Caution]:
    """Yield a caution if the base effort was inferred from a catch that the initial stock cannot give."""
    history = dynamics.model.history
    has_last_effort = history and history.effort and history.effort[-1]
    if dynamics.model.base_effort is not None or has_last_effort:
        return
    base_catch = dynamics.baseline.catch
    wanted = float(column(base_catch).sum())
    taken = float(dynamics.expected(dynamics.first_state, Control(tac=base_catch)).catch.sum())
    if taken < 0.999 * wanted:
        yield Caution(
            "base catch out of reach",
            f"The base year's catch of {number(wanted, 3)} is more than the initial stock can give, so the base effort "
            f"is only that which takes {number(taken, 3)} at the model's ceiling. Give base_effort.",
        )
