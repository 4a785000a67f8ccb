"""A fit's figures, drawn from `Fit.diagnostics()` alone."""

from typing import TYPE_CHECKING, Any

import numpy as np

from mse._base.arrays import Array
from mse._base.figures import COLOURS, INK, MUTED, drawing
from mse._base.text import savable
from mse._base.words import number
from mse.fitting.summary import no_estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Diagnostics = dict[str, Any]

_FIT, _ACCENT, _THIRD = COLOURS[:3]
_MOST_SERIES = 12


def fit_figures(diagnostics: Diagnostics) -> list[tuple[str, str, str, "Figure"]]:
    """The name, title, alternative text and figure of each that applies to this fit."""
    found, peels = diagnostics, diagnostics["retrospective"]["peels"]
    values, rho = found["estimates"], found["retrospective"]["rho"]
    msy = f"{number(values['msy'])} {found['catch_unit'] or ''}".strip()
    errors = ", ".join(f"{one['sd']:.2f} for {one['name']}" for one in found["series"])
    text = f"Observed and fitted values by year. Log residuals: {errors}."
    texts = {"fit": (fit_and_residuals, "Fit and residuals", text)}
    text = f"Each year's catch about the equilibrium yield curve, which peaks at {msy}."
    text += f" The TAC at the effort of MSY is {number(values['tac_msy'])}." if "tac_msy" in values else ""
    across = "effort" if found["equilibrium"]["axis"] == "effort" else "fishing pressure"
    texts["equilibrium"] = (catch_against_effort, f"Catch against {across}", text)
    if "b_ratios" in found:
        text = "Biomass ends at {b_ratio:.2f} of its MSY level, and fishing at {f_ratio:.2f} of its.".format_map(values)
        texts["status"] = (stock_status, "Estimated stock and fishing", text)
    if "profile" in found:
        texts["profile"] = (msy_profile, "How well the data determine MSY", f"The fit is best at an MSY of {msy}.")
    if "scan" in found:
        text = f"The error ss is least at an inertia G of {values['inertia']:g}."
        texts["inertia"] = (ss_against_inertia, "Error against inertia", text)
    if rho is not None:
        text = f"Stock status and MSY when refitted without the last 1 to {len(peels)} years. Mohn's rho is {rho:.2f}."
        texts["retrospective"] = (retrospective, "Retrospective", text)
    doubt = no_estimate(found.get("on_bounds", ()))
    drawn = [(name, title, f"{doubt} {text}".strip(), draw(found)) for name, (draw, title, text) in texts.items()]
    for *_, figure in drawn if doubt else ():
        figure.suptitle(f"{figure.get_suptitle()}\n{doubt}".strip(), fontsize="small", color=INK)
    return drawn


def fit_and_residuals(diagnostics: Diagnostics) -> "Figure":
    years, shown = diagnostics["table"]["year"], diagnostics["series"][:_MOST_SERIES]
    with drawing(7.0, 1.3 + 1.5 * len(shown)) as figure:
        rows = figure.subplots(len(shown), 2, sharex=True, squeeze=False)
        for one, (left, right) in zip(shown, rows, strict=True):
            left.plot(years, _values(one["observed"]), "o", color=INK, markersize=3.5, label="observed")
            left.plot(years, _values(one["expected"]), color=_FIT, label="fitted")
            left.set_title(_short(one["name"]), loc="left")
            left.set_ylim(bottom=min(0, np.nanmin(_values(one["expected"]))))
            _plain_numbers(left.yaxis)
            right.bar(years, np.nan_to_num(_values(one["residuals"])), color=_FIT)
            right.axhline(0, color=MUTED, linewidth=0.8)
            right.set_title("log of observed over fitted", loc="left")
            _whole_years(right)
        figure.legend(*rows[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
        if len(shown) < len(diagnostics["series"]):
            figure.suptitle(f"The first {len(shown)} of {len(diagnostics['series'])} indices")
    return figure


def catch_against_effort(diagnostics: Diagnostics) -> "Figure":
    """With the construction of the TAC, which lies between the curve and the line of the last catch rate."""
    curve, values, years = diagnostics["equilibrium"], diagnostics["estimates"], diagnostics["years"]
    effort, catch = _values(curve["observed"]), _values(diagnostics["catch"])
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
        axes.set_xlabel(_labelled("Effort", diagnostics["effort_unit"]) if curve["axis"] == "effort" else pressure)
        axes.set(ylabel=_labelled("Catch", diagnostics["catch_unit"]), xlim=(0, None), ylim=(0, None))
        _plain_numbers(axes.xaxis, axes.yaxis)
        figure.legend(loc="outside lower center", ncols=3)
    return figure


def stock_status(diagnostics: Diagnostics) -> "Figure":
    with drawing(7.0, 3.1) as figure:
        panels = {"b_ratios": "Biomass over its MSY level", "f_ratios": "Fishing over its MSY level"}
        for axes, (key, title) in zip(figure.subplots(1, 2), panels.items(), strict=True):
            years = diagnostics["years"][0] + np.arange(len(diagnostics[key]))
            label = "fitted" if diagnostics.get("on_bounds") else "estimate"
            axes.plot(years, diagnostics[key], color=_FIT, label=label)
            if band := diagnostics["bands"].get(key):
                label = f"{diagnostics['level']:.0%} bootstrap interval"
                axes.fill_between(years, *_values(band), color=_FIT, alpha=0.2, linewidth=0, label=label)
            axes.axhline(1, color=INK, linestyle="--", linewidth=0.8)
            axes.set_title(title, loc="left")
            axes.set_ylim(bottom=0)
            _whole_years(axes)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def msy_profile(diagnostics: Diagnostics) -> "Figure":
    profile = diagnostics["profile"]
    msy, loss = _values(profile["msy"]), _values(profile["loss"])
    near = np.flatnonzero(loss < 8)
    shown = slice(max(near[0] - 1, 0), near[-1] + 2)
    with drawing(7.0, 3.0) as figure:
        axes = figure.subplots()
        axes.plot(msy[shown], loss[shown], color=_FIT, label="best fit with MSY held there")
        axes.axhline(profile["limit"], color=_ACCENT, linestyle="--", linewidth=1, label="ends of the 95% interval")
        axes.set(xlabel=_labelled("MSY", diagnostics["catch_unit"]), ylabel="Fall in log likelihood", ylim=(-0.2, 8))
        _plain_numbers(axes.xaxis)
        figure.legend(loc="outside lower center", ncols=2)
    return figure


def ss_against_inertia(diagnostics: Diagnostics) -> "Figure":
    inertia, ss = diagnostics["estimates"]["inertia"], _values(diagnostics["scan"]["ss"])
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
        _plain_numbers(axes.yaxis)
        figure.legend(loc="outside lower center", ncols=3)
    return figure


def retrospective(diagnostics: Diagnostics) -> "Figure":
    found, first, last = diagnostics["retrospective"], diagnostics["years"][0], diagnostics["years"][-1]
    whole = {"last_year": last, "msy": diagnostics["estimates"]["msy"], "b_ratios": found["b_ratios"]}
    with drawing(7.0, 3.2) as figure:
        left, right = figure.subplots(1, 2, width_ratios=(3, 2))
        for peel, colour in zip([whole, *found["peels"]], (INK, *COLOURS), strict=False):
            if peel["msy"] is not None:
                years, ratios = first + np.arange(len(peel["b_ratios"])), _values(peel["b_ratios"])
                left.plot(years, ratios, "o-", color=colour, linewidth=1, markevery=[-1], markersize=4)
                right.plot(peel["last_year"], peel["msy"], "o", color=colour)
        stock = "Biomass" if "b_ratios" in diagnostics else "Catch rate"
        left.set_title(f"{stock} over its MSY level", loc="left")
        right.set_title(_labelled("MSY", diagnostics["catch_unit"]), loc="left")
        right.set(xlabel="Last year of data", ylim=(0, 1.15 * right.get_ylim()[1]))
        left.set_ylim(bottom=0)
        _plain_numbers(right.yaxis)
        _whole_years(left, right)
    return figure


def _values(values: object) -> Array:
    return np.array(values, dtype=float)


def _short(text: str) -> str:
    text = " ".join(savable(text).split())
    return text if len(text) <= 36 else text[:35] + "…"


def _labelled(words: str, unit: str | None) -> str:
    return f"{words} ({_short(unit)})" if unit else words


def _plain_numbers(*axes: Any) -> None:
    for axis in axes:
        axis.set_major_formatter(lambda value, _: number(value))


def _whole_years(*panels: "Axes") -> None:
    for axes in panels:
        axes.locator_params(axis="x", integer=True, nbins=5, steps=[1, 2, 5, 10])
