"""Writing files so that none is ever half-written, and users' text never becomes a formula."""

import errno
import os
import signal
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

from mse._base.errors import InputError
from mse._base.ledger import note_rewritten
from mse._base.text import savable

if TYPE_CHECKING:
    import pandas as pd

_ROWS = 50_000
"""Of a CSV file, written at a time."""


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path, which takes the place of `path` only if the block succeeds."""
    path = Path(path)
    check_name(path)
    temporary = path.with_name(f".{uuid.uuid4().hex}.partial{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield temporary
            temporary.replace(path)
            note_rewritten(path)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise cannot_write(path, error) from None


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back until the end of a block that must not be cut short."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) is None:
        yield
        return
    held: list[int] = []
    before = signal.signal(signal.SIGINT, lambda number, frame: held.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
        if held:
            signal.raise_signal(signal.SIGINT)


def check_name(path: Path) -> None:
    try:
        if b"\0" in os.fsencode(path):
            raise InputError(f"{str(path)!r} is not a file name. Choose another.")
    except UnicodeError:
        raise InputError(f"{str(path)!a}: this locale has no such letters. Choose another name.") from None


def cannot_write(path: Path, error: OSError) -> InputError:
    """Return the error to show for a failure to write, with the remedy that suits its cause."""
    cause = os.strerror(error.errno) if error.errno else str(error)
    remedy = "Choose another place."
    if error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT):
        remedy = "Make room, or choose another place."
    elif error.errno in (errno.EACCES, errno.EPERM, errno.EBUSY, errno.ETXTBSY):
        remedy = "Check that you may write there, or choose another place."
        if os.path.isfile(path):  # noqa: PTH113 - unlike Path's, it survives any error
            remedy = "Close it in any program that has it open, or choose another place."
    return InputError(f"{path}: cannot be written ({cause}). {remedy}")


def write_bytes(path: str | os.PathLike[str], content: bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(content)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    write_bytes(path, savable(text).encode())


def as_text(cell: object) -> object:
    """Lead with an apostrophe any text that a spreadsheet would run as a formula."""
    if isinstance(cell, str) and (cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))):
        return "'" + cell
    return cell


def csv_text(table: "pd.DataFrame", *, digits: int | None = None, header: bool = True) -> str:
    safe = table.copy()
    for name in table.select_dtypes(exclude=["number", "bool"]):
        safe[name] = table[name].map(lru_cache(typed=True)(_as_cell))
    style = f"%.{digits}g" if digits else None
    return safe.rename(columns=_as_cell).to_csv(index=False, header=header, float_format=style, lineterminator="\n")


def _as_cell(cell: object) -> object:
    # Python quotes a cell with a line feed, but before 3.13 not one with a carriage return, which would end the row.
    return savable(str(as_text(cell))).replace("\r\n", "\n").replace("\r", "\n") if isinstance(cell, str) else cell


def write_csv(path: str | os.PathLike[str], table: "pd.DataFrame", *, digits: int | None = None) -> None:
    with replacing(path) as temporary, temporary.open("wb") as file:
        for first in range(0, max(len(table), 1), _ROWS):
            text = csv_text(table.iloc[first : first + _ROWS], digits=digits, header=not first)
            file.write(savable(text).encode())
