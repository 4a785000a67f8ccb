"""The report's figures. Each function returns a Matplotlib figure, and opens no window.

A figure that a study has nothing for is refused with an `InputError`.
"""

from collections.abc import Callable, Collection
from dataclasses import asdict

from matplotlib.figure import Figure

from mse._base.docstrings import documented
from mse._base.errors import InputError, suggest
from mse._base.figures import house_style
from mse._base.settings import as_table, labels_of
from mse.evaluation.results.results import Results
from mse.evaluation.study import WHOLE
from mse.fitting.estimate import Findings
from mse.fitting.result import Fit
from mse.report.evidence import Evidence
from mse.report.figures import curves as rule_curves
from mse.report.figures import economics, scores, series, status
from mse.report.figures.fit import fit_figures
from mse.report.figures.sheet import HALF, Sheet
from mse.report.marks import mark
from mse.report.sections.candidates import MOST_LISTED
from mse.rules.base import Rule

_NO_RUN = "no rule has results on that model"
_ARGUMENTS = {
    "results": "What `evaluate`, `run` or `load` returns.",
    "model": "The name of an operating model, or `all` for the weighted whole.",
    "metric": "The name of one of the study's metrics; by default NPV, or else mean catch.",
}


def _drawn(draw: Callable[..., Sheet | None], *arguments: object, lacking: str = _NO_RUN) -> Figure:
    """Return the figure of `draw(*arguments)`. If it draws nothing, raise an error with `lacking` as the reason."""
    with house_style():
        sheet = draw(*arguments)
    if sheet is None:
        raise InputError(f"There is nothing to draw, as {lacking}.")
    return sheet.figure


def _known(name: str, noun: str, names: Collection[str]) -> str:
    """Return a name that a user gave, or raise an error with suggestions if it is not among the names."""
    if name not in list(names):
        raise InputError(f"{name} is not a {noun} of this study. {suggest(name, names)}")
    return name


def _evidence(results: Results, model: str) -> Evidence:
    """Return the evidence of a study, after checking that it has the model."""
    evidence = Evidence(results)
    _known(model, "model", evidence.archive.groups)
    return evidence


def _metric(evidence: Evidence, name: str | None, default: str) -> str:
    """Return the metric that a user named, after checking that the study has it, or else the default."""
    return default if name is None else _known(name, "metric", evidence.about.metrics)


def quilt(results: Results, *, model: str = WHOLE) -> Figure:
    """Rules by metrics, shaded within each column, with pass and fail marks."""
    return _drawn(scores.quilt, _evidence(results, model), model)


def trade_off(results: Results, *, x: str | None = None, y: str | None = None, model: str = WHOLE) -> Figure:
    """One metric against another.

    Parameters
    ----------
    x
        The metric across; by default risk in one panel, and catch variation in another.
    y
        The metric up; by default NPV, or else mean catch.
    """
    evidence = _evidence(results, model)
    x_metric = _metric(evidence, x, default="")
    y_metric = _metric(evidence, y, default=evidence.metrics.ranking_metric)
    return _drawn(scores.trade_off, evidence, model, x_metric, y_metric)


def spread(results: Results, *, metric: str | None = None, model: str = WHOLE) -> Figure:
    """How a metric varies over futures."""
    evidence = _evidence(results, model)
    metric = _metric(evidence, metric, default=evidence.metrics.ranking_metric)
    info = evidence.about.metrics[metric]
    if info.statistic == "worst_year" or info.unit == "years":
        raise InputError(f"{metric} does not have a finite value in each future, so it has no spread. Choose another.")
    return _drawn(scores.spread, evidence, model, metric, lacking=f"no rule has a value of {metric} on that model")


def stock(results: Results, *, model: str = WHOLE) -> Figure:
    """B/BMSY by year, a panel for each rule, with the past, bands and single futures."""
    return _drawn(series.over_time, _evidence(results, model), model, "b_ratio")


def fishing(results: Results, *, model: str = WHOLE) -> Figure:
    """F/FMSY by year, in the manner of `stock`."""
    return _drawn(series.over_time, _evidence(results, model), model, "f_ratio")


def catch(results: Results, *, model: str = WHOLE) -> Figure:
    """Total catch by year, in the manner of `stock`."""
    return _drawn(series.over_time, _evidence(results, model), model, "total_catch")


def medians(results: Results, *, model: str = WHOLE) -> Figure:
    """The median stock and catch of all the rules together."""
    return _drawn(series.medians, _evidence(results, model), model)


def kobe(results: Results, *, model: str = WHOLE) -> Figure:
    """Stock against fishing in the last year."""
    return _drawn(status.kobe, _evidence(results, model), model)


def kobe_shares(results: Results, *, model: str = WHOLE) -> Figure:
    """The share of futures in each zone of the Kobe plot, by year."""
    return _drawn(status.kobe_shares, _evidence(results, model), model)


def recovery(results: Results, *, model: str = WHOLE) -> Figure:
    """The chance that the stock has reached its target by each year."""
    return _drawn(status.recovery, _evidence(results, model), model, lacking="no run starts below the target")


def by_model(results: Results, *, metric: str | None = None) -> Figure:
    """A metric for each rule on each model. The default metric has risk beside it."""
    evidence = Evidence(results)
    if metric is None:
        metrics = [evidence.metrics.ranking_metric, evidence.metrics.risk]
    else:
        metrics = [_known(metric, "metric", evidence.about.metrics)]
    return _drawn(scores.by_model, evidence, metrics, list(evidence.about.models)[:MOST_LISTED])


def frontier(results: Results) -> Figure:
    """The best trade-off that tuning can reach, with the study's rules beside it."""
    return _drawn(economics.frontier, Evidence(results), lacking="the study has no frontier")


def gains(results: Results, *, rule: str | None = None, baseline: str | None = None) -> Figure:
    """The change in NPV by gear and nation. By default, of unrestricted optima against restricted ones.

    Parameters
    ----------
    rule
        The name of one of the study's rules.
    baseline
        That of the rule that it is set against. Give both, or neither.
    """
    evidence = Evidence(results)
    if (rule is None) != (baseline is None):
        raise InputError("rule and baseline go together. Give both, or neither.")
    pairs = None
    if rule is not None and baseline is not None:
        pairs = [(_known(rule, "rule", evidence.about.rules), _known(baseline, "rule", evidence.about.rules))]
    return _drawn(economics.gains, evidence, pairs, lacking="the study has no two rules with NPV by gear or nation")


def optimal_paths(results: Results) -> Figure:
    """The yearly controls that the optimisations found."""
    return _drawn(economics.paths, Evidence(results), lacking="the study has no yearly optimum")


def shadow_prices(results: Results) -> Figure:
    """The value of one more fish, by year and age."""
    return _drawn(economics.shadow_prices, Evidence(results), lacking="the study has no shadow prices")


def regret(results: Results) -> Figure:
    """What each rule gives up against perfect foresight."""
    return _drawn(economics.regret, Evidence(results), lacking="the study did not ask for regret")


def curves(results: Results) -> Figure:
    """How each of a study's rules responds to what it sees, for those that have a curve."""
    evidence = Evidence(results)
    return _drawn(rule_curves.curves, evidence, evidence.marks.drawn(), lacking="none of the rules has a curve")


def curve(rule: Rule) -> Figure:
    """How one rule responds to what it sees.

    Parameters
    ----------
    rule
        A rule that has a curve, such as a `Ramp`.
    """
    table = None
    if isinstance(rule, Rule):
        response = rule.response()
        table = asdict(response) if response else rule_curves.flat_curve(as_table(rule))
    if table is None:
        raise InputError("There is nothing to draw, as this is not a rule with a curve, such as a Ramp.")
    label = labels_of(rule).get("label") or rule.kind
    return _drawn(rule_curves.curve_sheet, {label: table}, [mark(0)], HALF)


def fit(source: Fit | Results, *, model: str | None = None) -> dict[str, Figure]:
    """The diagnostics of a fit, by name.

    Parameters
    ----------
    source
        A fit, or the results of a scenario with a fitted model.
    model
        The name of the model, if several were fitted.
    """
    diagnostics = source.diagnostics() if isinstance(source, Fit) else _saved_diagnostics(source, model)
    return {drawn.name: drawn.figure for drawn in fit_figures(diagnostics)}


def _saved_diagnostics(results: Results, model: str | None) -> Findings:
    """Return the diagnostics of one of a study's fitted models. It need not be named if it is the only one."""
    fits = Evidence(results).about.details.get("fits")
    if not fits:
        raise InputError("There is nothing to draw, as none of the study's models was fitted in a scenario.")
    if model is None and len(fits) > 1:
        raise InputError(f"model is missing, and several were fitted. Choose from: {', '.join(fits)}.")
    return fits[_known(model or next(iter(fits)), "fitted model", fits)]


__all__ = [
    "by_model",
    "catch",
    "curve",
    "curves",
    "fishing",
    "fit",
    "frontier",
    "gains",
    "kobe",
    "kobe_shares",
    "medians",
    "optimal_paths",
    "quilt",
    "recovery",
    "regret",
    "shadow_prices",
    "spread",
    "stock",
    "trade_off",
]

# The arguments that the functions share are described once, and added to each docstring here.
for _name in __all__:
    documented(_ARGUMENTS)(globals()[_name])
