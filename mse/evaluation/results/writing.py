"""Writing `results.nc`: each run's trajectories as they come, and the rest at the end."""

import io
import os
import zlib
from collections.abc import Iterable, Iterator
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
from mse.evaluation.results.chunks import Chunk, Place, chunk_shape, chunk_width, cut
from mse.loop.record import dimensions_of, dtype_of

_SAVED_AT_ONCE = 8192
"""The replicates that `save` handles at a time, so that results which stay in another file need little memory."""


def save(archive: Archive, path: Path) -> None:
    """Write an archive to a file, which appears whole or not at all."""
    about = archive.about
    starts = range(0, archive.kept, _SAVED_AT_ONCE)
    with (
        replacing(path) as temporary,
        results_file(temporary, about, list(archive.arrays), archive.kept, starts) as file,
    ):
        for model, rule in np.ndindex(len(about.models), len(about.rules)):
            for start in starts:
                replicates = slice(start, start + _SAVED_AT_ONCE)
                block = {name: values[model, rule, ..., replicates] for name, values in archive.arrays.items()}
                file.write(file.chunks(model, rule, start, block))
        file.finish(archive)


@contextmanager
def results_file(
    path: Path, about: About, variables: list[str], kept: int, block_starts: Iterable[int]
) -> Iterator["ResultsFile"]:
    """Open a new file for `kept` replicates of these variables, which will come in blocks that start as given."""
    width = chunk_width(kept, block_starts)
    # Closing the file raises any error in writing it once more, so that too is within the try.
    try:
        with ExitStack() as stack:
            path.parent.mkdir(parents=True, exist_ok=True)
            with uninterrupted():
                raw = stack.enter_context(_ForgivingFile(path, "w+"))
                _lay_out(raw, all_savable(about), variables, kept, width)
                file = ResultsFile(path, raw, variables)
                stack.callback(file.close)
            yield file
    except OSError as error:
        raise cannot_write(path, error) from None


def _lay_out(raw: "_ForgivingFile", about: About, variables: list[str], kept: int, width: int) -> None:
    """Write the dimensions and coordinates, and make the variables, still empty, in chunks of `width` replicates."""
    coordinates = storage.coordinates(about, kept)
    with h5netcdf.File(raw, "w") as file:
        file.dimensions = {name: len(values) for name, values in coordinates.items()}
        for name, values in coordinates.items():
            dtype = h5py.string_dtype() if values.dtype == object else None
            file.create_variable(name, (name,), dtype, values)
        file.create_variable("weight", ("model",), data=[info.weight for info in about.models.values()])
        for name in variables:
            dimensions = dimensions_of(name)
            shape = tuple(len(coordinates[dimension]) for dimension in dimensions)
            chunks = chunk_shape(shape, width, np.dtype(dtype_of(name)).itemsize)
            variable = file.create_variable(
                name, dimensions, dtype_of(name), chunks=chunks, shuffle=True, compression="gzip", compression_opts=1
            )
            variable.attrs.update(storage.attributes(about, name) | {"coordinates": "weight"})


class ResultsFile:
    """A `results.nc` that is being written."""

    def __init__(self, path: Path, raw: "_ForgivingFile", variables: list[str]) -> None:
        self.path = path
        self._raw = raw
        self._file = h5py.File(raw, "r+", rdcc_nbytes=0)
        self._datasets = {name: self._file[name] for name in variables}

    def chunks(self, model: int, rule: int, start: int, block: dict[str, Array]) -> Iterator[Chunk]:
        """Yield the chunks that hold each variable's values for one model and rule, from the replicate `start` on."""
        for name, values in block.items():
            dataset = self._datasets[name]
            yield from cut(name, np.asarray(values, dataset.dtype), (model, rule, start), dataset.chunks)

    def write(self, chunks: Iterable[Chunk]) -> list[Place]:
        """Write chunks, and return where they lie. If the disk is full, raise `OSError`."""
        places = []
        with uninterrupted():
            for chunk in chunks:
                dataset = self._datasets[chunk.variable].id
                dataset.write_direct_chunk(chunk.origin, chunk.data, chunk.filter_mask)
                offset = dataset.get_chunk_info_by_coord(chunk.origin).byte_offset
                checksum = zlib.crc32(chunk.data)
                places.append(Place(chunk.variable, chunk.origin, chunk.filter_mask, offset, len(chunk.data), checksum))
        self._raw.check()
        return places

    def finish(self, archive: Archive) -> None:
        """Write all of an archive but its trajectories. No more chunks can be written after this."""
        self.close()
        with uninterrupted(), h5netcdf.File(self._raw, "a") as file:
            file.attrs.update(storage.facts(archive.about) | storage.texts(archive))
            for number, (name, scores) in enumerate(archive.scores.items()):
                _write_scores(file, number, name, scores)

    def close(self) -> None:
        with uninterrupted():
            self._file.close()


def _write_scores(file: h5netcdf.File, number: int, name: str, scores: Array) -> None:
    """Write one metric's scores, of the shape (model, rule, [year,] replicate), as the variable metric_NUMBER."""
    dimensions = ["model", "rule", "every_replicate"]
    packing = {}
    if scores.ndim > len(dimensions):
        dimensions.insert(2, f"year_{number}")
        packing = {"compression": "gzip", "compression_opts": 1}  # Scores by year are all 0 or 1.
    for dimension, size in zip(dimensions, scores.shape, strict=True):
        if dimension not in file.dimensions:
            file.dimensions[dimension] = size
    variable = file.create_variable(f"metric_{number}", tuple(dimensions), data=scores, **packing)
    variable.attrs.update(name=name, coordinates="weight")


class _ForgivingFile(io.FileIO):
    """A file that keeps an error in writing until it is checked or closed.

    HDF5 crashes the process when a write fails, as on a full disk, so it must not be told.
    """

    error: OSError | None = None

    def write(self, data: memoryview) -> int:  # type: ignore[override]
        unwritten = memoryview(data).cast("B")
        size = len(unwritten)
        try:
            while unwritten and not self.error:
                written = super().write(unwritten)
                unwritten = unwritten[written:]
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
        """Raise the error that was kept, if there is one."""
        if self.error:
            raise self.error

    def __exit__(self, *details: object) -> None:
        try:
            self.check()
            os.fsync(self.fileno())
        finally:
            self.close()
