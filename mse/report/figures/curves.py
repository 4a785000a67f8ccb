"""Each rule as a picture: what it advises, against what it sees.

A curve is a `mse.rules.Curve` as a table: its `x` and `y`, their labels, and perhaps a `y` for each gear in `by_gear`.
"""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes

from mse._base.arrays import Array
from mse._base.figures import COLOURS
from mse._base.numbers import number
from mse._base.settings import Table
from mse.report.evidence import Evidence
from mse.report.figures.series import REFERENCE
from mse.report.figures.sheet import SMALL, Sheet, axis_limits, scale_axis, small_multiples, with_unit, wrapped
from mse.report.marks import Mark
from mse.report.survey_scale import survey_scale

_PLAINER = {"B/BMSY": "Stock (× BMSY)", "B/B0": "Stock (× unfished)", "F/FMSY": "Fishing (× FMSY)"}
_MOST_GEARS_IN_A_PANEL = 5
_MOST_PANELS = 12
_CARD = (SMALL[0] + 0.15, SMALL[1] + 0.1)
"""The size of the panel on a candidate's card."""
_CONSTANTS = {
    ("constant-tac", "tac"): "TAC",
    ("constant-tac", "multiple"): "TAC (× base year)",
    ("constant-effort", "effort"): "Effort",
    ("constant-effort", "multiple"): "Effort (× base year)",
}
"""The label of a constant rule's advice, by the rule's kind and the key that holds its amount."""


def axis_labels(curve: Table) -> tuple[str, str]:
    """Return a curve's x and y labels in the report's words."""
    x_label = str(curve["x_label"])
    y_label = str(curve["y_label"])
    return _PLAINER.get(x_label, x_label), _PLAINER.get(y_label, y_label)


def advice_unit(evidence: Evidence, rule: str) -> str:
    """Return the catch unit if a rule's curve gives a TAC, and otherwise no unit."""
    curve = evidence.about.rules[rule].curve or {}
    return evidence.about.catch_unit if curve.get("y_label") == "TAC" else ""


def flat_curve(table: Table, catch_unit: str = "") -> Table | None:
    """Return a level line for a rule whose keys give a constant total, or None for any other rule."""
    for (kind, key), label in _CONSTANTS.items():
        if table.get("kind") == kind and isinstance(table.get(key), int | float):
            unit = catch_unit if key == "tac" else ""
            return {"x": [0, 2], "y": [table[key]] * 2, "x_label": "B/BMSY", "y_label": label, "unit": unit}
    return None


def response(evidence: Evidence, rule: str) -> Table | None:
    """Return a rule's curve with its gears by label, or None if it has no curve or only a flat one."""
    curve = evidence.about.rules[rule].curve
    if not curve:
        return None
    by_gear = curve.get("by_gear", {})
    if all(len(set(y)) <= 1 for y in (curve["y"], *by_gear.values())):
        return None
    return curve | {"by_gear": evidence.labels.gears.keyed(by_gear)}


def curves(evidence: Evidence, rules: list[str]) -> Sheet | None:
    """Draw the curve of each rule that has one. Flat ones are drawn only where there is no other."""
    by_rule = {}
    for rule in rules:
        if curve := response(evidence, rule):
            by_rule[rule] = curve
    if not by_rule:
        for rule in rules:
            info = evidence.about.rules[rule]
            if curve := info.curve or flat_curve(info.table, evidence.about.catch_unit):
                by_rule[rule] = curve
    if not by_rule:
        return None
    return curve_sheet(evidence.labels.rules.keyed(by_rule), [evidence.marks.of(rule) for rule in by_rule])


def curve_sheet(by_label: dict[str, Table], marks: list[Mark], size: tuple[float, float] = _CARD) -> Sheet:
    """Draw a panel for each curve, under its rule's label. Curves that advise the same thing share a scale."""
    sheet = Sheet("How the advice responds", list(by_label), marks=marks, size=size, left=0.72, bottom=0.56)
    for position, (axes, (label, curve)) in enumerate(zip(sheet.axes, by_label.items(), strict=True)):
        x = np.array(curve["x"], dtype=float)
        y = np.array(curve["y"], dtype=float)
        gears = _largest_open_gears(curve)
        if curve.get("by_gear"):
            _draw_gears(axes, x, {gear: curve["by_gear"][gear] for gear in gears})
        else:
            axes.plot(x, y, color=marks[position].colour, linewidth=2, clip_on=False)

        to_hold = [_drawn_advice(other) for other in by_label.values() if other["y_label"] == curve["y_label"]]
        pad = 0.12 + 0.2 * len(gears)  # The gears' key needs room above the curves.
        x_unit = scale_axis(axes.xaxis, axis_limits(x, zero=False, pad=0))
        y_unit = scale_axis(axes.yaxis, axis_limits(np.concatenate(to_hold), pad=pad), curve.get("unit", ""))
        x_label, y_label = axis_labels(curve)
        sheet.label(axes, with_unit(x_label, x_unit), with_unit(y_label, y_unit), overhang=0.15)
        ends = f"{number(y[0], 3)} at {number(x[0], 3)} to {number(y[-1], 3)} at {number(x[-1], 3)}"
        sheet.alts[position] = f"The curve of {label}: {curve['y_label']} against {curve['x_label']}, from {ends}."
    return sheet


def _drawn_advice(curve: Table) -> Array:
    """Return all the heights of a curve's lines: those of its gears if it has any, and else those of the total."""
    by_gear = curve.get("by_gear")
    return np.concatenate(list(by_gear.values())) if by_gear else np.array(curve["y"])


def _largest_open_gears(curve: Table) -> list[str]:
    """Return the few gears that get the most at the highest signal, among those that are ever open."""
    by_gear = curve.get("by_gear", {})
    open_gears = [gear for gear, y in by_gear.items() if any(y)]
    open_gears.sort(key=lambda gear: -by_gear[gear][-1])
    return open_gears[:_MOST_GEARS_IN_A_PANEL]


def _draw_gears(axes: Axes, x: Array, by_gear: dict[str, list[float]]) -> None:
    """Draw a line for each gear, with a key in the panel."""
    lines = []
    for y, colour, style in zip(by_gear.values(), COLOURS, cycle(("-", "--", ":")), strict=False):
        lines += axes.plot(x, y, color=colour, linestyle=style, linewidth=1.6, clip_on=False)
    if not lines:
        return
    # Matplotlib leaves out a label that starts with an underscore, so the labels are set afterwards.
    key = axes.legend(lines, ["x"] * len(lines), loc="upper left", fontsize=7.5, labelspacing=0.1, borderpad=0.1)
    for entry, gear in zip(key.get_texts(), by_gear, strict=True):
        entry.set_text(wrapped(gear, 1.1, 1))


def feedback_curves(evidence: Evidence, rule: str) -> Sheet | None:
    """Draw a feedback rule's curve with its points: a panel for the total, or for each gear that is ever open.

    If the rule follows a real survey, the x axis is in that survey's units, and shows its latest value.
    """
    info = evidence.about.rules[rule]
    assert info.curve
    by_gear = evidence.labels.gears.keyed(info.curve.get("by_gear", {}))
    advice = by_gear or {evidence.labels.rules[rule]: info.curve["y"]}
    headings = [heading for heading, y in advice.items() if any(y)][:_MOST_PANELS]
    if not headings:
        return None

    caption = "The advice at each level of the signal, before any smoothing or limit on change."
    if len(by_gear) > 1:
        caption += " Each gear has its own scale, and those that stay closed are left out."
    x = np.array(info.curve["x"])
    levels = np.array(info.table["levels"])
    x_label, y_label = axis_labels(info.curve)
    x_limits = axis_limits(x, pad=0)
    scale = survey_scale(evidence, rule)
    if scale:
        x = x * scale.baseline
        levels = levels * scale.baseline
        x_label = scale.label
        x_limits = axis_limits(np.append(x, scale.last_value), pad=0)
        caption += f" The dashed line is today's value, from {scale.last_year}."

    mark = evidence.marks.of(rule)
    sheet = small_multiples("The rule's curve", headings, [mark] * len(headings), caption)
    for position, (axes, heading) in enumerate(zip(sheet.axes, headings, strict=True)):
        y = advice[heading]
        axes.plot(x, y, color=mark.colour, linewidth=2, clip_on=False)
        axes.plot(levels, np.interp(levels, x, y), "o", color=mark.colour, markersize=4, clip_on=False)
        if scale:
            axes.axvline(scale.last_value, **REFERENCE.line())
        x_unit = scale_axis(axes.xaxis, x_limits)
        y_unit = scale_axis(axes.yaxis, axis_limits(y, pad=0.12), advice_unit(evidence, rule))
        sheet.label(axes, with_unit(x_label, x_unit), with_unit(y_label, y_unit))
        ends = f"{number(y[0], 3)} to {number(y[-1], 3)}"
        sheet.alts[position] = f"{y_label} of {heading} against {x_label}, from {ends}."
    return sheet
