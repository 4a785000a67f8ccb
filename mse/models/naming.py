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
        """Let a user's own field, property or attribute that has the name of a label keep its own meaning.

        `_labels` lists the keys that only name things in a report. A name that a user's class defines is taken off it.
        """
        super().__init_subclass__(**options)
        users_classes = [base for base in cls.__mro__ if not base.__module__.startswith("mse.")]
        annotated = {key for base in users_classes for key in inspect.get_annotations(base)}
        unannotated = {key for base in users_classes for key in vars(base) if key in cls._labels} - annotated
        if unannotated:
            # Pydantic refuses an attribute that hides a field, unless it is declared as a class variable.
            cls.__annotations__ = inspect.get_annotations(cls) | dict.fromkeys(unannotated, ClassVar[Any])
        cls._labels = tuple(key for key in cls._labels if key not in annotated | unannotated)

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        """Give a user's subclass its class name as its kind, if it would otherwise inherit that of its parent."""
        super().__pydantic_init_subclass__(**options)
        inherited = "kind" not in vars(cls) and getattr(cls, "kind", "custom") != "custom"
        if inherited and not cls.__module__.startswith("mse."):
            cls.kind = cls.__name__  # type: ignore[attr-defined]
