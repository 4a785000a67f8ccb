"""All that a reader must know before trusting a study's numbers, gathered from its saved results.

`about` is the saved description of the study, with its models, rules and fits. An `archive` adds the simulated arrays.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mse._base.cautions import Caution, Gravity, sentences
from mse._base.words import counted, listed
from mse.evaluation.results import fallbacks, headings
from mse.evaluation.results.archive import About, Archive, ModelInfo
from mse.evaluation.results.copies import on_identical_models
from mse.evaluation.study import WHOLE
from mse.fitting.rivals import DECISIVE
from mse.loop.replicates import STANDING_YEARS

FEW_REPLICATES = 100
"""With fewer, a risk of 5% rests on fewer than five replicates."""


def cautions(archive: Archive) -> list[Caution]:
    """Return all of a study's cautions, in the order in which they are shown.

    Failures come first, and then the grave cautions on the data behind the models. After them come those on the
    optimisations, on what happened in the simulations, on the models, and on the study's size.
    """
    about = archive.about
    # An optimisation's failures are among those of the study.
    on_optimisations = [caution for caution in about.search_cautions if caution.gravity is not Gravity.FAILURE]
    return [
        *failures(about),
        *grave(about),
        *on_optimisations,
        *fallbacks.on_fallbacks_used(about),
        *fallbacks.on_rules_that_do_not_fish(archive),
        *fallbacks.on_fleets_that_left(about),
        *fallbacks.on_assumed_tac_and_fmsy(about),
        *_on_spawning_times(archive),
        *on_identical_models(archive),
        *_on_models(about),
        *_on_size_and_calendar(archive),
    ]


def to_warn_of(about: About) -> list[str]:
    """Return the sentences that a run issues as warnings: failures, faults in rules, and undefended fits."""
    faults = [caution for caution in fallbacks.on_fallbacks_used(about) if caution.gravity is Gravity.WARNING]
    lines = sentences(failures(about) + faults)
    for model, reasons in undefended(about).items():
        lines.append(f"No rule can be called best: the fit of {model} cannot be defended. {reasons[0]}")
    return lines


def failures(about: About) -> list[Caution]:
    """Return a caution for each rule that failed, naming the models on which it did, and for each failed solve."""
    models_of = defaultdict(list)
    for model, rules in about.failed_runs.items():
        for rule, message in rules.items():
            models_of[rule, message].append(model)
    found = []
    for (rule, message), models in models_of.items():
        text = f"The rule {rule}, on {listed(models, most=3)}, {message}."
        found.append(Caution("failed run", text, Gravity.FAILURE, tuple(models), (rule,)))
    return found + [caution for caution in about.cautions if caution.gravity is Gravity.FAILURE]


def undefended(about: About, model: str = WHOLE) -> dict[str, list[str]]:
    """Return the objections to each model's fit: for one model, or for those that count in the weighted whole."""
    found = {}
    for name in _weighted(about) if model == WHOLE else [model]:
        reasons = [caution.text for caution in about.cautions_on(name) if caution.gravity is Gravity.OBJECTION]
        if reasons:
            found[name] = reasons
    return found


def grave(about: About) -> list[Caution]:
    """Return what the data behind the models cannot tell, and could change the decision. A report opens with these.

    Each comes from an assessment's record or from a fit. Tests of robustness, which have no weight, are left out.
    """
    by_model = {}
    for name in _weighted(about):
        record = about.models[name].table.get("assessment") or {}
        fit = about.details.get("fits", {}).get(name, {})
        by_model[name] = [
            *(Caution("weak assessment", line, Gravity.GRAVE) for line in record.get("grave", ())),
            *(Caution("weak fit", line, Gravity.GRAVE) for line in fit.get("grave", ())),
        ]
    return [*_conflict_of_indices(about), *merged_over_models(by_model), *_limit_above_bmsy(about)]


def merged_over_models(by_model: dict[str, list[Caution]]) -> list[Caution]:
    """Return each distinct caution once. It is headed by the models that have it, unless they all do."""
    models_of = defaultdict(list)
    for name, own in by_model.items():
        for caution in own:
            models_of[replace(caution, models=())].append(name)
    merged = []
    for caution, names in models_of.items():
        heading = "" if len(names) == len(by_model) else listed(names, most=3)
        merged.append(replace(caution, models=tuple(names), heading=heading))
    return merged


def _weighted(about: About) -> list[str]:
    """Return the names of the models that count in the weighted whole."""
    return [name for name, info in about.models.items() if info.weight]


def _on_models(about: About) -> list[Caution]:
    """Return the cautions on the models as they were declared, and on what the study had to supply for them."""
    by_model = {}
    for name, info in about.models.items():
        own = about.cautions_on(name)
        if not info.table.get("history"):
            text = (
                f"There are no past data, so rules first see {STANDING_YEARS} years of a stock standing still, or more "
                "if they need more."
            )
            own.append(Caution("no history", text))
        draws = min(map(len, info.table.get("draws", {}).values()), default=about.replicates)
        if draws < about.replicates:
            text = f"The replicates reuse {counted(draws, 'draw')} of the parameters, which add no error shown here."
            own.append(Caution("reused draws", text))
        by_model[name] = own
    return merged_over_models(by_model)


def _on_size_and_calendar(archive: Archive) -> Iterator[Caution]:
    """Yield the cautions on the study's size and calendar."""
    about = archive.about
    if about.deterministic:
        yield Caution("no noise", "This run has no noise of any kind, so it says nothing about risk.")
    elif about.replicates < FEW_REPLICATES:
        text = f"With only {counted(about.replicates, 'replicate')}, small risks cannot be measured well."
        yield Caution("few replicates", text)
    if archive.kept < about.replicates:
        text = f"Time series rest on the first {archive.kept:,} replicates, and metrics on all {about.replicates:,}."
        yield Caution("not all kept", text)
    if about.first_year == 1 and any(info.first_year != 1 for info in about.models.values()):
        yield Caution("no calendar", "The models start in different years, so years are counted from 1.")


def _on_spawning_times(archive: Archive) -> Iterator[Caution]:
    """Yield cautions where spawning biomass is not scored alike in all models, or not as it is today."""
    models = archive.about.models
    same_year = [name for name, info in models.items() if info.spawning_shift == 0]
    if 0 < len(same_year) < len(models):
        yield Caution(
            "late spawners",
            f"In {listed(same_year, most=3)} the fish spawn after half or more of the year's fishing, so statistics "
            "score each year's own spawners. Their years of the stock are one earlier than the headings say.",
            models=tuple(same_year),
        )
    forecast = [name for name, info in models.items() if _is_fished_before_spawning(info)]
    if forecast and "forecast_b_ratio" not in archive.arrays:
        yield Caution(
            "outdated results",
            f"An earlier release saved these results. For {listed(forecast, most=3)} it scored a forecast of the "
            "spawning biomass, which is wrong wherever F changes, and not the fish that spawned. Run the study again.",
            models=tuple(forecast),
        )


def _is_fished_before_spawning(info: ModelInfo) -> bool:
    if info.table.get("kind") != "age":
        return False
    share = info.table.get("fished_before_spawning")
    if share is None:
        share = info.table.get("spawning_time")
    return bool(np.any(share))


def _limit_above_bmsy(about: About) -> Iterator[Caution]:
    """Yield a caution if the study's named limit is above BMSY in a model that counts."""
    for limit in headings.limits_with_names(about):
        models = tuple(name for name in _weighted(about) if limit.over_bmsy(about.models[name]) > 1)
        if models:
            text = f"BMSY is below the limit of {limit.words}, so a year in the green may still be unsafe."
            yield Caution("limit above BMSY", text, Gravity.GRAVE, models)
            return


def _conflict_of_indices(about: About) -> Iterator[Caution]:
    """Yield a caution if weighted fits with and without some index disagree about the stock's status."""
    fits = {name: fit for name, fit in about.details.get("fits", {}).items() if about.models[name].weight}
    indices_of = {name: [series["name"] for series in fit["series"]] for name, fit in fits.items()}

    def mean_b_ratio(models: list[str]) -> float:
        ratios = [fits[name]["estimates"]["b_ratio"] for name in models]
        return float(np.average(ratios, weights=[about.models[name].weight for name in models]))

    for index in dict.fromkeys(index for indices in indices_of.values() for index in indices):
        having = [name for name in fits if index in indices_of[name]]
        others = set(indices_of[having[0]]) - {index}
        lacking = [name for name in fits if set(indices_of[name]) <= others]
        if not lacking:
            continue
        with_it = mean_b_ratio(having)
        without_it = mean_b_ratio(lacking)
        # Averages over rival models differ less than the single fits by which an index was found to be decisive.
        if abs(np.log(with_it / without_it)) > np.log(DECISIVE) / 2:
            share = sum(about.models[name].weight for name in lacking)
            text = (
                f"The indices conflict, and {index} decides: the stock is at {with_it:.2f} BMSY with it, and at "
                f"{without_it:.2f} without. The models without it have {share:.0%} of the weight."
            )
            yield Caution("conflicting indices", text, Gravity.GRAVE)
            return
