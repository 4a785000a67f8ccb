"""The stock against its reference points: the Kobe plot, Kobe shares and recovery.

As in the metrics, a year's status is its fishing together with the stock that this fishing leaves.
"""

from collections.abc import Iterator

import numpy as np

from mse._base.arrays import Array
from mse._base.figures import MUTED
from mse._base.numbers import number
from mse.evaluation.results.summaries import bands
from mse.metrics.stock import below, overfishing
from mse.report.evidence import COLLAPSE, Evidence
from mse.report.figures.series import by_rule, draw_lines, replicates, rule_key, titled
from mse.report.figures.sheet import Sheet, ruled, span, yearly
from mse.report.marks import Mark, Style

ZONES = {
    "green: healthy": "#58b99b",
    "yellow: overfished": "#f7ec9a",
    "orange: overfishing": "#eea63c",
    "red: both": "#a8322d",
    "black: collapsed": "#22272e",
}
_COLLAPSED = Mark(ZONES["black: collapsed"], "area", opacity=0.4)
_MOST_TRACED = 5
"""The paths of more rules than this would be a tangle."""


def _pieces(evidence: Evidence, variable: str, years: slice, model: str, rule: str) -> Iterator[Array]:
    return evidence.archive.pieces(evidence.archive.arrays[variable][:, :, years], model, rule)


def zone_shares(evidence: Evidence, model: str, rule: str) -> Array:
    """The share of futures in each of `ZONES`, in each year."""
    shares, stocks = [], _pieces(evidence, "b_ratio", slice(1, None), model, rule)
    for stock, f in zip(stocks, _pieces(evidence, "f_ratio", slice(-1), model, rule), strict=True):
        low, gone, heavy = below(stock, 1), below(stock, COLLAPSE), overfishing(f)
        zones = (~low & ~heavy, low & ~heavy & ~gone, ~low & heavy, low & heavy & ~gone, gone)
        shares.append([evidence.archive.weights(model) @ zone.mean(axis=-1) for zone in zones])
    return np.hstack(shares)


def kobe_shares(evidence: Evidence, model: str) -> Sheet | None:
    if not (rules := evidence.drawn(model)):
        return None
    caption = "The share of futures in each zone, stacked from green at the bottom to black at the top. "
    caption += f"A stock under {COLLAPSE:g} BMSY counts as collapsed, whether or not it is still fished."
    key = [(name, Mark(colour, "area")) for name, colour in ZONES.items()]
    sheet = by_rule(evidence, titled(evidence, model, "Kobe status year by year"), rules, caption, key)
    years = evidence.archive.years[:-1]
    edges = np.repeat(years, 2) + np.tile([-0.5, 0.5], len(years))
    for at, (axes, rule) in enumerate(zip(sheet.axes, rules, strict=True)):
        shares = zone_shares(evidence, model, rule)
        axes.stackplot(edges, np.repeat(shares, 2, axis=1), colors=list(ZONES.values()), linewidth=0)
        ruled(axes.yaxis, (0, 1), "%", count=2)
        yearly(axes, edges[0], edges[-1], count=4)
        sheet.label(axes, "Year", "Share of futures")
        last = ", ".join(f"{share:.0%} {name.split(':')[0]}" for name, share in zip(ZONES, shares[:, -1], strict=True))
        sheet.alts[at] = f"Kobe status by year under {evidence.labels.rules[rule]}. In {years[-1]}: {last}."
    return sheet


def kobe(evidence: Evidence, model: str) -> Sheet | None:
    if not (rules := evidence.drawn(model)):
        return None
    weights, year = evidence.archive.weights(model), evidence.archive.years[-2]
    traced = len(rules) <= _MOST_TRACED
    scored = slice(-evidence.about.years if traced else -1, None)
    stocks, fishings = (
        np.array([bands(replicates(evidence, name, model, rule)[:, scored], weights)[:, 1:] for rule in rules])
        for name in ("b_ratio", "f_ratio")
    )
    stock, fishing = stocks[:, -1], fishings[:, -1]
    start = bands(replicates(evidence, "b_ratio", model, rules[0])[:, :1], weights)[0, 3]
    caption = "The aim is the green zone, at the lower right."
    if evidence.archive.kept > 1 or len(weights) > 1:
        caption += " A mark is the median, and its bars hold nine in ten futures."
    key = [*rule_key(evidence, rules), *[("the way there", Mark(MUTED, "dotted"))] * traced]
    key += [(f"collapsed: under {COLLAPSE:g} BMSY", _COLLAPSED), ("the stock at the start", Mark(MUTED, "dashed"))]
    sheet = Sheet(titled(evidence, model, f"Kobe plot for the last year ({year})"), caption=caption, key=key)
    axes, right = sheet.axes[0], span([*stock.flat, *stocks[..., 2].flat, start, 1.9])[1]
    top = span([*fishing.flat, *fishings[..., 2].flat, 1.9])[1]
    ruled(axes.xaxis, (-0.02 * right, right), count=6)
    if top > 4:
        axes.set_yscale("symlog", linthresh=2, linscale=1.5)
        ticks = [tick for tick in (0, 1, 2, 5, 10, 30, 100, 1000) if tick < 1.3 * top]
        axes.set_yticks(ticks, map(number, ticks))
        axes.set_ylim(-0.25, top := 1.3 * top)
        axes.minorticks_off()
        sheet.caption += " The scale of fishing is squeezed above 2."
    else:
        ruled(axes.yaxis, (-0.09 * top, top), count=5)
    axes.grid(False)
    axes.axvspan(-right, COLLAPSE, color=_COLLAPSED.colour, alpha=_COLLAPSED.opacity, linewidth=0)
    for (name, colour), (x, y) in zip(ZONES.items(), ((1, 0), (0, 0), (1, 1), (0, 1)), strict=False):
        axes.fill_between([1, right if x else COLLAPSE], 1, top if y else -top, color=colour, alpha=0.25, linewidth=0)
        # Above the plot and below zero, no point can cover the words.
        place: Style = {"ha": "right" if x else "left", "va": "bottom", "transform": axes.transAxes}
        words = name.split(": ")[1].replace("both", "overfished and overfishing")
        axes.text(
            0.99 if x else 0.03 + COLLAPSE / right, 0.005 + y, words, size=8, color=MUTED, style="italic", **place
        )
    axes.plot([start, start], [0, top], **key[-1][1].line())
    for at, (rule, b, f) in enumerate(zip(rules, stock, fishing, strict=True)):
        mark = evidence.mark(rule)
        axes.plot([b[0], b[4], np.nan, b[2], b[2]], [f[2], f[2], np.nan, f[0], f[4]], **mark.line(0.9))
        axes.plot(stocks[at, :, 2], fishings[at, :, 2], **Mark(mark.colour, "dotted").line(1.3))
        axes.plot(b[2], f[2], zorder=3, **mark.point())
    points = {evidence.labels.rules[rule]: (b[2], f[2]) for rule, b, f in zip(rules, stock, fishing, strict=True)}
    sheet.label(axes, "Stock (× BMSY)", "Fishing (× FMSY)")

    places = "; ".join(f"{rule} {number(b, 2)} and {number(f, 2)}" for rule, (b, f) in points.items())
    sheet.alts[0] = f"Kobe plot. Median stock and fishing in {year}, as multiples of their MSY levels: {places}."
    return sheet


def recovered(evidence: Evidence, model: str, rule: str) -> Array:
    """The share of futures that have reached the target by the end of each year."""
    target = evidence.recovery_target
    shares, so_far = [], np.array(False)
    for stock in _pieces(evidence, target.variable, slice(1, None), model, rule):
        there = np.logical_or.accumulate(~below(stock, target.value), axis=1) | so_far
        shares.append(evidence.archive.weights(model) @ there.mean(axis=-1))
        so_far = there[:, -1:]
    return np.concatenate(shares)


def recovery(evidence: Evidence, model: str) -> Sheet | None:
    """None when the stock starts at or above the target in every future."""
    rules, target = evidence.drawn(model), evidence.recovery_target
    if not rules or not below(next(_pieces(evidence, target.variable, slice(1), model, rules[0])), target.value).any():
        return None
    level = target.words
    sheet = Sheet(
        titled(evidence, model, "Chance of recovery"),
        caption=f"The share of futures in which the stock has been at or above {level} by the end of each year. "
        "It may fall again afterwards.",
        key=rule_key(evidence, rules),
    )
    axes, years = sheet.axes[0], evidence.archive.years[:-1]
    lines = {rule: recovered(evidence, model, rule) for rule in rules}
    draw_lines(evidence, sheet, 0, years, lines)
    ruled(axes.yaxis, (-0.02, 1.02), "%", count=6)
    yearly(axes, years[0], years[-1], count=6)
    sheet.label(axes, "Year", f"Chance of having reached {level}")
    ends = "; ".join(f"{rule} {shares[-1]:.0%}" for rule, shares in evidence.labels.rules.keyed(lines).items())
    sheet.alts[0] = f"Chance of having reached {level}, by year. By {years[-1]}: {ends}."
    return sheet
