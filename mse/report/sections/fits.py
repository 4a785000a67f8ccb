"""The section on how well the operating models fit the data."""

import json

from mse._base.numbers import number, to_digits
from mse._base.words import listed
from mse.fitting.estimate import Findings
from mse.fitting.objections import DEPLETED
from mse.fitting.summary import is_posterior, meanings, skill
from mse.report.blocks import Block, Bullets, Cell, Group, Picture, Row, Section, Table, Text
from mse.report.evidence import Evidence
from mse.report.figures.fit import fit_figures
from mse.report.labels import readable
from mse.report.sections.candidates import MOST_LISTED
from mse.report.sections.gallery import Gallery
from mse.report.sections.robustness import weight_in_words

_MOST_DRAWN = 8
"""The page draws the figures of no more fits than this."""
_FIGURES_OF_A_TEST = ("fit", "priors")
"""The figures of a state-space fit that only tests robustness."""


def fits(evidence: Evidence, gallery: Gallery) -> Section:
    """Return the section on the fits. One that the models of a grid share is shown once."""
    by_model: dict[str, Findings] = evidence.about.details.get("fits", {})
    groups: dict[str, list[str]] = {}
    for model, fit in by_model.items():
        fingerprint = json.dumps([fit["title"], fit["estimates"]])
        groups.setdefault(fingerprint, []).append(model)
    if not groups:
        return Section("fits", "Fit to the data", [])

    opening = (
        "These models were fitted to past data. A good fit follows the points, and leaves residuals with no pattern."
    )
    if len(groups) > _MOST_DRAWN:
        opening += f" Figures are drawn for the first {_MOST_DRAWN} fits."
    shown = list(groups.values())[:MOST_LISTED]
    blocks = [Text(opening), *_overview(evidence, {models[0]: by_model[models[0]] for models in shown})]
    for position, models in enumerate(shown):
        fit = by_model[models[0]]
        pictures = _pictures(evidence, gallery, models, fit) if position < _MOST_DRAWN else []
        blocks.append(Text(listed(evidence.labels.models.of(models), most=3), "heading"))
        blocks += _one_fit(fit, pictures)
    return Section("fits", "Fit to the data", blocks)


def _pictures(evidence: Evidence, gallery: Gallery, models: list[str], fit: Findings) -> list[Picture]:
    """Return the pictures of a fit that these models share."""
    is_test = is_posterior(fit) and not any(evidence.about.models[model].weight for model in models)
    return [
        gallery.add_whole(f"fit-{models[0][:36]}-{drawn.name}", drawn.title, drawn.alt, drawn.figure)
        for drawn in fit_figures(fit, only=_FIGURES_OF_A_TEST if is_test else None)
    ]


def _one_fit(fit: Findings, pictures: list[Picture]) -> list[Block]:
    """Return a fit's description, warnings, priors and first picture, with its estimates and the rest in a fold."""
    years = f"{fit['years'][0]}–{fit['years'][-1]}"
    blocks: list[Block] = [Text(f"{fit['title']}, fitted to {fit['name']} ({years}) by {fit['method']}.")]
    if fit["warnings"]:
        blocks.append(Bullets(fit["warnings"]))
    else:
        blocks.append(Text("Its checks raised no warning.", "note"))
    if is_posterior(fit):
        blocks.append(_priors(fit))
    blocks += pictures[:1]
    blocks.append(Group([_estimates(fit), *pictures[1:]], "aside", "Estimates and further checks"))
    return blocks


def depletion(evidence: Evidence) -> list[str]:
    """Return a sentence for the first screen, if all the fits that count find the stock far below its MSY level."""
    by_model = evidence.about.details.get("fits", {})
    b_ratios = [fit["estimates"]["b_ratio"] for model, fit in by_model.items() if evidence.about.models[model].weight]
    if not b_ratios or max(b_ratios) >= DEPLETED or evidence.undefended():
        return []
    lowest = number(min(b_ratios), 2)
    highest = number(max(b_ratios), 2)
    level = lowest if lowest == highest else f"{lowest} to {highest}"
    return [f"The stock is depleted: the fit puts it at {level} of its MSY level."]


def _figure(value: float | None) -> str:
    return "n/a" if value is None else number(to_digits(value, 3))


def _interval(low: float, high: float) -> str:
    return f"{_figure(low)} to {_figure(high)}" if low != high else ""


def _overview(evidence: Evidence, by_model: dict[str, Findings]) -> list[Block]:
    """Return a table of the state-space fits side by side, with its note, if there are any."""
    infos = evidence.about.models
    rows = []
    for model, fit in by_model.items():
        if not is_posterior(fit):
            continue
        row: Row = [evidence.labels.models[model], weight_in_words(infos[model])]
        for name in ("msy", "b_ratio", "process_sd"):
            row.append(Cell(_figure(fit["estimates"][name]), _interval(*fit["intervals"][name])))
        for value in skill(fit).values():
            row.append("n/a" if value is None else f"{value:.2f}")
        row.append(_figure(fit["goodness"]["effective_sample_size"]))
        rows.append(row)
    if not rows:
        return []

    msy = Cell("MSY", evidence.about.catch_unit)
    head: Row = ["Model", "Weight", msy, "B/BMSY", "Process error", "Mohn's rho", "MASE", "Effective sample"]
    note = (
        "Posterior medians, with 90% intervals. Mohn's rho is how far the status would have been off, as a fraction, "
        "with up to five years less data. A MASE under 1 means that the model foresaw the next index better than a "
        "forecast of no change did; on five years, it is a rough guide."
    )
    provenances = [infos[model].table.get("provenance", {}).get("weight") for model in by_model]
    for provenance in dict.fromkeys(provenances):
        if provenance:
            note += f" Weights are {provenance.replace(':', '', 1)}."
    return [Table(head, rows, range(1, 8)), Text(note, "note")]


def _priors(fit: Findings) -> Table:
    """Return a table of each parameter's interval before and after the data."""
    rows: list[Row] = []
    for parameter in fit["priors"]:
        prior_low, _, prior_high = parameter["prior"]
        posterior_low, _, posterior_high = parameter["posterior"]
        name = Cell(readable(parameter["name"]), parameter["given"])
        rests_on = "mostly the prior" if parameter["from_prior"] else "the data and the prior"
        rows.append([name, _interval(prior_low, prior_high), _interval(posterior_low, posterior_high), rests_on])
    head: Row = ["Prior", Cell("Before the data", "90% interval"), Cell("After the data", "90% interval"), "Rests on"]
    return Table(head, rows, range(1, 3))


def _estimates(fit: Findings) -> Table:
    """Return a table of a fit's estimates, each with its interval if it has one."""
    rows: list[Row] = []
    for name, meaning in meanings(fit).items():
        interval = _interval(*fit["intervals"][name]) if name in fit["intervals"] else ""
        rows.append([Cell(name, meaning), _figure(fit["estimates"][name]), interval])
    return Table(["Quantity", "Estimate", f"{fit['level']:.0%} interval"], rows, range(1, 3))
