"""Choosing one FLStock by name, from a file that may hold several."""

import difflib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from mse._base.errors import InputError
from mse._base.words import listed

_HOW = 'with --stock NAME, or the key stock = "NAME"'
_MOST_LISTED = 12
"""More names than this would make a message too long to read."""


@dataclass(frozen=True)
class Label:
    """The names by which a stock in a file may be asked for."""

    path: str
    """Where R would find it, such as stocks$north. It is empty for a stock that was saved alone."""
    own_name: str = ""
    """What the stock's name slot holds."""


def short_names(labels: Sequence[Label]) -> list[str]:
    """Return for each stock the last part of its path, or the whole path where two stocks share that part."""
    ends = [label.path.rpartition("$")[2] or label.own_name for label in labels]
    counts = Counter(ends)
    return [end if counts[end] == 1 else label.path for end, label in zip(ends, labels, strict=True)]


def choose(labels: Sequence[Label], wanted: str | None) -> int:
    """Return the position of the stock that is called `wanted`, or of the only stock if no name is given."""
    names = short_names(labels)
    if wanted is None:
        if len(labels) > 1:
            raise InputError(f"holds {len(labels)} FLStocks ({_listed(names)}). Choose one {_HOW}.")
        return 0
    paths = [label.path for label in labels]
    ends = [path.rpartition("$")[2] for path in paths]
    own_names = [label.own_name for label in labels]
    for known in (paths, ends, own_names):
        matches = [position for position, name in enumerate(known) if name == wanted]
        if len(matches) == 1:
            return matches[0]
        if matches:
            alike = _listed([names[position] for position in matches])
            raise InputError(f"holds {len(matches)} FLStocks called {wanted!r} ({alike}). Choose one of those {_HOW}.")
    raise InputError(f"holds no FLStock called {wanted[:80]!r}. {_remedy(wanted, names)}")


def _remedy(wanted: str, names: list[str]) -> str:
    """Return a sentence that helps a user who asked for a stock that the file lacks."""
    if len(names) == 1:
        called = f"is called {names[0]}" if names[0] else "has no name"
        return f"Its only stock {called}. To read that, leave out stock."
    lowered = {name.lower(): name for name in names}
    if close := difflib.get_close_matches(wanted[:80].lower(), lowered, n=3):
        return f"Did you mean {' or '.join(lowered[name] for name in close)}?"
    return f"It holds {_listed(names)}."


def _listed(names: list[str]) -> str:
    return listed((name or "one without a name" for name in names), most=_MOST_LISTED)
