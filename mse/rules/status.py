"""An estimate of the stock, as a rule gets it."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from mse._base.arrays import Array
from mse._base.words import number
from mse.models import proxies
from mse.models.base import Model
from mse.models.exchange import Equilibrium

_FAR = 1000
"""The multiple of FMSY beyond which no proxy is looked for."""


class Status:
    """The stock at the start of the advice year, as managers believe it to be. Every value runs over replicates."""

    def __init__(
        self, model: Model, state: Array, failed: Any = False, _log_sd: Callable[[], Array | float] | None = None
    ) -> None:
        self._model, self._state = model, state
        self._failed = failed
        """The replicates in which an assessment failed, and a fallback stands in."""
        self._log_sd = _log_sd
        """Works out the standard deviation of the log of a predicted catch, if the source knows its own error."""

    @cached_property
    def biomass(self) -> Array:
        """Spawning biomass."""
        return self._model.spawning_biomass(self._state)

    @property
    def b_ratio(self) -> Array:
        """Spawning biomass over its level at MSY."""
        return self.biomass / self.b_msy

    @property
    def depletion(self) -> Array:
        """Spawning biomass over its unfished level."""
        return self.biomass / self.b0

    @property
    def msy(self) -> Array:
        return self._each(self._model._references.msy)

    @property
    def f_msy(self) -> Array:
        return self._each(self._model._references.f_msy)

    @property
    def b_msy(self) -> Array:
        return self._each(self._model._references.b_msy)

    @property
    def b0(self) -> Array:
        return self._each(self._model._references.b0)

    @property
    def effort_msy(self) -> Array:
        return self._each(self._model._references.effort_msy)

    def tac(self, f_ratio: Any) -> Array:
        """The catch that this multiple of FMSY would take, through the catch equation."""
        f_ratio = self._each(f_ratio)
        usable = np.isfinite(f_ratio) & (f_ratio >= 0)
        catch = self._model._catch_at(self._state, np.where(usable, f_ratio, 0) * self.f_msy)
        return np.where(usable, catch, f_ratio)

    def _proxy(self, fraction: Any, *, per_recruit: bool) -> tuple[Any, Equilibrium]:
        """F/FMSY, and its equilibrium, that leaves this fraction of unfished spawners, in all or per recruit."""
        model, key = self._model._yardstick, (np.asarray(fraction).tobytes(), per_recruit)
        # A model serves year after year, so it keeps the last answer.
        if (known := model.__dict__.get("_proxy")) is None or known[0] != key:
            known = model.__dict__["_proxy"] = key, _solve_proxy(model, fraction, per_recruit)
        return known[1]

    def _each(self, value: Any) -> Array:
        return value + np.zeros(self._state.shape[-1])


def _solve_proxy(model: Model, fraction: Any, per_recruit: bool) -> tuple[Array, Equilibrium]:
    points = model._references

    def left(f: Array) -> Array:
        settled = model._equilibrium(f)
        return settled.spr if per_recruit and settled.spr is not None else settled.spawning_biomass / points.b0

    far = _FAR * points.f_msy + np.zeros(max(np.size(fraction), model._width))
    f = proxies.f_leaving(left, fraction, far)
    # A replicate whose assessment failed has no FMSY either, and is counted as that.
    if (beyond := np.isnan(f) & np.isfinite(far)).any():
        wanted, least = (np.broadcast_to(share, far.shape)[beyond][0] for share in (fraction, left(far)))
        raise ValueError(
            f"its proxy is the F that leaves {number(100 * wanted, 3)}% of the unfished spawners, but no F leaves less "
            f"than {number(100 * least, 3)}%. Ask for a larger share, or check the model's selectivity and maturity"
        )
    return f / points.f_msy, model._equilibrium(f)
