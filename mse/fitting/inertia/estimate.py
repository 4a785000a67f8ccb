"""The inertia model and Gulland's running-mean method, fitted as by Lleonart, Salat and Roel (1985).

Both regress the catch rate on effort, and differ in how they allow for a stock that is not at equilibrium. The inertia
model carries over a share G of last year's catch rate. Gulland's method uses the mean effort of three years.

A *rate* is a catch rate (CPUE). Its equilibrium at the effort f is a + b f on a Schaefer curve, and a exp(b f) on a Fox
curve. A *pair* is one point of the regression, and `ss` is the mean squared error of the square root of the catch.
"""

from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from mse._base.arrays import Array, Numbers, Parameter
from mse._base.errors import InputError, RunError
from mse._base.numbers import number
from mse.data.stock import StockData, spans
from mse.fitting.estimate import CURVE_MARGIN, CURVE_POINTS, Findings, Fitted, Keys, Resampled, as_floats
from mse.fitting.inertia.regression import FEWEST_PAIRS, GRID, SAME_EFFORT, Line, Pairs, regress
from mse.fitting.options import FitOptions, curve_of
from mse.fitting.surveys import survey_tables
from mse.models.inertia import F01_OVER_FMSY, inertia_dynamics
from mse.models.variation import log_sd

_REGRESSIONS_AGREE = 1.1
"""The factor within which the two regressions' values of MSY pass without a warning."""
_SHOWN_STEP = 5
"""One in so many values of G is kept for the figure of the scan."""


class RegressionFit(Resampled):
    """A curve of equilibrium catch rate against effort, fitted to one stock by regression."""

    least_years: ClassVar[int]
    """The fewest years of effort that give `FEWEST_PAIRS` pairs for the regression."""

    def __init__(self, data: StockData, options: FitOptions, seed: int = 1) -> None:
        super().__init__(data, options, seed)
        self.curve = curve_of(options.model)
        self.effort = self._given_or_implied_effort()
        self._check_effort()
        self.rate = data.catch / self.effort
        self.used = np.flatnonzero(np.isfinite(self.effort))
        """The positions of the years that have effort."""

        parameters, goodness = self._regress()
        self.parameters = as_floats(parameters)
        self.goodness = as_floats(goodness)
        self._check_has_msy()
        values = as_floats(self._estimates(self.parameters))
        self.status = {name: values.pop(name) for name in ("tac_msy", "tac_01", "b_ratio", "f_ratio")}
        self.reference_points = {name: value for name, value in values.items() if name not in self.parameters}
        self.series = [Fitted("catch rate", self.rate, self._expected_rate())]
        self.goodness |= self._correlations()

    def _check_has_msy(self) -> None:
        """Raise `RunError` unless the fitted catch rate has an equilibrium, and that falls as effort rises."""
        falls_with_effort = self.parameters["b"] < 0 < self.parameters["a"]
        has_equilibrium = self.parameters.get("inertia", 0) < GRID[-1]
        if np.isfinite(self.goodness["ss"]) and falls_with_effort and has_equilibrium:
            return
        cause = "does not fall as effort rises" if has_equilibrium else "shows no equilibrium (G reaches 1)"
        raise RunError(
            f"{self.where}: the catch rate {cause}, so the {self.options.model} model has no MSY. "
            "Check the effort, or fit a model with biomass, such as schaefer."
        )

    def _correlations(self) -> dict[str, float]:
        """Return the correlations of the fitted with the observed values, for the catch rate and for the catch."""
        known = np.isfinite(self.series[0].expected)
        fitted = self.series[0].expected[known]
        observed = self.rate[known]
        effort = self.effort[known]
        with np.errstate(all="ignore"):
            return {
                "catch_rate_correlation": float(np.corrcoef(observed, fitted)[0, 1]),
                "catch_correlation": float(np.corrcoef(observed * effort, fitted * effort)[0, 1]),
            }

    @abstractmethod
    def _regress(self) -> tuple[dict[str, Array], dict[str, Array]]:
        """Fit the real data, and return the parameters, and then the regression's correlation and ss, each by name."""

    @abstractmethod
    def _expected_rate(self) -> Array:
        """Return the model's catch rate in each year, or NaN where it has none."""

    @abstractmethod
    def _refit(self, counts: Array) -> tuple[dict[str, Array], Array]:
        """Return the parameters when each pair is used `counts` (pairs, n) times, and whether they give an MSY."""

    def _given_or_implied_effort(self) -> Array:
        """Return the effort by year. Without any, a lone index is taken as the catch rate, which implies the effort."""
        data = self.data
        effort = data.effort
        if effort is None and len(data.indices) == 1:
            [(name, index)] = data.indices.items()
            effort = data.catch / index
            self.notes.append(f"There is no effort, so the index {name} is taken as the catch rate.")
        if effort is None or np.isnan(effort).all():
            remedy = "Pick the index that is a catch rate, with --index" if data.indices else "Add a column of effort"
            raise InputError(f"{self.where}: has no effort, which the {self.options.model} model needs. {remedy}.")
        return effort

    def _check_effort(self) -> None:
        """Raise `InputError` unless the effort, once it begins, is unbroken, long enough and varied.

        Note a late start.
        """
        data = self.data
        effort = self.effort
        needs = f"the {self.options.model} model needs"
        begun = np.cumsum(np.isfinite(effort)) > 0
        faults = {"effort is missing": np.isnan(effort), "effort is 0": effort == 0}
        if self.curve == "fox":
            faults["catch is 0"] = data.catch == 0
        for fault, has_fault in faults.items():
            faulty_years = data.years[has_fault & begun]
            if faulty_years.size:
                raise InputError(
                    f"{self.where}: {fault} in {spans(faulty_years)}, but {needs} a catch rate above 0 in "
                    "every year. Fit schaefer, fox or pella, which allow gaps."
                )
        if begun.sum() < self.least_years:
            raise InputError(
                f"{self.where}: has {begun.sum()} years of effort, but {needs} at least {self.least_years}. Add more."
            )
        # The first year is left out, since in the inertia model it gives only the previous catch rate.
        if np.ptp(effort[begun][1:]) <= SAME_EFFORT * effort[-1]:
            raise InputError(
                f"{self.where}: effort is the same in every year, but {needs} it to vary. Check the effort."
            )
        if not begun.all():
            self.notes.append(f"The fit leaves out {spans(data.years[~begun])}, before the effort begins.")

    def _equilibrium_rate(self, effort: Array) -> Array:
        """Return the fitted equilibrium catch rate at each effort. On a Schaefer curve it may be negative."""
        return inertia_dynamics(self.curve, **self.parameters).equilibrium_catch_rate(effort)

    def _estimates(self, parameters: Mapping[str, Numbers]) -> dict[str, Parameter]:
        """Return the parameters with the reference points, next year's TACs and the status that follow from them.

        Fishing is measured as effort here, so `f_msy` and `f_01` are efforts, and `b_msy` is a catch rate.

        `f_01` is F0.1, at which the marginal yield is a tenth of that of an unfished stock. With U the last catch rate,
        the TAC at an effort f is G f U + (1 - G) times the equilibrium yield at f.
        """
        model = inertia_dynamics(self.curve, **parameters)
        references = model.references
        last_rate = self.rate[-1]
        f_01 = F01_OVER_FMSY[self.curve] * references.f_msy
        yield_01 = model.equilibrium(f_01).catch
        inertia = parameters.get("inertia", 1.0)  # Gulland's TAC keeps the last catch rate.
        return dict(parameters) | {
            "msy": references.msy,
            "f_msy": references.f_msy,
            "yield_01": yield_01,
            "f_01": f_01,
            "tac_msy": inertia * references.f_msy * last_rate + (1 - inertia) * references.msy,
            "tac_01": inertia * f_01 * last_rate + (1 - inertia) * yield_01,
            "b_ratio": last_rate / references.b_msy,
            "f_ratio": self.effort[-1] / references.f_msy,
        }

    def table(self) -> dict[str, Array]:
        """Return columns by year: the catch, effort and catch rate, and the fitted catch rate and catch."""
        expected = self.series[0].expected
        columns = {"year": self.data.years, "catch": self.data.catch, "effort": self.effort, "catch_rate": self.rate}
        return columns | {"fitted_catch_rate": expected, "fitted_catch": expected * self.effort}

    def abundance(self) -> Array:
        return self.rate

    def status_by_year(self) -> Array:
        """Return each year's catch rate over the equilibrium catch rate at MSY."""
        return self.rate * self.reference_points["f_msy"] / self.reference_points["msy"]

    @property
    def _pair_count(self) -> int:
        """The number of points in the regression."""
        # `least_years` give `FEWEST_PAIRS` pairs, and each further year gives one more.
        return len(self.used) - self.least_years + FEWEST_PAIRS

    @property
    def other_msy(self) -> float | None:
        """The MSY by the regression that was not chosen, or None if that gives none."""
        other = "least-squares" if self.options.regression == "geometric-mean" else "geometric-mean"
        try:
            return type(self)(self.data, self.options.replace(regression=other)).reference_points["msy"]
        except RunError:
            return None

    @property
    def msy_is_determined(self) -> bool:
        """Whether the regression's correlation differs from 0, by Fisher's z at the 5% level."""
        # The correlation is negative, since the catch rate falls with effort. The cap keeps z finite.
        fisher_z = np.arctanh(min(-self.goodness["correlation"], 1 - 1e-12))
        return bool(fisher_z * np.sqrt(self._pair_count - 3) > 1.96)

    def warnings(self) -> list[str]:
        """Return warnings on an MSY that depends on the regression, is weak or extrapolated, or a negative catch."""
        warnings = []
        msy = self.reference_points["msy"]
        other = self.other_msy
        if other is None or not 1 / _REGRESSIONS_AGREE < other / msy < _REGRESSIONS_AGREE:
            msy_by = {self.options.regression: number(msy)}
            by_other = "none" if other is None else number(other)
            geometric = msy_by.get("geometric-mean", by_other)
            least_squares = msy_by.get("least-squares", by_other)
            warnings.append(
                f"MSY depends on the regression: {geometric} by the geometric mean, {least_squares} by least squares."
            )
        if not self.msy_is_determined:
            warnings.append(
                f"The regression's correlation, {self.goodness['correlation']:.2f}, could be chance, which leaves MSY "
                "poorly determined."
            )
        if self.reference_points["f_msy"] > np.nanmax(self.effort):
            warnings.append("The effort of MSY is higher than any in the data, so MSY is an extrapolation.")
        negative = self.series[0].expected < 0
        if negative.any():
            warnings.append(
                f"The fitted catch is negative in {spans(self.data.years[negative])}. A Fox curve cannot go below 0."
            )
        return warnings

    def objections(self) -> list[str]:
        """Return an objection if G ended on the bound that a Fox curve sets."""
        return [
            f"G is {self.parameters[name]:g}, on the bound beyond which a Fox curve cannot be fitted to these data. "
            "Fit inertia-schaefer, or a model with biomass."
            for name in self.on_bounds
        ]

    def curves(self) -> Findings:
        """Return the MSY by the other regression, and the curve of equilibrium catch against effort."""
        f_msy = self.reference_points["f_msy"]
        highest_effort = max(np.nanmax(self.effort), 1.5 * f_msy)
        effort = np.linspace(0, CURVE_MARGIN * highest_effort, CURVE_POINTS)
        return {
            "msy_by_other_regression": self.other_msy,
            "equilibrium": {
                "axis": "effort",
                "observed": self.effort,
                "effort": effort,
                "catch": np.maximum(effort * self._equilibrium_rate(effort), 0),
                "effort_msy": f_msy,
            },
        }

    def resample(
        self, seeds: np.random.SeedSequence, which: Array, process_sd: float
    ) -> tuple[dict[str, Array], Array]:
        """Return the estimates from the bootstrap data sets with those numbers, and a mask of those that have an MSY.

        The regression's pairs are drawn with replacement, since new residuals would steepen a geometric-mean slope.
        """
        pairs = self._pair_count
        # Rows are drawn up to the highest number asked for, so that a data set does not depend on which others are.
        uniform = np.random.default_rng(seeds).random((which.max() + 1, pairs))[which]
        drawn_pairs = (uniform * pairs).astype(int)
        data_sets = np.arange(len(which))[:, None]
        counts = np.zeros((pairs, len(which)))
        np.add.at(counts, (drawn_pairs, data_sets), 1)
        with np.errstate(all="ignore"):
            parameters, ok = self._refit(counts)
            on_bound = parameters.pop("on_bound", False)
            estimates = self._estimates(parameters) | {"on_bound": on_bound}
        # Adding zeros gives every estimate the length of the batch.
        return {name: value + np.zeros(len(which)) for name, value in estimates.items()}, ok


class InertiaFit(RegressionFit):
    """The inertia model, in which the catch rate keeps a share G of last year's, and moves the rest to equilibrium."""

    least_years = 4

    def _regress(self) -> tuple[dict[str, Array], dict[str, Array]]:
        """Fit the curve at every G of the grid, and return the best one's parameters, and then its goodness of fit."""
        self.pairs = Pairs.of(self.effort[self.used, None], self.rate[self.used, None])
        self.scan = self.pairs.scan(GRID[:, None], self.options)
        best = self.scan.best()
        return {"inertia": best.inertia, "a": best.a, "b": best.b}, {"correlation": best.correlation, "ss": best.ss}

    @property
    def _previous_rate(self) -> Array:
        """The catch rate of the year before each year. The first is NaN."""
        return np.append(np.nan, self.rate[:-1])

    def _expected_rate(self) -> Array:
        """Return each year's fitted catch rate, G U[t-1] + (1 - G) Ue(f[t]), from the observed U[t-1]."""
        inertia = self.parameters["inertia"]
        return inertia * self._previous_rate + (1 - inertia) * self._equilibrium_rate(self.effort)

    def _refit(self, counts: Array) -> tuple[dict[str, Array], Array]:
        """Return the best parameters when each pair is used `counts` (pairs, n) times, and whether they give an MSY."""
        pairs = Pairs(
            effort=np.broadcast_to(self.pairs.effort, counts.shape),
            rate=np.broadcast_to(self.pairs.rate, counts.shape),
            previous_rate=np.broadcast_to(self.pairs.previous_rate, counts.shape),
            counts=counts,
        )
        best = pairs.search(self.options)
        return {"inertia": best.inertia, "a": best.a, "b": best.b, "on_bound": best.on_bound}, best.has_msy

    def table(self) -> dict[str, Array]:
        """Return the columns of any regression, and the two catch rates that the model blends, each with its catch."""
        equilibrium_rate = self._equilibrium_rate(self.effort)
        return super().table() | {
            "equilibrium_catch_rate": equilibrium_rate,
            "equilibrium_catch": equilibrium_rate * self.effort,
            "last_catch_rate": self._previous_rate,
            "catch_at_last_rate": self._previous_rate * self.effort,
        }

    @property
    def on_bounds(self) -> list[str]:
        """The inertia, if it is as high as a Fox curve allows.

        A G of 0 does not count: it is a stock without inertia.
        """
        return ["inertia"] if self.scan.best().on_bound[0] else []

    def warnings(self) -> list[str]:
        """Return the warnings of any regression, and one if the best G is 0."""
        warnings = super().warnings()
        if self.parameters["inertia"] == 0:
            warnings.append("G is 0, on its lower bound: the fit treats every year as an equilibrium.")
        return warnings

    def curves(self) -> Findings:
        """Return the curves of any regression, and the error at a selection of values of G that includes the best."""
        shown = np.union1d(np.arange(0, len(GRID), _SHOWN_STEP), self.scan.ss.argmin())
        return super().curves() | {"scan": {"inertia": GRID[shown], "ss": self.scan.ss[shown, 0]}}

    def model_table(self, sample: dict[str, Array] | None) -> Keys:
        """Return the keys of an inertia operating model, whose process error is the scatter about the fit."""
        known = np.isfinite(self._previous_rate)
        errors = self.rate[known] - self.series[0].expected[known]
        # A CV rather than logs of ratios, since a Schaefer curve may predict next to nothing, or less.
        freedom = max(known.sum() - len(self.parameters), 1)
        cv = np.sqrt((errors**2).sum() / freedom) / self.rate[known].mean()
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
    """Gulland's method, which takes each catch rate to be the equilibrium for the mean effort of three years."""

    least_years = 6

    @property
    def _mean_effort(self) -> Array:
        """The mean effort of each year and the two before it. The first two are NaN."""
        return np.append([np.nan] * 2, (self.effort[2:] + self.effort[1:-1] + self.effort[:-2]) / 3)

    @property
    def _regressed_years(self) -> Array:
        """The positions of the years that have a mean effort, except the last, which the paper leaves out."""
        return self.used[2:-1]

    def _line(self, counts: Array) -> Line:
        """Return the regression of the catch rate on the mean effort, with each year used `counts` (years, n) times."""
        years = self._regressed_years
        with np.errstate(all="ignore"):
            return regress(self._mean_effort[years, None], self.rate[years, None], counts, self.options)

    def _regress(self) -> tuple[dict[str, Array], dict[str, Array]]:
        """Return a and b, and then the correlation and the mean squared error of the root of the catch."""
        years = self._regressed_years
        a, b, correlation = self._line(np.ones((len(years), 1)))
        expected = inertia_dynamics(self.curve, a=a, b=b).equilibrium_catch_rate(self.effort[years])
        errors = np.sqrt(self.rate[years]) - np.sqrt(np.abs(expected))
        ss = np.mean(self._mean_effort[years] * errors**2)
        return {"a": a, "b": b}, {"correlation": correlation, "ss": ss}

    def _expected_rate(self) -> Array:
        """Return the equilibrium catch rate at each year's own effort, or NaN if it has no mean effort."""
        return np.where(np.isfinite(self._mean_effort), self._equilibrium_rate(self.effort), np.nan)

    def _refit(self, counts: Array) -> tuple[dict[str, Array], Array]:
        """Return a and b when each year is used `counts` (years, n) times, and whether they give an MSY."""
        a, b, _ = self._line(counts)
        return {"a": a, "b": b}, (b < 0) & (a > 0)

    def table(self) -> dict[str, Array]:
        return super().table() | {"mean_effort": self._mean_effort}

    def model_table(self, sample: dict[str, Array] | None) -> Keys:
        """Raise `InputError`, since the method has no dynamics to simulate."""
        raise InputError(f"model is {self.options.model}, which has no dynamics to simulate. Use inertia-{self.curve}.")
