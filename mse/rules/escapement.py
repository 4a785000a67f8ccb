"""Constant escapement."""

from collections.abc import Mapping
from typing import ClassVar

from pydantic import Field

from mse._base.arrays import Array
from mse.models.scales import RelativeTo, Scaled
from mse.numerics.roots import smallest_root
from mse.rules.advice import Tac
from mse.rules.base import Curve, Rule
from mse.rules.data import Data
from mse.rules.ramp import amount_at
from mse.rules.restraint import times


def tac_leaving(data: Data, wanted: Array, most: Array) -> Array:
    """Return the largest TAC, up to `most`, that is expected to leave the wanted spawning biomass a year later.

    It is 0 where even a year without fishing would leave less.
    """
    left_by = data.status._spawners_after
    unfished = data.step("Spawning biomass after a year without fishing", left_by(0 * most))
    tac, _ = smallest_root(lambda tac: 1 - left_by(tac) / wanted, guess=unfished - wanted, upper=most)
    return tac


class ConstantEscapement(Rule, Scaled):
    """Take whatever leaves a set spawning biomass at the end of the year."""

    kind: ClassVar[str] = "constant-escapement"
    _levels: ClassVar[Mapping[str, float]] = {"escapement": 5}

    escapement: float = Field(1.0, gt=0, le=1e18, description="Spawning biomass to leave")
    relative_to: RelativeTo = "bmsy"
    max_f: float = Field(2.0, gt=0, le=20, description="Cap on F, as a multiple of FMSY")

    def advise(self, data: Data) -> Tac:
        wanted = data.step("Spawning biomass to leave", amount_at(data.status, self.escapement, self._scale))
        most = data.step("Catch at the cap on F", self._cap(data))
        return Tac(tac_leaving(data, wanted, most))

    def _cap(self, data: Data) -> Array:
        """Return the catch at the rule's cap on F."""
        return data.status.tac(self.max_f)

    def describe(self) -> str:
        return (
            f"Take whatever is expected to leave the spawning stock at {self._in_words(self.escapement)} at the end of "
            f"the year, but fish at no more than {times(self.max_f, 'FMSY')}."
        )

    def response(self) -> Curve:
        if self._scale == "absolute":
            x_label = "Spawning biomass after a year without fishing"
            y_label = "Surplus that may be taken"
        else:
            x_label = f"B/{self._scale.upper()} after a year without fishing"
            y_label = f"Surplus that may be taken, over {self._scale.upper()}"
        level = self.escapement
        return Curve([0.0, level, 2 * level], [0.0, 0.0, level], x_label, y_label)
