"""An official assessment's history, and where the candidates take it."""

import numpy as np

from mse._base.arrays import Array
from mse._base.figures import INK
from mse._base.numbers import number
from mse.evaluation.results.summaries import bands
from mse.models.age.record import AssessmentRecord
from mse.report.evidence import Evidence
from mse.report.figures.limit import LIMIT
from mse.report.figures.series import GOAL, PAST, draw_lines, replicates, rule_key
from mse.report.figures.sheet import HALF, Sheet, ruled, span, with_unit, yearly
from mse.report.marks import Mark

_INTERVAL = Mark(INK, "area", opacity=0.15)


def history(evidence: Evidence, model: str, record: AssessmentRecord) -> Sheet | None:
    """Spawning output and catch go on as each candidate's median. Recruits and F are the past alone."""
    if not (record.years and record.spawning and record.catch):
        return None
    info, rules, years = evidence.about.models[model], evidence.drawn(model), np.array(record.years)
    points, limit = info.reference_points, evidence.limit
    levels = {
        "spawning_biomass": {GOAL: points["b_msy"], LIMIT: limit.over_bmsy(info) * points["b_msy"]},
        "total_catch": {GOAL: points["msy"]},
    }
    stock = "Spawning stock" if record.spawning_unit == evidence.about.catch_unit else "Spawning output"
    # Stock Synthesis does not say how it counts fish, and some of its models count millions.
    in_thousands = record.format.startswith("FLStock")
    panels = {
        "spawning_biomass": (stock, record.spawning_unit or "", record.spawning),
        "total_catch": ("Catch", evidence.about.catch_unit, record.catch),
        "recruits": ("Recruits", "", (1000 if in_thousands else 1) * np.array(record.recruits, dtype=float)),
        "f": ("Fishing pressure", "", record.f),
    }
    panels = {name: panel for name, panel in panels.items() if np.isfinite(np.array(panel[2], dtype=float)).any()}
    key = [("the assessment", PAST), *[("its 95% interval", _INTERVAL)] * bool(record.spawning_low)]
    key += [*rule_key(evidence, rules), (f"BMSY and MSY{evidence.gear_mix}", GOAL), (f"limit, {limit.words}", LIMIT)]
    caption = f"After {years[-1]}, each line is a candidate's median." * bool(rules)
    caption += f" Fishing pressure is the assessment's own measure, “{record.f_label}”." * ("f" in panels)
    caption += " Spawning output is in the assessment's own unit." * (not record.spawning_unit)
    caption += " Recruits are on the file's scale, where 1 is usually a thousand fish." * (not in_thousands)
    title = "The past, and where each candidate leads" + f": {evidence.labels.models[model]}" * (
        len(evidence.about.models) > 1
    )
    sheet = Sheet(title, [""] * len(panels), caption=caption.strip(), key=key, size=(HALF[0], 2.6), bottom=0.45)
    for at, (name, (words, unit, series)) in enumerate(panels.items()):
        axes, past, end = sheet.axes[at], np.array(series, dtype=float), years[-1]
        axes.plot(years, past, **PAST.line(1.3))
        shown: list[Array] = [past, np.array(list(levels.get(name, {}).values()))]
        if name == "spawning_biomass" and record.spawning_low:
            low, high = (np.array(ends, dtype=float) for ends in (record.spawning_low, record.spawning_high))
            axes.fill_between(years, low, high, color=INK, alpha=_INTERVAL.opacity, linewidth=0)
            shown.append(np.minimum(high, 2 * np.nanmax(past)))
        if name in levels and rules:
            medians = {rule: bands(replicates(evidence, name, model, rule), np.ones(1))[:, 3] for rule in rules}
            lines = {rule: np.append(past[-1], values) for rule, values in medians.items()}
            ahead = end + np.arange(len(lines[rules[0]]))
            draw_lines(evidence, sheet, at, ahead, lines)
            shown, end = [*shown, *lines.values()], ahead[-1]
        for mark, level in levels.get(name, {}).items():
            axes.axhline(level, **mark.line())
        yearly(axes, years[0], end, count=6)
        sheet.label(axes, "Year", with_unit(words, ruled(axes.yaxis, span(np.concatenate(shown)), unit, count=5)))
        sheet.alts[at] = (
            f"{with_unit(words, unit)} in the assessment: {number(past[0], 3)} in {years[0]}, at most "
            f"{number(np.nanmax(past), 3)}, and {number(past[-1], 3)} in {years[-1]}."
        )
    return sheet
