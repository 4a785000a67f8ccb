"""The figures that only a state-space fit has."""

import math
from typing import TYPE_CHECKING

import numpy as np

from mse._base.figures import COLOURS, INK, MUTED, drawing
from mse._base.numbers import number
from mse.fitting.estimate import Findings
from mse.report.figures.fit_axes import MOST_SERIES, floats, plain_numbers, short, whole_years

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FIT, _ACCENT = COLOURS[:2]


def _panels(figure: "Figure", count: int, columns: int) -> list["Axes"]:
    grid = figure.subplots(math.ceil(count / columns), columns, squeeze=False).ravel().tolist()
    for spare in grid[count:]:
        spare.remove()
    return list(grid[:count])


def priors_and_posteriors(found: Findings) -> "Figure":
    """On log axes, and to the same height, so that a wide prior still shows beside a narrow posterior."""
    shown = found["priors"][: 6 + MOST_SERIES]
    columns = 2 if len(shown) == 4 else 3
    with drawing(7.0, 0.6 + 1.6 * math.ceil(len(shown) / columns)) as figure:
        for axes, one in zip(_panels(figure, len(shown), columns), shown, strict=True):
            logs = np.log(one["values"])
            for key, colour, opacity in (("prior", MUTED, 0.3), ("posterior", _FIT, 0.55)):
                density = floats(one[f"{key}_density"])
                axes.fill_between(logs, density / density.max(), color=colour, alpha=opacity, linewidth=0, label=key)
            ticks = _round_values(one["values"][0], one["values"][-1])
            axes.set_xticks(np.log(ticks), [number(tick, 3) for tick in ticks], size="small")
            axes.set(yticks=[], ylim=(0, 1.05), xlim=logs[[0, -1]])
            axes.spines["left"].set_visible(False)
            title = short(one["name"], 24) + "\nmostly from the prior" * one["from_prior"]
            axes.set_title(title, loc="left", size="medium")
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def _round_values(low: float, high: float) -> list[float]:
    """Two or three between the ends of a log axis."""
    powers = 10.0 ** np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for steps in ([1], [1, 3], [1, 2, 5], [1, 1.5, 2, 3, 5, 7]):
        if len(inside := [value for value in np.outer(powers, steps).ravel() if low <= value <= high]) >= 2:
            return inside[:: math.ceil(len(inside) / 3)]
    return [low, high]


def process_errors(found: Findings) -> "Figure":
    years, (low, middle, high) = found["years"], floats(found["process_errors"])
    with drawing(7.0, 2.9) as figure:
        axes = figure.subplots()
        axes.fill_between(years, low, high, color=_FIT, alpha=0.2, linewidth=0, label="90% posterior interval")
        axes.plot(years, middle, "o-", color=_FIT, markersize=3, label="median")
        axes.axhline(0, color=INK, linestyle="--", linewidth=0.8)
        axes.set_title("Log of the stock at the end of each year, over what the model expected", loc="left")
        whole_years(axes)
        figure.legend(loc="outside lower center", ncols=2)
    return figure


def hindcast(found: Findings) -> "Figure":
    shown = found["retrospective"]["hindcast"]["series"][:MOST_SERIES]
    real, years, columns = {one["name"]: one for one in found["series"]}, found["table"]["year"], min(len(shown), 2)
    with drawing(7.0, 1.0 + 1.8 * math.ceil(len(shown) / columns)) as figure:
        for axes, one in zip(_panels(figure, len(shown), columns), shown, strict=True):
            observed = floats(real[one["name"]]["observed"])
            recent = np.flatnonzero(np.isfinite(observed))[-12:]
            axes.plot(
                floats(years)[recent], observed[recent], "o-", color=INK, markersize=3.5, lw=0.6, label="observed"
            )
            axes.plot(one["years"], one["model"], "D", color=_FIT, markersize=5, label="the model, a year ahead")
            axes.plot(one["years"], one["naive"], "x", color=_ACCENT, label="no change")
            skill = "" if one["mase"] is None else f": MASE {one['mase']:.2f}"
            axes.set_title(short(one["name"], 24) + skill, loc="left")
            axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
            plain_numbers(axes.yaxis)
            whole_years(axes)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure
