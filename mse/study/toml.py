"""Reading TOML, with errors that name the characters which word processors and web pages slip in."""

import re
import tomllib
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from mse._base.errors import InputError, warn
from mse._base.settings import Table
from mse._base.text import UNSAVABLE, savable
from mse.data.text import read_text

# Strings and comments may hold any letter. A string that a curly quote was meant to close does not match.
_PIECES = re.compile(
    r'''"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?'{3,5}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#[^\n]*'''
    r"|(?P<odd>[^\t\n -~])",
    re.DOTALL,
)
_CONTROL = re.compile(r"[\0-\x08\x0b-\x1f\x7f]")
"""These are not allowed even in a string or a comment."""
_MOST_SHOWN = 10


def read_toml(path: Path) -> Table:
    text = read_text(path, encoding="utf-8")
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(*(f"{path}, {problem}" for problem in _problems(text, str(error)))) from None
    for key, value in _texts(table, ""):
        if found := UNSAVABLE.search(value):
            warn(f"{path}: {savable(key)} has a character that files cannot hold. It is saved as {savable(found[0])}.")
    return table


def _problems(text: str, message: str) -> list[str]:
    """Return what to say of a text that the TOML parser refused with this message. Each line starts with its place."""
    located = re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", message)
    cause = located[1] if located else message[:100]
    line = int(located[2]) if located else text.rstrip().count("\n") + 1
    content = text.split("\n")[line - 1]
    odd = _odd_characters(text)
    if located:
        column = int(located[3])
        stopped_at = content[column - 1 : column]
        if _CONTROL.match(stopped_at):
            odd.setdefault((line, stopped_at), column)
    if not any(place == line for place, _ in odd):
        return [
            f"line {line}: this is not valid TOML ({cause[0].lower()}{cause[1:]}): {content.strip()[:80]!r}. "
            "Check quotes and brackets, that numbers have no commas, and that no key or table appears twice."
        ]
    found = [f"line {place}, column {column}: {_described(char)}" for (place, char), column in sorted(odd.items())]
    if len(found) <= _MOST_SHOWN:
        return found
    last_line, _ = max(odd)
    more = f"line {last_line}: is the last of {len(found) - _MOST_SHOWN:,} more places like these."
    return [*found[:_MOST_SHOWN], more]


def _odd_characters(text: str) -> dict[tuple[int, str], int]:
    """Return the first column of each character that TOML does not allow outside strings, by line and character.

    A line's letters count only if it has nothing odder, since they then stand within quotes of the wrong kind.
    """
    marks: dict[tuple[int, str], int] = {}
    letters: dict[int, tuple[str, int]] = {}
    line = 1
    start = 0
    for found in _PIECES.finditer(text):
        if char := found["odd"]:
            line += text.count("\n", start, found.start())
            start = found.start()
            column = start - text.rfind("\n", 0, start)
            if char.isalpha():
                letters.setdefault(line, (char, column))
            else:
                marks.setdefault((line, char), column)
    marked = {place for place, _ in marks}
    return marks | {(place, char): column for place, (char, column) in letters.items() if place not in marked}


def _described(char: str) -> str:
    """Return the name of a character that is not valid TOML, and what to type instead."""
    name = unicodedata.name(char, "control character").lower()
    plain = unicodedata.normalize("NFKC", char)
    if "quotation mark" in name or "prime" in name:
        remedy = 'Type straight quotes, ", around the text'
    elif unicodedata.category(char) == "Pd" or "minus" in name:
        remedy = "Type a plain hyphen, -, in its place"
    elif unicodedata.category(char) == "Zs":
        remedy = "Type an ordinary space in its place, or nothing within a number"
        name = name.replace("no-break", "non-breaking")
    elif not char.isprintable():
        remedy = "It cannot be seen: type the line again"
    elif plain.isascii() and len(plain) == 1 and unicodedata.decomposition(char).startswith("<wide>"):
        remedy = f"Type {plain} in its place"
    else:
        remedy = "Put the name or text in straight quotes, or remove it"
    shown = f", {char}" if char.isprintable() else ""
    article = "an" if name[0] in "aeio" else "a"
    return f"has {article} {name} (U+{ord(char):04X}{shown}), which is not valid TOML here. {remedy}."


def _texts(value: object, key: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, str):
        yield key, value
    elif isinstance(value, dict):
        for name, item in value.items():
            yield from _texts(item, f"{key}.{name}".lstrip("."))
    elif isinstance(value, list):
        for item in value:
            yield from _texts(item, key)
