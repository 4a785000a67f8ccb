"""The reference points that an FLStock may carry, as FLRef's slot refpts or as an attribute called benchmark."""

import numpy as np

from mse._base.arrays import Array
from mse._base.numbers import number
from mse._base.words import listed

ATTRIBUTES = ("benchmark", "refpts")
_KEYS = {"blim": "blim", "bpa": "bpa", "btrigger": "btrigger", "msybtrigger": "btrigger", "fmsy": "fmsy"}
"""The record's key for each name in a file, once that is in small letters and has no punctuation."""
_NAMES = {"blim": "Blim", "bpa": "Bpa", "btrigger": "MSY Btrigger", "fmsy": "FMSY"}
_FURTHEST = 20
"""A level so many times above or below every spawning biomass is in another unit, or is a fraction. It is assumed."""
_HIGHEST_FMSY = 5.0
"""The most that `mse init` accepts from a user."""


def usable(
    given: dict[str, float], tonnes_per_unit: float, ssb: Array, *, same_f_ages: bool, notes: list[str]
) -> dict[str, float]:
    """Return the points that fit this stock, under the record's keys and in tonnes. Add a note for each that does not.

    `tonnes_per_unit` is the size of the unit in which R gives the stock's spawning biomass.
    """
    points: dict[str, float] = {}
    for name, value in given.items():
        key = _KEYS.get("".join(filter(str.isalpha, name.lower())))
        if key and np.isfinite(value) and value > 0:
            points.setdefault(key, value if key == "fmsy" else value * tonnes_per_unit)

    for key, value in list(points.items()):
        if reason := _objection(key, value, ssb, same_f_ages):
            notes.append(f"The file's {_NAMES[key]} of {number(value, 3)} is not used, as {reason}.")
            del points[key]
    below_limit = [key for key in ("bpa", "btrigger") if points.get(key, np.inf) < points.get("blim", 0)]
    if below_limit:
        notes.append(
            f"The file's Blim is above its {listed(_NAMES[key] for key in below_limit)}, so only Blim is used."
        )
    return {key: value for key, value in points.items() if key not in below_limit}


def _objection(key: str, value: float, ssb: Array, same_f_ages: bool) -> str:
    """Return a clause that says why a reference point cannot be used for this stock, or else ""."""
    if key != "fmsy":
        if ssb.min() / _FURTHEST < value < ssb.max() * _FURTHEST:
            return ""
        return f"spawning biomass runs from {number(ssb.min(), 3)} to {number(ssb.max(), 3)} t"
    if value > _HIGHEST_FMSY:
        return "it is too high to be an F"
    return "" if same_f_ages else "f_ages differs from the file's Fbar ages"
