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
        """The names that the user joined with + as the catch."""
        return [part.strip() for part in self.catch.split("+")] if self.catch else []

    @property
    def named(self) -> list[tuple[str, str]]:
        """Each name that the user gave, as a pair of its role and the name. A sum counts whole, and by its parts."""
        named = []
        if self.catch:
            named += [("catch", name) for name in (self.catch, *self.catch_parts)]
        if self.effort:
            named.append(("effort", self.effort))
        named += [("index", name) for name in self.index]
        named += [("cv", name) for name in self.cv]
        return named
