"""A first study of official assessments, in which each is a rival model."""

import contextlib
import logging
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from pydantic import Field

from mse._base.errors import InputError, warn
from mse._base.settings import Settings
from mse._base.words import listed, number
from mse.data.stock import spans
from mse.importing.read import imported
from mse.models import AgeStructured
from mse.models.age.record import AssessmentRecord
from mse.models.dynamics import Dynamics
from mse.models.scales import Scale
from mse.models.surveys import real_values
from mse.study.aims import filled, shared_parts
from mse.study.writing import comment, reachable, toml_value

log = logging.getLogger("mse")

_SUFFIXES = re.compile(r"(\.(sso|rdata|rda|rds|csv|tsv|txt))?(\.(gz|bz2|xz))?$", re.IGNORECASE)
_TRIGGER_OVER_LIMIT = 1.4
_PACIFIC_LIMITS = {0.4: 0.1, 0.25: 0.05}
_TRAINING, _LEAST_TRAINING = 300, 100
"""Futures for the searches: in all, and at least so many of each model."""
_FEWEST_VALUES, _LONGEST_SILENCE = 5, 3
"""A survey that a rule can follow has so many real values, and its last is at most so many years old."""


class Given(Settings):
    blim: float | None = Field(
        None, gt=0, description="For assessments: Blim, as spawning output or, below 1, as a fraction of unfished"
    )
    btrigger: float | None = Field(None, gt=0, description="For assessments: MSY Btrigger, likewise")
    fmsy: float | None = Field(None, gt=0, le=5, description="For assessments: the FMSY in force")
    last_tac: float | None = Field(None, ge=0, le=1e18, description="For assessments: the TAC of their last year")
    f_ages: tuple[int, int] | None = Field(None, description="For assessments: the first and last age of Fbar")
    accept_mismatch: bool = Field(False, description="Take an assessment that our model is over 5% from")


@dataclass(frozen=True)
class Level:
    value: float
    scale: Scale
    source: str
    """As a comment in the scenario says it."""


def stem(path: str) -> str:
    """The name of a file or folder, without the endings of its format."""
    name = Path(os.path.abspath(path)).name  # noqa: PTH100 - a link keeps its own name
    return _SUFFIXES.sub("", name) or "assessment"


def for_assessments(paths: Sequence[str], given: Given, folder: Path) -> str:
    keys = {key: value for key in ("f_ages", "accept_mismatch") if (value := getattr(given, key))}
    files = dict(zip(_names(paths), paths, strict=True))
    models = {name: imported(Path(path), keys) for name, path in files.items()}
    main = next(iter(models.values()))
    limit, trigger = _levels(given, main)
    _check_rivals(models, limit.scale)
    _check_fmsy(given.fmsy, main)
    assumed = [name for name, level in (("Blim", limit), ("Btrigger", trigger)) if level.source.startswith("assumed")]
    assumed += ["the FMSY in force"] * (given.fmsy is None)
    if assumed:
        log.info("Assumed: %s. Give those in force with --blim, --btrigger and --fmsy.", listed(assumed))
    tables = [
        _model_table(name, model, {"assessment": reachable(files[name], folder)} | keys, given.last_tac, assumed)
        for name, model in models.items()
    ]
    record, first = _record(main), Dynamics.of(main).first_year
    recent = [value or 0.0 for value in record.catch[-3:]]
    risk = {"limit": limit.value, "relative_to": limit.scale}
    training = max(_TRAINING // len(models), _LEAST_TRAINING)
    return filled(
        "assessed",
        **shared_parts(models, risk, signal="status", training=training, points=3),
        title=toml_value(f"Harvest rules for {_subject(files)}"),
        models="\n".join(tables),
        first_year=first,
        next_year=first + 1,
        last_catch=_rounded(recent[-1]),
        recent_catch=_rounded(sum(recent) / len(recent)),
        recent_years=spans(record.years[-3:]),
        last_year=first - 1,
        scale=limit.scale,
        scale_in_words=_scale_in_words(limit.scale, record),
        limit=toml_value(limit.value),
        limit_source=limit.source,
        trigger=toml_value(trigger.value),
        trigger_source=trigger.source,
        fmsy=_fmsy_line(given.fmsy, main),
        further_rules=_council_rule(main) + _index_rules(models),
    )


def _record(model: AgeStructured) -> AssessmentRecord:
    assert model.assessment
    return model.assessment


def _rounded(value: float) -> str:
    return toml_value(float(f"{value:.4g}"))


def _names(paths: Sequence[str]) -> list[str]:
    """Every Report.sso has the same name, so its folder's stands for it."""

    def name_of(path: str) -> str:
        own = re.sub(r"[-_ .]*report$", "", stem(path), flags=re.IGNORECASE) or stem(str(Path(path).parent))
        return "".join(char for char in own if char.isprintable()).strip() or "assessment"

    names: list[str] = []
    for name in map(name_of, paths):
        choices = (name, *(f"{name} {count}" for count in range(2, len(paths) + 3)))
        names.append(next(choice for choice in choices if choice not in (*names, "all")))
    return names


def _subject(files: Mapping[str, str]) -> str:
    return listed((name.replace("_", " ") for name in files), most=3)


def _levels(given: Given, model: AgeStructured) -> tuple[Level, Level]:
    """Blim and Btrigger, on one scale."""
    b0 = float(Dynamics.of(model).references.b0)
    limit, trigger = (_given_level(key, getattr(given, key), b0) for key in ("blim", "btrigger"))
    if limit and trigger:
        limit, trigger = (_absolute(level, b0) if limit.scale != trigger.scale else level for level in (limit, trigger))
        if limit.value > trigger.value:
            raise InputError(f"blim is {limit.value:,.10g}, which is above btrigger, {trigger.value:,.10g}. Swap them.")
        return limit, trigger
    if trigger:
        return _times(trigger, 1 / _TRIGGER_OVER_LIMIT, f"assumed: Btrigger over {_TRIGGER_OVER_LIMIT}"), trigger
    limit = limit or _default_limit(_record(model))
    if limit.scale == "bmsy":
        return limit, Level(0.8, "bmsy", "assumed")
    return limit, _times(limit, _TRIGGER_OVER_LIMIT, f"assumed: {_TRIGGER_OVER_LIMIT} times Blim")


def _given_level(key: str, value: float | None, b0: float) -> Level | None:
    if value is None:
        return None
    if value < 1:
        return Level(value, "b0", "as given")
    if not 0.002 * b0 <= value <= b0:
        hint = f"Did you mean {value / 100:g}? " * (value < 100)
        raise InputError(
            f"{key} is {value:,.10g}, but the unfished spawning output is {number(b0, 3)}. {hint}"
            "Give it in the same unit, or as a fraction of that."
        )
    return Level(value, "absolute", "as given")


def _absolute(level: Level, b0: float) -> Level:
    if level.scale == "absolute":
        return level
    return Level(float(f"{level.value * b0:.6g}"), "absolute", f"given as {level.value:g} of unfished")


def _times(level: Level, factor: float, source: str) -> Level:
    return Level(float(f"{level.value * factor:.3g}"), level.scale, source)


def _default_limit(record: AssessmentRecord) -> Level:
    if point := record.reference_points.get("break"):
        source = "assumed: where a segmented curve has recruitment fall, or the lowest stock seen"
        return Level(float(f"{point:.3g}"), "absolute", source)
    return Level(0.4, "bmsy", "assumed")


def _scale_in_words(scale: Scale, record: AssessmentRecord) -> str:
    amounts = f"spawning output, in {record.spawning_unit or 'the unit of the assessment'}"
    return {"absolute": amounts, "b0": "fractions of unfished spawning output", "bmsy": "multiples of BMSY"}[scale]


def _check_rivals(models: Mapping[str, AgeStructured], scale: Scale) -> None:
    levels = [float(Dynamics.of(model).references.b0) for model in models.values()]
    if scale == "absolute" and max(levels) > 10 * min(levels):
        raise InputError(
            f"The unfished spawning output of these assessments runs from {number(min(levels), 3)} to "
            f"{number(max(levels), 3)}, so one Blim cannot serve them all. Give --blim as a fraction of unfished."
        )
    if len(ends := sorted({_record(model).years[-1] for model in models.values()})) > 1:
        warn(
            f"The assessments end in different years ({listed(map(str, ends))}). Each projection starts after its own, "
            "and the report counts years from 1."
        )


def _check_fmsy(fmsy: float | None, model: AgeStructured) -> None:
    if fmsy and not 1 / 2 < fmsy / (own := float(Dynamics.of(model).references.f_msy)) < 2:
        warn(f"fmsy is {fmsy:g}, but the model's own is {number(own, 3)}. Check that it is {_f_in_words(model)}.")


def _f_in_words(model: AgeStructured) -> str:
    return "the mean F of ages {} to {}".format(*model.f_ages) if model.f_ages else "the F of the most fished age"


def _fmsy_line(fmsy: float | None, model: AgeStructured) -> str:
    own = float(Dynamics.of(model).references.f_msy)
    if fmsy is None:
        return f"# fmsy = {own:.3g} # assumed: each future's own FMSY. Give the one in force, as {_f_in_words(model)}"
    return f"fmsy = {toml_value(fmsy)} # as given, and taken as {_f_in_words(model)}; the model's own is {own:.3g}"


def _model_table(
    name: str, model: AgeStructured, keys: Mapping[str, object], last_tac: float | None, assumed: list[str]
) -> str:
    record, points = _record(model), Dynamics.of(model).references
    ratio = (record.spawning[-1] or 0) / points.b_msy
    about = (
        f"{record.format}, {spans(record.years)}: MSY is {number(points.msy, 3)} {model.catch_unit or ''}".rstrip()
        + f", and the stock ended at {ratio:.2f} of its MSY level. {record.mismatch}"
    )
    log.info("%s: %s", name, about.strip())
    lines = [comment(about), f"[models.{name if re.fullmatch(r'[A-Za-z0-9_-]+', name) else toml_value(name)}]"]
    lines += [f"{key} = {toml_value(value)}" for key, value in keys.items()]
    lines.append("weight = 1 # assumed: plausibility among the models; 0 makes it a robustness test")
    if last_tac is None:
        last = _rounded(record.catch[-1] or 0)
        lines.append(f"last_tac = {last} # assumed: the catch of {record.years[-1]}. Give the TAC of that year")
    else:
        lines.append(f"last_tac = {toml_value(last_tac)} # as given: the TAC of {record.years[-1]}")
    lines.append("# The report's cautions name these. Remove each line once you have given the real value.")
    unsettled = [*assumed, *["the TAC in force"] * (last_tac is None), "the assessment's error"]
    return "\n".join([*lines, *(f'provenance.{toml_value(what)} = "assumed"' for what in unsettled), ""])


def _council_rule(model: AgeStructured) -> str:
    """The rule of the US Pacific council, for an assessment that has one of that council's two targets."""
    points = _record(model).reference_points
    if (limit := _PACIFIC_LIMITS.get(target := points.get("target", 0))) is None:
        return ""
    lines = [f'[rules."{100 * target:g}-{100 * limit:g}"]', 'kind = "pfmc-40-10"']
    lines.append(f"trigger = {target} # the assessment's target, as a fraction of unfished spawning output")
    lines.append(f"limit = {limit} # assumed")
    with contextlib.suppress(KeyError, ValueError):  # Without an F for the file's proxy, the rule takes FMSY.
        ratio = Dynamics.of(model).leaving(points["spr"], per_recruit=True)[0].item()
        if ratio <= 5:
            lines.append(f"target = {ratio:.3g} # the assessment's proxy, F{points['spr']:.0%}, over our FMSY")
    return "\n".join(["", *lines, ""])


def _index_rules(models: Mapping[str, AgeStructured]) -> str:
    def live(model: AgeStructured) -> dict[str, int]:
        """Its surveys that go on, each with its count of values in the last ten years."""
        last, found = _record(model).years[-1], {}
        for name, survey in model.surveys.items():
            years = [year for year, value in real_values(survey).items() if value > 0 and year <= last]
            counts_stock = survey.measure != "numbers" or sum(map(bool, survey.selectivity or (1, 1))) > 1
            fresh = len(years) >= _FEWEST_VALUES and last - max(years) <= _LONGEST_SILENCE
            if survey.until is None and fresh and counts_stock:
                found[name] = sum(year > last - 10 for year in years)
        return found

    first, *others = map(live, models.values())
    if not (shared := [name for name in first if all(name in other for other in others)]):
        return "\n# There is no survey that goes on in every model, so no rule follows an index.\n"
    main = next(iter(models.values()))
    # A survey comes before a fleet's catch rate. Then comes precision: many recent values, each with a small error.
    name = max(shared, key=lambda name: (name not in main.gears, first[name] / (main.surveys[name].cv or 0.3) ** 2))
    rest = f" Others that go on: {listed(each for each in shared if each != name)}." * (len(shared) > 1)
    return (
        f"\n{comment(f'These two follow a survey alone. Assumed: the one that tells most about recent years.{rest}')}\n"
        f'[rules."index trend"]\nkind = "ices-2-over-3"\nindex = {toml_value(name)}\n\n'
        f'[rules."index rate"]\nkind = "index-harvest-rate"\nindex = {toml_value(name)}\n'
        "up = 0.2 # assumed: the TAC's largest rise\ndown = 0.3 # assumed: its largest fall\n"
    )
