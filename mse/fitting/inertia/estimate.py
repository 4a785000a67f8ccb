"""The inertia model and Gulland's running-mean method, fitted as by Lleonart, Salat and Roel (1985)."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from mse._base.arrays import Array, Numbers, Parameter
from mse._base.errors import InputError, RunError
from mse._base.numbers import number
from mse.data.stock import StockData, spans
from mse.fitting.estimate import Findings, Fitted, Keys, Resampled, single
from mse.fitting.inertia.regression import GRID, Pairs, regress
from mse.fitting.options import FitOptions, curve_of
from mse.fitting.surveys import survey_tables
from mse.models.inertia import F01_OVER_FMSY, inertia_dynamics
from mse.models.variation import log_sd


class RegressionFit(Resampled):
    """A curve of equilibrium catch rate against effort."""

    least_years: ClassVar[int]
    """Enough for three pairs."""

    def __init__(self, data: StockData, options: FitOptions, seed: int = 1) -> None:
        super().__init__(data, options, seed)
        self.curve = curve_of(options.model)
        self.effort = self._effort()
        self.rate = data.catch / self.effort
        self.used = np.flatnonzero(np.isfinite(self.effort))
        self.parameters, self.goodness = map(single, self._regress())
        a, b, inertia = (self.parameters.get(name, 0) for name in ("a", "b", "inertia"))
        if not (np.isfinite(self.goodness["ss"]) and b < 0 < a and inertia < GRID[-1]):
            cause = "does not fall as effort rises" if inertia < GRID[-1] else "shows no equilibrium (G reaches 1)"
            raise RunError(
                f"{self.where}: the catch rate {cause}, so the {options.model} model has no MSY. "
                "Check the effort, or fit a model with biomass, such as schaefer."
            )
        values = single(self._estimates(self.parameters))
        self.status = {name: values.pop(name) for name in ("tac_msy", "tac_01", "b_ratio", "f_ratio")}
        self.reference_points = {name: value for name, value in values.items() if name not in self.parameters}
        self.series = [Fitted("catch rate", self.rate, self._expected())]
        expected = self.series[0].expected
        known = np.isfinite(expected)
        with np.errstate(all="ignore"):
            for name, times in (("catch_rate", 1.0), ("catch", self.effort[known])):
                both = self.rate[known] * times, expected[known] * times
                self.goodness[f"{name}_correlation"] = float(np.corrcoef(*both)[0, 1])

    @abstractmethod
    def _regress(self) -> tuple[dict[str, Array], dict[str, Array]]:
        """The parameters, and the regression's correlation and ss."""

    @abstractmethod
    def _expected(self) -> Array:
        """The model's catch rate in each year, where it has one."""

    @abstractmethod
    def _refit(self, counts: Array) -> tuple[dict[str, Array], Array]:
        """The parameters when each pair is used `counts` (pairs, n) times, and whether they give an MSY."""

    def _effort(self) -> Array:
        """Effort, which may be missing in the first years only."""
        data, need = self.data, f"the {self.options.model} model needs"
        effort = data.effort
        if effort is None and len(data.indices) == 1:
            [(name, index)] = data.indices.items()
            effort = data.catch / index
            self.notes.append(f"There is no effort, so the index {name} is taken as the catch rate.")
        if effort is None or np.isnan(effort).all():
            remedy = "Pick the index that is a catch rate, with --index" if data.indices else "Add a column of effort"
            raise InputError(f"{self.where}: has no effort, which {need}. {remedy}.")
        begun = np.cumsum(np.isfinite(effort)) > 0
        faults = {"effort is missing": np.isnan(effort), "effort is 0": effort == 0}
        faults |= {"catch is 0": data.catch == 0} if self.curve == "fox" else {}
        for fault, years in faults.items():
            if (years & begun).any():
                raise InputError(
                    f"{self.where}: {fault} in {spans(data.years[years & begun])}, but {need} a catch rate above 0 in "
                    "every year. Fit schaefer, fox or pella, which allow gaps."
                )
        if begun.sum() < self.least_years:
            raise InputError(
                f"{self.where}: has {begun.sum()} years of effort, but {need} at least {self.least_years}. Add more."
            )
        if np.ptp(effort[begun][1:]) <= 1e-9 * effort[-1]:
            raise InputError(
                f"{self.where}: effort is the same in every year, but {need} it to vary. Check the effort."
            )
        if not begun.all():
            self.notes.append(f"The fit leaves out {spans(data.years[~begun])}, before the effort begins.")
        return effort

    def _settled(self, effort: Array) -> Array:
        """The equilibrium catch rate, which on a Schaefer curve may be negative."""
        return inertia_dynamics(self.curve, **self.parameters).settled_rate(effort)

    def _estimates(self, parameters: Mapping[str, Numbers]) -> dict[str, Parameter]:
        model = inertia_dynamics(self.curve, **parameters)
        best, last = model.references, self.rate[-1]
        f_01 = F01_OVER_FMSY[self.curve] * best.f_msy
        yield_01 = model.equilibrium(f_01).catch
        inertia = parameters.get("inertia", 1.0)  # Gulland's TAC keeps the last catch rate.
        return dict(parameters) | {
            "msy": best.msy,
            "f_msy": best.f_msy,
            "yield_01": yield_01,
            "f_01": f_01,
            "tac_msy": inertia * best.f_msy * last + (1 - inertia) * best.msy,
            "tac_01": inertia * f_01 * last + (1 - inertia) * yield_01,
            "b_ratio": last / best.b_msy,
            "f_ratio": self.effort[-1] / best.f_msy,
        }

    def table(self) -> dict[str, Array]:
        expected = self.series[0].expected
        columns = {"year": self.data.years, "catch": self.data.catch, "effort": self.effort, "catch_rate": self.rate}
        return columns | {"fitted_catch_rate": expected, "fitted_catch": expected * self.effort}

    def abundance(self) -> Array:
        return self.rate

    def status_by_year(self) -> Array:
        return self.rate * self.reference_points["f_msy"] / self.reference_points["msy"]

    @property
    def other_msy(self) -> float | None:
        """By the other regression."""
        other = "least-squares" if self.options.regression == "geometric-mean" else "geometric-mean"
        try:
            return type(self)(self.data, self.options.replace(regression=other)).reference_points["msy"]
        except RunError:
            return None

    @property
    def msy_is_determined(self) -> bool:
        """Whether the regression's correlation differs from 0, by Fisher's z at the 5% level."""
        spare = len(self.used) - self.least_years
        return bool(np.arctanh(min(-self.goodness["correlation"], 1 - 1e-12)) * np.sqrt(spare) > 1.96)

    def warnings(self) -> list[str]:
        found, msy, other = [], self.reference_points["msy"], self.other_msy
        if other is None or not 1 / 1.1 < other / msy < 1.1:
            both = [number(msy), "none" if other is None else number(other)]
            paper, least_squares = both if self.options.regression == "geometric-mean" else both[::-1]
            found.append(
                f"MSY depends on the regression: {paper} by the geometric mean, {least_squares} by least squares."
            )
        if not self.msy_is_determined:
            found.append(
                f"The regression's correlation, {self.goodness['correlation']:.2f}, could be chance, which leaves MSY "
                "poorly determined."
            )
        if self.reference_points["f_msy"] > np.nanmax(self.effort):
            found.append("The effort of MSY is higher than any in the data, so MSY is an extrapolation.")
        if (negative := self.series[0].expected < 0).any():
            found.append(
                f"The fitted catch is negative in {spans(self.data.years[negative])}. A Fox curve cannot go below 0."
            )
        return found

    def objections(self) -> list[str]:
        return [
            f"G is {self.parameters[name]:g}, on the bound beyond which a Fox curve cannot be fitted to these data. "
            "Fit inertia-schaefer, or a model with biomass."
            for name in self.on_bounds
        ]

    def curves(self) -> Findings:
        f_msy = self.reference_points["f_msy"]
        effort = np.linspace(0, 1.05 * max(np.nanmax(self.effort), 1.5 * f_msy), 101)
        return {
            "msy_by_other_regression": self.other_msy,
            "equilibrium": {
                "axis": "effort",
                "observed": self.effort,
                "effort": effort,
                "catch": np.maximum(effort * self._settled(effort), 0),
                "effort_msy": f_msy,
            },
        }

    def resample(
        self, seeds: np.random.SeedSequence, which: Array, process_sd: float
    ) -> tuple[dict[str, Array], Array]:
        """The regression's pairs, drawn with replacement. New residuals would steepen a geometric-mean slope."""
        pairs = len(self.used) - self.least_years + 3
        drawn = (np.random.default_rng(seeds).random((which.max() + 1, pairs))[which] * pairs).astype(int)
        counts = np.zeros((pairs, len(which)))
        np.add.at(counts, (drawn, np.arange(len(which))[:, None]), 1)
        with np.errstate(all="ignore"):
            parameters, ok = self._refit(counts)
            on_bound = parameters.pop("on_bound", False)
            estimates = self._estimates(parameters) | {"on_bound": on_bound}
        return {name: value + np.zeros(len(which)) for name, value in estimates.items()}, ok


class InertiaFit(RegressionFit):
    least_years = 4

    def _regress(self) -> tuple[dict[str, Array], dict[str, Array]]:
        self.pairs = Pairs.of(self.effort[self.used, None], self.rate[self.used, None])
        self.scan = self.pairs.scan(GRID[:, None], self.options)
        best = self.scan.best()
        return {"inertia": best.inertia, "a": best.a, "b": best.b}, {"correlation": best.correlation, "ss": best.ss}

    @property
    def _before(self) -> Array:
        return np.append(np.nan, self.rate[:-1])

    def _expected(self) -> Array:
        inertia = self.parameters["inertia"]
        return inertia * self._before + (1 - inertia) * self._settled(self.effort)

    def _refit(self, counts: Array) -> tuple[dict[str, Array], Array]:
        real = self.pairs.effort, self.pairs.rate, self.pairs.before
        effort, rate, before = (np.broadcast_to(values, counts.shape) for values in real)
        best = Pairs(effort, rate, before, counts).search(self.options)
        return {"inertia": best.inertia, "a": best.a, "b": best.b, "on_bound": best.on_bound}, best.has_msy

    def table(self) -> dict[str, Array]:
        settled = self._settled(self.effort)
        return super().table() | {
            "equilibrium_catch_rate": settled,
            "equilibrium_catch": settled * self.effort,
            "last_catch_rate": self._before,
            "catch_at_last_rate": self._before * self.effort,
        }

    @property
    def on_bounds(self) -> list[str]:
        """A G of 0 is a stock without inertia, and so an answer."""
        return ["inertia"] if self.scan.best().on_bound[0] else []

    def warnings(self) -> list[str]:
        found, at = super().warnings(), int(self.scan.ss.argmin())
        if at == 0:
            found.append("G is 0, on its lower bound: the fit treats every year as an equilibrium.")
        return found

    def curves(self) -> Findings:
        shown = np.union1d(np.arange(0, len(GRID), 5), self.scan.ss.argmin())
        return super().curves() | {"scan": {"inertia": GRID[shown], "ss": self.scan.ss[shown, 0]}}

    def model_table(self, sample: dict[str, Array] | None) -> Keys:
        known = np.isfinite(self._before)
        errors = self.rate[known] - self.series[0].expected[known]
        # A CV rather than logs of ratios, since a Schaefer curve may predict next to nothing, or less.
        cv = np.sqrt((errors**2).sum() / max(known.sum() - 3, 1)) / self.rate[known].mean()
        return self.parameters | {
            "kind": "inertia",
            "curve": self.curve,
            "process_sd": log_sd(cv),
            "history": {"effort": self.effort},
            # A year's catch rate is the state at the start of the next.
            "surveys": survey_tables(self.data, np.append(np.nan, self.rate), {}),
            "draws": {name: sample[name] for name in self.parameters} if sample else {},
        }


class GullandFit(RegressionFit):
    least_years = 6

    @property
    def _mean_effort(self) -> Array:
        """Over each year and the two before it."""
        return np.append([np.nan] * 2, (self.effort[2:] + self.effort[1:-1] + self.effort[:-2]) / 3)

    def _line(self, counts: Array) -> tuple[Array, Array, Array]:
        years = self.used[2:-1]  # The paper leaves the last year out of this regression.
        with np.errstate(all="ignore"):
            return regress(self._mean_effort[years, None], self.rate[years, None], counts, self.options)

    def _regress(self) -> tuple[dict[str, Array], dict[str, Array]]:
        years = self.used[2:-1]
        a, b, correlation = self._line(np.ones((len(years), 1)))
        expected = inertia_dynamics(self.curve, a=a, b=b).settled_rate(self.effort[years])
        ss = np.mean(self._mean_effort[years] * (np.sqrt(self.rate[years]) - np.sqrt(np.abs(expected))) ** 2)
        return {"a": a, "b": b}, {"correlation": correlation, "ss": ss}

    def _expected(self) -> Array:
        return np.where(np.isfinite(self._mean_effort), self._settled(self.effort), np.nan)

    def _refit(self, counts: Array) -> tuple[dict[str, Array], Array]:
        a, b, _ = self._line(counts)
        return {"a": a, "b": b}, (b < 0) & (a > 0)

    def table(self) -> dict[str, Array]:
        return super().table() | {"mean_effort": self._mean_effort}

    def model_table(self, sample: dict[str, Array] | None) -> Keys:
        raise InputError(f"model is {self.options.model}, which has no dynamics to simulate. Use inertia-{self.curve}.")
