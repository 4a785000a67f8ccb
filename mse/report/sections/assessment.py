"""For imported models: the assessment's history, how closely we match it, and what we left out. Also discards."""

import numpy as np

from mse._base.numbers import nearest, number, significant, to_digits
from mse._base.words import listed
from mse.evaluation.results.archive import Archive, ModelInfo
from mse.evaluation.study import WHOLE
from mse.models.age.record import FIGURES, NOTED, AssessmentRecord, gaps
from mse.report.blocks import Block, Bullets, Cell, Group, Row, Section, Table, Text
from mse.report.evidence import Evidence
from mse.report.figures.assessment import history
from mse.report.figures.sheet import with_unit
from mse.report.sections.candidates import MOST_LISTED, listed_rules
from mse.report.sections.gallery import Gallery
from mse.report.sections.quilt import rule_cell

_MOST_DRAWN = 4
_HARMLESS = ("last_tac", "provenance", "description", "cautions", "objections", "weight", "catch_unit", "effort_unit")
"""Keys that change nothing that the self-check covers."""


def assessments(evidence: Evidence, gallery: Gallery) -> Section:
    """The models of a grid share one assessment, which is then shown once, with the heaviest of them."""
    alike: dict[tuple[str, str], list[str]] = {}
    for name, info in sorted(evidence.about.models.items(), key=lambda item: -item[1].weight):
        if record := info.table.get("assessment"):
            source = (record.get("digest") or record["file"], record.get("stock", ""))
            alike.setdefault(source, []).append(name)
    blocks: list[Block] = []
    for position, names in enumerate(list(alike.values())[:MOST_LISTED]):
        infos = {name: evidence.about.models[name] for name in names}
        record = AssessmentRecord(**infos[names[0]].table["assessment"])
        sheet = history(evidence, names[0], record) if position < _MOST_DRAWN else None
        opening = [
            Text(_opening(evidence.labels.models.keyed(infos), record)),
            *gallery.add(f"assessment-{names[0][:36]}", sheet),
        ]
        details = [*_self_check(evidence, infos[names[0]], record), *_small_print(record)]
        if len(alike) == 1:
            blocks += [*opening, *details]
        else:
            folded = Group(details, "fold", "How the model compares with this assessment, and what is uncertain")
            blocks += [Text(listed(evidence.labels.models.of(names), most=3), "heading"), *opening, folded]
    return Section("assessment", "Assessment" + "s" * (len(alike) > 1), blocks)


def _opening(infos: dict[str, ModelInfo], record: AssessmentRecord) -> str:
    span = f", which covers {record.years[0]} to {record.years[-1]}" if record.years else ""
    text = f"The futures start from the stock assessment in {record.file} ({record.format}){span}."
    for name, info in list(infos.items())[:_MOST_DRAWN]:
        keys = [key.replace("_", " ") for key in info.table["assessment"].get("replaced", ()) if key not in _HARMLESS]
        if keys:
            where = f"In {name}, the" if len(infos) > 1 else "The"
            text += f" {where} study replaces its {listed(keys)}; the comparison below was made before that."
    return text


def _self_check(evidence: Evidence, info: ModelInfo, record: AssessmentRecord) -> list[Block]:
    rows: list[Row] = []
    for key, gap in gaps(record).items():
        name, unit = FIGURES[key], info.spawning_unit if key.startswith("ssb") else evidence.about.catch_unit
        size = "under 0.01%" if abs(gap) < 1e-4 else f"{gap:+.2%}".replace("-", "−")
        figures = (number(to_digits(values[key], 6), 6) for values in (record.printed, record.ours))
        rows.append([with_unit(name[0].upper() + name[1:], unit or ""), *figures, Cell(size, met=abs(gap) <= NOTED)])
    if not rows:
        return []
    how = f"Our model worked out these figures afresh. A tick means that it is within {NOTED:.0%} of the assessment."
    return [
        Text("Does the model agree with the assessment?", "heading"),
        Text(" ".join(filter(None, [how, record.basis, record.mismatch]))),
        Table(["Figure", "The assessment", "Our model", "Difference"], rows, range(1, 4)),
    ]


def _small_print(record: AssessmentRecord) -> list[Block]:
    fixed = [f"The same in every future, as if known exactly: {listed(record.held_fixed)}."] * bool(record.held_fixed)
    parts = {
        "What was simplified": record.simplified,
        "Where the uncertainty comes from": [*record.uncertainty, *fixed],
    }
    return [block for title, lines in parts.items() if lines for block in (Text(title, "heading"), Bullets([*lines]))]


def _yearly_mean(archive: Archive, variable: str, rule: str) -> float:
    """Of all gears. A model has NaN for another model's gears."""
    pieces = archive.pieces(archive.arrays[variable][:, :, :-1], WHOLE, rule)
    totals = sum(np.nansum(piece.reshape(len(piece), -1), axis=1) for piece in pieces)
    return float(np.average(totals, weights=archive.weights(WHOLE))) / (archive.about.years * archive.kept)


def discards(evidence: Evidence) -> Section:
    """Means over the years and over the futures whose series were kept."""
    archive, unit, rows, most = evidence.archive, evidence.about.catch_unit, list[Row](), 0.0
    for rule in listed_rules(evidence) if "discards" in archive.arrays else ():
        if archive.failed(WHOLE, rule):
            continue
        caught, discarded = (_yearly_mean(archive, name, rule) for name in ("total_catch", "discards"))
        # The parts are rounded as the whole is, so that they add up to it.
        places = significant(caught, 4 if caught >= 1000 else 3)
        whole, part = nearest(caught, places), nearest(discarded, places)
        amounts = (f"{value:,.{max(places, 0)}f}" for value in (whole, whole - part, part))
        rows.append([rule_cell(evidence, rule), *amounts, f"{discarded / caught:.1%}" if caught else "n/a"])
        most = max(most, discarded / caught if caught else 0)
    where = f", {where}" if (where := evidence.where(WHOLE)) else ""
    text = (
        "Everywhere in this report, catch is all the fish that fishing kills, and that is what a TAC limits. Only the "
        f"landings are sold; the rest is thrown back and dies. These are yearly means{where}."
    )
    head: list[Cell | str] = [
        *(Cell(name, unit and f"in {unit}") for name in ("Catch", "Landings", "Dead discards")),
        "Discarded",
    ]
    blocks: list[Block] = [Text(text), Table(["Candidate", *head], rows, range(1, 5))]
    return Section("discards", "Discards", blocks if most > 5e-4 else [])
