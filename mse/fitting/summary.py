"""A fit in words, from its diagnostics."""

import textwrap

from mse._base.numbers import number
from mse._base.words import listed
from mse.fitting.estimate import Findings
from mse.fitting.options import FitOptions, curve_of, family_of

_CURVES = {"schaefer": "Schaefer", "fox": "Fox", "pella": "Pella-Tomlinson"}

_WITH_BIOMASS = {
    "r": "intrinsic growth rate, per year",
    "k": "unfished biomass{catch}",
    "q": "catchability",
    "initial_depletion": "biomass in {first} over k",
    "p": "shape",
    "process_sd": "standard deviation of the yearly log process error",
    "index_sd": "that of the index's log error, beyond any CVs given",
    "msy": "maximum sustainable yield{catch}",
    "f_msy": "{f} at MSY",
    "b_msy": "biomass at MSY{catch}",
    "effort_msy": "effort at MSY{effort}",
    "biomass": "biomass at the start of {next}{catch}",
    "depletion": "that biomass over k",
    "b_ratio": "that biomass over b_msy",
    "f_ratio": "{f} in {last} over f_msy",
}
_WITHOUT_BIOMASS = _WITH_BIOMASS | {
    "inertia": "G, the weight of last year's catch rate",
    "a": "equilibrium catch rate without fishing",
    "b": "effect of a unit of effort on it",
    "f_msy": "effort at MSY{effort}",
    "yield_01": "equilibrium yield at f_01{catch}",
    "f_01": "effort at a tenth of the first marginal yield{effort}",
    "tac_msy": "TAC for {next} at f_msy{catch}",
    "tac_01": "TAC for {next} at f_01{catch}",
    "b_ratio": "catch rate in {last} over that at MSY",
    "f_ratio": "effort in {last} over f_msy",
}
_GOODNESS = {
    "effective_sample_size": "effective sample size",
    "log_evidence": "log evidence, for comparing state-space fits to the same data",
    "negative_log_likelihood": "negative log likelihood, with any priors",
    "correlation": "correlation of the regression",
    "ss": "mean squared error of the root of catch (ss)",
    "catch_rate_correlation": "correlation of fitted with observed catch rate",
    "catch_correlation": "correlation of fitted with observed catch",
    "msy_by_other_regression": "MSY by the other regression",
}


def title(options: FitOptions) -> str:
    curve = _CURVES[curve_of(options.model)]
    if family_of(options.model) == "production":
        start = " and a fished start" * (options.method == "state-space" and options.initial_depletion == "free")
        return f"{curve} model with {'an annual step' if options.step == 'annual' else 'continuous time'}{start}"
    method = "Inertia model" if family_of(options.model) == "inertia" else "Gulland's method"
    return f"{method} with a {curve} curve"


def method(options: FitOptions) -> str:
    if family_of(options.model) != "production":
        return f"{options.regression} regression"
    if options.method == "state-space":
        return "a Bayesian state-space method"
    priors = [f"{key} {list(value)}" for key, value in vars(options).items() if key.endswith("_prior") and value]
    return "observation-error likelihood" + (f" with {' and '.join(priors)}" if priors else "")


def meanings(found: Findings) -> dict[str, str]:
    """What each estimate is, with its unit."""
    years, options = found["years"], found["options"]
    words = {"first": years[0], "last": years[-1], "next": years[-1] + 1}
    words |= {key: f", {found[f'{key}_unit']}" if found[f"{key}_unit"] else "" for key in ("catch", "effort")}
    words["f"] = "harvest rate" if options["step"] == "annual" else "F"
    known = _WITH_BIOMASS if "k" in found["estimates"] else _WITHOUT_BIOMASS
    marks = {name: " (fixed)" for name, value in options.items() if isinstance(value, float)}
    marks |= dict.fromkeys(found.get("on_bounds", ()), " (on a bound of the search: not an estimate)")
    return {name: known[name.partition(" of ")[0]].format(**words) + marks.get(name, "") for name in found["estimates"]}


def no_estimate(found: Findings) -> str:
    """What must stand beside the figures of a fit that ended on a bound, or cannot be defended. Empty for any other."""
    if on_bounds := found.get("on_bounds"):
        return f"No estimate: the search ended with {listed(on_bounds)} on a bound, and these figures follow from that."
    return "No estimate: this fit cannot be defended, and its warnings say why." * bool(found.get("objections"))


def is_posterior(found: Findings) -> bool:
    return "priors" in found


def heading(found: Findings) -> str:
    years = found["years"]
    return f"{found['title']}, fitted to {found['name']} ({years[0]}-{years[-1]}) by {found['method']}"


def summary(found: Findings) -> str:
    """The estimates, and then the warnings."""
    return "\n".join([estimates(found), *(f"Warning: {warning}" for warning in found["warnings"])])


def estimates(found: Findings) -> str:
    intervals = found["intervals"]
    doubt = no_estimate(found)
    rows = [("", "value" if doubt else "estimate", f"{found['level']:.0%} interval" if intervals else "", "")]
    for name, meaning in meanings(found).items():
        low, high = intervals.get(name, (0, 0))
        interval = f"{number(low, 3)} to {number(high, 3)}" if low != high else ""
        rows.append((name, number(found["estimates"][name], 5), interval, meaning))
    widths = [max(len(row[at]) for row in rows) for at in range(3)]
    lines = [heading(found), *([doubt] if doubt else []), ""]
    lines += [f"  {a:<{widths[0]}}  {b:>{widths[1]}}  {c:<{widths[2]}}  {d}".rstrip() for a, b, c, d in rows]
    lines.append("")
    figures = found["goodness"] | {"msy_by_other_regression": found.get("msy_by_other_regression")}
    lines += [
        f"  {words}: {number(figures[key], 6)}" for key, words in _GOODNESS.items() if figures.get(key) is not None
    ]
    for one in found["series"]:
        lines.append(f"  {one['name']}: {one['count']} values fitted, with a log residual of {one['sd']:.3f} (rms)")
    if is_posterior(found):
        lines.append("  estimates are posterior medians" + ", and intervals posterior percentiles" * bool(intervals))
        lines += [f"  prior on {each['name']}: {each['given']}" for each in found["priors"]]
        lines += [f"  {words}: {value:.2f}" for words, value in skill(found).items() if value is not None]
    elif intervals:
        lines.append(f"  intervals: percentiles of {found['replicates']:,} bootstrap fits{_process(found)}")
    lines += [f"  {note}" for note in found["notes"]]
    return "\n".join(lines)


def skill(found: Findings) -> dict[str, float | None]:
    checked = found["retrospective"]
    mase = checked.get("hindcast", {}).get("mase")
    return {"retrospective, Mohn's rho": checked["rho"], "hindcast error over a naive forecast's, MASE": mase}


def _process(found: Findings) -> str:
    if found["process_sd"] == 0:
        return ", with no process error; if the stock varies, they are too narrow (give process_sd)"
    return f", with an assumed process_sd of {found['process_sd']:g}" if found["process_sd"] else ""


def readable(found: Findings) -> str:
    """The estimates, and then the table by year."""
    heads = [textwrap.wrap(name.replace("_", " "), 11) for name in found["table"]]
    columns = [
        [""] * (max(map(len, heads)) - len(head))
        + head
        + ["" if value is None else str(value) if name == "year" else number(value) for value in values]
        for head, (name, values) in zip(heads, found["table"].items(), strict=True)
    ]
    widths = [max(map(len, column)) for column in columns]
    rows = ("  ".join(map(str.rjust, row, widths)).rstrip() for row in zip(*columns, strict=True))
    return "\n".join([estimates(found), "", *rows])


def flat(found: Findings) -> Findings:
    """For scripts: each estimate under its own key, with the intervals, the table and the warnings."""
    keys = "options", "catch_unit", "effort_unit", "level", "replicates", "process_sd", "intervals", "notes", "warnings"
    other = {key: found[key] for key in ("msy_by_other_regression", "on_bounds", "objections", *keys) if key in found}
    if is_posterior(found):
        del other["process_sd"]  # Nothing is assumed, and the estimate has that name.
        other |= dict(zip(("mohns_rho", "mase"), skill(found).values(), strict=True))
        other["priors"] = {each["name"]: each["given"] for each in found["priors"]}
    table = [dict(zip(found["table"], row, strict=True)) for row in zip(*found["table"].values(), strict=True)]
    return {"model": found["model"], **found["estimates"], **found["goodness"], **other, "years": table}
