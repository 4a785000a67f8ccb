"""An official assessment's history, and where the candidates take it."""

from typing import NamedTuple

import numpy as np

from mse._base.arrays import Array
from mse._base.figures import INK
from mse._base.numbers import number
from mse.models.age.record import AssessmentRecord
from mse.report.evidence import Evidence
from mse.report.figures.bands import yearly_medians
from mse.report.figures.limit import LIMIT
from mse.report.figures.series import PAST, REFERENCE, draw_lines, rule_key
from mse.report.figures.sheet import HALF, Sheet, axis_limits, scale_axis, with_unit, year_axis
from mse.report.marks import Mark

_INTERVAL = Mark(INK, "area", opacity=0.15)
_PROJECTED = ("spawning_biomass", "total_catch")
"""The panels that go on as each candidate's median. Recruits and F are the past alone."""


class _HistoryPanel(NamedTuple):
    words: str
    unit: str
    past: Array
    levels: dict[Mark, float]
    """The height of each level line, by its mark."""


def history(evidence: Evidence, model: str, record: AssessmentRecord) -> Sheet | None:
    """Draw an assessment's stock, catch, recruits and F. The stock and the catch go on under each candidate."""
    if not (record.years and record.spawning and record.catch):
        return None
    rules = evidence.marks.drawn(model)
    years = np.array(record.years)
    panels = _panels(evidence, model, record)
    sheet = _empty_sheet(evidence, model, record, rules, list(panels))
    for position, (axes, (variable, panel)) in enumerate(zip(sheet.axes, panels.items(), strict=True)):
        past = panel.past
        axes.plot(years, past, **PAST.line(1.3))
        to_hold = [past, np.array(list(panel.levels.values()))]
        if variable == "spawning_biomass" and record.spawning_low:
            low = np.array(record.spawning_low, dtype=float)
            high = np.array(record.spawning_high, dtype=float)
            axes.fill_between(years, low, high, color=INK, alpha=_INTERVAL.opacity, linewidth=0)
            to_hold.append(np.minimum(high, 2 * np.nanmax(past)))  # A wide interval must not flatten the line.

        last_year = years[-1]
        if variable in _PROJECTED and rules:
            # Each line starts at the assessment's last value.
            lines = {rule: np.append(past[-1], yearly_medians(evidence, variable, model, rule)) for rule in rules}
            years_ahead = years[-1] + np.arange(len(lines[rules[0]]))
            draw_lines(evidence, axes, years_ahead, lines)
            to_hold += lines.values()
            last_year = years_ahead[-1]
        for mark, height in panel.levels.items():
            axes.axhline(height, **mark.line())

        year_axis(axes, years[0], last_year, count=6)
        unit = scale_axis(axes.yaxis, axis_limits(np.concatenate(to_hold)), panel.unit, count=5)
        sheet.label(axes, "Year", with_unit(panel.words, unit))
        sheet.alts[position] = (
            f"{with_unit(panel.words, panel.unit)} in the assessment: {number(past[0], 3)} in {years[0]}, at most "
            f"{number(np.nanmax(past), 3)}, and {number(past[-1], 3)} in {years[-1]}."
        )
    return sheet


def _counts_in_thousands(record: AssessmentRecord) -> bool:
    """Return whether an assessment is known to count fish in thousands.

    Stock Synthesis does not say how it counts fish, and some of its models count millions.
    """
    return record.format.startswith("FLStock")


def _panels(evidence: Evidence, model: str, record: AssessmentRecord) -> dict[str, _HistoryPanel]:
    """Return what to draw of each variable for which the assessment has any values."""
    catch_unit = evidence.about.catch_unit
    info = evidence.about.models[model]
    b_msy = info.reference_points["b_msy"]
    stock = _HistoryPanel(
        "Spawning stock" if record.spawning_unit == catch_unit else "Spawning output",
        record.spawning_unit or "",
        np.array(record.spawning, dtype=float),
        {REFERENCE: b_msy, LIMIT: evidence.metrics.limit.over_bmsy(info) * b_msy},
    )
    catch = np.array(record.catch, dtype=float)
    recruits = np.array(record.recruits, dtype=float)
    if _counts_in_thousands(record):
        recruits = 1000 * recruits
    panels = {
        "spawning_biomass": stock,
        "total_catch": _HistoryPanel("Catch", catch_unit, catch, {REFERENCE: info.reference_points["msy"]}),
        "recruits": _HistoryPanel("Recruits", "", recruits, {}),
        "f": _HistoryPanel("Fishing pressure", "", np.array(record.f, dtype=float), {}),
    }
    return {variable: panel for variable, panel in panels.items() if np.isfinite(panel.past).any()}


def _empty_sheet(
    evidence: Evidence, model: str, record: AssessmentRecord, rules: list[str], variables: list[str]
) -> Sheet:
    """Return the sheet with its title, caption and key, and an empty panel for each variable."""
    title = "The past, and where each candidate leads"
    if len(evidence.about.models) > 1:
        title += f": {evidence.labels.models[model]}"

    caption = []
    if rules:
        caption.append(f"After {record.years[-1]}, each line is a candidate's median.")
    if "f" in variables:
        caption.append(f"Fishing pressure is the assessment's own measure, “{record.f_label}”.")
    if not record.spawning_unit:
        caption.append("Spawning output is in the assessment's own unit.")
    if not _counts_in_thousands(record):
        caption.append("Recruits are on the file's scale, where 1 is usually a thousand fish.")

    key = [("the assessment", PAST)]
    if record.spawning_low:
        key.append(("its 95% interval", _INTERVAL))
    key += rule_key(evidence, rules)
    key.append((f"BMSY and MSY{evidence.gear_mix}", REFERENCE))
    key.append((f"limit, {evidence.metrics.limit.words}", LIMIT))
    return Sheet(title, [""] * len(variables), caption=" ".join(caption), key=key, size=(HALF[0], 2.6), bottom=0.45)
