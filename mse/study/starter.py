"""`init`: a scenario file to start from, copied from a shipped one or written for the user's data."""

import logging
import os
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal

from mse._base.docstrings import documented
from mse._base.errors import InputError, suggest, warn
from mse._base.folder import hand_over
from mse._base.settings import Table
from mse._base.words import listed, number
from mse.data.stock import StockData, portable_summary, spans
from mse.fitting.options import FitOptions, Resilience, family_of
from mse.fitting.result import as_fit
from mse.fitting.rivals import TESTED, Rivals, rivals
from mse.fitting.state_space import priors
from mse.fitting.state_space.estimate import StateSpaceFit
from mse.fitting.summary import title
from mse.importing.read import are_assessments
from mse.models.catalogue import scenario_files
from mse.study.aims import REPLICATES, filled, shared_parts
from mse.study.assessed import Given, for_assessments, stem
from mse.study.fitted import Source
from mse.study.writing import comment as _comment
from mse.study.writing import reachable as _reachable
from mse.study.writing import toml_value as _toml

log = logging.getLogger("mse")

_REASONS = {
    "method": "process error is estimated",
    "initial_depletion": "estimated: the stock was already fished when the data begin",
    "initial_depletion_prior": "assumed",
    "resilience": "given",
    "r_prior": "assumed",
    "k_prior": "assumed: eight times the largest catch",
    "process_sd_prior": "assumed",
    "index_sd_prior": "assumed",
    "final_depletion_prior": "given; the results rest heavily on it",
}


@documented(Source, Given, FitOptions)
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
    resilience: Resilience | None = None,
    r_prior: tuple[float, float] | None = None,
    final_depletion_prior: tuple[float, float] | None = None,
) -> Path:
    """Write a commented scenario that runs as it is, and return its path.

    If the fit to the data cannot be defended, nothing is written, and the error says what would settle it.

    Parameters
    ----------
    sources
        A shipped scenario's name, whose data are copied beside it, or a stock's data files, which are read as by
        `read_data`. Or assessments, as `read_assessment` reads them, each of which becomes a rival model.
    out
        The file to write; by default NAME.toml.
    overwrite
        Replace files that exist already.
    r_prior
        Median and CV of Schaefer's r. Fox's is taken to be half of it, which gives the same FMSY.

    Examples
    --------
    >>> mse.init("mackerel").name
    'mackerel.toml'
    """
    reading = {key: value for key, value in locals().items() if key in Source.model_fields and value is not None}
    in_force = Given(**{key: value for key, value in locals().items() if key in Given.model_fields})
    given = {"resilience": resilience, "r_prior": r_prior, "final_depletion_prior": final_depletion_prior}
    known = {key: value for key, value in given.items() if value is not None}
    if any(callable(getattr(value, "logpdf", value)) for value in known.values()):
        raise InputError("A prior is a log density, which a scenario file cannot hold. Give a median and a CV.")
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
    if stray := list(reading | known if assessed else in_force.model_dump(exclude_defaults=True)):
        raise InputError(f"{first}: is {'an' if assessed else 'no'} assessment. Leave out {listed(stray)}.")
    if assessed:
        files = {target: for_assessments(list(map(str, sources)), in_force, target.parent).encode()}
    elif not is_shipped:
        source, options = Source(data=tuple(map(str, sources)), **reading), FitOptions(method="state-space", **known)
        files = {target: _for_data(source, options, target.parent).encode()}
    elif reading or known:
        raise InputError(f"{first}: is a shipped scenario, not a data file. Leave out {listed(reading | known)}.")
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


def _for_data(source: Source, known: FitOptions, folder: Path) -> str:
    data = source.read(Path())
    log.info("%s", data.summary())
    found = rivals(data, known)
    keys = {name: getattr(source, name) for name in Source.model_fields if getattr(source, name) is not None}
    paths = [_reachable(name, folder) for name in source.data]
    keys["data"] = paths[0] if len(paths) == 1 else paths
    tables = [_model_table(name, found, known, keys) for name in found.fits]
    tables.append(_comment("\n".join(f"Left out, {name}: {why}." for name, why in found.left_out.items())) + "\n")
    log.info("Fitted as rival truths: %s.", listed(f"{name} ({share:.0%})" for name, share in found.weights.items()))
    if found.tests:
        log.info("Fitted as tests of robustness: %s.", listed(found.tests))
    likeliest = found.fits[max(found.weights, key=found.weights.__getitem__)]
    if isinstance(likeliest, StateSpaceFit) and (unlearnt := likeliest.from_priors):
        warn(f"The data say little about {listed(unlearnt)}, so priors are assumed. Check them in the scenario.")
    if not (recent := data.catch[-3:]).any():
        warn(f"There was no catch in {spans(data.years[-3:])}, so rules that scale the last catch will stay closed.")
    models = {
        name: as_fit(found.fits[name]).operating_model(replicates=REPLICATES, weight=weight)
        for name, weight in found.weights.items()
    }
    return filled(
        "starter",
        **shared_parts(models, {}, signal="index", training=None, points=4),
        read=_comment(portable_summary(data)),
        title=_toml(f"Harvest rules for {data.name.replace('_', ' ')}"),
        cost_unit=_cost_unit(data),
        models="".join("\n" + table for table in tables if table.strip()),
        recent_catch=_toml(float(f"{recent.mean():.4g}")),
        recent_years=spans(data.years[-3:]),
    )


def _cost_unit(data: StockData) -> str:
    return "per unit of effort" if data.effort is not None else "per unit of effort, which here is catch over the index"


def _model_table(name: str, found: Rivals, known: FitOptions, source: Table) -> str:
    fit = found.fits[name]
    values, options, unit = fit.values, fit.options, f" {fit.data.catch_unit}" if fit.data.catch_unit else ""
    lines = [
        _comment(
            f"{title(options)}: MSY is {number(values['msy'], 3)}{unit}, and the stock stands at "
            f"{values['b_ratio']:.2f} of its MSY level."
        ),
        f"[models.{name}]",
        *(f"fit.{key} = {_toml(value)}" for key, value in (source | {"model": options.model}).items()),
    ]
    reasons = _REASONS | ({"r_prior": "given"} if known.r_prior and name in found.weights else {})
    if name in found.tests and (key := TESTED.get(name)):
        reasons[key] = f"assumed: {found.tests[name]}"
    if options.resilience:
        reasons["resilience"] = "given: Schaefer's r is from {} to {}".format(*priors.RESILIENCE[options.resilience])
    if family_of(options.model) == "production" and options.initial_depletion == 1:
        lines.append(f"fit.initial_depletion = 1 # assumed: unfished in {fit.data.years[0]}")
    for key, reason in reasons.items():
        if (value := getattr(options, key)) != FitOptions.model_fields[key].default:
            lines.append(f"fit.{key} = {_toml(value)} # {reason}")
    if family_of(options.model) == "production" and not options.index_sd_prior:
        added, whole = _toml(priors.ADDED_INDEX_SD), _toml(priors.INDEX_SD)
        lines.append(f"# fit.index_sd_prior is assumed to be {added} beyond an index's own CVs, and {whole} without")
    last = _toml(float(f"{fit.data.catch[-1]:.4g}"))
    lines.append(f"# last_tac = {last} # give every model the TAC in force, or rules start from the last catch")
    if name in found.tests:
        start = f"{title(options)}, fitted to the data. A test of robustness: {found.tests[name]}."
        return "\n".join([*lines, f"description = {_toml(start)}", "weight = 0 # a test of robustness\n"])
    source_of_weight = "fitted: by the evidence, when the scenario was written, from equal odds on each shape and start"
    lines.append(f"provenance.weight = {_toml(source_of_weight)}")
    return "\n".join([*lines, f"weight = {found.weights[name]:g}\n"])
