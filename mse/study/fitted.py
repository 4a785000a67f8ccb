"""A scenario's model table with a `fit` key: from a data file to an operating model."""

import pickle
from pathlib import Path
from typing import Annotated, NamedTuple

from pydantic import BeforeValidator, Field

from mse._base.errors import InputError, RunError, located
from mse._base.settings import Settings, Table, as_table, picked
from mse.data import StockData, read_data
from mse.fitting.bootstrap import Resampling
from mse.fitting.options import FitOptions, curve_of, family_of
from mse.fitting.result import Fit, past_process_sd
from mse.models.base import Model

LEAST_BOOTSTRAP = 200
"""So that a small trial run still shows usable intervals."""

Names = Annotated[tuple[str, ...], BeforeValidator(lambda value: (value,) if isinstance(value, str) else value)]

_latest: dict[bytes, Fit] = {}
"""The last fit by its data and options, since the models of a grid share one."""


class Source(Settings):
    """Where the data are, and the options of `read_data`."""

    data: Names = Field(min_length=1, description="The data file, or a list of them, relative to the scenario file")
    stock: str | None = Field(None, description="The stock to read, if the file holds several")
    year: str | None = Field(None, description="The column of years, if its name is unusual")
    catch: str | None = Field(None, description="The column of catches")
    effort: str | None = Field(None, description="The column of fishing effort")
    index: Names | None = Field(None, description="The column with an abundance index, or a list of them")
    cv: Names | None = Field(None, description="The column with each index's CV")
    sheet: str | int | None = Field(None, description="The sheet of a workbook, by name or number")
    encoding: str | None = Field(None, description="The text encoding, such as cp1252")
    decimal: str | None = Field(None, description="The decimal mark, if it is ambiguous")

    def read(self, folder: Path) -> StockData:
        return read_data(*(folder / name for name in self.data), **reading_options(self))


def reading_options(source: Source) -> Table:
    """Return the options of `read_data` that were given."""
    options = {name: getattr(source, name) for name in Source.model_fields if name != "data"}
    return {name: as_table(value) for name, value in options.items() if value is not None}


class FitTable(FitOptions, Source):
    """The data that a model is fitted to, and how."""


class Fitted(NamedTuple):
    """What a study keeps of a model's fit."""

    data: StockData
    diagnostics: Table


def fitted_model(table: Table, *, folder: Path, replicates: int, seed: int) -> tuple[Model, Fitted]:
    """Return the operating model, and the fit behind it. Each problem starts with its key."""
    keys = dict(table)
    given = keys.pop("fit")
    if not isinstance(given, dict):
        raise InputError('fit must be a table, such as { data = "stock.csv", model = "schaefer" }.')
    with located("fit."):
        chosen = FitTable(**given)
    if family_of(chosen.model) == "gulland":
        raise InputError(
            f"fit.model is {chosen.model}, which has no dynamics to simulate. Use inertia-{curve_of(chosen.model)}."
        )
    if clashes := [key for key in ("base", "replicates", "seed", "self") if key in keys]:
        raise InputError(*(f"{key} does not belong in the table of a fitted model. Remove it." for key in clashes))
    size = max(replicates, LEAST_BOOTSTRAP)
    process_sd = Resampling(replicates=size, seed=seed, process_sd=past_process_sd(chosen, keys)).process_sd
    try:
        with located("fit.data: "):
            fit = _fit(chosen.read(folder), picked(vars(chosen), FitOptions), seed)
            diagnostics = fit.diagnostics(replicates=size, seed=seed, process_sd=process_sd)
    except RunError as error:
        raise RunError(f"fit: {error}") from None
    diagnostics["reading"] = reading_options(chosen)
    return fit.operating_model(replicates=size, seed=seed, **keys), Fitted(fit.data, diagnostics)


def _fit(data: StockData, options: Table, seed: int) -> Fit:
    """Return the fit to these data, which is made again only if the last one was to others or had other options."""
    key = pickle.dumps((data, options, seed))
    if (fit := _latest.get(key)) is None:
        _latest.clear()
        fit = _latest[key] = Fit(data, FitOptions(**options), seed)
    return fit
