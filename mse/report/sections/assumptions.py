"""The section on assumptions: the study's settings, its operating models, and their parameters."""

from collections import defaultdict
from typing import Any

from mse._base.numbers import number, to_digits
from mse._base.words import counted, listed
from mse.evaluation.results.archive import ModelInfo
from mse.models.conditions import Management, Observation
from mse.report.blocks import Cell, Group, Row, Section, Table
from mse.report.evidence import Evidence
from mse.report.labels import readable
from mse.report.sections.candidates import MOST_LISTED
from mse.report.sections.robustness import weight_in_words

_NOT_PARAMETERS = (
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
"""The keys of a model that only describe it, or that the page shows elsewhere."""
_ALWAYS_SHOWN = ("lag", "interval", "index_cv")
"""The settings that are listed even when they are at their defaults."""
_PLAINER = {"lag": "Years by which the data lag behind the advice"}
"""Words for a setting, in place of its description in the key reference."""
_LONGEST_MODEL_LIST = 60
"""Models are only counted if their list would have this many characters."""
_MOST_VALUES = 12
"""The values of a longer list are only counted."""
_MOST_VARIANTS = 4
"""A parameter that takes more values than this over the models is only summed up."""


def assumptions(evidence: Evidence) -> Section:
    """Return the section with tables of the settings, the models and their parameters."""
    parameters = Group([_parameters(evidence)], "fold", "The models' parameters, and where each comes from")
    return Section("assumptions", "Assumptions", [_settings(evidence), _models(evidence), parameters])


def which_models(evidence: Evidence, models: list[str]) -> str:
    """Return some models for a sentence: "all models", their labels, or their number if the list would be long."""
    if len(models) == len(evidence.about.models):
        return "all models"
    names = listed(evidence.labels.models.of(models))
    if len(models) == 1 or len(names) < _LONGEST_MODEL_LIST:
        return names
    return counted(len(models), "model")


def _in_words(value: object) -> str:
    """Return the value of any key as text. A long list, or a matrix, is only counted."""
    if value is None:
        return "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int) and abs(value) < 10_000:
        return str(value)  # A year has no thousands separator.
    if isinstance(value, int | float):
        return number(value, 5)
    if isinstance(value, dict):
        return "; ".join(f"{readable(key)}: {_in_words(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        if len(value) > _MOST_VALUES or any(isinstance(item, list) for item in value):
            return counted(len(value), "row" if isinstance(value[0], list) else "value")
        return ", ".join(_in_words(item) for item in value)
    return str(value)


def _across_models(evidence: Evidence, values: dict[str, Any]) -> str:
    """Return a key's one value, or each value with the models that have it, or else their range."""
    models_by_text = defaultdict(list)
    for model, value in values.items():
        models_by_text[_in_words(value)].append(model)
    if len(models_by_text) == 1 and len(values) == len(evidence.about.models):
        return next(iter(models_by_text))
    if len(models_by_text) <= _MOST_VARIANTS:
        return "\n".join(f"{text} (in {which_models(evidence, models)})" for text, models in models_by_text.items())
    if all(isinstance(value, int | float) for value in values.values()):
        return f"{_in_words(min(values.values()))} to {_in_words(max(values.values()))}, by model"
    return "differs by model"


def _settings(evidence: Evidence) -> Table:
    """Return a table of the study's size, and of the settings of observation and management that matter."""
    about = evidence.about
    replicates = "1, with no noise" if about.deterministic else f"{about.replicates:,}"
    rows: list[Row] = [["Years projected", str(about.years)], ["Futures for each model and candidate", replicates]]
    if any(info.has_prices for info in about.models.values()):
        rows.append(["Discount rate", f"{number(100 * about.discount_rate)}% a year"])
    for part, settings_class in (("observation", Observation), ("management", Management)):
        for key, field in settings_class.model_fields.items():
            if about.deterministic and key.endswith("_cv"):
                continue
            values = {model: getattr(info, part).get(key, field.default) for model, info in about.models.items()}
            is_default = all(_in_words(value) == _in_words(field.default) for value in values.values())
            if key in _ALWAYS_SHOWN or not is_default:
                rows.append([_PLAINER.get(key, str(field.description)), _across_models(evidence, values)])
    return Table(["Setting", "Value"], rows)


def _models(evidence: Evidence) -> Table:
    """Return a table of each operating model's description, weight, MSY and BMSY."""
    about = evidence.about
    rows: list[Row] = []
    for name, info in list(about.models.items())[:MOST_LISTED]:
        description = info.table.get("description") or f"A model of the kind “{info.table.get('kind')}”."
        msy = number(to_digits(info.reference_points["msy"], 3))
        b_msy = number(to_digits(info.reference_points["b_msy"], 3)) if info.has_biomass else "no biomass"
        rows.append([Cell(evidence.labels.models[name], description), weight_in_words(info), msy, b_msy])
    in_catch_unit = f"in {about.catch_unit}" if about.catch_unit else ""
    in_spawning_unit = f"in {about.spawning_unit}" if about.spawning_unit else ""
    msy_heading = Cell("MSY", (in_catch_unit + evidence.gear_mix).strip())
    return Table(["Operating model", "Weight", msy_heading, Cell("BMSY", in_spawning_unit)], rows, range(1, 4))


def _parameters(evidence: Evidence) -> Table:
    """Return a table of the models' parameters, with a row for each key and each provenance that it has."""
    # The values are gathered by key, then by provenance, and then by model.
    gathered: dict[str, dict[str, dict[str, Any]]] = defaultdict(lambda: defaultdict(dict))
    for model, info in evidence.about.models.items():
        for key in info.table:
            if key not in _NOT_PARAMETERS:
                provenance = info.table.get("provenance", {}).get(key, "")
                gathered[key][provenance][model] = _shown_value(evidence, info, key)
    rows: list[Row] = []
    for key, by_provenance in gathered.items():
        for provenance, values in by_provenance.items():
            rows.append([key.replace("_", " "), _across_models(evidence, values), _origin(key, provenance)])
    return Table(["Parameter", "Value", "Where it comes from"], rows)


def _shown_value(evidence: Evidence, info: ModelInfo, key: str) -> Any:
    """Return a model's value for a key, with data summed up, and with labels for the names of gears and nations."""
    labels = evidence.labels
    value = info.table[key]
    if key == "history" and value:
        return f"{counted(len(value['catch']), 'year')} to {value['last_year']}"
    if key == "assessment" and value:
        return value["file"]
    if key in ("surveys", "groups", "resampled"):
        return ", ".join(value)
    if key == "gears":
        return labels.gears.of(value)
    if key == "nations":
        value = {gear: labels.nations.keyed(shares) for gear, shares in value.items()}
    is_by_gear = isinstance(value, dict) and value.keys() <= set(info.gears)
    return labels.gears.keyed(value) if is_by_gear else value


def _origin(key: str, provenance: str) -> Cell | str:
    """Return a cell for a provenance. It is written as a word, such as "assumed", and then a colon and its source."""
    if not provenance:
        return "" if key in ("kind", "gears") else "not stated"
    start, _, source = provenance.partition(":")
    if " " in start.strip():
        return Cell(start.split()[0], provenance)
    return Cell(start.strip(), source.strip())
