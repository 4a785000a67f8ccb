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
from mse.report.evidence import Evidence
from mse.report.live.payload import payload, script
from mse.report.outlook import Outlook
from mse.report.sections import assessment, best_rule, candidates, economics, fits, quilt, robustness, small_print
from mse.report.sections.gallery import Gallery
from mse.report.sections.opening import opening
from mse.report.sections.verdict import AFTER_THE_TABLE, verdict

UNTITLED = "Management strategy evaluation"
_MOST_GRAVE = 3
"""The first screen has room for no more of the things that the data cannot tell. The cautions have them all."""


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
    about, rules, outlook = evidence.about, candidates.listed_rules(evidence), Outlook(evidence)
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
            small_print.assumptions(evidence),
            small_print.glossary(evidence),
            small_print.repeating(evidence),
        ]
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mse.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["tint"] = quilt.tint
    return environment.get_template("report.html.jinja").render(
        title=about.title or UNTITLED,
        author=about.author,
        facts=facts(evidence),
        introduction=[text for text in about.introduction.split("\n\n") if text.strip()],
        verdict=verdict(evidence, WHOLE, outlook),
        opening=opening(evidence),
        answered=bool(evidence.standing().passing),
        gear_mix=evidence.gear_mix,
        later=AFTER_THE_TABLE,
        warnings=_first_warnings(evidence),
        quilt=quilt.quilt(evidence, WHOLE, rules) if rules else None,
        quilt_note=_quilt_note(evidence, len(rules)),
        quilt_order=_quilt_order(evidence),
        optimised=evidence.named([rule for rule, info in about.rules.items() if info.problem]),
        study=payload(evidence, outlook),
        script=script(),
        sections=[section for section in sections if section.blocks],
    )


def facts(evidence: Evidence) -> str:
    about = evidence.about
    years = f"{about.first_year}–{about.first_year + about.years - 1}"
    benchmarks = len(about.rules) - evidence.candidates
    rules = counted(evidence.candidates, "candidate") + f" and {counted(benchmarks, 'benchmark')}" * bool(benchmarks)
    span = counted(about.years, "year") if about.first_year == 1 else years
    replicates = "no noise" if about.deterministic else counted(about.replicates, "simulated future")
    return f"{rules} · {counted(len(about.models), 'operating model')} · {span} · {replicates}"


def _first_warnings(evidence: Evidence) -> list[str]:
    """What must not be missed by someone who reads no further: failures, and what holds for every model."""
    by_model = {name: evidence.about.cautions_on(name) for name in evidence.about.models}
    on_all = [caution for caution in cautions.merged_over_models(by_model) if len(caution.models) == len(by_model)]
    # The verdict gives the objections.
    shared = sentences(caution for caution in on_all if caution.gravity is not Gravity.OBJECTION)
    failures = evidence.failures
    found = failures[:1] + [f"The cautions list {counted(len(failures) - 1, 'more failure')}."] * (len(failures) > 1)
    grave = sentences(cautions.grave(evidence.labels.in_place_of_names()))
    shared = [line for line in shared if line not in grave]
    found += grave[:_MOST_GRAVE]
    found += [*shared, *small_print.doubtful_parameters(evidence, ("invented",))][:2]
    found += fits.depletion(evidence)
    if tests := [name for name in evidence.about.models if evidence.undefended(name) and not evidence.undefended()]:
        names = evidence.labels.models.named(tests, most=3)
        found.append(f"The fit of {names}, which only tests robustness, cannot be defended.")
    if warned := [name for name, fit in evidence.about.details.get("fits", {}).items() if fit["warnings"]]:
        found.append(f"The fit to the data raised warnings for {evidence.labels.models.named(warned, most=3)}.")
    if evidence.about.deterministic:
        return [*found, "A run with no noise cannot measure risk."]
    return found + ["There are too few futures to measure small risks."] * (evidence.about.replicates < FEW_REPLICATES)


def _quilt_order(evidence: Evidence) -> str:
    about = evidence.about
    where = f"These are the results {evidence.where(WHOLE)}. " * (len(about.models) > 1)
    first = "Candidates that meet every objective come first," if about.objectives else "Candidates are listed"
    return where + f"{first} by {evidence.phrase(evidence.prize)}." * (len(about.rules) > 1)


def _quilt_note(evidence: Evidence, shown: int) -> str:
    about, text = evidence.about, quilt.how_to_read(evidence)
    if len(about.rules) > len(evidence.marks):
        text += f" Figures show the first {len(evidence.marks)} candidates."
    return text + f" Only {shown} are listed here; tables.xlsx has them all." * (shown < len(about.rules))
