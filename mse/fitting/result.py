"""`fit`, and the `Fit` that it returns."""

import math
import os
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, cast

import numpy as np

from mse._base.arrays import Array
from mse._base.cautions import objection_in_words
from mse._base.docstrings import documented
from mse._base.errors import InputError, warn
from mse._base.numbers import number
from mse._base.settings import as_table, from_table
from mse._base.words import listed
from mse.data import StockData, read_data
from mse.data.stock import portable_summary
from mse.fitting import checks, summary
from mse.fitting.bootstrap import Resampling, Sample, bootstrap
from mse.fitting.estimate import Estimate, Findings, Keys, Resampled
from mse.fitting.indices import left_out
from mse.fitting.inertia.estimate import GullandFit, InertiaFit
from mse.fitting.options import AnyPrior, FitOptions, Method, ModelName, Regression, Resilience, Step, family_of
from mse.fitting.production.estimate import ProductionFit
from mse.fitting.state_space.estimate import StateSpaceFit
from mse.models.base import Model
from mse.models.merging import merged

if TYPE_CHECKING:
    import pandas as pd

_KINDS: dict[str, type[Estimate]] = {"production": ProductionFit, "inertia": InertiaFit, "gulland": GullandFit}
"""The class that fits each family of model, unless the method is state-space."""
_TRADED_OFF = ("r", "k", "p", "a", "b", "inertia")
"""Parameters of which the data pin down a combination, and not each."""
_NOT_OVERRIDDEN = ("kind", "curve", "time_step", "history", "draws")
"""The keys of an operating model that only the fit may set."""
_ARGUMENTS = {
    "replicates": "Number of bootstrap fits, or of an operating model's draws from a posterior; 0 for none.",
    "process_sd": "Standard deviation of the yearly log process error that a model with biomass is assumed to have "
    "had. It widens the bootstrap, and leaves the estimates alone. A state-space fit estimates it.",
}


@documented(FitOptions)
def fit(
    data: "StockData | pd.DataFrame | str | os.PathLike[str] | Sequence[str | os.PathLike[str]]",
    *,
    model: ModelName = "schaefer",
    initial_depletion: float | Literal["free"] = 1.0,
    step: Step = "annual",
    p: float | None = None,
    r_prior: AnyPrior | None = None,
    initial_depletion_prior: AnyPrior | None = None,
    final_depletion_prior: AnyPrior | None = None,
    regression: Regression = "geometric-mean",
    method: Method = "observation-error",
    resilience: Resilience | None = None,
    k_prior: AnyPrior | None = None,
    process_sd_prior: AnyPrior | None = None,
    index_sd_prior: AnyPrior | None = None,
    seed: int = 1,
) -> "Fit":
    """Fit a model to a stock's yearly catch with effort or indices. No starting values are needed.

    Schaefer, Fox and Pella-Tomlinson are fitted by observation-error likelihood or as Bayesian state-space models, and
    the inertia and Gulland models by regression. A prior is a lognormal's median and CV. In a state-space fit it may
    also be a function that gives the parameter's log density, or a SciPy distribution. What the diagnostics find is
    issued as warnings, and kept in `Fit.warnings`.

    Parameters
    ----------
    data
        What `read_data` returns, or what it reads: a table, a file or several files.
    seed
        Seed of a state-space fit's sampler.

    Examples
    --------
    >>> data = mse.StockData(
    ...     years=range(2011, 2023),
    ...     catch=[90, 150, 210, 220, 190, 140, 80, 50, 40, 50, 60, 70],
    ...     indices={"survey": [10.1, 9.0, 8.1, 6.4, 5.3, 4.3, 3.9, 4.1, 4.5, 5.2, 5.6, 6.1]},
    ... )
    >>> round(mse.fit(data).reference_points["msy"], -1)
    100.0
    """
    keys = {name: value for name, value in locals().items() if name not in ("data", "seed")}
    options = FitOptions(**keys)
    if not isinstance(data, StockData):
        sources = data if isinstance(data, list | tuple) else [data]
        data = read_data(*sources)
    result = Fit(data, options, seed)
    for warning in result.warnings:
        warn(warning)
    return result


class Fit:
    """A model fitted to one stock's data. Make one with `fit`."""

    data: StockData
    model: str
    parameters: dict[str, float]
    reference_points: dict[str, float]
    status: dict[str, float]
    on_bounds: tuple[str, ...]
    objections: tuple[str, ...]

    def __init__(self, data: StockData, options: FitOptions, seed: int = 1) -> None:
        kind = StateSpaceFit if options.method == "state-space" else _KINDS[family_of(options.model)]
        seed = Resampling(replicates=0, seed=seed).seed  # This refuses a bad seed.
        self._adopt(kind(data, options, seed), data)

    def _adopt(self, estimate: Estimate, data: StockData) -> None:
        """Set the public attributes from a finished estimate. `data` are those given, without any assumed catches."""
        self._estimate = estimate
        self._samples: dict[tuple[int, float], Sample] = {}
        self.data = data
        self.model = estimate.options.model
        self.parameters = dict(estimate.parameters)
        self.reference_points = dict(estimate.reference_points)
        self.status = dict(estimate.status)
        """The stock and the fishing at the end of the data. The inertia and Gulland fits add next year's TACs."""
        self.on_bounds = tuple(estimate.on_bounds)
        """The parameters whose search ended on a bound. If there are any, the values above are not estimates."""
        self.objections = tuple(estimate.objections())
        """Why no study may rest on this fit, each with what would settle it. `warnings` begins with these."""

    def __repr__(self) -> str:
        values = self.parameters | {"msy": self.reference_points["msy"]}
        text = ", ".join(f"{name}={value:.5g}" for name, value in values.items())
        if self.on_bounds:
            text += f"; no estimate, with {listed(self.on_bounds)} on a bound"
        elif self.objections:
            text += "; no estimate, as the fit cannot be defended"
        return f"Fit({self.model}: {text})"

    def _repr_html_(self) -> str:
        """Return the estimates and the warnings as HTML, for a notebook."""
        import pandas as pd

        from mse._base.notebook import as_html

        found = self.diagnostics(replicates=0)
        values = {name: number(value, 5) for name, value in found["estimates"].items()}
        heading = "value" if self.objections else "estimate"
        table = pd.DataFrame({heading: values, "meaning": summary.meanings(found)})
        notes = filter(None, [summary.no_estimate(found), *self.warnings])
        return as_html(summary.heading(found), table, notes=notes)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What the diagnostics found. Those from a bootstrap come with its results."""
        estimate = self._estimate
        retrospective_warnings = checks.retrospective_warnings(estimate, self._retrospective)
        unused_data_warnings = left_out(estimate.data, estimate.years)
        return (
            *self.objections,
            *estimate.warnings(),
            *unused_data_warnings,
            *checks.contrast_warnings(estimate),
            *retrospective_warnings,
        )

    @cached_property
    def _retrospective(self) -> Findings:
        return checks.retrospective(self._estimate)

    def table(self) -> "pd.DataFrame":
        """The data and the fitted values, a row a year."""
        import pandas as pd

        return pd.DataFrame(self._estimate.table())

    @documented(_ARGUMENTS, Resampling)
    def intervals(
        self, *, replicates: int = 1000, seed: int = 1, level: float = 0.9, process_sd: float = 0.0
    ) -> "pd.DataFrame":
        """Every estimate with its bootstrap or posterior interval: the columns are estimate, low and high."""
        import pandas as pd

        asked = Resampling(replicates=replicates, seed=seed, level=level, process_sd=process_sd)
        sample = self._sample(asked)
        if sample is None:
            raise InputError("replicates is 0, but intervals need a sample. Give 1000, say.")
        for warning in sample.warnings():
            warn(warning)
        bands = sample.bands(asked.level)
        rows = {name: (value, *bands[name]) for name, value in self._estimate.values.items()}
        return pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "low", "high"])

    @documented(_ARGUMENTS, Resampling)
    def summary(self, *, replicates: int = 1000, seed: int = 1, process_sd: float = 0.0) -> str:
        """The estimates with their meanings and 90% intervals, and the warnings. `replicates=0` gives no intervals."""
        return summary.summary(self.diagnostics(replicates=replicates, seed=seed, process_sd=process_sd))

    @documented(_ARGUMENTS, Resampling)
    def diagnostics(self, *, replicates: int = 1000, seed: int = 1, process_sd: float = 0.0) -> Findings:
        """All that the summary and the figures show, as strict JSON values. A gap is None."""
        asked = Resampling(replicates=replicates, seed=seed, process_sd=process_sd)
        estimate = self._estimate
        data = estimate.data
        sample = self._sample(asked)
        bands = sample.bands(asked.level) if sample else {}
        series = [vars(one) | {"residuals": one.residuals, "count": one.count, "sd": one.sd} for one in estimate.series]
        sample_warnings = sample.warnings() if sample else []
        about = {
            "model": self.model,
            "title": summary.title(estimate.options),
            "method": summary.method(estimate.options),
            "options": as_table(estimate.stated_options()),
            "name": data.name,
            "read": portable_summary(self.data),
            "catch_unit": data.catch_unit,
            "effort_unit": data.effort_unit,
            "years": data.years,
            "catch": data.catch,
            "estimates": estimate.values,
            "on_bounds": self.on_bounds,
            "objections": self.objections,
            "table": estimate.table(),
            "goodness": estimate.goodness,
            "replicates": asked.replicates,
            "level": asked.level,
            "process_sd": asked.process_sd if isinstance(estimate, ProductionFit) else None,
            "intervals": {name: band for name, band in bands.items() if name in estimate.values},
            # A yearly estimate has a band of (low and high, years). Any other has only its two ends.
            "bands": {name: band for name, band in bands.items() if band.ndim == 2},
            "series": series,
            "retrospective": self._retrospective,
            "notes": estimate.notes,
            "grave": checks.grave_warnings(estimate),
            "warnings": [*self.warnings, *sample_warnings],
        }
        return as_json_values(about | estimate.curves())

    @documented(_ARGUMENTS, Resampling)
    def operating_model(self, *, replicates: int = 1000, seed: int = 1, **keys: Any) -> Model:
        """The fit as a hypothesis about the truth, from the year after the data, which become its history.

        Each of `replicates` gets the parameters and final state of one bootstrap fit, or one joint draw from the
        posterior with its process error and its indices' errors. With 0, all get the estimates.

        Parameters
        ----------
        **keys
            Any of the model's own, such as `price`. A fitted parameter that is given here replaces the estimate in
            every replicate. `process_sd` holds for the past too where there is a bootstrap, and so widens it.
        """
        estimate = self._estimate
        asked = Resampling(replicates=replicates, seed=seed, process_sd=past_process_sd(estimate.options, keys))
        if taken := [key for key in _NOT_OVERRIDDEN if key in keys]:
            raise InputError(*(f"{key} is set by the fit. Leave it out." for key in taken))
        estimate.model_table(None)  # Refuse a model without dynamics before the bootstrap, not after it.
        draws, sample_cautions = self._draws_for_model(asked)
        fitted = self._fitted_keys(draws, given=keys)
        table = merged(fitted, keys)

        cautions = [objection_in_words(line) if line in self.objections else line for line in self.warnings]
        cautions += sample_cautions
        if not any(key in fitted or key in keys for key in ("process_sd", "errors")):
            cautions.append("The fit ascribes all error to the index, and no process_sd is given: risk is understated.")
        cautions += _caution_on_split_draws(fitted["draws"], table["draws"])

        # Anything of the wrong type is left for the model to refuse.
        given_cautions = keys.get("cautions", ())
        if isinstance(given_cautions, list | tuple):
            table["cautions"] = [*given_cautions, *cautions]
        given_objections = keys.get("objections", ())
        if self.objections and isinstance(given_objections, list | tuple):
            table["objections"] = [*given_objections, *self.objections]
        return from_table(Model, table)  # type: ignore[type-abstract]

    def _draws_for_model(self, asked: Resampling) -> tuple[dict[str, Array] | None, list[str]]:
        """Return the estimates for each replicate of an operating model, or None for no replicates, and cautions.

        A state-space fit gives draws from its posterior. Any other gives its bootstrap, in which *vast* fits (a healthy
        stock with an MSY several times the estimate) are drawn again.
        """
        estimate = self._estimate
        for_intervals = self._sample(asked)
        if for_intervals is None:
            return None, []
        if isinstance(estimate, StateSpaceFit):
            sample = Sample(estimate.sample(asked.replicates, asked.seed))
        elif isinstance(estimate, Resampled) and estimate.is_vast(for_intervals.values).any():
            # An interval must show that the stock may be all but limitless. A quota must not count on it.
            sample = bootstrap(estimate, asked, redraw_vast=True)
        else:
            sample = for_intervals
        # The width of MSY's interval is quoted from the sample that the diagnostics show, and from no other.
        return sample.values, sample.fit_warnings() + for_intervals.interval_warnings()

    def _fitted_keys(self, draws: dict[str, Array] | None, given: Collection[str]) -> Keys:
        """Return an operating model's keys as the fit sets them, with the provenance of those that are not `given`.

        `draws` has each replicate's estimates, and `given` names the keys that the user sets. A key's provenance is a
        line that says where its value came from.
        """
        data = self._estimate.data
        options = self._estimate.options
        span = f"{data.years[0]}-{data.years[-1]}"
        table = self._estimate.model_table(draws)
        table["history"] |= {"last_year": int(data.years[-1]), "catch": data.catch}

        if self.on_bounds:
            standing = f"not determined, with {listed(self.on_bounds)} on a bound of the search"
        elif self.objections:
            standing = "not determined, as the fit cannot be defended"
        else:
            standing = "fitted"
        # The table's plain numbers are the model's parameters. Its other keys hold series, names or draws.
        parameters = [name for name, value in table.items() if isinstance(value, float) and name not in given]
        provenance = dict.fromkeys(parameters, f"{standing}: {summary.method(options)}, {data.name} {span}")
        if options.p and "p" in parameters:
            provenance["p"] = "assumed: fixed in the fit"
        provenance["history"] = f"data: {data.name} {span}"
        if table["surveys"]:
            provenance["surveys"] = provenance["history"]

        return table | {
            "description": f"{summary.title(options)}, fitted to the data of {span}.",
            "catch_unit": data.catch_unit,
            "effort_unit": data.effort_unit,
            "provenance": provenance,
        }

    def _sample(self, asked: Resampling) -> Sample | None:
        """Return the sample that intervals come from, or None if no replicates are asked for.

        The last bootstrap is kept, and serves any smaller request with the same seed and process error.
        """
        if asked.process_sd and family_of(self._estimate.options.model) != "production":
            raise InputError(f"process_sd does not apply to the bootstrap of the {self.model} model. Leave it out.")
        if isinstance(self._estimate, StateSpaceFit):
            if asked.process_sd:
                raise InputError(
                    "process_sd is estimated by a state-space fit. Leave it out, or give process_sd_prior."
                )
            return Sample(self._estimate.draws) if asked.replicates else None
        if not asked.replicates or not isinstance(self._estimate, Resampled):
            return None
        key = asked.seed, asked.process_sd
        if key not in self._samples or len(self._samples[key].redrawn) < asked.replicates:
            self._samples = {key: bootstrap(self._estimate, asked)}
        return self._samples[key].first(asked.replicates)


def as_fit(estimate: Estimate) -> Fit:
    """Return the `Fit` of a finished estimate, without fitting it again."""
    result = Fit.__new__(Fit)
    result._adopt(estimate, estimate.data)
    return result


def past_process_sd(options: FitOptions, keys: Keys) -> float:
    """Return the process error that a bootstrap should assume for the past, given an operating model's keys.

    It is 0 for the inertia and state-space fits, which find their own process error.
    """
    assumes = family_of(options.model) == "production" and options.method != "state-space"
    return cast(float, keys.get("process_sd", 0.0)) if assumes else 0.0


def as_json_values(value: object) -> Any:
    """Return the value with arrays and tuples turned into lists, and NaN and infinity into None, at any depth."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: as_json_values(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json_values(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _caution_on_split_draws(fitted: Collection[str], left: object) -> list[str]:
    """Return a caution if a user's key has fixed some, but not all, of the parameters that trade off in a fit's draws.

    `fitted` names the draws that the fit made, and `left` is the model's `draws` once the user's keys are merged in.
    """
    if not isinstance(left, dict):
        return []
    joint = [name for name in fitted if name in _TRADED_OFF]
    fixed = [name for name in joint if name not in left]
    if not fixed or len(fixed) == len(joint):
        return []
    return [
        f"The model is given {listed(fixed)}, but still draws {listed(name for name in joint if name in left)} from "
        "fits in which that was free. They trade off, so MSY and its spread no longer agree with the data."
    ]
