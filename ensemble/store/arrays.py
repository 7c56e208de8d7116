"""The reading and writing of a store's arrays, by path and by block."""

import math
import time
from collections.abc import Collection, Hashable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray

from crowdsweep.ensemble.backends.backend import Backend
from crowdsweep.ensemble.backends.concurrency import map_concurrently, run_concurrently
from crowdsweep.ensemble.backends.folder import Folder
from crowdsweep.ensemble.backends.lease import Lease
from crowdsweep.ensemble.backends.zarr_adapter import ZarrAdapter
from crowdsweep.ensemble.planning.blocks import Block, BlockGrid, Region
from crowdsweep.ensemble.store.chunks import ArrayChunks
from crowdsweep.ensemble.store.hardware import Hardware
from crowdsweep.ensemble.store.paths import METADATA_FILE
from crowdsweep.errors import DamagedStoreError, InputError, RunError


class StoreArrays:
    """The arrays of an existing store, by their paths, such as "done" or "summary/flow".

    This class reads chunks, and writes them if it has a lease. It never writes a store's metadata. Its subclass `Store`
    adds what the arrays mean. `grid` says how the points and replicates are cut into blocks.
    """

    hardware = Hardware()  # what computed the store's latest version

    def __init__(self, backend: Backend, lease: Lease | None) -> None:
        self.backend = backend
        self.lease = lease
        self._zarr_store = ZarrAdapter(backend.absolute(), lease, read_only=not lease)
        self._root = _open_group(self._zarr_store)
        self._statistics_root = self._root  # where `summary` and `effects` are looked up
        self._arrays: dict[str, zarr.Array[Any]] = {}
        self._chunks: dict[str, ArrayChunks] = {}
        # This raises for a copy that xarray saved, which has a store's attributes but not its groups.
        self["summary/done"]
        self.grid = BlockGrid(self["done"].shape, self["done"].chunks)

    def __getitem__(self, path: str) -> "zarr.Array[Any]":
        """Return the Zarr array at this path, or raise InputError if the store has none."""
        if path not in self._arrays:
            root = self._statistics_root if path.startswith(("summary/", "effects/")) else self._root
            array = root.get(path)
            if not isinstance(array, zarr.Array):
                raise InputError(f"{self.backend} is not a whole crowdsweep store: it has no {path}.")
            self._arrays[path] = array
        return self._arrays[path]

    def has_array(self, path: str) -> bool:
        """Return whether the store has an array at this path."""
        return isinstance(self._root.get(path), zarr.Array)

    def array_paths(self) -> list[str]:
        """Return the paths of all arrays, with any that a user has added."""
        return [path for path, member in self._root.members(max_depth=1) if isinstance(member, zarr.Array)]

    def dimensions_of(self, path: str) -> tuple[str, ...]:
        """Return the names of an array's dimensions."""
        return tuple(getattr(self[path].metadata, "dimension_names", None) or ())

    def group_attributes(self, group: str) -> dict[str, Any]:
        """Return the attributes of a group, such as "summary"."""
        return dict(self.zarr_group(group).attrs)

    def chunks_of(self, path: str) -> ArrayChunks:
        """Return the object that reads, writes and lists the chunks of this array."""
        if path not in self._chunks:
            self._chunks[path] = ArrayChunks(self[path])
        return self._chunks[path]

    def zarr_group(self, group: str) -> zarr.Group:
        """Return a group such as "summary", or the root for an empty name."""
        member = self._root[group] if group else self._root
        assert isinstance(member, zarr.Group)
        return member

    def read(self, path: str, region: Region = ()) -> NDArray[Any]:
        """Return an array's values in a region, or all of them. A subclass may also check and mask them."""
        return self.read_raw(path, region)

    def read_raw(self, path: str, region: Region = ()) -> NDArray[Any]:
        """Return exactly what the chunks hold now. Raise DamagedStoreError if one cannot be decoded.

        A missing chunk raises nothing. It reads as the array's fill value, such as NaN or False.
        """
        try:
            return self.chunks_of(path)[region]
        except RunError:
            raise
        except (ValueError, RuntimeError) as error:  # from the checksum, or from decompression
            raise self.damage_error(path, error) from None

    def write(self, path: str, region: Region, values: NDArray[Any]) -> None:
        """Write values to a region of an array. The empty region `()` stands for the entire array."""
        try:
            self.chunks_of(path)[region] = values
        except RunError:
            raise
        except (ValueError, RuntimeError) as error:  # Zarr reads a chunk to write a part of it
            raise self.damage_error(path, error) from None

    @contextmanager
    def writing_within(self, seconds: float) -> Iterator[None]:
        """Within this `with` block, silently skip every write that has not begun after so many seconds.

        This keeps a slow simulator from saving a part of a block after the driver has given that block to another.
        """
        self._zarr_store.deadline = time.monotonic() + seconds
        try:
            yield
        finally:
            self._zarr_store.deadline = math.inf

    def erase(self, path: str, region: Region) -> None:
        """Delete an array's chunks in the region of one block, or all its chunks if the region is `()`."""
        assert self.lease
        guard = self.lease.guard
        chunk_index = [str(part.start // size) for part, size in zip(region, self[path].chunks, strict=False)]
        keys = list(self.backend.keys("/".join([path, "c", *chunk_index])))
        run_concurrently(lambda key: self.backend.delete(key, guard), keys, self.backend.max_concurrency)

    def damage_error(self, path: str, cause: Exception | str) -> DamagedStoreError:
        """Return the error to raise for a chunk that is unreadable, missing or outdated. Its message gives the remedy.

        `path` names the array in the message. It may list several, if it is not known which one is damaged.
        """
        remedy = f"Run its sweep again with --verify{self.hardware.option}, which computes that part again."
        name = path.partition(" ")[0]
        if self.has_array(name) and "derived" in self[name].attrs:
            remedy = "Derive it again with --overwrite."
        return DamagedStoreError(f"{self.backend} has a damaged chunk in {path}: {cause}\n{remedy}")

    def blocks_with(self, path: str) -> set[Block]:
        """Return the blocks for which a chunk of this array has been written."""
        return {self._block_of(path, key) for key in self.chunks_of(path).stored_keys()}

    def has_scalar_chunk(self, output: str, block: Block) -> bool:
        """Return whether a scalar output has its chunk for this block. A worker writes it even if it is all NaN."""
        return self.backend.has("/".join([output, "c", *map(str, self.grid.chunk_index_of(block))]))

    def count_flags_by_block(self, flag: str) -> dict[Block, int]:
        """Return how many replicates have the flag "done", or "failed", in each block that has a chunk of that flag.

        Asking for every chunk would be slow, even if most are absent. So this lists the files, groups them by their
        content, and decodes one file of each group.
        """
        keys_by_stamp: dict[Hashable, list[str]] = {}
        for key, stamp in self.backend.stamps(f"{flag}/c/"):
            if self.chunks_of(flag).index_of(key) is not None:
                keys_by_stamp.setdefault(stamp, []).append(key)

        def count_group(stamp: Hashable) -> dict[Block, int]:
            """Count the set flags in all chunks that have this stamp."""
            return self._count_in_equal_chunks(flag, keys_by_stamp[stamp], stamp)

        counts: dict[Block, int] = {}
        for group_counts in map_concurrently(count_group, keys_by_stamp, self.backend.max_concurrency):
            counts |= group_counts
        return counts

    def _count_in_equal_chunks(self, flag: str, keys: list[str], stamp: Hashable) -> dict[Block, int]:
        """Count the set flags in chunks that were all listed with this stamp, and so with the same content."""
        counts: dict[Block, int] = {}
        unread = list(keys)
        while unread:
            key = unread.pop()
            block = self._block_of(flag, key)
            count = int(self.read(flag, self.grid.region(block)).sum())
            counts[block] = count
            # The count holds for the other chunks only if no run has written to this one since it was listed.
            if unread and (key, stamp) in self.backend.stamps(key):
                return counts | {self._block_of(flag, other): count for other in unread}
        return counts

    def read_flags(self, flag: str) -> NDArray[np.bool_]:
        """Return all of "done", or of "failed". A block's chunk is not read if every flag in it is known to be set."""
        flags = np.zeros(self.grid.shape, bool)
        counts = self.count_flags_by_block(flag)

        def fill_block(block: Block) -> None:
            """Copy the flags of one block into the result."""
            region = self.grid.region(block)
            are_all_set = counts[block] == flags[region].size
            flags[region] = True if are_all_set else self.read(flag, region)

        run_concurrently(fill_block, counts, self.backend.max_concurrency)
        return flags

    def _block_of(self, path: str, key: str) -> Block:
        """Return the block to which the chunk with this key belongs."""
        index = self.chunks_of(path).index_of(key)
        assert index is not None
        return self.grid.block_at(index[: len(self.grid.shape)])

    def _divert(self, statistics_paths: Collection[str], folder: Path) -> None:
        """Make empty copies of these arrays of `summary` and `effects` in a folder, and use the copies from here on."""
        scratch = Folder(folder)
        other_arrays = {path: self[path] for path in self.array_paths() if path not in statistics_paths}
        for prefix in ("", "summary/", "effects/", *(f"{path}/" for path in statistics_paths)):
            metadata = self.backend.read(prefix + METADATA_FILE)
            if metadata:
                scratch.write(prefix + METADATA_FILE, metadata)
        self._statistics_root = _open_group(ZarrAdapter(scratch, read_only=False))
        self._arrays = other_arrays
        self._chunks = {}


def _open_group(zarr_store: ZarrAdapter) -> zarr.Group:
    # `zarr.open_group` would take an error in reading as a reason to create a new group.
    return zarr.Group.open(zarr_store, zarr_format=3)
