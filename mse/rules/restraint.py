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
    """Return a total TAC held within a band about the last, where that `applies` and the fishery is open.

    `up` and `down` are the largest rise and fall, as fractions of the last TAC. None sets no limit.
    """
    if up is None and down is None:
        return tac
    data.step("TAC before the limit on change", tac)
    last = data.step("Last TAC", data._last_tac.sum(axis=0))
    in_band = data.step("The limit on change applies", applies & is_open(data, last))
    return within_band(data, tac, last, up, down, in_band)


def is_open(data: Data, last: Array) -> Array:
    """Return where the last advice was above 0 and no restart is due. A band about a closure would never reopen it."""
    return last > 0 if data._restart is None else (last > 0) & (data._restart == 0)


def within_band(
    data: Data, wanted: Array, last: Array, up: Numbers | None, down: Numbers | None, applies: Array
) -> Array:
    """Return the wanted advice within a band about the last, where that applies, and note where it was held down."""
    lowest = None if down is None else last * (1 - down)
    highest = None if up is None else last * (1 + up)
    limited = np.where(applies, np.clip(wanted, lowest, highest), wanted)
    held_down = np.atleast_2d(limited < wanted).any(axis=0)
    data._reliance.on_past = np.logical_or(data._reliance.on_past, held_down)
    return limited


def capped(data: Data, tac: Array, max_tac: Numbers | None) -> Array:
    """Return a TAC held to `max_tac`, if there is one."""
    return tac if max_tac is None else np.minimum(data.step("TAC before the cap", tac), max_tac)


def in_words(up: float | None, down: float | None, max_tac: float | None = None, when: str = "") -> str:
    """Return sentences on a rule's band and cap, each led by a space. `when` opens the first, such as "Otherwise"."""
    moves = [f"{verb} by at most {percent(size)}" for verb, size in (("rise", up), ("fall", down)) if size is not None]
    words = ""
    if moves:
        subject = f"{when}, the TAC" if when else "The TAC"
        words += f" {subject} may {' or '.join(moves)} at a time."
    if max_tac is not None:
        words += f" The TAC is capped at {number(max_tac)}."
    return words


def percent(fraction: float) -> str:
    return f"{number(100 * fraction, 3)}%"


def times(multiple: float, level: str) -> str:
    """Return a multiple of a named level for a sentence: "0.8 FMSY", or just "FMSY" for a multiple of 1."""
    return level if multiple == 1 else f"{number(multiple, 3)} {level}"
