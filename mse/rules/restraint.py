"""Limits on a TAC and on its change, which many rules share."""

from typing import Annotated

import numpy as np
from pydantic import Field

from mse._base.arrays import Array, Numbers
from mse._base.numbers import number
from mse.rules.data import Data

Up = Annotated[float | None, Field(ge=0, le=100, description="Largest rise, as a fraction of the last TAC")]
Down = Annotated[float | None, Field(ge=0, le=1, description="Largest fall, as a fraction of the last TAC")]
MaxTac = Annotated[float | None, Field(gt=0, le=1e18, description="Largest TAC")]


def held(data: Data, tac: Array, up: Numbers | None, down: Numbers | None, applies: Array | bool = True) -> Array:
    """The TAC within a band about the last one."""
    if up is None and down is None:
        return tac
    data.step("TAC before the limit on change", tac)
    last = data.step("Last TAC", data._last_tac.sum(axis=0))
    return within_band(
        data, tac, last, up, down, data.step("The limit on change applies", applies & is_open(data, last))
    )


def is_open(data: Data, last: Array) -> Array:
    """After a closure there is no band, or the fishery could not reopen."""
    return last > 0 if data._restart is None else (last > 0) & (data._restart == 0)


def within_band(
    data: Data, wanted: Array, last: Array, up: Numbers | None, down: Numbers | None, applies: Array
) -> Array:
    limited = np.clip(wanted, None if down is None else last * (1 - down), None if up is None else last * (1 + up))
    limited = np.where(applies, limited, wanted)
    data._reliance.on_past = np.logical_or(data._reliance.on_past, np.atleast_2d(limited < wanted).any(axis=0))
    return limited


def capped(data: Data, tac: Array, max_tac: Numbers | None) -> Array:
    return tac if max_tac is None else np.minimum(data.step("TAC before the cap", tac), max_tac)


def in_words(up: float | None, down: float | None, max_tac: float | None = None, when: str = "") -> str:
    """Sentences to follow a rule's own, each led by a space."""
    moves = [f"{verb} by at most {percent(size)}" for verb, size in (("rise", up), ("fall", down)) if size is not None]
    band = f" {f'{when}, the' if when else 'The'} TAC may {' or '.join(moves)} at a time." if moves else ""
    return band + ("" if max_tac is None else f" The TAC is capped at {number(max_tac)}.")


def percent(fraction: float) -> str:
    return f"{number(100 * fraction, 3)}%"


def times(multiple: float, level: str) -> str:
    return level if multiple == 1 else f"{number(multiple, 3)} {level}"
