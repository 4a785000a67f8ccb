"""A first study of yearly catches and indices, in which each fit is a rival model."""

import logging
from pathlib import Path

from mse._base.errors import warn
from mse._base.numbers import number, to_digits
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
from mse.study.aims import LONGEST_SILENCE, REPLICATES, filled, shared_parts
from mse.study.fitted import Source
from mse.study.writing import comment as _comment
from mse.study.writing import reachable as _reachable
from mse.study.writing import table_name
from mse.study.writing import toml_value as _toml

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


def for_data(source: Source, known: FitOptions, folder: Path) -> str:
    data = source.read(Path())
    log.info("%s", data.summary())
    found = rivals(data, known)
    keys = {name: getattr(source, name) for name in Source.model_fields if getattr(source, name) is not None}
    paths = [_reachable(name, folder) for name in source.data]
    keys["data"] = paths[0] if len(paths) == 1 else paths
    names = [*found.weights, *found.tests]
    tables = [_model_table(name, found, known, keys | _columns_left(name, found, source)) for name in names]
    tables.append(_comment("\n".join(f"Left out, {name}: {why}." for name, why in found.left_out.items())) + "\n")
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
    if not (recent := data.catch[-3:]).any():
        warn(f"There was no catch in {spans(data.years[-3:])}, so rules that scale the last catch will stay closed.")
    models = {
        name: as_fit(found.fits[name]).operating_model(replicates=REPLICATES, weight=weight)
        for name, weight in found.weights.items()
    }
    for sentence in grave_warnings(likeliest):
        warn(sentence)
    is_live = all(_has_live_index(found.fits[name]) for name in found.weights)
    limit = {"limit_name": "assumed Blim"}
    return filled(
        "starter",
        **shared_parts(models, limit, signal="index" if is_live else "status", training=None, points=4),
        index_rules=_index_rules(found) if is_live else _NO_INDEX_RULES,
        read=_comment(portable_summary(data)),
        title=_toml(f"Harvest rules for {data.name.replace('_', ' ')}"),
        cost_unit=_cost_unit(data),
        models="".join("\n" + table for table in tables if table.strip()),
        recent_catch=_toml(to_digits(recent.mean(), 4)),
        recent_years=spans(data.years[-3:]),
    )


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
    fit = found.fits[name]
    values, options, unit = fit.values, fit.options, f" {fit.data.catch_unit}" if fit.data.catch_unit else ""
    lines = [
        _comment(
            f"{title(options)}: MSY is {number(values['msy'], 3)}{unit}, and the stock stands at "
            f"{values['b_ratio']:.2f} of its MSY level."
        ),
        f"[models.{table_name(name)}]",
        *(f"fit.{key} = {_toml(value)}" for key, value in (source | {"model": options.model}).items()),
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
            lines.append(f"fit.{key} = {_toml(value)} # {reason}")
    if family_of(options.model) == "production" and not options.index_sd_prior:
        added, whole = _toml(priors.ADDED_INDEX_SD), _toml(priors.INDEX_SD)
        lines.append(f"# fit.index_sd_prior is assumed to be {added} beyond an index's own CVs, and {whole} without")
    last = _toml(to_digits(fit.data.catch[-1], 4))
    lines.append(f"# last_tac = {last} # give every model the TAC in force, or rules start from the last catch")
    if name in found.tests:
        start = f"{title(options)}, fitted to the data. A test of robustness: {found.tests[name]}."
        return "\n".join([*lines, f"description = {_toml(start)}", "weight = 0 # a test of robustness\n"])
    source_of_weight = "fitted: by the evidence, when the scenario was written, from equal odds on each shape and start"
    if found.without:
        source_of_weight += "; assumed: half for the models without the index that decides"
    lines.append(f"provenance.weight = {_toml(source_of_weight)}")
    return "\n".join([*lines, f"weight = {found.weights[name]:g}\n"])
