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
from mse.report.labels import capitalised
from mse.report.sections.candidates import MOST_LISTED, listed_rules
from mse.report.sections.gallery import Gallery
from mse.report.sections.quilt import rule_cell

_MOST_DRAWN = 4
"""The page draws the history of no more assessments, and lists the replaced keys of no more models."""
_HARMLESS = ("last_tac", "provenance", "description", "cautions", "objections", "weight", "catch_unit", "effort_unit")
"""Keys that change nothing that the self-check covers."""
_LEAST_DISCARDED = 5e-4
"""A smaller share of the catch would be shown as 0.0%. If no rule discards more, the section is left out."""


def assessments(evidence: Evidence, gallery: Gallery) -> Section:
    """Return the section on the assessments. One that several models share is shown once, with the heaviest."""
    groups = _models_by_assessment(evidence)
    blocks: list[Block] = []
    for position, models in enumerate(groups[:MOST_LISTED]):
        heaviest = models[0]
        info = evidence.about.models[heaviest]
        record = AssessmentRecord(**info.table["assessment"])
        opening: list[Block] = [Text(_introduction(evidence, models, record))]
        if position < _MOST_DRAWN:
            opening += gallery.add(f"assessment-{heaviest[:36]}", history(evidence, heaviest, record))
        details = _self_check(evidence, info, record) + _small_print(record)
        if len(groups) == 1:
            blocks += opening + details
        else:
            heading = Text(listed(evidence.labels.models.of(models), most=3), "heading")
            folded = Group(details, "fold", "How the model compares with this assessment, and what is uncertain")
            blocks += [heading, *opening, folded]
    return Section("assessment", "Assessments" if len(groups) > 1 else "Assessment", blocks)


def _models_by_assessment(evidence: Evidence) -> list[list[str]]:
    """Return, for each assessment, the models that were imported from it, from the heaviest down."""
    models = evidence.about.models
    groups: dict[tuple[str, str], list[str]] = {}
    for name in sorted(models, key=lambda name: -models[name].weight):
        if record := models[name].table.get("assessment"):
            source = (record.get("digest") or record["file"], record.get("stock", ""))
            groups.setdefault(source, []).append(name)
    return list(groups.values())


def _introduction(evidence: Evidence, models: list[str], record: AssessmentRecord) -> str:
    """Return sentences that name an assessment, and say which of its values the study's models replace."""
    years = f", which covers {record.years[0]} to {record.years[-1]}" if record.years else ""
    text = f"The futures start from the stock assessment in {record.file} ({record.format}){years}."
    for model in models[:_MOST_DRAWN]:
        replaced = evidence.about.models[model].table["assessment"].get("replaced", ())
        keys = [key.replace("_", " ") for key in replaced if key not in _HARMLESS]
        if keys:
            start = f"In {evidence.labels.models[model]}, the" if len(models) > 1 else "The"
            text += f" {start} study replaces its {listed(keys)}; the comparison below was made before that."
    return text


def _self_check(evidence: Evidence, info: ModelInfo, record: AssessmentRecord) -> list[Block]:
    """Return a table of the figures that the assessment prints, beside those that our model works out."""
    rows: list[Row] = []
    for key, gap in gaps(record).items():
        unit = info.spawning_unit if key.startswith("ssb") else evidence.about.catch_unit
        name = with_unit(capitalised(FIGURES[key]), unit or "")
        printed = number(to_digits(record.printed[key], 6), 6)
        ours = number(to_digits(record.ours[key], 6), 6)
        difference = "under 0.01%" if abs(gap) < 1e-4 else f"{gap:+.2%}".replace("-", "−")
        rows.append([name, printed, ours, Cell(difference, met=abs(gap) <= NOTED)])
    if not rows:
        return []
    how = f"Our model worked out these figures afresh. A tick means that it is within {NOTED:.0%} of the assessment."
    return [
        Text("Does the model agree with the assessment?", "heading"),
        Text(" ".join(text for text in (how, record.basis, record.mismatch) if text)),
        Table(["Figure", "The assessment", "Our model", "Difference"], rows, range(1, 4)),
    ]


def _small_print(record: AssessmentRecord) -> list[Block]:
    """Return the lists of what the import simplified, and of where its uncertainty comes from."""
    blocks: list[Block] = []
    if record.simplified:
        blocks += [Text("What was simplified", "heading"), Bullets(list(record.simplified))]
    uncertainty = list(record.uncertainty)
    if record.held_fixed:
        uncertainty.append(f"The same in every future, as if known exactly: {listed(record.held_fixed)}.")
    if uncertainty:
        blocks += [Text("Where the uncertainty comes from", "heading"), Bullets(uncertainty)]
    return blocks


def _yearly_mean(archive: Archive, variable: str, rule: str) -> float:
    """Return a flow's total over the gears, averaged over the years, the kept replicates and the weighted models."""
    pieces = archive.pieces(archive.arrays[variable][:, :, :-1], WHOLE, rule)
    # A model has NaN for another model's gears.
    totals_by_model = sum(np.nansum(piece.reshape(len(piece), -1), axis=1) for piece in pieces)
    total = float(np.average(totals_by_model, weights=archive.weights(WHOLE)))
    return total / (archive.about.years * archive.kept)


def discards(evidence: Evidence) -> Section:
    """Return the section that splits each rule's mean catch into landings and dead discards, if it has any."""
    archive = evidence.archive
    if "discards" not in archive.arrays:
        return Section("discards", "Discards", [])
    rows: list[Row] = []
    largest_share = 0.0
    for rule in listed_rules(evidence):
        if archive.failed(WHOLE, rule):
            continue
        caught = _yearly_mean(archive, "total_catch", rule)
        discarded = _yearly_mean(archive, "discards", rule)
        share = "n/a"
        if caught:
            share = f"{discarded / caught:.1%}"
            largest_share = max(largest_share, discarded / caught)
        rows.append([rule_cell(evidence, rule), *_catch_landings_and_discards(caught, discarded), share])
    if largest_share <= _LEAST_DISCARDED:
        return Section("discards", "Discards", [])

    where = evidence.where(WHOLE)
    means = f"yearly means, {where}" if where else "yearly means"
    text = (
        "Everywhere in this report, catch is all the fish that fishing kills, and that is what a TAC limits. Only the "
        f"landings are sold; the rest is thrown back and dies. These are {means}."
    )
    unit = f"in {evidence.about.catch_unit}" if evidence.about.catch_unit else ""
    head: Row = ["Candidate", Cell("Catch", unit), Cell("Landings", unit), Cell("Dead discards", unit), "Discarded"]
    return Section("discards", "Discards", [Text(text), Table(head, rows, range(1, 5))])


def _catch_landings_and_discards(caught: float, discarded: float) -> list[str]:
    """Return the three amounts as text. The parts are rounded as the whole is, so that they add up to it."""
    places = significant(caught, 4 if caught >= 1000 else 3)
    shown_catch = nearest(caught, places)
    shown_discards = nearest(discarded, places)
    return [f"{value:,.{max(places, 0)}f}" for value in (shown_catch, shown_catch - shown_discards, shown_discards)]
