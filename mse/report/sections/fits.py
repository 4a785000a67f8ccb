"""The section on how well the operating models fit the data."""

import json

from mse._base.numbers import number, to_digits
from mse._base.words import listed
from mse.fitting.estimate import Findings
from mse.fitting.objections import DEPLETED
from mse.fitting.summary import is_posterior, meanings, skill
from mse.report.blocks import Block, Bullets, Cell, Group, Row, Section, Table, Text
from mse.report.evidence import Evidence
from mse.report.figures.fit import fit_figures
from mse.report.labels import readable
from mse.report.sections.candidates import MOST_LISTED
from mse.report.sections.gallery import Gallery
from mse.report.sections.robustness import weight

_MOST_FITS = 8
_OF_A_TEST = ("fit", "priors")
"""The figures of a state-space fit that only tests robustness."""


def fits(evidence: Evidence, gallery: Gallery) -> Section:
    """The models of a grid may share one fit, which is then shown once."""
    everything, alike = evidence.about.details.get("fits", {}), dict[str, list[str]]()
    for model, found in everything.items():
        alike.setdefault(json.dumps([found["title"], found["estimates"]]), []).append(model)
    if not alike:
        return Section("fits", "Fit to the data", [])
    opening = (
        "These models were fitted to past data. A good fit follows the points, and leaves residuals with no pattern."
    )
    if len(alike) > _MOST_FITS:
        opening += f" Figures are drawn for the first {_MOST_FITS} fits."
    shown = list(alike.values())[:MOST_LISTED]
    blocks = [Text(opening), *_overview(evidence, {models[0]: everything[models[0]] for models in shown})]
    for position, models in enumerate(shown):
        found = everything[models[0]]
        years = f"{found['years'][0]}–{found['years'][-1]}"
        blocks += [
            Text(listed(evidence.labels.models.of(models), most=3), "heading"),
            Text(f"{found['title']}, fitted to {found['name']} ({years}) by {found['method']}."),
            Bullets(found["warnings"]) if found["warnings"] else Text("Its checks raised no warning.", "note"),
        ]
        is_test = is_posterior(found) and not any(evidence.about.models[model].weight for model in models)
        figures = fit_figures(found, _OF_A_TEST if is_test else None) if position < _MOST_FITS else []
        pictures = [gallery.add_whole(f"fit-{models[0][:36]}-{each[0]}", *each[1:]) for each in figures]
        more = Group([_estimates(found), *pictures[1:]], "aside", "Estimates and further checks")
        blocks += [*([_priors(found)] if is_posterior(found) else []), *pictures[:1], more]
    return Section("fits", "Fit to the data", blocks)


def depletion(evidence: Evidence) -> list[str]:
    """A sentence for the first screen, if all the fits that count find the stock far below its MSY level."""
    fitted = evidence.about.details.get("fits", {})
    ratios = [found["estimates"]["b_ratio"] for name, found in fitted.items() if evidence.about.models[name].weight]
    if not ratios or max(ratios) >= DEPLETED or evidence.undefended():
        return []
    ends = " to ".join(dict.fromkeys(number(ratio, 2) for ratio in (min(ratios), max(ratios))))
    return [f"The stock is depleted: the fit puts it at {ends} of its MSY level."]


def _figure(value: float | None) -> str:
    return "n/a" if value is None else number(to_digits(value, 3))


def _span(low: float, high: float) -> str:
    return f"{_figure(low)} to {_figure(high)}" if low != high else ""


def _overview(evidence: Evidence, fitted: dict[str, Findings]) -> list[Block]:
    """The state-space fits side by side."""
    rows: list[Row] = []
    for model, found in fitted.items():
        if is_posterior(found):
            names = "msy", "b_ratio", "process_sd"
            estimates = [Cell(_figure(found["estimates"][n]), _span(*found["intervals"][n])) for n in names]
            checks = ["n/a" if value is None else f"{value:.2f}" for value in skill(found).values()]
            size = _figure(found["goodness"]["effective_sample_size"])
            rows.append(
                [evidence.labels.models[model], weight(evidence.about.models[model]), *estimates, *checks, size]
            )
    head: Row = ["Model", "Weight", Cell("MSY", evidence.about.catch_unit), "B/BMSY", "Process error"]
    note = (
        "Posterior medians, with 90% intervals. Mohn's rho is how far the status would have been off, as a fraction, "
        "with up to five years less data. A MASE under 1 means that the model foresaw the next index better than a "
        "forecast of no change did; on five years, it is a rough guide."
    )
    sources = (evidence.about.models[model].table.get("provenance", {}).get("weight") for model in fitted)
    note += "".join(f" Weights are {text.replace(':', '', 1)}." for text in dict.fromkeys(sources) if text)
    table = Table([*head, "Mohn's rho", "MASE", "Effective sample"], rows, range(1, 8))
    return [table, Text(note, "note")] if rows else []


def _priors(found: Findings) -> Table:
    rows: list[Row] = [
        [
            Cell(readable(one["name"]), one["given"]),
            _span(*one["prior"][::2]),
            _span(*one["posterior"][::2]),
            "mostly the prior" if one["from_prior"] else "the data and the prior",
        ]
        for one in found["priors"]
    ]
    head: Row = ["Prior", Cell("Before the data", "90% interval"), Cell("After the data", "90% interval"), "Rests on"]
    return Table(head, rows, range(1, 3))


def _estimates(found: Findings) -> Table:
    rows: list[Row] = [
        [Cell(name, meaning), _figure(found["estimates"][name]), _span(*found["intervals"].get(name, (0, 0)))]
        for name, meaning in meanings(found).items()
    ]
    return Table(["Quantity", "Estimate", f"{found['level']:.0%} interval"], rows, range(1, 3))
