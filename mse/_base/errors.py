"""The two ways in which work can fail, and the one way in which it warns."""

import difflib
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


class InputError(ValueError):
    """Bad input.

    Parameters
    ----------
    *problems
        Each is one line that names the place, the cause and the remedy.
    """

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


@contextmanager
def located(prefix: str) -> Iterator[None]:
    """Lead each problem that is found inside with the file or table that it is in."""
    try:
        yield
    except InputError as error:
        raise InputError(*(prefix + problem for problem in error.problems)) from None


class Problems(list[str]):
    """Collects what is wrong, so that it can all be said at once."""

    def attempt(self, prefix: str, make: Callable[P, T], *arguments: P.args, **keywords: P.kwargs) -> T | None:
        try:
            return make(*arguments, **keywords)
        except InputError as error:
            self.add(prefix, error.problems)
            return None

    def add(self, prefix: str, lines: Iterable[str]) -> None:
        self.extend(prefix + line for line in lines)

    def refuse(self) -> None:
        if self:
            raise InputError(*dict.fromkeys(self))


class RunError(RuntimeError):
    """A rule, model, fit or solve failed outright."""


@contextmanager
def blamed(opening: str) -> Iterator[None]:
    """Turn any exception in code that may be a user's own into a `RunError` that says whose it was."""
    try:
        yield
    except Exception as error:
        raise RunError(f"{opening}: {error} ({type(error).__name__})") from error


class MseWarning(UserWarning):
    """The result stands, but needs care."""


def warn(message: str) -> None:
    warnings.warn(message, MseWarning, stacklevel=3)


def suggest(word: object, choices: Iterable[object]) -> str:
    """The remedy for an unknown name: the nearest known one, or all of them."""
    names = [str(choice) for choice in choices]
    close = difflib.get_close_matches(str(word)[:80].lower(), names, n=1, cutoff=0.6)
    if close:
        return f"Did you mean {close[0]}?"
    return f"Choose from: {', '.join(names)}." if names else "There is none to choose from."
