"""The pieces in which `results.nc` holds trajectories.

HDF5 stores a variable as rectangular chunks. We cut and pack them ourselves, for two reasons. Only those that shrink
are compressed, since random digits would cost much time and gain little. And we know where each lies in the file, so a
run that was killed can recover them, though the file itself may no longer open.
"""

import math
import zlib
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse._base.arrays import Array

_CHUNK_BYTES = 128_000
"""About the size of a chunk. Smaller ones cost more calls, and larger ones are read whole for a year's values."""
_MOST_PADDING = 0.1
"""The last chunk of a run is filled up with zeros. They may add this share to the replicates."""
_NARROWEST = 256
"""The replicates in a chunk that is never narrowed further."""
_WORTHWHILE = 0.6
"""A chunk is compressed only if a sample of it shrinks to this share."""
_SAMPLE_REPLICATES = 128
_RANDOM_VARIETY = 80
"""128 random bytes have about 100 distinct values, and hardly ever as few as this."""
_FILTERED = 0b00
_UNFILTERED = 0b11
"""HDF5's mask for a chunk that skips both of its variable's filters, shuffle and deflate."""


class Chunk(NamedTuple):
    """Some years and replicates of one variable, for one model and rule, as the bytes that the file holds."""

    variable: str
    origin: tuple[int, ...]
    """The index in the variable of its first value."""
    filter_mask: int
    data: bytes | memoryview


class Place(NamedTuple):
    """Where a chunk was written, with all that is needed to read it back without HDF5."""

    variable: str
    origin: tuple[int, ...]
    filter_mask: int
    offset: int
    size: int
    checksum: int


def chunk_width(kept: int, block_starts: Iterable[int]) -> int:
    """Return the replicates in a chunk: as many as leave little padding, and start each block in a new chunk."""
    common = math.gcd(*block_starts)
    if common == 0:
        return kept
    widths = [width for width in range(common, _NARROWEST, -_NARROWEST) if common % width == 0]
    for width in widths:
        padding = -kept % width
        if padding <= _MOST_PADDING * kept:
            return width
    return _NARROWEST


def chunk_shape(shape: tuple[int, ...], width: int, itemsize: int) -> tuple[int, ...]:
    """Return the shape of the chunks of a variable of the shape (model, rule, year, [gear,] replicate)."""
    _, _, years, *gears, _ = shape
    bytes_a_year = math.prod(gears) * width * itemsize
    # A chunk's years divide the whole, so that none is padded. The size nearest the wanted one is taken.
    divisors = [count for count in range(1, years + 1) if years % count == 0]
    years_a_chunk = min(divisors, key=lambda count: abs(math.log(count * bytes_a_year / _CHUNK_BYTES)))
    return 1, 1, years_a_chunk, *gears, width


def cut(variable: str, values: Array, origin: tuple[int, int, int], shape: tuple[int, ...]) -> Iterator[Chunk]:
    """Yield the chunks of this `shape` that hold `values`, an array of (year, [gear,] replicate).

    `origin` has the positions of their model, their rule and their first replicate, which must start a chunk.
    """
    model, rule, start = origin
    _, _, years, *gears, width = shape
    for replicate in range(0, values.shape[-1], width):
        for year in range(0, len(values), years):
            part = values[year : year + years, ..., replicate : replicate + width]
            first_gears = (0,) * len(gears)
            own_origin = model, rule, year, *first_gears, start + replicate
            yield Chunk(variable, own_origin, *_encoded(part, shape[2:]))


def _encoded(values: Array, shape: tuple[int, ...]) -> tuple[int, bytes | memoryview]:
    """Return the filter mask and the bytes of a chunk that has these values, and zeros beyond them."""
    if values.shape != shape:
        values = np.pad(values, [(0, full - size) for full, size in zip(shape, values.shape, strict=True)])
    values = np.ascontiguousarray(values)
    if _is_alike_in_replicates(values):
        return _FILTERED, _packed_repeats(values[..., 0].tobytes(), values.dtype, shape[-1])
    if _shrinks(values):
        return _FILTERED, _packed(values)
    return _UNFILTERED, values.data.cast("B")


def _shrinks(values: Array) -> bool:
    """Return whether a chunk is worth compressing, to judge by a sample of it."""
    # The first year is avoided, since all replicates often share it.
    three_years = values[:: math.ceil(len(values) / 3)]
    sample = np.ascontiguousarray(three_years[-2:, ..., :_SAMPLE_REPLICATES])
    # Random digits show at once in the last byte of each value. That spares most chunks the trial below.
    last_bytes = sample.view(np.uint8)[..., :: sample.itemsize].reshape(-1, sample.shape[-1])
    if all(len(set(row.tobytes())) > _RANDOM_VARIETY for row in last_bytes):
        return False
    return len(_packed(sample)) < _WORTHWHILE * sample.nbytes


def _is_alike_in_replicates(values: Array) -> bool:
    """Return whether all replicates have the same values, bit for bit, as a fixed effort or an absent TAC has."""
    bits = values.view(f"u{values.itemsize}")
    first = bits[..., :1]
    return bool((bits[..., 1:2] == first).all() and (bits == first).all())


@lru_cache(maxsize=256)
def _packed_repeats(replicate: bytes, dtype: np.dtype[np.generic], width: int) -> bytes:
    """Return the packed chunk in which one replicate's values are repeated. Each later block has the same."""
    return _packed(np.frombuffer(replicate, dtype).repeat(width))


def _packed(values: Array) -> bytes:
    """Return the bytes that HDF5's shuffle and deflate filters would make of these values."""
    bytes_by_value = np.ascontiguousarray(values).reshape(-1).view(np.uint8).reshape(-1, values.itemsize)
    return zlib.compress(bytes_by_value.T.tobytes(), 1)


def recovered(path: Path, places: Iterable[Place]) -> list[Chunk] | None:
    """Return the chunks at these places in a file that may be unfinished, or None if any is missing or damaged."""
    chunks = []
    try:
        with path.open("rb") as file:
            for place in places:
                file.seek(place.offset)
                data = file.read(place.size)
                if len(data) != place.size or zlib.crc32(data) != place.checksum:
                    return None
                chunks.append(Chunk(place.variable, tuple(place.origin), place.filter_mask, data))
    except OSError:
        return None
    return chunks
