"""Trajectories that stay in `results.nc` until a part of them is asked for."""

import math
import zlib
from dataclasses import dataclass, replace
from types import EllipsisType
from typing import BinaryIO

import h5py
import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

from mse._base.arrays import Array
from mse._base.errors import InputError

Index = int | slice | list[int] | EllipsisType
_WORTHWHILE = 0.6
"""A chunk is compressed only if a sample shrinks to this share. Random digits would cost much time and gain little."""
_UNFILTERED = 0b11


@dataclass(frozen=True)
class Stored:
    """A variable in a file. Slices give a smaller `Stored`, and any other index reads the values."""

    dataset: h5py.Dataset
    handle: BinaryIO
    dtype: np.dtype[np.generic]
    ranges: tuple[range, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.ranges))

    @property
    def ndim(self) -> int:
        return len(self.ranges)

    def __getitem__(self, key: Index | tuple[Index, ...]) -> "Stored | Array":
        parts = list(key) if isinstance(key, tuple) else [key]
        at = parts.index(...) if ... in parts else len(parts)
        parts[at : at + 1] = [slice(None)] * (self.ndim - len(parts) + (at < len(parts)))
        if isinstance(parts[0], list):
            return np.array([np.asarray(self[position, *parts[1:]]) for position in parts[0]])
        chosen: list[range | int] = [each[part] for each, part in zip(self.ranges, parts, strict=True)]  # type: ignore[index]
        ranges = tuple(part for part in chosen if isinstance(part, range))
        return replace(self, ranges=ranges) if len(ranges) == self.ndim else self._read(chosen)

    def _read(self, chosen: list[range | int]) -> Array:
        key = tuple(slice(part.start, part.stop, part.step) if isinstance(part, range) else part for part in chosen)
        try:
            return np.asarray(self.dataset[key], dtype=self.dtype)
        except (OSError, RuntimeError):
            raise InputError(f"{self.handle.name}: is damaged, or has been changed since it was opened.") from None

    def __array__(self, dtype: None = None, copy: bool | None = None) -> Array:
        return self._read(list(self.ranges))

    def __reduce__(self) -> tuple[object, ...]:
        return np.asarray, (np.asarray(self),)


class _Turned(BackendArray):
    """With its axes in another order, for xarray."""

    def __init__(self, stored: Stored, order: list[int]) -> None:
        self._stored, self._order = stored, order
        self.shape, self.dtype = tuple(stored.shape[axis] for axis in order), stored.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Array:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[int | slice, ...]) -> Array:
        values = np.asarray(self._stored[tuple(key[self._order.index(axis)] for axis in range(len(key)))])
        left = [axis for axis, part in zip(self._order, key, strict=True) if isinstance(part, slice)]
        return values.transpose([sorted(left).index(axis) for axis in left])


def replicates_third(values: Stored | Array) -> object:
    """The values for xarray, which reads those of a file only when they are used."""
    order = [0, 1, values.ndim - 1, *range(2, values.ndim - 1)]
    if isinstance(values, Stored):
        return indexing.MemoryCachedArray(indexing.LazilyIndexedArray(_Turned(values, order)))
    return values.transpose(order)


def write_chunks(dataset: h5py.Dataset, model: int, rule: int, start: int, values: Array) -> None:
    """Write one run's replicates from `start`, which is that of a chunk. Each is compressed only where that pays."""
    width = dataset.chunks[-1]
    for first in range(0, values.shape[-1], width):
        chunk = values[..., first : first + width]
        if chunk.shape[-1] < width:
            chunk = np.concatenate([chunk, np.zeros((*chunk.shape[:-1], width - chunk.shape[-1]), chunk.dtype)], -1)
        chunk = np.ascontiguousarray(chunk, dtype=dataset.dtype)
        place = model, rule, *[0] * (chunk.ndim - 1), start + first
        sample = chunk[:: math.ceil(len(chunk) / 3)][-2:, ..., :128]
        if len(_packed(sample)) < _WORTHWHILE * sample.nbytes:
            dataset.id.write_direct_chunk(place, _packed(chunk))
        else:
            dataset.id.write_direct_chunk(place, chunk.data, _UNFILTERED)


def _packed(values: Array) -> bytes:
    """As HDF5's shuffle and deflate filters would."""
    planes = np.ascontiguousarray(values).reshape(-1).view(np.uint8).reshape(-1, values.itemsize).T
    return zlib.compress(planes.tobytes(), 1)
