"""Cautions on what happened in the simulations: the fallbacks that were used, and rules that did not fish.

A *fallback* is what the simulator does when it cannot go on as asked, such as catching less than a TAC that the stock
cannot give. Each kind is an `Event`, and `about.events` counts the replicate-years with each, by model and rule.
"""

from collections import defaultdict
from collections.abc import Iterator

from mse._base.cautions import Caution, Gravity
from mse._base.words import counted, listed
from mse.evaluation.model_cautions import NO_PEAK
from mse.evaluation.results.archive import About, Archive
from mse.loop.record import EVENT_MEANINGS, Event

FAULTS = Event.INVALID_ADVICE | Event.NEGATIVE_ADVICE | Event.FAILED_ASSESSMENT
"""The fallbacks that point to a fault in a rule, and not to a finding."""
_SAID_APART = Event.TRAPPED | Event.NO_LAST_TAC | Event.NO_PEAK | Event.FLEET_LEFT
"""The events that have a caution of their own, with a remedy."""
_MAY_BE_IDLE = ("no-fishing", "constant-tac", "constant-effort", "schedule")
"""The kinds of rule that catch nothing only if the user says so."""
_MOST_RULES = 12
"""A caution names no more rules than this."""


def on_fallbacks_used(about: About) -> Iterator[Caution]:
    """Yield a caution for each kind of fallback, with its share of each rule's years over all models."""
    # Events with the same shares, such as a shortfall and the ceiling that caused it, are said together.
    # A fault is always said alone.
    groups = defaultdict(list)
    for event in Event:
        shares = _shares_of_years(about, event)
        if shares and event not in _SAID_APART:
            fault = event if event in FAULTS else None
            groups[tuple(shares.items()), fault].append(event)
    for (pairs, fault), events in groups.items():
        shares = dict(pairs)
        what = ", and ".join(EVENT_MEANINGS[event] for event in events)
        text = f"In some simulated years {what}: {_with_amounts(shares)}."
        gravity = Gravity.WARNING if fault else Gravity.NOTE
        yield Caution("fallback", text, gravity, rules=tuple(shares))


def on_fleets_that_left(about: About) -> Iterator[Caution]:
    """Yield a caution where open access looks safe because a gear has left, and the model lets none return."""
    if shares := _shares_of_years(about, Event.FLEET_LEFT):
        yield Caution(
            "fleet left",
            f"Under open access a gear had left for good after heavy losses: {_with_amounts(shares)}. No boats return "
            "when the stock recovers, as real ones would, so open access looks safer than it is. See exit_threshold.",
            rules=tuple(shares),
        )


def on_assumed_tac_and_fmsy(about: About) -> Iterator[Caution]:
    """Yield cautions on what stood in for a TAC in force, and for FMSY in models that have one as declared."""
    if rules := _models_with(about, Event.NO_LAST_TAC):
        yield Caution(
            "no last TAC",
            "No TAC in force was given, so the last catch stands for it in the first advice of "
            f"{listed(rules, most=_MOST_RULES)}. Where the two differ, set the model's last_tac.",
            rules=tuple(rules),
        )
    peakless = dict.fromkeys(model for models in _models_with(about, Event.NO_PEAK).values() for model in models)
    already_said = {model for caution in about.cautions if caution.kind == NO_PEAK for model in caution.models}
    if models := [name for name in peakless if name not in already_said]:
        yield Caution(
            "no peak at times",
            f"In some replicates or years of {listed(models, most=3)}, {EVENT_MEANINGS[Event.NO_PEAK]}. An "
            "age-structured model's fmsy_spr gives one proxy for them all.",
            models=tuple(models),
        )


def on_rules_that_do_not_fish(archive: Archive) -> Iterator[Caution]:
    """Yield cautions on rules that look safe only because they do not fish, in some years or in all."""
    about = archive.about
    unfished = {rule: _models_never_fished(archive, rule) for rule in about.rules}

    trapped = {}
    for rule, models in _models_with(about, Event.TRAPPED).items():
        if not set(models) <= set(unfished[rule]):
            count = sum(_trapped_replicates(archive, model, rule) for model in models)
            trapped[rule] = f"{count:,} of {counted(archive.kept * len(about.models), 'future')}"
    if trapped:
        yield Caution(
            "trapped",
            "Advice that builds on the last TAC or on past catches can be trapped near zero. The catch was under a "
            f"tenth of MSY, though the stock was at or above BMSY, in some years of: {_with_amounts(trapped)}. "
            'Wrap the rule in one of the kind "least-tac", which has min_tac and reopen_tac.',
            rules=tuple(trapped),
        )

    rules_of = defaultdict(list)
    for rule, never_fished in unfished.items():
        if never_fished:
            rules_of[never_fished].append(rule)
    for never_fished, rules in rules_of.items():
        yield Caution(
            "no catch",
            f"Nothing is caught in any year under {listed(rules, most=_MOST_RULES)}, on {listed(never_fished, most=3)}"
            ", which alone makes the stock look safe. A rule that scales past catches has nothing to scale if the "
            "stock has not been fished: give such a model a base_catch, a history or a lower starting stock.",
            models=never_fished,
            rules=tuple(rules),
        )


def _models_never_fished(archive: Archive, rule: str) -> tuple[str, ...]:
    """Return the models on which a rule that is meant to fish caught nothing, in any year or replicate."""
    if archive.about.rules[rule].table.get("kind") in _MAY_BE_IDLE:
        return ()
    mean_catch = archive.scores["mean_catch"]
    return tuple(model for model in archive.about.models if (archive.select(mean_catch, model, rule) == 0).all())


def _trapped_replicates(archive: Archive, model: str, rule: str) -> int:
    """Return the number of kept replicates in which the advice was trapped near zero in some year."""
    events = archive.select(archive.arrays["events"], model, rule)
    return int((events & int(Event.TRAPPED)).any(axis=1).sum())


def _models_with(about: About, event: Event) -> dict[str, list[str]]:
    """Return, for each rule that met an event, the models on which it did."""
    position = list(Event).index(event)
    found = {}
    for rule in about.rules:
        if models := [model for model, counts in about.events.items() if counts[rule][position]]:
            found[rule] = models
    return found


def _shares_of_years(about: About, event: Event) -> dict[str, str]:
    """Return, for each rule that met an event, its share of the simulated years of all models, in words."""
    position = list(Event).index(event)
    total = about.replicates * about.years * len(about.models)
    shares = {}
    for rule in about.rules:
        count = sum(counts[rule][position] for counts in about.events.values())
        if count >= total / 100:
            shares[rule] = f"{count / total:.0%} of years"
        elif count:
            shares[rule] = f"{counted(count, 'year')} of {total:,}"
    return shares


def _with_amounts(amounts: dict[str, str]) -> str:
    """Return a list of rules for a sentence, each with its amount in brackets."""
    return listed((f"{rule} ({amount})" for rule, amount in amounts.items()), most=_MOST_RULES)
