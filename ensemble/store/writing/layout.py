"""The layout of a store: every array, its chunks and its attributes. docs/store.md describes the format."""

import json
import platform
import warnings
from collections.abc import Collection
from importlib.metadata import version
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.errors import ZarrUserWarning
from zarr.storage import MemoryStore

from crowdsweep.analysis.statistics.sensitivity import ESTIMATES
from crowdsweep.ensemble.planning.axes import CASE, SAMPLE
from crowdsweep.ensemble.planning.blocks import own_chunks
from crowdsweep.ensemble.planning.plan import Plan
from crowdsweep.ensemble.store import store
from crowdsweep.ensemble.store.attributes import CAVEATS, COPY, LEDGER, TABLE_DIGESTS
from crowdsweep.ensemble.store.chunks import COMPRESSORS
from crowdsweep.ensemble.store.integrity.tables import table_digest
from crowdsweep.ensemble.store.provenance.record import Record
from crowdsweep.errors import InputError
from crowdsweep.models.api.checks import declarations
from crowdsweep.models.api.interface import Dimension, Output
from crowdsweep.models.api.replicate import dimensions_of, label_attributes, labels_of

LIBRARIES = ("crowdsweep", "numpy", "numba", "scipy", "ray", "zarr", "xarray")
# Whatever a coordinate's length is now, so that it can grow. Text is slow to encode, and its lists are short.
COORDINATE_CHUNK, TEXT_CHUNK = 2**14, 2**8
# The least that a file or a folder takes, on most disks.
PAGE = 4096


def lay_out(
    plan: Plan, existing: store.Store | None = None, record: Record | None = None, damaged: Collection[str] = ()
) -> dict[str, bytes]:
    """The metadata and coordinates, by their paths in the store. What exists already keeps its chunks.

    `damaged` has the paths of the existing tables whose values mean nothing.
    """
    files: dict[str, Any] = {}
    memory = MemoryStore(files)
    record = record or Record.of_plan(plan, None)
    attributes = _attributes(plan, existing, record)
    root = zarr.create_group(memory, zarr_format=3, attributes=attributes)
    layout = _Layout(plan, root, existing, record, damaged)
    layout.declare()
    root[LEDGER].update_attributes({COPY: json.dumps(attributes), TABLE_DIGESTS: json.dumps(layout.table_digests)})
    with warnings.catch_warnings():
        # Zarr warns that this is not in its specification yet. Without it, xarray warns every reader.
        warnings.filterwarnings("ignore", "Consolidated metadata", ZarrUserWarning)
        zarr.consolidate_metadata(memory)
    return {key: content.to_bytes() for key, content in files.items()}


def estimate_bytes(plan: Plan) -> int:
    """Roughly the room that the finished store takes. NaN takes none, and other values compress little."""
    # A block has a file for `done`, its digests and each output, and a folder for each dimension of an output.
    pages = 2 + sum(1 + len(output.dimensions) for output in plan.sweep.outputs)
    total = 8 * plan.simulations + PAGE * pages * len(plan.grid)
    for output in plan.sweep.outputs:
        summary = 8 * len(store.EFFECT_STATISTICS) if output.averaged else 0
        total += plan.values_of(output) * (plan.sweep.replicates * np.dtype(output.dtype).itemsize + summary)
    return total


def _attributes(plan: Plan, existing: store.Store | None, record: Record) -> dict[str, Any]:
    versions = {"python_version": platform.python_version()}
    versions |= {f"{library}_version": version(library) for library in LIBRARIES}
    if existing:  # they stay those that created it
        versions = {name: existing.attributes.get(name, now) for name, now in versions.items()}
    return {
        "crowdsweep_format": store.FORMAT,
        "model": plan.sweep.model.name,
        "sweep": json.dumps(plan.sweep.resolved()),
        **record.attributes,
        **({CAVEATS: "\n".join(plan.caveats)} if plan.caveats else {}),
        **versions,
    }


class _Layout:
    """Dimensions are given as {name: (length, chunk length)}."""

    def __init__(
        self, plan: Plan, root: zarr.Group, existing: store.Store | None, record: Record, damaged: Collection[str]
    ) -> None:
        self.plan, self.sweep, self.root, self.existing = plan, plan.sweep, root, existing
        self.record = record
        self.damaged = damaged
        self.table_digests: dict[str, str] = {}
        names = (*(axis.name for axis in plan.sweep.axes), "replicate")
        self.runs = dict(zip(names, zip(plan.grid.shape, plan.grid.block_shape, strict=True), strict=True))
        self.points = {name: self.runs[name] for name in names[:-1]}
        self.paths: dict[str, str] = {}
        self.lengths: dict[tuple[str, str], int] = {}  # by group and dimension

    def declare(self) -> None:
        averaged = [output for output in self.sweep.outputs if output.averaged]
        self._results()
        self._summary(averaged)
        self._effects([output for output in averaged if not output.dimensions])
        self._ledger()
        if self.existing:
            self._check_additions(self.existing)

    def _check_additions(self, existing: store.Store) -> None:
        """An array that a user has added would keep its shape, and xarray could then not open its group."""
        for path in (path for path in existing.paths() if path.casefold() not in self.paths):
            for name, length in zip(existing.dimensions(path), existing[path].shape, strict=False):
                if self.lengths.get((path.rpartition("/")[0], name), length) != length:
                    raise InputError(
                        f'{existing.backend} cannot grow along {name}, since "{path}" was added to it and would not. '
                        "Move that folder out of the store, call zarr.consolidate_metadata on it, and run again."
                    )

    def _results(self) -> None:
        self._coordinates("", dimensions_of(self.sweep.outputs))
        self._replicates("")
        self._array("done", self.runs, "bool", label_attributes("the replicate is whole"))
        self._array("failed", self.runs, "bool", label_attributes("the replicate failed"))
        for output in self.sweep.outputs:
            # Numbers, because NetCDF has no boolean attributes.
            flags = {"averaged": int(output.averaged), "censored": int(output.censored)}
            flags |= {"past_limit": int(output.past_limit)} if output.censored else {}
            self._array(output.name, self.runs | self._own(output), output.dtype, _labelled(output) | flags)

    def _summary(self, outputs: list[Output]) -> None:
        self._coordinates("summary/", dimensions_of(outputs))
        statistic = self._index("summary/statistic", np.array(store.SUMMARY_STATISTICS), label_attributes("statistic"))
        self._array("summary/done", self.points, "float64", label_attributes("whole replicates"))
        self._array("summary/failed", self.points, "float64", label_attributes("failed replicates"))
        for output in outputs:
            dimensions = self.points | statistic | self._own(output)
            self._array(f"summary/{output.name}", dimensions, "float64", _labelled(output))
        if self.sweep.until or (self.existing and self.existing.has(store.VERDICTS)):
            self._decisions()

    def _decisions(self) -> None:
        """They stay, blank, if a later sweep has no `until`."""
        until = self.sweep.until
        unit = next((output.unit for output in self.sweep.outputs if until and output.name == until.output), "1")
        judged = f"{until.rule.statistic} of {until.output}" if until else "estimate"
        labels = [label_attributes(f"{judged}{part}", unit) for part in ("", ", low bound", ", high bound")]
        for path, attributes in zip(
            store.DECISIONS,
            [label_attributes("deciding replicates"), *labels, label_attributes("verdict")],
            strict=True,
        ):
            self._array(path, self.points, "str" if path == store.VERDICTS else "float64", attributes)

    def _effects(self, outputs: list[Output]) -> None:
        self._coordinates("effects/", [])
        statistic = self._index("effects/statistic", np.array(store.EFFECT_STATISTICS), label_attributes("statistic"))
        sources = np.array([*self.points, "interactions", "seed"])
        source = self._index("effects/variance_source", sources, label_attributes("source of variance"))
        for output in outputs:
            meaning = f"share of the variance of {output.meaning}"
            self._array(store.share_path(output.name), source, "float64", label_attributes(meaning))
            for axis, (length, _) in self.points.items():
                dimensions = {axis: (length, 2**10)} | statistic
                self._array(store.marginal_path(output.name, axis), dimensions, "float64", _labelled(output))
        if (design := self.sweep.design) and design.design == "saltelli":
            dimensions = {name: sizes for name, sizes in self.points.items() if name != SAMPLE}
            dimensions |= self._index(
                "effects/sampled_parameter", np.array([*design.ranges]), label_attributes("parameter")
            )
            dimensions |= self._index("effects/estimate", np.array(ESTIMATES), label_attributes("estimate"))
            for output in outputs:
                for path, order in zip(store.sobol_paths(output.name), ("first-order", "total"), strict=True):
                    self._array(
                        path, dimensions, "float64", label_attributes(f"{order} Sobol index of {output.meaning}")
                    )

    def _ledger(self) -> None:
        self._coordinates("ledger/", [])
        self._replicates("ledger/")
        self._array(store.MESSAGES, self.runs, "str", label_attributes("why the replicate failed"))
        self._array(store.DIGESTS, self.runs, "uint64", label_attributes("digest of the replicate's values"))
        for name, lengths in self.plan.lengths.items():
            self._table(store.length_path(name), tuple(self.points), lengths, label_attributes(f"length of {name}"))
        if texts := self.record.texts:
            names = self._index(store.MODEL_FILES[0], np.array(list(texts)), label_attributes("file of the model"))
            contents = np.array(list(texts.values()), np.dtypes.StringDType())
            self._table(store.MODEL_FILES[1], tuple(names), contents, label_attributes("text of the file"))
        if self.record.mixtures:
            meaning = "earlier version of the code and data that made the replicate, or 0 for the latest"
            for path in store.EARLIER_VERSIONS:
                self._array(path, self.runs, "int32", label_attributes(meaning))

    def _coordinates(self, group: str, dimensions: list[Dimension]) -> None:
        for axis in self.sweep.axes:
            columns = {k: v for k, v in axis.parameters.items() if not declarations(self.sweep.model)[k].is_drawing}
            if axis.columns is not None:
                # By this attribute, xarray takes the parameters for coordinates.
                self._index(
                    group + axis.name, np.array(axis.values), label_attributes(axis.name) | _coordinates(columns)
                )
            for name, values in columns.items():
                declared = declarations(self.sweep.model)[name]
                column = np.array([json.dumps(value) for value in values] if declared.is_list else values)
                self._table(group + name, (axis.name,), column, label_attributes(declared.meaning, declared.unit))
        for dimension in dimensions:
            length = self.plan.longest[dimension.name]
            self._index(group + dimension.name, labels_of(dimension, length), label_attributes(dimension.meaning))
            if coordinate := dimension.coordinate:
                names, table = self.plan.coordinates[dimension.name]
                self._table(
                    group + coordinate.name, names, table, label_attributes(coordinate.meaning, coordinate.unit)
                )

    def _replicates(self, group: str) -> None:
        self._index(group + "replicate", np.arange(self.sweep.replicates), label_attributes("replicate"))

    def _own(self, output: Output) -> dict[str, tuple[int, int]]:
        return {name: (self.plan.longest[name], n) for name, n in own_chunks(output, self.plan.longest).items()}

    def _index(self, path: str, values: NDArray[Any], attributes: dict[str, Any]) -> dict[str, tuple[int, int]]:
        name = path.rpartition("/")[2]
        self._table(path, (name,), values, attributes)
        return {name: (len(values), len(values))}

    def _table(self, path: str, names: tuple[str, ...], values: NDArray[Any], attributes: dict[str, Any]) -> None:
        """An array whose values are known from the start."""
        dtype, most = ("str", TEXT_CHUNK) if values.dtype.kind in "TU" else (values.dtype.name, COORDINATE_CHUNK)
        side = round(most ** (1 / max(1, len(names))))
        dimensions = {name: (length, side) for name, length in zip(names, values.shape, strict=True)}
        # Even a chunk of zeros, or it could not replace what a growth that was cut short left in its place.
        self._array(path, dimensions, dtype, attributes).with_config({"write_empty_chunks": True})[...] = values
        self.table_digests[path] = table_digest(values)
        if self.existing and self.existing.has(path) and path not in self.damaged:
            old = self.existing.read(path)
            new = values[tuple(map(slice, old.shape))]
            same = np.isclose(old, new, 1e-9, 0) | np.isnan(old) if dtype.startswith("float") else old == new
            if not np.all(same):
                raise self._redeclared(path, self.existing)

    def _redeclared(self, path: str, existing: store.Store) -> InputError:
        if path in existing.columns.get(SAMPLE, ()) and version("scipy") != existing.attributes["scipy_version"]:
            return InputError(
                f"this scipy draws other values of {path} than {existing.backend} holds. To go on with it, install "
                f"scipy {existing.attributes['scipy_version']}."
            )
        if CASE in self.points and path in {
            d.coordinate.name for d in dimensions_of(self.sweep.outputs) if d.coordinate
        }:
            return InputError(
                f'the coordinate "{path}" is not as {existing.backend} holds it. If it is the same in all cases there, a '
                "new case cannot vary it. Choose another place for the output."
            )
        return InputError(
            f'{self.sweep.model.name} now declares "{path}" otherwise than {existing.backend} holds it. '
            "Undo that change, choose another place for the output, or replace the store with `run --overwrite`."
        )

    def _array(
        self, path: str, dimensions: dict[str, tuple[int, int]], dtype: str, attributes: dict[str, Any]
    ) -> "zarr.Array[Any]":
        # Without regard to case, which some disks ignore.
        if path.casefold() in self.paths:
            raise InputError(
                f'the name "{path}" clashes with "{self.paths[path.casefold()]}" in the store. '
                f"Rename that parameter, output or dimension of {self.sweep.model.name}."
            )
        self.paths[path.casefold()] = path
        self.lengths |= {(path.rpartition("/")[0], name): sizes[0] for name, sizes in dimensions.items()}
        shape, chunks = (tuple(sizes[k] for sizes in dimensions.values()) for k in (0, 1))
        if self.existing and self.existing.has(path):
            old = self.existing[path]
            same = self.existing.dimensions(path) == tuple(dimensions) and (dtype == "str" or old.dtype == dtype)
            kept = () if path in store.DECISIONS else ("units", "averaged", "censored")
            same &= all(old.attrs.get(key) == attributes.get(key) for key in kept)
            if not (same and all(np.less_equal(old.shape, shape))) and path not in self.damaged:
                raise self._redeclared(path, self.existing)
            chunks = old.chunks
        return self.root.create_array(
            path,
            shape=shape,
            chunks=chunks,
            dimension_names=tuple(dimensions),
            dtype=dtype,
            # What has not been written must read as NaN, never as 0.
            fill_value=np.nan if dtype.startswith("float") else None,
            compressors=COMPRESSORS,
            attributes=attributes,
        )


def _labelled(output: Output) -> dict[str, Any]:
    coordinates = [d.coordinate.name for d in output.dimensions if d.coordinate]
    return label_attributes(output.meaning, output.unit) | _coordinates(coordinates)


def _coordinates(names: Collection[str]) -> dict[str, str]:
    return {"coordinates": " ".join(names)} if names else {}
