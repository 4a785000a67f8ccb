"""The stock, the fishing and the catch, year by year."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from mse._base.arrays import Array
from mse._base.figures import INK, MUTED
from mse._base.numbers import number
from mse.report.evidence import Evidence
from mse.report.figures.bands import MOST_REPLICATES, Bands, replicates, yearly_medians
from mse.report.figures.limit import LimitLine, can_be_drawn, limit_line
from mse.report.figures.sheet import HALF, Key, Sheet, axis_limits, scale_axis, small_multiples, with_unit, year_axis
from mse.report.marks import Mark

PAST = Mark(INK, "line")
REFERENCE = Mark(MUTED, "dashed")
"""The line of a level that others are read against, such as BMSY."""
_OTHER_SCALES = ("spawning_biomass", "depletion")
"""The scales, besides BMSY, on which a limit may be given."""
_SINGLE_REPLICATES = 3
"""The number of replicates that are drawn one by one, as thin lines."""
_HEADROOM = 3
"""The y axis reaches no more than this many times the highest median or reference level."""


@dataclass(frozen=True)
class _Subject:
    """What a plot of one variable is called, and the lines that it is read against."""

    title: str
    axis: str
    unit: str
    references: dict[str, float]
    """The height of each reference level, by its name in the key."""
    limit: LimitLine | None = None

    @property
    def heights(self) -> list[float]:
        """The heights of its lines, which the axis must reach."""
        heights = list(self.references.values())
        return [*heights, self.limit.median.max()] if self.limit else heights

    @property
    def limit_key(self) -> Key:
        return self.limit.key if self.limit else []


class _Past(NamedTuple):
    """A variable before the projection."""

    years: Array
    values: Array


def titled(evidence: Evidence, model: str, title: str) -> str:
    """Return a figure's title, with the model that it is for if the study has several."""
    where = evidence.where(model)
    return f"{title}, {where}" if where else title


def sheet_by_rule(evidence: Evidence, title: str, rules: list[str], caption: str, key: Key) -> Sheet:
    """Return an empty sheet with a panel for each rule, under its mark and label."""
    marks = [evidence.marks.of(rule) for rule in rules]
    return small_multiples(title, evidence.labels.rules.of(rules), marks, caption, key)


def rule_key(evidence: Evidence, rules: list[str]) -> Key:
    """Return a key with each rule's label and mark."""
    return [(evidence.labels.rules[rule], evidence.marks.of(rule)) for rule in rules]


def _subject(evidence: Evidence, variable: str, model: str) -> _Subject:
    """Return the words, reference levels and limit for a plot of the stock, the fishing, or else the catch."""
    if variable == "b_ratio":
        return _Subject("The stock", "Stock", "× BMSY", {"BMSY": 1.0}, limit_line(evidence, model, variable))
    if variable in _OTHER_SCALES:
        unit = evidence.about.spawning_unit if variable == "spawning_biomass" else "× unfished"
        return _Subject("The stock against its limit", "Stock", unit, {}, limit_line(evidence, model, variable))
    if variable == "f_ratio":
        return _Subject("Fishing pressure", "Fishing", "× FMSY", {"FMSY": 1.0})
    msy_by_model = np.array([info.reference_points["msy"] for info in evidence.archive.members(model).values()])
    msy = float(msy_by_model @ evidence.archive.weights(model))
    name = f"MSY{evidence.gear_mix}"
    if not np.allclose(msy_by_model, msy):
        name += ", averaged over the models"
    references = {name: msy} if np.isfinite(msy) else {}
    return _Subject("The catch", "Catch", evidence.about.catch_unit, references)


def _past(evidence: Evidence, variable: str, model: str) -> _Past | None:
    """Return one model's past values of a variable, from its history, assessment or fit, or None if it has none."""
    info = evidence.about.models[model]
    history = info.table.get("history")
    if not history:
        return None
    first_year = evidence.about.first_year

    def ending_in(last_year: int, values: Array) -> _Past:
        return _Past(last_year + np.arange(1 - len(values), 1), values)

    catch = np.array(history.get("catch") or [], dtype=float)
    if variable == "total_catch":
        return ending_in(first_year - 1, catch)

    points = info.reference_points
    divisors = {"b_ratio": points["b_msy"], "depletion": points["b0"], "spawning_biomass": 1.0}
    assessed_spawning = (info.table.get("assessment") or {}).get("spawning")
    if variable in divisors and assessed_spawning:
        return ending_in(first_year - 1, np.array(assessed_spawning, dtype=float) / divisors[variable])
    if variable in _OTHER_SCALES:
        return None

    fit = evidence.about.details.get("fits", {}).get(model, {})
    if variable == "b_ratio" and "b_ratios" in fit:
        return ending_in(first_year, np.array(fit["b_ratios"], dtype=float))
    if variable == "f_ratio" and "f_ratios" in fit:
        return ending_in(first_year - 1, np.array(fit["f_ratios"], dtype=float))

    # What is left is the inertia model, whose past follows from its catch and effort.
    effort = np.array(history.get("effort") or [], dtype=float)
    if info.has_biomass or not len(effort):
        return None
    if variable == "f_ratio":
        return ending_in(first_year - 1, effort / points["effort_msy"])
    # A year's catch rate is the inertia model's state at the start of the next.
    catch_rate = catch / np.where(effort > 0, effort, np.nan)
    return ending_in(first_year, catch_rate / points["b_msy"])


def _pasts(evidence: Evidence, variable: str, model: str) -> list[_Past]:
    """Return the distinct pasts of the models behind a name."""
    distinct = {}
    for name in evidence.archive.members(model):
        if past := _past(evidence, variable, name):
            distinct[past.values.tobytes()] = past
    return list(distinct.values())


def _past_key(variable: str, pasts: list[_Past]) -> Key:
    if not pasts:
        return []
    if len(pasts) > 1:
        return [("the past, in each model", PAST)]
    return [("the past" if variable == "total_catch" else "the past, as the model sees it", PAST)]


def _finish_panel(
    sheet: Sheet, axes: Axes, subject: _Subject, pasts: list[_Past], years: Array, projected: Array
) -> None:
    """Draw a panel's past, reference levels and limit, and label axes that hold those and the projected values."""
    for past in pasts:
        axes.plot(past.years, past.values, **PAST.line(1.1 if len(pasts) == 1 else 0.6))
    for height in subject.references.values():
        axes.axhline(height, **REFERENCE.line())
    first_year = min([years[0], *(past.years[0] for past in pasts)])
    if subject.limit:
        subject.limit.draw(axes, first_year)
    to_hold = np.hstack([np.ravel(projected), *(past.values for past in pasts), *subject.heights])
    unit = scale_axis(axes.yaxis, axis_limits(to_hold), subject.unit, count=4 if sheet.small else 5)
    year_axis(axes, first_year, years[-1], count=4 if sheet.small else 6)
    sheet.label(axes, "Year", with_unit(subject.axis, unit))


def _single_replicates(values: Array, weights: Array) -> Array:
    """Return the first few replicates as (years, replicates), from models spread evenly through the weights.

    `values` is (models, years, replicates). The choice does not depend on them, so it is the same for every rule.
    """
    count = min(_SINGLE_REPLICATES, values.shape[-1])
    levels = (np.arange(count) + 0.5) / count
    models = np.searchsorted(np.cumsum(weights) / weights.sum(), levels)
    return values[models, :, np.arange(count)].T


def over_time(evidence: Evidence, model: str, variable: str) -> Sheet | None:
    """Draw a variable by year, with its past, bands and single replicates: a panel for each rule, on one scale."""
    rules = evidence.marks.drawn(model)
    if not rules:
        return None
    weights = evidence.archive.weights(model)
    bands = {}
    singles = {}
    for rule in rules:
        values = replicates(evidence, variable, model, rule)
        bands[rule] = Bands.of(values, weights)
        singles[rule] = _single_replicates(values, weights)
    years = evidence.archive.years[: len(bands[rules[0]].median)]
    subject = _subject(evidence, variable, model)
    pasts = _pasts(evidence, variable, model)

    # One rule's wild extreme must not flatten every other panel.
    _, above_medians = axis_limits([band.median for band in bands.values()])
    ceiling = _HEADROOM * max(above_medians, *subject.heights, 0)
    all_bands = np.array(list(bands.values()))

    has_singles = evidence.archive.kept > 1
    has_bands = has_singles or len(weights) > 1
    key = _projection_key(has_bands=has_bands, has_singles=has_singles)
    key += _past_key(variable, pasts)
    key += [(name, REFERENCE) for name in subject.references]
    key += subject.limit_key
    caption = _caption(evidence, model, variable, is_cut_off=bool((all_bands > ceiling).any()))
    sheet = sheet_by_rule(evidence, titled(evidence, model, subject.title), rules, caption, key)

    for position, (axes, rule) in enumerate(zip(sheet.axes, rules, strict=True)):
        band = bands[rule]
        colour = evidence.marks.of(rule).colour
        if has_bands:
            axes.fill_between(years, band.low, band.high, color=colour, alpha=0.18, linewidth=0)
            axes.fill_between(years, band.lower_quartile, band.upper_quartile, color=colour, alpha=0.3, linewidth=0)
        if has_singles:
            axes.plot(years, singles[rule], color=INK, alpha=0.35, linewidth=0.5)
        axes.plot(years, band.median, color=colour, linewidth=1.8, marker="o" if len(years) == 1 else "", clip_on=False)
        _finish_panel(sheet, axes, subject, pasts, years, np.minimum(all_bands, ceiling))
        alt = (
            f"{subject.title} under {evidence.labels.rules[rule]}: the median goes from {number(band.median[0], 3)} "
            f"in {years[0]} to {number(band.median[-1], 3)} {subject.unit} in {years[-1]}"
        )
        if has_bands:
            alt += f", when nine in ten futures are between {number(band.low[-1], 3)} and {number(band.high[-1], 3)}"
        sheet.alts[position] = f"{alt}."
    return sheet


def _projection_key(*, has_bands: bool, has_singles: bool) -> Key:
    if not has_bands:
        return [("projection", Mark(MUTED, "line"))]
    key = [
        ("median", Mark(MUTED, "line")),
        ("half of futures", Mark(MUTED, "area", opacity=0.45)),
        ("nine in ten futures", Mark(MUTED, "area", opacity=0.18)),
    ]
    if has_singles:
        key.append(("single futures", Mark(INK, "line", opacity=0.35)))
    return key


def _caption(evidence: Evidence, model: str, variable: str, *, is_cut_off: bool) -> str:
    """Return the caption of a variable's plot by year, with only the sentences that apply."""
    archive = evidence.archive
    lines = []
    if archive.kept > 1:
        lines.append("Any one future is rougher than the median, as the thin lines show.")
    if archive.kept > MOST_REPLICATES:
        lines.append(f"The bands are drawn from the first {MOST_REPLICATES:,} futures.")
    if variable == "b_ratio" and not all(info.has_biomass for info in archive.members(model).values()):
        lines.append("An inertia model has no biomass: its stock is its catch rate, over that at MSY.")
    if is_cut_off:
        lines.append("Some bands run off the top of the scale.")
    return " ".join(lines)


def against_the_limit(evidence: Evidence, model: str) -> Sheet | None:
    """Draw the stock on the scale of its limit. Return None if that is BMSY, which the usual plot has."""
    limit = evidence.metrics.limit
    if limit.scale == "bmsy" or not can_be_drawn(evidence, model):
        return None
    return over_time(evidence, model, limit.variable)


def draw_lines(evidence: Evidence, axes: Axes, years: Array, lines: dict[str, Array]) -> None:
    """Draw a line for each rule, with about three marks, staggered so that lines which coincide can all be found."""
    years_between_marks = max(len(years) // 3, 1)
    stagger = max(years_between_marks // len(lines), 1)
    for position, (rule, values) in enumerate(lines.items()):
        first_marked = (position * stagger + years_between_marks // 2) % years_between_marks
        axes.plot(
            years,
            values,
            markevery=(first_marked, years_between_marks),
            linewidth=1.3,
            clip_on=False,
            zorder=3 - position / 100,
            **evidence.marks.of(rule).point(6),
        )


def medians(evidence: Evidence, model: str) -> Sheet | None:
    """Draw the medians of all the rules together: the stock in one panel, and the catch in the other."""
    rules = evidence.marks.drawn(model)
    if not rules:
        return None
    variables = ("b_ratio", "total_catch")
    pasts = {variable: _pasts(evidence, variable, model) for variable in variables}
    subjects = {variable: _subject(evidence, variable, model) for variable in variables}
    key = [
        *rule_key(evidence, rules),
        (f"BMSY and MSY{evidence.gear_mix}", REFERENCE),
        *subjects["b_ratio"].limit_key,
        *_past_key("total_catch", pasts["total_catch"]),
    ]
    title = titled(evidence, model, "Stock and catch" if evidence.about.deterministic else "Median stock and catch")
    sheet = Sheet(title, ["", ""], key=key, size=(HALF[0], 2.6), bottom=0.45)
    for position, (axes, variable) in enumerate(zip(sheet.axes, variables, strict=True)):
        subject = subjects[variable]
        lines = {rule: yearly_medians(evidence, variable, model, rule) for rule in rules}
        years = evidence.archive.years[: len(lines[rules[0]])]
        draw_lines(evidence, axes, years, lines)
        _finish_panel(sheet, axes, subject, pasts[variable], years, np.array(list(lines.values())))
        ends = "; ".join(f"{evidence.labels.rules[rule]} {number(values[-1], 3)}" for rule, values in lines.items())
        sheet.alts[position] = f"{with_unit(subject.title, subject.unit)} by year. Medians in {years[-1]}: {ends}."
    return sheet
