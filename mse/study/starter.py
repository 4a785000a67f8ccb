"""`init`: a scenario file to start from, copied from a shipped one or written for the user's data."""

import os
import re
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal

from mse._base.docstrings import documented
from mse._base.errors import InputError, suggest
from mse._base.folder import hand_over
from mse._base.settings import Table
from mse._base.words import listed
from mse.fitting.options import FitOptions, Resilience
from mse.importing.read import are_assessments
from mse.models.catalogue import scenario_files
from mse.study.assessed import Given, for_assessments, stem
from mse.study.fitted import Source
from mse.study.yearly import for_data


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
    stock
        The stock to read, where a file of data or of FLStocks holds several.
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
    first = str(sources[0])
    shipped = scenario_files()
    is_shipped = len(sources) == 1 and first in shipped and not os.path.isfile(first)  # noqa: PTH113
    if not (is_shipped or os.path.lexists(first) or Path(first).suffix):
        raise InputError(f"{first}: there is no such file or shipped scenario. {suggest(first, shipped)}")
    assessed = not is_shipped and are_assessments(sources)
    if assessed:
        reading.pop("stock", None)
        name = _file_name(stock) if stock else stem(first)
    else:
        name = first if is_shipped else Path(first).stem
    target = Path(out) if out is not None else Path(f"{name}.toml")
    if target.suffix != ".toml":
        raise InputError(f"{target}: a scenario's name ends in .toml. Choose one that does.")
    _check_free(target, overwrite)
    if stray := list(reading | known if assessed else in_force.model_dump(exclude_defaults=True)):
        raise InputError(f"{first}: is {'an' if assessed else 'no'} assessment. Leave out {listed(stray)}.")
    if assessed:
        files = {target: for_assessments(list(map(str, sources)), in_force, target.parent, stock).encode()}
    elif not is_shipped:
        source = Source(data=tuple(map(str, sources)), **reading)
        options = FitOptions(method="state-space", **known)
        files = {target: for_data(source, options, target.parent).encode()}
    elif reading or known:
        raise InputError(f"{first}: is a shipped scenario, not a data file. Leave out {listed(reading | known)}.")
    else:
        files = _copies(shipped[first], target, overwrite)
    hand_over(target.parent, files, overwrite=overwrite)
    return target


def _file_name(stock: str) -> str:
    """Return a stock's name with only the characters that every system allows in the name of a file."""
    return re.sub(r"[^\w.-]+", "_", stock).strip("._") or "stock"


def _check_free(path: Path, overwrite: bool) -> None:
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path}: exists already. Choose another place with --out, or replace it with --overwrite.")


def _copies(original: Path, target: Path, overwrite: bool) -> dict[Path, bytes]:
    """Return the contents of a shipped scenario and of its data files, by the paths that they are copied to."""
    files = {}
    for name in _data_files(tomllib.loads(original.read_text(encoding="utf-8"))):
        copy = target.parent / name
        content = (original.parent / name).read_bytes()
        if not (copy.is_file() and copy.read_bytes() == content):
            _check_free(copy, overwrite)
            files[copy] = content
    return files | {target: original.read_bytes()}


def _data_files(scenario: Table) -> Iterator[str]:
    """Yield the name of each file that a scenario's models read."""
    for model in scenario["models"].values():
        for names in (model.get("fit", {}).get("data"), model.get("errors"), model.get("assessment")):
            yield from (name for name in (names if isinstance(names, list) else [names]) if isinstance(name, str))
