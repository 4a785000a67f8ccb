"""Bringing up to date what the first two releases saved. This runs once, as a file is loaded.

Those releases saved cautions as bare sentences. This is the one place that reads such a sentence, and the wordings
here are theirs, whatever today's become.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from mse._base.cautions import UNDEFENDED_FIT, Caution, Gravity, old_objection
from mse._base.settings import Table
from mse.evaluation.model_cautions import NO_PEAK
from mse.loop.record import Event

_UNKNOWN = "unknown"
"""The kind of a caution whose sentence does not tell."""
_NO_PEAK = "Yield has no peak however hard the stock is fished"
_ON_A_BOUND = re.compile(r"(r|msy|initial_depletion|G) is \S+, on (a|the) bound")


def fill_in_newer_facts(study: Table) -> None:
    """Add what the first release lacked: it had fewer kinds of event, and kept a metric's options in its name alone."""
    for by_rule in study["events"].values():
        for counts in by_rule.values():
            counts += [0] * (len(Event) - len(counts))
    for name, metric in study["metrics"].items():
        if "options" not in metric:
            metric["options"] = _options_in(name, metric["kind"])


def _options_in(name: str, kind: str) -> Table:
    """Return the options in a metric's name, such as "risk_ever[limit=0.3]"."""
    options: Table = dict(re.findall(r"(\w+)=(.*?)(?= \w+=|\]$)", name))
    if kind.startswith(("risk_", "p_recovered", "years_to_")):
        for key in options.keys() & {"limit", "target"}:
            options[key] = float(options[key])
    return options


def cautions_from_sentences(study: Table, search_names: Iterable[str]) -> list[Caution]:
    """Return the cautions of a saved study that has only their sentences. `search_names` names its optimisations."""
    cautions = []
    for model in study["models"]:
        cautions += [replace(caution, models=(model,)) for caution in _parsed_model_cautions(study, model)]
    # Of two names such as "best" and "best, capped", the longer must be tried first.
    longest_first = sorted(search_names, key=len, reverse=True)
    cautions += [_parsed_search_caution(line, longest_first, Gravity.NOTE) for line in study["notes"]]
    cautions += [_parsed_search_caution(line, longest_first, Gravity.FAILURE) for line in study["failed_solves"]]
    return cautions


def _parsed_model_cautions(study: Table, model: str) -> Iterator[Caution]:
    """Yield a caution for each sentence that was saved about one model, with its kind where the words tell it."""
    lines = study["models"][model]["limitations"]
    fit = study["details"].get("fits", {}).get(model, {})
    # The first release had no objections. An estimate on a bound, which is one today, was among a fit's warnings.
    bounds = [] if "objections" in fit else [line for line in fit.get("warnings", ()) if _ON_A_BOUND.match(line)]
    for line in dict.fromkeys([*lines, *bounds]):
        if reason := old_objection(line):
            yield Caution(UNDEFENDED_FIT, reason, Gravity.OBJECTION)
        elif line in bounds:
            yield Caution("fit on a bound", line, Gravity.OBJECTION)
        elif line.startswith(_NO_PEAK):
            yield Caution(NO_PEAK, line)
        else:
            yield Caution(_UNKNOWN, line)


def _parsed_search_caution(line: str, search_names: list[str], gravity: Gravity) -> Caution:
    """Return the caution for a sentence that an optimisation gave.

    A sentence such as "best rule: It mines the stock." or "Tuning ramp: ..." opens with the name of its optimisation,
    which becomes the caution's `problem`. Any other sentence is kept whole.
    """
    for problem in search_names:
        for heading in (problem, f"Tuning {problem}"):
            if line.startswith(f"{heading}: "):
                return Caution(_UNKNOWN, line.removeprefix(f"{heading}: "), gravity, problem=problem, heading=heading)
    return Caution(_UNKNOWN, line, gravity)
