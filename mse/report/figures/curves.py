"""Each rule as a picture: what it advises, against what it sees."""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes

from mse._base.arrays import Array
from mse._base.figures import COLOURS
from mse._base.numbers import number
from mse._base.settings import Table
from mse.report.evidence import Evidence
from mse.report.figures.sheet import SMALL, Sheet, ruled, span, with_unit, wrapped
from mse.report.marks import Mark

_PLAINER = {"B/BMSY": "Stock (× BMSY)", "B/B0": "Stock (× unfished)", "F/FMSY": "Fishing (× FMSY)"}
_MOST_GEARS = 5
_CARD = SMALL[0] + 0.15, SMALL[1] + 0.1
_CONSTANTS = {
    ("constant-tac", "tac"): "TAC",
    ("constant-tac", "multiple"): "TAC (× base year)",
    ("constant-effort", "effort"): "Effort",
    ("constant-effort", "multiple"): "Effort (× base year)",
}


def axis_labels(curve: Table) -> list[str]:
    return [str(_PLAINER.get(curve[key], curve[key])) for key in ("x_label", "y_label")]


def flat_curve(table: Table, catch_unit: str = "") -> Table | None:
    """That of a constant total. It says nothing that the rule's sentence does not, so the page leaves it out."""
    for (kind, key), label in _CONSTANTS.items():
        if table.get("kind") == kind and isinstance(table.get(key), int | float):
            unit = catch_unit if key == "tac" else ""
            return {"x": [0, 2], "y": [table[key]] * 2, "x_label": "B/BMSY", "y_label": label, "unit": unit}
    return None


def response(evidence: Evidence, rule: str) -> Table | None:
    curve = evidence.about.rules[rule].curve
    if not (curve and any(len(set(y)) > 1 for y in (curve["y"], *curve.get("by_gear", {}).values()))):
        return None
    return curve | {"by_gear": evidence.labels.gears.keyed(curve.get("by_gear", {}))}


def curves(evidence: Evidence, rules: list[str]) -> Sheet | None:
    """Each rule's own response, for those that have one. Flat ones are drawn only where there is no other."""
    found = {rule: curve for rule in rules if (curve := response(evidence, rule))}
    if not found:
        infos, unit = evidence.about.rules, evidence.about.catch_unit
        found = {rule: flat for rule in rules if (flat := infos[rule].curve or flat_curve(infos[rule].table, unit))}
    return curve_sheet(evidence.labels.rules.keyed(found), [evidence.mark(rule) for rule in found]) if found else None


def curve_sheet(found: dict[str, Table], marks: list[Mark], size: tuple[float, float] = _CARD) -> Sheet:
    sheet = Sheet("How the advice responds", list(found), marks=marks, size=size, left=0.72, bottom=0.56)
    for at, (axes, (rule, curve)) in enumerate(zip(sheet.axes, found.items(), strict=True)):
        x, y = np.array(curve["x"], dtype=float), np.array(curve["y"], dtype=float)
        if curve.get("by_gear"):
            _by_gear(axes, x, curve["by_gear"])
        else:
            axes.plot(x, y, color=marks[at].colour, linewidth=2, clip_on=False)
        others = (other for other in found.values() if other["y_label"] == curve["y_label"])
        alike = np.concatenate([y for other in others for y in other.get("by_gear", {}).values() or [other["y"]]])
        across = ruled(axes.xaxis, span(x, zero=False, pad=0))
        up = ruled(axes.yaxis, span(alike, pad=0.12 + 0.2 * _keyed(curve)), curve.get("unit", ""))
        sheet.label(axes, *map(with_unit, axis_labels(curve), (across, up)), overhang=0.15)
        ends = " to ".join(f"{number(y[n], 3)} at {number(x[n], 3)}" for n in (0, -1))
        sheet.alts[at] = f"The curve of {rule}: {curve['y_label']} against {curve['x_label']}, from {ends}."
    return sheet


def _keyed(curve: Table) -> int:
    """The lines of its key, for which there must be room above the curves."""
    return min(sum(map(any, curve.get("by_gear", {}).values())), _MOST_GEARS)


def _by_gear(axes: Axes, x: Array, by_gear: dict[str, list[float]]) -> None:
    """The largest few that are ever open."""
    gears = sorted((gear for gear, y in by_gear.items() if any(y)), key=lambda gear: -by_gear[gear][-1])[:_MOST_GEARS]
    lines = [
        axes.plot(x, by_gear[gear], color=colour, linestyle=style, linewidth=1.6, clip_on=False)[0]
        for gear, colour, style in zip(gears, COLOURS, cycle(("-", "--", ":")), strict=False)
    ]
    if lines:
        # A label that starts with an underscore would be left out.
        key = axes.legend(lines, ["x"] * len(lines), loc="upper left", fontsize=7.5, labelspacing=0.1, borderpad=0.1)
        for entry, gear in zip(key.get_texts(), gears, strict=True):
            entry.set_text(wrapped(gear, 1.1, 1))
