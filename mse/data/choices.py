"""What the user has said about a file."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Choices:
    """The options of `read_data`, as far as they concern one table."""

    stock: str | None = None
    catch: str | None = None
    effort: str | None = None
    index: tuple[str, ...] = ()
    cv: tuple[str, ...] = ()
    year: str | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    decimal: str | None = None
    holds: str | None = None
    """The role of the columns whose names say nothing, in a file that holds one kind of series."""
    elsewhere: frozenset[str] = frozenset()
    """The roles that the user gave to columns of other files."""

    @property
    def catch_parts(self) -> list[str]:
        return [part.strip() for part in self.catch.split("+")] if self.catch else []

    @property
    def named(self) -> list[tuple[str, str]]:
        """Each name that was given, with its role."""
        catches = [self.catch, *self.catch_parts] if self.catch else []
        given = {"catch": catches, "effort": [self.effort] if self.effort else [], "index": self.index, "cv": self.cv}
        return [(role, name) for role, names in given.items() for name in names]
