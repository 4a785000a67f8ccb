"""The closing sections: cautions, the glossary, and how to repeat the run."""

import json
from collections import defaultdict

from mse._base.words import listed
from mse.evaluation.study import WHOLE
from mse.report.blocks import Block, Bullets, Group, Section, Terms, Text
from mse.report.evidence import Evidence
from mse.report.evidence.estimates import COLLAPSE
from mse.report.sections.assumptions import which_models
from mse.report.sections.candidates import MOST_LISTED, listed_rules
from mse.report.sections.quilt import quilt

_DOUBTFUL = {
    "invented": "Invented for illustration, with no data behind them",
    "calibrated": "Calibrated to match other results, and not measured",
    "assumed": "Assumed, and not measured",
}
"""The words that start the provenance of a parameter that was not measured, each with its caution."""
_MOST_DOUBTFUL_LISTS = 6
"""A caution has no more lists of such parameters, where the models differ in them."""
_MOST_METRICS_IN_A_TABLE = 6
"""More metrics than this are split among several tables, to fit the page."""
_DEEPEST_NESTING = 3
"""The scenario's tables are written a key to a line down to this depth, and on one line below it."""
_LONGEST_VALUE = 200
"""A value in the scenario is cut short after this many characters."""
_GLOSSARY = {
    "B and BMSY": "B is the spawning stock: mature fish by weight, or their eggs. BMSY is its level at MSY.",
    "Candidate, or rule": "A way of setting the TAC or the effort from the data, agreed in advance.",
    "Collapsed": f"A stock under {COLLAPSE:g} BMSY, whether or not it is still fished.",
    "CV": "Coefficient of variation: the typical size of an error, as a fraction. A CV of 0.2 is about 20%.",
    "Discount rate": "How much less a year's profit counts for each year that it must be waited for.",
    "Effort": "The amount of fishing, such as days at sea.",
    "F and FMSY": "F is the fishing pressure on the stock. FMSY is the pressure that gives MSY in the long run.",
    "Future, or replicate": "One simulation of the years ahead, with its own luck. All candidates meet the same ones.",
    "Kobe plot": "Stock against fishing pressure. Green is a stock at or above BMSY, fished at or below FMSY.",
    "Limit": "A level that the stock should rarely fall under, often called Blim.",
    "Median": "The middle value: half of the futures are above it, and half below.",
    "Monte Carlo error": "How far a figure might move if other futures were drawn; a gap of more than about two "
    "standard errors is unlikely to be luck. It says nothing of whether the models are right.",
    "MSY": "Maximum sustainable yield: the largest catch that can be taken year after year.",
    "Operating model": "One account of how the stock and the fleet really behave, on which candidates are tried.",
    "Overfished, overfishing": "A stock is overfished when B is below BMSY. Overfishing is F above FMSY.",
    "TAC": "Total allowable catch: the limit on a year's catch.",
}


def doubtful_parameters(evidence: Evidence, origins: tuple[str, ...] = tuple(_DOUBTFUL)) -> list[str]:
    """Return a sentence for each origin, such as "assumed", that lists the parameters whose provenance it starts."""
    lines = []
    for origin in origins:
        models_by_keys = defaultdict(list)
        for model, info in evidence.about.models.items():
            provenance = info.table.get("provenance", {})
            keys = [key.replace("_", " ") for key, text in provenance.items() if text.lower().startswith(origin)]
            if keys:
                models_by_keys[listed(keys)].append(model)
        parts = list(models_by_keys)
        if len(evidence.about.models) > 1:
            parts = [f"{keys} (in {which_models(evidence, models)})" for keys, models in models_by_keys.items()]
        if len(parts) > _MOST_DOUBTFUL_LISTS:
            parts = [*parts[:_MOST_DOUBTFUL_LISTS], "and more"]
        if parts:
            lines.append(f"{_DOUBTFUL[origin]}: {'; '.join(parts)}.")
    return lines


def all_cautions(evidence: Evidence) -> list[str]:
    """Return the study's cautions, and then those that only the report gives, as sentences."""
    about = evidence.about
    lines = evidence.cautions + doubtful_parameters(evidence)
    errors = ("index_cv", "catch_cv", "effort_cv")
    has_observation_error = any(info.observation[key] for info in about.models.values() for key in errors)
    if not (about.deterministic or about.surveys or has_observation_error):
        lines.append(
            "The simulated data have no random error. Rules that follow the data will do worse with real data."
        )
    if len(about.models) == 1:
        lines.append("Only one operating model was tried, so the results hold only as far as that model is right.")
    return lines


def cautions(evidence: Evidence) -> Section:
    """Return the section that lists every caution."""
    closing = "These are simulations, not forecasts. Errors shown with ± cover the luck of the draw, and nothing else."
    return Section("cautions", "Cautions", [Bullets([*all_cautions(evidence), closing])])


def glossary(evidence: Evidence) -> Section:
    """Return the section that defines the report's terms and metrics, and has a fold with every metric's results."""
    terms = dict(_GLOSSARY)
    if evidence.gear_mix:
        terms["MSY"] = f"{terms['MSY'].removesuffix('.')}{evidence.gear_mix}. Another mix may give more, or less."
    # The shares of gears and nations have tables of their own, in the section on economics.
    metrics = [name for name, info in evidence.about.metrics.items() if not {"gear", "nation"} & set(info.options)]
    blocks: list[Block] = [Terms(terms), Text("The statistics", "heading"), Terms(_definitions(evidence, metrics))]

    rules = listed_rules(evidence)
    scored = [metric for metric in metrics if evidence.estimates.has(metric)]
    if rules and scored:
        size = _MOST_METRICS_IN_A_TABLE
        tables = [quilt(evidence, WHOLE, rules, scored[start : start + size]) for start in range(0, len(scored), size)]
        blocks.append(Group(tables, "aside", "Every statistic for every candidate"))
    return Section("glossary", "Glossary", blocks)


def _definitions(evidence: Evidence, metrics: list[str]) -> dict[str, str]:
    """Return the definition of each plain metric by its title, and then of each variant that differs, by its label."""
    infos = evidence.about.metrics
    plain = [metric for metric in metrics if metric == infos[metric].kind]
    definitions = {evidence.names.title(metric): infos[metric].definition for metric in plain}
    for metric in metrics:
        if infos[metric].definition != definitions.get(evidence.names.title(metric)):
            definitions[evidence.names.label(metric)] = infos[metric].definition
    return definitions


def _abridged(value: object, depth: int = 0) -> str:
    """Return part of a scenario as text: a line for each key, with values as JSON, and long ones cut short."""
    if isinstance(value, dict) and value and depth < _DEEPEST_NESTING:
        indent = "  " * (depth + 1)
        items = list(value.items())[:MOST_LISTED]
        lines = [f"{indent}{key}: {_abridged(item, depth + 1)}" for key, item in items if key != "provenance"]
        if len(value) > MOST_LISTED:
            lines.append(f"{indent}…")
        return "\n" + "\n".join(lines)
    text = json.dumps(value, ensure_ascii=False)
    return text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + " …"


def repeating(evidence: Evidence) -> Section:
    """Return the section with the command, seed, versions and scenario that give the same numbers again."""
    about = evidence.about
    if about.command:
        how = [Text("With the same scenario and versions, this gives the same numbers:"), Text(about.command, "code")]
    else:
        how = [Text("This study was run from Python. The same script, seed and versions give the same numbers.")]
    versions = ", ".join(f"{name} {version}" for name, version in about.versions.items())
    note = Text("Long lists are cut short here. results.nc holds the whole scenario, and every result.", "note")
    scenario = Group([note, Text(_abridged(about.scenario).strip("\n"), "code")], "aside", "The scenario as it was run")
    return Section("repeat", "Repeating the run", [*how, Text(f"Seed {about.seed}. Versions: {versions}."), scenario])
