"""The guard through which every command writes.

It replaces or removes a file only if the ledger shows that the same command wrote it, and that it is unchanged. One
command writes to a folder at a time, and its files are moved in together.
"""

import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Self

from mse._base.errors import InputError
from mse._base.files import cannot_write, check_name
from mse._base.ledger import PRIVATE, Digests, Ledger, as_names, digest, read_json
from mse._base.move import Move

_PATIENCE = 30
"""Seconds to wait for a command that is only moving its files."""


class OutputFolder:
    """Enter it before the work starts: it is then locked, and a file in the way of one of the `names` is refused.

    `recognise` tells by its content a file that the command wrote but the ledger lacks, as in a folder from release
    1.0, or one copied without its `.mse`. With no `command`, the files are the user's from the start: none is recorded.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        command: str | None,
        names: Iterable[str] = (),
        recognise: Callable[[Path], bool] = lambda file: False,
    ) -> None:
        self.path = Path(path)
        self.private = Path(path, PRIVATE)
        self._command = command
        self._names = tuple(names)
        self._recognise = recognise
        self._ledger = Ledger(self.path)
        self._move = Move(self.path)

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(_locked(self.path, 0 if self._command == "run" else _PATIENCE))
            self._replaceable(self._names)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self._cleanup.close()

    def check(self) -> None:
        """Refuse now what would be refused after the work."""
        with self:
            pass

    @contextmanager
    def replacing(self, keep: Collection[str] = ()) -> Iterator[Path]:
        """Yield an empty folder, whose files then take the place of the command's earlier ones, but those in `keep`."""
        staging = self._move.staging
        try:
            self._move.tidy()
            staging.mkdir()
            yield staging
            files = sorted(filter(Path.is_file, staging.rglob("*")), key=lambda file: (file.stat().st_size, file))
            new = {file.relative_to(staging).as_posix(): str(digest(file)) for file in files}
            recorded = self._ledger.read().get(self._command or "", {})
            listed = as_names(read_json(self._ledger.first_list)) if self._command == "run" else []
            old = self._replaceable(new, {*recorded, *listed, *self._names} - set(keep))
            kept = {name: held for name, held in recorded.items() if name in keep}
            self._move.start(self._command, old, new, kept)
        except InputError as error:
            # The user knows a file by the place that it was meant for.
            raise InputError(*(line.replace(str(staging), str(self.path)) for line in error.problems)) from None
        except OSError as error:
            raise cannot_write(self.path, error) from None
        finally:
            self._move.tidy()

    def _replaceable(self, needed: Iterable[str], others: Iterable[str] = ()) -> Digests:
        """Return the digests of those files that are the command's own. Refuse any other whose place is `needed`."""
        needed = set(needed)
        own = {}
        problems = []
        ledger = self._ledger.read()
        writers = {name: (command, held) for command, files in ledger.items() for name, held in files.items()}
        for name in sorted({*needed, *others}):
            file = self.path / name
            if os.path.lexists(file.parent) and not file.parent.is_dir():
                file = file.parent
            elif not os.path.lexists(file):
                continue
            try:
                held = digest(file) if file == self.path / name else None
                objection = self._objection(file, held, writers.get(name))
            except OSError as error:
                if name not in needed:
                    continue
                raise cannot_write(file, error) from None
            if not objection:
                own[name] = str(held)
            elif name in needed:
                problems.append(f"{file}: {objection}. Move it, or choose another folder.")
        if problems:
            raise InputError(*dict.fromkeys(problems))
        return own

    def _objection(self, file: Path, held: str | None, entry: tuple[str, str] | None) -> str | None:
        """Return why a file may not be replaced, or None if it may.

        `held` is its digest, if it is a plain file. `entry` has the command and the digest that the ledger records.
        """
        if held and entry and self._command:
            if held != entry[1]:
                return "has been changed since mse wrote it"
            return None if entry[0] == self._command else f"belongs to the results of mse {entry[0]}"
        if held and self._recognise(file):
            return None
        if self._command in (None, "run"):
            return "was not written by a run of mse"
        return f"was not written by a run of mse {self._command}"


def hand_over(folder: Path, files: Mapping[Path, bytes], *, overwrite: bool = False) -> None:
    """Write files for the user to keep and edit, in or under a folder. Only `overwrite` lets them replace any."""
    with OutputFolder(folder, None, recognise=lambda file: overwrite) as output, output.replacing() as staging:
        for path, content in files.items():
            staged = staging / path.relative_to(folder)
            staged.parent.mkdir(parents=True, exist_ok=True)
            staged.write_bytes(content)


def settle(folder: Path) -> None:
    """Complete a move that was cut short, before anything in the folder is read."""
    if Move(folder).unfinished:
        with _locked(folder, _PATIENCE):
            pass


def has_form(file: Path, pattern: str, *, written_with: Iterable[Path] = ()) -> bool:
    """Whether a file's content matches from its start, and is no later than the last of the files written with it."""
    times = [other.stat().st_mtime for other in written_with if other.is_file()]
    if times and file.stat().st_mtime > max(times) + 3:
        return False
    with file.open("rb") as stream:
        return re.match(pattern.encode(), stream.read(200_000_000), re.DOTALL) is not None


@contextmanager
def _locked(folder: Path, patience: float) -> Iterator[None]:
    from filelock import FileLock, Timeout

    check_name(folder)
    private = folder / PRIVATE
    with ExitStack() as stack:
        try:
            made = [place for place in (folder, *folder.parents) if not os.path.lexists(place)]
            private.mkdir(parents=True, exist_ok=True)
            stack.callback(_remove_if_empty, [private, *made])
            stack.enter_context(FileLock(private / "lock", timeout=patience))
            stack.callback(_drop_lone_lock, private)
            Move(folder).finish()
        except Timeout:
            raise InputError(f"{folder}: another run is writing here. Wait for it, or choose another folder.") from None
        except OSError as error:
            raise cannot_write(folder, error) from None
        yield


def _drop_lone_lock(private: Path) -> None:
    with suppress(OSError):
        if [file.name for file in private.iterdir()] == ["lock"]:
            (private / "lock").unlink()


def _remove_if_empty(folders: list[Path]) -> None:
    with suppress(OSError):
        for folder in folders:
            folder.rmdir()
