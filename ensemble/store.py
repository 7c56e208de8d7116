"""An existing store, known from its own metadata alone: no model is looked up and no code is run."""

import json
import os
import shutil
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import zarr
from numpy.typing import NDArray

from crowdsweep.analysis.moments import MOMENT_STATISTICS
from crowdsweep.analysis.quantiles import QUANTILE_STATISTICS
from crowdsweep.ensemble.blocks import Block, Grid, Region
from crowdsweep.ensemble.durable import delete_file, write_file, writing_to
from crowdsweep.ensemble.guarded import GuardedStore
from crowdsweep.ensemble.lease import Lease
from crowdsweep.models.errors import DamageError, InputError, RunError

FORMAT = 1

# The labels of `statistic`, in `effects` and in `summary`.
EFFECT_STATISTICS = ("count", "censored", *MOMENT_STATISTICS[1:])
SUMMARY_STATISTICS = (*EFFECT_STATISTICS, *QUANTILE_STATISTICS)

MESSAGES, DIGESTS = "ledger/message", "ledger/digest"
# An empty file, there only while `summary` and `effects` are of all that the store holds.
CURRENT = "summary/done/current"


def length_path(dimension: str) -> str:
    return f"ledger/{dimension}_unpadded"


def share_path(output: str) -> str:
    return f"effects/{output}_share"


def marginal_path(output: str, axis: str) -> str:
    return f"effects/{output}_by_{axis}"


class StoredOutput(NamedTuple):
    name: str
    unit: str
    dimensions: tuple[str, ...]
    averaged: bool
    censored: bool


class Store:
    """Reads chunks, and with a lease writes them. It never writes metadata."""

    def __init__(self, path: Path, lease: Lease | None = None) -> None:
        self.path, self.lease = path, lease
        self.attributes = root_attributes(path)
        if not self.attributes:
            raise InputError(
                f"{path} is not a crowdsweep store that you can read." if path.exists() else f"{path} does not exist."
            )
        if (found := self.attributes["crowdsweep_format"]) != FORMAT:
            raise InputError(
                f"{path} has store format {found}, and this version reads format {FORMAT}. Upgrade crowdsweep."
            )
        self._root = self._figures = _open(GuardedStore(lease), "r+") if lease else _open(path, "r")
        self._arrays: dict[str, zarr.Array[Any]] = {}
        self["summary/done"]  # a copy that xarray saved has our attributes, but not our groups
        self.grid = Grid(self["done"].shape, self["done"].chunks)
        self.axes = self.dimensions("done")[:-1]
        self.sweep: dict[str, Any] = json.loads(self.attributes["sweep"])
        self.labels: dict[str, list[Any]] = self.sweep["sweep"]  # the values along each axis
        self.outputs = [self._output(name) for name in self.sweep["record"]]
        for name in (output.name for output in self.outputs if not output.dimensions):  # for `holds`
            self._arrays[name] = self[name].with_config({"write_empty_chunks": True})

    def has(self, path: str) -> bool:
        return isinstance(self._root.get(path), zarr.Array)

    def paths(self) -> list[str]:
        """Of all arrays, with any that a user has added."""
        return [path for path, member in self._root.members(max_depth=1) if isinstance(member, zarr.Array)]

    def __getitem__(self, path: str) -> "zarr.Array[Any]":
        if path not in self._arrays:
            array = (self._figures if path.startswith(("summary/", "effects/")) else self._root).get(path)
            if not isinstance(array, zarr.Array):
                raise InputError(f"{self.path} is not a whole crowdsweep store: it has no {path}.")
            self._arrays[path] = array
        return self._arrays[path]

    def marked(self, flag: str) -> dict[Block, int]:
        """How many replicates are `done`, or `failed`, in each block that has any.

        Zarr takes some 0.3 ms for a chunk, even an absent one. So list the files, and decode each content once.
        """
        counts: dict[bytes, int] = {}
        blocks = {}
        chunks = self.path / flag / "c"
        for folder, _, names in os.walk(chunks, onerror=_raise_unless_absent):
            box = tuple(map(int, Path(folder).relative_to(chunks).parts))
            for name in filter(str.isdigit, names):  # not a chunk that is still being written
                block, content = self.grid.block_at((*box, int(name))), Path(folder, name).read_bytes()
                if content not in counts:
                    counts[content] = int(self.read(flag, self.grid.region(block)).sum())
                blocks[block] = counts[content]
        return blocks

    def read(self, path: str, region: Region = ()) -> NDArray[Any]:
        try:
            return np.asarray(self[path][region])
        except (ValueError, RuntimeError) as error:  # from the checksum, or from decompression
            raise self.damage(path, error) from None

    def holds(self, path: str, block: Block) -> bool:
        """Whether a scalar output's chunk is there. It is written even if it is all NaN."""
        return self.path.joinpath(path, "c", *map(str, self.grid.corner(block))).exists()

    def write(self, path: str, region: Region, values: NDArray[Any]) -> None:
        with writing_to(self.path):
            try:
                self[path][region] = values
            except RunError:
                raise
            except (ValueError, RuntimeError) as error:  # Zarr reads a chunk to write a part of it
                raise self.damage(path, error) from None

    def erase(self, path: str, region: Region) -> None:
        """Delete all chunks in a region that consists of whole ones."""
        assert self.lease
        corner = (str(part.start // size) for part, size in zip(region, self[path].chunks, strict=False))
        chunks = self.path.joinpath(path, "c", *corner)
        with writing_to(self.path), self.lease.checked():
            for file in [file for file in (chunks, *chunks.rglob("*")) if file.is_file()]:
                delete_file(file)

    def damage(self, path: str, error: Exception | str) -> DamageError:
        remedy = "Run its sweep again with --verify, which computes that part again."
        return DamageError(f"{self.path} has a damaged chunk in {path}: {error}\n{remedy}")

    def divert_figures(self, folder: Path) -> None:
        """From now on, write and read `summary` and `effects` in an empty folder instead of in the store."""
        for metadata in (self.path / "zarr.json", *self.path.glob("*/zarr.json"), *self.path.glob("*/*/zarr.json")):
            copy = folder / metadata.relative_to(self.path)
            copy.parent.mkdir(exist_ok=True)
            shutil.copyfile(metadata, copy)
        self._figures, self._arrays = _open(folder, "r+"), {}

    @property
    def figures_are_current(self) -> bool:
        return (self.path / CURRENT).exists()

    def mark_figures(self, *, current: bool) -> None:
        """Unmark them before anything else changes, and mark them after all else."""
        assert self.lease
        with writing_to(self.path), self.lease.checked():
            write_file(self.path / CURRENT, b"") if current else delete_file(self.path / CURRENT)

    def erase_figures(self) -> None:
        """They can always be computed again, but a damaged chunk of them could not be written to."""
        summaries = [f"summary/{name}" for name in ("done", "failed", *(o.name for o in self.outputs if o.averaged))]
        effects = [marginal_path(output.name, axis) for output in self.scalars for axis in self.axes]
        for path in (*summaries, *effects, *(share_path(output.name) for output in self.scalars)):
            self.erase(path, ())

    @property
    def model_texts(self) -> dict[str, str]:
        names = ("ledger/file_name", "ledger/file_text")
        return dict(zip(*(self.read(name).tolist() for name in names), strict=True)) if self.has(names[0]) else {}

    def order(self, axis: str) -> list[int]:
        """Its indices, so that numbers rise. A store that has grown has its new ones last."""
        values = self.labels[axis]
        return sorted(range(len(values)), key=values.__getitem__ if type(values[0]) in (int, float) else int)

    def sorting_advice(self, shown: Path) -> list[str]:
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

    def dimensions(self, path: str) -> tuple[str, ...]:
        return tuple(getattr(self[path].metadata, "dimension_names", None) or ())

    def _output(self, name: str) -> StoredOutput:
        attributes = self[name].attrs
        own = self.dimensions(name)[len(self.axes) + 1 :]
        return StoredOutput(
            name, str(attributes["units"]), own, bool(attributes["averaged"]), bool(attributes["censored"])
        )


def _open(place: Path | GuardedStore, mode: Literal["r", "r+"]) -> zarr.Group:
    return zarr.open_group(place, mode=mode, zarr_format=3)


def _raise_unless_absent(error: OSError) -> None:
    """`os.walk` would pass over a folder that it cannot list, and its replicates would count as not run."""
    if not isinstance(error, FileNotFoundError):
        raise error


def local_path(given: str | os.PathLike[str]) -> Path:
    if "://" in str(given):
        raise InputError(f"{given} is a URL, and a store must be a folder on a disk.")
    return Path(given).expanduser()


def root_attributes(path: Path) -> dict[str, Any]:
    """The attributes of the crowdsweep store at `path`. Empty if there is none."""
    try:
        attributes = dict(json.loads((path / "zarr.json").read_bytes())["attributes"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}
    return attributes if "crowdsweep_format" in attributes else {}
