"""The record, in a folder's `.mse`, of the files that each command wrote there and of what they held."""

import hashlib
import json
import os
from contextlib import suppress
from functools import lru_cache
from pathlib import Path, PureWindowsPath

Digests = dict[str, str]
"""The SHA-256 of each file, by its path within the folder."""

PRIVATE = ".mse"
_LARGE = 50_000_000


def digest(path: Path) -> str | None:
    """None for anything but a plain file."""
    if path.is_symlink() or not path.is_file():
        return None
    facts = path.stat()
    if facts.st_size < _LARGE:
        return _read_digest(path)
    return _remembered_digest(path, facts.st_ino, facts.st_size, facts.st_mtime_ns, facts.st_ctime_ns)


def _read_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@lru_cache(maxsize=8)
def _remembered_digest(path: Path, *version: int) -> str:
    return _read_digest(path)


def is_inside(name: object) -> bool:
    """Whether a name from a record, which may have come with a folder from anywhere, stays within the folder."""
    if not isinstance(name, str) or not name.isprintable():
        return False
    path = PureWindowsPath(name)  # It knows both kinds of separator.
    return bool(path.parts) and not path.anchor and ".." not in path.parts


def read_json(path: Path) -> object:
    """None if the file is missing or damaged."""
    with suppress(OSError, ValueError, RecursionError):
        return json.loads(path.read_bytes())
    return None


def write_json(path: Path, value: object) -> None:
    temporary = path.with_suffix(".partial")
    temporary.unlink(missing_ok=True)
    with temporary.open("x", encoding="ascii") as file:
        json.dump(value, file, indent=1)
        file.flush()
        os.fsync(file.fileno())
    temporary.replace(path)


def as_digests(value: object) -> Digests:
    return {name: str(held) for name, held in value.items() if is_inside(name)} if isinstance(value, dict) else {}


def as_names(value: object) -> list[str]:
    return list(filter(is_inside, value)) if isinstance(value, list) else []


class Ledger:
    def __init__(self, folder: Path) -> None:
        self._file = folder / PRIVATE / "files.json"
        self.first_list = folder / PRIVATE / "written.json"
        """Release 1.0 kept only the names of a run's files, here."""

    def read(self) -> dict[str, Digests]:
        """The files of each command."""
        found = read_json(self._file)
        return {command: as_digests(files) for command, files in found.items()} if isinstance(found, dict) else {}

    def enter(self, command: str, files: Digests) -> None:
        others = {other: {n: held for n, held in own.items() if n not in files} for other, own in self.read().items()}
        write_json(self._file, others | {command: files})
        if command == "run":
            self.first_list.unlink(missing_ok=True)


def note_rewritten(path: Path) -> None:
    """A recorded file that mse itself writes again, as `Results.save` may, has not become the user's."""
    ledger = Ledger(path.parent)
    for command, files in ledger.read().items():
        if path.name in files and (held := digest(path)):
            ledger.enter(command, files | {path.name: held})
