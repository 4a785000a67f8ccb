"""Text that any file can hold."""

import re
from dataclasses import fields, is_dataclass, replace
from enum import Enum
from typing import TypeVar, cast

T = TypeVar("T")

UNSAVABLE = re.compile("[\0\ud800-\udfff\ufffe\uffff]")
"""NetCDF cannot hold NUL, UTF-8 no surrogate, and XML none of these."""
_RAW_BYTES = re.compile("[\udc80-\udcff]+")


def savable(text: str) -> str:
    """With each character that cannot be saved spelt out, as \\x00 is, so that names which differ still do."""
    if not UNSAVABLE.search(text):
        return text
    # Python keeps as surrogates the bytes of a file name that the locale cannot read. They are most often UTF-8.
    text = _RAW_BYTES.sub(lambda run: run[0].encode(errors="surrogateescape").decode(errors="backslashreplace"), text)
    return UNSAVABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def all_savable(value: T) -> T:
    """Plain data with `savable` applied to all of its text."""
    made: object = value
    if isinstance(value, Enum):
        return value
    if isinstance(value, str):
        made = savable(value)
    elif isinstance(value, dict):
        made = {all_savable(key): all_savable(item) for key, item in value.items()}
    elif isinstance(value, list | tuple) and not set(map(type, value)) <= {int, float}:
        made = type(value)(map(all_savable, value))
    elif is_dataclass(value) and not isinstance(value, type):
        made = replace(value, **{field.name: all_savable(getattr(value, field.name)) for field in fields(value)})
    return cast(T, made)
