"""What was read from an assessment, as plain data and as text."""

import textwrap

import numpy as np

from mse._base.numbers import number
from mse._base.settings import as_table
from mse._base.words import counted, listed
from mse.models import AgeStructured
from mse.models.age.record import FIGURES, gaps
from mse.models.dynamics import Dynamics

_SERIES = ("years", "spawning", "spawning_low", "spawning_high", "recruits", "catch", "f")


def figures(model: AgeStructured) -> dict[str, float]:
    """The model's own, with MSY at the peak of its yield."""
    dynamics = Dynamics.of(model)
    points, start = dynamics.references, model.spawning_biomass(dynamics.first_state)
    values = {"ssb0": points.b0, "msy": points.msy, "ssb_msy": points.b_msy, "ssb_start": start}
    return {key: float(np.ravel(value)[0]) for key, value in values.items()}


def plain(model: AgeStructured) -> dict[str, object]:
    assert model.assessment
    record = {key: as_table(value) for key, value in model.assessment}
    shape = {
        "first_year": Dynamics.of(model).first_year,
        "ages": [model.first_age, model.first_age + len(model.weight_at_age) - 1],
        "groups": list(model.groups),
        "seasons": len(model.seasons),
        "gears": list(model.gears),
        "surveys": list(model.surveys),
        "recruitment": model.recruitment,
    }
    history, checked = {key: record.pop(key) for key in _SERIES}, record.pop("ours")
    return (
        figures(model) | {"printed": record.pop("printed"), "checked": checked} | shape | record | {"history": history}
    )


def readable(model: AgeStructured) -> str:
    record, first = model.assessment, Dynamics.of(model).first_year
    assert record
    parts = [f"ages {model.first_age} to {model.first_age + len(model.weight_at_age) - 1}"]
    parts += [counted(len(model.groups), "group")] * (len(model.groups) > 1)
    parts += [counted(len(model.seasons), "season"), f"{model.recruitment} recruitment"]
    span = f", {record.years[0]} to {record.years[-1]}" if record.years else ""
    lines = [f"{record.file}: {record.format}{span}. The projection starts in {first}."]
    lines += _wrapped(f"Stock: {listed(parts)}.") + _wrapped(f"Gears: {listed(model.gears)}.")
    lines += _wrapped(f"Surveys: {listed(model.surveys) or 'none'}.")
    if record.grave:
        lines += ["", "WARNING", *(line for sentence in record.grave for line in _wrapped(sentence, "! "))]
    lines += ["", *_table(model), *_wrapped(record.basis), *_wrapped(record.mismatch)]
    fixed = [f"Held fixed: {listed(record.held_fixed)}."] * bool(record.held_fixed)
    for heading, sentences in (("Simplified", record.simplified), ("Uncertainty", [*record.uncertainty, *fixed])):
        if sentences:
            lines += ["", heading, *(line for sentence in sentences for line in _wrapped(sentence, "- "))]
    return "\n".join(lines)


def _table(model: AgeStructured) -> list[str]:
    record, own = model.assessment, figures(model)
    assert record
    off = gaps(record)
    theirs = "From the file" if "ssb_last" in record.printed else "Printed"
    rows = [["", "Ours", *["At the file's F"] * bool(record.basis), theirs, "Gap"]]
    for key, name in FIGURES.items():
        if key not in own | record.ours:
            continue
        values = [(record.ours | own)[key], *[record.ours.get(key)] * bool(record.basis), record.printed.get(key)]
        gap = f"{round(off[key], 5) + 0.0:+.3%}" if key in off else "-"
        rows.append([name[0].upper() + name[1:], *("-" if v is None else number(v, 6) for v in values), gap])
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    return ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows]


def _wrapped(text: str, lead: str = "") -> list[str]:
    return textwrap.wrap(text, 110, initial_indent=lead, subsequent_indent="  " if lead else "")
