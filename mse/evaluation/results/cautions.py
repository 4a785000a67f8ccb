"""What a reader must know before trusting a study's numbers, as sentences."""

import re
from collections import defaultdict

import numpy as np

from mse._base.words import counted, listed
from mse.evaluation.doubts import NO_PEAK
from mse.evaluation.results import headings
from mse.evaluation.results.archive import About, Archive, ModelInfo
from mse.evaluation.results.copies import copies
from mse.evaluation.study import WHOLE
from mse.fitting.estimate import UNDEFENDED
from mse.fitting.rivals import DECISIVE
from mse.loop.futures import STANDING_YEARS
from mse.loop.record import EVENT_MEANINGS, Event

FEW_REPLICATES = 100
_OLD_BOUND = re.compile(r"(r|msy|initial_depletion|G) is \S+, on (a|the) bound")
_MAY_BE_IDLE = ("no-fishing", "constant-tac", "constant-effort", "schedule")
FAULTS = Event.INVALID_ADVICE | Event.NEGATIVE_ADVICE | Event.FAILED_ASSESSMENT
"""The fallbacks that point to a fault in a rule, and not to a finding."""
_SAID_APART = Event.TRAPPED | Event.NO_LAST_TAC | Event.NO_PEAK | Event.FLEET_LEFT


def failures(about: About) -> list[str]:
    models = defaultdict(list)
    for model, rules in about.failed_runs.items():
        for rule, message in rules.items():
            models[rule, message].append(model)
    runs = [f"The rule {rule}, on {listed(names, most=3)}, {message}." for (rule, message), names in models.items()]
    return runs + about.failed_solves


def fallbacks(about: About, events: Event = ~_SAID_APART) -> list[str]:
    """A sentence for each kind of fallback, with its share of each rule's years over all models."""
    total = about.replicates * about.years * len(about.models)
    meanings = defaultdict(list)
    for position, event in enumerate(Event):
        counts = {rule: sum(runs[rule][position] for runs in about.events.values()) for rule in about.rules}
        shares = tuple(f"{rule} ({_share(count, total)})" for rule, count in counts.items() if count)
        if shares and event in events:
            # A shortfall and the ceiling that caused it are said together.
            meanings[shares, event if event in FAULTS else None].append(EVENT_MEANINGS[event])
    return [
        f"In some simulated years {', and '.join(said)}: {listed(shares, most=12)}."
        for (shares, _), said in meanings.items()
    ]


def with_event(about: About, event: Event) -> dict[str, list[str]]:
    """For each rule that met an event, the models on which it did."""
    position = list(Event).index(event)
    found = {rule: [model for model, runs in about.events.items() if runs[rule][position]] for rule in about.rules}
    return {rule: models for rule, models in found.items() if models}


def stand_ins(about: About) -> list[str]:
    """What stood in for a TAC in force, and for FMSY in models that have one as they were declared."""
    found = []
    if rules := with_event(about, Event.NO_LAST_TAC):
        found.append(
            "No TAC in force was given, so the last catch stands for it in the first advice of "
            f"{listed(rules, most=12)}. Where the two differ, set the model's last_tac."
        )
    peakless = dict.fromkeys(model for models in with_event(about, Event.NO_PEAK).values() for model in models)
    if models := [name for name in peakless if not any(NO_PEAK in line for line in about.models[name].limitations)]:
        found.append(
            f"In some replicates or years of {listed(models, most=3)}, {EVENT_MEANINGS[Event.NO_PEAK]}. An "
            "age-structured model's fmsy_spr gives one proxy for them all."
        )
    return found


def idleness(archive: Archive) -> list[str]:
    """Rules that look safe only because they do not fish."""
    about, found, shares = archive.about, [], []
    idle = defaultdict(list)
    for rule in (rule for rule, info in about.rules.items() if info.table.get("kind") not in _MAY_BE_IDLE):
        never = tuple(m for m in about.models if (archive.select(archive.scores["mean_catch"], m, rule) == 0).all())
        idle[never].append(rule)
    for rule, models in with_event(about, Event.TRAPPED).items():
        if any(rule in rules and set(models) <= set(never) for never, rules in idle.items()):
            continue
        events = (archive.select(archive.arrays["events"], model, rule) for model in models)
        trapped = sum(int((each & int(Event.TRAPPED)).any(axis=1).sum()) for each in events)
        shares.append(f"{rule} ({trapped:,} of {counted(archive.kept * len(about.models), 'future')})")
    if shares:
        found.append(
            "Advice that builds on the last TAC or on past catches can be trapped near zero. The catch was under a "
            f"tenth of MSY, though the stock was at or above BMSY, in some years of: {listed(shares, most=12)}. "
            'Wrap the rule in one of the kind "least-tac", which has min_tac and reopen_tac.'
        )
    for never, rules in idle.items():
        if never:
            found.append(
                f"Nothing is caught in any year under {listed(rules, most=12)}, on {listed(never, most=3)}, which "
                "alone makes the stock look safe. A rule that scales past catches has nothing to scale if the stock "
                "has not been fished: give such a model a base_catch, a history or a lower starting stock."
            )
    return found


def departures(about: About) -> list[str]:
    """Return a caution where open access looks safe because a gear has left, and the model lets none return."""
    position = list(Event).index(Event.FLEET_LEFT)
    total = about.replicates * about.years * len(about.models)
    counts = {rule: sum(runs[rule][position] for runs in about.events.values()) for rule in about.rules}
    shares = [f"{rule} ({_share(count, total)})" for rule, count in counts.items() if count]
    if not shares:
        return []
    return [
        f"Under open access a gear had left for good after heavy losses: {listed(shares, most=12)}. No boats return "
        "when the stock recovers, as real ones would, so open access looks safer than it is. See exit_threshold."
    ]


def _share(count: int, total: int) -> str:
    return f"{count / total:.0%} of years" if count >= total / 100 else f"{counted(count, 'year')} of {total:,}"


def limitations(archive: Archive) -> list[str]:
    """Those of the models and of the study's size."""
    about, models = archive.about, defaultdict(list)
    for name, info in about.models.items():
        lines = list(info.limitations)
        if not info.table.get("history"):
            lines.append(
                f"There are no past data, so rules first see {STANDING_YEARS} years of a stock standing still, or more "
                "if they need more."
            )
        draws = min(map(len, info.table.get("draws", {}).values()), default=about.replicates)
        if draws < about.replicates:
            lines.append(
                f"The replicates reuse {counted(draws, 'draw')} of the parameters, which add no error shown here."
            )
        for line in lines:
            models[line].append(name)
    found = [
        line if len(names) == len(about.models) else f"{listed(names, most=3)}: {line}"
        for line, names in models.items()
    ]
    if about.deterministic:
        found.append("This run has no noise of any kind, so it says nothing about risk.")
    elif about.replicates < FEW_REPLICATES:
        found.append(f"With only {counted(about.replicates, 'replicate')}, small risks cannot be measured well.")
    if archive.kept < about.replicates:
        found.append(
            f"Time series rest on the first {archive.kept:,} replicates, and metrics on all {about.replicates:,}."
        )
    if about.first_year == 1 and any(info.first_year != 1 for info in about.models.values()):
        found.append("The models start in different years, so years are counted from 1.")
    return found


def late_spawners(archive: Archive) -> list[str]:
    """Return cautions where spawning biomass is not scored alike in all models, or not as it is today."""
    models = archive.about.models
    found = []
    same_year = [name for name, info in models.items() if info.spawning_shift == 0]
    if 0 < len(same_year) < len(models):
        found.append(
            f"In {listed(same_year, most=3)} the fish spawn after half or more of the year's fishing, so statistics "
            "score each year's own spawners. Their years of the stock are one earlier than the headings say."
        )
    forecast = [name for name, info in models.items() if _is_fished_before_spawning(info)]
    if forecast and "forecast_b_ratio" not in archive.arrays:
        found.append(
            f"An earlier release saved these results. For {listed(forecast, most=3)} it scored a forecast of the "
            "spawning biomass, which is wrong wherever F changes, and not the fish that spawned. Run the study again."
        )
    return found


def _is_fished_before_spawning(info: ModelInfo) -> bool:
    if info.table.get("kind") != "age":
        return False
    share = info.table.get("fished_before_spawning")
    return bool(np.any(info.table.get("spawning_time") if share is None else share))


def undefended(about: About, model: str = WHOLE) -> dict[str, list[str]]:
    """By model, the objections to its fit: of one model, or of those that count in the whole."""
    found = {}
    for name in [name for name, info in about.models.items() if info.weight] if model == WHOLE else [model]:
        lines = [
            line.removeprefix(UNDEFENDED) for line in about.models[name].limitations if line.startswith(UNDEFENDED)
        ]
        fit = about.details.get("fits", {}).get(name, {})
        if "objections" not in fit:  # Results from before there were any have a bound among the warnings.
            lines += [line for line in fit.get("warnings", ()) if _OLD_BOUND.match(line)]
        if lines:
            found[name] = lines
    return found


def grave(about: About) -> list[str]:
    """What the data behind the models cannot tell, and could change the decision. A report opens with these.

    Each comes from an assessment's record or from a fit. Tests of robustness, which have no weight, are left out.
    """
    weighted = [name for name, info in about.models.items() if info.weight]
    models_of = defaultdict(list)
    for name in weighted:
        record = about.models[name].table.get("assessment") or {}
        fit = about.details.get("fits", {}).get(name, {})
        for line in (*record.get("grave", ()), *fit.get("grave", ())):
            models_of[line].append(name)
    lines = [
        line if len(names) == len(weighted) else f"{listed(names, most=3)}: {line}" for line, names in models_of.items()
    ]
    return _conflict_of_indices(about) + lines + _limit_above_bmsy(about)


def _limit_above_bmsy(about: About) -> list[str]:
    """Return a sentence if the study's named limit is above BMSY in a model that counts."""
    weighted = [info for info in about.models.values() if info.weight]
    for limit in headings.limits_with_names(about):
        if any(limit.over_bmsy(info) > 1 for info in weighted):
            return [f"BMSY is below the limit of {limit.words}, so a year in the green may still be unsafe."]
    return []


def _conflict_of_indices(about: About) -> list[str]:
    """Return a sentence if weighted fits with and without some index disagree about the stock's status."""
    fits = {name: fit for name, fit in about.details.get("fits", {}).items() if about.models[name].weight}
    indices = {name: [series["name"] for series in fit["series"]] for name, fit in fits.items()}

    def status(names: list[str]) -> float:
        ratios = [fits[name]["estimates"]["b_ratio"] for name in names]
        return float(np.average(ratios, weights=[about.models[name].weight for name in names]))

    for index in dict.fromkeys(index for names in indices.values() for index in names):
        having = [name for name in fits if index in indices[name]]
        lacking = [name for name in fits if index not in indices[name] and set(indices[name]) < set(indices[having[0]])]
        if lacking and abs(np.log(status(having) / status(lacking))) > np.log(DECISIVE) / 2:
            share = sum(about.models[name].weight for name in lacking)
            return [
                f"The indices conflict, and {index} decides: the stock is at {status(having):.2f} BMSY with it, and at "
                f"{status(lacking):.2f} without. The models without it have {share:.0%} of the weight."
            ]
    return []


def cautions(archive: Archive) -> list[str]:
    about = archive.about
    of_the_run = about.notes + fallbacks(about) + idleness(archive) + departures(about) + stand_ins(about)
    of_the_run += late_spawners(archive) + copies(archive)
    return list(dict.fromkeys(failures(about) + grave(about) + of_the_run + limitations(archive)))


def alarms(about: About) -> list[str]:
    """The cautions that are also issued as warnings."""
    doubts = [
        f"No rule can be called best: the fit of {n} cannot be defended. {why[0]}"
        for n, why in undefended(about).items()
    ]
    return failures(about) + fallbacks(about, FAULTS) + doubts
