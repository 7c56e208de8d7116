"""The layout of a store: every array, its chunks and its attributes. docs/store.md describes the format."""

import json
import platform
import warnings
from collections.abc import Collection, Sequence
from importlib.metadata import version
from typing import Any

import numpy as np
import zarr
from zarr.errors import ZarrUserWarning
from zarr.storage import MemoryStore

from crowdsweep.analysis.statistics.sensitivity import SOBOL_ESTIMATES
from crowdsweep.ensemble.planning.blocks import chunk_lengths_of
from crowdsweep.ensemble.planning.checking.axes import Axis
from crowdsweep.ensemble.planning.plan import Plan
from crowdsweep.ensemble.store import paths
from crowdsweep.ensemble.store.attributes import CAVEATS, DEVICE, LABELS, RAGGED, ROOT_COPY, TABLE_DIGESTS
from crowdsweep.ensemble.store.derivations import Derivation
from crowdsweep.ensemble.store.integrity.digests import DIGEST_BYTES
from crowdsweep.ensemble.store.provenance.record import ProvenanceRecord
from crowdsweep.ensemble.store.store import BYTES_PER_VALUE, Store
from crowdsweep.ensemble.store.writing.answers_layout import add_answers
from crowdsweep.ensemble.store.writing.array_builder import ArrayBuilder, Extent, Extents
from crowdsweep.ensemble.store.writing.axis_columns import columns_of
from crowdsweep.ensemble.store.writing.derived_layout import add_derivations
from crowdsweep.ensemble.store.writing.statistics_layout import SAMPLED_PARAMETERS, add_statistics
from crowdsweep.models.api.devices import CPU, DEVICES
from crowdsweep.models.api.outputs import Dimension, Output, dimensions_of
from crowdsweep.models.api.replicate import dimension_attributes, label_attributes, labels_of
from crowdsweep.models.gpu_checks import device_caveats

# A store has the version of each of these in an attribute, such as `numpy_version`.
RECORDED_LIBRARIES = ("crowdsweep", "numpy", "numba", "scipy", "ray", "zarr", "xarray")
# A file or a folder takes at least this many bytes on most disks.
MIN_FILE_BYTES = 4096


def build_metadata(
    plan: Plan,
    existing: Store | None = None,
    record: ProvenanceRecord | None = None,
    damaged_paths: Collection[str] = (),
    derivations: Sequence[Derivation] = (),
    predecessor: Store | None = None,
) -> dict[str, bytes]:
    """Return the files that hold the metadata and coordinates of a plan's store, by their keys. Nothing is written.

    Raise InputError if two names clash, or if the plan's arrays do not extend those of the `existing` store. The tables
    at `damaged_paths` are not compared. Without a `record`, the store has no provenance. An existing store keeps its
    derivations, and a new one gets those that are given. A new store that takes the place of a `predecessor` keeps the
    versions that created that one.
    """
    record = record or ProvenanceRecord.of_plan(plan, None)
    attributes = _root_attributes(plan, existing, record, existing or predecessor)
    files: dict[str, Any] = {}
    memory = MemoryStore(files)
    root = zarr.create_group(memory, zarr_format=3, attributes=attributes)

    replaced_paths = existing.answer_paths() if existing else []
    builder = ArrayBuilder(root, plan.sweep, existing, damaged_paths, replaced_paths)
    layout = _Layout(plan, builder)
    layout.add_results()
    layout.add_summary()
    # The decisions stay, without values, if a later sweep has no `until`.
    if plan.sweep.until or (existing and existing.has_array(paths.VERDICTS)):
        layout.add_decisions()
    if plan.sweep.find:
        add_answers(builder, plan.sweep.find)
    layout.add_effects()
    layout.add_statistics()
    layout.add_ledger(record)
    derived_attributes = add_derivations(
        builder, existing.derivations if existing else derivations, lambda path: np.asarray(builder.array_at(path)[...])
    )
    builder.check_user_arrays()

    root[paths.LEDGER].update_attributes(
        {ROOT_COPY: json.dumps(attributes), TABLE_DIGESTS: json.dumps(builder.table_digests), **derived_attributes}
    )
    with warnings.catch_warnings():
        # Zarr warns that this is not in its specification yet. Without it, xarray warns every reader.
        warnings.filterwarnings("ignore", "Consolidated metadata", ZarrUserWarning)
        zarr.consolidate_metadata(memory)
    return {key: content.to_bytes() for key, content in files.items()}


def estimate_store_bytes(plan: Plan) -> int:
    """Return roughly the disk space that the finished store takes. NaN takes none, and other values compress little."""
    sweep = plan.sweep
    # A block has a file for `done`, for its digests and for each output, and a folder for each dimension of an output.
    files_per_block = 2 + sum(1 + len(output.dimensions) for output in sweep.outputs)
    total = DIGEST_BYTES * plan.simulations + MIN_FILE_BYTES * files_per_block * len(plan.grid)
    for output in sweep.outputs:
        replicate_bytes = sweep.replicates * np.dtype(output.dtype).itemsize
        summary_bytes = BYTES_PER_VALUE * len(paths.EFFECT_STATISTICS) if output.averaged else 0
        total += plan.estimate_value_count(output) * (replicate_bytes + summary_bytes)
    return total


def _root_attributes(
    plan: Plan, existing: Store | None, record: ProvenanceRecord, origin: Store | None
) -> dict[str, Any]:
    """Return the attributes of the root group.

    Attributes such as `numpy_version` keep the values from when the store `origin` was created.
    """
    attributes: dict[str, Any] = {
        "crowdsweep_format": paths.FORMAT,
        "model": plan.sweep.model.name,
        "sweep": json.dumps(plan.sweep.resolved()),
        **record.attributes,
    }
    if origin and record.hardware.device == CPU and origin.attributes.get(DEVICE) not in DEVICES:
        del attributes[DEVICE]  # An older store needs none, and its user may have added an attribute of that name.
    if plan.sweep.labels:
        attributes[LABELS] = json.dumps(plan.sweep.labels)
    ragged = [dimension.name for dimension in dimensions_of(plan.sweep.outputs) if dimension.ragged]
    if ragged:
        usual_lengths = {name: plan.usual_lengths[name] for name in ragged}
        attributes[RAGGED] = json.dumps(usual_lengths | (existing.ragged if existing else {}))
    caveats = _caveats_of(plan, record)
    if caveats:
        attributes[CAVEATS] = "\n".join(caveats)
    versions = {"python_version": platform.python_version()}
    versions |= {f"{library}_version": version(library) for library in RECORDED_LIBRARIES}
    for name, installed in versions.items():
        attributes[name] = origin.attributes.get(name, installed) if origin else installed
    return attributes


def _caveats_of(plan: Plan, record: ProvenanceRecord) -> list[str]:
    """Return a plan's caveats, with those of the devices that computed the store in place of its own device's."""
    model = plan.sweep.model
    caveats = [text for text in plan.caveats if text not in device_caveats(model, plan.sweep.device)]
    for device in dict.fromkeys(hardware.device for hardware in (*record.earlier_hardware, record.hardware)):
        caveats += device_caveats(model, device)
    return caveats


class _Layout:
    """Says which arrays each group of a plan's store has, and adds them to a builder.

    A `group` argument is the group's name with a slash, such as "summary/", or is empty for the root.
    """

    def __init__(self, plan: Plan, builder: ArrayBuilder) -> None:
        self._plan = plan
        self._sweep = plan.sweep
        self._builder = builder
        self._averaged = [output for output in plan.sweep.outputs if output.averaged]
        self._axis_columns = {axis.name: list(columns_of(plan.sweep.model, axis)) for axis in plan.sweep.axes}
        *axis_extents, replicate_extent = map(Extent, plan.grid.shape, plan.grid.block_shape)
        # The dimensions of an array with a value for each point, and of one with a value for each replicate.
        self._per_point = {axis.name: extent for axis, extent in zip(plan.sweep.axes, axis_extents, strict=True)}
        self._per_replicate = self._per_point | {"replicate": replicate_extent}

    def add_results(self) -> None:
        """Add the arrays of the root: the flags, and every replicate of each output."""
        builder = self._builder
        self._add_coordinates("", dimensions_of(self._sweep.outputs))
        self._add_replicate_index("")
        builder.add_array("done", self._per_replicate, "bool", label_attributes("the replicate is whole"))
        builder.add_array("failed", self._per_replicate, "bool", label_attributes("the replicate failed"))
        for output in self._sweep.outputs:
            attributes = _xarray_attributes(output)
            # These are numbers, because NetCDF has no boolean attributes.
            attributes["averaged"] = int(output.averaged)
            attributes["censored"] = int(output.censored)
            if output.censored:
                attributes["past_limit"] = int(output.past_limit)
            builder.add_array(output.name, self._per_replicate | self._extents_of(output), output.dtype, attributes)

    def add_summary(self) -> None:
        """Add the group `summary`, with its labels and its counts of the replicates at each point."""
        builder = self._builder
        self._add_coordinates("summary/", dimensions_of(self._averaged))
        self._add_labels("summary/statistic", paths.SUMMARY_STATISTICS, "statistic")
        builder.add_array("summary/done", self._per_point, "float64", label_attributes("whole replicates"))
        builder.add_array("summary/failed", self._per_point, "float64", label_attributes("failed replicates"))

    def add_decisions(self) -> None:
        """Add the arrays of `summary` that hold what `until` decided at each point."""
        until = self._sweep.until
        estimate = "estimate"
        unit = "1"
        if until:
            estimate = f"{until.rule.statistic} of {until.output}"
            unit = next((output.unit for output in self._sweep.outputs if output.name == until.output), unit)
        all_attributes = [
            label_attributes("deciding replicates"),
            label_attributes(estimate, unit),
            label_attributes(f"{estimate}, low bound", unit),
            label_attributes(f"{estimate}, high bound", unit),
            label_attributes("verdict"),
        ]
        for path, attributes in zip(paths.DECISIONS, all_attributes, strict=True):
            dtype = "str" if path == paths.VERDICTS else "float64"
            self._builder.add_array(path, self._per_point, dtype, attributes)

    def add_effects(self) -> None:
        """Add the group `effects` with its labels. It will say what each axis does to each scalar output."""
        self._add_coordinates("effects/", [])
        self._add_labels("effects/statistic", paths.EFFECT_STATISTICS, "statistic")
        self._add_labels("effects/variance_source", [*self._per_point, "interactions", "seed"], "source of variance")
        design = self._sweep.design
        if design and design.kind == "saltelli":
            self._add_labels(SAMPLED_PARAMETERS, list(design.ranges), "parameter")
            self._add_labels("effects/estimate", SOBOL_ESTIMATES, "estimate")

    def add_statistics(self) -> None:
        """Add the arrays of `summary` and `effects` for each output that is averaged."""
        for output in self._averaged:
            add_statistics(self._builder, output.name, self._extents_of(output), _xarray_attributes(output))

    def add_ledger(self, record: ProvenanceRecord) -> None:
        """Add the group `ledger`: messages, digests, unpadded lengths, the model's files, and a mixture's versions."""
        builder = self._builder
        self._add_coordinates("ledger/", [])
        self._add_replicate_index("ledger/")
        builder.add_array(paths.MESSAGES, self._per_replicate, "str", label_attributes("why the replicate failed"))
        attributes = label_attributes("digest of the replicate's values")
        builder.add_array(paths.DIGESTS, self._per_replicate, "uint64", attributes)
        for dimension in dimensions_of(self._sweep.outputs):
            length_path = paths.length_path(dimension.name)
            attributes = label_attributes(f"length of {dimension.name}")
            if dimension.ragged:
                builder.add_array(length_path, self._per_replicate, "int32", attributes)
            else:
                builder.add_table(length_path, tuple(self._per_point), self._plan.lengths[dimension.name], attributes)
            if dimension.name in self._plan.presence:
                self._add_dimension("ledger/", dimension)
                builder.add_table(
                    paths.presence_path(dimension.name),
                    (*self._per_point, dimension.name),
                    self._plan.presence[dimension.name],
                    label_attributes(f"the point has this {dimension.name}"),
                )
        if record.texts:
            file_name = self._add_labels(paths.MODEL_FILE_NAMES, record.texts.keys(), "file of the model")
            texts = np.array(list(record.texts.values()), np.dtypes.StringDType())
            builder.add_table(paths.MODEL_FILE_TEXTS, tuple(file_name), texts, label_attributes("text of the file"))
        if record.mixtures:
            meaning = "earlier version of the code and data that made the replicate, or 0 for the latest"
            for path in paths.EARLIER_VERSIONS:
                builder.add_array(path, self._per_replicate, "int32", label_attributes(meaning))

    def _add_coordinates(self, group: str, dimensions: list[Dimension]) -> None:
        """Add to a group the coordinates of the sweep's axes, and of these dimensions of outputs."""
        for axis in self._sweep.axes:
            self._add_axis(group, axis)
        for dimension in dimensions:
            self._add_dimension(group, dimension)

    def _add_dimension(self, group: str, dimension: Dimension) -> None:
        """Add to a group the labels of a dimension of outputs, and its coordinate if it has one."""
        name = dimension.name
        if not dimension.ragged:  # Its maximum may be very long, and xarray counts from 0 by itself.
            labels = labels_of(dimension, self._plan.max_lengths[name], self._sweep.labels.get(name, ()))
            self._builder.add_index(group + name, labels, dimension_attributes(dimension))
        coordinate = dimension.coordinate
        if coordinate:
            coordinate_dimensions, values = self._plan.coordinates[name]
            attributes = label_attributes(coordinate.meaning, coordinate.unit)
            self._builder.add_table(group + coordinate.name, coordinate_dimensions, values, attributes)

    def _add_axis(self, group: str, axis: Axis) -> None:
        """Add the values of each parameter that an axis sets, except drawings. `case` and `sample` also get labels."""
        columns = self._axis_columns[axis.name]
        # The attribute separates names by spaces. A path with a space is then a variable, and not a coordinate.
        names = [column.name for column in columns if column.name != axis.name and len(column.name.split()) == 1]
        if axis.columns is not None:
            attributes = label_attributes(axis.name) | _coordinates_attribute(names)
            self._builder.add_index(group + axis.name, np.array(axis.values), attributes)
        for column in columns:
            attributes = column.attributes | _coordinates_attribute(names if column.name == axis.name else ())
            self._builder.add_table(group + column.name, (axis.name,), column.values, attributes)

    def _add_replicate_index(self, group: str) -> None:
        self._builder.add_index(group + "replicate", np.arange(self._sweep.replicates), label_attributes("replicate"))

    def _add_labels(self, path: str, labels: Collection[str], meaning: str) -> Extents:
        """Add a dimension that is labelled with these texts, and return it."""
        return self._builder.add_index(path, np.array(list(labels)), label_attributes(meaning))

    def _extents_of(self, output: Output) -> Extents:
        """Return the dimensions of one replicate's value of this output, padded to their greatest lengths."""
        chunk_lengths = chunk_lengths_of(output, self._plan.usual_lengths)
        return {name: Extent(self._plan.max_lengths[name], chunk) for name, chunk in chunk_lengths.items()}


def _xarray_attributes(output: Output) -> dict[str, Any]:
    """Return the attributes that give an output's meaning, its unit, and the coordinates of its dimensions."""
    coordinates = [dimension.coordinate.name for dimension in output.dimensions if dimension.coordinate]
    return label_attributes(output.meaning, output.unit) | _coordinates_attribute(coordinates)


def _coordinates_attribute(names: Collection[str]) -> dict[str, str]:
    """Return the attribute by which xarray takes the arrays of these names as coordinates."""
    return {"coordinates": " ".join(names)} if names else {}
