"""Finished work, saved as it comes, so that an interrupted run can go on where it stopped.

A large study writes its trajectories only once, to the results file that grows here. The piece for each of its tasks
then holds the scores, and says where in that file the trajectories lie.
"""

import json
import shutil
import uuid
import zipfile
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse._base.arrays import Array
from mse._base.files import replacing
from mse._base.settings import Table
from mse.evaluation.results.chunks import Chunk, Place, recovered
from mse.evaluation.tasks import Block


class Written(NamedTuple):
    """Where a task's trajectories lie: in which results file of the checkpoint's, and at which places."""

    file: str
    places: list[Place]


class SavedTask(NamedTuple):
    """What a finished task found, as it comes back from a checkpoint."""

    blocks: dict[str, Block]
    file: str | None
    """The results file that holds the trajectories, unless the blocks do."""
    chunks: list[Chunk]
    """The trajectories that were read from that file."""


class Checkpoint:
    """Pieces of work under one fingerprint. Those under any other are from a different study, and are removed.

    They are arrays and JSON only, so reading them runs no code.
    """

    def __init__(self, folder: Path, fingerprint: str) -> None:
        self.folder = folder / fingerprint
        self.reused = 0
        """The number of pieces that this run did not have to do again."""
        for other in folder.glob("*"):
            if other != self.folder:
                shutil.rmtree(other, ignore_errors=True)

    def put(self, key: str, facts: Table, arrays: dict[str, Array] | None = None) -> None:
        """Save a piece of work, as JSON values and named arrays. It appears whole or not at all."""
        encoded_facts = np.frombuffer(json.dumps(facts).encode(), np.uint8)
        contents: Table = {"facts": encoded_facts, **(arrays or {})}
        with replacing(self.folder / f"{key}.npz") as temporary:
            np.savez(temporary, **contents)

    def get(self, key: str) -> tuple[Table, dict[str, Array]] | None:
        """Return the JSON values and arrays of a piece, or None if it is missing or fails its checksum."""
        try:
            with (self.folder / f"{key}.npz").open("rb") as handle, np.load(handle) as file:
                arrays = dict(file)
            facts = json.loads(arrays.pop("facts").tobytes())
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None
        return facts, arrays

    def put_blocks(self, key: str, blocks: dict[str, Block], written: Written | None = None) -> None:
        """Save what a task found for each model. Trajectories that are `written` elsewhere are not saved again."""
        arrays: dict[str, Array] = {}

        def numbered(named: dict[str, Array]) -> dict[str, str]:
            """Add arrays under running numbers, since users' names may not suit a zip file. Return each one's."""
            numbers = {name: str(number) for number, name in enumerate(named, len(arrays))}
            arrays.update({numbers[name]: values for name, values in named.items()})
            return numbers

        by_model = {
            model: {
                "record": {} if written else numbered(block.record),
                "scores": numbered(block.scores),
                "events": block.events,
                "failure": block.failure,
            }
            for model, block in blocks.items()
        }
        self.put(key, {"blocks": by_model, "written": written}, arrays)

    def get_blocks(self, key: str) -> SavedTask | None:
        """Return what a task found, or None if any of that is missing or damaged."""
        piece = self.get(key)
        if piece is None:
            return None
        facts, arrays = piece
        blocks = {}
        for model, saved in facts["blocks"].items():
            record = {name: arrays[number] for name, number in saved["record"].items()}
            scores = {name: arrays[number] for name, number in saved["scores"].items()}
            blocks[model] = Block(record, scores, saved["events"], saved["failure"])
        if facts["written"] is None:
            return SavedTask(blocks, None, [])
        file, places = facts["written"]
        chunks = recovered(self.folder / Path(file).name, (Place(*place) for place in places))
        return None if chunks is None else SavedTask(blocks, file, chunks)

    def move_trajectories(self, key: str, written: Written) -> None:
        """Record that a saved task's trajectories have been copied to another results file."""
        if piece := self.get(key):
            facts, arrays = piece
            self.put(key, facts | {"written": written}, arrays)

    def new_results_file(self) -> Path:
        """Return a path for a results file to grow at. It is never that of an earlier run's, which pieces may need."""
        return self.folder / f"results-{uuid.uuid4().hex[:8]}.nc"

    def drop_results_files(self, but: Collection[str]) -> None:
        """Remove the results files that no piece needs any longer."""
        for file in self.folder.glob("*.nc"):
            if file.name not in but:
                with suppress(OSError):
                    file.unlink()

    def clear(self) -> None:
        shutil.rmtree(self.folder.parent, ignore_errors=True)
