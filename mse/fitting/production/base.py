"""What the fits of a model with biomass share, whatever their method: the data, the one index, and the results."""

from abc import abstractmethod
from dataclasses import replace
from typing import Self

import numpy as np

from mse._base.arrays import TINY, Array
from mse._base.errors import InputError
from mse.data.stock import StockData, on_years, records_of, spans, with_records
from mse.fitting.estimate import Estimate, Findings, Fitted, Keys
from mse.fitting.indices import CATCH_RATE, bridged, catch_rate, choose_series, within_reach
from mse.fitting.objections import DEPLETED, missed_decline, unmarked_by_fishing, unseen_recovery
from mse.fitting.options import FitOptions, has_free_shape
from mse.fitting.production.likelihood import Series
from mse.fitting.surveys import of_surveys, survey_tables
from mse.models.dynamics import Dynamics
from mse.models.production import Production
from mse.models.production.trajectory import Trajectory

CREDIBLE_HARVEST = 0.9
ONE = np.zeros(1, dtype=int)
"""The position of the only data set in a batch."""


class BiomassFit(Estimate):
    """A subclass finds `model`, `path` and `levels`, and then calls `_describe`."""

    model: Production
    path: Trajectory
    levels: list[float]
    """Each series' value in an unfished stock."""
    ratios: dict[str, Array]
    """Biomass and fishing over their MSY levels, by year, under the keys b_ratios and f_ratios."""

    def __init__(self, data: StockData, options: FitOptions, seed: int = 1, near: Self | None = None) -> None:
        """`near` is a fit to much the same data, from which to start."""
        data, self.assumptions = bridged(data)
        super().__init__(data, options, seed)
        self.records = within_reach(data)
        self.years = self.records.years
        self.chosen, self.notes = choose_series(self.records)
        if self.has_newer_survey:
            self.notes.append(f"The survey of {self.years[-1]} is fitted as the stock after the last catch.")
        self._check_data()
        self._find(near)

    @abstractmethod
    def _find(self, near: Self | None) -> None: ...

    @abstractmethod
    def _cv(self, series: Fitted) -> float:
        """The error that a series will go on having."""

    @property
    def has_newer_survey(self) -> bool:
        return len(self.years) > len(self.data.years)

    def _check_data(self) -> None:
        options, recorded, first = self.options, records_of(self.data), self.years[0]
        count = sum(int(series.count[0]) for series in self.chosen.values())
        needed = 4 + (options.initial_depletion == "free") + has_free_shape(options) + len(self.chosen)
        if (before := recorded.years[recorded.years < first]).size and (
            count < needed or (recorded.catch_left_blank and options.initial_depletion == 1)
        ):
            other = "" if count < needed else f", or give initial_depletion for {first}, where the fit must start"
            raise InputError(
                f"{self.where}: catch is missing in {spans(before)}, but a {options.model} fit needs the catch of "
                f"every year. Add it, with 0 for none{other}. A rule that follows the index needs no fit."
            )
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

    def up_to(self, year: int) -> Self:
        """A survey that is ahead of the catch stays so."""
        records = self.records.between(self.years[0], year + self.has_newer_survey)
        records = replace(records, catch=np.where(records.years <= year, records.catch, np.nan))
        return type(self)(with_records(self.data, records), self.options, self.seed, near=self)

    def _level(self, series: Series) -> float:
        return float(np.exp(series.misfit(self.path, ONE)[1].item()))

    def _fitted(self, name: str, series: Series, level: float) -> Fitted:
        observed = catch_rate(self.records) if series.is_catch_rate else self.records.indices[name]
        is_fitted = (observed > 0) & (series.weights[:, 0] > 0)
        return Fitted(name, np.where(is_fitted, observed, np.nan), level * series.followed(self.path)[:, 0])

    def _describe(self, precisions: Array) -> None:
        """Each series beside the fit, and one index for rules to see, from the precision of each value.

        A model has one q, so that index is on the catch rate's scale if there is effort.
        """
        self.series = [self._fitted(*each, level) for each, level in zip(self.chosen.items(), self.levels, strict=True)]
        rates, chosen = Series.of(catch_rate(self.records)[:, None], is_catch_rate=True), list(self.chosen.values())
        self.rate = self._fitted(CATCH_RATE, rates, self._level(rates)) if rates.count[0] else None
        fitted_rate = [level for one, level in zip(chosen, self.levels, strict=True) if one.is_catch_rate]
        self.index_level = level = (fitted_rate or [self._level(rates) if self.rate else self.levels[0]])[0]
        logs = np.array([one.logs[:, 0] for one in chosen]) - np.log(self.levels)[:, None]
        weight = precisions.sum(axis=0)
        self.shares = precisions / (weight + TINY)
        """Of each series in each year of that index."""
        if len(chosen) == 1:
            index, values = chosen[0], self.series[0].observed * (level / self.levels[0])
        else:
            values = level * np.exp(np.where(weight > 0, (precisions * logs).sum(axis=0) / (weight + TINY), np.nan))
            index = Series.of(values[:, None], sd=1 / np.sqrt(weight[:, None] + TINY))
        self.index = replace(index, logs=np.log(np.nan_to_num(values, nan=1.0))[:, None])
        self.combined = Fitted("index", values, level * self.index.followed(self.path)[:, 0])

    def _estimates(self, model: Production, path: Trajectory, q: Array) -> dict[str, Array]:
        """Everything that follows from a batch of models and their pasts, given the real catches."""
        points_of = Dynamics.of(model).with_values(q=q).references
        b_ratios = path.depletion * model.k / points_of.b_msy
        f_ratios = self.data.catch[:, None] / (path.fished * model.k + TINY) / points_of.f_msy
        values = {"r": model.r, "k": model.k, "q": q, "initial_depletion": path.depletion[0]}
        values |= {"p": model.p} if self.options.model == "pella" else {}  # type: ignore[attr-defined]
        values |= {"msy": points_of.msy, "f_msy": points_of.f_msy, "b_msy": points_of.b_msy}
        values |= {"effort_msy": points_of.effort_msy} if self.rate else {}
        values |= {"biomass": path.depletion[-1] * model.k, "depletion": path.depletion[-1]}
        values |= {"b_ratio": b_ratios[-1], "f_ratio": f_ratios[-1], "b_ratios": b_ratios, "f_ratios": f_ratios}
        return {name: value + np.zeros(len(q)) for name, value in values.items()}

    def _keep(self, estimates: dict[str, Array]) -> None:
        """Sort a batch of one into the results."""
        self.ratios = {name: estimates[name][:, 0] for name in ("b_ratios", "f_ratios")}
        values = {name: float(value[0]) for name, value in estimates.items() if name not in self.ratios}
        self.surveyed = {name: values.pop(name) for name in of_surveys(estimates)}
        self.status = {name: values.pop(name) for name in ("biomass", "depletion", "b_ratio", "f_ratio")}
        self.reference_points = {name: values.pop(name) for name in list(values) if name.endswith("msy")}
        self.parameters = values

    @property
    def biomass(self) -> Array:
        """At the start of each year, and of the year after the last."""
        return self.path.depletion[:, 0] * self.parameters["k"]

    @property
    def f(self) -> Array:
        return self.ratios["f_ratios"] * self.reference_points["f_msy"]

    def table(self) -> dict[str, Array]:
        data = self.data
        columns = {"catch": data.catch} | ({} if data.effort is None else {"effort": data.effort})
        columns |= {"biomass": self.biomass, "f": self.f} | {name[:-1]: each for name, each in self.ratios.items()}
        columns = {"year": self.years} | {
            name: on_years(values, self.years[: len(values)], self.years) for name, values in columns.items()
        }
        for one in self.series:
            columns |= {f"{one.name} observed": one.observed, f"{one.name} fitted": one.expected}
        return columns

    def abundance(self) -> Array:
        return self.combined.observed

    def status_by_year(self) -> Array:
        return self.ratios["b_ratios"]

    @property
    def harvest(self) -> Array:
        """Each year's catch as a share of the biomass at its start."""
        return self.data.catch / self.biomass[:-1]

    def warnings(self) -> list[str]:
        found = []
        if (harvest := self.harvest).max() > CREDIBLE_HARVEST:
            found.append(
                f"The fit has the catch of {self.data.years[harvest.argmax()]} take {harvest.max():.0%} of the biomass "
                "at the start of that year. Check that this is credible for the stock."
            )
        for one in self.series:
            if one.count >= 10 and one.sd > 0.01 and one.autocorrelation > 2 / np.sqrt(one.count):
                found.append(
                    f"The residuals of {one.name} come in runs (lag-1 correlation {one.autocorrelation:.2f}): the "
                    "model misses changes in productivity or catchability."
                )
        return found

    @property
    def may_be_healthy(self) -> bool:
        return self.status["b_ratio"] >= DEPLETED

    def objections(self) -> list[str]:
        found = [missed_decline(self.years, self.combined, self.options)]
        if self.may_be_healthy and not self.options.final_depletion_prior:
            found.append(unseen_recovery(self.data, self.combined.observed))
        found.append(unmarked_by_fishing(self.series, self.reference_points["msy"], self.data))
        return list(filter(None, found))

    def curves(self) -> Findings:
        f_msy, per_effort = self.reference_points["f_msy"], self.parameters["q"] if self.rate else 1.0
        effort = self.data.effort if self.rate and self.data.effort is not None else self.f
        axis = np.linspace(0, 1.05 * max(np.nanmax(effort) * per_effort, 2 * f_msy), 101)
        return self.ratios | {
            "equilibrium": {
                "axis": "effort" if self.rate else "f",
                "observed": effort,
                "effort": axis / per_effort,
                "catch": Dynamics.of(self.model).equilibrium(axis).catch,
                "effort_msy": f_msy / per_effort,
            },
        }

    def model_table(self, sample: dict[str, Array] | None) -> Keys:
        names = ["r", "k", "q", "depletion", *(["p"] if self.options.model == "pella" else [])]
        # The fit cannot use a survey that found no fish, but rules must see it as they would in real advice.
        years, index = np.append(self.data.years, self.data.years[-1] + 1), self.combined.observed
        index, recorded = on_years(index, self.years, years), records_of(self.data)
        for name in {one.name for one in self.series} & recorded.indices.keys():
            index[np.isnan(index) & (on_years(recorded.indices[name], recorded.years, years) == 0)] = 0
        history: Keys = {"index": index[:-1], "index_cv": self._cv(self.combined)}
        history |= {} if np.isnan(index[-1]) else {"next_index": float(index[-1])}
        if self.rate:
            history |= {"effort": self.data.effort, "effort_cv": self._cv(self.rate)}
        return {name: self.values[name] for name in names} | {
            "kind": self.options.model,
            "time_step": self.options.step,
            "history": history,
            "surveys": survey_tables(self.data, self.biomass, self.surveyed),
            "draws": {name: sample[name] for name in names} | of_surveys(sample) if sample else {},
        }
