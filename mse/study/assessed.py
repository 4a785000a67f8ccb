"""A first study of official assessments, in which each is a rival model."""

import logging
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pydantic import Field

from mse._base.errors import InputError, warn
from mse._base.numbers import number
from mse._base.settings import Settings, Table
from mse._base.words import listed
from mse.data.stock import spans
from mse.importing.read import imported
from mse.loop.plan import Plan
from mse.loop.replicates import draw_replicates
from mse.models import AgeStructured
from mse.models.age.record import AssessmentRecord
from mse.models.dynamics import Dynamics
from mse.models.scales import Scale
from mse.models.surveys import real_values
from mse.study import yardsticks
from mse.study.first_objectives import REPLICATES
from mse.study.template import LONGEST_SILENCE, RAMP, FirstStudy, catch_value, last_tac_line
from mse.study.writing import comment, reachable, table_name, toml_value
from mse.study.yardsticks import record_of

log = logging.getLogger("mse")

_SUFFIXES = re.compile(r"(\.(sso|rdata|rda|rds|csv|tsv|txt))?(\.(gz|bz2|xz|zst|zip))?$", re.IGNORECASE)
_PACIFIC_LIMITS = {0.4: 0.1, 0.25: 0.05}
"""The Pacific council's two targets, each with the level at which its rule closes the fishery, over unfished."""
_TRAINING = 300
"""The replicates on which a search trains, over all models."""
_LEAST_TRAINING = 100
"""The fewest replicates of each model on which a search trains."""
_FEWEST_VALUES = 5
"""The fewest real values of a survey that a rule can follow."""

_ABOUT_MODELS = """\
# THE TRUTH. Every rule is tried on each assessment, which is read afresh in every run. `mse import FILE` shows what is
# read from it. Any key of the age model replaces what was read. For a net present value (NPV), add to every model:
#   price = 1000     # per tonne that is landed: one figure, or a table by gear
#   effort_cost = 50 # per unit of effort, which is in proportion to F
#   currency = "EUR"
"""
_OBSERVATION = """\
# WHAT MANAGERS SEE. Future assessments are not refitted. Each TAC exerts the F that was meant times an error that
# persists, as in ICES's EqSim. Your assessment's retrospective errors are a better guide than these figures.
[status]
kind = "shortcut"
f_cv = 0.24            # assumed: ICES's defaults, Fcv 0.212 and Fphi 0.423, come to a lasting CV of 0.24
autocorrelation = 0.42 # assumed: that Fphi
cv = 0.1               # assumed: the error in the stock that rules compare with their triggers; EqSim's default is 0

[observation]
lag = 1        # assumed: advice for a year rests on data up to the year before
index_cv = 0.2 # assumed: for any index that has no error of its own
"""
_SET_TACS = """\
# The TACs that are already set, for {first}, {second} and so on. Every rule starts after the last of them.
# first_tacs = [{catch}, {catch}]
"""
_ABOUT_LIMIT = """\
# The chance of being below Blim. Every risk in the report is against this limit. To change Blim, change it here and in
# the ICES rule; or write this file again with `mse init --blim LEVEL --btrigger LEVEL --fmsy F`.
"""
_ICES_RULE = """\
[rules."ICES MSY"]
kind = "ices-msy"
relative_to = "{limit.scale}" # the levels are {scale_in_words}
limit = {limit.value!r} # Blim, {limit.source}
trigger = {trigger.value!r} # Btrigger, {trigger.source}
below_limit = "rebuild" # as ICES advises: below Btrigger, no catch that leaves the stock under Blim a year later
{fmsy}
"""


class Given(Settings):
    blim: float | None = Field(
        None, gt=0, description="For assessments: Blim, as spawning output or, below 1, as a fraction of unfished"
    )
    btrigger: float | None = Field(None, gt=0, description="For assessments: MSY Btrigger, likewise")
    fmsy: float | None = Field(None, gt=0, le=5, description="For assessments: the FMSY in force")
    last_tac: float | None = Field(None, ge=0, le=1e18, description="For assessments: the TAC of their last year")
    f_ages: tuple[int, int] | None = Field(None, description="For assessments: the first and last age of Fbar")
    accept_mismatch: bool = Field(False, description="Take an assessment that our model is over 5% from")


@dataclass(frozen=True)
class Rival:
    """One assessment, as a model of the study."""

    as_read: AgeStructured
    model: AgeStructured
    """The same with the keys that the study gives it."""
    lines: list[str]
    """Those keys, and the ones that say what to read, as lines of TOML."""


def stem(path: str) -> str:
    """Return the name of a file or folder, without the endings of its format."""
    name = Path(os.path.abspath(path)).name  # noqa: PTH100 - a link keeps its own name
    return _SUFFIXES.sub("", name) or "assessment"


def for_assessments(paths: Sequence[str], given: Given, folder: Path, stock: str | None = None) -> str:
    """Return the text of a first study, to be saved in `folder`. `stock` chooses one of the stocks in each file."""
    options = {"stock": stock, "f_ages": given.f_ages, "accept_mismatch": given.accept_mismatch}
    options = {key: value for key, value in options.items() if value}
    as_read = [imported(Path(path), options) for path in paths]
    names = _names([record_of(model).stock or _name_of(path) for path, model in zip(paths, as_read, strict=True)])
    record = record_of(as_read[0])
    fmsy = given.fmsy or record.reference_points.get("fmsy")
    rivals = {
        name: _rival(Path(path), model, options, fmsy, folder)
        for name, path, model in zip(names, paths, as_read, strict=True)
    }
    models = {name: rival.model for name, rival in rivals.items()}
    main = rivals[names[0]]

    limit, trigger = yardsticks.levels(given.blim, given.btrigger, list(models.values()))
    _check_rivals(models, limit.scale)
    if given.fmsy:
        yardsticks.check_fmsy(given.fmsy, main.as_read, main.model)
    is_assumed = {
        "Blim": limit.assumed,
        "Btrigger": trigger.assumed,
        "the FMSY in force": fmsy is None and main.model.fmsy_spr is None,
    }
    assumed = [name for name in is_assumed if is_assumed[name]]
    if assumed:
        log.info("Assumed: %s. Give those in force with --blim, --btrigger and --fmsy.", listed(assumed))
    tables = [_model_table(name, rival, given.last_tac, assumed) for name, rival in rivals.items()]
    for sentence in dict.fromkeys(line for model in as_read for line in record_of(model).grave):
        warn(sentence)

    first_year = Dynamics.of(main.model).first_year
    catches = [catch or 0.0 for catch in record.catch]
    ices_rule = _ICES_RULE.format(
        limit=limit,
        trigger=trigger,
        scale_in_words=_scale_in_words(limit.scale, record),
        fmsy=_fmsy_lines(fmsy, "as given" if given.fmsy else "from the assessment's file", main),
    )
    limit_name = "assumed Blim" if limit.assumed else "Blim"
    return FirstStudy(
        subject=listed((name.replace("_", " ") for name in names), most=3),
        models=models,
        limit={"limit": limit.value, "relative_to": limit.scale, "limit_name": limit_name},
        catches=catches,
        years_of_catch=record.years,
        first_year=first_year,
        signal="status",
        points=3,
        training=max(_TRAINING // len(models), _LEAST_TRAINING),
        model_tables="\n".join([_ABOUT_MODELS, *tables]),
        observation=_OBSERVATION,
        set_tacs=_SET_TACS.format(first=first_year, second=first_year + 1, catch=catch_value(catches[-1])),
        about_limit=_ABOUT_LIMIT,
        status_rules=f"{ices_rule}\n{RAMP}",
        further_rules=_council_rule(main.model) + _index_rules(models),
    ).text()


def _rival(path: Path, as_read: AgeStructured, options: Table, fmsy: float | None, folder: Path) -> Rival:
    """Give an assessment's model the yardstick by which it is managed, and its last deviation in recruitment."""
    keys = {"assessment": reachable(str(path), folder)} | options
    lines = [f"{key} = {toml_value(value)}" for key, value in keys.items()]
    added: Table = {}
    for proxy in yardsticks.proxies_of(as_read, fmsy):
        added[proxy.key] = proxy.value
        lines.append(f"{proxy.key} = {toml_value(proxy.value)} # {proxy.source}")
    deviation = record_of(as_read).last_deviation
    if deviation is not None and as_read.process_autocorrelation:
        added["process_start"] = round(deviation, 3)
        source = "the last log deviation in recruits, from which they go on; renew it with the assessment"
        lines.append(f"process_start = {toml_value(added['process_start'])} # {source}")
    model = imported(path, options | added) if added else as_read
    return Rival(as_read, model, lines)


def _name_of(path: str) -> str:
    """Return a name for the assessment in a file. Every Report.sso has the same name, so its folder's stands for it."""
    own = re.sub(r"[-_ .]*report$", "", stem(path), flags=re.IGNORECASE)
    return own or stem(str(Path(path).parent))


def _names(wanted: Sequence[str]) -> list[str]:
    """Return these names for models, made printable and, by a count, distinct."""
    names: list[str] = []
    for text in wanted:
        name = "".join(char for char in text if char.isprintable()).strip() or "assessment"
        choices = [name, *(f"{name} {count}" for count in range(2, len(wanted) + 3))]
        names.append(next(choice for choice in choices if choice not in (*names, "all")))
    return names


def _scale_in_words(scale: Scale, record: AssessmentRecord) -> str:
    if scale == "absolute":
        return f"spawning output, in {record.spawning_unit or 'the unit of the assessment'}"
    return "fractions of unfished spawning output"


def _check_rivals(models: Mapping[str, AgeStructured], scale: Scale) -> None:
    """Refuse assessments that one Blim cannot serve, and warn of those that end in different years."""
    levels = [float(Dynamics.of(model).references.b0) for model in models.values()]
    if scale == "absolute" and max(levels) > 10 * min(levels):
        raise InputError(
            f"The unfished spawning output of these assessments runs from {number(min(levels), 3)} to "
            f"{number(max(levels), 3)}, so one Blim cannot serve them all. Give --blim as a fraction of unfished."
        )
    ends = sorted({record_of(model).years[-1] for model in models.values()})
    if len(ends) > 1:
        warn(
            f"The assessments end in different years ({listed(map(str, ends))}). Each projection starts after its own, "
            "and the report counts years from 1."
        )


def _fmsy_lines(fmsy: float | None, source: str, main: Rival) -> str:
    """Return the lines of the ICES rule that give its FMSY, or that say how to."""
    scales = yardsticks.fmsy_in_words(main.as_read, main.model)
    log.info("%s", scales)
    own = float(Dynamics.of(main.model).references.f_msy)
    if fmsy is not None:
        line = f"fmsy = {toml_value(fmsy)} # {source}"
    elif main.model.fmsy_spr:
        line = f"# fmsy = {own:.3g} # without it, the F of the assessment's proxy in each future"
    else:
        line = f"# fmsy = {own:.3g} # assumed: each future's own FMSY. Give the one in force"
    return f"{comment(scales)}\n{line}"


def _model_table(name: str, rival: Rival, last_tac: float | None, assumed: list[str]) -> str:
    """Return the table of one assessment's model. `assumed` names the reference points that were not given."""
    record = record_of(rival.as_read)
    about = f"{record.format}, {spans(record.years)}: {_status_in_words(rival.model)} {record.mismatch}".strip()
    log.info("%s: %s", name, about)
    lines = [comment(" ".join([about, *record.grave])), f"[models.{table_name(name)}]", *rival.lines]
    lines.append("weight = 1 # assumed: plausibility among the models; 0 makes it a robustness test")
    lines.append(last_tac_line(record.years[-1], record.catch[-1] or 0, given=last_tac, assume=True))
    unsettled = list(assumed)
    if last_tac is None:
        unsettled.append("the TAC in force")
    unsettled.append("the assessment's error")
    lines.append("# The report's cautions name these. Remove each line once you have given the real value.")
    lines += [f'provenance.{toml_value(what)} = "assumed"' for what in unsettled]
    return "\n".join([*lines, ""])


def _status_in_words(model: AgeStructured) -> str:
    """Give a model's MSY, or the catch at its proxy, and where the stock stood against that level in the last year.

    Where replicates have curves of different forms, no one curve speaks for them, and their medians are given.
    """
    has_many_curves = "curve_number" in model.draws
    dynamics = Dynamics.of(model)
    if has_many_curves:
        dynamics = draw_replicates(model, Plan(years=1, replicates=REPLICATES)).dynamics
    catch = f"{number(float(np.median(dynamics.references.msy)), 3)} {model.catch_unit or ''}".rstrip()
    b_ratio = (record_of(model).spawning[-1] or 0) / np.median(dynamics.references.b_msy)
    lead = "in the median future, " if has_many_curves else ""
    if model.fmsy_spr or model.fmsy:
        proxy = f"F{model.fmsy_spr:.0%}" if model.fmsy_spr else "the FMSY in force"
        return (
            f"{lead}the lasting catch at {proxy} is {catch}, and the stock ended at {b_ratio:.2f} of its level there."
        )
    return f"{lead}MSY is {catch}, and the stock ended at {b_ratio:.2f} of its MSY level."


def _council_rule(model: AgeStructured) -> str:
    """Return the rule of the US Pacific council, for an assessment that has one of that council's two targets."""
    points = record_of(model).reference_points
    target = points.get("target", 0)
    if target not in _PACIFIC_LIMITS:
        return ""
    limit = _PACIFIC_LIMITS[target]
    lines = [
        f'[rules."{100 * target:g}-{100 * limit:g}"]',
        'kind = "pfmc-40-10"',
        f"trigger = {target} # the assessment's target, as a fraction of unfished spawning output",
        f"limit = {limit} # assumed",
    ]
    if _has_f_for(model, points.get("spr")):
        lines.append(f"spr = {points['spr']} # the assessment's proxy for FMSY")
    return "\n".join(["", *lines, ""])


def _has_f_for(model: AgeStructured, spr: float | None) -> bool:
    """Return whether a rule can fish at this spawning potential. Some selectivities leave more, however hard the F."""
    if spr is None or not 0.05 <= spr <= 0.95:
        return False
    try:
        f_ratio, _ = Dynamics.of(model).proxy_leaving(spr, per_recruit=True)
    except ValueError:
        return False
    return f_ratio.item() <= 5


def _live_surveys(model: AgeStructured) -> dict[str, int]:
    """Return the surveys that a rule can follow, each with its count of values in the last ten years."""
    last_year = record_of(model).years[-1]
    found = {}
    for name, survey in model.surveys.items():
        years = [year for year, value in real_values(survey).items() if value > 0 and year <= last_year]
        counts_one_age = survey.measure == "numbers" and sum(map(bool, survey.selectivity or (1, 1))) <= 1
        is_recent = len(years) >= _FEWEST_VALUES and last_year - max(years) <= LONGEST_SILENCE
        if survey.until is None and is_recent and not counts_one_age:
            found[name] = sum(year > last_year - 10 for year in years)
    return found


def _index_rules(models: Mapping[str, AgeStructured]) -> str:
    """Return two rules that follow the best survey which goes on in every model, or a comment that there is none."""
    recent_values, *others = map(_live_surveys, models.values())
    shared = [name for name in recent_values if all(name in other for other in others)]
    if not shared:
        return "\n# There is no survey that goes on in every model, so no rule follows an index.\n"
    main = next(iter(models.values()))

    def merit(name: str) -> tuple[bool, float]:
        """A survey comes before a fleet's catch rate. Then comes precision: many recent values, with small errors."""
        return name not in main.gears, recent_values[name] / (main.surveys[name].cv or 0.3) ** 2

    best = max(shared, key=merit)
    about = "These two follow a survey alone. Assumed: the one that tells most about recent years."
    if len(shared) > 1:
        about += f" Others that go on: {listed(name for name in shared if name != best)}."
    return (
        f"\n{comment(about)}\n"
        f'[rules."index trend"]\nkind = "ices-2-over-3"\nindex = {toml_value(best)}\n\n'
        f'[rules."index rate"]\nkind = "index-harvest-rate"\nindex = {toml_value(best)}\n'
        "up = 0.2 # assumed: the TAC's largest rise\ndown = 0.3 # assumed: its largest fall\n"
    )
