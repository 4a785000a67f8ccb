"""Finished work, saved as it comes, so that an interrupted run can go on where it stopped."""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np

from mse._base.arrays import Array
from mse._base.files import replacing
from mse._base.settings import Table
from mse.evaluation.tasks import Block


class Checkpoint:
    """Pieces of work under one fingerprint. Those under any other are from a different study, and are removed.

    They are arrays and JSON only, so reading them runs no code.
    """

    def __init__(self, folder: Path, fingerprint: str) -> None:
        self.folder = folder / fingerprint
        self.reused = 0
        for other in folder.glob("*"):
            if other != self.folder:
                shutil.rmtree(other, ignore_errors=True)

    def put(self, key: str, facts: Table, arrays: dict[str, Array] | None = None) -> None:
        with replacing(self.folder / f"{key}.npz") as temporary:
            contents: Table = {"facts": np.frombuffer(json.dumps(facts).encode(), np.uint8), **(arrays or {})}
            np.savez(temporary, **contents)

    def get(self, key: str) -> tuple[Table, dict[str, Array]] | None:
        """None if the piece is missing or fails its checksum."""
        try:
            with (self.folder / f"{key}.npz").open("rb") as handle, np.load(handle) as file:
                arrays = dict(file)
            facts = json.loads(arrays.pop("facts").tobytes())
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None
        return facts, arrays

    def reusable(self, key: str) -> bool:
        """Whether a piece is there and whole. It is then counted as reused."""
        whole = self.get(key) is not None
        self.reused += whole
        return whole

    def put_blocks(self, key: str, blocks: dict[str, Block]) -> None:
        facts: Table = {}
        arrays: dict[str, Array] = {}
        for name, block in blocks.items():
            facts[name] = [list(block.record), list(block.scores), block.events, block.failure]
            for values in (*block.record.values(), *block.scores.values()):
                arrays[str(len(arrays))] = values
        self.put(key, facts, arrays)

    def get_blocks(self, key: str) -> dict[str, Block] | None:
        if (found := self.get(key)) is None:
            return None
        facts, arrays = found[0], (found[1][str(number)] for number in range(len(found[1])))
        return {
            name: Block({v: next(arrays) for v in variables}, {m: next(arrays) for m in metrics}, events, failure)
            for name, (variables, metrics, events, failure) in facts.items()
        }

    def clear(self) -> None:
        shutil.rmtree(self.folder.parent, ignore_errors=True)
