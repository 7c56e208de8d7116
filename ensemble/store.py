"""An existing store, known from its own metadata alone: no model is looked up and no code is run."""

import json
import os
import shutil
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import zarr
from filelock import BaseFileLock, FileLock
from numpy.typing import NDArray

from crowdsweep.analysis.moments import MOMENT_STATISTICS
from crowdsweep.analysis.quantiles import QUANTILE_STATISTICS
from crowdsweep.ensemble.blocks import Block, Grid, Region
from crowdsweep.models.errors import InputError, RunError

FORMAT = 1

# The labels of `statistic`, in `effects` and in `summary`.
EFFECT_STATISTICS = ("count", "censored", *MOMENT_STATISTICS[1:])
SUMMARY_STATISTICS = (*EFFECT_STATISTICS, *QUANTILE_STATISTICS)

MESSAGES = "ledger/message"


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
    """Reads and writes chunks, never metadata."""

    def __init__(self, path: Path, *, writable: bool = False) -> None:
        self.path = path
        self.attributes = root_attributes(path)
        if not self.attributes:
            raise InputError(
                f"{path} is not a crowdsweep store that you can read." if path.exists() else f"{path} does not exist."
            )
        if (found := self.attributes["crowdsweep_format"]) != FORMAT:
            raise InputError(
                f"{path} has store format {found}, and this version reads format {FORMAT}. Upgrade crowdsweep."
            )
        self._root = self._figures = _open(path, writable)
        self._arrays: dict[str, zarr.Array[Any]] = {}
        self["summary/done"]  # a copy that xarray saved has our attributes, but not our groups
        self.grid = Grid(self["done"].shape, self["done"].chunks)
        self.axes = self._dimensions("done")[:-1]
        self.outputs = [self._output(name) for name in json.loads(self.attributes["sweep"])["record"]]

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
            raise RunError(f"{self.path} has a damaged chunk in {path}: {error}") from None

    def write(self, path: str, region: Region, values: NDArray[Any]) -> None:
        self[path][region] = values

    def divert_figures(self, folder: Path) -> None:
        """From now on, write and read `summary` and `effects` in an empty folder instead of in the store."""
        for metadata in (self.path / "zarr.json", *self.path.glob("*/zarr.json"), *self.path.glob("*/*/zarr.json")):
            copy = folder / metadata.relative_to(self.path)
            copy.parent.mkdir(exist_ok=True)
            shutil.copyfile(metadata, copy)
        self._figures, self._arrays = _open(folder, writable=True), {}

    def figures_lock(self) -> BaseFileLock:
        """Held by whoever writes `summary` and `effects`. The system frees it if that process dies."""
        # In an array's folder, where Zarr does not look for members of a group.
        return FileLock(self.path / "summary" / "done" / "lock")

    @property
    def scalars(self) -> list[StoredOutput]:
        """The outputs that have one number per replicate, and a summary."""
        return [output for output in self.outputs if output.averaged and not output.dimensions]

    @cached_property
    def labels(self) -> dict[str, list[Any]]:
        """The values along each axis of the sweep."""
        return {axis: self.read(axis).tolist() for axis in self.axes}

    def point(self, index: tuple[int, ...]) -> dict[str, Any]:
        return {axis: self.labels[axis][i] for axis, i in zip(self.axes, index, strict=True)}

    def _dimensions(self, path: str) -> tuple[str, ...]:
        return tuple(getattr(self[path].metadata, "dimension_names", None) or ())

    def _output(self, name: str) -> StoredOutput:
        attributes = self[name].attrs
        own = self._dimensions(name)[len(self.axes) + 1 :]
        return StoredOutput(
            name, str(attributes["units"]), own, bool(attributes["averaged"]), bool(attributes["censored"])
        )


def _open(path: Path, writable: bool) -> zarr.Group:
    return zarr.open_group(path, mode="r+" if writable else "r", zarr_format=3)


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
