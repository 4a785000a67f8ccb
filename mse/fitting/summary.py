"""A fit in words. Most functions here take `findings`, which is what `Fit.diagnostics` returns."""

import textwrap

from mse._base.numbers import number
from mse._base.words import listed
from mse.fitting.estimate import Findings
from mse.fitting.options import FitOptions, curve_of, family_of

_CURVES = {"schaefer": "Schaefer", "fox": "Fox", "pella": "Pella-Tomlinson"}

# What each estimate means. `meanings` fills in the braces: {catch} and {effort} are units, {first}, {last} and {next}
# are years, and {f} is the name of the rate of fishing.
_MEANINGS_WITH_BIOMASS = {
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
_MEANINGS_WITHOUT_BIOMASS = _MEANINGS_WITH_BIOMASS | {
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
_GOODNESS_LABELS = {
    "effective_sample_size": "effective sample size",
    "log_evidence": "log evidence, for comparing state-space fits to the same data",
    "negative_log_likelihood": "negative log likelihood, with any priors",
    "correlation": "correlation of the regression",
    "ss": "mean squared error of the root of catch (ss)",
    "catch_rate_correlation": "correlation of fitted with observed catch rate",
    "catch_correlation": "correlation of fitted with observed catch",
    "msy_by_other_regression": "MSY by the other regression",
}


_HEADING_WIDTH = 11
"""The characters at which a heading of the table by year is wrapped."""
_KEPT_FOR_SCRIPTS = (
    "msy_by_other_regression",
    "on_bounds",
    "objections",
    "options",
    "catch_unit",
    "effort_unit",
    "level",
    "replicates",
    "process_sd",
    "intervals",
    "notes",
    "warnings",
)


def title(options: FitOptions) -> str:
    """Return the name of the fitted model, such as "Fox model with an annual step"."""
    curve = _CURVES[curve_of(options.model)]
    family = family_of(options.model)
    if family == "inertia":
        return f"Inertia model with a {curve} curve"
    if family == "gulland":
        return f"Gulland's method with a {curve} curve"
    step = "an annual step" if options.step == "annual" else "continuous time"
    if options.method == "state-space" and options.initial_depletion == "free":
        return f"{curve} model with {step} and a fished start"
    return f"{curve} model with {step}"


def method(options: FitOptions) -> str:
    """Return the method of a fit, in words that follow "fitted by"."""
    if family_of(options.model) != "production":
        return f"{options.regression} regression"
    if options.method == "state-space":
        return "a Bayesian state-space method"
    priors = [f"{key} {list(value)}" for key, value in vars(options).items() if key.endswith("_prior") and value]
    if priors:
        return f"observation-error likelihood with {' and '.join(priors)}"
    return "observation-error likelihood"


def meanings(findings: Findings) -> dict[str, str]:
    """Return what each estimate is, with its unit, and with a mark if it was fixed or ended on a bound."""
    years = findings["years"]
    options = findings["options"]
    blanks = {"first": years[0], "last": years[-1], "next": years[-1] + 1}
    blanks["f"] = "harvest rate" if options["step"] == "annual" else "F"
    for quantity in ("catch", "effort"):
        unit = findings[f"{quantity}_unit"]
        blanks[quantity] = f", {unit}" if unit else ""
    templates = _MEANINGS_WITH_BIOMASS if "k" in findings["estimates"] else _MEANINGS_WITHOUT_BIOMASS

    meaning_of = {}
    for name in findings["estimates"]:
        quantity = name.partition(" of ")[0]  # With several indices, each has an "index_sd of" its name.
        meaning = templates[quantity].format(**blanks)
        if name in findings.get("on_bounds", ()):
            meaning += " (on a bound of the search: not an estimate)"
        elif isinstance(options.get(name), float):
            meaning += " (fixed)"
        meaning_of[name] = meaning
    return meaning_of


def no_estimate(findings: Findings) -> str:
    """Return the sentence that must stand beside a fit that ended on a bound or cannot be defended, or else ""."""
    if on_bounds := findings.get("on_bounds"):
        return f"No estimate: the search ended with {listed(on_bounds)} on a bound, and these figures follow from that."
    if findings.get("objections"):
        return "No estimate: this fit cannot be defended, and its warnings say why."
    return ""


def is_posterior(findings: Findings) -> bool:
    """Return whether the findings are those of a Bayesian fit."""
    return "priors" in findings


def heading(findings: Findings) -> str:
    """Return a line that names the model, the data and the method."""
    years = findings["years"]
    return f"{findings['title']}, fitted to {findings['name']} ({years[0]}-{years[-1]}) by {findings['method']}"


def summary(findings: Findings) -> str:
    """Return the text of `estimates`, followed by a line for each warning."""
    warnings = [f"Warning: {warning}" for warning in findings["warnings"]]
    return "\n".join([estimates(findings), *warnings])


def estimates(findings: Findings) -> str:
    """Return a heading, the table of estimates, and lines on how well and by what means they were found."""
    lines = [heading(findings)]
    if caution := no_estimate(findings):
        lines.append(caution)
    lines += ["", *_estimate_rows(findings), ""]
    details = [*_goodness_lines(findings), *_uncertainty_lines(findings), *findings["notes"]]
    lines += [f"  {detail}" for detail in details]
    return "\n".join(lines)


def _estimate_rows(findings: Findings) -> list[str]:
    """Return the aligned lines of a table of each estimate's name, value, interval and meaning."""
    intervals = findings["intervals"]
    value_heading = "value" if no_estimate(findings) else "estimate"
    interval_heading = f"{findings['level']:.0%} interval" if intervals else ""
    rows = [("", value_heading, interval_heading, "")]
    for name, meaning in meanings(findings).items():
        low, high = intervals.get(name, (0, 0))
        interval = f"{number(low, 3)} to {number(high, 3)}" if low != high else ""
        rows.append((name, number(findings["estimates"][name], 5), interval, meaning))

    name_width, value_width, interval_width, _ = (max(map(len, column)) for column in zip(*rows, strict=True))
    return [
        f"  {name:<{name_width}}  {value:>{value_width}}  {interval:<{interval_width}}  {meaning}".rstrip()
        for name, value, interval, meaning in rows
    ]


def _goodness_lines(findings: Findings) -> list[str]:
    """Return a line for each measure of goodness of fit, and one for each series' residuals."""
    figures = findings["goodness"] | {"msy_by_other_regression": findings.get("msy_by_other_regression")}
    lines = [
        f"{words}: {number(figures[key], 6)}" for key, words in _GOODNESS_LABELS.items() if figures.get(key) is not None
    ]
    for one in findings["series"]:
        lines.append(f"{one['name']}: {one['count']} values fitted, with a log residual of {one['sd']:.3f} (rms)")
    return lines


def _uncertainty_lines(findings: Findings) -> list[str]:
    """Return lines on where the intervals come from and, for a Bayesian fit, on its priors and its skill."""
    if is_posterior(findings):
        lines = ["estimates are posterior medians"]
        if findings["intervals"]:
            lines[0] += ", and intervals posterior percentiles"
        lines += [f"prior on {prior['name']}: {prior['given']}" for prior in findings["priors"]]
        lines += [f"{words}: {value:.2f}" for words, value in skill(findings).items() if value is not None]
        return lines
    if not findings["intervals"]:
        return []
    line = f"intervals: percentiles of {findings['replicates']:,} bootstrap fits"
    process_sd = findings["process_sd"]  # It is None for a model to which it does not apply.
    if process_sd == 0:
        line += ", with no process error; if the stock varies, they are too narrow (give process_sd)"
    elif process_sd:
        line += f", with an assumed process_sd of {process_sd:g}"
    return [line]


def skill(findings: Findings) -> dict[str, float | None]:
    """Return Mohn's rho and the hindcast's MASE, each under its label. Either is None if it could not be found.

    Rho is the retrospective bias in the stock's status. MASE, the mean absolute scaled error, is under 1 if the model
    forecast the index better than a forecast of no change.
    """
    checked = findings["retrospective"]
    mase = checked.get("hindcast", {}).get("mase")
    return {"retrospective, Mohn's rho": checked["rho"], "hindcast error over a naive forecast's, MASE": mase}


def readable(findings: Findings) -> str:
    """Return the text of `estimates`, followed by the table of data and fitted values by year."""
    table = findings["table"]
    headings = {name: textwrap.wrap(name.replace("_", " "), _HEADING_WIDTH) for name in table}
    heading_height = max(map(len, headings.values()))
    columns = []
    for name, values in table.items():
        padding = [""] * (heading_height - len(headings[name]))
        cells = padding + headings[name] + [_cell(name, value) for value in values]
        width = max(map(len, cells))
        columns.append([cell.rjust(width) for cell in cells])
    rows = ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]
    return "\n".join([estimates(findings), "", *rows])


def _cell(column: str, value: float | None) -> str:
    """Return a value as the table by year shows it. A gap is blank, and a year has no separator of thousands."""
    if value is None:
        return ""
    return str(value) if column == "year" else number(value)


def flat(findings: Findings) -> Findings:
    """Return the findings for scripts: each estimate under its own key, intervals, warnings and a row a year."""
    other = {key: findings[key] for key in _KEPT_FOR_SCRIPTS if key in findings}
    if is_posterior(findings):
        del other["process_sd"]  # Nothing is assumed, and the estimate has that name.
        other["mohns_rho"], other["mase"] = skill(findings).values()
        other["priors"] = {prior["name"]: prior["given"] for prior in findings["priors"]}
    table = findings["table"]
    rows = [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
    return {"model": findings["model"], **findings["estimates"], **findings["goodness"], **other, "years": rows}
