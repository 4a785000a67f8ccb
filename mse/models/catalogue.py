"""The scenarios that ship with the package, and the models in them."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any

from mse._base.errors import InputError, suggest
from mse._base.settings import from_table
from mse.models.base import Model
from mse.models.merging import merged


def folder() -> Path:
    """Return the folder of scenarios, which is inside the package once it is installed, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / "scenarios" if (package / "scenarios").is_dir() else package.parent / "scenarios"


def scenario_files() -> dict[str, Path]:
    """Return the file of each shipped scenario, by its name, in alphabetical order."""
    return {path.stem: path for path in sorted(folder().glob("*.toml"), key=lambda path: path.stem)}


@cache
def _tables() -> dict[str, dict[str, Any]]:
    """Return the keys of each shipped model, by its name."""
    return {
        path.stem: tomllib.loads(path.read_text(encoding="utf-8"))
        for path in sorted((folder() / "models").glob("*.toml"))
    }


def shipped_names() -> list[str]:
    return sorted(_tables())


def shipped_table(name: str, overrides: dict[str, Any]) -> dict[str, Any]:
    """Return a shipped model's keys, with some replaced. A replaced value loses the shipped one's provenance."""
    if not isinstance(name, str) or name not in _tables():
        raise InputError(f"{name!r} is not a shipped model. {suggest(name, _tables())}")
    return merged(_tables()[name], overrides)


def shipped(name: str, **overrides: Any) -> Model:
    """A model that ships with the package, such as "bluefin-east", with any of its keys replaced.

    Parameters
    ----------
    name
        One of the base models that `mse.catalogue()` lists.
    **overrides
        Keys of the model's kind, with the values that replace the shipped ones.

    Examples
    --------
    >>> mse.models.shipped("bluefin-east", process_sd=0.3).process_sd
    0.3
    """
    return from_table(Model, shipped_table(name, overrides))  # type: ignore[type-abstract]
