"""What the optimisations found, and who gains from it."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mse._base.figures import INK, MUTED
from mse._base.numbers import number
from mse._base.words import counted
from mse.evaluation.study import WHOLE
from mse.report.evidence import Evidence
from mse.report.figures.scores import contenders, key_with_collapses, metric_axis, objectives_key, scatter, within_axes
from mse.report.figures.sheet import (
    HALF,
    Sheet,
    axis_limits,
    name_points,
    rows_sheet,
    scale_axis,
    small_multiples,
    with_unit,
    year_axis,
)
from mse.report.marks import Mark
from mse.report.sections.contrasts import contrasts, shares_of_npv

_MOST_PATHS = 24
_MOST_FRONTIERS = 8
_MOST_COMPARISONS = 4
"""The most optima, or pairs of them, in a figure of gains, shadow prices or regret."""
_MOST_AGE_TICKS = 12
_LEAST_PATH_SCALE = 0.02
"""A path's axis reaches this share of its problem's largest control, so that a closed gear shows no round-off."""
_GREY = "#9aa5b1"
_LINES = [
    Mark(INK, "line"),
    Mark(INK, "dashed"),
    Mark(INK, "dotted"),
    Mark(_GREY, "line"),
    Mark(_GREY, "dashed"),
    Mark(_GREY, "dotted"),
]
"""Lines that cannot be mistaken for a rule's own colour."""


class _ShadowPricePanel(NamedTuple):
    problem: str
    heading: str
    prices: pd.DataFrame
    is_by_age: bool


def _first_groups(table: pd.DataFrame, by: str | list[str], most: int) -> tuple[dict[Any, pd.DataFrame], str]:
    """Return a table's first groups by their keys, and a sentence that starts with a space if some are left out."""
    groups = list(table.groupby(by, sort=False))
    if len(groups) <= most:
        return dict(groups), ""
    return dict(groups[:most]), f" The first {most} of {len(groups)} are drawn; tables.xlsx has them all."


def frontier(evidence: Evidence) -> Sheet | None:
    """Draw a panel for each frontier, with a line for each rule that was tuned, and the study's candidates."""
    table = evidence.table("frontier")
    if table is None:
        return None
    has_more_rules = table.rule.nunique() > len(_LINES)
    table = table[np.isfinite(table.x + table.y) & table.rule.isin(table.rule.unique()[: len(_LINES)])]
    table = table[table.x_metric.isin(evidence.about.metrics) & table.y_metric.isin(evidence.about.metrics)]
    if table.empty:
        return None
    problems, on_the_rest = _first_groups(table, "problem", _MOST_FRONTIERS)
    labels = evidence.labels
    rules = evidence.marks.drawn()
    line_marks = dict(zip(table.rule.unique(), _LINES, strict=False))
    rules_key, on_collapses = key_with_collapses(evidence, WHOLE, rules)
    key = [(f"the best settings of {labels.rules[rule]}", mark) for rule, mark in line_marks.items()]
    key += rules_key + objectives_key(evidence, [*table.x_metric, *table.y_metric])
    caption = (
        "A line joins the best that a rule can be tuned to do at each level of the other measure. A candidate "
        f"on the worse side of it gives up something for nothing.{on_collapses}{on_the_rest}"
    )
    if has_more_rules:
        caption += f" Only the first {len(_LINES)} rules have a line here; frontier.csv has them all."
    headings = labels.problems.of(problems) if len(problems) > 1 else [""]
    sheet = Sheet("The frontier", headings, caption=caption, key=key)

    setting_axes = contenders(evidence, WHOLE)
    for position, (axes, rows) in enumerate(zip(sheet.axes, problems.values(), strict=True)):
        x_metric = rows.x_metric.iloc[0]
        y_metric = rows.y_metric.iloc[0]
        for rule, line in rows.sort_values("x").groupby("rule"):
            axes.plot(line.x, line.y, marker="o", markersize=3, **line_marks[rule].line(1.3))
        points = scatter(evidence, axes, WHOLE, x_metric, y_metric, rules)
        points_to_hold = [points[rule] for rule in setting_axes if rule in points]
        xs, ys = np.vstack([rows[["x", "y"]].to_numpy(), *points_to_hold]).T
        x_label = metric_axis(evidence, axes.xaxis, x_metric, xs)
        y_label = metric_axis(evidence, axes.yaxis, y_metric, ys)
        sheet.label(axes, x_label, y_label)
        name_points(sheet, axes, {labels.rules[rule]: points[rule] for rule in within_axes(axes, points)})
        sheet.alts[position] = _frontier_in_words(evidence, rows, x_metric, y_metric)
    return sheet


def _frontier_in_words(evidence: Evidence, rows: pd.DataFrame, x_metric: str, y_metric: str) -> str:
    """Return a frontier's alternative text, with both figures of each point."""
    points = []
    for row in rows.itertuples():
        x = evidence.wording.to_digits(x_metric, row.x, row.x_se)
        y = evidence.wording.to_digits(y_metric, row.y, row.y_se)
        points.append(f"{y} at {x}")
    names = evidence.names
    return f"Frontier of {names.phrase(y_metric)} against {names.phrase(x_metric)}: {'; '.join(points)}."


def gains(evidence: Evidence, pairs: list[tuple[str, str]] | None = None) -> Sheet | None:
    """Draw the change in NPV of each gear and nation, with a panel for each pair of a rule and its baseline."""
    labels = evidence.labels
    gears = {f"gear: {labels.gears[name]}": metric for name, metric in shares_of_npv(evidence, "gear").items()}
    nations = {f"nation: {labels.nations[name]}": metric for name, metric in shares_of_npv(evidence, "nation").items()}
    if pairs is None:
        pairs = _default_pairs(evidence)
    if not pairs or not (gears or nations):
        return None
    metrics = gears | nations | {"in all": "npv"}
    changes = np.array([[_change(evidence, metric, *pair) for metric in metrics.values()] for pair in pairs])
    # A line is drawn under the gears, and another under the nations.
    group_ends = np.cumsum([len(group) for group in (gears, nations) if group])

    headings = [f"{labels.rules[rule]}, in place of {labels.rules[baseline]}" for rule, baseline in pairs]
    marks = [evidence.marks.of(rule) for rule, _ in pairs]
    caption = "Bars to the right are gains, and bars to the left losses. Gears and nations each add up to the whole."
    sheet = rows_sheet("Who gains and who loses", list(metrics), headings, caption=caption, marks=marks)
    for position, (axes, values) in enumerate(zip(sheet.axes, changes, strict=True)):
        axes.barh(range(len(metrics)), np.nan_to_num(values), 0.62, color=marks[position].colour)
        axes.axvline(0, color=INK, linewidth=0.8)
        for end in group_ends:
            axes.axhline(end - 0.5, color=MUTED, linewidth=0.5)
        unit = scale_axis(axes.xaxis, axis_limits(changes), evidence.about.currency)
        sheet.label(axes, with_unit("Change in net present value", unit))
        amounts = [evidence.wording.to_digits("npv", value) for value in values]
        bars = "; ".join(f"{name} {amount}" for name, amount in zip(metrics, amounts, strict=True))
        sheet.alts[position] = f"Change in net present value with {headings[position]}: {bars}."
    return sheet


def _default_pairs(evidence: Evidence) -> list[tuple[str, str]]:
    """Return unrestricted optima paired with restricted ones, or failing that the best candidate with the next."""
    pairs = [
        (contrast.rule, contrast.baseline)
        for contrast in contrasts(evidence)
        if contrast.respect == "gears" and contrast.model == WHOLE
    ]
    if pairs:
        return pairs[:_MOST_COMPARISONS]
    standing = evidence.standings.on(WHOLE)
    ranked = standing.passing + standing.missing
    return [(ranked[0], ranked[1])] if len(ranked) > 1 else []


def _change(evidence: Evidence, metric: str, rule: str, baseline: str) -> float:
    """Return a rule's value less the baseline's, or NaN if either has none."""
    difference = evidence.archive.difference(metric, WHOLE, rule, baseline)
    return difference.value if difference else np.nan


def _problem_heading(evidence: Evidence, problem: str, model: str) -> str:
    """Return a problem's label, with the model that it was solved on if that is one of several."""
    label = evidence.labels.problems[problem]
    if model == WHOLE or len(evidence.about.models) == 1:
        return label
    return f"{label}, {evidence.where(model)}"


def _mark_of(evidence: Evidence, problem: str) -> Mark:
    """Return the mark of the first rule that a problem found."""
    rule = next((rule for rule, info in evidence.about.rules.items() if info.problem == problem), "")
    return evidence.marks.of(rule)


def paths(evidence: Evidence) -> Sheet | None:
    """Draw each yearly optimum's controls by year, with a panel for each gear."""
    table = evidence.table("optima")
    if table is None:
        return None
    table = table[table.year.notna() & (table.status == "optimal")]
    if table.empty:
        return None
    groups, on_the_rest = _first_groups(table, ["problem", "model", "control"], _MOST_PATHS)
    headings = []
    marks = []
    for problem, model, gear in groups:
        heading = _problem_heading(evidence, problem, model)
        headings.append(heading if gear == WHOLE else f"{heading}: {evidence.labels.gears[gear]}")
        marks.append(_mark_of(evidence, problem))
    caption = "The best plan that can be laid down in advance, year by year."
    if len(groups) > 1:
        caption += " Each has its own scale."
    sheet = small_multiples("Optimal paths", headings, marks, caption + on_the_rest)

    for position, (axes, rows) in enumerate(zip(sheet.axes, groups.values(), strict=True)):
        problem = rows.problem.iloc[0]
        years = rows.year.to_numpy(int)
        values = rows.value.to_numpy(float)
        colour = marks[position].colour
        edges = np.append(years, years[-1] + 1) - 0.5
        axes.stairs(values, edges, color=colour, fill=True, alpha=0.2)
        axes.stairs(values, edges, baseline=None, color=colour, linewidth=1.6, clip_on=False)

        instrument = _instrument(evidence, problem)
        unit = short_unit(rows.unit.iloc[0])
        least_reach = _LEAST_PATH_SCALE * table.value[table.problem == problem].max()
        tick_unit = scale_axis(axes.yaxis, axis_limits([*values, least_reach]), unit)
        sheet.label(axes, "Year", with_unit(instrument, tick_unit))
        year_axis(axes, edges[0], edges[-1], count=4)
        samples = [f"{number(values[year], 3)} in {years[year]}" for year in (0, len(years) // 2, -1)]
        sheet.alts[position] = f"{with_unit(instrument, unit)} of {headings[position]}: {', '.join(samples)}."
    return sheet


def _instrument(evidence: Evidence, problem: str) -> str:
    """Return what a problem's optimum sets, for an axis: "TAC", "Effort", or "Level" if that was not saved."""
    table = evidence.table("policies")
    instruments = [] if table is None else table.instrument[table.problem == problem].tolist()
    return {"tac": "TAC", "effort": "Effort"}[instruments[0]] if instruments else "Level"


def short_unit(unit: str) -> str:
    """Return the unit of an optimum's controls in short."""
    return "× base year" if "multiple" in unit else unit


def shadow_prices(evidence: Evidence) -> Sheet | None:
    """Draw each optimum's shadow prices by year, and where the model has ages, also by age in the first year."""
    table = evidence.table("shadow_prices")
    if table is None:
        return None
    groups, on_the_rest = _first_groups(table, ["problem", "model"], _MOST_COMPARISONS)
    panels = []
    for (problem, model), prices in groups.items():
        heading = _problem_heading(evidence, problem, model)
        panels.append(_ShadowPricePanel(problem, heading, prices, is_by_age=False))
        if prices.state.nunique() > 1:
            first_year = prices.year.min()
            first_prices = prices[prices.year == first_year]
            panels.append(_ShadowPricePanel(problem, f"{heading}, in {first_year}", first_prices, is_by_age=True))

    # The panels by year show the oldest, a middle and the youngest age.
    states = list(table.state.unique())
    shown_states = dict.fromkeys([states[-1], states[len(states) // 2], states[0]])
    line_marks = dict(zip(shown_states, _LINES, strict=False))
    caption = (
        "What one more fish, or one more unit of stock, left in the sea at the start of a year would add to the "
        f"result that the policy aims at. Money is discounted to the start of the study.{on_the_rest}"
    )
    marks = [_mark_of(evidence, panel.problem) for panel in panels]
    sheet = Sheet(
        "The value of fish left in the sea (shadow prices)",
        [panel.heading for panel in panels],
        caption=caption,
        key=list(line_marks.items()) if len(line_marks) > 1 else [],
        marks=marks,
        size=(HALF[0], 2.7),
    )
    for position, (axes, panel) in enumerate(zip(sheet.axes, panels, strict=True)):
        if panel.is_by_age:
            prices = panel.prices
            x_label = _draw_prices_by_age(axes, prices, marks[position].colour)
        else:
            prices = _draw_prices_by_year(axes, panel.prices, line_marks)
            x_label = "Year"
        unit = prices.unit.iloc[0]
        sheet.label(axes, x_label, scale_axis(axes.yaxis, axis_limits(prices.value), unit))
        ends = [f"{number(row.value, 3)} for {row.state} in {row.year}" for row in (prices.iloc[0], prices.iloc[-1])]
        label = evidence.labels.problems[panel.problem]
        sheet.alts[position] = f"Shadow prices of {label}, in {unit}: from {' to '.join(ends)}."
    return sheet


def _draw_prices_by_age(axes: Axes, prices: pd.DataFrame, colour: str) -> str:
    """Draw a bar for each row of the state, and return the axis's label. A row has a name such as "age 3"."""
    axes.bar(range(len(prices)), prices.value, color=colour)
    step = math.ceil(len(prices) / _MOST_AGE_TICKS)
    axes.set_xticks(range(0, len(prices), step), [state.split()[-1] for state in prices.state[::step]])
    axes.xaxis.grid(False)
    return prices.state.iloc[0].split()[0].capitalize()


def _draw_prices_by_year(axes: Axes, prices: pd.DataFrame, line_marks: dict[str, Mark]) -> pd.DataFrame:
    """Draw a line for each state that has a mark, or else for the first, and return the rows that were drawn."""
    has_mark = prices.state.isin(line_marks)
    drawn = prices[has_mark] if has_mark.any() else prices[prices.state == prices.state.iloc[0]]
    for state, line in drawn.groupby("state"):
        axes.plot(line.year, line.value, **line_marks.get(state, _LINES[0]).line(1.4))
    year_axis(axes, drawn.year.min(), drawn.year.max(), count=6)
    return drawn


def regret(evidence: Evidence) -> Sheet | None:
    """Draw the NPV that each rule gives up against perfect foresight, as bars with their Monte Carlo error."""
    table = _regrets(evidence)
    if table is None:
        return None
    groups, on_the_rest = _first_groups(table, ["problem", "model"], _MOST_COMPARISONS)
    benchmarks = " or ".join(table.benchmark.unique())
    replicate_counts = table.replicates.unique()
    replicates = counted(replicate_counts[0], "future") if len(replicate_counts) == 1 else "futures"
    caption = f"What each candidate gives up against {benchmarks}, on the same {replicates}. Shorter is better."
    if (table.se > 0).any():
        caption += " Lines show Monte Carlo error (95%)."
    headings = [_problem_heading(evidence, problem, model) for problem, model in groups] if len(groups) > 1 else [""]
    labels = evidence.labels.rules
    rules = list(table.sort_values("regret").rule.unique())
    sheet = rows_sheet("Regret", labels.of(rules), headings, caption=caption + on_the_rest)

    limits = axis_limits([table.low, table.high])
    for position, (axes, rows) in enumerate(zip(sheet.axes, groups.values(), strict=True)):
        places = [rules.index(rule) for rule in rows.rule]
        axes.barh(places, rows.regret, 0.6, color=[evidence.marks.of(rule).colour for rule in rows.rule])
        axes.hlines(places, rows.low, rows.high, INK, linewidth=1)
        unit = scale_axis(axes.xaxis, limits, evidence.about.currency)
        sheet.label(axes, with_unit("Net present value given up", unit))
        bars = [
            f"{labels[row.rule]} {evidence.wording.to_digits('npv', row.regret, row.se)}" for row in rows.itertuples()
        ]
        sheet.alts[position] = f"Regret against perfect foresight: {'; '.join(bars)}."
    return sheet


def _regrets(evidence: Evidence) -> pd.DataFrame | None:
    """Return the marked rules' regrets with the ends of their 95% intervals, for the weighted whole if it has any."""
    table = evidence.table("regret")
    if table is None:
        return None
    table = table[table.rule.isin(evidence.marks.own) & table.regret.notna()]
    if table.empty:
        return None
    if (table.model == WHOLE).any():
        table = table[table.model == WHOLE]
    from scipy.special import stdtrit

    # A handful of replicates needs Student's t: with three, the normal interval is less than half as wide.
    t_quantile = stdtrit(table.replicates.to_numpy(float) - 1, 0.975)
    half_width = (t_quantile * table.se).fillna(0)
    return table.assign(low=table.regret - half_width, high=table.regret + half_width)
