"""`results.nc`: an archive as one NetCDF-4 file."""

import io
import json
import os
import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mse._base.arrays import Array
from mse._base.errors import InputError
from mse._base.files import check_name, replacing, uninterrupted
from mse._base.folder import settle
from mse._base.memory import is_out_of_memory
from mse._base.settings import Table
from mse.evaluation.describing import FORMAT
from mse.evaluation.results.archive import About, Archive, ModelInfo, ObjectiveInfo, RuleInfo
from mse.loop.record import EVENTS_DTYPE, VARIABLES, Event
from mse.metrics.base import MetricInfo

FILE_NAME = "results.nc"
_OPTIONAL = ("depletion", "landings", "discards")
_RECORDS = {"models": ModelInfo, "rules": RuleInfo, "metrics": MetricInfo, "objectives": ObjectiveInfo}


def as_dataset(archive: Archive) -> xr.Dataset:
    """A view of the trajectories, with replicates last as they are stored."""
    about, variables = archive.about, {}
    for name in (name for name in archive.arrays if name != "indices"):
        variable = VARIABLES[name]
        attributes: dict[str, object] = {"long_name": variable.meaning, "units": _unit(about, name)}
        if name == "events":
            attributes["flag_masks"] = np.array(list(Event), dtype=EVENTS_DTYPE)
            attributes["flag_meanings"] = " ".join(str(event.name).lower() for event in Event)
        dimensions = ("model", "rule", "year", *["gear"] * variable.by_gear, "replicate")
        variables[name] = dimensions, archive.arrays[name], attributes
    coordinates = {
        "model": np.array(list(about.models), dtype=object),
        "rule": np.array(list(about.rules), dtype=object),
        "replicate": np.arange(archive.kept),
        "year": archive.years,
        "gear": np.array(about.gears, dtype=object),
        "weight": ("model", [info.weight for info in about.models.values()]),
    }
    if "indices" in archive.arrays:
        attributes = {"long_name": "Named surveys, as observed at their time of the year", "units": "each survey's own"}
        variables["indices"] = ("model", "rule", "year", "survey", "replicate"), archive.arrays["indices"], attributes
        coordinates["survey"] = np.array(about.surveys, dtype=object)
    facts = {"format": FORMAT, "title": about.title, "seed": about.seed, "versions": json.dumps(about.versions)}
    return xr.Dataset(variables, coordinates, facts)


def _unit(about: About, name: str) -> str:
    unit, models = VARIABLES[name].unit, about.models.values()
    catch = about.catch_unit or "catch units"
    if unit == "biomass":
        return "; ".join(dict.fromkeys(catch if info.has_biomass else "catch rate (inertia model)" for info in models))
    if name == "total_effort" and any(len(info.gears) > 1 for info in models):
        return "multiple of the base year, where a model has several gears"
    if unit == "effort":
        units = (
            f"{g}: {u or 'effort units'}" for info in models for g, u in zip(info.gears, info.effort_units, strict=True)
        )
        return "; ".join(dict.fromkeys(units))
    return {"catch": catch, "money": about.currency or "money", "index": "catch rate"}.get(unit, unit)


def plain_table(table: pd.DataFrame) -> Table:
    """A table as JSON values, with its column types, so that `restored_table` gives it back exactly."""
    cells = {name: [None if pd.isna(v) else v for v in table[name].astype(object).tolist()] for name in table}
    return {"types": {name: str(table[name].dtype) for name in table}, "columns": cells}


def restored_table(plain: Table) -> pd.DataFrame:
    types = {name: None if kind in ("str", "string") else kind for name, kind in plain["types"].items()}
    return pd.DataFrame({name: pd.Series(cells, dtype=types[name]) for name, cells in plain["columns"].items()})


def to_json(value: object) -> str:
    return json.dumps(value, default=lambda item: item.tolist())


def save(archive: Archive, path: Path) -> None:
    about, dataset = asdict(archive.about), as_dataset(archive)
    dataset.attrs["scenario"] = to_json(about.pop("scenario"))
    dataset.attrs["study"] = to_json(about)
    dataset.attrs["tables"] = to_json({name: plain_table(table) for name, table in archive.tables.items()})
    scores = {}
    for n, (name, values) in enumerate(archive.scores.items()):
        dimensions = "model", "rule", *[f"year_{n}"] * (values.ndim - 3), "every_replicate"
        scores[f"metric_{n}"] = dimensions, values, {"name": name}
    dataset = dataset.assign(scores)
    encoding = {name: {"_FillValue": None} for name in dataset.data_vars}
    with replacing(path) as temporary, _ForgivingFile(temporary, "w+") as file, uninterrupted():
        dataset.to_netcdf(file, engine="h5netcdf", encoding=encoding)


class _ForgivingFile(io.FileIO):
    """HDF5 crashes the process when a write fails, as on a full disk. This file keeps the error until it is closed."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        left = memoryview(data).cast("B")
        size = len(left)
        try:
            while left and not self.error:
                left = left[super().write(left) :]
        except OSError as error:
            self.error = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return 0

    def __exit__(self, *details: object) -> None:
        try:
            if self.error:
                raise self.error
            os.fsync(self.fileno())
        finally:
            self.close()


def locate(path: str | os.PathLike[str]) -> Path:
    """The results file that a path stands for. A move into its folder that was cut short is completed first."""
    check_name(path := Path(path))
    file = path if path.suffix == ".nc" or os.path.isfile(path) else path / FILE_NAME  # noqa: PTH113
    settle(file.parent)
    return file


def is_results(path: Path) -> bool:
    import h5py

    try:
        with path.open("rb") as file, h5py.File(file) as contents:
            return "format" in contents.attrs and "versions" in contents.attrs
    except OSError:
        return False


def require(path: Path) -> None:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Give the folder that a run wrote.")
    if not is_results(path):
        raise _damaged(path)


def _damaged(path: Path) -> InputError:
    return InputError(f"{path}: is damaged, or is not a results file of mse. Run the study again.")


def read(path: Path) -> Archive:
    require(path)
    try:
        with path.open("rb") as file, xr.open_dataset(file, engine="h5netcdf", decode_cf=False) as dataset:
            if (found := int(dataset.attrs["format"])) > FORMAT:
                raise InputError(f"{path}: has format {found}, but this mse reads up to {FORMAT}. Upgrade mse.")
            return _archive(dataset)
    except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
        if isinstance(error, InputError) or is_out_of_memory(error):
            raise
        raise _damaged(path) from None


def _archive(dataset: xr.Dataset) -> Archive:
    about = json.loads(dataset.attrs["study"])
    for metric in about["metrics"].values():
        metric["window"] = tuple(metric["window"])
    arrays = {name: dataset[name].to_numpy() for name in VARIABLES if name in dataset or name not in _OPTIONAL}
    if "indices" in dataset:
        arrays["indices"] = dataset["indices"].to_numpy()
    _fill_in_newer_facts(about, arrays)
    for key, kind in _RECORDS.items():
        about[key] = {name: kind(**facts) for name, facts in about[key].items()}
    return Archive(
        About(**about, scenario=json.loads(dataset.attrs["scenario"])),
        arrays,
        {name: dataset[f"metric_{n}"].to_numpy() for n, name in enumerate(about["metrics"])},
        {name: restored_table(plain) for name, plain in json.loads(dataset.attrs["tables"]).items()},
    )


def _fill_in_newer_facts(about: Table, arrays: dict[str, Array]) -> None:
    """The first release had fewer kinds of event, and kept a metric's options in its name alone."""
    arrays["events"] = arrays["events"].astype(EVENTS_DTYPE, copy=False)
    for counts in (counts for rules in about["events"].values() for counts in rules.values()):
        counts += [0] * (len(Event) - len(counts))
    for name, metric in about["metrics"].items():
        options = re.findall(r"(\w+)=(.*?)(?= \w+=|\]$)", name)
        numeric = ("limit", "target") if metric["kind"].startswith(("risk_", "p_recovered", "years_to_")) else ()
        metric.setdefault("options", {key: float(value) if key in numeric else value for key, value in options})
