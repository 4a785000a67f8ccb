"""A feedback rule's curves, each with its points."""

import numpy as np

from mse._base.numbers import number
from mse.report.evidence import Evidence
from mse.report.figures.curves import axis_labels
from mse.report.figures.series import GOAL
from mse.report.figures.sheet import Sheet, multiples, ruled, span, with_unit
from mse.report.labels import readable
from mse.report.survey_scale import SurveyScale, survey_scale

_MOST_PANELS = 12


def unit_of(evidence: Evidence, rule: str) -> str:
    return evidence.about.catch_unit if (evidence.about.rules[rule].curve or {}).get("y_label") == "TAC" else ""


def survey_label(scale: SurveyScale) -> str:
    return "Index" if scale.name == "index" else f"Index: {readable(scale.name)}"


def gear_curves(evidence: Evidence, rule: str) -> Sheet | None:
    """A panel for the total, or for each gear that is ever open."""
    info, mark, name = evidence.about.rules[rule], evidence.mark(rule), evidence.labels.rules[rule]
    assert info.curve
    by_gear = evidence.labels.gears.keyed(info.curve.get("by_gear", {}))
    found = dict([(gear, y) for gear, y in (by_gear or {name: info.curve["y"]}).items() if any(y)][:_MOST_PANELS])
    if not found:
        return None
    x, levels = np.array(info.curve["x"]), info.table["levels"]
    caption = "The advice at each level of the signal, before any smoothing or limit on change."
    caption += " Each gear has its own scale, and those that stay closed are left out." * (len(by_gear) > 1)
    x_label, y_label = axis_labels(info.curve)
    scale = survey_scale(evidence, rule)
    if scale:
        x = x * scale.baseline
        levels = np.array(levels) * scale.baseline
        x_label = survey_label(scale)
        caption += f" The dashed line is today's value, from {scale.last_year}."
    sheet = multiples("The rule's curve", list(found), [mark] * len(found), caption)
    for at, (axes, (gear, y)) in enumerate(zip(sheet.axes, found.items(), strict=True)):
        axes.plot(x, y, color=mark.colour, linewidth=2, clip_on=False)
        axes.plot(levels, np.interp(levels, x, y), "o", color=mark.colour, markersize=4, clip_on=False)
        if scale:
            axes.axvline(scale.last_value, **GOAL.line())
        x_unit = ruled(axes.xaxis, span(np.append(x, scale.last_value if scale else []), pad=0))
        unit = ruled(axes.yaxis, span(y, pad=0.12), unit_of(evidence, rule))
        sheet.label(axes, with_unit(x_label, x_unit), with_unit(y_label, unit))
        sheet.alts[at] = f"{y_label} of {gear} against {x_label}, from {number(y[0], 3)} to {number(y[-1], 3)}."
    return sheet
