"""The section on the operating models: how the answer depends on them."""

import math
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
from mse.report.sections.verdict import verdict

_MOST_UNFOLDED = 20
"""The ranking in more models than this is folded away until a reader clicks on it."""
_MOST_NAMED = 4
_LONGEST_MODEL_LIST = 100
"""A sentence only counts the models if they are more than `_MOST_NAMED`, or if their list has this many characters."""


def weight_in_words(info: ModelInfo) -> str:
    """Return a model's weight as a percentage, or "test only" if it has none."""
    return f"{number(100 * info.weight, 3)}%" if info.weight else "test only"


def robustness(evidence: Evidence, gallery: Gallery) -> Section:
    """Return the section that ranks the candidates in each model. It is empty if there is only one."""
    if len(evidence.about.models) == 1 or not evidence.marks.own:
        return Section("robustness", "Robustness", [])
    models = list(evidence.about.models)[:MOST_LISTED]
    blocks: list[Block] = [Text(_introduction(evidence, len(models)))]
    if not evidence.undefended():
        ranking: Block = _ranking(evidence, models)
        if len(models) > _MOST_UNFOLDED:
            ranking = Group([ranking], "fold", "The ranking in each model")
        blocks += [Text("Where the ranking changes", "heading"), Text(_changes(evidence)), ranking]
    blocks += _pictures(evidence, gallery, models)
    views = {evidence.labels.models[model]: _view(evidence, gallery, model) for model in models}
    blocks += [Text("One model at a time", "heading"), Switch(views)]
    return Section("robustness", "Robustness", blocks)


def _introduction(evidence: Evidence, shown_count: int) -> str:
    models = evidence.about.models
    text = (
        f"Nobody knows how the stock really behaves, so each candidate was tried on {len(models):,} operating "
        "models: rival accounts of the truth. The summary weighs them by how plausible they are thought to be."
    )
    if not all(info.weight for info in models.values()):
        text += " A model marked “test only” is a stress test, and has no part in the summary."
    if shown_count < len(models):
        text += f" This page shows the first {shown_count}, and tables.xlsx has them all."
    return text


def _pictures(evidence: Evidence, gallery: Gallery, models: list[str]) -> list[Block]:
    """Return the picture of reward and risk in each model. Many models are shared among several, in a fold."""
    metrics = [evidence.metrics.ranking_metric, evidence.metrics.risk]
    page_count = math.ceil(len(models) / scores.MOST_ROWS)
    if page_count == 1:
        return [*gallery.add("by-model", scores.by_model(evidence, metrics, models))]
    size = math.ceil(len(models) / page_count)
    pictures = []
    for page in range(page_count):
        sheet = scores.by_model(evidence, metrics, models[page * size : (page + 1) * size])
        sheet.title += f" ({page + 1} of {page_count})"
        pictures += gallery.add(f"by-model-{page + 1}", sheet)
    return [Group(pictures, "fold", "Results model by model, as figures")]


def _named_or_counted(evidence: Evidence, models: list[str]) -> str:
    """Return a list of models for a sentence, or only their number if the list would be long."""
    names = evidence.labels.models.named(models)
    if len(models) <= _MOST_NAMED and len(names) < _LONGEST_MODEL_LIST:
        return names
    return counted(len(models), "model")


def _changes(evidence: Evidence) -> str:
    """Return sentences on which candidates pass in every model, and on where the best one loses its lead."""
    about = evidence.about
    standings = evidence.standings
    overall = standings.on(WHOLE)
    passing_in = {model: standings.on(model).passing for model in about.models if not evidence.undefended(model)}
    lines = []
    if about.objectives:
        always = [rule for rule in overall.order if all(rule in passing for passing in passing_in.values())]
        names = evidence.named(always, most=6) if always else "No candidate"
        verb = "meet" if len(always) > 1 else "meets"
        lines.append(f"{names} {verb} the objectives in every model.")
    if overall.passing and len(about.rules) > 1:
        best = overall.passing[0]
        name = evidence.named([best])
        beaten_in = [model for model, passing in passing_in.items() if passing and not standings.leads(model, best)]
        if beaten_in:
            lines.append(f"Another candidate takes the lead from {name} in {_named_or_counted(evidence, beaten_in)}.")
        else:
            lines.append(f"No other candidate takes the lead from {name} in any model.")
    none_pass_in = [model for model, passing in passing_in.items() if not passing]
    if about.objectives and none_pass_in:
        lines.append(f"None meets them in {_named_or_counted(evidence, none_pass_in)}.")
    return " ".join(lines)


def _ranking(evidence: Evidence, models: list[str]) -> Table:
    """Return a table of the best two candidates in each model, and of the place there of the overall best."""
    has_objectives = bool(evidence.about.objectives)
    overall = evidence.standings.on(WHOLE).passing
    head: Row = ["Model", "Weight"]
    if has_objectives:
        head.append("Meet the objectives")
    head += [Cell("Best", f"by {evidence.names.phrase(evidence.metrics.ranking_metric)}"), "Runner-up"]
    if overall:
        head.append(Cell("Place of the overall best", evidence.labels.rules[overall[0]]))

    rows = []
    for model in (WHOLE, *models):
        if evidence.undefended(model):
            continue
        row: Row
        if model == WHOLE:
            row = ["All, weighted", "100%"]
        else:
            row = [evidence.labels.models[model], weight_in_words(evidence.about.models[model])]
        if has_objectives:
            row.append(f"{len(evidence.standings.on(model).passing)} of {evidence.standings.candidate_count}")
        row += _best_two(evidence, model)
        if overall:
            row.append(_place(evidence, model, overall[0]))
        rows.append(row)
    return Table(head, rows)


def _best_two(evidence: Evidence, model: str) -> Row:
    """Return cells for the best candidate in a model and for the runner-up, with a dash where there is none."""
    passing = evidence.standings.on(model).passing
    if not passing:
        return ["–", "–"]
    best = rule_cell(evidence, passing[0])
    if len(passing) == 1:
        return [best, "–"]
    runner_up = rule_cell(evidence, passing[1])
    if not evidence.estimates.gap(evidence.metrics.ranking_metric, model, passing[0], passing[1]).is_clear:
        runner_up = replace(runner_up, small="too close to separate")
    return [best, runner_up]


def _place(evidence: Evidence, model: str, rule: str) -> Cell:
    """Return a cell with a rule's place among those that pass in a model, or with the reason why it has none."""
    standing = evidence.standings.on(model)
    if rule in standing.failed:
        return Cell("run failed", met=False)
    if rule not in standing.passing:
        missed = [evidence.names.phrase(objective.metric) for objective in evidence.standings.missed(model, rule)]
        return Cell("misses", listed(missed, most=2), met=False)
    place = 1 if evidence.standings.leads(model, rule) else standing.passing.index(rule) + 1
    return Cell(_ordinal(place), met=True if evidence.about.objectives else None)


def _ordinal(place: int) -> str:
    """Return a place as in "1st", "12th" or "23rd"."""
    if place % 100 in (11, 12, 13):
        return f"{place}th"
    ending = {1: "st", 2: "nd", 3: "rd"}.get(place % 10, "th")
    return f"{place}{ending}"


def _view(evidence: Evidence, gallery: Gallery, model: str) -> list[Block]:
    """Return what the page shows of one model: its description, a short verdict, its quilt and its medians."""
    info = evidence.about.models[model]
    answer = verdict(evidence, model)
    first_points = list(answer.points.values())[:2]
    return [
        Text(f"{info.table.get('description', '')} Weight: {weight_in_words(info)}.".strip(), "note"),
        Text(" ".join([answer.headline, *first_points])),
        quilt(evidence, model, evidence.marks.marked(model)),
        *gallery.add(f"model-{model}", series.medians(evidence, model)),
    ]
