"""Trajectories that stay in `results.nc` until a part of them is asked for."""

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


@dataclass(frozen=True)
class Stored:
    """A variable in a file. Slices give a smaller `Stored`, and any other index reads the values."""

    dataset: h5py.Dataset
    handle: BinaryIO
    dtype: np.dtype[np.generic]
    ranges: tuple[range, ...]
    """The part of the variable that this stands for, along each axis."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(positions) for positions in self.ranges)

    @property
    def ndim(self) -> int:
        return len(self.ranges)

    def __getitem__(self, key: Index | tuple[Index, ...]) -> "Stored | Array":
        """Index as NumPy would, except that only the first axis may have a list of positions."""
        first, *others = indices = _one_for_each_axis(key, self.ndim)
        if isinstance(first, list):
            return np.array([np.asarray(self[position, *others]) for position in first])
        chosen: list[range | int] = [
            positions[index]  # type: ignore[index]
            for positions, index in zip(self.ranges, indices, strict=True)
        ]
        ranges = tuple(positions for positions in chosen if isinstance(positions, range))
        if len(ranges) == self.ndim:
            return replace(self, ranges=ranges)
        return self._read(chosen)

    def _read(self, chosen: list[range | int]) -> Array:
        """Return the values at these positions along each axis of the whole variable."""
        key = tuple(slice(each.start, each.stop, each.step) if isinstance(each, range) else each for each in chosen)
        try:
            return np.asarray(self.dataset[key], dtype=self.dtype)
        except (OSError, RuntimeError):
            raise InputError(f"{self.handle.name}: is damaged, or has been changed since it was opened.") from None

    def __array__(self, dtype: None = None, copy: bool | None = None) -> Array:
        return self._read(list(self.ranges))

    def __reduce__(self) -> tuple[object, ...]:
        """Pickle the values, since an open file cannot be sent anywhere."""
        return np.asarray, (np.asarray(self),)


def _one_for_each_axis(key: Index | tuple[Index, ...], ndim: int) -> list[Index]:
    """Return an index for each axis, with whole slices for the axes that `...` stands for or that are left out."""
    indices = list(key) if isinstance(key, tuple) else [key]
    if ... not in indices:
        indices.append(...)
    gap = indices.index(...)
    unindexed = ndim - (len(indices) - 1)
    return [*indices[:gap], *(slice(None) for _ in range(unindexed)), *indices[gap + 1 :]]


class _Transposed(BackendArray):
    """A stored variable with its axes in another order, which xarray can read in parts."""

    def __init__(self, stored: Stored, order: list[int]) -> None:
        self._stored = stored
        self._order = order
        self.shape = tuple(stored.shape[axis] for axis in order)
        self.dtype = stored.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Array:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[int | slice, ...]) -> Array:
        """Return the values for a key whose axes are in the new order, with their own axes in that order too."""
        index_by_stored_axis = dict(zip(self._order, key, strict=True))
        stored_key = tuple(index_by_stored_axis[axis] for axis in range(len(key)))
        values = np.asarray(self._stored[stored_key])
        # An axis that had a whole number as its index is gone.
        remaining = [axis for axis, index in index_by_stored_axis.items() if isinstance(index, slice)]
        return values.transpose([sorted(remaining).index(axis) for axis in remaining])


def replicates_third(values: Stored | Array) -> object:
    """Return a variable for xarray, with its replicates after its rules. One in a file is read only when it is used."""
    order = [0, 1, values.ndim - 1, *range(2, values.ndim - 1)]
    if isinstance(values, Stored):
        return indexing.MemoryCachedArray(indexing.LazilyIndexedArray(_Transposed(values, order)))
    return values.transpose(order)
