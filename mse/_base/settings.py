"""Frozen, validated settings, whose errors read as sentences."""

import reprlib
from collections.abc import Mapping
from typing import Any, ClassVar, Self, TypeVar, get_args

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from mse._base.docstrings import Documented
from mse._base.errors import InputError, suggest
from mse._base.ranges import bounds, describe_range

_RANGE_ERRORS = {"greater_than": "gt", "greater_than_equal": "ge", "less_than": "lt", "less_than_equal": "le"}
_EXPECTED = {
    "float": "a number",
    "finite": "a finite number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text in quotes",
    "tuple": "a list",
    "list": "a list",
    "dict": "a table",
    "model": "a table",
}
Table = dict[str, Any]
"""Keys and plain values, as in a scenario file or saved JSON."""
_BY_KEY = "\N{ZERO WIDTH SPACE}"
"""Leads the tag of a union's branch, which pydantic puts in an error's path and users should not see."""


def branch(name: str) -> str:
    return _BY_KEY + name


class Settings(BaseModel, **{"metaclass": Documented}):  # Spelt so, mypy still takes it for pydantic's own.
    """Base of every declaration: unknown keys and bad values are refused together, when the object is made."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
    _labels: ClassVar[tuple[str, ...]] = ()
    """The keys that only say what readers call a thing, and so are no part of its identity."""

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            problems = [line for detail in error.errors() for line in _explain(type(self), detail)]
            raise InputError(*dict.fromkeys(problems)) from None

    @field_validator("*", mode="before")
    @classmethod
    def _plain_values(cls, value: object, info: ValidationInfo) -> object:
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        annotation = cls.model_fields[info.field_name or ""].annotation
        if isinstance(value, bool) and not _admits_bool(annotation):
            raise ValueError(f"is {str(value).lower()}, but it is not a switch. Give a value")
        return value

    def replace(self, **changes: object) -> Self:
        """A copy with some values changed, checked as a new object would be.

        Parameters
        ----------
        **changes
            Keys of this class, with their new values.
        """
        return type(self)(**given_keys(self) | changes)

    def model_copy(self, *, update: Mapping[str, object] | None = None, deep: bool = False) -> Self:
        # Pydantic's own copy would skip the checks and carry over values cached from the old parameters.
        return self.replace(**(update or {}))

    def _bounds(self, name: str) -> dict[str, float]:
        """The range of a field, which a subclass may narrow by the values of its other fields."""
        return bounds(type(self), name)


def given_keys(settings: Settings) -> Table:
    """Those that were not left to their defaults, in the order of their declaration."""
    return {k: getattr(settings, k) for k in type(settings).model_fields if k in settings.model_fields_set}


def labels_of(settings: Settings) -> Table:
    """The labels that were given."""
    return {key: value for key, value in given_keys(settings).items() if key in settings._labels}


def picked(values: Mapping[str, object], kind: type[Settings]) -> Table:
    """The values that a class has keys for."""
    return {key: value for key, value in values.items() if key in kind.model_fields}


def allowed_range(settings: Settings, name: str) -> dict[str, float]:
    return settings._bounds(name)


S = TypeVar("S", bound=Settings)


def unchecked(settings: S, /, **values: object) -> S:
    """A copy whose fields may hold anything: arrays over replicates, or a solver's variables."""
    kind = type(settings)
    copy = object.__new__(kind)
    fields = {name: settings.__dict__[name] for name in kind.model_fields}
    object.__setattr__(copy, "__dict__", fields | values)
    object.__setattr__(copy, "__pydantic_fields_set__", settings.model_fields_set)
    object.__setattr__(copy, "__pydantic_extra__", None)
    object.__setattr__(copy, "__pydantic_private__", settings.__pydantic_private__)
    return copy


def _admits_bool(annotation: object) -> bool:
    return annotation in (bool, Any) or bool in get_args(annotation)


def _explain(kind: type[BaseModel], detail: Any) -> list[str]:
    """One of pydantic's errors as lines that each start with the key."""
    path = [part for part in detail["loc"] if not str(part).startswith(_BY_KEY)]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")
    error = detail["type"]
    context = detail.get("ctx", {})
    value = detail.get("input")
    cause = context.get("error")
    if isinstance(cause, InputError):
        return [f"{key}.{line}" if key else line for line in cause.problems]
    if cause is not None:
        return [f"{key} {cause}".strip().rstrip(".?") + ("?" if str(cause).endswith("?") else ".")]
    if error == "extra_forbidden":
        return [f"{key} is not a known key. {suggest(path[-1], kind.model_fields)}"]
    field = kind.model_fields.get(path[0]) if path else None
    meaning = f" ({field.description[0].lower()}{field.description[1:]})" if field and field.description else ""
    if error == "missing":
        return [f"{key} is missing{meaning}. Add it."]
    shown = f"{value:.10g}" if isinstance(value, float) else reprlib.repr(value)
    if error in _RANGE_ERRORS:
        side = _RANGE_ERRORS[error]
        limits = (bounds(kind, path[0]) if field else {}) | {side: context[side]}
        percent = side in ("lt", "le") and context[side] <= 3 and isinstance(value, int | float)
        hint = f" Did you mean {value / 100:g}?" if percent and 3 < value < 100 * context[side] else ""
        return [f"{key} is {shown}, but must be {describe_range(limits)}{meaning}.{hint}"]
    if error == "literal_error":
        choices = [word.strip(" '") for word in context["expected"].replace(" or ", ", ").split(",")]
        return [f"{key} is {shown}, which is not known. {suggest(value, choices)}"]
    if error in ("too_short", "too_long"):
        need = f"at least {context['min_length']}" if error == "too_short" else f"at most {context['max_length']}"
        return [f"{key} has {len(value)} values, but needs {need}{meaning}."]
    expected = _EXPECTED.get(error.split("_")[0])
    if expected and error.endswith(("_type", "_parsing", "_number", "_float")):
        return [f"{key} is {shown}, but must be {expected}{meaning}."]
    return [f"{key} is {shown}: {detail['msg'][0].lower()}{detail['msg'][1:]}{meaning}."]


def kinds(base: type[S], package: str = "") -> dict[str, type[S]]:
    """Every subclass that declares its own `kind`, a plugin's included. The latest definition of a name wins."""
    found: dict[str, type[S]] = {}
    for subclass in base.__subclasses__():
        if "kind" in vars(subclass) and subclass.__module__.startswith(package):
            found[vars(subclass)["kind"]] = subclass
        found |= kinds(subclass, package)
    return found


def from_table(base: type[S], table: Mapping[str, object]) -> S:
    """Make the subclass that a table's `kind` names, from its other keys."""
    known = kinds(base)
    values = dict(table)
    kind = values.pop("kind", None)
    if kind is None:
        raise InputError(f"kind is missing. Choose from: {', '.join(known)}.")
    if not isinstance(kind, str) or kind not in known:
        raise InputError(f"kind is {reprlib.repr(kind)}, which is not known. {suggest(kind, known)}")
    return known[kind](**values)


def as_table(value: object, *, labels: bool = True) -> Any:
    """The inverse of `from_table`: the keys that were given, as plain JSON values."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Settings):
        keys = {key: item for key, item in given_keys(value).items() if labels or key not in value._labels}
        return ({"kind": value.kind} if hasattr(value, "kind") else {}) | as_table(keys, labels=labels)
    if isinstance(value, Mapping):
        return {str(key): as_table(item, labels=labels) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [as_table(item, labels=labels) for item in value]
    return f"Python: {getattr(value, '__name__', type(value).__name__)}"
