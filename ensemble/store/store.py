"""An existing store, known from its own metadata alone: no model is looked up and no code is run."""

import json
import logging
import math
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.backends.backend import Backend
from crowdsweep.ensemble.backends.lease import Lease
from crowdsweep.ensemble.backends.registry import StoreLocation, backend_at
from crowdsweep.ensemble.planning.blocks import Region, shape_of
from crowdsweep.ensemble.planning.checking.axes import CASE, SAMPLE
from crowdsweep.ensemble.planning.checking.find import Find
from crowdsweep.ensemble.planning.checking.report_settings import ReportSettings
from crowdsweep.ensemble.planning.checking.until import Until
from crowdsweep.ensemble.planning.nested_data import replaced_at
from crowdsweep.ensemble.store import paths
from crowdsweep.ensemble.store.advice import check_attributes, describe_unsorted_axes
from crowdsweep.ensemble.store.arrays import StoreArrays
from crowdsweep.ensemble.store.attributes import LABELS, MIXED, RAGGED, read_attributes
from crowdsweep.ensemble.store.derivations import DERIVED_PATHS, Derivation, read_derivations
from crowdsweep.ensemble.store.hardware import Hardware, read_earlier_hardware
from crowdsweep.ensemble.text import format_settings
from crowdsweep.models.api.devices import GPU

logger = logging.getLogger(__name__)

# No output has a larger type than float64.
BYTES_PER_VALUE = 8
# The blocks that are read or written at the same time take at most this much memory together.
MAX_CONCURRENT_BYTES = 2**26


# For each dimension of the outputs, an array with its length in each replicate of a region.
Lengths = dict[str, NDArray[Any]]


class StoredOutput(NamedTuple):
    """An output of the model or a derived variable, as the store's metadata describes it."""

    name: str
    unit: str
    dimensions: tuple[str, ...]  # of one replicate's value, so without the sweep's axes and `replicate`
    averaged: bool  # whether it has statistics in `summary`
    censored: bool  # whether NaN in a replicate that is done means that the replicate is late
    flag: str = "done"  # the path of the array that says which replicates have been given a value

    @property
    def is_scalar(self) -> bool:
        """Return whether one replicate's value is a single number."""
        return not self.dimensions


class Store(StoreArrays):
    """A store's arrays, with the sweep that they hold: its axes, their labels, and its outputs.

    Writing needs a `lease`. A store whose attributes were overwritten is refused, unless it is opened for `repairing`.
    """

    # Whether `read` compares an output with its digests, so that the caller need not.
    read_checks_digests = False

    def __init__(self, where: StoreLocation, lease: Lease | None = None, *, repairing: bool = False) -> None:
        backend = backend_at(where)
        stored = read_attributes(backend)
        check_attributes(backend, stored, allow_altered=repairing)
        super().__init__(backend, lease)
        self.attributes = stored.restored
        self.hardware = Hardware.of_attributes(self.attributes)
        self.altered_attributes = stored.altered_names
        self.table_digests = stored.table_digests
        # The sweep as a sweep file would give it, with every default and range written out.
        self.sweep: dict[str, Any] = json.loads(self.attributes["sweep"])
        # The names of the sweep's axes, in the order of the arrays' dimensions.
        self.axes = self.dimensions_of("done")[:-1]
        self.labels = self._labels_by_axis()
        # The labels of each dimension of the outputs whose labels depend on the point.
        self.named_labels: dict[str, list[str]] = json.loads(self.attributes.get(LABELS, "{}"))
        # For each axis, the swept parameters that `together` ties to it, if there are any.
        self.tied_parameters: dict[str, list[str]] = {names[0]: names[1:] for names in self.sweep.get("together", ())}
        self.parameters_by_axis = self._parameters_by_axis()
        self.outputs = [self._describe_output(name) for name in self.sweep["record"]]
        self.output_dimensions = {dimension for output in self.outputs for dimension in output.dimensions}
        # The usual length of each dimension along which the replicates differ in length.
        self.ragged: dict[str, int] = json.loads(self.attributes.get(RAGGED, "{}"))
        ledger_attributes = self.group_attributes(paths.LEDGER)
        self.derivations = read_derivations(ledger_attributes)
        # The paths of all arrays that the store has only for its derivations, with their coordinates and statistics.
        self.derivation_paths: list[str] = json.loads(ledger_attributes.get(DERIVED_PATHS, "[]"))
        self.has_diverted_statistics = False
        # The outputs and the derived variables. Readers and the statistics treat them alike.
        self.variables = self.outputs + [output for each in self.derivations for output in self.derived_by(each)]
        self.find = Find.from_resolved(self.sweep) if "find" in self.sweep else None
        self.until: Until | None = None
        if "until" in self.sweep:
            self.until = Until.from_resolved(self.sweep["until"], self.sweep["replicates"], self.find)
        # A scalar output's chunk is written even if it is all NaN, so that a missing chunk always means damage.
        for name in self.scalar_names:
            self._arrays[name] = self[name].with_config({"write_empty_chunks": True})
        logger.debug("Opened %s for %s, with shape %s.", backend, "writing" if lease else "reading", self.grid.shape)

    def _labels_by_axis(self) -> dict[str, list[Any]]:
        """Return the labels along each axis: a parameter's values, the names of the cases, or the samples' numbers."""
        labels: dict[str, list[Any]] = {CASE: list(self.sweep.get("cases", {})), SAMPLE: []}
        if self.sweep.get("sample"):
            labels[SAMPLE] = list(range(self.grid.shape[-2]))  # `sample` is the last axis before `replicate`
        labels |= self.sweep["sweep"]
        return {axis: labels[axis] for axis in self.axes}

    def _parameters_by_axis(self) -> dict[str, list[str]]:
        """Return the parameters that the axes `case` and `sample` set, as far as they are coordinates in the store."""
        first_case: Iterable[str] = next(iter(self.sweep.get("cases", {}).values()), ())
        sampled = self.sweep.get("sample", {}).get("ranges", ())
        parameters = {}
        for axis, names in ((CASE, first_case), (SAMPLE, sampled)):
            if axis in self.axes:
                parameters[axis] = [name for name in names if self.has_array(name)]
        if CASE in parameters:
            nested = [path for path in self.table_digests if "." in path and "/" not in path and self.has_array(path)]
            parameters[CASE] += [path for path in nested if self.dimensions_of(path) == (CASE,)]
        return parameters

    def derived_by(self, derivation: Derivation) -> list[StoredOutput]:
        """Return the variables of one of the store's derivations."""
        return [self._describe_output(name)._replace(flag=derivation.flag_path) for name in derivation.names]

    def _describe_output(self, name: str) -> StoredOutput:
        attributes = self[name].attrs
        return StoredOutput(
            name=name,
            unit=str(attributes["units"]),
            dimensions=self.dimensions_of(name)[len(self.axes) + 1 :],
            averaged=bool(attributes["averaged"]),
            censored=bool(attributes["censored"]),
        )

    @property
    def scalar_names(self) -> list[str]:
        """Return the names of all outputs that have one number for each replicate."""
        return [output.name for output in self.outputs if output.is_scalar]

    @property
    def summarized_scalars(self) -> list[StoredOutput]:
        """Return the variables that have one number for each replicate, and also have a summary."""
        return [output for output in self.variables if output.averaged and output.is_scalar]

    @property
    def has_sobol_indices(self) -> bool:
        """Return whether the sweep is a Saltelli design, for which `effects` has Sobol indices."""
        return bool(self.sweep.get("sample", {}).get("design") == "saltelli")

    @property
    def model_texts(self) -> dict[str, str]:
        """Return the text of each of the model's files, by its name. Only a model from a file has any.

        The main file of the model's earliest version comes first. An edit that alters no result is not saved here.
        """
        if not self.has_array(paths.MODEL_FILE_NAMES):
            return {}
        names = self.read(paths.MODEL_FILE_NAMES).tolist()
        texts = self.read(paths.MODEL_FILE_TEXTS).tolist()
        return dict(zip(names, texts, strict=True))

    @property
    def report_settings(self) -> ReportSettings:
        """Return the section `report` of the sweep that was last run into the store."""
        return ReportSettings(**self.sweep.get("report", {}))

    @property
    def mixtures(self) -> list[str]:
        """Return a sentence for each time that replicates of other code or data were allowed into the store."""
        return str(self.attributes.get(MIXED, "")).splitlines()

    @property
    def hardware_by_version(self) -> tuple[Hardware, ...]:
        """Return what computed each version of the replicates, from the earliest. Only a mixed store has several."""
        return (*read_earlier_hardware(self.attributes), self.hardware)

    @property
    def has_gpu_version(self) -> bool:
        """Return whether a GPU computed any version of the replicates."""
        return any(hardware.device == GPU for hardware in self.hardware_by_version)

    def labels_at(self, index: tuple[int, ...]) -> dict[str, Any]:
        """Return the label on each axis of the point with this index, such as {"case": "wide", "agents": 100}."""
        return {axis: self.labels[axis][i] for axis, i in zip(self.axes, index, strict=True)}

    def describe_replicate(self, index: tuple[int, ...]) -> str:
        """Return the labels of the replicate with this index as text, such as "agents=100, replicate=3"."""
        return format_settings(self.labels_at(index[:-1]) | {"replicate": index[-1]})

    def varied_parameters_at(self, index: tuple[int, ...]) -> dict[str, Any]:
        """Return the values that the swept, sampled and case parameters have at the point with this index."""
        labels = self.labels_at(index)
        values: dict[str, Any] = {}
        if CASE in labels:
            values |= self.sweep["cases"][labels[CASE]]
        values |= {axis: label for axis, label in labels.items() if axis not in (CASE, SAMPLE)}
        for axis, i in zip(self.axes, index, strict=True):
            values |= {name: self.sweep["sweep"][name][i] for name in self.tied_parameters.get(axis, ())}
        values |= {name: column[labels[SAMPLE]] for name, column in self._sampled_values.items()}
        return values

    def parameters_at(self, index: tuple[int, ...]) -> dict[str, Any]:
        """Return the value of every parameter at the point with this index, with the varied paths filled in."""
        values: dict[str, Any] = self.sweep["parameters"]
        for name, value in self.varied_parameters_at(index).items():
            values = replaced_at(values, tuple(name.split(".")), value)
        return values

    @cached_property
    def _sampled_values(self) -> dict[str, list[Any]]:
        """Return each sampled parameter's values along the axis `sample`."""
        return {name: self.read(name).tolist() for name in self.parameters_by_axis.get(SAMPLE, ())}

    def sorted_indices(self, axis: str) -> list[int]:
        """Return the indices along an axis in the order of rising labels. Labels that are not numbers keep their order.

        A store that has grown has its new values last, so its axes may not be sorted.
        """
        labels = self.labels[axis]
        indices = list(range(len(labels)))
        if type(labels[0]) in (int, float):
            indices.sort(key=labels.__getitem__)
        return indices

    @property
    def unsorted_axes(self) -> list[str]:
        """Return the axes whose numbers are not stored in rising order."""
        return [axis for axis, labels in self.labels.items() if self.sorted_indices(axis) != list(range(len(labels)))]

    def sorting_advice(self, location: Backend) -> list[str]:
        """Return a sentence for each unsorted axis, which says how to sort it in xarray.

        `location` names the store in these sentences, so that they can show its path as the user gave it.
        """
        return describe_unsorted_axes(self.unsorted_axes, location)

    @cached_property
    def unpadded_lengths(self) -> dict[str, NDArray[Any]]:
        """Return, for each dimension of an output but the ragged ones, its length before padding at each point."""
        return {name: self.read_raw(paths.length_path(name)) for name in self.output_dimensions - self.ragged.keys()}

    def unpadded_slices(self, index: tuple[int, ...], dimensions: Iterable[str]) -> Region:
        """Return a slice for each of these dimensions of a variable, which cuts off its padding.

        `index` is that of a replicate, or of a point. A ragged dimension is then cut to the point's longest replicate.
        """
        slices = []
        for dimension in dimensions:
            if dimension in self.ragged:
                length = self.read(paths.length_path(dimension), tuple(slice(i, i + 1) for i in index)).max()
            elif dimension in self.unpadded_lengths:
                length = self.unpadded_lengths[dimension][index[: len(self.axes)]]
            else:  # Only a derived variable has this dimension, which is never padded.
                length = self[dimension].shape[0]
            slices.append(slice(int(length)))
        return tuple(slices)

    def lengths_in(self, region: Region) -> Lengths:
        """Return the length of each dimension of an output, in each replicate of a region."""
        lengths = {name: self.read_raw(paths.length_path(name), region) for name in self.ragged}
        for name, at_points in self.unpadded_lengths.items():
            lengths[name] = np.broadcast_to(np.asarray(at_points[region[:-1]])[..., None], shape_of(region))
        return lengths

    def used_slices(self, output: StoredOutput, lengths: Lengths) -> Region:
        """Return a slice for each of a variable's dimensions, which leaves out the chunks of nothing but padding.

        Only ragged dimensions are cut, to what the replicates with these `lengths` need.
        """
        chunk_lengths = self[output.name].chunks[len(self.grid.shape) :]
        slices = []
        for name, length, chunk_length in zip(output.dimensions, self.value_shape(output), chunk_lengths, strict=True):
            if name in self.ragged:
                chunk_count = math.ceil(lengths[name].max(initial=1) / chunk_length)
                length = min(length, chunk_count * chunk_length)
            slices.append(slice(0, length))
        return tuple(slices)

    def is_ragged(self, output: StoredOutput) -> bool:
        """Return whether a variable has a ragged dimension."""
        return not self.ragged.keys().isdisjoint(output.dimensions)

    def label_presence(self, dimension: str, points: Region) -> NDArray[np.bool_] | None:
        """Return whether each point of a region has each label of a dimension, or None if all points have all."""
        path = paths.presence_path(dimension)
        return self.read(path, points) if path in self.table_digests else None

    def value_shape(self, output: StoredOutput) -> tuple[int, ...]:
        """Return the shape of one replicate's value of this output, with its padding."""
        return self[output.name].shape[len(self.grid.shape) :]

    def usual_size(self, output: StoredOutput) -> int:
        """Return how many values a variable has in one replicate: at most, or usually if it is ragged."""
        lengths = zip(output.dimensions, self.value_shape(output), strict=True)
        return math.prod(min(length, self.ragged.get(name, length)) for name, length in lengths)

    def block_bytes(self, outputs: Iterable[StoredOutput]) -> int:
        """Return the memory that these outputs of one block take."""
        values_per_replicate = sum(map(self.usual_size, outputs))
        replicates = math.prod(map(min, self.grid.block_shape, self.grid.shape))
        return BYTES_PER_VALUE * values_per_replicate * replicates

    def max_concurrent_blocks(self, state_bytes: int = 0) -> int:
        """Return how many blocks to read or write at the same time, within the limits of the backend and of memory.

        `state_bytes` is the size of what the caller makes of each block. A result below 2 means one at a time.
        """
        bytes_per_block = max(self.block_bytes(self.variables), state_bytes, 1)
        return min(self.backend.max_concurrency, MAX_CONCURRENT_BYTES // bytes_per_block)

    def replicate_paths(self) -> list[str]:
        """Return the paths of the arrays that a simulator writes for each block."""
        lengths = map(paths.length_path, self.ragged)
        return [*paths.FLAGS, paths.MESSAGES, paths.DIGESTS, *lengths, *(output.name for output in self.outputs)]

    def derived_paths(self) -> list[str]:
        """Return the paths of the arrays that are derived for each block."""
        return [path for each in self.derivations for path in (each.flag_path, each.digest_path, *each.names)]

    def statistics_paths(self) -> list[str]:
        """Return the paths of the arrays that are computed from the replicates, in the order in which to erase them."""
        statistics = [*self._decision_paths(), "summary/done", "summary/failed"]
        statistics += [f"summary/{output.name}" for output in self.variables if output.averaged]
        for output in self.summarized_scalars:
            statistics += [paths.marginal_path(output.name, axis) for axis in self.axes]
        if self.has_sobol_indices:
            for output in self.summarized_scalars:
                statistics += paths.sobol_paths(output.name)
        statistics += [paths.share_path(output.name) for output in self.summarized_scalars]
        return statistics

    def _decision_paths(self) -> list[str]:
        """Return the paths of any answers of `find` and decisions of `until`, in the order in which to erase them."""
        decisions = paths.DECISIONS if self.has_array(paths.VERDICTS) else ()
        return list(reversed([*decisions, *self.answer_paths()]))

    def answer_paths(self) -> list[str]:
        """Return the paths of the answers of `find`. Without that section, a model's outputs may have those names."""
        return list(paths.ANSWERS) if self.find else []

    def erase_decisions(self) -> None:
        """Delete the chunks of `find`'s answers, then those of `until`'s verdicts, and then its other decisions.

        The arrays themselves remain. Call this before any change that could make the decisions out of date.
        """
        for path in self._decision_paths():
            self.erase(path, ())

    def erase_statistics(self) -> None:
        """Delete the values of `summary` and `effects`, since a damaged chunk there could not be written to.

        Nothing is lost: the statistics can always be computed again from the replicates.
        """
        for path in self.statistics_paths():
            self.erase(path, ())

    def divert_statistics(self, folder: Path) -> None:
        """Make this object write and read the statistics in an empty folder, and so leave the store unchanged.

        The coordinates of the statistics are still read from the store.
        """
        logger.debug("The statistics of %s are computed in %s.", self.backend, folder)
        self._divert(set(self.statistics_paths()), folder)
        self.has_diverted_statistics = True
