"""An existing store, known from its own metadata alone: no model is looked up and no code is run."""

import json
import math
import time
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import zarr
from numpy.typing import NDArray

from crowdsweep.analysis.statistics.moments import MOMENT_STATISTICS
from crowdsweep.analysis.statistics.quantiles import QUANTILE_STATISTICS
from crowdsweep.analysis.statistics.sensitivity import ORDERS
from crowdsweep.ensemble.backends.folder import Folder
from crowdsweep.ensemble.backends.guarded import GuardedStore
from crowdsweep.ensemble.backends.lease import Lease
from crowdsweep.ensemble.backends.location import Backend, StoreLocation, backend_at
from crowdsweep.ensemble.backends.overlap import do_all, overlapped
from crowdsweep.ensemble.planning.axes import CASE, SAMPLE
from crowdsweep.ensemble.planning.blocks import Block, BlockGrid, Region
from crowdsweep.ensemble.planning.until import Until
from crowdsweep.ensemble.store.attributes import MIXED, ROOT, read_attributes
from crowdsweep.ensemble.store.chunks import Chunks
from crowdsweep.ensemble.text import listed
from crowdsweep.errors import DamagedStoreError, InputError, RunError

FORMAT = 1

# The labels of `statistic`, in `effects` and in `summary`.
EFFECT_STATISTICS = ("count", "censored", *MOMENT_STATISTICS[1:])
SUMMARY_STATISTICS = (*EFFECT_STATISTICS, *QUANTILE_STATISTICS)

MESSAGES, DIGESTS = "ledger/message", "ledger/digest"
# How the message ends if a replicate ended its process, and raised nothing. Part of the format.
CRASHED = ", at each try."
# The names and the texts of a model's files.
MODEL_FILES = ("ledger/file_name", "ledger/file_text")
# In a mixed store: which earlier version of the code and data made each replicate, from 1. It is 0 for the latest.
EARLIER_VERSIONS = ("ledger/earlier_version", "ledger/earlier_version_copy")
# The seal, there only while `summary` and `effects` are of all that the store holds.
CURRENT = "summary/done/current"
# What `until` decided. The verdict is written last, and erased first.
VERDICTS = "summary/until_verdict"
DECISIONS = (*(f"summary/until_{name}" for name in ("replicates", "estimate", "low", "high")), VERDICTS)
OVERLAPPED_BYTES = 2**26


def length_path(dimension: str) -> str:
    return f"ledger/{dimension}_unpadded"


def share_path(output: str) -> str:
    return f"effects/{output}_share"


def marginal_path(output: str, axis: str) -> str:
    return f"effects/{output}_by_{axis}"


def sobol_paths(output: str) -> list[str]:
    return [f"effects/{output}_{order}" for order in ORDERS]


class StoredOutput(NamedTuple):
    name: str
    unit: str
    dimensions: tuple[str, ...]
    averaged: bool
    censored: bool


class Store:
    """Reads chunks, and with a lease writes them. It never writes metadata.

    A store whose attributes were overwritten is refused, unless it is opened for `repairing`.
    """

    # Whether `read` compares an output with its digests.
    checks_values = False

    def __init__(self, where: StoreLocation, lease: Lease | None = None, *, repairing: bool = False) -> None:
        self.backend = path = backend_at(where)
        self.lease = lease
        attributes = read_attributes(path)
        self.attributes = attributes.true
        self.copied_attributes = attributes.copy
        self.altered_attributes = attributes.altered
        self.table_digests = attributes.table_digests
        if not self.attributes:
            raise _not_a_store(path)
        if (found := self.attributes["crowdsweep_format"]) != FORMAT:
            raise InputError(
                f"{path} has store format {found}, and this version reads format {FORMAT}. Upgrade crowdsweep."
            )
        if self.altered_attributes and not repairing:
            raise DamagedStoreError(
                f"{path} is damaged: its attributes {listed(self.altered_attributes)} were erased or overwritten. "
                'xarray\'s to_zarr(mode="a") does that, and may have put wrong labels on its axes too.\n'
                "Run its sweep again with --verify, which restores both."
            )
        self._keys = GuardedStore(path.absolute(), lease, read_only=not lease)
        self._root = self._figures = _open(self._keys)
        self._arrays: dict[str, zarr.Array[Any]] = {}
        self._chunks: dict[str, Chunks] = {}
        self["summary/done"]  # a copy that xarray saved has our attributes, but not our groups
        self.grid = BlockGrid(self["done"].shape, self["done"].chunks)
        self.axes = self.dimensions("done")[:-1]
        self.sweep: dict[str, Any] = json.loads(self.attributes["sweep"])
        cases, sample = self.sweep.get("cases", {}), self.sweep.get("sample", {})
        labels = {CASE: list(cases), SAMPLE: list(range(self.grid.shape[-2])) if sample else []} | self.sweep["sweep"]
        self.labels: dict[str, list[Any]] = {axis: labels[axis] for axis in self.axes}  # the values along each
        columns = {CASE: next(iter(cases.values()), ()), SAMPLE: sample.get("ranges", ())}
        # What these set, as far as it is a coordinate.
        self.columns = {axis: list(filter(self.has, names)) for axis, names in columns.items() if axis in self.axes}
        self.outputs = [self._output(name) for name in self.sweep["record"]]
        self.until = Until.of(self.sweep["until"], self.sweep["replicates"]) if "until" in self.sweep else None
        for name in (output.name for output in self.outputs if not output.dimensions):  # for `holds`
            self._arrays[name] = self[name].with_config({"write_empty_chunks": True})

    def has(self, path: str) -> bool:
        return isinstance(self._root.get(path), zarr.Array)

    def group_attributes(self, group: str) -> dict[str, Any]:
        return dict(self._root[group].attrs)

    def paths(self) -> list[str]:
        """Of all arrays, with any that a user has added."""
        return [path for path, member in self._root.members(max_depth=1) if isinstance(member, zarr.Array)]

    def __getitem__(self, path: str) -> "zarr.Array[Any]":
        if path not in self._arrays:
            array = (self._figures if path.startswith(("summary/", "effects/")) else self._root).get(path)
            if not isinstance(array, zarr.Array):
                raise InputError(f"{self.backend} is not a whole crowdsweep store: it has no {path}.")
            self._arrays[path] = array
        return self._arrays[path]

    def chunks_of(self, path: str) -> Chunks:
        if path not in self._chunks:
            self._chunks[path] = Chunks(self[path])
        return self._chunks[path]

    def marked(self, flag: str) -> dict[Block, int]:
        """How many replicates are `done`, or `failed`, in each block that has any.

        Asking for every chunk would be slow, even if most are absent. So list the files, and decode each content once.
        """
        alike: dict[Hashable, list[str]] = {}
        for key, stamp in self.backend.stamps(f"{flag}/c/"):
            if self.chunks_of(flag).index_of(key) is not None:
                alike.setdefault(stamp, []).append(key)

        def count(stamp: Hashable) -> dict[Block, int]:
            counts: dict[Block, int] = {}
            keys = alike[stamp]
            while keys:
                block = self._block_of(flag, key := keys.pop())
                counts[block] = found = int(self.read(flag, self.grid.region(block)).sum())
                if keys and (key, stamp) in self.backend.stamps(key):  # or a run has written to it since
                    return counts | {self._block_of(flag, other): found for other in keys}
            return counts

        return {block: n for counts in overlapped(count, alike, self.backend.at_once) for block, n in counts.items()}

    def marks(self, flag: str) -> NDArray[np.bool_]:
        """Return all of `done`, or of `failed`, reading only the chunks that are partly marked."""
        marks = np.zeros(self.grid.shape, bool)
        counts = self.marked(flag)

        def fill(block: Block) -> None:
            region = self.grid.region(block)
            marks[region] = counts[block] == marks[region].size or self.read(flag, region)

        do_all(fill, counts, self.backend.at_once)
        return marks

    def blocks_with(self, path: str) -> set[Block]:
        """Those that have a chunk of this variable."""
        return {self._block_of(path, key) for key in self.chunks_of(path).stored_keys()}

    def _block_of(self, path: str, key: str) -> Block:
        index = self.chunks_of(path).index_of(key)
        assert index is not None
        return self.grid.block_at(index[: len(self.grid.shape)])

    def read_stored(self, path: str, region: Region = ()) -> NDArray[Any]:
        """Read what the chunks hold now. A subclass may give `read` more to do."""
        try:
            return self.chunks_of(path)[region]
        except RunError:
            raise
        except (ValueError, RuntimeError) as error:  # from the checksum, or from decompression
            raise self.damage(path, error) from None

    def read(self, path: str, region: Region = ()) -> NDArray[Any]:
        return self.read_stored(path, region)

    def holds(self, path: str, block: Block) -> bool:
        """Whether a scalar output's chunk is there. It is written even if it is all NaN."""
        return self.backend.has("/".join([path, "c", *map(str, self.grid.corner(block))]))

    def write(self, path: str, region: Region, values: NDArray[Any]) -> None:
        try:
            self.chunks_of(path)[region] = values
        except RunError:
            raise
        except (ValueError, RuntimeError) as error:  # Zarr reads a chunk to write a part of it
            raise self.damage(path, error) from None

    @contextmanager
    def writing_within(self, seconds: float) -> Iterator[None]:
        """A write that has not begun by then is left out, and so is every later one."""
        self._keys.deadline = time.monotonic() + seconds
        try:
            yield
        finally:
            self._keys.deadline = math.inf

    def erase(self, path: str, region: Region) -> None:
        """Delete all chunks in a region that consists of whole ones."""
        assert self.lease
        corner = (str(part.start // size) for part, size in zip(region, self[path].chunks, strict=False))
        keys, guard = [*self.backend.keys("/".join([path, "c", *corner]))], self.lease.checked
        do_all(lambda key: self.backend.delete(key, guard), keys, self.backend.at_once)

    def at_once(self, state_bytes: int = 0) -> int:
        """How many blocks to read side by side, if each leads to a state of this size."""
        return min(self.backend.at_once, OVERLAPPED_BYTES // max(self.block_bytes(self.outputs), state_bytes))

    def block_bytes(self, outputs: Iterable[StoredOutput]) -> int:
        """Return the most memory that these outputs of one block take."""
        values = sum(math.prod(self[output.name].shape[len(self.grid.shape) :]) for output in outputs)
        return 8 * values * math.prod(map(min, self.grid.block_shape, self.grid.shape))

    @cached_property
    def lengths(self) -> dict[str, NDArray[Any]]:
        """The length of each of the outputs' dimensions at each point, before padding."""
        dimensions = {dimension for output in self.outputs for dimension in output.dimensions}
        return {dimension: self.read_stored(length_path(dimension)) for dimension in dimensions}

    def for_xarray(self) -> Any:
        """Not its path, since xarray would then believe what this machine has cached about a network folder."""
        return GuardedStore(self.backend.absolute(), read_only=True)

    def damage(self, path: str, error: Exception | str) -> DamagedStoreError:
        remedy = "Run its sweep again with --verify, which computes that part again."
        return DamagedStoreError(f"{self.backend} has a damaged chunk in {path}: {error}\n{remedy}")

    def divert_statistics(self, folder: Path) -> None:
        """From now on, write and read the figures in an empty folder. Their coordinates are still the store's."""
        copy, figures = Folder(folder), set(self.statistics_paths())
        kept = {path: self[path] for path in self.paths() if path not in figures}
        for node in ("", "summary/", "effects/", *(f"{path}/" for path in figures)):
            if metadata := self.backend.read(node + ROOT):
                copy.write(node + ROOT, metadata)
        self._figures, self._arrays, self._chunks = _open(GuardedStore(copy, read_only=False)), kept, {}

    def erase_statistics(self) -> None:
        """They can always be computed again, but a damaged chunk of them could not be written to."""
        for path in self.statistics_paths():
            self.erase(path, ())

    def variable_paths(self) -> list[str]:
        """Return the arrays that a worker writes for each block."""
        return ["done", "failed", MESSAGES, DIGESTS, *(output.name for output in self.outputs)]

    def statistics_paths(self) -> list[str]:
        """Return the arrays that are computed from the replicates, in the order in which they are erased."""
        decisions = reversed(DECISIONS) if self.has(VERDICTS) else ()
        summaries = [f"summary/{name}" for name in ("done", "failed", *(o.name for o in self.outputs if o.averaged))]
        effects = [marginal_path(output.name, axis) for output in self.scalars for axis in self.axes]
        effects += [path for output in self.scalars if self.has_sobol_indices for path in sobol_paths(output.name)]
        return [*decisions, *summaries, *effects, *(share_path(output.name) for output in self.scalars)]

    def erase_decisions(self) -> None:
        """Before anything that could outdate them."""
        for path in reversed(DECISIONS) if self.has(VERDICTS) else ():
            self.erase(path, ())

    @property
    def model_texts(self) -> dict[str, str]:
        if not self.has(MODEL_FILES[0]):
            return {}
        names, texts = (self.read(path).tolist() for path in MODEL_FILES)
        return dict(zip(names, texts, strict=True))

    @property
    def mixtures(self) -> list[str]:
        """A sentence for each time that replicates of other code or data were allowed in."""
        return str(self.attributes.get(MIXED, "")).splitlines()

    def order(self, axis: str) -> list[int]:
        """Its indices, so that numbers rise. A store that has grown has its new ones last."""
        values = self.labels[axis]
        return sorted(range(len(values)), key=values.__getitem__ if type(values[0]) in (int, float) else int)

    def sorting_advice(self, shown: Backend) -> list[str]:
        return [
            f'{axis} is not sorted in {shown}, which has grown. In plain xarray, use .sortby("{axis}") before a slice.'
            for axis, values in self.labels.items()
            if self.order(axis) != list(range(len(values)))
        ]

    @property
    def scalars(self) -> list[StoredOutput]:
        """The outputs that have one number per replicate, and a summary."""
        return [output for output in self.outputs if output.averaged and not output.dimensions]

    def point(self, index: tuple[int, ...]) -> dict[str, Any]:
        return {axis: self.labels[axis][i] for axis, i in zip(self.axes, index, strict=True)}

    def settings(self, index: tuple[int, ...]) -> dict[str, Any]:
        """The values of the parameters that are not fixed."""
        point = self.point(index)
        found = dict(self.sweep["cases"][point.pop(CASE)]) if CASE in point else {}
        sample = point.pop(SAMPLE, None)
        return found | point | {name: column[sample] for name, column in self._sampled.items()}

    @cached_property
    def _sampled(self) -> dict[str, list[Any]]:
        return {name: self.read(name).tolist() for name in self.columns.get(SAMPLE, ())}

    @property
    def has_sobol_indices(self) -> bool:
        return bool(self.sweep.get("sample", {}).get("design") == "saltelli")

    def dimensions(self, path: str) -> tuple[str, ...]:
        return tuple(getattr(self[path].metadata, "dimension_names", None) or ())

    def _output(self, name: str) -> StoredOutput:
        attributes = self[name].attrs
        own = self.dimensions(name)[len(self.axes) + 1 :]
        return StoredOutput(
            name, str(attributes["units"]), own, bool(attributes["averaged"]), bool(attributes["censored"])
        )


def _open(keys: GuardedStore) -> zarr.Group:
    # Not by `open_group`, which takes an error in reading for a reason to create one.
    return zarr.Group.open(keys, zarr_format=3)


def _not_a_store(path: Backend) -> InputError:
    if not path.is_taken():
        return InputError(f"{path} does not exist.")
    return InputError(f"{path} is not a crowdsweep store that you can read.{erased_hint(path)}")


def erased_hint(path: Backend) -> str:
    """Return a sentence with a space before it, if `path` was once a store, or else nothing."""
    with suppress(OSError):
        if path.has(ROOT) and path.has(f"{DIGESTS}/{ROOT}"):
            if not read_attributes(path).is_readable:
                return f" It was one, but its {ROOT} cannot be read. Restore that file from a backup."
            return (
                ' It was one, but its attributes are lost, as after xarray\'s to_zarr(mode="a"), and it has no second '
                "copy of them. Its axes may have been overwritten too: the group ledger has the true ones."
            )
    return ""
