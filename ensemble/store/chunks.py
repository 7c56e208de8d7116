"""Direct access to the chunks of an array in a folder, with exactly the bytes that Zarr would read and write.

Zarr passes each chunk between three threads, which takes 2 to 4 ms of CPU time. A block has some ten chunks, each
written once and read twice, so a sweep would spend a tenth of its time on that.
"""

import itertools
import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import zarr
from numcodecs import CRC32C, Zstd
from numpy.typing import NDArray
from zarr.codecs import BytesCodec, Crc32cCodec, ZstdCodec

from crowdsweep.ensemble.backends.folder import PARTIAL_SUFFIX, Folder
from crowdsweep.ensemble.backends.zarr_adapter import ZarrAdapter
from crowdsweep.ensemble.planning.blocks import Region, shape_of

ZSTD_LEVEL = 1
COMPRESSORS = (ZstdCodec(level=ZSTD_LEVEL), Crc32cCodec())
# The codecs of the numeric arrays that crowdsweep writes. A type of one byte, such as bool, has no byte order.
_DIRECT_CODECS = [(BytesCodec(endian="little"), *COMPRESSORS), (BytesCodec(endian=None), *COMPRESSORS)]
# A chunk's key within its array, such as "c/0/12". Zarr writes no leading zeros.
_CHUNK_KEY = re.compile(r"c(/(0|[1-9][0-9]*))*")


class Overlap(NamedTuple):
    """The part that a region and one chunk have in common."""

    key: str  # of the chunk's file
    in_chunk: Region  # the common part, counted from the chunk's corner
    in_region: Region  # the same part, counted from the region's corner


class ArrayChunks:
    """The chunks of one Zarr array, which are read and written by indexing this object like the array.

    Zarr itself still handles text, buckets, writes to a part of a chunk, and arrays with other codecs, which a user
    may have added.
    """

    def __init__(self, array: "zarr.Array[Any]") -> None:
        assert isinstance(array.store, ZarrAdapter)
        self._array = array
        self._zarr_store = array.store
        self._backend = array.store.backend
        self._chunk_counts = tuple(
            math.ceil(length / size) for length, size in zip(array.shape, array.chunks, strict=True)
        )
        has_direct_codecs = getattr(array.metadata, "codecs", ()) in _DIRECT_CODECS
        self.is_direct = has_direct_codecs and isinstance(self._backend, Folder)
        self._stored_dtype = array.dtype.newbyteorder("<") if has_direct_codecs else array.dtype

    def __getitem__(self, region: Region) -> NDArray[Any]:
        if not (self.is_direct and _has_only_plain_slices(region)):
            return np.asarray(self._array[region])
        region = self._with_explicit_bounds(region)
        values = np.full(shape_of(region), self._array.fill_value, self._array.dtype)
        for overlap in self._overlaps(region):
            content = self._backend.read(overlap.key)
            if content is not None:
                values[overlap.in_region] = self._decode(content)[overlap.in_chunk]
        return values

    def __setitem__(self, region: Region, values: NDArray[Any]) -> None:
        if np.size(values) == 0:  # A dimension may have no labels.
            return
        if self.is_direct and _has_only_plain_slices(region):
            bounded = self._with_explicit_bounds(region)
            if self._is_aligned_with_chunks(bounded):
                self._write_chunks(bounded, values)
                return
        self._array[region] = values

    def index_of(self, key: str) -> tuple[int, ...] | None:
        """Return the index of the chunk with this key, or None if Zarr would never read such a key."""
        name = key.removeprefix(f"{self._array.path}/")
        if not _CHUNK_KEY.fullmatch(name):
            return None
        index = tuple(map(int, name.split("/")[1:]))
        if len(index) != len(self._chunk_counts):
            return None
        is_inside = all(i < count for i, count in zip(index, self._chunk_counts, strict=True))
        return index if is_inside else None

    def stored_keys(self) -> list[str]:
        """Return the keys of the chunks that have been written."""
        return [key for key in self._list_files() if self.index_of(key) is not None]

    def stray_keys(self) -> list[str]:
        """Return the keys of other files that lie among the chunks, such as a file manager's copies."""
        return [key for key in self._list_files() if self.index_of(key) is None and not key.endswith(PARTIAL_SUFFIX)]

    def are_all_stored(self) -> bool:
        """Return whether every chunk of the array has been written."""
        return len(self.stored_keys()) == math.prod(self._chunk_counts)

    def _list_files(self) -> Iterator[str]:
        return self._backend.keys(f"{self._array.path}/c")

    def _write_chunks(self, region: Region, values: NDArray[Any]) -> None:
        """Replace each chunk in the region. Like Zarr, delete a chunk that would hold only the fill value."""
        values = np.broadcast_to(values, shape_of(region))
        fill_value = self._array.fill_value
        for overlap in self._overlaps(region):
            chunk = np.full(self._array.chunks, fill_value, self._stored_dtype)
            chunk[overlap.in_chunk] = values[overlap.in_region]
            is_empty = np.isnan(chunk).all() if np.isnan(fill_value) else (chunk == fill_value).all()
            if is_empty and not self._array.config.write_empty_chunks:
                self._zarr_store.write_or_delete(overlap.key, None)
            else:
                self._zarr_store.write_or_delete(overlap.key, _encode(chunk))

    def _decode(self, content: bytes) -> NDArray[Any]:
        """Return the values in a chunk's file. A wrong checksum raises ValueError or RuntimeError."""
        decompressed = Zstd().decode(CRC32C().decode(content))
        return np.frombuffer(decompressed, self._stored_dtype).reshape(self._array.chunks)

    def _with_explicit_bounds(self, region: Region) -> Region:
        """Return the same region with a slice for every dimension, whose start and stop lie within the array."""
        parts = itertools.zip_longest(region, self._array.shape, fillvalue=slice(None))
        spans = (range(length)[part] for part, length in parts)  # type: ignore
        return tuple(slice(span.start, span.start + len(span)) for span in spans)

    def _is_aligned_with_chunks(self, region: Region) -> bool:
        """Return whether the region starts and stops at the edges of chunks, or at the end of the array."""
        return all(
            part.start % size == 0 and (part.stop % size == 0 or part.stop == length)
            for part, size, length in zip(region, self._array.chunks, self._array.shape, strict=True)
        )

    def _overlaps(self, region: Region) -> Iterator[Overlap]:
        """Yield the overlap of the region with each chunk that it touches."""
        sizes = self._array.chunks
        touched = [
            range(part.start // size, math.ceil(part.stop / size)) for part, size in zip(region, sizes, strict=True)
        ]
        for chunk_index in itertools.product(*touched):
            in_chunk = []
            in_region = []
            for i, size, part in zip(chunk_index, sizes, region, strict=True):
                chunk_start = i * size
                start = max(part.start, chunk_start)
                stop = min(part.stop, chunk_start + size)
                in_chunk.append(slice(start - chunk_start, stop - chunk_start))
                in_region.append(slice(start - part.start, stop - part.start))
            key = f"{self._array.path}/{self._array.metadata.encode_chunk_key(chunk_index)}"
            yield Overlap(key, tuple(in_chunk), tuple(in_region))


def _encode(chunk: NDArray[Any]) -> bytes:
    """Return the content of a chunk's file: its compressed values, and then their checksum."""
    return bytes(CRC32C().encode(Zstd(ZSTD_LEVEL).encode(chunk.tobytes())))


def _has_only_plain_slices(region: Region) -> bool:
    """Return whether every part of an index is a slice without a step, and so not an integer or an array."""
    return all(isinstance(part, slice) and part.step is None for part in region)
