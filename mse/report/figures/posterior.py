"""The figures that only a state-space fit has."""

import math
from typing import TYPE_CHECKING

import numpy as np

from mse._base.figures import INK, MUTED, drawing
from mse._base.numbers import number
from mse.fitting.estimate import Findings
from mse.report.figures.fit_axes import ACCENT, FITTED, MOST_SERIES, floats, plain_numbers, short, whole_years

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PRIORS = 6 + MOST_SERIES
"""The priors that are drawn: room for the model's own parameters, and for one of each index."""
_HINDCAST_YEARS = 12
"""The last observations of an index that are drawn behind its hindcast."""


def _panels(figure: "Figure", count: int, columns: int) -> list["Axes"]:
    """Return so many axes, in a grid with so many columns."""
    grid = figure.subplots(math.ceil(count / columns), columns, squeeze=False).ravel().tolist()
    for spare in grid[count:]:
        spare.remove()
    return list(grid[:count])


def priors_and_posteriors(diagnostics: Findings) -> "Figure":
    """Draw each parameter's prior and posterior densities.

    They are on log axes and to the same height, so that a wide prior still shows beside a narrow posterior.
    """
    parameters = diagnostics["priors"][:_MOST_PRIORS]
    columns = 2 if len(parameters) == 4 else 3
    with drawing(7.0, 0.6 + 1.6 * math.ceil(len(parameters) / columns)) as figure:
        for axes, parameter in zip(_panels(figure, len(parameters), columns), parameters, strict=True):
            values = parameter["values"]
            logs = np.log(values)
            for label, colour, opacity in (("prior", MUTED, 0.3), ("posterior", FITTED, 0.55)):
                density = floats(parameter[f"{label}_density"])
                axes.fill_between(logs, density / density.max(), color=colour, alpha=opacity, linewidth=0, label=label)
            ticks = _round_values(values[0], values[-1])
            axes.set_xticks(np.log(ticks), [number(tick, 3) for tick in ticks], size="small")
            axes.set(yticks=[], ylim=(0, 1.05), xlim=(logs[0], logs[-1]))
            axes.spines["left"].set_visible(False)
            title = short(parameter["name"], 24)
            if parameter["from_prior"]:
                title += "\nmostly from the prior"
            axes.set_title(title, loc="left", size="medium")
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def _round_values(low: float, high: float) -> list[float]:
    """Return two or three values for the ticks of a log axis, as round as its ends allow."""
    powers = 10.0 ** np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for steps in ([1], [1, 3], [1, 2, 5], [1, 1.5, 2, 3, 5, 7]):
        inside = [value for value in np.outer(powers, steps).ravel() if low <= value <= high]
        if len(inside) >= 2:
            return inside[:: math.ceil(len(inside) / 3)]
    return [low, high]


def process_errors(diagnostics: Findings) -> "Figure":
    """Draw each year's log process error, as its posterior median and 90% interval."""
    years = diagnostics["years"]
    low, median, high = floats(diagnostics["process_errors"])
    with drawing(7.0, 2.9) as figure:
        axes = figure.subplots()
        axes.fill_between(years, low, high, color=FITTED, alpha=0.2, linewidth=0, label="90% posterior interval")
        axes.plot(years, median, "o-", color=FITTED, markersize=3, label="median")
        axes.axhline(0, color=INK, linestyle="--", linewidth=0.8)
        axes.set_title("Log of the stock at the end of each year, over what the model expected", loc="left")
        whole_years(axes)
        figure.legend(loc="outside lower center", ncols=2)
    return figure


def hindcast(diagnostics: Findings) -> "Figure":
    """Draw each index's last values, beside the model's forecasts of them a year ahead and forecasts of no change."""
    forecasts = diagnostics["retrospective"]["hindcast"]["series"][:MOST_SERIES]
    observed_by_name = {index["name"]: floats(index["observed"]) for index in diagnostics["series"]}
    years = floats(diagnostics["table"]["year"])
    columns = min(len(forecasts), 2)
    with drawing(7.0, 1.0 + 1.8 * math.ceil(len(forecasts) / columns)) as figure:
        for axes, index in zip(_panels(figure, len(forecasts), columns), forecasts, strict=True):
            observed = observed_by_name[index["name"]]
            recent = np.flatnonzero(np.isfinite(observed))[-_HINDCAST_YEARS:]
            axes.plot(years[recent], observed[recent], "o-", color=INK, markersize=3.5, lw=0.6, label="observed")
            axes.plot(index["years"], index["model"], "D", color=FITTED, markersize=5, label="the model, a year ahead")
            axes.plot(index["years"], index["naive"], "x", color=ACCENT, label="no change")
            title = short(index["name"], 24)
            if index["mase"] is not None:
                title += f": MASE {index['mase']:.2f}"
            axes.set_title(title, loc="left")
            axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
            plain_numbers(axes.yaxis)
            whole_years(axes)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure
