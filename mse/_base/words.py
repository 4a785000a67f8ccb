"""Lists and counts as they read in a sentence."""

from collections.abc import Iterable


def listed(items: Iterable[str], most: int = 1000) -> str:
    """Return items as in "A, B and C". Of more than `most`, the last are only counted."""
    names = list(items)
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} others"]
    return "".join(names) if len(names) < 2 else f"{', '.join(names[:-1])} and {names[-1]}"


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, as in "1 rule" or "2,000 rules"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
