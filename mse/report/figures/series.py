"""The stock, the fishing and the catch, year by year."""

from dataclasses import dataclass

import numpy as np

from mse._base.arrays import Array
from mse._base.figures import INK, MUTED
from mse._base.numbers import number
from mse.evaluation.results.archive import ModelInfo
from mse.evaluation.results.summaries import bands
from mse.loop.record import VARIABLES
from mse.report.evidence import Evidence
from mse.report.figures.limit import LimitLine, can_be_drawn, limit_line
from mse.report.figures.sheet import HALF, Key, Sheet, multiples, ruled, span, with_unit, yearly
from mse.report.marks import Mark

MOST_REPLICATES = 5000
"""More replicates than this would not move a band by the width of its line."""
PAST = Mark(INK, "line")
GOAL = Mark(MUTED, "dashed")
_AGAINST_THE_LIMIT = ("spawning_biomass", "depletion")
"""The scales, besides BMSY, on which a limit may be given."""
_WORMS = 3


@dataclass(frozen=True)
class _Subject:
    title: str
    axis: str
    unit: str
    levels: dict[str, tuple[float, Mark]]
    limit: LimitLine | None = None

    @property
    def heights(self) -> list[float]:
        """Those of its lines, which the axis must reach."""
        heights = [level for level, _ in self.levels.values()]
        return [*heights, self.limit.median.max()] if self.limit else heights

    @property
    def limit_key(self) -> Key:
        return self.limit.key if self.limit else []


def titled(evidence: Evidence, model: str, title: str) -> str:
    return f"{title}, {where}" if (where := evidence.where(model)) else title


def by_rule(evidence: Evidence, title: str, rules: list[str], caption: str, key: Key) -> Sheet:
    return multiples(title, evidence.labels.rules.of(rules), map(evidence.mark, rules), caption, key)


def replicates(evidence: Evidence, variable: str, model: str, rule: str) -> Array:
    """(models, years, replicates), without the empty last year of a flow."""
    years = evidence.about.years + VARIABLES[variable].stock
    return evidence.archive.select(evidence.archive.arrays[variable][:, :, :years, :MOST_REPLICATES], model, rule)


def _subject(evidence: Evidence, variable: str, model: str) -> _Subject:
    if variable == "b_ratio":
        return _Subject("The stock", "Stock", "× BMSY", {"BMSY": (1.0, GOAL)}, limit_line(evidence, model, variable))
    if variable in _AGAINST_THE_LIMIT:
        unit = evidence.about.spawning_unit if variable == "spawning_biomass" else "× unfished"
        return _Subject("The stock against its limit", "Stock", unit, {}, limit_line(evidence, model, variable))
    if variable == "f_ratio":
        return _Subject("Fishing pressure", "Fishing", "× FMSY", {"FMSY": (1.0, GOAL)})
    each = np.array([info.reference_points["msy"] for info in evidence.archive.members(model).values()])
    msy = float(each @ evidence.archive.weights(model))
    name = f"MSY{evidence.gear_mix}"
    if not np.allclose(each, msy):
        name += ", averaged over the models"
    return _Subject("The catch", "Catch", evidence.about.catch_unit, {name: (msy, GOAL)} if np.isfinite(msy) else {})


def _past(evidence: Evidence, variable: str, name: str, info: ModelInfo) -> tuple[Array, int] | None:
    """A model's real past, and the place of its last value, counted from the first year of the projection."""
    history, fit = info.table.get("history"), evidence.about.details.get("fits", {}).get(name, {})
    if not history:
        return None
    catch, effort = (np.array(history.get(key) or [], dtype=float) for key in ("catch", "effort"))
    if variable == "total_catch":
        return catch, -1
    points = info.reference_points
    divisors = {"b_ratio": points["b_msy"], "depletion": points["b0"], "spawning_biomass": 1.0}
    if variable in divisors and (spawning := (info.table.get("assessment") or {}).get("spawning")):
        return np.array(spawning, dtype=float) / divisors[variable], -1
    if variable in _AGAINST_THE_LIMIT:
        return None
    if f"{variable}s" in fit:
        return np.array(fit[f"{variable}s"], dtype=float), 0 if variable == "b_ratio" else -1
    if info.has_biomass or not len(effort):
        return None
    if variable == "f_ratio":
        return effort / info.reference_points["effort_msy"], -1
    # A year's catch rate is the inertia model's state at the start of the next.
    return catch / np.where(effort > 0, effort, np.nan) / info.reference_points["b_msy"], 0


def _pasts(evidence: Evidence, variable: str, model: str) -> list[tuple[Array, Array]]:
    found = {}
    for name, info in evidence.archive.members(model).items():
        if past := _past(evidence, variable, name, info):
            values, end = past
            found[values.tobytes()] = evidence.about.first_year + end + np.arange(1 - len(values), 1), values
    return list(found.values())


def _frame(
    sheet: Sheet, at: int, subject: _Subject, pasts: list[tuple[Array, Array]], years: Array, top: Array
) -> None:
    axes = sheet.axes[at]
    for when, values in pasts:
        axes.plot(when, values, **PAST.line(1.1 if len(pasts) == 1 else 0.6))
    for level, mark in subject.levels.values():
        axes.axhline(level, **mark.line())
    first_year = min([years[0], *(when[0] for when, _ in pasts)])
    if subject.limit:
        subject.limit.draw(axes, first_year)
    shown = np.hstack([np.ravel(top), *(past for _, past in pasts), *subject.heights])
    unit = ruled(axes.yaxis, span(shown), subject.unit, count=4 if sheet.small else 5)
    yearly(axes, first_year, years[-1], count=4 if sheet.small else 6)
    sheet.label(axes, "Year", with_unit(subject.axis, unit))


def _past_key(variable: str, pasts: list[tuple[Array, Array]]) -> Key:
    words = "the past" if variable == "total_catch" else "the past, as the model sees it"
    return [(words if len(pasts) == 1 else "the past, in each model", PAST)] if pasts else []


def _worms(values: Array, weights: Array) -> Array:
    """The first few replicates, from models spread evenly through the weights: the same futures for every rule."""
    count = min(_WORMS, values.shape[-1])
    models = np.searchsorted(np.cumsum(weights) / weights.sum(), (np.arange(count) + 0.5) / count)
    return values[models, :, np.arange(count)].T


def over_time(evidence: Evidence, model: str, variable: str) -> Sheet | None:
    """A panel for each rule, all on one scale."""
    if not (rules := evidence.drawn(model)):
        return None
    subject, weights = _subject(evidence, variable, model), evidence.archive.weights(model)
    pasts, found, worms = _pasts(evidence, variable, model), {}, {}
    for rule in rules:
        values = replicates(evidence, variable, model, rule)
        found[rule], worms[rule] = bands(values, weights)[:, 1:], _worms(values, weights)
    noisy = evidence.archive.kept > 1
    spread = noisy or len(weights) > 1
    key = [("median" if spread else "projection", Mark(MUTED, "line"))]
    key += [("half of futures", Mark(MUTED, "area", opacity=0.45))] * spread
    key += [("nine in ten futures", Mark(MUTED, "area", opacity=0.18))] * spread
    key += [("single futures", Mark(INK, "line", opacity=0.35))] * noisy
    key += _past_key(variable, pasts) + [(name, mark) for name, (_, mark) in subject.levels.items()]
    key += subject.limit_key
    caption = "Any one future is rougher than the median, as the thin lines show." * noisy
    if evidence.archive.kept > MOST_REPLICATES:
        caption += f" The bands are drawn from the first {MOST_REPLICATES:,} futures."
    if variable == "b_ratio" and not all(info.has_biomass for info in evidence.archive.members(model).values()):
        caption += " An inertia model has no biomass: its stock is its catch rate, over that at MSY."
    sheet = by_rule(evidence, titled(evidence, model, subject.title), rules, caption.strip(), key)
    years, top = evidence.archive.years[: len(found[rules[0]])], np.array(list(found.values()))
    # One rule's wild extreme must not flatten every other panel.
    room = 3 * max(span(top[..., 2])[1], *subject.heights, 0)
    if (top > room).any():
        sheet.caption = f"{sheet.caption} Some bands run off the top of the scale.".strip()
    for at, (axes, rule) in enumerate(zip(sheet.axes, rules, strict=True)):
        colour, (low, lower, median, upper, high) = evidence.mark(rule).colour, found[rule].T
        if spread:
            axes.fill_between(years, low, high, color=colour, alpha=0.18, linewidth=0)
            axes.fill_between(years, lower, upper, color=colour, alpha=0.3, linewidth=0)
        if noisy:
            axes.plot(years, worms[rule], color=INK, alpha=0.35, linewidth=0.5)
        axes.plot(years, median, color=colour, linewidth=1.8, marker="o" if len(years) == 1 else "", clip_on=False)
        _frame(sheet, at, subject, pasts, years, np.minimum(top, room))
        band = f", when nine in ten futures are between {number(low[-1], 3)} and {number(high[-1], 3)}" * spread
        sheet.alts[at] = (
            f"{subject.title} under {evidence.labels.rules[rule]}: the median goes from {number(median[0], 3)} "
            f"in {years[0]} to {number(median[-1], 3)} {subject.unit} in {years[-1]}{band}."
        )
    return sheet


def against_the_limit(evidence: Evidence, model: str) -> Sheet | None:
    """Draw the stock on the scale of its limit. Return None if that is BMSY, which the usual plot has."""
    if evidence.limit.scale == "bmsy" or not can_be_drawn(evidence, model):
        return None
    return over_time(evidence, model, evidence.limit.variable)


def draw_lines(evidence: Evidence, sheet: Sheet, at: int, years: Array, lines: dict[str, Array]) -> None:
    """A line for each rule, with its marks staggered so that lines which coincide can all be found."""
    axes, step = sheet.axes[at], max(len(years) // 3, 1)
    for position, (rule, values) in enumerate(lines.items()):
        start = (position * max(step // len(lines), 1) + step // 2) % step
        style = evidence.mark(rule).point(6)
        axes.plot(years, values, markevery=(start, step), lw=1.3, clip_on=False, zorder=3 - position / 100, **style)


def rule_key(evidence: Evidence, rules: list[str]) -> Key:
    return [(evidence.labels.rules[rule], evidence.mark(rule)) for rule in rules]


def medians(evidence: Evidence, model: str) -> Sheet | None:
    """All the rules together: the stock in one panel and the catch in the other."""
    if not (rules := evidence.drawn(model)):
        return None
    pasts = {variable: _pasts(evidence, variable, model) for variable in ("b_ratio", "total_catch")}
    subjects = {variable: _subject(evidence, variable, model) for variable in pasts}
    key = [*rule_key(evidence, rules), (f"BMSY and MSY{evidence.gear_mix}", GOAL), *subjects["b_ratio"].limit_key]
    key += _past_key("total_catch", pasts["total_catch"])
    title = titled(evidence, model, "Stock and catch" if evidence.about.deterministic else "Median stock and catch")
    sheet, weights = Sheet(title, ["", ""], key=key, size=(HALF[0], 2.6), bottom=0.45), evidence.archive.weights(model)
    for at, (variable, subject) in enumerate(subjects.items()):
        lines = {rule: bands(replicates(evidence, variable, model, rule), weights)[:, 3] for rule in rules}
        years = evidence.archive.years[: len(lines[rules[0]])]
        draw_lines(evidence, sheet, at, years, lines)
        _frame(sheet, at, subject, pasts[variable], years, np.array(list(lines.values())))
        ends = "; ".join(
            f"{rule} {number(values[-1], 3)}" for rule, values in evidence.labels.rules.keyed(lines).items()
        )
        sheet.alts[at] = f"{with_unit(subject.title, subject.unit)} by year. Medians in {years[-1]}: {ends}."
    return sheet
