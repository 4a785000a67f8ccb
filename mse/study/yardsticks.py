"""The yardsticks of a first study of assessments: Blim, MSY Btrigger and FMSY.

Each is what the user gives, or else what the assessment's file holds, or else an assumption that is marked as one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mse._base.errors import InputError, warn
from mse._base.numbers import number, to_digits
from mse.models import AgeStructured
from mse.models.age.record import AssessmentRecord
from mse.models.dynamics import Dynamics
from mse.models.scales import Scale

_TRIGGER_OVER_LIMIT = 1.4
"""ICES's default ratio of Bpa to Blim, which is exp(1.645 x 0.2)."""
_USUAL_LIMIT = 0.4
"""An assumed Blim, over BMSY. It is the limit of the standard risk statistics."""
_USUAL_TRIGGER = 0.8
"""An assumed Btrigger, over BMSY."""
_LOWEST_LIMIT = 0.1
"""The least share of the unfished spawning output that is assumed as Blim. BMSY itself can be lower than that."""
_HIGHEST_LIMIT = 0.25
"""The largest share that is assumed, which is the level at which the US Pacific council calls a stock overfished."""
_AT_THE_END = 0.02
"""A break that is within this fraction of the highest or lowest stock seen lies at the end of the data."""
_SAME_F = 0.02
"""Two values of F that differ by less than this fraction are one value, rounded."""


@dataclass(frozen=True)
class Level:
    """A level of spawning output."""

    value: float
    scale: Scale
    source: str
    """Where it comes from, as a comment in the scenario says it."""
    assumed: bool = False


@dataclass(frozen=True)
class Proxy:
    """A key of the age model by which another F stands in for the peak of yield."""

    key: str
    value: float | str
    source: str
    """Where it comes from, as a comment in the scenario says it."""


def record_of(model: AgeStructured) -> AssessmentRecord:
    """Return the record of a model that was read from an assessment."""
    assert model.assessment
    return model.assessment


# Blim and Btrigger


def levels(blim: float | None, btrigger: float | None, models: Sequence[AgeStructured]) -> tuple[Level, Level]:
    """Return Blim and MSY Btrigger on one scale. The first model's file and unfished level speak for all."""
    main = models[0]
    b0 = _unfished(main)
    limit = _given_level("blim", blim, b0)
    trigger = _given_level("btrigger", btrigger, b0)
    if limit and trigger and _amount(limit, b0) > _amount(trigger, b0):
        raise InputError(
            f"blim is {_amount(limit, b0):,.10g}, which is above btrigger, {_amount(trigger, b0):,.10g}. Swap them."
        )

    # A level from the file is used only if it is on the right side of the other.
    own_limit, own_trigger = _levels_in_file(record_of(main))
    if not limit and own_limit and not (trigger and _amount(own_limit, b0) > _amount(trigger, b0)):
        limit = own_limit
    if not trigger and own_trigger and not (limit and _amount(limit, b0) > _amount(own_trigger, b0)):
        trigger = own_trigger

    if limit and trigger and limit.scale != trigger.scale:
        return _absolute(limit, b0), _absolute(trigger, b0)
    if limit and trigger:
        return limit, trigger
    if trigger:
        return _limit_under(trigger, b0), trigger
    if limit:
        return limit, _trigger_over(limit)
    return _assumed_levels(models)


def _unfished(model: AgeStructured) -> float:
    return float(Dynamics.of(model).references.b0)


def _given_level(key: str, value: float | None, b0: float) -> Level | None:
    """Return the level that the user gave under a key. Below 1 it is a fraction of the unfished level."""
    if value is None:
        return None
    if value < 1:
        return Level(value, "b0", "as given")
    if not 0.002 * b0 <= value <= b0:
        hint = f"Did you mean {value / 100:g}? " if value < 100 else ""
        raise InputError(
            f"{key} is {value:,.10g}, but the unfished spawning output is {number(b0, 3)}. {hint}"
            "Give it in the same unit, or as a fraction of that."
        )
    return Level(value, "absolute", "as given")


def _levels_in_file(record: AssessmentRecord) -> tuple[Level | None, Level | None]:
    """Return the Blim and the Btrigger that an assessment's file holds, each if it has one."""
    points = record.reference_points
    limit = None
    trigger = None
    if "blim" in points:
        limit = Level(points["blim"], "absolute", "from the assessment's file")
    elif "limit" in points:
        limit = Level(points["limit"], "b0", "from the assessment's file")
    if "btrigger" in points:
        trigger = Level(points["btrigger"], "absolute", "from the assessment's file")
    elif "bpa" in points:
        trigger = Level(points["bpa"], "absolute", "assumed: the file's Bpa", assumed=True)
    return limit, trigger


def _amount(level: Level, b0: float) -> float:
    """Return a level as spawning output. It is either that already, or a fraction of the unfished level."""
    return level.value if level.scale == "absolute" else level.value * b0


def _absolute(level: Level, b0: float) -> Level:
    if level.scale == "absolute":
        return level
    source = f"{level.source}: {level.value:g} of unfished"
    return Level(to_digits(level.value * b0, 6), "absolute", source, level.assumed)


def _trigger_over(limit: Level) -> Level:
    source = f"assumed: {_TRIGGER_OVER_LIMIT} times Blim"
    return Level(to_digits(limit.value * _TRIGGER_OVER_LIMIT, 3), limit.scale, source, assumed=True)


def _limit_under(trigger: Level, b0: float) -> Level:
    """Return the Blim to assume beside a known Btrigger."""
    lowest = _rounded_up(_LOWEST_LIMIT * b0) if trigger.scale == "absolute" else _LOWEST_LIMIT
    usual = to_digits(trigger.value / _TRIGGER_OVER_LIMIT, 3)
    if usual >= lowest:
        return Level(usual, trigger.scale, f"assumed: Btrigger over {_TRIGGER_OVER_LIMIT}", assumed=True)
    if trigger.value >= lowest:
        return Level(lowest, trigger.scale, "assumed: a tenth of the unfished level", assumed=True)
    source = "assumed: Btrigger itself, which is under a tenth of the unfished level"
    return Level(trigger.value, trigger.scale, source, assumed=True)


def _assumed_levels(models: Sequence[AgeStructured]) -> tuple[Level, Level]:
    """Return the Blim and Btrigger to assume where neither is known. In no model is Blim under a tenth of unfished."""
    record = record_of(models[0])
    if breakpoint_ := record.reference_points.get("break"):
        lowest = _LOWEST_LIMIT * max(map(_unfished, models))
        highest = max(_HIGHEST_LIMIT * min(map(_unfished, models)), lowest)
        if breakpoint_ > highest > lowest:
            source = f"assumed: a quarter of the unfished level; a segmented curve breaks at {number(breakpoint_, 3)}"
            limit = Level(_rounded_up(highest), "absolute", source, assumed=True)
        elif to_digits(breakpoint_, 3) >= lowest:
            limit = Level(to_digits(breakpoint_, 3), "absolute", _break_in_words(breakpoint_, record), assumed=True)
        else:
            source = f"assumed: a tenth of the unfished level; a segmented curve breaks at {number(breakpoint_, 3)}"
            limit = Level(_rounded_up(lowest), "absolute", source, assumed=True)
        return limit, _trigger_over(limit)

    # BMSY differs among replicates, so only a fraction of the unfished level keeps clear of a tenth in all of them.
    points = Dynamics.of(models[0]).references
    msy_depletion = float(points.b_msy / points.b0)
    limit = Level(to_digits(_USUAL_LIMIT * msy_depletion, 3), "b0", f"assumed: {_USUAL_LIMIT} BMSY", assumed=True)
    trigger = Level(to_digits(_USUAL_TRIGGER * msy_depletion, 3), "b0", f"assumed: {_USUAL_TRIGGER} BMSY", assumed=True)
    if limit.value < _LOWEST_LIMIT:
        source = f"assumed: a tenth of the unfished level, as {_USUAL_LIMIT} BMSY would be lower"
        limit = Level(_LOWEST_LIMIT, "b0", source, assumed=True)
    if trigger.value < _TRIGGER_OVER_LIMIT * limit.value:
        trigger = _trigger_over(limit)
    return limit, trigger


def _break_in_words(breakpoint_: float, record: AssessmentRecord) -> str:
    """Say what the break of a segmented curve is. At either end of the data, it is no estimate."""
    seen = [value for value in record.spawning if value]
    if breakpoint_ <= min(seen) * (1 + _AT_THE_END):
        return "assumed: the lowest stock seen, as recruitment did not fall above it"
    # The last years' spawners have no recruits yet, so the curve was fitted without them.
    fitted = seen[:-2] or seen
    if breakpoint_ >= max(fitted) * (1 - _AT_THE_END):
        return "assumed: about the highest stock seen, as recruitment rose all the way up to it"
    return "assumed: the stock below which a segmented curve has recruitment fall"


def _rounded_up(value: float) -> float:
    """Round a positive value up to three digits."""
    step = 10.0 ** (np.floor(np.log10(value)) - 2)
    return to_digits(np.ceil(value / step) * step, 3)


# FMSY


def proxies_of(model: AgeStructured, fmsy: float | None) -> list[Proxy]:
    """Return the keys by which the model's FMSY is what the stock is managed by. `fmsy` is the one in force."""
    points = record_of(model).reference_points
    if spr := points.get("f_proxy_spr"):
        return [Proxy("fmsy_spr", spr, f"the assessment manages by F{spr:.0%}, so that stands for FMSY")]
    if depletion := points.get("b_proxy"):
        _, equilibrium = Dynamics.of(model).proxy_leaving(depletion, per_recruit=False)
        assert equilibrium.spr is not None
        source = f"the assessment manages by {depletion:.0%} of unfished, and this spawning potential leads there"
        return [Proxy("fmsy_spr", round(equilibrium.spr.item(), 3), source)]

    # Only an Fbar is sure to be on the scale of the FMSY in force.
    if model.f_ages is None:
        return []
    proxies = []
    if Dynamics.of(model).has_discards:
        proxies.append(Proxy("msy_of", "landings", "as in ICES's EqSim, FMSY is at the peak of landings"))
    # A fitted curve can put the peak of yield at the very edge of collapse. The FMSY in force allows for that.
    if fmsy:
        proxies.append(Proxy("fmsy_at_most", fmsy, "the FMSY in force: more than this counts as overfishing"))
    return proxies


def f_in_words(model: AgeStructured) -> str:
    """Say what the model's F measures."""
    if model.f_ages:
        first, last = model.f_ages
        return f"the mean F of ages {first} to {last}"
    return "the F of the most fished age"


def fmsy_in_words(as_read: AgeStructured, judged: AgeStructured) -> str:
    """Give the model's FMSY beside the one that its file prints, which may measure F in another way.

    `judged` is the model `as_read`, with its proxy for FMSY if it has one.
    """
    record = record_of(as_read)
    own = _own_fmsy(judged)
    words = f"The model's own FMSY is {number(own, 3)}, as {f_in_words(as_read)}."
    if printed := record.reference_points.get("f_msy_printed"):
        ours = _f_of_printed_msy(as_read, judged)
        words += f" The file prints {number(printed, 3)}, as {record.f_msy_label}, which is {ours} on that scale."
    return words


def _own_fmsy(judged: AgeStructured) -> float:
    """Return the FMSY that the model finds for itself, as opposed to one in force that the study gave it."""
    return float(Dynamics.of(judged).with_values(fmsy_at_most=None).references.f_msy)


def _f_of_printed_msy(as_read: AgeStructured, judged: AgeStructured) -> str:
    """Return the F, on the model's scale, of the MSY that the file prints, which is at a proxy or at the peak."""
    model = judged if record_of(as_read).basis else as_read
    return number(float(Dynamics.of(model).references.f_msy), 3)


def check_fmsy(fmsy: float, as_read: AgeStructured, judged: AgeStructured) -> None:
    """Warn if the FMSY that the user gave seems to measure F in another way than the model does."""
    record = record_of(as_read)
    own = _own_fmsy(judged)
    printed = record.reference_points.get("f_msy_printed")
    if printed and abs(fmsy / printed - 1) < _SAME_F and abs(fmsy / own - 1) > _SAME_F:
        warn(
            f"fmsy is {fmsy:g}, the FMSY that the file prints as {record.f_msy_label}. But it is taken as "
            f"{f_in_words(as_read)}, by which that FMSY is {_f_of_printed_msy(as_read, judged)}. "
            "Give that figure, or leave out --fmsy."
        )
    elif not 1 / 2 < fmsy / own < 2:
        warn(f"fmsy is {fmsy:g}, but the model's own is {number(own, 3)}. Check that it is {f_in_words(as_read)}.")
