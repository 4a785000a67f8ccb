"""`results.nc`: an archive as one NetCDF-4 file."""

import json
import math
import os
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import BinaryIO

import h5py
import numpy as np
import pandas as pd
import xarray as xr

from mse._base.arrays import Array
from mse._base.cautions import Caution, Gravity, sentences
from mse._base.errors import InputError
from mse._base.files import check_name
from mse._base.folder import settle
from mse._base.memory import is_out_of_memory
from mse._base.settings import Table
from mse.evaluation.describing import FORMAT
from mse.evaluation.memory import IN_MEMORY
from mse.evaluation.results import older
from mse.evaluation.results.archive import About, Archive, ModelInfo, ObjectiveInfo, RuleInfo
from mse.evaluation.results.stored import Stored, replicates_third
from mse.loop.record import EVENTS_DTYPE, VARIABLES, Event, dimensions_of, dtype_of
from mse.metrics.base import MetricInfo

FILE_NAME = "results.nc"
_OPTIONAL = ("depletion", "landings", "discards", "forecast_b_ratio", "indices")
"""The variables that a file may lack."""
_RECORDS = {"models": ModelInfo, "rules": RuleInfo, "metrics": MetricInfo, "objectives": ObjectiveInfo}


def as_dataset(archive: Archive) -> xr.Dataset:
    """Return a view of the trajectories for xarray, with the replicates after the rules."""
    about = archive.about
    variables = {}
    for name, values in archive.arrays.items():
        model, rule, *middle, replicate = dimensions_of(name)
        dimensions = model, rule, replicate, *middle
        variables[name] = dimensions, replicates_third(values), attributes(about, name)
    weights = {"weight": ("model", [info.weight for info in about.models.values()])}
    return xr.Dataset(variables, coordinates(about, archive.kept) | weights, facts(about))


def coordinates(about: About, kept: int) -> dict[str, Array]:
    """Return the labels along each dimension of a study's trajectories."""
    found = {
        "model": np.array(list(about.models), dtype=object),
        "rule": np.array(list(about.rules), dtype=object),
        "replicate": np.arange(kept),
        "year": about.first_year + np.arange(about.years + 1),
        "gear": np.array(about.gears, dtype=object),
    }
    if about.surveys:
        found["survey"] = np.array(about.surveys, dtype=object)
    return found


def attributes(about: About, name: str) -> dict[str, object]:
    """Return a variable's meaning and unit, under the names that the CF conventions for NetCDF give them."""
    if name == "indices":
        return {"long_name": "Named surveys, as observed at their time of the year", "units": "each survey's own"}
    found: dict[str, object] = {"long_name": VARIABLES[name].meaning, "units": _unit(about, name)}
    if name == "events":
        found["flag_masks"] = np.array(list(Event), dtype=EVENTS_DTYPE)
        found["flag_meanings"] = " ".join(str(event.name).lower() for event in Event)
    return found


def facts(about: About) -> dict[str, object]:
    """Return the attributes that both the file and `Results.data` have."""
    return {"format": FORMAT, "title": about.title, "seed": about.seed, "versions": json.dumps(about.versions)}


def _unit(about: About, name: str) -> str:
    """Return a variable's unit in words. Where the models or gears differ in it, each is listed."""
    kind = VARIABLES[name].unit
    models = about.models.values()
    catch_unit = about.catch_unit or "catch units"
    if kind == "biomass":
        unit = (about.spawning_unit or catch_unit) if name == "spawning_biomass" else catch_unit
        units = [unit if info.has_biomass else "catch rate (inertia model)" for info in models]
        return "; ".join(dict.fromkeys(units))
    if name == "total_effort" and any(len(info.gears) > 1 for info in models):
        return "multiple of the base year, where a model has several gears"
    if kind == "effort":
        by_gear = [pair for info in models for pair in zip(info.gears, info.effort_units, strict=True)]
        return "; ".join(dict.fromkeys(f"{gear}: {unit or 'effort units'}" for gear, unit in by_gear))
    return {"catch": catch_unit, "money": about.currency or "money", "index": "catch rate"}.get(kind, kind)


def plain_table(table: pd.DataFrame) -> Table:
    """Return a table as JSON values, with its column types, so that `restored_table` gives it back exactly."""
    cells = {name: _cells(table[name]) for name in table}
    return {"types": {name: str(table[name].dtype) for name in table}, "columns": cells}


def _cells(column: pd.Series) -> list[object]:
    return [None if pd.isna(cell) else cell for cell in column.astype(object).tolist()]


def restored_table(plain: Table) -> pd.DataFrame:
    """Return the table that `plain_table` was given. Text takes the type that this version of pandas prefers."""
    types = {name: None if kind in ("str", "string") else kind for name, kind in plain["types"].items()}
    return pd.DataFrame({name: pd.Series(cells, dtype=types[name]) for name, cells in plain["columns"].items()})


def restored_caution(plain: Table) -> Caution:
    """Return a caution from its fields as JSON values."""
    typed: Table = {
        "gravity": Gravity(plain["gravity"]),
        "models": tuple(plain["models"]),
        "rules": tuple(plain["rules"]),
    }
    return Caution(**plain | typed)


def to_json(value: object) -> str:
    """Return plain data as JSON, with NumPy's arrays and numbers as lists and numbers."""
    return json.dumps(value, default=lambda item: item.tolist())


def locate(path: str | os.PathLike[str]) -> Path:
    """Return the results file that a path stands for. A move into its folder that was cut short is completed first."""
    path = Path(path)
    check_name(path)
    file = path if path.suffix == ".nc" or os.path.isfile(path) else path / FILE_NAME  # noqa: PTH113
    settle(file.parent)
    return file


def is_results(path: Path) -> bool:
    """Return whether a file opens as one that `mse` saved results in."""
    try:
        with path.open("rb") as file, h5py.File(file) as contents:
            return "format" in contents.attrs and "versions" in contents.attrs
    except OSError:
        return False


def require(path: Path) -> None:
    """Raise `InputError` unless there is a results file at this path."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Give the folder that a run wrote.")
    if not is_results(path):
        raise _damaged(path)


def _damaged(path: Path) -> InputError:
    return InputError(f"{path}: is damaged, or is not a results file of mse. Run the study again.")


def read(path: Path) -> Archive:
    """Return the archive in a results file. Large trajectories stay in the file, which then stays open."""
    require(path)
    try:
        with ExitStack() as stack:
            # Through a handle of our own, HDF5 takes no lock that would keep others from the file.
            handle = stack.enter_context(path.open("rb", buffering=0))
            file = stack.enter_context(h5py.File(handle, rdcc_nbytes=0))
            version = int(np.ravel(file.attrs["format"])[0])
            if version > FORMAT:
                raise InputError(f"{path}: has format {version}, but this mse reads up to {FORMAT}. Upgrade mse.")
            archive = _archive(file, handle)
            size = 8 * sum(math.prod(values.shape) for values in archive.arrays.values())
            if size > IN_MEMORY:
                stack.pop_all()  # The file stays open until its last variable is let go.
            else:
                archive.arrays = {name: np.asarray(values) for name, values in archive.arrays.items()}
            return archive
    except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
        if isinstance(error, InputError) or is_out_of_memory(error):
            raise
        raise _damaged(path) from None


def close(archive: Archive) -> None:
    """Let go of a large archive's file, which Windows could not otherwise move."""
    values = archive.arrays["biomass"]
    if isinstance(values, Stored):
        values.dataset.file.close()
        values.handle.close()


def _archive(file: h5py.File, handle: BinaryIO) -> Archive:
    """Return the archive in an open file, with its trajectories still unread."""
    about = _restored_about(file)
    arrays: Table = {}
    for name in (*VARIABLES, "indices"):
        if name in file or name not in _OPTIONAL:
            whole = tuple(range(size) for size in file[name].shape)
            arrays[name] = Stored(file[name], handle, np.dtype(dtype_of(name)), whole)
    scores = {name: file[f"metric_{number}"][()] for number, name in enumerate(about.metrics)}
    tables = {name: restored_table(plain) for name, plain in json.loads(file.attrs["tables"]).items()}
    return Archive(about, arrays, scores, tables)


def texts(archive: Archive) -> dict[str, str]:
    """Return all of an archive but its arrays, as the JSON texts that the file holds as attributes."""
    about = archive.about
    study = asdict(about)
    scenario = study.pop("scenario")
    cautions = study.pop("cautions")
    # Other programs that open the file find the cautions as sentences too.
    for model, info in study["models"].items():
        info["limitations"] = sentences(about.cautions_on(model))
    study["notes"] = sentences(each for each in about.search_cautions if each.gravity is not Gravity.FAILURE)
    study["failed_solves"] = sentences(each for each in about.search_cautions if each.gravity is Gravity.FAILURE)
    tables = {name: plain_table(table) for name, table in archive.tables.items()}
    parts = {"scenario": scenario, "study": study, "tables": tables, "cautions": cautions}
    return {name: to_json(part) for name, part in parts.items()}


def _restored_about(file: h5py.File) -> About:
    """Return what a file says about its study, whichever release saved it."""
    study = json.loads(file.attrs["study"])
    scenario = json.loads(file.attrs["scenario"])
    older.fill_in_newer_facts(study)
    if "cautions" in file.attrs:
        cautions = [restored_caution(plain) for plain in json.loads(file.attrs["cautions"])]
    else:
        cautions = older.cautions_from_sentences(study, scenario.get("optimise", ()))

    del study["notes"], study["failed_solves"]
    for model in study["models"].values():
        del model["limitations"]
    for metric in study["metrics"].values():
        metric["window"] = tuple(metric["window"])
    for key, kind in _RECORDS.items():
        study[key] = {name: kind(**facts) for name, facts in study[key].items()}
    return About(**study, scenario=scenario, cautions=cautions)
