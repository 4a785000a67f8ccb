"""A fit's figures, drawn from `Fit.diagnostics()` alone."""

from collections.abc import Callable, Collection, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mse._base.figures import COLOURS, INK, MUTED, drawing
from mse._base.numbers import number
from mse.fitting.estimate import Findings
from mse.fitting.summary import is_posterior, no_estimate
from mse.report.figures import posterior
from mse.report.figures.fit_axes import ACCENT, FITTED, MOST_SERIES, floats, labelled, plain_numbers, short, whole_years

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_RUNS = "A p under 0.05, in orange, marks too few runs of one sign for the residuals to be random."
_DEEPEST_PROFILE = 8
"""The profile of MSY is drawn until the log likelihood has fallen by this much."""


class FitFigure(NamedTuple):
    """One figure of a fit, with the name of its file, its title, and a text for those who cannot see it."""

    name: str
    title: str
    alt: str
    figure: "Figure"


class _PlannedFigure(NamedTuple):
    name: str
    title: str
    alt: str
    draw: Callable[[Findings], "Figure"]


def fit_figures(diagnostics: Findings, only: Collection[str] | None = None) -> list[FitFigure]:
    """Return the figures that apply to a fit, or only those of them that are named.

    If the fit gives no estimate, each figure and its text say so.
    """
    caution = no_estimate(diagnostics)
    figures = []
    for name, title, alt, draw in _planned_figures(diagnostics):
        if only is not None and name not in only:
            continue
        figure = draw(diagnostics)
        if caution:
            figure.suptitle(f"{figure.get_suptitle()}\n{caution}".strip(), fontsize="small", color=INK)
        figures.append(FitFigure(name, title, f"{caution} {alt}".strip(), figure))
    return figures


def _planned_figures(diagnostics: Findings) -> Iterator[_PlannedFigure]:
    """Yield each figure that a fit has the diagnostics for, without drawing it."""
    estimates = diagnostics["estimates"]
    msy = f"{number(estimates['msy'])} {diagnostics['catch_unit'] or ''}".strip()

    errors = ", ".join(f"{index['sd']:.2f} for {index['name']}" for index in diagnostics["series"])
    alt = f"Observed and fitted values by year. Log residuals: {errors}."
    if is_posterior(diagnostics):
        yield _PlannedFigure("fit", "Fit, and runs of residuals", f"{alt} {_RUNS}", fit_and_residuals)
    else:
        yield _PlannedFigure("fit", "Fit and residuals", alt, fit_and_residuals)

    alt = f"Each year's catch about the equilibrium yield curve, which peaks at {msy}."
    if "tac_msy" in estimates:
        alt += f" The TAC at the effort of MSY is {number(estimates['tac_msy'])}."
    across = "effort" if diagnostics["equilibrium"]["axis"] == "effort" else "fishing pressure"
    yield _PlannedFigure("equilibrium", f"Catch against {across}", alt, catch_against_effort)

    if "b_ratios" in diagnostics:
        alt = (
            f"Biomass ends at {estimates['b_ratio']:.2f} of its MSY level, "
            f"and fishing at {estimates['f_ratio']:.2f} of its."
        )
        yield _PlannedFigure("status", "Estimated stock and fishing", alt, stock_status)
    if is_posterior(diagnostics):
        alt = "What was assumed of each parameter, and what the data made of it, on log scales and to the same height."
        yield _PlannedFigure("priors", "Priors and posteriors", alt, posterior.priors_and_posteriors)
        alt = "How far the stock strayed from the model. A long spell on one side is a change in productivity."
        yield _PlannedFigure("process", "Process errors", alt, posterior.process_errors)
    if "profile" in diagnostics:
        alt = f"The fit is best at an MSY of {msy}."
        yield _PlannedFigure("profile", "How well the data determine MSY", alt, msy_profile)
    if "scan" in diagnostics:
        alt = f"The error ss is least at an inertia G of {estimates['inertia']:g}."
        yield _PlannedFigure("inertia", "Error against inertia", alt, ss_against_inertia)

    refits = diagnostics["retrospective"]
    if refits["rho"] is not None:
        alt = (
            f"Stock status and MSY when refitted without the last 1 to {len(refits['peels'])} years. "
            f"Mohn's rho is {refits['rho']:.2f}."
        )
        yield _PlannedFigure("retrospective", "Retrospective", alt, retrospective)
    mase = refits.get("hindcast", {}).get("mase")
    if mase is not None:
        alt = (
            f"Each index as foreseen from the data up to the year before. The errors are {mase:.2f} times those of "
            "a forecast of no change (MASE)."
        )
        yield _PlannedFigure("hindcast", "Hindcast", alt, posterior.hindcast)


def fit_and_residuals(diagnostics: Findings) -> "Figure":
    """Draw a row for each index: its observed and fitted values on the left, and its log residuals on the right."""
    indices = diagnostics["series"][:MOST_SERIES]
    with drawing(7.0, 1.3 + 1.5 * len(indices)) as figure:
        rows = figure.subplots(len(indices), 2, sharex=True, squeeze=False)
        for index, (left, right) in zip(indices, rows, strict=True):
            _draw_fitted_index(left, diagnostics, index)
            _draw_residuals(right, diagnostics, index)
        figure.legend(*rows[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
        if len(indices) < len(diagnostics["series"]):
            figure.suptitle(f"The first {len(indices)} of {len(diagnostics['series'])} indices")
    return figure


def _draw_fitted_index(axes: "Axes", diagnostics: Findings, index: Findings) -> None:
    """Draw an index's observations and fitted values, with their posterior interval if the fit has one."""
    years = diagnostics["table"]["year"]
    expected = floats(index["expected"])
    axes.plot(years, floats(index["observed"]), "o", color=INK, markersize=3.5, label="observed")
    axes.plot(years, expected, color=FITTED, label="fitted")
    if band := diagnostics.get("series_bands", {}).get(index["name"]):
        low, _, high = floats(band)
        axes.fill_between(years, low, high, color=FITTED, alpha=0.2, linewidth=0, label="90% posterior interval")
    axes.set_title(short(index["name"]), loc="left")
    axes.set_ylim(bottom=min(0, np.nanmin(expected)))
    plain_numbers(axes.yaxis)


def _draw_residuals(axes: "Axes", diagnostics: Findings, index: Findings) -> None:
    """Draw an index's log residuals as bars, in the accent colour if they fail the runs test."""
    runs = diagnostics.get("runs", {}).get(index["name"], {})
    title = "log of observed over fitted"
    colour = FITTED
    if runs.get("p") is not None:
        p_value = f"{runs['p']:.2f}"
        significance = "p < 0.01" if p_value == "0.00" else f"p = {p_value}"
        title = f"log residuals: {runs['count']} runs, {significance}"
        if runs["p"] < 0.05:
            colour = ACCENT
    axes.bar(diagnostics["table"]["year"], np.nan_to_num(floats(index["residuals"])), color=colour)
    axes.axhline(0, color=MUTED, linewidth=0.8)
    axes.set_title(title, loc="left")
    whole_years(axes)


def catch_against_effort(diagnostics: Findings) -> "Figure":
    """Draw each year's catch against its effort or fishing pressure, about the equilibrium yield curve."""
    curve = diagnostics["equilibrium"]
    estimates = diagnostics["estimates"]
    years = diagnostics["years"]
    effort = floats(curve["observed"])
    catch = floats(diagnostics["catch"])
    if curve["axis"] == "effort":
        x_label = labelled("Effort", diagnostics["effort_unit"])
    elif diagnostics["options"]["step"] == "annual":
        x_label = "Harvest rate"
    else:
        x_label = "Fishing mortality, F"
    with drawing(7.0, 4.4) as figure:
        axes = figure.subplots()
        axes.plot(curve["effort"], curve["catch"], color=FITTED, linewidth=2, label="equilibrium yield")
        axes.plot(effort, catch, "o-", color=MUTED, linewidth=0.6, markersize=3.5, label="observed years")
        known = np.flatnonzero(np.isfinite(effort))
        for end in (known[0], known[-1]):
            axes.plot(effort[end], catch[end], "o", color=INK, markersize=5)
            axes.annotate(str(years[end]), (effort[end], catch[end]), xytext=(4, -11), textcoords="offset points")
        axes.plot(curve["effort_msy"], estimates["msy"], "s", color=FITTED, label=f"MSY: {number(estimates['msy'])}")
        if "tac_msy" in estimates:
            _draw_tacs(axes, estimates, catch[-1] / effort[-1], years[-1])
        axes.set(xlabel=x_label, ylabel=labelled("Catch", diagnostics["catch_unit"]), xlim=(0, None), ylim=(0, None))
        plain_numbers(axes.xaxis, axes.yaxis)
        figure.legend(loc="outside lower center", ncols=3)
    return figure


def _draw_tacs(axes: "Axes", estimates: Findings, catch_rate: float, last_year: int) -> None:
    """Draw an inertia model's two TACs. Each lies between the yield curve and the line of the last catch rate."""
    end = 1.15 * estimates["f_msy"]
    axes.plot([0, end], [0, catch_rate * end], "--", color=INK, linewidth=1, label=f"catch rate of {last_year}")

    def draw(words: str, effort: float, equilibrium_yield: float, tac: float, colour: str, marker: str) -> None:
        top = max(catch_rate * effort, equilibrium_yield)
        axes.plot([effort, effort], [0, top], ":", color=colour)
        axes.plot(effort, tac, marker, color=colour, label=f"TAC at {words}: {number(tac)}")

    draw("MSY effort", estimates["f_msy"], estimates["msy"], estimates["tac_msy"], ACCENT, "D")
    draw("f0.1", estimates["f_01"], estimates["yield_01"], estimates["tac_01"], COLOURS[2], "^")


def stock_status(diagnostics: Findings) -> "Figure":
    """Draw the estimated B/BMSY and F/FMSY by year, with their intervals if the fit has any."""
    titles = {"b_ratios": "Biomass over its MSY level", "f_ratios": "Fishing over its MSY level"}
    line_label = "fitted" if no_estimate(diagnostics) else "estimate"
    method = "posterior" if is_posterior(diagnostics) else "bootstrap"
    with drawing(7.0, 3.1) as figure:
        for axes, (key, title) in zip(figure.subplots(1, 2), titles.items(), strict=True):
            years = diagnostics["years"][0] + np.arange(len(diagnostics[key]))
            axes.plot(years, diagnostics[key], color=FITTED, label=line_label)
            if band := diagnostics["bands"].get(key):
                low, high = floats(band)
                band_label = f"{diagnostics['level']:.0%} {method} interval"
                axes.fill_between(years, low, high, color=FITTED, alpha=0.2, linewidth=0, label=band_label)
            axes.axhline(1, color=INK, linestyle="--", linewidth=0.8)
            axes.set_title(title, loc="left")
            axes.set_ylim(bottom=0)
            whole_years(axes)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def msy_profile(diagnostics: Findings) -> "Figure":
    """Draw the profile likelihood of MSY, with the level that bounds its 95% interval."""
    profile = diagnostics["profile"]
    msy = floats(profile["msy"])
    loss = floats(profile["loss"])
    near = np.flatnonzero(loss < _DEEPEST_PROFILE)
    # One more point on each side takes the line off the top of the plot.
    shown = slice(max(near[0] - 1, 0), near[-1] + 2)
    with drawing(7.0, 3.0) as figure:
        axes = figure.subplots()
        axes.plot(msy[shown], loss[shown], color=FITTED, label="best fit with MSY held there")
        axes.axhline(profile["limit"], color=ACCENT, linestyle="--", linewidth=1, label="ends of the 95% interval")
        x_label = labelled("MSY", diagnostics["catch_unit"])
        axes.set(xlabel=x_label, ylabel="Fall in log likelihood", ylim=(-0.2, _DEEPEST_PROFILE))
        plain_numbers(axes.xaxis)
        figure.legend(loc="outside lower center", ncols=2)
    return figure


def ss_against_inertia(diagnostics: Findings) -> "Figure":
    """Draw an inertia model's mean squared error against its inertia G, and mark the least."""
    inertias = diagnostics["scan"]["inertia"]
    ss = floats(diagnostics["scan"]["ss"])
    best = diagnostics["estimates"]["inertia"]
    with drawing(7.0, 3.0) as figure:
        axes = figure.subplots()
        axes.plot(inertias, ss, color=FITTED, label="ss")
        axes.plot(best, np.nanmin(ss), "D", color=ACCENT, label=f"least, at G = {best:g}")
        if np.isnan(ss).any():
            last_fitted = inertias[np.flatnonzero(np.isfinite(ss))[-1]]
            axes.axvspan(last_fitted, 1, color=MUTED, alpha=0.12, linewidth=0, label="no Fox curve can be fitted")
        # A few huge errors must not flatten the rest.
        highest = min(np.nanmax(ss), 3 * np.nanmedian(ss))
        top = 1.05 * highest if highest else 1
        axes.set(xlabel="Inertia, G", ylabel="Mean squared error, ss", xlim=(0, 1), ylim=(0, top))
        plain_numbers(axes.yaxis)
        figure.legend(loc="outside lower center", ncols=3)
    return figure


def retrospective(diagnostics: Findings) -> "Figure":
    """Draw the status and the MSY of the whole fit, and of each refit without its last few years."""
    refits = diagnostics["retrospective"]
    years = diagnostics["years"]
    whole = {"last_year": years[-1], "msy": diagnostics["estimates"]["msy"], "b_ratios": refits["b_ratios"]}
    with drawing(7.0, 3.2) as figure:
        left, right = figure.subplots(1, 2, width_ratios=(3, 2))
        for peel, colour in zip([whole, *refits["peels"]], (INK, *COLOURS), strict=False):
            if peel["msy"] is None:
                continue
            b_ratios = floats(peel["b_ratios"])
            peel_years = years[0] + np.arange(len(b_ratios))
            left.plot(peel_years, b_ratios, "o-", color=colour, linewidth=1, markevery=[-1], markersize=4)
            right.plot(peel["last_year"], peel["msy"], "o", color=colour)
        stock = "Biomass" if "b_ratios" in diagnostics else "Catch rate"
        left.set_title(f"{stock} over its MSY level", loc="left")
        right.set_title(labelled("MSY", diagnostics["catch_unit"]), loc="left")
        right.set(xlabel="Last year of data", ylim=(0, 1.15 * right.get_ylim()[1]))
        left.set_ylim(bottom=0)
        plain_numbers(right.yaxis)
        whole_years(left, right)
    return figure
