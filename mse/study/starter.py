"""`init`: a scenario file to start from, copied from a shipped one or written for the user's data."""

import logging
import os
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path
from string import Template
from typing import Literal

from mse._base.docstrings import documented
from mse._base.errors import InputError, suggest, warn
from mse._base.folder import hand_over
from mse._base.settings import Table
from mse._base.words import listed, number
from mse.data.stock import StockData, portable_summary, spans
from mse.fitting.estimate import Estimate
from mse.fitting.options import FitOptions, family_of
from mse.fitting.rivals import PROCESS_SD, rivals
from mse.fitting.summary import no_estimate, title
from mse.importing.read import are_assessments
from mse.models.catalogue import scenario_files
from mse.study.assessed import Given, for_assessments, stem
from mse.study.fitted import Source
from mse.study.writing import comment as _comment
from mse.study.writing import reachable as _reachable
from mse.study.writing import toml_value as _toml

log = logging.getLogger("mse")

_REASONS = {
    "initial_depletion": "the fit is clearly better if the stock was already fished when the data begin",
    "r_prior": "assumed: a median and CV; use what is known of the species",
    "initial_depletion_prior": "assumed: a median and CV, for the first year",
    "final_depletion_prior": "assumed: a median and CV, for today; the results rest heavily on it",
}


@documented(Source, Given)
def init(
    *sources: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    stock: str | None = None,
    year: str | None = None,
    catch: str | None = None,
    effort: str | None = None,
    index: str | Sequence[str] | None = None,
    cv: str | Sequence[str] | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    blim: float | None = None,
    btrigger: float | None = None,
    fmsy: float | None = None,
    last_tac: float | None = None,
    f_ages: tuple[int, int] | None = None,
    accept_mismatch: bool = False,
) -> Path:
    """Write a commented scenario that runs as it is, and return its path.

    Parameters
    ----------
    sources
        A shipped scenario's name, whose data are copied beside it, or a stock's data files, which are read as by
        `read_data`. Or assessments, as `read_assessment` reads them, each of which becomes a rival model.
    out
        The file to write; by default NAME.toml.
    overwrite
        Replace files that exist already.

    Examples
    --------
    >>> mse.init("mackerel").name
    'mackerel.toml'
    """
    reading = {key: value for key, value in locals().items() if key in Source.model_fields and value is not None}
    in_force = Given(**{key: value for key, value in locals().items() if key in Given.model_fields})
    if not sources or not all(isinstance(source, str | os.PathLike) for source in sources):
        raise InputError(
            "init needs the name of a shipped scenario or of a data file, which the scenario can point to."
        )
    first, shipped = str(sources[0]), scenario_files()
    is_shipped = len(sources) == 1 and first in shipped and not os.path.isfile(first)  # noqa: PTH113
    if not (is_shipped or os.path.lexists(first) or Path(first).suffix):
        raise InputError(f"{first}: there is no such file or shipped scenario. {suggest(first, shipped)}")
    assessed = not is_shipped and are_assessments(sources)
    name = first if is_shipped else stem(first) if assessed else Path(first).stem
    target = Path(out) if out is not None else Path(f"{name}.toml")
    if target.suffix != ".toml":
        raise InputError(f"{target}: a scenario's name ends in .toml. Choose one that does.")
    _check_free(target, overwrite)
    if stray := list(reading if assessed else in_force.model_dump(exclude_defaults=True)):
        raise InputError(f"{first}: is {'an' if assessed else 'no'} assessment. Leave out {listed(stray)}.")
    if assessed:
        files = {target: for_assessments(list(map(str, sources)), in_force, target.parent).encode()}
    elif not is_shipped:
        files = {target: _for_data(Source(data=tuple(map(str, sources)), **reading), target.parent).encode()}
    elif reading:
        raise InputError(f"{first}: is a shipped scenario, not a data file. Leave out {listed(reading)}.")
    else:
        files = _copies(shipped[first], target, overwrite)
    hand_over(target.parent, files, overwrite=overwrite)
    return target


def _check_free(path: Path, overwrite: bool) -> None:
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path}: exists already. Choose another place with --out, or replace it with --overwrite.")


def _copies(original: Path, target: Path, overwrite: bool) -> dict[Path, bytes]:
    """The scenario's data files at the same relative paths, and last the scenario itself."""
    files = {}
    for name in _data_files(tomllib.loads(original.read_text(encoding="utf-8"))):
        copy, content = target.parent / name, (original.parent / name).read_bytes()
        if not (copy.is_file() and copy.read_bytes() == content):
            _check_free(copy, overwrite)
            files[copy] = content
    return files | {target: original.read_bytes()}


def _data_files(scenario: Table) -> Iterator[str]:
    for model in scenario["models"].values():
        for names in (model.get("fit", {}).get("data"), model.get("errors"), model.get("assessment")):
            yield from (name for name in (names if isinstance(names, list) else [names]) if isinstance(name, str))


def _for_data(source: Source, folder: Path) -> str:
    data = source.read(Path())
    log.info("%s", data.summary())
    found = rivals(data)
    keys = {name: getattr(source, name) for name in Source.model_fields if getattr(source, name) is not None}
    paths = [_reachable(name, folder) for name in source.data]
    keys["data"] = paths[0] if len(paths) == 1 else paths
    tables = [_model_table(name, fit, keys) for name, fit in found.fits.items()]
    tables.append(_comment("\n".join(f"Left out, {name}: {why}." for name, why in found.left_out.items())) + "\n")
    log.info("Fitted as rival truths: %s.", listed(found.fits))
    if assumed := [name for name, fit in found.fits.items() if fit.options.r_prior]:
        warn(f"The data alone do not determine {listed(assumed)}, so priors are assumed. Check them in the scenario.")
    if not (recent := data.catch[-3:]).any():
        warn(f"There was no catch in {spans(data.years[-3:])}, so rules that scale the last catch will stay closed.")
    return Template(Path(__file__).with_name("starter.toml.in").read_text(encoding="utf-8")).substitute(
        read=_comment(portable_summary(data)),
        title=_toml(f"Harvest rules for {data.name}"),
        cost_unit=_cost_unit(data),
        models="".join("\n" + table for table in tables if table.strip()),
        recent_catch=_toml(float(f"{recent.mean():.4g}")),
        recent_years=spans(data.years[-3:]),
    )


def _cost_unit(data: StockData) -> str:
    return "per unit of effort" if data.effort is not None else "per unit of effort, which here is catch over the index"


def _model_table(name: str, fit: Estimate, source: Table) -> str:
    values, unit = fit.values, f" {fit.data.catch_unit}" if fit.data.catch_unit else ""
    lines = [
        _comment(
            f"{title(fit.options)}: MSY is {number(values['msy'], 3)}{unit}, and the stock stands at "
            f"{values['b_ratio']:.2f} of its MSY level. {no_estimate(fit.on_bounds)}"
        ),
        f"[models.{name}]",
        *(f"fit.{key} = {_toml(value)}" for key, value in (source | {"model": name}).items()),
    ]
    for key, reason in _REASONS.items():
        if (value := getattr(fit.options, key)) != FitOptions.model_fields[key].default:
            lines.append(f"fit.{key} = {_toml(value)} # {reason}")
    if family_of(fit.options.model) == "production":
        if fit.options.initial_depletion == 1:
            lines.append(
                f'fit.initial_depletion = 1 # assumed: unfished in {fit.data.years[0]}; or a fraction, or "free"'
            )
        lines.append(f"process_sd = {PROCESS_SD} # yearly variation in the stock, past and future")
        lines.append('provenance.process_sd = "assumed: this kind of fit cannot estimate it"')
    if fit.options.r_prior:
        lines.append('cautions = ["The data alone do not determine this model, so its fit rests on assumed priors."]')
    last = _toml(float(f"{fit.data.catch[-1]:.4g}"))
    lines.append(f"# last_tac = {last} # give every model the TAC in force, or rules start from the last catch")
    return "\n".join([*lines, "weight = 1 # assumed: plausibility among the models; 0 makes it a robustness test\n"])
