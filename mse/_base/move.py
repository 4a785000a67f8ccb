"""Moving a set of new files into a folder: all of them, or none.

The files wait in `.mse/staging`. Once a plan of the move is saved beside them, whoever next opens the folder completes
it. Each file that gives way is kept until the end, so a move that fails is undone. Undoing can be taken up again too.
"""

import os
import shutil
import uuid
from contextlib import suppress
from pathlib import Path

from mse._base.errors import InputError
from mse._base.files import cannot_write, uninterrupted
from mse._base.ledger import PRIVATE, Digests, Ledger, as_digests, as_names, digest, is_inside, read_json, write_json


class Move:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        private = folder / PRIVATE
        self.staging = private / "staging"
        self._previous = private / "previous"
        """Where the files that give way are kept until the move has ended."""
        self._forward = private / "move.json"
        self._backward = private / "undo.json"
        """The plan is renamed to this while a move is being undone."""
        self._first_plan = private / "pending.json"
        """Where release 1.0 kept its plan."""

    @property
    def unfinished(self) -> bool:
        return any(map(os.path.exists, (self._forward, self._backward, self._first_plan)))

    def start(self, command: str | None, old: Digests, new: Digests, kept: Digests) -> None:
        """Put the `new` files in the place of the `old`, and record them and those `kept` under the `command`."""
        plan = {"command": command, "old": old, "new": new, "kept": kept, "token": uuid.uuid4().hex}
        with uninterrupted():
            write_json(self._forward, plan)
            self.finish()

    def finish(self) -> None:
        with uninterrupted():
            if self._first_plan.exists():
                self._finish_first_plan()
            if self._backward.exists():
                self._undo()
            if self._forward.exists():
                try:
                    self._advance()
                except InputError as error:
                    self._forward.replace(self._backward)
                    self._undo()
                    raise InputError(f"{error} The folder is as it was.") from None
                finally:
                    self.tidy()

    def tidy(self) -> None:
        if not self.unfinished:
            for folder in (self.staging, self._previous):
                shutil.rmtree(folder, ignore_errors=True)

    def _read(self, file: Path) -> tuple[str | None, Digests, Digests, Digests, Path]:
        """Return a plan's command, its old, new and kept files, and the folder for those that give way."""
        plan = read_json(file)
        if not (isinstance(plan, dict) and is_inside(plan.get("token"))):
            raise InputError(f"{file}: is damaged. Delete it, and give the command again.")
        old, new, kept = (as_digests(plan.get(key)) for key in ("old", "new", "kept"))
        return plan.get("command"), old, new, kept, self._previous / plan["token"]

    def _advance(self) -> None:
        """Carry out whatever is left of the plan, and record the new files."""
        command, old, new, kept, previous = self._read(self._forward)
        steps = [*sorted(old.keys() - new.keys()), *new]
        for name in steps:
            target = self._folder / name
            staged = self.staging / name
            spare = previous / name
            try:
                held = digest(target)
                spare.parent.mkdir(parents=True, exist_ok=True)
                if name not in new:
                    if held == old[name]:
                        target.replace(spare)
                elif staged.exists():
                    if os.path.lexists(target):
                        if held != old.get(name, ""):
                            raise InputError(f"{target}: was changed while mse was writing here. Move it.")
                        if name != steps[-1]:  # Nothing can fail after the last, which is the largest.
                            _duplicate(target, spare)
                    target.parent.mkdir(parents=True, exist_ok=True)
                    staged.replace(target)
            except OSError as error:
                raise cannot_write(target, error) from None
        if command:
            Ledger(self._folder).enter(command, kept | new)
        self._forward.unlink()

    def _undo(self) -> None:
        """Put back the files that gave way, and remove those that were moved in."""
        _, old, new, _, previous = self._read(self._backward)
        for name in old | new:
            target = self._folder / name
            spare = previous / name
            try:
                moved_in = name in new and not (self.staging / name).exists() and digest(target) == new[name]
                if spare.exists() and (moved_in or not os.path.lexists(target)):
                    spare.replace(target)
                elif moved_in and name not in old:
                    target.unlink()
                    if target.parent != self._folder:
                        with suppress(OSError):
                            target.parent.rmdir()
            except OSError as error:
                raise InputError(
                    f"{cannot_write(target, error)} The next command here will put the earlier files back."
                ) from None
        self._backward.unlink()

    def _finish_first_plan(self) -> None:
        """Complete a move that release 1.0 began."""
        ledger = Ledger(self._folder)
        names = as_names(read_json(self._first_plan))
        for name in names:
            if (self.staging / name).exists():
                (self._folder / name).parent.mkdir(parents=True, exist_ok=True)
                (self.staging / name).replace(self._folder / name)
        write_json(ledger.first_list, sorted({*names, *as_names(read_json(ledger.first_list))}))
        self._first_plan.unlink()


def _duplicate(file: Path, copy: Path) -> None:
    copy.unlink(missing_ok=True)
    try:
        os.link(file, copy)
    except OSError:
        shutil.copy2(file, copy)  # Not every file system has hard links.
