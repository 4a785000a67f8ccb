"""Bootstrap samples whose nth member is the same however many are asked for."""

from dataclasses import dataclass, field

import numpy as np
from pydantic import Field

from mse._base.arrays import Array
from mse._base.errors import RunError
from mse._base.settings import Settings
from mse.fitting.estimate import Resampled

_STREAM = 0xB007
"""Keeps the bootstrap's random numbers apart from those of a simulation with the same seed."""
_ATTEMPTS = 40


class Resampling(Settings):
    replicates: int = Field(ge=0, le=1_000_000, description="Number of bootstrap fits, or of draws from a posterior")
    seed: int = Field(ge=0, description="Seed of the bootstrap, or of the draws")
    process_sd: float = Field(0.0, ge=0, le=3, description="Standard deviation of the yearly log process error")
    level: float = Field(0.9, gt=0, lt=1, description="Probability that an interval should hold the truth")


@dataclass(frozen=True)
class Sample:
    """Of a bootstrap, or of a posterior, in which nothing is drawn again."""

    values: dict[str, Array]
    redrawn: Array = field(default_factory=lambda: np.zeros(1, dtype=bool))
    """True for a replicate whose first data set gave no fit."""
    on_bound: Array = field(default_factory=lambda: np.zeros(1, dtype=bool))
    """True where the search ended on a bound. These stay, since leaving them out would narrow the intervals."""

    def first(self, count: int) -> "Sample":
        values = {name: values[..., :count] for name, values in self.values.items()}
        return Sample(values, self.redrawn[:count], self.on_bound[:count])

    def bands(self, level: float) -> dict[str, Array]:
        """Percentile intervals, low then high."""
        tails = [(1 - level) / 2, (1 + level) / 2]
        return {name: np.quantile(values, tails, axis=-1) for name, values in self.values.items()}

    def warnings(self) -> list[str]:
        return self.fit_warnings() + self.interval_warnings()

    def fit_warnings(self) -> list[str]:
        """Return a warning if many refits failed, and one if many ended on a bound."""
        found = []
        if self.redrawn.mean() > 0.02:
            found.append(
                f"{self.redrawn.sum()} of {len(self.redrawn)} bootstrap data sets gave no fit, or no credible MSY, and "
                "were drawn again, so the uncertainty is understated."
            )
        if self.on_bound.mean() > 0.02:
            found.append(
                f"{self.on_bound.sum()} of {len(self.on_bound)} bootstrap fits ended on a bound of the search, so that "
                "bound, and not the data, limits the uncertainty. Give a prior, or fix a parameter."
            )
        return found

    def interval_warnings(self) -> list[str]:
        """Return a warning if the 90% interval of MSY is wide."""
        low, high = np.quantile(self.values["msy"], [0.05, 0.95])
        if high <= 3 * low:
            return []
        return [f"MSY is poorly determined: the ends of its 90% interval differ {high / low:.0f}-fold."]


def bootstrap(estimate: Resampled, asked: Resampling, *, wary: bool = False) -> Sample:
    """A data set that gives no fit is drawn again, and if `wary`, so is one whose stock is too good to count on."""

    def attempt(number: int, which: Array) -> tuple[dict[str, Array], Array]:
        values, ok = estimate.resample(
            np.random.SeedSequence(asked.seed, spawn_key=(_STREAM, number)), which, asked.process_sd
        )
        return values, ok & ~estimate.too_good(values) if wary else ok

    values, ok = attempt(0, np.arange(asked.replicates))
    redrawn = ~ok
    for number in range(1, _ATTEMPTS):
        if ok.all():
            on_bound = values.pop("on_bound") > 0
            return Sample(values, redrawn, on_bound)
        failed = np.flatnonzero(~ok)
        again, ok[failed] = attempt(number, failed)
        for name, column in values.items():
            column[..., failed] = again[name]
    raise RunError(
        f"{estimate.where}: most bootstrap data sets give no {estimate.options.model} fit. "
        "Fix a parameter, give a prior, or choose another model."
    )
