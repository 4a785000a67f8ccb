"""The columns of a ping file: their usual names, and how a position, a speed and a vessel are written."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError, suggest
from mse.data.names import find_column, key, short_list, unit_of, words
from mse.data.numbers import is_missing, to_number
from mse.footprint.lone_vessel import NO_COLUMN

UNREADABLE = math.inf
"""Stands for a cell that is neither a number nor a code for missing."""

VESSEL_NAMES = (
    "ve ref, vessel id, vessel, vessel number, mmsi, imo, cfr, permit, permit id, permit number, permit no, "
    "vessel permit, vp num, vessel name, boat id, boat, ship id, ship, buque, barco, embarcacion, embarcacao, navio, "
    "navire, bateau, matricula, permiso, permis, licence, license, licencia, licenca"
)
_NAMES = {
    "vessel": VESSEL_NAMES,
    "time": "si time, timestamp, datetime, date time, time stamp, base date time, pos sent date, si datim, "
    "position time, position date, fecha hora, fecha y hora, date heure, data hora, time, hora, heure",
    "date": "si date, date, fecha, data",
    "latitude": "si lati, latitude, lat, latitud, lati",
    "longitude": "si long, longitude, lon, long, lng, longitud",
    "speed": "si sp, speed, sog, speed over ground, vessel speed, average speed, avg speed, velocidad, velocidade, "
    "vitesse, knots",
    "country": "ve cou",
}
"""For each role, its names in order of preference."""

_SUFFIXES = {"utc", "gmt", "dd", "deg", "degrees", "decimal", "gps", "kn", "kt", "kts", "knots", "nudos", "noeuds"}
"""Words that may follow a column's name without changing what it holds."""
_OTHER_SPEEDS = {"km", "kmh", "kph", "m", "ms", "mph"}
_ANGLE = re.compile(
    r"""
    ([NSEW])? \s* (-)?
    (\d+(?:\.\d+)?) \s*                                      # degrees
    (?: [°º ] \s*
        (?: (\d+(?:\.\d+)?) \s* ['′]? \s*                    # minutes
            (?: (\d+(?:\.\d+)?) \s* ["″]? )?                 # seconds
        )?
    )?
    \s* ([NSEW])?
    """,
    re.VERBOSE,
)
_PADDED_NUMBER = re.compile(r"0*(\d+)(?:\.0)?")
_GROUPED_NUMBER = re.compile(r"([1-9]\d{0,2}(?:[,\s]\d{3})+)(?:\.0)?")
"""A whole number with thousands separators."""


def check_named(named: Mapping[str, str]) -> None:
    """Raise an error if a user has named a column for a role that a ping does not have."""
    for role in named.keys() - _NAMES.keys():
        raise InputError(f"columns has {role}, which a ping does not have. {suggest(role, _NAMES)}")


def preferred(names: list[str], known: str, suffixes: set[str]) -> list[int]:
    """Return the columns that have the earliest of the known names, which are separated by commas.

    Case and spaces are ignored, and so are any `suffixes` after a name's first word.
    """
    stems = []
    for name in names:
        parts = words(name)
        later = [word for word in parts[1:] if word not in suffixes]
        stems.append("".join([*parts[:1], *later]))
    for wanted in known.replace(" ", "").split(","):
        if wanted in stems:
            return [column for column, stem in enumerate(stems) if stem == wanted]
    return []


def recognised(names: list[str], named: Mapping[str, str]) -> int:
    """Return how many of a ping's columns a row names, by the user's name for each or else by a usual one."""
    keys = set(map(key, names))

    def is_there(role: str) -> bool:
        if role in named:
            return key(named[role]) in keys
        return bool(preferred(names, _NAMES[role], _SUFFIXES))

    return sum(is_there(role) for role in _NAMES)


def find_columns(names: list[str], named: Mapping[str, str], place: str) -> dict[str, int]:
    """Return the position in a header of each role's column. A log of one vessel may have none for the vessel."""
    roles = list(_NAMES)
    is_one_vessel = key(named.get("vessel", "")) == NO_COLUMN and NO_COLUMN not in map(key, names)
    if is_one_vessel:
        roles.remove("vessel")
    columns = {role: find_column(names, name, place) for role, name in named.items() if role in roles}
    for role in roles:
        free = [column for column in preferred(names, _NAMES[role], _SUFFIXES) if column not in columns.values()]
        if role in columns or not free:
            continue
        if len(free) > 1:
            rivals = short_list([names[column] for column in free])
            raise InputError(f"{place}: the {role} could be {rivals}. Pick with --{role}.")
        columns[role] = free[0]
    if "time" not in columns and "date" in columns:
        columns["time"] = columns.pop("date")
    if missing := [role for role in ("time", "latitude", "longitude", "speed") if role not in columns]:
        if not is_one_vessel and "vessel" not in columns:
            missing.insert(0, "vessel")
        options = ", ".join(f"--{role}" for role in missing)
        raise InputError(
            f"{place}: has no column for {short_list(missing)} (found: {short_list(names)}). Name with {options}."
        )
    speed_name = names[columns["speed"]]
    after_first_word = " ".join(words(speed_name)[1:])
    check_speed_unit(unit_of(speed_name) or after_first_word, place)
    return columns


def check_speed_unit(unit: str, place: str) -> None:
    """Raise an error if a text names a unit of speed other than knots."""
    if _OTHER_SPEEDS & set(words(unit.strip("()[]"))):
        raise InputError(f"{place}: the speed is in {unit}, but must be in knots. Convert it.")


def vessel_name(text: str) -> str:
    """Return one spelling for 00123, 123 and 123.0, and for upper and lower case. It is empty for a missing name."""
    text = unicodedata.normalize("NFKC", text).strip().casefold()
    if match := _PADDED_NUMBER.fullmatch(text):
        return match[1]
    if match := _GROUPED_NUMBER.fullmatch(text):
        return re.sub(r"\D", "", match[1])
    return "" if is_missing(text) else " ".join(text.rstrip(".").split())


def measurements(cells: Sequence[str], hemispheres: str = "") -> Array:
    """Return positions in degrees, or speeds: NaN where missing, and `UNREADABLE` where no number.

    `hemispheres` has the letters that a position may carry, such as "NS". The quickest readings are tried first.
    """
    with suppress(ValueError):
        return np.fromiter(map(float, cells), float, len(cells))
    try:
        return np.array([cell if cell and cell != "NA" else "nan" for cell in cells], dtype=float)
    except ValueError:
        return np.array([_measurement(cell, hemispheres) for cell in cells])


def _measurement(text: str, hemispheres: str) -> float:
    """Return one cell of `measurements`. A position may be in degrees, minutes and seconds."""
    text = text.replace(",", ".")  # No value reaches 1,000, so a comma can only be a decimal mark.
    try:
        return float(text)
    except ValueError:
        text = text.strip()
    if is_missing(text):
        return math.nan
    if (number := to_number(text, ".")) is not None:
        return number
    match = _ANGLE.fullmatch(text.upper()) if hemispheres and len(text) < 40 else None
    if not match:
        return UNREADABLE
    letter_before, minus, *parts, letter_after = match.groups("")
    degrees, minutes, seconds = (float(part or 0) for part in parts)
    side = letter_before + letter_after
    if side not in ("", *hemispheres) or (minus and side) or minutes >= 60 or seconds >= 60:
        return UNREADABLE
    angle = degrees + minutes / 60 + seconds / 3600
    return -angle if minus or side in ("S", "W") else angle
