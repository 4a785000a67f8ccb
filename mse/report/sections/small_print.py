"""The closing sections: cautions, assumptions, the glossary, and how to repeat the run."""

import json
from collections import defaultdict
from typing import Any

from mse._base.numbers import number, to_digits
from mse._base.words import counted, listed
from mse.evaluation.study import WHOLE
from mse.models.conditions import Management, Observation
from mse.report.blocks import Block, Bullets, Cell, Group, Row, Section, Table, Terms, Text
from mse.report.evidence import COLLAPSE, Evidence
from mse.report.labels import readable
from mse.report.sections.candidates import MOST_LISTED, listed_rules
from mse.report.sections.quilt import quilt
from mse.report.sections.robustness import weight

_DOUBTFUL = {
    "invented": "Invented for illustration, with no data behind them",
    "calibrated": "Calibrated to match other results, and not measured",
    "assumed": "Assumed, and not measured",
}
_LABELS = (
    "description",
    "cautions",
    "objections",
    "provenance",
    "weight",
    "catch_unit",
    "effort_unit",
    "currency",
    "first_year",
)
_PLAINER = {"lag": "Years by which the data lag behind the advice"}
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


def _models(evidence: Evidence, names: list[str]) -> str:
    if len(names) == len(evidence.about.models):
        return "all models"
    names = evidence.labels.models.of(names)
    return listed(names) if len(names) == 1 or len(listed(names)) < 60 else counted(len(names), "model")


def _standing(provenance: str) -> tuple[str, str]:
    standing, _, source = provenance.partition(":")
    return (standing.strip(), source.strip()) if " " not in standing.strip() else (standing.split()[0], provenance)


def doubtful_parameters(evidence: Evidence, standings: tuple[str, ...] = tuple(_DOUBTFUL)) -> list[str]:
    lines = []
    for standing in standings:
        models = defaultdict(list)
        for model, info in evidence.about.models.items():
            sources = info.table.get("provenance", {})
            if keys := [key for key, text in sources.items() if text.lower().startswith(standing)]:
                models[listed(key.replace("_", " ") for key in keys)].append(model)
        several = len(evidence.about.models) > 1
        parts = [keys + f" (in {_models(evidence, names)})" * several for keys, names in models.items()]
        if parts:
            lines.append(f"{_DOUBTFUL[standing]}: {'; '.join(parts[:6])}{'; and more' * (len(parts) > 6)}.")
    return lines


def all_cautions(evidence: Evidence) -> list[str]:
    about = evidence.about
    lines = evidence.cautions + doubtful_parameters(evidence)
    errors = ("index_cv", "catch_cv", "effort_cv")
    noisy = about.surveys or any(info.observation[key] for info in about.models.values() for key in errors)
    if not about.deterministic and not noisy:
        lines += ["The simulated data have no random error. Rules that follow the data will do worse with real data."]
    if len(about.models) == 1:
        lines.append("Only one operating model was tried, so the results hold only as far as that model is right.")
    return lines


def cautions(evidence: Evidence) -> Section:
    closing = "These are simulations, not forecasts. Errors shown with ± cover the luck of the draw, and nothing else."
    return Section("cautions", "Cautions", [Bullets([*all_cautions(evidence), closing])])


def _words(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return str(value) if isinstance(value, int) and abs(value) < 10_000 else number(value, 5)
    if isinstance(value, dict):
        return "; ".join(f"{readable(key)}: {_words(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        if len(value) > 12 or any(isinstance(item, list) for item in value):
            return counted(len(value), "row" if isinstance(value[0], list) else "value")
        return ", ".join(map(_words, value))
    return "none" if value is None else str(value)


def _across_models(evidence: Evidence, values: dict[str, Any]) -> str:
    """One value, or each with the models that have it."""
    models = defaultdict(list)
    for model, value in values.items():
        models[_words(value)].append(model)
    if len(models) == 1 and len(values) == len(evidence.about.models):
        return next(iter(models))
    if len(models) <= 4:
        return "\n".join(f"{text} (in {_models(evidence, names)})" for text, names in models.items())
    if all(isinstance(value, int | float) for value in values.values()):
        return f"{_words(min(values.values()))} to {_words(max(values.values()))}, by model"
    return "differs by model"


def _settings(evidence: Evidence) -> Table:
    about = evidence.about
    replicates = "1, with no noise" if about.deterministic else f"{about.replicates:,}"
    rows: list[Row] = [["Years projected", str(about.years)], ["Futures for each model and candidate", replicates]]
    if any(info.has_prices for info in about.models.values()):
        rows.append(["Discount rate", f"{number(100 * about.discount_rate)}% a year"])
    for part, declared in (("observation", Observation), ("management", Management)):
        for key, field in declared.model_fields.items():
            values = {model: getattr(info, part).get(key, field.default) for model, info in about.models.items()}
            unused = about.deterministic and key.endswith("_cv")
            if not unused and (
                key in ("lag", "interval", "index_cv") or {*map(_words, values.values())} != {_words(field.default)}
            ):
                rows.append([_PLAINER.get(key, str(field.description)), _across_models(evidence, values)])
    return Table(["Setting", "Value"], rows)


def _model_table(evidence: Evidence) -> Table:
    unit, rows = evidence.about.catch_unit, list[Row]()
    for name, info in list(evidence.about.models.items())[:MOST_LISTED]:
        points = info.reference_points
        stock = number(to_digits(points["b_msy"], 3)) if info.has_biomass else "no biomass"
        text = info.table.get("description") or f"A model of the kind “{info.table.get('kind')}”."
        rows.append(
            [Cell(evidence.labels.models[name], text), weight(info), number(to_digits(points["msy"], 3)), stock]
        )
    stock_unit = evidence.about.spawning_unit
    msy = Cell("MSY", ((unit and f"in {unit}") + evidence.gear_mix).strip())
    head: Row = ["Operating model", "Weight", msy, Cell("BMSY", stock_unit and f"in {stock_unit}")]
    return Table(head, rows, range(1, 4))


def _parameters(evidence: Evidence) -> Table:
    found: dict[tuple[str, str], dict[str, Any]] = defaultdict(dict)
    for model, info in evidence.about.models.items():
        for key, value in info.table.items():
            if key == "history" and value:
                value = f"{counted(len(value['catch']), 'year')} to {value['last_year']}"
            elif key == "assessment" and value:
                value = value["file"]
            elif key in ("surveys", "groups", "resampled"):
                value = ", ".join(value)
            elif key == "gears":
                value = evidence.labels.gears.of(value)
            elif key == "nations":
                value = {gear: evidence.labels.nations.keyed(shares) for gear, shares in value.items()}
            if isinstance(value, dict) and value.keys() <= set(info.gears):
                value = evidence.labels.gears.keyed(value)
            if key not in _LABELS:
                found[key, info.table.get("provenance", {}).get(key, "")][model] = value
    order = {key: position for position, key in enumerate(dict.fromkeys(key for key, _ in found))}
    rows: list[Row] = []
    for (key, source), values in sorted(found.items(), key=lambda item: order[item[0][0]]):
        origin = Cell(*_standing(source)) if source else "not stated" * (key not in ("kind", "gears"))
        rows.append([key.replace("_", " "), _across_models(evidence, values), origin])
    return Table(["Parameter", "Value", "Where it comes from"], rows)


def assumptions(evidence: Evidence) -> Section:
    parameters = Group([_parameters(evidence)], "fold", "The models' parameters, and where each comes from")
    return Section("assumptions", "Assumptions", [_settings(evidence), _model_table(evidence), parameters])


def glossary(evidence: Evidence) -> Section:
    metrics = {name: info for name, info in evidence.about.metrics.items() if not {"gear", "nation"} & {*info.options}}
    definitions = {evidence.name(name): info.definition for name, info in metrics.items() if name == info.kind}
    for name, info in metrics.items():
        if info.definition != definitions.get(evidence.name(name)):
            definitions[evidence.label(name)] = info.definition
    terms = dict(_GLOSSARY)
    if evidence.gear_mix:
        terms["MSY"] = f"{terms['MSY'].removesuffix('.')}{evidence.gear_mix}. Another mix may give more, or less."
    blocks: list[Block] = [Terms(terms), Text("The statistics", "heading"), Terms(definitions)]
    if rules := listed_rules(evidence):
        scored = [name for name in metrics if evidence.has(name)]
        tables = [quilt(evidence, WHOLE, rules, scored[n : n + 6]) for n in range(0, len(scored), 6)]
        blocks += [Group([*tables], "aside", "Every statistic for every candidate")] * bool(tables)
    return Section("glossary", "Glossary", blocks)


def _abridged(value: object, depth: int = 0) -> str:
    """As JSON, a line for each key, without the long lists of data."""
    if isinstance(value, dict) and value and depth < 3:
        indent, items = "  " * (depth + 1), list(value.items())
        lines = [f"{indent}{key}: {_abridged(v, depth + 1)}" for key, v in items[:MOST_LISTED] if key != "provenance"]
        return "\n" + "\n".join(lines + [f"{indent}…"] * (len(items) > MOST_LISTED))
    text = json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 200 else text[:200] + " …"


def repeating(evidence: Evidence) -> Section:
    about = evidence.about
    how = [Text("This study was run from Python. The same script, seed and versions give the same numbers.")]
    if about.command:
        how = [Text("With the same scenario and versions, this gives the same numbers:"), Text(about.command, "code")]
    versions = ", ".join(f"{name} {version}" for name, version in about.versions.items())
    note = Text("Long lists are cut short here. results.nc holds the whole scenario, and every result.", "note")
    scenario = Group([note, Text(_abridged(about.scenario).strip("\n"), "code")], "aside", "The scenario as it was run")
    return Section("repeat", "Repeating the run", [*how, Text(f"Seed {about.seed}. Versions: {versions}."), scenario])
