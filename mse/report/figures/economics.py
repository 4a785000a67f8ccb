"""What the optimisations found, and who gains from it."""

import numpy as np
import pandas as pd

from mse._base.figures import INK, MUTED
from mse._base.numbers import number
from mse._base.words import counted
from mse.evaluation.study import WHOLE
from mse.report.evidence import Evidence
from mse.report.figures.scores import RULED_OUT, contenders, key_with_collapses, metric_axis, placed, scatter
from mse.report.figures.sheet import HALF, Sheet, multiples, name_points, rows_sheet, ruled, span, with_unit, yearly
from mse.report.marks import Mark
from mse.report.sections.contrasts import contrasts, shares_of_npv

_MOST_PANELS = 24
_LINES = [mark for ink in (INK, "#9aa5b1") for mark in (Mark(ink, "line"), Mark(ink, "dashed"), Mark(ink, "dotted"))]


def _first(groups: "pd.api.typing.DataFrameGroupBy", most: int) -> tuple[dict, str]:
    """The first groups of a table, and a sentence if some are left out."""
    found = dict(list(groups)[:most])
    return found, f" The first {most} of {len(groups)} are drawn; tables.xlsx has them all." * (len(groups) > most)


def frontier(evidence: Evidence) -> Sheet | None:
    """A panel for each frontier, with the study's candidates beside it."""
    if (table := evidence.table("frontier")) is None:
        return None
    table = table[np.isfinite(table.x + table.y) & table.rule.isin(table.rule.unique()[: len(_LINES)])]
    table = table[table.x_metric.isin(evidence.about.metrics) & table.y_metric.isin(evidence.about.metrics)]
    if table.empty:
        return None
    problems, rest = _first(table.groupby("problem", sort=False), 8)
    lines, rules = dict(zip(table.rule.unique(), _LINES, strict=False)), evidence.drawn()
    labels, setting = evidence.labels, contenders(evidence, WHOLE)
    key, collapses = key_with_collapses(evidence, WHOLE, rules)
    key = [(f"the best settings of {labels.rules[rule]}", mark) for rule, mark in lines.items()] + key
    key += [("misses an objective", RULED_OUT)] * any(map(evidence.goals, {*table.x_metric, *table.y_metric}))
    caption = "A line joins the best that a rule can be tuned to do at each level of the other measure. A candidate "
    caption += "on the worse side of it gives up something for nothing." + collapses + rest
    sheet = Sheet("The frontier", labels.problems.of(problems) if len(problems) > 1 else [""], caption=caption, key=key)
    for at, (axes, rows) in enumerate(zip(sheet.axes, problems.values(), strict=True)):
        x, y = rows.x_metric.iloc[0], rows.y_metric.iloc[0]
        for rule, line in rows.sort_values("x").groupby("rule"):
            axes.plot(line.x, line.y, marker="o", markersize=3, **lines[rule].line(1.3))
        points = scatter(evidence, axes, WHOLE, x, y, rules)
        xs, ys = np.vstack([rows[["x", "y"]].to_numpy(), *(points[rule] for rule in setting if rule in points)]).T
        sheet.label(axes, metric_axis(evidence, axes.xaxis, x, xs), metric_axis(evidence, axes.yaxis, y, ys))
        name_points(sheet, axes, {labels.rules[rule]: points[rule] for rule in placed(axes, points)})
        said = (f"{evidence.loosely(y, r.y, r.y_se)} at {evidence.loosely(x, r.x, r.x_se)}" for r in rows.itertuples())
        sheet.alts[at] = f"Frontier of {evidence.phrase(y)} against {evidence.phrase(x)}: {'; '.join(said)}."
    return sheet


def gains(evidence: Evidence, pairs: list[tuple[str, str]] | None = None) -> Sheet | None:
    """By default, of freeing the gears; failing that, of the best candidate against the next."""
    labels = evidence.labels
    parts = {f"gear: {labels.gears[name]}": metric for name, metric in shares_of_npv(evidence, "gear").items()}
    parts |= {f"nation: {labels.nations[name]}": metric for name, metric in shares_of_npv(evidence, "nation").items()}
    if pairs is None:
        pairs = [(c.rule, c.baseline) for c in contrasts(evidence) if c.respect == "gears" and c.model == WHOLE]
        ranked = evidence.standing().passing + evidence.standing().missing
        pairs = pairs[:4] or [(ranked[0], other) for other in ranked[1:2]]
    if not (parts and pairs):
        return None
    parts["in all"] = "npv"
    found = [[evidence.archive.difference(metric, WHOLE, *pair) for metric in parts.values()] for pair in pairs]
    changes = np.array([[gap.value if gap else np.nan for gap in gaps] for gaps in found])
    headings = [", in place of ".join(labels.rules.of(pair)) for pair in pairs]
    sheet = rows_sheet(
        "Who gains and who loses",
        list(parts),
        headings,
        caption="Bars to the right are gains, and bars to the left losses. Gears and nations each add up to the whole.",
        marks=[evidence.mark(rule) for rule, _ in pairs],
    )
    for at, (axes, (rule, _), values) in enumerate(zip(sheet.axes, pairs, changes, strict=True)):
        axes.barh(range(len(parts)), np.nan_to_num(values), 0.62, color=evidence.mark(rule).colour)
        axes.axvline(0, color=INK, linewidth=0.8)
        kinds = [name.partition(":")[0] for name in parts]
        for row in np.flatnonzero(np.array(kinds[1:]) != kinds[:-1]):
            axes.axhline(row + 0.5, color=MUTED, linewidth=0.5)
        unit = ruled(axes.xaxis, span(changes), evidence.about.currency)
        sheet.label(axes, with_unit("Change in net present value", unit))
        said = "; ".join(f"{name} {evidence.loosely('npv', value)}" for name, value in zip(parts, values, strict=True))
        sheet.alts[at] = f"Change in net present value with {headings[at]}: {said}."
    return sheet


def _problem(evidence: Evidence, problem: str, model: str) -> str:
    label = evidence.labels.problems[problem]
    return label if model == WHOLE or len(evidence.about.models) == 1 else f"{label}, {evidence.where(model)}"


def _mark_of(evidence: Evidence, problem: str) -> Mark:
    return evidence.mark(next((rule for rule, info in evidence.about.rules.items() if info.problem == problem), ""))


def paths(evidence: Evidence) -> Sheet | None:
    """A panel for each gear of each yearly optimum."""
    table = evidence.table("optima")
    if table is None or (table := table[table.year.notna() & (table.status == "optimal")]).empty:
        return None
    found, rest = _first(table.groupby(["problem", "model", "control"], sort=False), _MOST_PANELS)
    gears = evidence.labels.gears
    names = [_problem(evidence, p, model) + f": {gears[gear]}" * (gear != WHOLE) for p, model, gear in found]
    marks = [_mark_of(evidence, problem) for problem, _, _ in found]
    caption = "The best plan that can be laid down in advance, year by year."
    sheet = multiples("Optimal paths", names, marks, caption + " Each has its own scale." * (len(names) > 1) + rest)
    for at, (axes, ((problem, _, _), rows)) in enumerate(zip(sheet.axes, found.items(), strict=True)):
        years, values, unit = rows.year.to_numpy(int), rows.value.to_numpy(float), rows.unit.iloc[0]
        edges = np.append(years, years[-1] + 1) - 0.5
        axes.stairs(values, edges, color=marks[at].colour, fill=True, alpha=0.2)
        axes.stairs(values, edges, baseline=None, color=marks[at].colour, linewidth=1.6, clip_on=False)
        least = 0.02 * table.value[table.problem == problem].max()  # A closed gear shows no round-off.
        words, unit = control_words(evidence, problem, unit)
        sheet.label(axes, "Year", with_unit(words, ruled(axes.yaxis, span([*values, least]), unit)))
        yearly(axes, edges[0], edges[-1], count=4)
        ends = (f"{number(values[n], 3)} in {years[n]}" for n in (0, len(years) // 2, -1))
        sheet.alts[at] = f"{with_unit(words, unit)} of {names[at]}: {', '.join(ends)}."
    return sheet


def control_words(evidence: Evidence, problem: str, unit: str) -> tuple[str, str]:
    """What an optimum sets, and its unit in short."""
    table = evidence.table("policies")
    instruments = [] if table is None else table.instrument[table.problem == problem].tolist()
    words = {"tac": "TAC", "effort": "Effort"}[instruments[0]] if instruments else "Level"
    return words, "× base year" if "multiple" in unit else unit


def shadow_prices(evidence: Evidence) -> Sheet | None:
    """For each optimum, by year; and by age in the first year, where the model has ages."""
    if (table := evidence.table("shadow_prices")) is None:
        return None
    found, rest = _first(table.groupby(["problem", "model"], sort=False), 4)
    panels = [(key, rows, False) for key, rows in found.items()]
    panels += [(key, rows, True) for key, rows in found.items() if rows.state.nunique() > 1]
    panels.sort(key=lambda panel: list(found).index(panel[0]))
    states = list(table.state.unique())
    lines = dict(zip(dict.fromkeys([states[-1], states[len(states) // 2], states[0]]), _LINES, strict=False))
    caption = "What one more fish, or one more unit of stock, left in the sea at the start of a year would add to the "
    caption += "result that the policy aims at. Money is discounted to the start of the study." + rest
    sheet = Sheet(
        "The value of fish left in the sea (shadow prices)",
        [_problem(evidence, *key) + f", in {rows.year.min()}" * by_state for key, rows, by_state in panels],
        caption=caption,
        key=list(lines.items()) if len(lines) > 1 else [],
        marks=[_mark_of(evidence, problem) for (problem, _), _, _ in panels],
        size=(HALF[0], 2.7),
    )
    for at, (axes, ((problem, _), rows, by_state)) in enumerate(zip(sheet.axes, panels, strict=True)):
        if by_state:
            rows = rows[rows.year == rows.year.min()]
            axes.bar(range(len(rows)), rows.value, color=_mark_of(evidence, problem).colour)
            every = -(-len(rows) // 12)
            axes.set_xticks(range(0, len(rows), every), [state.split()[-1] for state in rows.state[::every]])
            axes.xaxis.grid(False)
        else:
            rows = rows[rows.state.isin(lines if rows.state.isin(lines).any() else rows.state.iloc[:1])]
            for state, line in rows.groupby("state"):
                axes.plot(line.year, line.value, **lines.get(state, _LINES[0]).line(1.4))
            yearly(axes, rows.year.min(), rows.year.max(), count=6)
        first, last = rows.iloc[0], rows.iloc[-1]
        across = first.state.split()[0].capitalize() if by_state else "Year"
        sheet.label(axes, across, ruled(axes.yaxis, span(rows.value), first.unit))
        ends = (f"{number(row.value, 3)} for {row.state} in {row.year}" for row in (first, last))
        sheet.alts[at] = (
            f"Shadow prices of {evidence.labels.problems[problem]}, in {first.unit}: from {' to '.join(ends)}."
        )
    return sheet


def regret(evidence: Evidence) -> Sheet | None:
    if (table := evidence.table("regret")) is None:
        return None
    table = table[table.rule.isin(evidence.marks) & table.regret.notna()]
    if table.empty:
        return None
    table = table[table.model == WHOLE] if (table.model == WHOLE).any() else table
    from scipy.special import stdtrit

    # A handful of replicates needs Student's t: with three, the normal interval is less than half as wide.
    table = table.assign(reach=(stdtrit(table.replicates.to_numpy(float) - 1, 0.975) * table.se).fillna(0))
    found, rest = _first(table.groupby(["problem", "model"], sort=False), 4)
    rules = list(table.sort_values("regret").rule.unique())
    benchmarks, sizes = " or ".join(table.benchmark.unique()), table.replicates.unique()
    caption = f"What each candidate gives up against {benchmarks}, on the same "
    caption += f"{counted(sizes[0], 'future') if len(sizes) == 1 else 'futures'}. Shorter is better."
    caption += " Lines show Monte Carlo error (95%)." * bool((table.se > 0).any()) + rest
    headings = [_problem(evidence, *key) for key in found] if len(found) > 1 else [""]
    limits = span([table.regret - table.reach, table.regret + table.reach])
    sheet = rows_sheet("Regret", evidence.labels.rules.of(rules), headings, caption=caption)
    for at, (axes, rows) in enumerate(zip(sheet.axes, found.values(), strict=True)):
        places = [rules.index(rule) for rule in rows.rule]
        axes.barh(places, rows.regret, 0.6, color=[evidence.mark(rule).colour for rule in rows.rule])
        axes.hlines(places, rows.regret - rows.reach, rows.regret + rows.reach, INK, linewidth=1)
        unit = ruled(axes.xaxis, limits, evidence.about.currency)
        sheet.label(axes, with_unit("Net present value given up", unit))
        labels = evidence.labels.rules
        said = (f"{labels[row.rule]} {evidence.loosely('npv', row.regret, row.se)}" for row in rows.itertuples())
        sheet.alts[at] = f"Regret against perfect foresight: {'; '.join(said)}."
    return sheet
