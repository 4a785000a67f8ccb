"""What a rule returns, and how it becomes limits by gear."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mse._base.arrays import Array, Numbers
from mse._base.docstrings import documented
from mse._base.errors import suggest
from mse.models.exchange import Baseline

Amount = Any
"""A number, an array over replicates, a dict of either by gear, or None for no limit."""


@documented()
@dataclass(frozen=True)
class Advice:
    """Limits on catch, effort or both. Each is a total, or a dict by gear, of numbers or arrays over replicates.

    A total TAC is split by base-year catch. With several gears, total effort is a multiple of the base year.

    Parameters
    ----------
    tac
        The most that may be caught.
    effort
        The most effort that may be used.
    multiple
        Effort as a multiple of the base year.
    """

    tac: Amount = None
    effort: Amount = None
    multiple: Amount = None


class Tac(Advice):
    """A total allowable catch.

    Parameters
    ----------
    tac
        A total, or a dict by gear, of numbers or arrays over replicates.

    Examples
    --------
    >>> def steady(data):
    ...     return mse.Tac(0.9 * data.last_tac)
    """

    def __init__(self, tac: Amount) -> None:
        super().__init__(tac=tac)


@documented()
class Effort(Advice):
    """An effort, given as itself or as a multiple of the base year.

    Parameters
    ----------
    effort
        A total, or a dict by gear, of numbers or arrays over replicates.
    multiple
        The same, as a multiple of the base year.
    """

    def __init__(self, effort: Amount = None, *, multiple: Amount = None) -> None:
        super().__init__(effort=effort, multiple=multiple)


@dataclass(frozen=True)
class Limits(Advice):
    """Advice as arrays of (gears, replicates), in which infinity sets no limit and NaN marks unusable advice."""

    open_access: Amount = False
    """Whether the fleet chooses its own effort, within the limits."""
    pooled: bool = False
    """Whether the limits were set as totals, which a model with a mix of F splits for itself."""

    def where(self, keep: Array, other: "Limits") -> "Limits":
        """Return these limits in the replicates where `keep` is true, and the other's in the rest."""

        def chosen(ours: Array | None, theirs: Array | None) -> Array | None:
            if ours is None and theirs is None:
                return None
            return np.where(keep, np.inf if ours is None else ours, np.inf if theirs is None else theirs)

        return Limits(
            tac=chosen(self.tac, other.tac),
            effort=chosen(self.effort, other.effort),
            open_access=np.where(keep, self.open_access, other.open_access),
            pooled=self.pooled and other.pooled,
        )

    def capped(self, total: Array | float) -> "Limits":
        """Return the limits with the gears' TACs cut by one factor, wherever together they exceed a total."""
        if self.tac is None or np.isinf(total).all():
            return self
        has_tac = np.isfinite(self.tac)
        given = self.tac.sum(axis=0, where=has_tac)
        return replace(self, tac=np.where(has_tac & (given > total), self.tac / given * total, self.tac))


def by_gear(advice: object, gears: tuple[str, ...], baseline: Baseline, replicates: int) -> Limits:
    """Return what a rule advised as limits of (gears, replicates), with totals split as in the base year.

    Raise TypeError or ValueError if it is not advice, or does not fit these gears and replicates.
    """
    if isinstance(advice, Limits):
        return advice
    if not isinstance(advice, Advice):
        raise TypeError(f"it returned {type(advice).__name__}, but must return mse.Tac(...) or mse.Effort(...)")
    if advice.effort is not None and advice.multiple is not None and not _both_by_gear(advice):
        raise TypeError("it gave both an effort and a multiple. Give one")
    given = [amount for amount in (advice.tac, advice.effort, advice.multiple) if amount is not None]
    tables = [amount for amount in given if isinstance(amount, Mapping)]
    if len(tables) == len(given):
        missing = [gear for gear in gears if not any(gear in table for table in tables)]
        if missing:
            raise ValueError(f"it set no limit for {', '.join(missing)}. Give every gear one; 0 closes it")

    tac = effort = None
    if advice.effort is not None:
        effort = _spread(advice.effort, gears, replicates, per_total=baseline.split_effort(1.0))
    if advice.multiple is not None:
        of_base = _spread(advice.multiple, gears, replicates, per_total=baseline.effort, per_gear=baseline.effort)
        effort = of_base if effort is None else np.minimum(effort, of_base)
    if advice.tac is not None:
        tac = _spread(advice.tac, gears, replicates, per_total=baseline.shares)
    return Limits(tac, effort, pooled=not tables)


def _spread(
    amount: Amount, gears: tuple[str, ...], replicates: int, *, per_total: Array, per_gear: Array | None = None
) -> Array:
    """Return an amount as (gears, replicates). A gear that a table leaves out gets infinity, which is no limit.

    A total is multiplied by `per_total`, and a gear's own entry in a table by its row of any `per_gear`.
    """
    if not isinstance(amount, Mapping):
        return per_total * _over_replicates(amount, replicates)
    rows = np.full((len(gears), replicates), np.inf)
    for gear, value in amount.items():
        if gear not in gears:
            raise ValueError(f"it named the gear {gear}, which the model does not have. {suggest(gear, gears)}")
        row = gears.index(gear)
        unit = 1.0 if per_gear is None else per_gear[row]
        rows[row] = _over_replicates(value, replicates) * unit
    return rows


def _both_by_gear(advice: Advice) -> bool:
    return isinstance(advice.effort, Mapping) and isinstance(advice.multiple, Mapping)


def _over_replicates(value: Numbers, replicates: int) -> Array:
    """Return a rule's number or array with a value for each replicate. Infinity becomes NaN, as it is no advice."""
    if isinstance(value, float) and math.isfinite(value):
        return np.full(replicates, value)
    values = np.asarray(value, dtype=float)
    if values.shape not in ((), (1,), (replicates,)):
        raise ValueError(
            f"its advice has the shape {values.shape}, but must be a number or one for each of {replicates} replicates"
        )
    return np.where(np.isinf(values), np.nan, values) + np.zeros(replicates)
