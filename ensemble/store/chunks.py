"""A short cut to the chunks of an array in a folder, with the very bytes that Zarr would read and write.

Zarr passes each chunk between three threads, which takes 2 to 4 ms of CPU time. A block has some ten chunks, each
written once and read twice, so a sweep would spend a tenth of its time on that.
"""

import itertools
import math
import operator
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import zarr
from numcodecs import CRC32C, Zstd
from numpy.typing import NDArray
from zarr.codecs import BytesCodec, Crc32cCodec, ZstdCodec

from crowdsweep.ensemble.backends.folder import PARTIAL, Folder
from crowdsweep.ensemble.backends.guarded import GuardedStore
from crowdsweep.ensemble.planning.blocks import Region, shape_of

LEVEL = 1
COMPRESSORS = (ZstdCodec(level=LEVEL), Crc32cCodec())
_KEY = re.compile(r"c(/(0|[1-9][0-9]*))*")


class Piece(NamedTuple):
    """What a region has of one chunk."""

    key: str
    in_chunk: Region
    in_region: Region


class Chunks:
    """Indexed like its array, to which it leaves text, buckets, parts of chunks to write, and what a user has added."""

    def __init__(self, array: "zarr.Array[Any]") -> None:
        assert isinstance(array.store, GuardedStore)
        self.array, self.keys = array, array.store
        self.counts = tuple(-(-length // size) for length, size in zip(array.shape, array.chunks, strict=True))
        codecs = getattr(array.metadata, "codecs", ())
        plain = codecs in [(BytesCodec(endian=endian), *COMPRESSORS) for endian in ("little", None)]
        self.is_direct = plain and isinstance(self.keys.storage, Folder)
        self.dtype = array.dtype.newbyteorder("<") if plain else array.dtype

    def __getitem__(self, region: Region) -> NDArray[Any]:
        if not (self.is_direct and _is_box(region)):
            return np.asarray(self.array[region])
        box = self._bounded(region)
        values = np.full(shape_of(box), self.array.fill_value, self.array.dtype)
        for piece in self._pieces(box):
            if (content := self.keys.storage.read(piece.key)) is not None:
                chunk = np.frombuffer(Zstd().decode(CRC32C().decode(content)), self.dtype).reshape(self.array.chunks)
                values[piece.in_region] = chunk[piece.in_chunk]
        return values

    def __setitem__(self, region: Region, values: NDArray[Any]) -> None:
        if not (self.is_direct and _is_box(region) and self._has_whole_chunks(box := self._bounded(region))):
            self.array[region] = values
            return
        values, empty = np.broadcast_to(values, shape_of(box)), self.array.fill_value
        for piece in self._pieces(box):
            chunk = np.full(self.array.chunks, empty, self.dtype)
            chunk[piece.in_chunk] = values[piece.in_region]
            is_empty = (np.isnan(chunk) if np.isnan(empty) else chunk == empty).all()
            if is_empty and not self.array.config.write_empty_chunks:
                self.keys.change(piece.key, None)
            else:
                self.keys.change(piece.key, bytes(CRC32C().encode(Zstd(LEVEL).encode(chunk.tobytes()))))

    def index_of(self, key: str) -> tuple[int, ...] | None:
        """Return the index of the chunk with this key, or None if Zarr would never read such a key."""
        name = key.removeprefix(f"{self.array.path}/")
        if not _KEY.fullmatch(name):
            return None
        index = tuple(map(int, name.split("/")[1:]))
        is_inside = len(index) == len(self.counts) and all(map(operator.lt, index, self.counts))
        return index if is_inside else None

    def stored_keys(self) -> list[str]:
        return [key for key in self._listing() if self.index_of(key) is not None]

    def stray_keys(self) -> list[str]:
        """Return the files among the chunks that are none of them, such as a file manager's copies."""
        return [key for key in self._listing() if self.index_of(key) is None and not key.endswith(PARTIAL)]

    def are_all_stored(self) -> bool:
        return len(self.stored_keys()) == math.prod(self.counts)

    def _listing(self) -> Iterator[str]:
        return self.keys.storage.keys(f"{self.array.path}/c")

    def _bounded(self, region: Region) -> Region:
        parts = itertools.zip_longest(region, self.array.shape, fillvalue=slice(None))
        spans = (range(length)[part] for part, length in parts)  # type: ignore
        return tuple(slice(span.start, span.start + len(span)) for span in spans)

    def _has_whole_chunks(self, box: Region) -> bool:
        return all(
            part.start % size == 0 and (part.stop % size == 0 or part.stop == length)
            for part, size, length in zip(box, self.array.chunks, self.array.shape, strict=True)
        )

    def _pieces(self, box: Region) -> Iterator[Piece]:
        sizes = self.array.chunks
        indices = (range(part.start // size, -(-part.stop // size)) for part, size in zip(box, sizes, strict=True))
        for corner in itertools.product(*indices):
            in_chunk, in_region = [], []
            for i, size, part in zip(corner, sizes, box, strict=True):
                start, stop = max(part.start, i * size), min(part.stop, (i + 1) * size)
                in_chunk.append(slice(start - i * size, stop - i * size))
                in_region.append(slice(start - part.start, stop - part.start))
            key = f"{self.array.path}/{self.array.metadata.encode_chunk_key(corner)}"
            yield Piece(key, tuple(in_chunk), tuple(in_region))


def _is_box(region: Region) -> bool:
    return all(isinstance(part, slice) and part.step is None for part in region)
