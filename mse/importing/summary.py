"""What was read from an assessment, as plain data and as text."""

import textwrap
from collections.abc import Sequence

import numpy as np

from mse._base.numbers import number
from mse._base.settings import as_table
from mse._base.words import counted, listed
from mse.models import AgeStructured
from mse.models.age.record import FIGURES, gaps
from mse.models.dynamics import Dynamics

_SERIES = ("years", "spawning", "spawning_low", "spawning_high", "recruits", "catch", "f")


def figures(model: AgeStructured) -> dict[str, float]:
    """Return the model's own unfished level, MSY, level at MSY and starting stock, with MSY at its peak of yield."""
    dynamics = Dynamics.of(model)
    points = dynamics.references
    start = model.spawning_biomass(dynamics.first_state)
    values = {"ssb0": points.b0, "msy": points.msy, "ssb_msy": points.b_msy, "ssb_start": start}
    return {key: float(np.ravel(value)[0]) for key, value in values.items()}


def as_plain_data(model: AgeStructured) -> dict[str, object]:
    """Return what was read as plain data, for JSON: the figures and their check, the model's shape, and the record."""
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
    history = {key: record.pop(key) for key in _SERIES}
    self_check = {"printed": record.pop("printed"), "checked": record.pop("ours")}
    return figures(model) | self_check | shape | record | {"history": history}


def readable(model: AgeStructured) -> str:
    """Return what was read as text: the stock, any warnings, the self-check, simplifications and uncertainty."""
    record = model.assessment
    assert record
    span = f", {record.years[0]} to {record.years[-1]}" if record.years else ""
    lines = [f"{record.file}: {record.format}{span}. The projection starts in {Dynamics.of(model).first_year}."]

    parts = [f"ages {model.first_age} to {model.first_age + len(model.weight_at_age) - 1}"]
    if len(model.groups) > 1:
        parts.append(counted(len(model.groups), "group"))
    parts += [counted(len(model.seasons), "season"), f"{model.recruitment} recruitment"]
    lines += _wrapped(f"Stock: {listed(parts)}.")
    lines += _wrapped(f"Gears: {listed(model.gears)}.")
    lines += _wrapped(f"Surveys: {listed(model.surveys) or 'none'}.")
    lines += _section("WARNING", record.grave, "! ")
    lines += ["", *_table(model), *_wrapped(record.basis), *_wrapped(record.mismatch)]
    lines += _section("Simplified", record.simplified, "- ")

    uncertainty = list(record.uncertainty)
    if record.held_fixed:
        uncertainty.append(f"Held fixed: {listed(record.held_fixed)}.")
    lines += _section("Uncertainty", uncertainty, "- ")
    return "\n".join(lines)


def _section(heading: str, sentences: Sequence[str], bullet: str) -> list[str]:
    """Return the lines of a blank, a heading and a list of the sentences, or none if there is no sentence."""
    if not sentences:
        return []
    return ["", heading, *(line for sentence in sentences for line in _wrapped(sentence, bullet))]


def _table(model: AgeStructured) -> list[str]:
    """Return the aligned lines of the self-check: each of our figures beside the file's, and the gap."""
    record = model.assessment
    assert record
    ours = record.ours | figures(model)
    columns = {"Ours": ours}
    if record.basis:
        columns["At the file's F"] = record.ours
    columns["From the file" if "ssb_last" in record.printed else "Printed"] = record.printed
    gap_of = gaps(record)

    rows = [["", *columns, "Gap"]]
    for key, name in FIGURES.items():
        if key not in ours:
            continue
        values = [number(column[key], 6) if key in column else "-" for column in columns.values()]
        gap = f"{round(gap_of[key], 5) + 0.0:+.3%}" if key in gap_of else "-"  # Adding 0.0 turns -0.0 into 0.0.
        rows.append([name[0].upper() + name[1:], *values, gap])
    name_width, *widths = (max(map(len, cells)) for cells in zip(*rows, strict=True))
    return ["  ".join([name.ljust(name_width), *map(str.rjust, cells, widths)]) for name, *cells in rows]


def _wrapped(text: str, lead: str = "") -> list[str]:
    """Return a text as wrapped lines. With a `lead`, the first starts with it, and the rest are indented."""
    return textwrap.wrap(text, 110, initial_indent=lead, subsequent_indent="  " if lead else "")
