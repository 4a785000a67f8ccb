"""Each of a stock's indices as a survey of its operating model, which goes on from the real series without a step."""

import numpy as np

from mse._base.arrays import Array
from mse.data.stock import StockData, on_years, records_of
from mse.fitting.estimate import Keys
from mse.models.surveys import drawn_key

RECENT = 5
"""The last values of an index, whose stated errors it is taken to go on having."""


def as_cv(variance: Array) -> Array:
    """From the variance of a log. It is no larger than a model accepts."""
    return np.sqrt(np.expm1(np.minimum(variance, 2.3)))


def survey_name(index: str) -> str:
    """A column's heading may hold a line break, which a survey's name may not."""
    return "".join(char if char.isprintable() else " " for char in index) if index.strip() else "index"


def survey_keys(name: str, per_biomass: Array, variance: Array, last_residual: Array | None = None) -> dict[str, Array]:
    """As `draws` names them. A fitted index's errors have a median of 1, and a simulated one's a mean of 1."""
    keys = {"catchability": per_biomass * np.exp(variance / 2), "cv": as_cv(variance)}
    keys |= {} if last_residual is None else {"last_error": np.clip(last_residual - variance / 2, -10, 10)}
    return {f"surveys.{survey_name(name)}.{key}": value + np.zeros(len(per_biomass)) for key, value in keys.items()}


def of_surveys(values: dict[str, Array]) -> dict[str, Array]:
    return {name: value for name, value in values.items() if drawn_key(name)}


def survey_tables(data: StockData, stock: Array, fitted: dict[str, float]) -> dict[str, Keys]:
    """`stock` is what is surveyed, from the first year of the catch to the year after the last.

    An index that the fit did not use goes on from the level of its last values, with its scatter about the stock.
    """
    records, years, tables = records_of(data), np.append(data.years, data.years[-1] + 1), {}
    for name, recorded in zip(map(survey_name, records.indices), records.indices.values(), strict=True):
        values = on_years(recorded, records.years, years)
        real, usable = np.isfinite(values), (values > 0) & (stock > 0)
        table: Keys = {"years": years[real], "values": values[real]}
        table |= {found[1]: value for key, value in fitted.items() if (found := drawn_key(key)) and found[0] == name}
        if "cv" not in table and usable.any():
            logs = np.log(values[usable] / stock[usable])
            table |= {"cv": float(as_cv(logs.var(ddof=1)))} if len(logs) > 2 else {}
            table |= {"catchability": float(np.exp(logs.mean()))} if values[real][-1] == 0 else {}
        gaps = set(np.diff(years[real])[-3:].tolist())
        table |= {"interval": gap} if real.sum() > 3 and len(gaps) == 1 and 1 < (gap := gaps.pop()) <= 10 else {}
        if "catchability" in table or (real.any() and values[real][-1] > 0):
            tables[name] = table
    return tables
