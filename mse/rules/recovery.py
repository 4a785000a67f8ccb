"""A rebuilding plan that is worked out afresh each time that advice is given."""

from collections.abc import Mapping
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from mse._base.arrays import Array
from mse._base.words import counted
from mse.models.exchange import Control
from mse.models.scales import RelativeTo, Scaled
from mse.numerics.roots import smallest_root
from mse.rules.advice import Advice, Effort, Tac
from mse.rules.base import Rule
from mse.rules.data import Data
from mse.rules.ramp import amount_at


class Recovery(Rule, Scaled):
    """The highest constant effort, up to that of MSY, that would take the estimated stock to a target by a deadline."""

    kind: ClassVar[str] = "recovery"
    _levels: ClassVar[Mapping[str, float]] = {"target": 5}

    within: int = Field(10, ge=1, le=100, description="Years to the deadline; after it, each plan looks this far ahead")
    target: float = Field(1.0, gt=0, le=1e18, description="Spawning biomass to reach")
    relative_to: RelativeTo = "bmsy"
    instrument: Literal["effort", "tac"] = Field(
        "effort", description="Advise the effort, or the TAC that it would take"
    )

    def advise(self, data: Data) -> Advice:
        status = data.status
        believed = status._dynamics  # The model that managers believe in, which projects their estimate.
        elapsed = data.year - data.first_year
        years_left = self.within - elapsed if elapsed < self.within else self.within
        effort_at_msy = believed.baseline.split_effort(status.effort_msy)

        def share_of_target_missed(fraction: Array) -> Array:
            """Return how far short the stock is at the deadline, under this fraction of the effort of MSY."""
            control = believed.baseline.pooled(Control(effort=fraction * effort_at_msy))
            state = status._state
            for _ in range(years_left):
                opening = state
                state = believed.expected(opening, control).state
            return 1 - believed.spawners_left(opening, state) / amount_at(status, self.target, self._scale)

        # With no root, the search gives the nearer end: a closure, or the effort of MSY.
        fraction, _ = smallest_root(share_of_target_missed, guess=np.full(data.replicates, 0.5), upper=1.0)
        fraction = np.where(np.isfinite(status.b_ratio), fraction, np.nan)
        if self.instrument == "effort":
            return Effort(fraction * status.effort_msy)
        control = believed.baseline.pooled(Control(effort=np.nan_to_num(fraction * effort_at_msy)))
        catch = believed.expected(status._state, control).catch.sum(axis=0)
        return Tac(np.where(np.isnan(fraction), np.nan, catch))

    def describe(self) -> str:
        level = self._in_words(self.target)
        lead = "Effort is" if self.instrument == "effort" else "The TAC is the catch of the effort that is"
        return (
            f"{lead} the highest, up to that of MSY, that would rebuild the estimated stock to {level} within "
            f"{counted(self.within, 'year')} of the start. If none would, the fishery is closed."
        )
