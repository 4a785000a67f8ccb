"""Field types for parameters that hold one number, or one for each gear or age."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, ValidationInfo

from mse._base.arrays import Parameter
from mse._base.errors import suggest
from mse._base.settings import branch

MAX_YEARS = 1000
"""The longest projection, so that a year beyond it can only be a date."""
DRAWN_ERRORS = ("process_sd", "process_start", "index_cv")
"""The keys of errors that a model's `draws` may give for each replicate, beside its parameters."""

Positive = Annotated[float, Field(gt=0, le=1e18)]
NonNegative = Annotated[float, Field(ge=0, le=1e18)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Share = Annotated[float, Field(ge=0, lt=1)]
Year = Annotated[int, Field(ge=-10_000, le=10_000)]


def _shape(value: object) -> str:
    """Return the tag of the form that a value has: a list, or one item."""
    return branch("list" if isinstance(value, list | tuple) else "one")


def _one_or_many(item: Any) -> Any:
    """Return the type of a field that holds one such item, or a list of them."""
    one = Annotated[item, Tag(branch("one"))]
    many = Annotated[tuple[item, ...], Tag(branch("list"))]
    return Annotated[one | many, Discriminator(_shape)]


def check_gears(named: Mapping[str, object], gears: tuple[str, ...], *, complete: bool) -> None:
    """Raise ValueError if a table names an unknown gear or, when it must be `complete`, leaves one out."""
    for name in named:
        if name not in gears:
            raise ValueError(f"names the gear {name}, which the model does not have. {suggest(name, gears)}")
    if complete and (missing := [gear for gear in gears if gear not in named]):
        raise ValueError(f"leaves out {', '.join(missing)}. Give a value for every gear")


def _in_gear_order(value: object, info: ValidationInfo) -> object:
    """Return a table by gear as a tuple in the order of the model's gears, and any other value as it is."""
    if not isinstance(value, Mapping):
        return value
    gears = info.data.get("gears", tuple(value))
    check_gears(value, gears, complete=True)
    return tuple(value[gear] for gear in gears)


def one_per_gear(value: object, info: ValidationInfo) -> object:
    """Return a field's value, after checking that a list has one item for each of the model's gears."""
    gears = info.data.get("gears")
    if isinstance(value, tuple) and gears is not None and len(value) != len(gears):
        raise ValueError(
            f"has {len(value)} values, but gears names {len(gears)} ({', '.join(gears)}). Give one for each gear"
        )
    return value


def one_per_age(value: object, info: ValidationInfo) -> object:
    """Return a field's value, after checking that a list has one item for each age of `weight_at_age`."""
    weights = info.data.get("weight_at_age")
    if isinstance(value, tuple) and weights is not None and len(value) != len(weights):
        raise ValueError(f"has {len(value)} values, but weight_at_age has {len(weights)}. Give one for each age")
    return value


def _by_gear(item: Any) -> Any:
    """Return the type of a field that holds one item for all gears, a list of them, or a table by gear."""
    return Annotated[_one_or_many(item), BeforeValidator(_in_gear_order), AfterValidator(one_per_gear)]


def _by_age(item: Any) -> Any:
    """Return the type of a field that holds one item for all ages, or a list of them."""
    return Annotated[_one_or_many(item), AfterValidator(one_per_age)]


if TYPE_CHECKING:
    PositiveByGear = Parameter
    NonNegativeByGear = Parameter
    ShareByGear = Parameter
    TextByGear = Parameter
    PositiveByAge = Parameter
    FractionByAge = Parameter
else:
    PositiveByGear = _by_gear(Positive)
    NonNegativeByGear = _by_gear(NonNegative)
    ShareByGear = _by_gear(Share)
    TextByGear = _by_gear(str)
    PositiveByAge = _by_age(Positive)
    FractionByAge = _by_age(Fraction)
