"""The range that a field declares."""

from collections.abc import Mapping
from typing import get_args

from pydantic import BaseModel

_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def bounds(kind: type[BaseModel], name: str) -> dict[str, float]:
    """The declared range of a field, under the keys gt, ge, lt and le."""
    field = kind.model_fields[name]
    found: dict[str, float] = {}
    pending: list[object] = [*field.metadata, field.annotation]
    while pending:
        item = pending.pop()
        found |= {key: getattr(item, key) for key in _BOUNDS if getattr(item, key, None) is not None}
        pending += [*get_args(item), *getattr(item, "metadata", ())]
    return found


def describe_range(limits: Mapping[str, float]) -> str:
    return " and ".join(f"{words} {limits[key]:,.10g}" for key, words in _BOUNDS.items() if key in limits)
