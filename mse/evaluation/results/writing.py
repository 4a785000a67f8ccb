"""Writing `results.nc`: each run's trajectories as they come, and the rest at the end."""

import io
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import h5netcdf
import h5py
import numpy as np

from mse._base.arrays import Array
from mse._base.files import cannot_write, replacing, uninterrupted
from mse._base.text import all_savable
from mse.evaluation.results import storage
from mse.evaluation.results.archive import About, Archive
from mse.evaluation.results.stored import write_chunks
from mse.loop.noise import STREAM_WIDTH
from mse.loop.record import dimensions_of, dtype_of


def save(archive: Archive, path: Path) -> None:
    about = archive.about
    with replacing(path) as temporary, results_file(temporary, about, list(archive.arrays), archive.kept) as file:
        for model, rule in np.ndindex(len(about.models), len(about.rules)):
            for start in range(0, archive.kept, step := 32 * STREAM_WIDTH):
                some = {name: values[model, rule, ..., start : start + step] for name, values in archive.arrays.items()}
                file.put(model, rule, start, some)
        file.finish(archive)


@contextmanager
def results_file(path: Path, about: About, variables: list[str], kept: int) -> Iterator["ResultsFile"]:
    # Closing the file raises any error in writing it once more, so that too is within the try.
    try:
        with ExitStack() as stack:
            path.parent.mkdir(parents=True, exist_ok=True)
            with uninterrupted():
                raw = stack.enter_context(_ForgivingFile(path, "w+"))
                file = ResultsFile(raw, about, variables, kept)
                stack.callback(file.close)
            yield file
    except OSError as error:
        raise cannot_write(path, error) from None


class ResultsFile:
    def __init__(self, raw: "_ForgivingFile", about: About, variables: list[str], kept: int) -> None:
        self._raw, about = raw, all_savable(about)
        coordinates = storage.coordinates(about, kept)
        with h5netcdf.File(raw, "w") as file:
            file.dimensions = {name: len(values) for name, values in coordinates.items()}
            for name, values in coordinates.items():
                file.create_variable(name, (name,), h5py.string_dtype() if values.dtype == object else None, values)
            file.create_variable("weight", ("model",), data=[info.weight for info in about.models.values()])
            for name in variables:
                dimensions = dimensions_of(name)
                # A block of replicates starts at a multiple of the streams' width, and so at the start of a chunk.
                chunks = 1, 1, *(len(coordinates[each]) for each in dimensions[2:-1]), min(kept, STREAM_WIDTH)
                packing = {"chunks": chunks, "shuffle": True, "compression": "gzip", "compression_opts": 1}
                variable = file.create_variable(name, dimensions, dtype_of(name), **packing)
                variable.attrs.update(storage.attributes(about, name) | {"coordinates": "weight"})
        self._file = h5py.File(raw, "r+", rdcc_nbytes=0)
        self._datasets = {name: self._file[name] for name in variables}

    def put(self, model: int, rule: int, start: int, values: dict[str, Array]) -> None:
        """Each variable's values for one model and rule, from the replicate `start` on."""
        with uninterrupted():
            for name, each in values.items():
                write_chunks(self._datasets[name], model, rule, start, each)
        self._raw.check()

    def finish(self, archive: Archive) -> None:
        self.close()
        with uninterrupted(), h5netcdf.File(self._raw, "a") as file:
            file.attrs.update(storage.facts(archive.about) | storage.texts(archive))
            for n, (name, values) in enumerate(archive.scores.items()):
                dimensions = "model", "rule", *[f"year_{n}"] * (values.ndim - 3), "every_replicate"
                for dimension, size in zip(dimensions, values.shape, strict=True):
                    if dimension not in file.dimensions:
                        file.dimensions[dimension] = size
                packing = {"compression": "gzip", "compression_opts": 1} if values.ndim > 3 else {}
                variable = file.create_variable(f"metric_{n}", dimensions, data=values, **packing)
                variable.attrs.update(name=name, coordinates="weight")

    def close(self) -> None:
        with uninterrupted():
            self._file.close()


class _ForgivingFile(io.FileIO):
    """HDF5 crashes the process when a write fails, as on a full disk. This file keeps the error until it is closed."""

    error: OSError | None = None

    def write(self, data: memoryview) -> int:  # type: ignore[override]
        left = memoryview(data).cast("B")
        size = len(left)
        try:
            while left and not self.error:
                left = left[super().write(left) :]
        except OSError as error:
            self.error = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return 0

    def check(self) -> None:
        if self.error:
            raise self.error

    def __exit__(self, *details: object) -> None:
        try:
            self.check()
            os.fsync(self.fileno())
        finally:
            self.close()
