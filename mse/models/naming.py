"""The names under which models, rules and metrics are saved."""

import inspect
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator

from mse._base.settings import Settings


def _one_line(text: str) -> str:
    if not text.isprintable():
        raise ValueError("must be printable text on one line")
    return text


Label = Annotated[str, AfterValidator(_one_line)]


class Kinded(Settings):
    """A user's subclass of a built-in kind gets a kind of its own, or it would be saved and rebuilt as its parent."""

    def __init_subclass__(cls, **options: Any) -> None:
        """A user's own field, property or attribute that has the name of a label keeps its own meaning."""
        super().__init_subclass__(**options)
        theirs = [base for base in cls.__mro__ if not base.__module__.startswith("mse.")]
        annotated = {key for base in theirs for key in inspect.get_annotations(base)}
        plain = {key for base in theirs for key in vars(base) if key in cls._labels} - annotated
        if plain:
            cls.__annotations__ = inspect.get_annotations(cls) | dict.fromkeys(plain, ClassVar[Any])
        cls._labels = tuple(key for key in cls._labels if key not in annotated | plain)

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        inherited = "kind" not in vars(cls) and getattr(cls, "kind", "custom") != "custom"
        if inherited and not cls.__module__.startswith("mse."):
            cls.kind = cls.__name__  # type: ignore[attr-defined]
