"""A first study of yearly catches and indices, in which each fit is a rival model."""

import logging
from pathlib import Path

from mse._base.errors import warn
from mse._base.numbers import number
from mse._base.settings import Table
from mse._base.words import listed
from mse.data.stock import StockData, portable_summary, spans
from mse.evaluation.backends.pool import Pool
from mse.evaluation.runner import run_study
from mse.evaluation.study import build_study
from mse.fitting.checks import grave_warnings
from mse.fitting.estimate import Estimate
from mse.fitting.options import FitOptions, family_of
from mse.fitting.result import as_fit
from mse.fitting.rivals import TESTED, Rivals, rivals
from mse.fitting.state_space import priors
from mse.fitting.state_space.estimate import StateSpaceFit
from mse.fitting.summary import title
from mse.loop.plan import Plan
from mse.rules.base import as_rule
from mse.study.first_objectives import REPLICATES
from mse.study.fitted import Source
from mse.study.template import LONGEST_SILENCE, RAMP, RECENT_YEARS, FirstStudy, last_tac_line
from mse.study.writing import comment, reachable, table_name, toml_value

log = logging.getLogger("mse")

_INDEX_RULES = {"index trend": "ices-2-over-3", "index target": "itarget"}
_NO_INDEX_RULES = "# The index has ended, so no rule follows it.\n"
_REASONS = {
    "method": "process error is estimated",
    "initial_depletion": "estimated: the stock was already fished when the data begin",
    "initial_depletion_prior": "assumed",
    "resilience": "given",
    "r_prior": "assumed",
    "k_prior": "assumed: eight times the largest catch",
    "process_sd_prior": "assumed",
    "index_sd_prior": "assumed",
    "final_depletion_prior": "given; the results rest heavily on it",
}
_ABOUT_MODELS = """\
# RIVAL TRUTHS. Nobody knows which model is right, so every rule is tried on each. They are fitted afresh in every run,
# so new years in the data file are picked up. Each future is one draw from a fit's posterior.
# `mse fit FILE --method state-space --model NAME --out DIR` shows a fit in detail.
#
# The weights come from how well each shape and start explains the data; after new data, write them again with
# `mse init`. A model of weight 0 only tests robustness. A prior is a lognormal's median and CV, and Fox's r is half of
# Schaefer's. If you know the species, give `mse init` its --resilience: very-low, low, medium or high.
#
# There are no prices in the data, so there is no net present value (NPV). To get it, add these lines to every model,
# with your own figures:
#   price = 1000     # per unit of catch
#   effort_cost = 50 # {cost_unit}
#   currency = "EUR"
"""
_OBSERVATION = """\
# WHAT MANAGERS SEE. The errors of the index and of effort come from each fit, unless they are set here.
[observation]
lag = 1 # assumed: advice for a year rests on data up to the year before
# index_cv = 0.2
"""
_ABOUT_LIMIT = """\
# The chance of falling below Blim, which is assumed to be 40% of the biomass of MSY. Give another with limit = 0.5:
"""
_STATUS_RULES = f"""\
# These two need the stock's status. They see it with the index's error, but know the true reference points.
# For a sterner test, have a rule estimate both from the data at every decision, by adding to it:
#   status = {{ kind = "assessment", model = "schaefer" }}
{RAMP}
[rules."ICES MSY"]
kind = "ices-msy"
"""


def for_data(source: Source, known: FitOptions, folder: Path) -> str:
    """Return the text of a first study, to be saved in `folder`. `known` holds the priors that the user gave."""
    data = source.read(Path())
    log.info("%s", data.summary())
    found = rivals(data, known)
    _tell_of(found, data)
    models = {
        name: as_fit(found.fits[name]).operating_model(replicates=REPLICATES, weight=weight)
        for name, weight in found.weights.items()
    }
    is_live = all(_has_live_index(found.fits[name]) for name in found.weights)
    return FirstStudy(
        subject=data.name.replace("_", " "),
        models=models,
        limit={"limit_name": "assumed Blim"},
        catches=data.catch.tolist(),
        years_of_catch=data.years.tolist(),
        signal="index" if is_live else "status",
        points=4,
        about_data=f"#\n{comment(portable_summary(data))}\n",
        model_tables=_ABOUT_MODELS.format(cost_unit=_cost_unit(data)) + _model_tables(found, known, source, folder),
        observation=_OBSERVATION,
        about_limit=_ABOUT_LIMIT,
        status_rules=_STATUS_RULES,
        further_rules="\n" + (_index_rules(found) if is_live else _NO_INDEX_RULES),
    ).text()


def _tell_of(found: Rivals, data: StockData) -> None:
    """Say which models were fitted, and warn of what the data cannot tell."""
    log.info("Fitted as rival truths: %s.", listed(f"{name} ({share:.0%})" for name, share in found.weights.items()))
    if found.tests:
        log.info("Fitted as tests of robustness: %s.", listed(found.tests))
    for index in dict.fromkeys(found.without.values()):
        warn(
            f"The indices conflict, and {index} decides the stock's status. Half of the weight is on models without it."
        )
    likeliest = found.fits[max(found.weights, key=found.weights.__getitem__)]
    if isinstance(likeliest, StateSpaceFit) and (unlearnt := likeliest.from_priors):
        warn(f"The data say little about {listed(unlearnt)}, so priors are assumed. Check them in the scenario.")
    if not data.catch[-RECENT_YEARS:].any():
        years = spans(data.years[-RECENT_YEARS:])
        warn(f"There was no catch in {years}, so rules that scale the last catch will stay closed.")
    for sentence in grave_warnings(likeliest):
        warn(sentence)


def _model_tables(found: Rivals, known: FitOptions, source: Source, folder: Path) -> str:
    """Return a table for each rival and each test of robustness, and a comment on any fit that was left out."""
    keys = {name: getattr(source, name) for name in Source.model_fields if getattr(source, name) is not None}
    paths = [reachable(name, folder) for name in source.data]
    keys["data"] = paths[0] if len(paths) == 1 else paths
    names = [*found.weights, *found.tests]
    tables = [_model_table(name, found, known, keys | _columns_left(name, found, source)) for name in names]
    if found.left_out:
        tables.append(comment("\n".join(f"Left out, {name}: {why}." for name, why in found.left_out.items())) + "\n")
    return "".join("\n" + table for table in tables)


def _columns_left(name: str, found: Rivals, source: Source) -> Table:
    """Return the keys that choose the columns of a model which leaves out an index."""
    if name not in found.without:
        return {}
    kept = list(found.fits[name].data.indices)
    if source.index and source.cv:
        pairs = dict(zip(source.index, source.cv, strict=False))
        return {"index": kept, "cv": [pairs[index] for index in kept if index in pairs]}
    return {"index": kept}


def _has_live_index(fit: Estimate) -> bool:
    """Return whether the data have an index or a catch rate that still goes on."""
    last = fit.years[fit.abundance() > 0][-1]
    return bool(fit.data.years[-1] - last <= LONGEST_SILENCE)


def _index_rules(found: Rivals) -> str:
    """Return those of two rules that follow the index which have the data that they need, in every model."""
    models = {name: as_fit(fit).operating_model(replicates=0) for name, fit in found.fits.items()}
    rules = {name: as_rule({"kind": kind}) for name, kind in _INDEX_RULES.items()}
    with Pool() as pool:
        trial = run_study(build_study(models, rules, Plan(years=2, deterministic=True)), pool)
    failed = {rule for runs in trial.about.failed_runs.values() for rule in runs}
    tables = [f'[rules."{name}"]\nkind = "{kind}"\n' for name, kind in _INDEX_RULES.items() if name not in failed]
    about = "# These follow the index alone.\n" if tables else ""
    if failed:
        about += f"# The index has too few recent values for {listed(sorted(failed))}.\n"
    return about + "\n".join(tables)


def _cost_unit(data: StockData) -> str:
    return "per unit of effort" if data.effort is not None else "per unit of effort, which here is catch over the index"


def _model_table(name: str, found: Rivals, known: FitOptions, source: Table) -> str:
    """Return the table of one fitted model, with the reason for each of its options. `source` says what to read."""
    fit = found.fits[name]
    values = fit.values
    options = fit.options
    unit = f" {fit.data.catch_unit}" if fit.data.catch_unit else ""
    lines = [
        comment(
            f"{title(options)}: MSY is {number(values['msy'], 3)}{unit}, and the stock stands at "
            f"{values['b_ratio']:.2f} of its MSY level."
        ),
        f"[models.{table_name(name)}]",
        *(f"fit.{key} = {toml_value(value)}" for key, value in (source | {"model": options.model}).items()),
    ]
    reasons = _REASONS | ({"r_prior": "given"} if known.r_prior and name in found.weights else {})
    if name in found.tests and (key := TESTED.get(name)):
        reasons[key] = f"assumed: {found.tests[name]}"
    if options.resilience:
        reasons["resilience"] = "given: Schaefer's r is from {} to {}".format(*priors.RESILIENCE[options.resilience])
    if family_of(options.model) == "production" and options.initial_depletion == 1:
        lines.append(f"fit.initial_depletion = 1 # assumed: unfished in {fit.data.years[0]}")
    for key, reason in reasons.items():
        if (value := getattr(options, key)) != FitOptions.model_fields[key].default:
            lines.append(f"fit.{key} = {toml_value(value)} # {reason}")
    if family_of(options.model) == "production" and not options.index_sd_prior:
        added = toml_value(priors.ADDED_INDEX_SD)
        whole = toml_value(priors.INDEX_SD)
        lines.append(f"# fit.index_sd_prior is assumed to be {added} beyond an index's own CVs, and {whole} without")
    lines.append(last_tac_line(fit.data.years[-1], fit.data.catch[-1]))
    if name in found.tests:
        start = f"{title(options)}, fitted to the data. A test of robustness: {found.tests[name]}."
        return "\n".join([*lines, f"description = {toml_value(start)}", "weight = 0 # a test of robustness\n"])
    source_of_weight = "fitted: by the evidence, when the scenario was written, from equal odds on each shape and start"
    if found.without:
        source_of_weight += "; assumed: half for the models without the index that decides"
    lines.append(f"provenance.weight = {toml_value(source_of_weight)}")
    return "\n".join([*lines, f"weight = {found.weights[name]:g}\n"])
