"""What the fits of a model with biomass share, whatever their method: the data, the one index, and the results.

Depletion is biomass over k. A *past*, or *path*, is a `Trajectory`: the depletion in each year of the data. A *series*
is an index or a catch rate (CPUE), and its *level* is its value in an unfished stock, q k. The *combined index* is the
one series, made of all that were fitted, which a harvest rule sees. Results are worked out for a *batch* of n models at
once, along the last axis: n is 1 for the fit itself, and more for a bootstrap or a posterior.
"""

from abc import abstractmethod
from dataclasses import replace
from typing import Self

import numpy as np

from mse._base.arrays import TINY, Array
from mse._base.errors import InputError
from mse.data.stock import StockData, on_years, records_of, spans, with_records
from mse.fitting.estimate import CURVE_MARGIN, CURVE_POINTS, Estimate, Findings, Fitted, Keys
from mse.fitting.indices import CATCH_RATE, catch_rate, choose_series, with_assumed_catches, within_reach
from mse.fitting.objections import DEPLETED, missed_decline, unmarked_by_fishing, unseen_recovery
from mse.fitting.options import FitOptions, has_free_shape
from mse.fitting.production.likelihood import LogSeries
from mse.fitting.surveys import of_surveys, survey_tables
from mse.models.dynamics import Dynamics
from mse.models.production import Production
from mse.models.production.trajectory import Trajectory

ONLY_DATA_SET = np.zeros(1, dtype=int)
"""The `which` of a batch that has a single data set."""
_CREDIBLE_HARVEST = 0.9
"""The share of a year's starting biomass beyond which a fitted catch earns a warning."""
_FEWEST_VALUES = 4
"""The values that a fit needs, besides one for each series and each free parameter other than r and MSY."""
_FEWEST_FOR_RUNS = 10
"""The fewest residuals whose autocorrelation is judged."""
_EXACT_FIT = 0.01
"""The size of log residuals under which a pattern in them does not matter."""


class BiomassFit(Estimate):
    """A production model fitted to one stock.

    A subclass's `_find` sets `model`, `path` and `levels`, and then calls `_describe_series` and `_store_estimates`.
    """

    model: Production
    path: Trajectory
    levels: list[float]
    """Each chosen series' value in an unfished stock."""
    ratios: dict[str, Array]
    """Biomass and fishing over their MSY levels, by year, under the keys b_ratios and f_ratios."""
    surveyed: dict[str, float]
    """The estimates for each survey, under the keys that a model's `draws` gives them."""
    rate: Fitted | None
    """The catch rate beside the fit, if there is one, even if it was not fitted."""
    combined: Fitted
    """The one index that rules see, made of all the chosen series, beside the fit."""
    index: LogSeries
    """The logs and weights of that index."""
    index_level: float
    """Its value in an unfished stock."""
    shares: Array
    """The weight of each series in each year of that index, as (series, years)."""

    def __init__(self, data: StockData, options: FitOptions, seed: int = 1, near: Self | None = None) -> None:
        """Choose the series, check the data and fit them. `near` is a fit to much the same data, to start from."""
        data, self.assumptions = with_assumed_catches(data)
        super().__init__(data, options, seed)
        self.records = within_reach(data)
        self.years = self.records.years
        self.chosen, self.notes = choose_series(self.records)
        if self.has_newer_survey:
            self.notes.append(f"The survey of {self.years[-1]} is fitted as the stock after the last catch.")
        self._check_data()
        self._find(near)

    @abstractmethod
    def _find(self, near: Self | None) -> None:
        """Fit the model and store the results, starting from `near` if it is given."""

    @abstractmethod
    def _cv(self, series: Fitted) -> float:
        """Return the CV of the error that a series will go on having in an operating model."""

    @property
    def has_newer_survey(self) -> bool:
        """Whether a survey of the year after the last catch is fitted."""
        return len(self.years) > len(self.data.years)

    def _check_data(self) -> None:
        """Raise `InputError` if catches are missing or all zero, or if there are too few values of an index."""
        options = self.options
        count = sum(int(series.count[0]) for series in self.chosen.values())
        needed = _FEWEST_VALUES + len(self.chosen)
        if options.initial_depletion == "free":
            needed += 1
        if has_free_shape(options):
            needed += 1

        self._check_early_catches(has_enough_values=count >= needed)
        if not self.chosen:
            raise InputError(
                f"{self.where}: has no abundance index and no effort, and catch alone cannot show how the stock "
                "responded. Add a column with either."
            )
        if not self.data.catch.any():
            raise InputError(
                f"{self.where}: every catch is 0, so nothing shows the size of the stock. Check the catch."
            )
        if count < needed:
            raise InputError(
                f"{self.where}: has {count} index or catch rate values, but this {options.model} fit needs at "
                f"least {needed}. Add more years."
            )

    def _check_early_catches(self, *, has_enough_values: bool) -> None:
        """Raise `InputError` if the records begin before the catch does, and the fit cannot do without those years.

        It cannot if too few values are left, or if it would take the stock to be unfished after catches left blank.
        """
        recorded = records_of(self.data)
        first_year = self.years[0]
        years_without_catch = recorded.years[recorded.years < first_year]
        if not years_without_catch.size:
            return
        if not has_enough_values:
            other_remedy = ""
        elif recorded.catch_left_blank and self.options.initial_depletion == 1:
            other_remedy = f", or give initial_depletion for {first_year}, where the fit must start"
        else:
            return
        raise InputError(
            f"{self.where}: catch is missing in {spans(years_without_catch)}, but a {self.options.model} fit needs the "
            f"catch of every year. Add it, with 0 for none{other_remedy}. A rule that follows the index needs no fit."
        )

    def up_to(self, year: int) -> Self:
        """Return a refit to the catches up to that year. A survey that is a year ahead of the catch stays so."""
        last_survey_year = year + 1 if self.has_newer_survey else year
        records = self.records.between(self.years[0], last_survey_year)
        records = replace(records, catch=np.where(records.years <= year, records.catch, np.nan))
        return type(self)(with_records(self.data, records), self.options, self.seed, near=self)

    def _level(self, series: LogSeries) -> float:
        """Return the series' value in an unfished stock that best fits it to the fitted past."""
        return float(np.exp(series.misfit(self.path, ONLY_DATA_SET).log_level.item()))

    def _beside_fit(self, name: str, series: LogSeries, level: float) -> Fitted:
        """Return the values of a series that were fitted, beside those that the model expects."""
        observed = catch_rate(self.records) if series.is_catch_rate else self.records.indices[name]
        is_fitted = (observed > 0) & (series.weights[:, 0] > 0)
        return Fitted(name, np.where(is_fitted, observed, np.nan), level * series.tracked_depletion(self.path)[:, 0])

    def _describe_series(self, precisions: Array) -> None:
        """Set each series and the catch rate beside the fit, and combine the series into one index for rules to see.

        `precisions` has one over the variance of each log value, as (series, years).
        """
        self.series = [
            self._beside_fit(name, series, level)
            for (name, series), level in zip(self.chosen.items(), self.levels, strict=True)
        ]
        rates = LogSeries.of(catch_rate(self.records)[:, None], is_catch_rate=True)
        self.rate = self._beside_fit(CATCH_RATE, rates, self._level(rates)) if rates.count[0] else None
        self.index_level = self._level_of_combined(rates)
        self._combine_series(precisions)

    def _level_of_combined(self, rates: LogSeries) -> float:
        """Return the combined index's value in an unfished stock.

        A model has one q, so that index is on the catch rate's scale if there is effort, and else on the first series'.
        """
        for series, level in zip(self.chosen.values(), self.levels, strict=True):
            if series.is_catch_rate:
                return level
        return self._level(rates) if self.rate else self.levels[0]

    def _combine_series(self, precisions: Array) -> None:
        """Set the combined index: each year's geometric mean of the series on one scale, weighted by precision.

        Each series is divided by its level, to give the depletion that it implies. The mean of those is multiplied by
        `index_level`. `precisions` has one over the variance of each log value, as (series, years). This sets `shares`,
        `index` and `combined`.
        """
        chosen = list(self.chosen.values())
        total_precision = precisions.sum(axis=0)
        self.shares = precisions / (total_precision + TINY)
        if len(chosen) == 1:
            values = self.series[0].observed * (self.index_level / self.levels[0])
            index = chosen[0]
        else:
            log_depletions = np.array([series.logs[:, 0] for series in chosen]) - np.log(self.levels)[:, None]
            mean = (precisions * log_depletions).sum(axis=0) / (total_precision + TINY)
            values = self.index_level * np.exp(np.where(total_precision > 0, mean, np.nan))
            index = LogSeries.of(values[:, None], sd=1 / np.sqrt(total_precision[:, None] + TINY))
        # A gap has a weight of 0, so its placeholder of log 1 never counts.
        self.index = replace(index, logs=np.log(np.nan_to_num(values, nan=1.0))[:, None])
        self.combined = Fitted("index", values, self.index_level * self.index.tracked_depletion(self.path)[:, 0])

    def _estimates(self, model: Production, path: Trajectory, q: Array) -> dict[str, Array]:
        """Return the parameters, reference points and status of a batch of models, given their pasts.

        Each has the shape (n,), except for b_ratios (B/BMSY), which is (years + 1, n), and f_ratios (F/FMSY), which is
        (years, n). F is that of the real catches.
        """
        values = {"r": model.r, "k": model.k, "q": q, "initial_depletion": path.depletion[0]}
        if self.options.model == "pella":
            values["p"] = model.p  # type: ignore[attr-defined]

        references = Dynamics.of(model).with_values(q=q).references
        values |= {"msy": references.msy, "f_msy": references.f_msy, "b_msy": references.b_msy}
        if self.rate:
            values["effort_msy"] = references.effort_msy

        b_ratios = path.depletion * model.k / references.b_msy
        f_ratios = self.data.catch[:, None] / (path.fished * model.k + TINY) / references.f_msy
        values |= {
            "biomass": path.depletion[-1] * model.k,
            "depletion": path.depletion[-1],
            "b_ratio": b_ratios[-1],
            "f_ratio": f_ratios[-1],
            "b_ratios": b_ratios,
            "f_ratios": f_ratios,
        }
        # Adding zeros gives every estimate the length of the batch.
        return {name: value + np.zeros(len(q)) for name, value in values.items()}

    def _store_estimates(self, estimates: dict[str, Array]) -> None:
        """Sort the estimates of a batch of one into ratios, survey keys, status, reference points and parameters."""
        self.ratios = {name: estimates[name][:, 0] for name in ("b_ratios", "f_ratios")}
        values = {name: float(value[0]) for name, value in estimates.items() if name not in self.ratios}
        self.surveyed = {name: values.pop(name) for name in of_surveys(estimates)}
        self.status = {name: values.pop(name) for name in ("biomass", "depletion", "b_ratio", "f_ratio")}
        self.reference_points = {name: values.pop(name) for name in list(values) if name.endswith("msy")}
        self.parameters = values

    @property
    def biomass(self) -> Array:
        """The biomass at the start of each year, and of the year after the last."""
        return self.path.depletion[:, 0] * self.parameters["k"]

    @property
    def f(self) -> Array:
        """Each year's fishing mortality, which is the harvest rate if the step is annual."""
        return self.ratios["f_ratios"] * self.reference_points["f_msy"]

    def table(self) -> dict[str, Array]:
        """Return columns by year: the catch and effort, the fitted stock and F, and each series beside its fit."""
        by_year = {"catch": self.data.catch}
        if self.data.effort is not None:
            by_year["effort"] = self.data.effort
        by_year |= {
            "biomass": self.biomass,
            "f": self.f,
            "b_ratio": self.ratios["b_ratios"],
            "f_ratio": self.ratios["f_ratios"],
        }
        columns = {"year": self.years}
        for name, values in by_year.items():
            columns[name] = on_years(values, self.years[: len(values)], self.years)
        for series in self.series:
            columns[f"{series.name} observed"] = series.observed
            columns[f"{series.name} fitted"] = series.expected
        return columns

    def abundance(self) -> Array:
        return self.combined.observed

    def status_by_year(self) -> Array:
        return self.ratios["b_ratios"]

    def warnings(self) -> list[str]:
        """Return a warning if a catch takes nearly all the stock, and one for each series with runs of residuals."""
        warnings = []
        harvest = self.data.catch / self.biomass[:-1]
        if harvest.max() > _CREDIBLE_HARVEST:
            warnings.append(
                f"The fit has the catch of {self.data.years[harvest.argmax()]} take {harvest.max():.0%} of the biomass "
                "at the start of that year. Check that this is credible for the stock."
            )
        for series in self.series:
            can_be_judged = series.count >= _FEWEST_FOR_RUNS and series.sd > _EXACT_FIT
            # The autocorrelation of n independent residuals has a standard error of about one over the root of n.
            if can_be_judged and series.autocorrelation > 2 / np.sqrt(series.count):
                warnings.append(
                    f"The residuals of {series.name} come in runs (lag-1 correlation {series.autocorrelation:.2f}): "
                    "the model misses changes in productivity or catchability."
                )
        return warnings

    @property
    def may_be_healthy(self) -> bool:
        """Whether the fit allows that the stock is not depleted at the end of the data."""
        return self.status["b_ratio"] >= DEPLETED

    def objections(self) -> list[str]:
        """Return the objections to a fit that misses a decline, assumes a recovery, or finds no effect of fishing."""
        objections = [missed_decline(self.years, self.combined, self.options)]
        if self.may_be_healthy and not self.options.final_depletion_prior:
            objections.append(unseen_recovery(self.data, self.combined.observed))
        objections.append(unmarked_by_fishing(self.series, self.reference_points["msy"], self.data))
        return [objection for objection in objections if objection]

    def curves(self) -> Findings:
        """Return the ratios by year, and the curve of equilibrium catch against effort, or else against F."""
        f_msy = self.reference_points["f_msy"]
        f_per_effort = self.parameters["q"] if self.rate else 1.0
        effort = self.data.effort if self.rate and self.data.effort is not None else self.f
        highest_f = max(np.nanmax(effort) * f_per_effort, 2 * f_msy)
        f_axis = np.linspace(0, CURVE_MARGIN * highest_f, CURVE_POINTS)
        return self.ratios | {
            "equilibrium": {
                "axis": "effort" if self.rate else "f",
                "observed": effort,
                "effort": f_axis / f_per_effort,
                "catch": Dynamics.of(self.model).equilibrium(f_axis).catch,
                "effort_msy": f_msy / f_per_effort,
            },
        }

    def model_table(self, sample: dict[str, Array] | None) -> Keys:
        """Return the keys of an operating model that starts after the data, with draws from `sample` if it is given."""
        names = ["r", "k", "q", "depletion"]
        if self.options.model == "pella":
            names.append("p")
        draws = {}
        if sample:
            draws = {name: sample[name] for name in names} | of_surveys(sample)
        return {name: self.values[name] for name in names} | {
            "kind": self.options.model,
            "time_step": self.options.step,
            "history": self._history(),
            "surveys": survey_tables(self.data, self.biomass, self.surveyed),
            "draws": draws,
        }

    def _history(self) -> Keys:
        """Return the keys of an operating model's history that hold the combined index, the effort and their errors."""
        years = np.append(self.data.years, self.data.years[-1] + 1)
        index = on_years(self.combined.observed, self.years, years)
        # The fit cannot use a survey that found no fish, but rules must see it as they would in real advice.
        recorded = records_of(self.data)
        for series in self.series:
            if series.name in recorded.indices:
                found_no_fish = on_years(recorded.indices[series.name], recorded.years, years) == 0
                index[np.isnan(index) & found_no_fish] = 0

        history: Keys = {"index": index[:-1], "index_cv": self._cv(self.combined)}
        if not np.isnan(index[-1]):
            history["next_index"] = float(index[-1])
        if self.rate:
            history["effort"] = self.data.effort
            history["effort_cv"] = self._cv(self.rate)
        return history
