"""From a file's bytes to its text, whichever program saved it."""

import codecs
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from mse._base.errors import InputError

MAX_BYTES = 10_000_000
"""The largest scenario or data file. A century of yearly data takes about a thousandth of this."""

CODE_PAGE = "cp1252"
"""Western Windows, tried when a file is not Unicode. Every code page agrees on digits and separators."""

# The little-endian mark of UTF-32 starts with that of UTF-16, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def read_text(path: str | os.PathLike[str], *, encoding: str | None = None) -> str:
    """Return a file's text, with no byte-order mark and with plain line ends."""
    return decode(read_bytes(path), str(path), encoding)


@contextmanager
def opened(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Open a file as a stream of bytes. A failure to open or read it raises `InputError`."""
    if "\0" in str(path):
        raise InputError(f"{str(path)!r} is not a file name.")
    try:
        if Path(path).is_dir():
            raise InputError(f"{path}: is a folder. Name a file in it.")
        with Path(path).open("rb") as stream:
            yield stream
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except UnicodeEncodeError:
        raise InputError(f"{path}: has a name that this locale cannot spell. Set PYTHONUTF8=1, or rename it.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error}).") from None


def read_bytes(path: str | os.PathLike[str], limit: int = MAX_BYTES) -> bytes:
    """Return a file's bytes, and refuse a file that has more than `limit`."""
    with opened(path) as stream:
        content = stream.read(limit + 1)
    if len(content) > limit:
        raise InputError(f"{path}: is larger than the limit of {limit / 1e6:g} MB. Save only the part that is needed.")
    return content


def detect_encoding(content: bytes, given: str | None = None) -> str:
    """Return the encoding of a file that starts with these bytes. A byte-order mark outranks the one that was given."""
    for mark, name in _MARKS.items():
        if content.startswith(mark):
            return name
    if given is not None:
        try:
            "a".encode(given)
        except (LookupError, ValueError, TypeError):
            raise InputError(f"encoding is {given!r}, which is not known. Try utf-8, cp1252 or cp1251.") from None
        return given
    start = content[:2000]
    # In UTF-16 without a mark, every other byte of Latin text is 0.
    even = start[::2].count(0)
    odd = start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        # Not final: a sample of a long file may end inside a character.
        codecs.getincrementaldecoder("utf-8")().decode(content, final=False)
    except UnicodeDecodeError:
        # A code page hardly ever makes valid UTF-8 by chance, so mostly valid text is UTF-8 with a stray byte.
        text = content.decode("utf-8", errors="replace")
        invalid = text.count("\ufffd")
        valid = len(text) - len(text.encode("ascii", errors="ignore")) - invalid
        return "utf-8" if valid > invalid else CODE_PAGE
    return "utf-8"


def decode(content: bytes, label: str, encoding: str | None = None) -> str:
    """Return a file's bytes as tidy text. Stray bytes are replaced only where UTF-8 or the code page was guessed."""
    chosen = detect_encoding(content, encoding)
    try:
        text = content.decode(chosen)
    except UnicodeError as error:
        if encoding is not None or chosen not in ("utf-8", CODE_PAGE):
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(f"{label}, line {line}: is not valid {chosen} text. Save the file as UTF-8.") from None
        text = content.decode(chosen, errors="replace")
    return tidy(text, label)


def tidy(text: str, label: str) -> str:
    """Return text without a byte-order mark and with plain line ends, and refuse what is plainly not text."""
    if "\0" in text or text.startswith("%PDF"):
        raise InputError(f"{label}: is not a text file. Save it as plain text in UTF-8.")
    # DOS programs end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
