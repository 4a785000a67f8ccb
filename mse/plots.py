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
    with house_style():
        sheet = draw(*arguments)
    if sheet is None:
        raise InputError(f"There is nothing to draw, as {lacking}.")
    return sheet.figure


def _known(name: str, noun: str, names: Collection[str]) -> str:
    if name not in list(names):
        raise InputError(f"{name} is not a {noun} of this study. {suggest(name, names)}")
    return name


def _on(results: Results, model: str) -> tuple[Evidence, str]:
    evidence = Evidence(results)
    return evidence, _known(model, "model", evidence.archive.groups)


def _metric(evidence: Evidence, name: str | None, default: str) -> str:
    return default if name is None else _known(name, "metric", evidence.about.metrics)


def quilt(results: Results, *, model: str = WHOLE) -> Figure:
    """Rules by metrics, shaded within each column, with pass and fail marks."""
    return _drawn(scores.quilt, *_on(results, model))


def trade_off(results: Results, *, x: str | None = None, y: str | None = None, model: str = WHOLE) -> Figure:
    """One metric against another.

    Parameters
    ----------
    x
        The metric across; by default risk in one panel, and catch variation in another.
    y
        The metric up; by default NPV, or else mean catch.
    """
    evidence, model = _on(results, model)
    return _drawn(scores.trade_off, evidence, model, _metric(evidence, x, ""), _metric(evidence, y, evidence.prize))


def spread(results: Results, *, metric: str | None = None, model: str = WHOLE) -> Figure:
    """How a metric varies over futures."""
    evidence, model = _on(results, model)
    metric = _metric(evidence, metric, evidence.prize)
    info = evidence.about.metrics[metric]
    if info.statistic == "worst_year" or info.unit == "years":
        raise InputError(f"{metric} does not have a finite value in each future, so it has no spread. Choose another.")
    return _drawn(scores.spread, evidence, model, metric, lacking=f"no rule has a value of {metric} on that model")


def stock(results: Results, *, model: str = WHOLE) -> Figure:
    """B/BMSY by year, a panel for each rule, with the past, bands and single futures."""
    return _drawn(series.over_time, *_on(results, model), "b_ratio")


def fishing(results: Results, *, model: str = WHOLE) -> Figure:
    """F/FMSY by year, in the manner of `stock`."""
    return _drawn(series.over_time, *_on(results, model), "f_ratio")


def catch(results: Results, *, model: str = WHOLE) -> Figure:
    """Total catch by year, in the manner of `stock`."""
    return _drawn(series.over_time, *_on(results, model), "total_catch")


def medians(results: Results, *, model: str = WHOLE) -> Figure:
    """The median stock and catch of all the rules together."""
    return _drawn(series.medians, *_on(results, model))


def kobe(results: Results, *, model: str = WHOLE) -> Figure:
    """Stock against fishing in the last year."""
    return _drawn(status.kobe, *_on(results, model))


def kobe_shares(results: Results, *, model: str = WHOLE) -> Figure:
    """The share of futures in each zone of the Kobe plot, by year."""
    return _drawn(status.kobe_shares, *_on(results, model))


def recovery(results: Results, *, model: str = WHOLE) -> Figure:
    """The chance that the stock has reached its target by each year."""
    return _drawn(status.recovery, *_on(results, model), lacking="no run starts below the target")


def by_model(results: Results, *, metric: str | None = None) -> Figure:
    """A metric for each rule on each model. The default metric has risk beside it."""
    evidence = Evidence(results)
    metrics = [evidence.prize, evidence.risk] if metric is None else [_metric(evidence, metric, "")]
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
    evidence, pairs = Evidence(results), None
    if (rule is None) != (baseline is None):
        raise InputError("rule and baseline go together. Give both, or neither.")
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
    return _drawn(rule_curves.curves, evidence, evidence.drawn(), lacking="none of the rules has a curve")


def curve(rule: Rule) -> Figure:
    """How one rule responds to what it sees.

    Parameters
    ----------
    rule
        A rule that has a curve, such as a `Ramp`.
    """
    found = None
    if isinstance(rule, Rule):
        found = asdict(response) if (response := rule.response()) else rule_curves.flat_curve(as_table(rule))
    if found is None:
        raise InputError("There is nothing to draw, as this is not a rule with a curve, such as a Ramp.")
    return _drawn(rule_curves.curve_sheet, {labels_of(rule).get("label") or rule.kind: found}, [mark(0)], HALF)


def fit(source: Fit | Results, *, model: str | None = None) -> dict[str, Figure]:
    """The diagnostics of a fit, by name.

    Parameters
    ----------
    source
        A fit, or the results of a scenario with a fitted model.
    model
        The name of the model, if several were fitted.
    """
    if isinstance(source, Fit):
        found = source.diagnostics()
    elif fits := Evidence(source).about.details.get("fits"):
        if model is None and len(fits) > 1:
            raise InputError(f"model is missing, and several were fitted. Choose from: {', '.join(fits)}.")
        found = fits[_known(model or next(iter(fits)), "fitted model", fits)]
    else:
        raise InputError("There is nothing to draw, as none of the study's models was fitted in a scenario.")
    return {name: figure for name, _, _, figure in fit_figures(found)}


__all__ = sorted(n for n, value in globals().items() if n[0] != "_" and getattr(value, "__module__", "") == __name__)
for _name in __all__:
    documented(_ARGUMENTS)(globals()[_name])
