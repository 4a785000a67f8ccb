"""`report.html`: one file that needs no network."""

import os
from pathlib import Path

import jinja2

from mse._base.cautions import Gravity, sentences
from mse._base.errors import InputError
from mse._base.figures import house_style
from mse._base.files import write_text
from mse._base.words import counted
from mse.evaluation.results import cautions
from mse.evaluation.results.cautions import FEW_REPLICATES
from mse.evaluation.results.results import Results
from mse.evaluation.study import WHOLE
from mse.report.blocks import Section
from mse.report.evidence import Evidence
from mse.report.live.payload import payload, script
from mse.report.outlook import Outlook
from mse.report.sections import (
    assessment,
    assumptions,
    best_rule,
    candidates,
    economics,
    fits,
    quilt,
    robustness,
    small_print,
)
from mse.report.sections.gallery import Gallery
from mse.report.sections.opening import opening
from mse.report.sections.verdict import AFTER_THE_TABLE, verdict

UNTITLED = "Management strategy evaluation"
_MOST_GRAVE = 3
"""The first screen has room for no more grave cautions. The section on cautions has them all."""
_MOST_SHARED = 2
"""The first screen has room for no more of the lesser cautions that hold for every model."""


def write_report(results: Results, path: str | os.PathLike[str]) -> Path:
    """Write the council's report, as one HTML file that works offline.

    Parameters
    ----------
    results
        What `evaluate`, `run` or `load` returns.
    path
        The file to write, whose name ends in .html.
    """
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: the report is a web page. Give a file name that ends in .html.")
    write_text(path, page(Evidence(results), Gallery()))
    return Path(path)


def page(evidence: Evidence, gallery: Gallery) -> str:
    """Return the report as HTML. Its figures are also added to the gallery, to be saved as files."""
    about = evidence.about
    rules = candidates.listed_rules(evidence)
    outlook = Outlook(evidence)
    sections = _sections(evidence, gallery)
    return _template().render(
        title=about.title or UNTITLED,
        author=about.author,
        facts=facts(evidence),
        introduction=[text for text in about.introduction.split("\n\n") if text.strip()],
        verdict=verdict(evidence, WHOLE, outlook),
        opening=opening(evidence),
        answered=bool(evidence.standings.on(WHOLE).passing),
        gear_mix=evidence.gear_mix,
        later=AFTER_THE_TABLE,
        first_cautions=_first_cautions(evidence),
        quilt=quilt.quilt(evidence, WHOLE, rules) if rules else None,
        quilt_note=_quilt_note(evidence, len(rules)),
        quilt_order=_quilt_order(evidence),
        optimised=evidence.named([rule for rule, info in about.rules.items() if info.problem]),
        study=payload(evidence, outlook),
        script=script(),
        sections=sections,
    )


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mse.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["tint"] = quilt.tint
    return environment.get_template("report.html.jinja")


def _sections(evidence: Evidence, gallery: Gallery) -> list[Section]:
    """Return the sections that follow the summary, in order, without those that the study has nothing for."""
    with house_style():
        sections = [
            candidates.candidates(evidence, gallery),
            candidates.objectives(evidence),
            best_rule.best_rules(evidence, gallery),
            best_rule.monitoring(evidence),
            candidates.trade_offs(evidence, gallery),
            candidates.over_time(evidence, gallery),
            assessment.discards(evidence),
            economics.economics(evidence, gallery),
            robustness.robustness(evidence, gallery),
            assessment.assessments(evidence, gallery),
            fits.fits(evidence, gallery),
            small_print.cautions(evidence),
            assumptions.assumptions(evidence),
            small_print.glossary(evidence),
            small_print.repeating(evidence),
        ]
    return [section for section in sections if section.blocks]


def facts(evidence: Evidence) -> str:
    """Return the line that gives the study's size: its rules, models, years and replicates."""
    about = evidence.about
    rules = counted(evidence.standings.candidate_count, "candidate")
    benchmark_count = len(about.rules) - evidence.standings.candidate_count
    if benchmark_count:
        rules += f" and {counted(benchmark_count, 'benchmark')}"
    if about.first_year == 1:
        years = counted(about.years, "year")
    else:
        years = f"{about.first_year}–{about.first_year + about.years - 1}"
    replicates = "no noise" if about.deterministic else counted(about.replicates, "simulated future")
    return f"{rules} · {counted(len(about.models), 'operating model')} · {years} · {replicates}"


def _first_cautions(evidence: Evidence) -> list[str]:
    """Return the cautions that must not be missed by someone who reads no further than the first screen."""
    failures = evidence.failures
    lines = failures[:1]
    if len(failures) > 1:
        lines.append(f"The cautions list {counted(len(failures) - 1, 'more failure')}.")

    grave = sentences(cautions.grave(evidence.labels.in_place_of_names()))
    lines += grave[:_MOST_GRAVE]

    shared = [line for line in _cautions_on_every_model(evidence) if line not in grave]
    shared += small_print.doubtful_parameters(evidence, ("invented",))
    lines += shared[:_MOST_SHARED]

    lines += fits.depletion(evidence)
    lines += _cautions_on_fits(evidence)
    if evidence.about.deterministic:
        lines.append("A run with no noise cannot measure risk.")
    elif evidence.about.replicates < FEW_REPLICATES:
        lines.append("There are too few futures to measure small risks.")
    return lines


def _cautions_on_every_model(evidence: Evidence) -> list[str]:
    """Return the cautions that all the models share, apart from objections to a fit, which the verdict gives."""
    by_model = {name: evidence.about.cautions_on(name) for name in evidence.about.models}
    return sentences(
        caution
        for caution in cautions.merged_over_models(by_model)
        if len(caution.models) == len(by_model) and caution.gravity is not Gravity.OBJECTION
    )


def _cautions_on_fits(evidence: Evidence) -> list[str]:
    """Return sentences that name the fits whose faults do not withhold the verdict."""
    labels = evidence.labels.models
    lines = []
    undefended = [name for name in evidence.about.models if evidence.undefended(name)]
    if undefended and not evidence.undefended(WHOLE):
        names = labels.named(undefended, most=3)
        lines.append(f"The fit of {names}, which only tests robustness, cannot be defended.")
    warned = [name for name, fit in evidence.about.details.get("fits", {}).items() if fit["warnings"]]
    if warned:
        lines.append(f"The fit to the data raised warnings for {labels.named(warned, most=3)}.")
    return lines


def _quilt_order(evidence: Evidence) -> str:
    """Return sentences that say whose results the first table has, and how its rows are ordered."""
    about = evidence.about
    text = ""
    if len(about.models) > 1:
        text += f"These are the results {evidence.where(WHOLE)}. "
    if len(about.rules) > 1:
        order = "Candidates that meet every objective come first," if about.objectives else "Candidates are listed"
        text += f"{order} by {evidence.names.phrase(evidence.metrics.ranking_metric)}."
    return text


def _quilt_note(evidence: Evidence, listed_count: int) -> str:
    """Return the first table's legend, which also says if the page leaves out some rules."""
    rule_count = len(evidence.about.rules)
    marked_count = len(evidence.marks.own)
    text = quilt.how_to_read(evidence)
    if marked_count < rule_count:
        text += f" Figures show the first {marked_count} candidates."
    if listed_count < rule_count:
        text += f" Only {listed_count} are listed here; tables.xlsx has them all."
    return text
