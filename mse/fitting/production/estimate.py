"""Schaefer, Fox and Pella-Tomlinson models, fitted to one stock by observation-error likelihood."""

from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from mse._base.arrays import TINY, Array
from mse._base.errors import InputError, RunError
from mse._base.words import number
from mse.data.stock import StockData, on_years, records_of, spans, with_records
from mse.fitting.estimate import Estimate, Findings, Fitted, Keys, single
from mse.fitting.indices import CATCH_RATE, bridged, catch_rate, choose_series, within_reach
from mse.fitting.options import FitOptions
from mse.fitting.production.likelihood import Likelihood, Series
from mse.models.dynamics import Dynamics
from mse.models.production import Production
from mse.models.production.trajectory import Trajectory, disturbed

PROFILE_LIMIT = 1.92
"""The fall in log likelihood at the ends of a 95% interval: half of chi-squared with one degree of freedom."""
CREDIBLE_HARVEST = 0.9

_ONE = np.zeros(1, dtype=int)
_REMEDIES = {
    "r": "Give r_prior, from the species' life history.",
    "msy": "The catches seem to have had no effect on the stock. Give final_depletion_prior, if more is known.",
    "initial_depletion": "Fix initial_depletion, or give initial_depletion_prior.",
    "p": "Fix p, or fit schaefer and fox as rivals.",
}


class ProductionFit(Estimate):
    point: Array

    def __init__(self, data: StockData, options: FitOptions, near: "ProductionFit | None" = None) -> None:
        data, self.assumptions = bridged(data)
        super().__init__(data, options)
        self.records = within_reach(data)
        self.years = self.records.years
        chosen, self.notes = choose_series(self.records)
        if self.has_newer_survey:
            self.notes.append(f"The survey of {self.years[-1]} is fitted as the stock after the last catch.")
        self.likelihood = likelihood = Likelihood(options, data.catch[:, None], tuple(chosen.values()))
        self._check_data()
        if near is None:
            found = likelihood.search(_ONE, starts=12)
        else:
            start = near.point.copy()
            start[1] += np.log(near.likelihood.scale / likelihood.scale)
            found = likelihood.descend(start, _ONE)
        self.point, self.value, self.converged = found.point, float(found.value[0]), bool(found.converged[0])
        self.model, self.path = likelihood.model(self.point, _ONE), likelihood.path(self.point, _ONE)
        if not np.isfinite(self.value) or self.path.shortfall[0] > 0.01:
            raise RunError(
                f"{self.where}: no {options.model} stock that could have given these catches fits the data. "
                "Check the catches, or try another initial_depletion."
            )
        self.series = [self._fitted(name, series) for name, series in chosen.items()]
        self.levels = [self._level(series) for series in likelihood.series]
        self._set_index()
        values = single(self._estimates(self.model, self.path))
        self.status = {name: values.pop(name) for name in ("biomass", "depletion", "b_ratio", "f_ratio")}
        self.reference_points = {name: values.pop(name) for name in list(values) if name.endswith("msy")}
        del values["b_ratios"], values["f_ratios"]
        self.parameters = values
        constant = sum(one.count[0] * np.log(2 * np.pi) / 2 for one in likelihood.series)
        stated = sum(np.log(one.weights[one.weights > 0]).sum() for one in likelihood.series)
        self.goodness = single({"negative_log_likelihood": self.value + constant - stated})

    @property
    def has_newer_survey(self) -> bool:
        return len(self.years) > len(self.data.years)

    def _check_data(self) -> None:
        likelihood, recorded, first = self.likelihood, records_of(self.data), self.years[0]
        count = sum(int(series.count[0]) for series in likelihood.series)
        needed = len(likelihood.ranges) + len(likelihood.series) + 2
        if (before := recorded.years[recorded.years < first]).size and (
            count < needed or (recorded.catch_left_blank and self.options.initial_depletion == 1)
        ):
            other = "" if count < needed else f", or give initial_depletion for {first}, where the fit must start"
            raise InputError(
                f"{self.where}: catch is missing in {spans(before)}, but a {self.options.model} fit needs the catch of "
                f"every year. Add it, with 0 for none{other}. A rule that follows the index needs no fit."
            )
        if not likelihood.series:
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
                f"{self.where}: has {count} index or catch rate values, but this {self.options.model} fit needs at "
                f"least {needed}. Add more years."
            )

    def up_to(self, year: int) -> Self:
        """A survey that is ahead of the catch stays so."""
        records = self.records.between(self.years[0], year + self.has_newer_survey)
        records = replace(records, catch=np.where(records.years <= year, records.catch, np.nan))
        return type(self)(with_records(self.data, records), self.options, near=self)

    def _level(self, series: Series) -> float:
        """Its value in an unfished stock."""
        return float(np.exp(series.misfit(self.path, _ONE)[1].item()))

    def _fitted(self, name: str, series: Series) -> Fitted:
        level = self._level(series)
        observed = catch_rate(self.records) if series.is_catch_rate else self.records.indices[name]
        return Fitted(name, np.where(observed > 0, observed, np.nan), level * series.followed(self.path)[:, 0])

    def _set_index(self) -> None:
        """One index for rules to see. A model has one q, so it is on the catch rate's scale if there is effort."""
        rates = Series.of(catch_rate(self.records)[:, None], is_catch_rate=True)
        self.rate = self._fitted(CATCH_RATE, rates) if rates.count[0] else None
        level = self._level(rates) if self.rate else self.levels[0]
        weights = np.array([one.weights[:, 0] / self._sd(one) for one in self.likelihood.series]) ** 2
        logs = np.array([one.logs[:, 0] for one in self.likelihood.series]) - np.log(self.levels)[:, None]
        weight = weights.sum(axis=0)
        mean = np.where(weight > 0, (weights * logs).sum(axis=0) / (weight + TINY), np.nan)
        if len(self.series) == 1:
            self.index = self.likelihood.series[0]
            values = self.series[0].observed * (level / self.levels[0])
        else:
            values = level * np.exp(mean)
            self.index = Series.of(values[:, None], sd=1 / np.sqrt(weight[:, None] + TINY))
        self.index = replace(self.index, logs=np.log(np.nan_to_num(values, nan=1.0))[:, None])
        self.combined = Fitted("index", values, level * self.index.followed(self.path)[:, 0])

    def _sd(self, series: Series) -> float:
        """Of a series' weighted residuals, allowing for its share of the fitted parameters."""
        squares = float((series.misfit(self.path, _ONE)[0] ** 2).sum())
        return max(np.sqrt(squares / self._freedom(series)), series.least_sd)

    def _freedom(self, series: Series) -> float:
        share = series.count[0] / sum(one.count[0] for one in self.likelihood.series)
        return max(series.count[0] - 1 - share * len(self.point), 1.0)

    def _estimates(self, model: Production, path: Trajectory) -> dict[str, Array]:
        """Everything that follows from a batch of models and their pasts, given the real catches and index."""
        which = np.zeros(len(path.shortfall), dtype=int)
        q = np.exp(self.index.misfit(path, which)[1][0]) / model.k
        points_of = Dynamics.of(model).with_values(q=q).references
        b_ratios = path.depletion * model.k / points_of.b_msy
        f_ratios = self.data.catch[:, None] / (path.fished * model.k + TINY) / points_of.f_msy
        values = {"r": model.r, "k": model.k, "q": q, "initial_depletion": path.depletion[0]}
        values |= {"p": model.p} if self.options.model == "pella" else {}  # type: ignore[attr-defined]
        values |= {"msy": points_of.msy, "f_msy": points_of.f_msy, "b_msy": points_of.b_msy}
        values |= {"effort_msy": points_of.effort_msy} if self.rate else {}
        values |= {"biomass": path.depletion[-1] * model.k, "depletion": path.depletion[-1]}
        values |= {"b_ratio": b_ratios[-1], "f_ratio": f_ratios[-1], "b_ratios": b_ratios, "f_ratios": f_ratios}
        return {name: value + np.zeros(len(which)) for name, value in values.items()}

    def table(self) -> dict[str, Array]:
        data, estimates = self.data, self._estimates(self.model, self.path)
        columns = {"catch": data.catch} | ({} if data.effort is None else {"effort": data.effort})
        columns |= {
            "biomass": self.path.depletion[:, 0] * self.parameters["k"],
            "f": estimates["f_ratios"][:, 0] * self.reference_points["f_msy"],
            "b_ratio": estimates["b_ratios"][:, 0],
            "f_ratio": estimates["f_ratios"][:, 0],
        }
        columns = {"year": self.years} | {
            name: on_years(values, self.years[: len(values)], self.years) for name, values in columns.items()
        }
        for one in self.series:
            columns |= {f"{one.name} observed": one.observed, f"{one.name} fitted": one.expected}
        return columns

    def abundance(self) -> Array:
        return self.combined.observed

    def status_by_year(self) -> Array:
        return self.path.depletion[:, 0] * self.parameters["k"] / self.reference_points["b_msy"]

    @cached_property
    def profile(self) -> tuple[Array, Array]:
        """Values of MSY up to five times either side of the estimate, and how much worse the best fit is at each."""
        steps = np.linspace(-1, 1, 41)
        held = self.point[1, 0] + np.log(5) * np.sign(steps) * np.abs(steps) ** 2.5
        starts = np.tile(self.point, (1, 3 * len(held)))
        starts[0, len(held) :] = np.repeat(np.log([0.02, 0.15]), len(held))
        likelihood = replace(self.likelihood.copies(starts.shape[1]), held_msy=np.tile(held, 3))
        found = likelihood.descend(starts, np.arange(starts.shape[1]), tolerance=1e-4, iterations=40)
        return np.exp(held) * likelihood.scale[0], found.value.reshape(3, -1).min(axis=0) - self.value

    @property
    def on_bounds(self) -> list[str]:
        touching = (np.abs(self.point - self.likelihood.limits) < 1e-3).any(axis=0)[:, 0]
        return [name for name, touches in zip(self.likelihood.ranges, touching, strict=True) if touches]

    @property
    def harvest(self) -> Array:
        """Each year's catch as a share of the biomass at its start."""
        return self.data.catch / (self.path.depletion[:-1, 0] * self.parameters["k"])

    @property
    def msy_is_determined(self) -> bool:
        msy, loss = self.profile
        return bool(np.abs(np.log(msy[loss < PROFILE_LIMIT] / msy[len(msy) // 2])).max() < np.log(3))

    def warnings(self) -> list[str]:
        found = list(self.assumptions)
        if not self.converged:
            found.append("The search stopped before it converged, so a better fit may exist.")
        for name in self.on_bounds:
            found.append(
                f"{name} is {number(self.values[name])}, on a bound of the search, so the data do not determine it. "
                + _REMEDIES[name]
            )
        if not self.msy_is_determined:
            likely = self.profile[0][self.profile[1] < PROFILE_LIMIT]
            found.append(
                f"The likelihood is flat, and leaves MSY undetermined: values at least from {number(likely[0], 3)} to "
                f"{number(likely[-1], 3)} fit about as well. Give r_prior or final_depletion_prior, or more data."
            )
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

    def curves(self) -> Findings:
        estimates, f_msy = self._estimates(self.model, self.path), self.reference_points["f_msy"]
        f = estimates["f_ratios"][:, 0] * f_msy
        per_effort = self.parameters["q"] if self.rate else 1.0
        effort = self.data.effort if self.rate and self.data.effort is not None else f
        axis = np.linspace(0, 1.05 * max(np.nanmax(effort) * per_effort, 2 * f_msy), 101)
        return {
            "b_ratios": estimates["b_ratios"][:, 0],
            "f_ratios": estimates["f_ratios"][:, 0],
            "profile": {"msy": self.profile[0], "loss": self.profile[1], "limit": PROFILE_LIMIT},
            "equilibrium": {
                "axis": "effort" if self.rate else "f",
                "observed": effort,
                "effort": axis / per_effort,
                "catch": Dynamics.of(self.model).equilibrium(axis).catch,
                "effort_msy": f_msy / per_effort,
            },
        }

    def resample(
        self, seeds: np.random.SeedSequence, which: Array, process_sd: float
    ) -> tuple[dict[str, Array], Array]:
        """A parametric bootstrap: new errors about the fitted series, with the residuals' size and autocorrelation."""
        streams = iter(map(np.random.default_rng, seeds.spawn(2 * len(self.series) + 2)))
        count, everyone, likelihood = which.max() + 1, np.arange(len(which)), self.likelihood.copies(len(which))

        def normal(rows: int) -> Array:
            return next(streams).standard_normal((count, rows))[which].T.copy()

        noise, past = np.exp(process_sd * normal(len(self.data.years)) - process_sd**2 / 2), self.path
        if process_sd:
            catch, past = disturbed(self.model, self.data.catch / (past.fished[:, 0] * self.model.k), noise)
            likelihood = replace(likelihood, catch=catch)
        series = []
        for fitted, level, real, copy in zip(
            self.series, self.levels, self.likelihood.series, likelihood.series, strict=True
        ):
            errors, rho = normal(len(real.logs)), min(max(fitted.autocorrelation, 0), 0.8)
            for year in range(1, len(errors)):
                errors[year] = rho * errors[year - 1] + np.sqrt(1 - rho**2) * errors[year]
            # The size of the errors is itself uncertain, as in Student's t.
            freedom = max(self._freedom(real), 3)
            sd = self._sd(real) * np.sqrt(freedom / next(streams).chisquare(freedom, count)[which])
            errors *= sd / np.where(real.weights > 0, real.weights, np.inf)
            series.append(replace(copy, logs=np.log(level * real.followed(past) + TINY) + errors))
        # A prior counts as one more observation, drawn afresh about what is true of each data set.
        start = np.tile(self.point, len(which))
        distances = self.likelihood.priors(start[:, None, : len(past.shortfall)], past, _ONE)
        shifts = normal(len(distances)) + np.reshape(distances, (len(distances), len(past.shortfall)))
        likelihood = replace(likelihood, series=tuple(series), prior_shifts=shifts)
        start[1] += np.log(self.likelihood.scale / likelihood.scale)
        found = likelihood.descend(likelihood.viable(start, everyone), everyone, tolerance=1e-6)
        path = likelihood.path(found.point, everyone)
        if process_sd:
            # Each refit's error about its own simulated past is laid on the fitted past.
            depletion = self.path.depletion * path.depletion / (past.depletion + TINY)
            path = Trajectory(depletion, self.path.fished * path.fished / (past.fished + TINY), path.shortfall)
        estimates = self._estimates(likelihood.model(found.point, everyone), path)
        estimates["on_bound"] = likelihood.on_bounds(found.point)
        return estimates, found.converged & (path.shortfall < 0.01) & (estimates["depletion"] <= 3)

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
            "draws": {name: sample[name] for name in names} if sample else {},
        }

    def _cv(self, series: Fitted) -> float:
        variance = series.sd**2 * series.count / max(series.count - len(self.point) - 1, 1)
        return float(np.sqrt(np.expm1(min(variance, 2.3))))
