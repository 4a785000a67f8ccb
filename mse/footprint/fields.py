"""The columns of a ping file: their usual names, and how a position, a speed and a vessel are written."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError, suggest
from mse.data.names import find_column, key, listed, unit_of, words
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
_OTHER_SPEEDS = {"km", "kmh", "kph", "m", "ms", "mph"}
_ANGLE = re.compile(
    r"([NSEW])?\s*(-)?(\d+(?:\.\d+)?)\s*(?:[°º ]\s*(?:(\d+(?:\.\d+)?)\s*['′]?\s*(?:(\d+(?:\.\d+)?)\s*[\"″]?)?)?)?"
    r"\s*([NSEW])?"
)


def check_named(named: Mapping[str, str]) -> None:
    for role in named.keys() - _NAMES.keys():
        raise InputError(f"columns has {role}, which a ping does not have. {suggest(role, _NAMES)}")


def preferred(names: list[str], known: str, suffixes: set[str]) -> list[int]:
    """The columns with the best of the known names, which may end in some of these words."""
    plain = [words(name) for name in names]
    short = ["".join(parts[:1] + tuple(word for word in parts[1:] if word not in suffixes)) for parts in plain]
    for wanted in known.replace(" ", "").split(","):
        if found := [column for column, name in enumerate(short) if name == wanted]:
            return found
    return []


def recognised(names: list[str], named: Mapping[str, str]) -> int:
    """How many of a ping's columns a row names."""
    keys = set(map(key, names))
    return sum(key(named[r]) in keys if r in named else bool(preferred(names, _NAMES[r], _SUFFIXES)) for r in _NAMES)


def find_columns(names: list[str], named: Mapping[str, str], place: str) -> dict[str, int]:
    """A log of one vessel has no column for it."""
    lone = key(named.get("vessel", "")) == NO_COLUMN and NO_COLUMN not in map(key, names)
    roles = [role for role in _NAMES if not (lone and role == "vessel")]
    columns = {role: find_column(names, name, place) for role, name in named.items() if role in roles}
    for role in roles:
        found = [column for column in preferred(names, _NAMES[role], _SUFFIXES) if column not in columns.values()]
        if role in columns or not found:
            continue
        if len(found) > 1:
            raise InputError(f"{place}: the {role} could be {listed([names[c] for c in found])}. Pick with --{role}.")
        columns[role] = found[0]
    if "time" not in columns and "date" in columns:
        columns["time"] = columns.pop("date")
    if missing := [role for role in ("time", "latitude", "longitude", "speed") if role not in columns]:
        missing = ["vessel"] * ("vessel" in roles and "vessel" not in columns) + missing
        options = ", ".join(f"--{role}" for role in missing)
        raise InputError(f"{place}: has no column for {listed(missing)} (found: {listed(names)}). Name with {options}.")
    check_speed_unit(unit_of(names[columns["speed"]]) or " ".join(words(names[columns["speed"]])[1:]), place)
    return columns


def check_speed_unit(unit: str, place: str) -> None:
    if _OTHER_SPEEDS & set(words(unit.strip("()[]"))):
        raise InputError(f"{place}: the speed is in {unit}, but must be in knots. Convert it.")


def vessel_name(text: str) -> str:
    """One spelling for 00123, 123 and 123.0, and for upper and lower case. Empty if the cell names no vessel."""
    text = unicodedata.normalize("NFKC", text).strip().casefold()
    if number := re.fullmatch(r"(?:0*(\d+)|([1-9]\d{0,2}(?:[,\s]\d{3})+))(?:\.0)?", text):
        return number[1] or re.sub(r"\D", "", number[2])
    return "" if is_missing(text) else " ".join(text.rstrip(".").split())


def measurements(cells: Sequence[str], hemispheres: str = "") -> Array:
    """Positions or speeds. They never reach 1,000, so a comma can only be a decimal mark."""
    with suppress(ValueError):
        return np.fromiter(map(float, cells), float, len(cells))
    try:
        return np.array([cell if cell and cell != "NA" else "nan" for cell in cells], dtype=float)
    except ValueError:
        return np.array([_measurement(cell, hemispheres) for cell in cells])


def _measurement(text: str, hemispheres: str) -> float:
    text = text.replace(",", ".")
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
    before, minus, degrees, minutes, seconds, after = match.groups("")
    side, parts = before + after, [float(part or 0) for part in (degrees, minutes, seconds)]
    if side not in ("", *hemispheres) or (minus and side) or max(parts[1:]) >= 60:
        return UNREADABLE
    return (-1 if minus or side in ("S", "W") else 1) * (parts[0] + parts[1] / 60 + parts[2] / 3600)
