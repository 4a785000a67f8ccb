"""Bootstrap samples whose nth member is the same however many are asked for.

Each kind of fit makes and refits its own data sets. Intervals are percentiles of those refits.
"""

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
"""The times that a replicate's data set is drawn before the bootstrap is given up."""
_TOLERATED_SHARE = 0.02
"""The share of refits that may fail, or end on a bound, without a warning. It is under the 5% in an interval's tail."""
_WIDE_INTERVAL = 3
"""The ratio of the ends of MSY's 90% interval beyond which MSY is called poorly determined."""


class Resampling(Settings):
    replicates: int = Field(ge=0, le=1_000_000, description="Number of bootstrap fits, or of draws from a posterior")
    seed: int = Field(ge=0, description="Seed of the bootstrap, or of the draws")
    process_sd: float = Field(0.0, ge=0, le=3, description="Standard deviation of the yearly log process error")
    level: float = Field(0.9, gt=0, lt=1, description="Probability that an interval should hold the truth")


@dataclass(frozen=True)
class Sample:
    """The estimates from a bootstrap or a posterior, with replicates on the last axis. A posterior redraws nothing."""

    values: dict[str, Array]
    """Each estimate by name, as (replicates,), or as (years, replicates) if it is yearly."""
    redrawn: Array = field(default_factory=lambda: np.zeros(1, dtype=bool))
    """True for a replicate whose first data set gave no fit."""
    on_bound: Array = field(default_factory=lambda: np.zeros(1, dtype=bool))
    """True where the search ended on a bound. These stay, since leaving them out would narrow the intervals."""

    def first(self, count: int) -> "Sample":
        """Return a sample of only the first `count` replicates."""
        values = {name: values[..., :count] for name, values in self.values.items()}
        return Sample(values, self.redrawn[:count], self.on_bound[:count])

    def bands(self, level: float) -> dict[str, Array]:
        """Return each estimate's percentile interval with that probability, as its low end and then its high end."""
        tails = [(1 - level) / 2, (1 + level) / 2]
        return {name: np.quantile(values, tails, axis=-1) for name, values in self.values.items()}

    def warnings(self) -> list[str]:
        """Return the warnings on the refits, and then that on the interval of MSY."""
        return self.fit_warnings() + self.interval_warnings()

    def fit_warnings(self) -> list[str]:
        """Return a warning if many refits failed, and one if many ended on a bound."""
        warnings = []
        if self.redrawn.mean() > _TOLERATED_SHARE:
            warnings.append(
                f"{self.redrawn.sum()} of {len(self.redrawn)} bootstrap data sets gave no fit, or no credible MSY, and "
                "were drawn again, so the uncertainty is understated."
            )
        if self.on_bound.mean() > _TOLERATED_SHARE:
            warnings.append(
                f"{self.on_bound.sum()} of {len(self.on_bound)} bootstrap fits ended on a bound of the search, so that "
                "bound, and not the data, limits the uncertainty. Give a prior, or fix a parameter."
            )
        return warnings

    def interval_warnings(self) -> list[str]:
        """Return a warning if the 90% interval of MSY is wide."""
        low, high = np.quantile(self.values["msy"], [0.05, 0.95])
        if high <= _WIDE_INTERVAL * low:
            return []
        return [f"MSY is poorly determined: the ends of its 90% interval differ {high / low:.0f}-fold."]


def bootstrap(estimate: Resampled, asked: Resampling, *, redraw_vast: bool = False) -> Sample:
    """Return the estimates from refitting the model to `asked.replicates` bootstrap data sets.

    A data set that gives no fit is drawn again, and `RunError` is raised if any still gives none after `_ATTEMPTS`
    draws. With `redraw_vast`, a data set is also drawn again if its fit is *vast*: the stock is at or above BMSY, with
    an MSY several times the real data's (see `Resampled.is_vast`).
    """

    def refit(attempt: int, which: Array) -> tuple[dict[str, Array], Array]:
        """Return the estimates for those replicates in that attempt, and a mask of the ones that are accepted."""
        seeds = np.random.SeedSequence(asked.seed, spawn_key=(_STREAM, attempt))
        values, ok = estimate.resample(seeds, which, asked.process_sd)
        if redraw_vast:
            ok = ok & ~estimate.is_vast(values)
        return values, ok

    values, ok = refit(0, np.arange(asked.replicates))
    redrawn = ~ok
    for attempt in range(1, _ATTEMPTS):
        if ok.all():
            break
        failed = np.flatnonzero(~ok)
        new_values, now_ok = refit(attempt, failed)
        ok[failed] = now_ok
        for name, column in values.items():
            column[..., failed] = new_values[name]
    if ok.all():
        # The flag of a search that ended on a bound comes among the estimates, perhaps as 0 or 1.
        on_bound = values.pop("on_bound") > 0
        return Sample(values, redrawn, on_bound)
    raise RunError(
        f"{estimate.where}: most bootstrap data sets give no {estimate.options.model} fit. "
        "Fix a parameter, give a prior, or choose another model."
    )
