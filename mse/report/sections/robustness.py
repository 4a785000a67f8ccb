"""The section on the operating models: how the answer depends on them."""

from dataclasses import replace

from mse._base.numbers import number
from mse._base.words import counted, listed
from mse.evaluation.results.archive import ModelInfo
from mse.evaluation.study import WHOLE
from mse.report.blocks import Block, Cell, Group, Row, Section, Switch, Table, Text
from mse.report.evidence import Evidence
from mse.report.figures import scores, series
from mse.report.sections.candidates import MOST_LISTED
from mse.report.sections.gallery import Gallery
from mse.report.sections.quilt import quilt, rule_cell
from mse.report.sections.verdict import leads, verdict


def weight(info: ModelInfo) -> str:
    return f"{number(100 * info.weight, 3)}%" if info.weight else "test only"


def robustness(evidence: Evidence, gallery: Gallery) -> Section:
    about = evidence.about
    if len(about.models) == 1 or not evidence.marks:
        return Section("robustness", "Robustness", [])
    models = list(about.models)[:MOST_LISTED]
    opening = (
        f"Nobody knows how the stock really behaves, so each candidate was tried on {len(about.models):,} operating "
        "models: rival accounts of the truth. The summary weighs them by how plausible they are thought to be."
    )
    if not all(info.weight for info in about.models.values()):
        opening += " A model marked “test only” is a stress test, and has no part in the summary."
    if len(models) < len(about.models):
        opening += f" This page shows the first {len(models)}, and tables.xlsx has them all."
    blocks: list[Block] = [Text(opening)]
    if not evidence.undefended():
        ranking = _ranking(evidence, models)
        blocks += [Text("Where the ranking changes", "heading"), Text(_changes(evidence))]
        blocks.append(ranking if len(models) <= 20 else Group([ranking], "fold", "The ranking in each model"))
    pictures, pages = list[Block](), -(-len(models) // scores.MOST_ROWS)
    size = -(-len(models) // pages)
    for page in range(pages):
        sheet = scores.by_model(evidence, [evidence.prize, evidence.risk], models[page * size : (page + 1) * size])
        sheet.title += f" ({page + 1} of {pages})" * (pages > 1)
        pictures += gallery.add("by-model" + f"-{page + 1}" * (pages > 1), sheet)
    blocks += pictures if pages == 1 else [Group(pictures, "fold", "Results model by model, as figures")]
    views = {evidence.labels.models[model]: _view(evidence, gallery, model) for model in models}
    return Section("robustness", "Robustness", [*blocks, Text("One model at a time", "heading"), Switch(views)])


def _some(evidence: Evidence, models: list[str]) -> str:
    names = evidence.labels.models.named(models)
    return names if len(names) < 100 and len(models) <= 4 else counted(len(models), "model")


def _changes(evidence: Evidence) -> str:
    standings = {model: evidence.standing(model) for model in evidence.about.models if not evidence.undefended(model)}
    always = [rule for rule in evidence.standing().order if all(rule in s.passing for s in standings.values())]
    sentences = []
    if evidence.about.objectives:
        verb = "meets" if len(always) < 2 else "meet"
        sentences.append(f"{evidence.named(always, most=6) or 'No candidate'} {verb} the objectives in every model.")
    if (passing := evidence.standing().passing) and len(evidence.about.rules) > 1:
        others = [model for model, s in standings.items() if s.passing and not leads(evidence, model, passing[0])]
        if others:
            sentences.append(
                f"Another candidate takes the lead from {evidence.named(passing[:1])} in {_some(evidence, others)}."
            )
        else:
            sentences.append(f"No other candidate takes the lead from {evidence.named(passing[:1])} in any model.")
    if evidence.about.objectives and (none := [model for model, s in standings.items() if not s.passing]):
        sentences.append(f"None meets them in {_some(evidence, none)}.")
    return " ".join(sentences)


def _ranking(evidence: Evidence, models: list[str]) -> Table:
    overall, goals, rows = evidence.standing().passing[:1], bool(evidence.about.objectives), []
    for model in (WHOLE, *models):
        if evidence.undefended(model):
            continue
        standing = evidence.standing(model)
        places: Row = [rule_cell(evidence, rule) for rule in standing.passing[:2]]
        if len(places) == 2 and not evidence.gap(evidence.prize, model, *standing.passing[:2])[1]:
            places[1] = replace(rule_cell(evidence, standing.passing[1]), small="too close to separate")
        row: Row = ["All, weighted", "100%"]
        if model != WHOLE:
            row = [evidence.labels.models[model], weight(evidence.about.models[model])]
        row += [f"{len(standing.passing)} of {evidence.candidates}"] * goals
        rows.append([*row, *[*places, "–", "–"][:2], *(_place(evidence, model, rule) for rule in overall)])
    head: Row = ["Model", "Weight", *["Meet the objectives"] * goals]
    head += [Cell("Best", f"by {evidence.phrase(evidence.prize)}"), "Runner-up"]
    return Table(
        [*head, *(Cell("Place of the overall best", name) for name in evidence.labels.rules.of(overall))], rows
    )


def _place(evidence: Evidence, model: str, rule: str) -> Cell:
    standing = evidence.standing(model)
    if rule in standing.failed:
        return Cell("run failed", met=False)
    if rule not in standing.passing:
        missed = (evidence.phrase(goal.metric) for goal in evidence.missed(model, rule))
        return Cell("misses", listed(missed, most=2), met=False)
    place = 1 if leads(evidence, model, rule) else standing.passing.index(rule) + 1
    ending = "th" if place % 100 in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}.get(place % 10, "th")
    return Cell(f"{place}{ending}", met=True if evidence.about.objectives else None)


def _view(evidence: Evidence, gallery: Gallery, model: str) -> list[Block]:
    info, found = evidence.about.models[model], verdict(evidence, model)
    rules = evidence.marked(model)
    return [
        Text(f"{info.table.get('description', '')} Weight: {weight(info)}.".strip(), "note"),
        Text(" ".join([found.headline, *list(found.points.values())[:2]])),
        quilt(evidence, model, rules),
        *gallery.add(f"model-{model}", series.medians(evidence, model)),
    ]
