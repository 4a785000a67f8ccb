"""A fit's figures, drawn from `Fit.diagnostics()` alone."""

from collections.abc import Callable, Collection
from typing import TYPE_CHECKING

import numpy as np

from mse._base.figures import COLOURS, INK, MUTED, drawing
from mse._base.numbers import number
from mse.fitting.estimate import Findings
from mse.fitting.summary import is_posterior, no_estimate
from mse.report.figures import posterior
from mse.report.figures.fit_axes import MOST_SERIES, floats, labelled, plain_numbers, short, whole_years

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_FIT, _ACCENT, _THIRD = COLOURS[:3]
_RUNS = "A p under 0.05, in orange, marks too few runs of one sign for the residuals to be random."


def fit_figures(diagnostics: Findings, only: Collection[str] | None = None) -> list[tuple[str, str, str, "Figure"]]:
    """The name, title, alternative text and figure of each that applies to this fit."""
    found, peels = diagnostics, diagnostics["retrospective"]["peels"]
    values, rho = found["estimates"], found["retrospective"]["rho"]
    msy = f"{number(values['msy'])} {found['catch_unit'] or ''}".strip()
    errors = ", ".join(f"{one['sd']:.2f} for {one['name']}" for one in found["series"])
    text = f"Observed and fitted values by year. Log residuals: {errors}."
    texts: dict[str, tuple[Callable[[Findings], Figure], str, str]] = {}
    texts["fit"] = (fit_and_residuals, "Fit and residuals", text)
    text = f"Each year's catch about the equilibrium yield curve, which peaks at {msy}."
    text += f" The TAC at the effort of MSY is {number(values['tac_msy'])}." if "tac_msy" in values else ""
    across = "effort" if found["equilibrium"]["axis"] == "effort" else "fishing pressure"
    texts["equilibrium"] = (catch_against_effort, f"Catch against {across}", text)
    if "b_ratios" in found:
        text = "Biomass ends at {b_ratio:.2f} of its MSY level, and fishing at {f_ratio:.2f} of its.".format_map(values)
        texts["status"] = (stock_status, "Estimated stock and fishing", text)
    if is_posterior(found):
        texts["fit"] = (fit_and_residuals, "Fit, and runs of residuals", f"{texts['fit'][2]} {_RUNS}")
        text = "What was assumed of each parameter, and what the data made of it, on log scales and to the same height."
        texts["priors"] = (posterior.priors_and_posteriors, "Priors and posteriors", text)
        text = "How far the stock strayed from the model. A long spell on one side is a change in productivity."
        texts["process"] = (posterior.process_errors, "Process errors", text)
    if "profile" in found:
        texts["profile"] = (msy_profile, "How well the data determine MSY", f"The fit is best at an MSY of {msy}.")
    if "scan" in found:
        text = f"The error ss is least at an inertia G of {values['inertia']:g}."
        texts["inertia"] = (ss_against_inertia, "Error against inertia", text)
    if rho is not None:
        text = f"Stock status and MSY when refitted without the last 1 to {len(peels)} years. Mohn's rho is {rho:.2f}."
        texts["retrospective"] = (retrospective, "Retrospective", text)
    if (mase := found["retrospective"].get("hindcast", {}).get("mase")) is not None:
        text = f"Each index as foreseen from the data up to the year before. The errors are {mase:.2f} times those of"
        texts["hindcast"] = (posterior.hindcast, "Hindcast", f"{text} a forecast of no change (MASE).")
    texts = {name: each for name, each in texts.items() if only is None or name in only}
    doubt = no_estimate(found)
    drawn = [(name, title, f"{doubt} {text}".strip(), draw(found)) for name, (draw, title, text) in texts.items()]
    for *_, figure in drawn if doubt else ():
        figure.suptitle(f"{figure.get_suptitle()}\n{doubt}".strip(), fontsize="small", color=INK)
    return drawn


def fit_and_residuals(diagnostics: Findings) -> "Figure":
    years, shown = diagnostics["table"]["year"], diagnostics["series"][:MOST_SERIES]
    with drawing(7.0, 1.3 + 1.5 * len(shown)) as figure:
        rows = figure.subplots(len(shown), 2, sharex=True, squeeze=False)
        for one, (left, right) in zip(shown, rows, strict=True):
            left.plot(years, floats(one["observed"]), "o", color=INK, markersize=3.5, label="observed")
            left.plot(years, floats(one["expected"]), color=_FIT, label="fitted")
            if band := diagnostics.get("series_bands", {}).get(one["name"]):
                ends = floats(band)[::2]
                left.fill_between(years, *ends, color=_FIT, alpha=0.2, linewidth=0, label="90% posterior interval")
            left.set_title(short(one["name"]), loc="left")
            left.set_ylim(bottom=min(0, np.nanmin(floats(one["expected"]))))
            plain_numbers(left.yaxis)
            runs = diagnostics.get("runs", {}).get(one["name"], {})
            test = (
                ""
                if runs.get("p") is None
                else f": {runs['count']} runs, p = {runs['p']:.2f}".replace("= 0.00", "< 0.01")
            )
            colour = _ACCENT if test and runs["p"] < 0.05 else _FIT
            right.bar(years, np.nan_to_num(floats(one["residuals"])), color=colour)
            right.axhline(0, color=MUTED, linewidth=0.8)
            right.set_title(f"log residuals{test}" if test else "log of observed over fitted", loc="left")
            whole_years(right)
        figure.legend(*rows[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
        if len(shown) < len(diagnostics["series"]):
            figure.suptitle(f"The first {len(shown)} of {len(diagnostics['series'])} indices")
    return figure


def catch_against_effort(diagnostics: Findings) -> "Figure":
    """With the construction of the TAC, which lies between the curve and the line of the last catch rate."""
    curve, values, years = diagnostics["equilibrium"], diagnostics["estimates"], diagnostics["years"]
    effort, catch = floats(curve["observed"]), floats(diagnostics["catch"])
    with drawing(7.0, 4.4) as figure:
        axes = figure.subplots()
        axes.plot(curve["effort"], curve["catch"], color=_FIT, linewidth=2, label="equilibrium yield")
        axes.plot(effort, catch, "o-", color=MUTED, linewidth=0.6, markersize=3.5, label="observed years")
        for at in np.flatnonzero(np.isfinite(effort))[[0, -1]]:
            axes.plot(effort[at], catch[at], "o", color=INK, markersize=5)
            axes.annotate(str(years[at]), (effort[at], catch[at]), xytext=(4, -11), textcoords="offset points")
        axes.plot(curve["effort_msy"], values["msy"], "s", color=_FIT, label=f"MSY: {number(values['msy'])}")
        if "tac_msy" in values:
            rate, reach = catch[-1] / effort[-1], 1.15 * values["f_msy"]
            axes.plot([0, reach], [0, rate * reach], "--", color=INK, linewidth=1, label=f"catch rate of {years[-1]}")
            for key, words, colour, marker in (("msy", "MSY effort", _ACCENT, "D"), ("01", "f0.1", _THIRD, "^")):
                f, tac = values[f"f_{key}"], values[f"tac_{key}"]
                top = max(rate * f, values["msy" if key == "msy" else "yield_01"])
                axes.plot([f, f], [0, top], ":", color=colour)
                axes.plot(f, tac, marker, color=colour, label=f"TAC at {words}: {number(tac)}")
        pressure = "Harvest rate" if diagnostics["options"]["step"] == "annual" else "Fishing mortality, F"
        axes.set_xlabel(labelled("Effort", diagnostics["effort_unit"]) if curve["axis"] == "effort" else pressure)
        axes.set(ylabel=labelled("Catch", diagnostics["catch_unit"]), xlim=(0, None), ylim=(0, None))
        plain_numbers(axes.xaxis, axes.yaxis)
        figure.legend(loc="outside lower center", ncols=3)
    return figure


def stock_status(diagnostics: Findings) -> "Figure":
    with drawing(7.0, 3.1) as figure:
        panels = {"b_ratios": "Biomass over its MSY level", "f_ratios": "Fishing over its MSY level"}
        for axes, (key, title) in zip(figure.subplots(1, 2), panels.items(), strict=True):
            years = diagnostics["years"][0] + np.arange(len(diagnostics[key]))
            label = "fitted" if no_estimate(diagnostics) else "estimate"
            axes.plot(years, diagnostics[key], color=_FIT, label=label)
            if band := diagnostics["bands"].get(key):
                label = (
                    f"{diagnostics['level']:.0%} {'posterior' if is_posterior(diagnostics) else 'bootstrap'} interval"
                )
                axes.fill_between(years, *floats(band), color=_FIT, alpha=0.2, linewidth=0, label=label)
            axes.axhline(1, color=INK, linestyle="--", linewidth=0.8)
            axes.set_title(title, loc="left")
            axes.set_ylim(bottom=0)
            whole_years(axes)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def msy_profile(diagnostics: Findings) -> "Figure":
    profile = diagnostics["profile"]
    msy, loss = floats(profile["msy"]), floats(profile["loss"])
    near = np.flatnonzero(loss < 8)
    shown = slice(max(near[0] - 1, 0), near[-1] + 2)
    with drawing(7.0, 3.0) as figure:
        axes = figure.subplots()
        axes.plot(msy[shown], loss[shown], color=_FIT, label="best fit with MSY held there")
        axes.axhline(profile["limit"], color=_ACCENT, linestyle="--", linewidth=1, label="ends of the 95% interval")
        axes.set(xlabel=labelled("MSY", diagnostics["catch_unit"]), ylabel="Fall in log likelihood", ylim=(-0.2, 8))
        plain_numbers(axes.xaxis)
        figure.legend(loc="outside lower center", ncols=2)
    return figure


def ss_against_inertia(diagnostics: Findings) -> "Figure":
    inertia, ss = diagnostics["estimates"]["inertia"], floats(diagnostics["scan"]["ss"])
    least = np.nanmin(ss)
    with drawing(7.0, 3.0) as figure:
        axes = figure.subplots()
        axes.plot(diagnostics["scan"]["inertia"], ss, color=_FIT, label="ss")
        axes.plot(inertia, least, "D", color=_ACCENT, label=f"least, at G = {inertia:g}")
        if np.isnan(ss).any():
            edge = diagnostics["scan"]["inertia"][np.flatnonzero(np.isfinite(ss))[-1]]
            axes.axvspan(edge, 1, color=MUTED, alpha=0.12, linewidth=0, label="no Fox curve can be fitted")
        top = min(np.nanmax(ss), 3 * np.nanmedian(ss))
        axes.set(xlabel="Inertia, G", ylabel="Mean squared error, ss", xlim=(0, 1), ylim=(0, 1.05 * top or 1))
        plain_numbers(axes.yaxis)
        figure.legend(loc="outside lower center", ncols=3)
    return figure


def retrospective(diagnostics: Findings) -> "Figure":
    found, first, last = diagnostics["retrospective"], diagnostics["years"][0], diagnostics["years"][-1]
    whole = {"last_year": last, "msy": diagnostics["estimates"]["msy"], "b_ratios": found["b_ratios"]}
    with drawing(7.0, 3.2) as figure:
        left, right = figure.subplots(1, 2, width_ratios=(3, 2))
        for peel, colour in zip([whole, *found["peels"]], (INK, *COLOURS), strict=False):
            if peel["msy"] is not None:
                years, ratios = first + np.arange(len(peel["b_ratios"])), floats(peel["b_ratios"])
                left.plot(years, ratios, "o-", color=colour, linewidth=1, markevery=[-1], markersize=4)
                right.plot(peel["last_year"], peel["msy"], "o", color=colour)
        stock = "Biomass" if "b_ratios" in diagnostics else "Catch rate"
        left.set_title(f"{stock} over its MSY level", loc="left")
        right.set_title(labelled("MSY", diagnostics["catch_unit"]), loc="left")
        right.set(xlabel="Last year of data", ylim=(0, 1.15 * right.get_ylim()[1]))
        left.set_ylim(bottom=0)
        plain_numbers(right.yaxis)
        whole_years(left, right)
    return figure
