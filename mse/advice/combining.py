"""The one index that a fitted model showed its rules, made again from a file with several."""

from dataclasses import replace

import numpy as np

from mse._base.arrays import Array
from mse._base.words import listed
from mse.advice.context import Context
from mse.data.stock import Records, StockData, on_years, with_records
from mse.fitting.options import FitOptions, family_of
from mse.fitting.production.base import BiomassFit
from mse.fitting.production.estimate import ProductionFit
from mse.fitting.state_space.estimate import StateSpaceFit


def combined_index(stock: StockData, records: Records, context: Context) -> tuple[Array, list[str]] | None:
    """Return the index as the study's fit combines those in the records, and any cautions.

    Return None if the records have only one index, or none that the main model was fitted to.
    """
    fit = context.fit
    if len(records.indices) < 2 or not fit or family_of(fit["model"]) != "production":
        return None
    fitted = {series["name"]: np.array(series["observed"], dtype=float) for series in fit["series"]}
    shared = [name for name in fitted if name in records.indices]
    if not shared:
        return None
    cautions = []
    if absent := [name for name in fitted if name not in shared]:
        cautions.append(f"The rule was tested on an index that also has {listed(absent)}, which these data lack.")
    if len(shared) == 1:
        return records.indices[shared[0]], cautions
    if not absent and _are_the_studys(records, fitted, fit["years"][0]):
        return _studys_index(records, context), cautions

    chosen = replace(
        records,
        indices={name: records.indices[name] for name in shared},
        index_cvs={name: records.index_cvs[name] for name in shared if name in records.index_cvs},
    )
    options = FitOptions(**fit["options"])
    kind: type[BiomassFit] = StateSpaceFit if options.method == "state-space" else ProductionFit
    refit = kind(with_records(stock, chosen), options)
    return on_years(refit.combined.observed, refit.years, records.years), cautions


def _are_the_studys(records: Records, fitted: dict[str, Array], first_year: int) -> bool:
    """Return whether each index has just the values that the study fitted."""
    for name, observed in fitted.items():
        then = on_years(observed, first_year + np.arange(len(observed)), records.years)
        if not np.allclose(then, records.indices[name], rtol=1e-9, atol=0, equal_nan=True):
            return False
    return True


def _studys_index(records: Records, context: Context) -> Array:
    """Return the blended index that the main model keeps in its history, on the years of the records."""
    assert context.model_info
    history = context.model_info.table["history"]
    index = np.array([*history["index"], history.get("next_index")], dtype=float)
    first_year = history["last_year"] - len(history["index"]) + 1
    return on_years(index, first_year + np.arange(len(index)), records.years)
