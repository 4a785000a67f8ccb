"""The stock against its reference points: the Kobe plot, Kobe shares and recovery.

As in the metrics, a year's status is its fishing together with the stock that this fishing leaves.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from mse._base.arrays import Array
from mse._base.figures import MUTED
from mse._base.numbers import number
from mse.metrics.stock import below, overfishing
from mse.report.evidence import Evidence
from mse.report.evidence.estimates import COLLAPSE
from mse.report.figures.bands import Bands, replicates
from mse.report.figures.series import REFERENCE, draw_lines, rule_key, sheet_by_rule, titled
from mse.report.figures.sheet import Sheet, axis_limits, scale_axis, year_axis
from mse.report.marks import Mark, Style


class Zone(NamedTuple):
    """A part of the Kobe plot."""

    name: str
    meaning: str
    colour: str


GREEN = Zone("green", "healthy", "#58b99b")
YELLOW = Zone("yellow", "overfished", "#f7ec9a")
ORANGE = Zone("orange", "overfishing", "#eea63c")
RED = Zone("red", "both", "#a8322d")
BLACK = Zone("black", "collapsed", "#22272e")
ZONES = (GREEN, YELLOW, ORANGE, RED, BLACK)

_COLLAPSED = Mark(BLACK.colour, "area", opacity=0.4)
_MOST_TRACED = 5
"""The paths of more rules than this would be a tangle."""
_LEAST_REACH = 1.9
"""Both axes of the Kobe plot reach at least this ratio, so that all four quadrants show."""
_MOST_LINEAR_FISHING = 4
"""An axis of F/FMSY that reaches higher is logarithmic above 2."""


def _pieces(evidence: Evidence, variable: str, years: slice, model: str, rule: str) -> Iterator[Array]:
    """Return some years of a variable in pieces of a few years, each (models, years, replicates)."""
    return evidence.archive.pieces(evidence.archive.arrays[variable][:, :, years], model, rule)


def zone_shares(evidence: Evidence, model: str, rule: str) -> Array:
    """Return the share of replicates in each of `ZONES` in each year, as (zones, years)."""
    weights = evidence.archive.weights(model)
    b_ratios = _pieces(evidence, "b_ratio", slice(1, None), model, rule)
    f_ratios = _pieces(evidence, "f_ratio", slice(-1), model, rule)
    shares = []
    for b_ratio, f_ratio in zip(b_ratios, f_ratios, strict=True):
        is_overfished = below(b_ratio, 1)
        is_overfishing = overfishing(f_ratio)
        black = below(b_ratio, COLLAPSE)
        green = ~is_overfished & ~is_overfishing
        yellow = is_overfished & ~is_overfishing & ~black
        orange = ~is_overfished & is_overfishing
        red = is_overfished & is_overfishing & ~black
        shares.append([weights @ zone.mean(axis=-1) for zone in (green, yellow, orange, red, black)])
    return np.hstack(shares)


def kobe_shares(evidence: Evidence, model: str) -> Sheet | None:
    """Draw the share of replicates in each zone by year, as stacked bars, with a panel for each rule."""
    rules = evidence.marks.drawn(model)
    if not rules:
        return None
    caption = (
        "The share of futures in each zone, stacked from green at the bottom to black at the top. "
        f"A stock under {COLLAPSE:g} BMSY counts as collapsed, whether or not it is still fished."
    )
    key = [(f"{zone.name}: {zone.meaning}", Mark(zone.colour, "area")) for zone in ZONES]
    sheet = sheet_by_rule(evidence, titled(evidence, model, "Kobe status year by year"), rules, caption, key)
    years = evidence.archive.years[:-1]
    # Each year's shares are given at both edges of its bar.
    edges = np.repeat(years, 2) + np.tile([-0.5, 0.5], len(years))
    for position, (axes, rule) in enumerate(zip(sheet.axes, rules, strict=True)):
        shares = zone_shares(evidence, model, rule)
        axes.stackplot(edges, np.repeat(shares, 2, axis=1), colors=[zone.colour for zone in ZONES], linewidth=0)
        scale_axis(axes.yaxis, (0, 1), "%", count=2)
        year_axis(axes, edges[0], edges[-1], count=4)
        sheet.label(axes, "Year", "Share of futures")
        last = ", ".join(f"{share:.0%} {zone.name}" for zone, share in zip(ZONES, shares[:, -1], strict=True))
        sheet.alts[position] = f"Kobe status by year under {evidence.labels.rules[rule]}. In {years[-1]}: {last}."
    return sheet


def kobe(evidence: Evidence, model: str) -> Sheet | None:
    """Draw each rule's F/FMSY against its B/BMSY in the last year. For a few rules, also draw the path there."""
    rules = evidence.marks.drawn(model)
    if not rules:
        return None
    weights = evidence.archive.weights(model)
    is_traced = len(rules) <= _MOST_TRACED
    year_count = evidence.about.years if is_traced else 1

    def last_years(variable: str, rule: str) -> Bands:
        return Bands.of(replicates(evidence, variable, model, rule)[:, -year_count:], weights)

    b_ratios = {rule: last_years("b_ratio", rule) for rule in rules}
    f_ratios = {rule: last_years("f_ratio", rule) for rule in rules}
    start = Bands.of(replicates(evidence, "b_ratio", model, rules[0])[:, :1], weights).median[0]

    caption = "The aim is the green zone, at the lower right."
    if evidence.archive.kept > 1 or len(weights) > 1:
        caption += " A mark is the median, and its bars hold nine in ten futures."
    key = rule_key(evidence, rules)
    if is_traced:
        key.append(("the way there", Mark(MUTED, "dotted")))
    key += [(f"collapsed: under {COLLAPSE:g} BMSY", _COLLAPSED), ("the stock at the start", REFERENCE)]
    year = evidence.archive.years[-2]
    sheet = Sheet(titled(evidence, model, f"Kobe plot for the last year ({year})"), caption=caption, key=key)

    axes = sheet.axes[0]
    _, right = axis_limits([*_drawn_values(b_ratios), start, _LEAST_REACH])
    _, top = axis_limits([*_drawn_values(f_ratios), _LEAST_REACH])
    scale_axis(axes.xaxis, (-0.02 * right, right), count=6)
    if top > _MOST_LINEAR_FISHING:
        top = 1.3 * top
        _squeeze_fishing_axis(axes, top)
        sheet.caption += " The scale of fishing is squeezed above 2."
    else:
        scale_axis(axes.yaxis, (-0.09 * top, top), count=5)
    _draw_zones(axes, right, top)
    axes.plot([start, start], [0, top], **REFERENCE.line())

    ends = []
    for rule in rules:
        stock = b_ratios[rule]
        fishing = f_ratios[rule]
        _draw_rule(axes, evidence.marks.of(rule), stock, fishing)
        ends.append(f"{evidence.labels.rules[rule]} {number(stock.median[-1], 2)} and {number(fishing.median[-1], 2)}")
    sheet.label(axes, "Stock (× BMSY)", "Fishing (× FMSY)")
    places = "; ".join(ends)
    sheet.alts[0] = f"Kobe plot. Median stock and fishing in {year}, as multiples of their MSY levels: {places}."
    return sheet


def _drawn_values(bands_by_rule: dict[str, Bands]) -> list[float]:
    """Return what an axis of the Kobe plot must hold: every year's median, and the last year's quantiles."""
    values = []
    for bands in bands_by_rule.values():
        values += list(bands.median)
        values += [quantile[-1] for quantile in bands]
    return values


def _squeeze_fishing_axis(axes: Axes, top: float) -> None:
    """Make the y axis linear up to 2, and logarithmic from there to the top."""
    axes.set_yscale("symlog", linthresh=2, linscale=1.5)
    ticks = [tick for tick in (0, 1, 2, 5, 10, 30, 100, 1000) if tick < top]
    axes.set_yticks(ticks, [number(tick) for tick in ticks])
    axes.set_ylim(-0.25, top)
    axes.minorticks_off()


def _draw_zones(axes: Axes, right: float, top: float) -> None:
    """Colour and name the zones of a Kobe plot whose axes end at `right` and `top`."""
    axes.grid(False)
    axes.axvspan(-right, COLLAPSE, color=_COLLAPSED.colour, alpha=_COLLAPSED.opacity, linewidth=0)
    for zone in (GREEN, YELLOW, ORANGE, RED):
        is_right = zone in (GREEN, ORANGE)
        is_above = zone in (ORANGE, RED)
        far_x = right if is_right else COLLAPSE
        far_y = top if is_above else -top
        axes.fill_between([1, far_x], 1, far_y, color=zone.colour, alpha=0.25, linewidth=0)
        # Above the plot and below zero, no point can cover the words.
        x = 0.99 if is_right else 0.03 + COLLAPSE / right
        y = 1.005 if is_above else 0.005
        words = "overfished and overfishing" if zone is RED else zone.meaning
        place: Style = {"ha": "right" if is_right else "left", "va": "bottom", "transform": axes.transAxes}
        axes.text(x, y, words, size=8, color=MUTED, style="italic", **place)


def _draw_rule(axes: Axes, mark: Mark, stock: Bands, fishing: Bands) -> None:
    """Draw a rule on the Kobe plot: the last year's median and its bars, and the path of the medians."""
    x = stock.median[-1]
    y = fishing.median[-1]
    # One line with a break in it draws both bars.
    bars_x = [stock.low[-1], stock.high[-1], np.nan, x, x]
    bars_y = [y, y, np.nan, fishing.low[-1], fishing.high[-1]]
    axes.plot(bars_x, bars_y, **mark.line(0.9))
    axes.plot(stock.median, fishing.median, **Mark(mark.colour, "dotted").line(1.3))
    axes.plot(x, y, zorder=3, **mark.point())


def recovered(evidence: Evidence, model: str, rule: str) -> Array:
    """Return the share of replicates that have reached the target by the end of each year."""
    target = evidence.metrics.recovery_target
    weights = evidence.archive.weights(model)
    shares = []
    reached_before = np.array(False)
    for stock in _pieces(evidence, target.variable, slice(1, None), model, rule):
        has_reached = np.logical_or.accumulate(~below(stock, target.value), axis=1) | reached_before
        shares.append(weights @ has_reached.mean(axis=-1))
        reached_before = has_reached[:, -1:]
    return np.concatenate(shares)


def recovery(evidence: Evidence, model: str) -> Sheet | None:
    """Draw each rule's chance of having reached the target by each year. Return None if none starts below it."""
    rules = evidence.marks.drawn(model)
    if not rules:
        return None
    target = evidence.metrics.recovery_target
    first_stock = next(_pieces(evidence, target.variable, slice(1), model, rules[0]))
    if not below(first_stock, target.value).any():
        return None
    sheet = Sheet(
        titled(evidence, model, "Chance of recovery"),
        caption=f"The share of futures in which the stock has been at or above {target.words} by the end of each year. "
        "It may fall again afterwards.",
        key=rule_key(evidence, rules),
    )
    axes = sheet.axes[0]
    years = evidence.archive.years[:-1]
    lines = {rule: recovered(evidence, model, rule) for rule in rules}
    draw_lines(evidence, axes, years, lines)
    scale_axis(axes.yaxis, (-0.02, 1.02), "%", count=6)
    year_axis(axes, years[0], years[-1], count=6)
    sheet.label(axes, "Year", f"Chance of having reached {target.words}")
    ends = "; ".join(f"{evidence.labels.rules[rule]} {shares[-1]:.0%}" for rule, shares in lines.items())
    sheet.alts[0] = f"Chance of having reached {target.words}, by year. By {years[-1]}: {ends}."
    return sheet
