"""A store as the sections of the report read it: the statistics of all points, and the replicates of only a few."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple, TypeVar

import numpy as np
import xarray
from numpy.typing import NDArray

from crowdsweep.analysis.plots.labels import format_unit
from crowdsweep.array_types import Floats
from crowdsweep.ensemble.planning.blocks import PointIndex
from crowdsweep.ensemble.planning.checking.axes import SAMPLE
from crowdsweep.ensemble.report.limits import MAX_OUTPUTS, MAX_TABLE_ROWS
from crowdsweep.ensemble.report.paths import hide_common_folders
from crowdsweep.ensemble.report.wording import format_value, omission_notes
from crowdsweep.ensemble.snapshot import Snapshot
from crowdsweep.ensemble.store.reading.labelled import as_dataset, without_ragged_padding
from crowdsweep.ensemble.store.reading.status import read_status
from crowdsweep.ensemble.store.store import StoredOutput
from crowdsweep.models.loading.registry import MODELS

# The statistics that stay in memory, for each output that the report shows.
CACHED_STATISTICS = ["count", "censored", "mean", "ci_low", "ci_high", "min", "max"]
# A caption names at most this many of the parameters that a sample sets, or that are tied to an axis.
MAX_CAPTION_PARAMETERS = 4

# An index or a slice for some dimensions, by their names, as for xarray's `isel`.
Indexers = Mapping[str, int | slice]
Item = TypeVar("Item")


class RefusedCaseError(Exception):
    """This version of the model refuses the parameters of a stored point."""


class ExamplePoints(NamedTuple):
    """A few points that stand for the sweep."""

    points: list[PointIndex]
    notes: list[str]  # a sentence on how they were chosen, if some points were left out


class ReportData:
    """Reads a store's arrays with their labels, chooses the points to show, and formats their names.

    Attributes:
        built_in_model: The model's class if it is built in, and otherwise None. No other model's code is run.
        done_counts, failed_counts: The number of replicates with that flag, as an array over the points.
        axis_order: The indices along each axis, ordered so that its numbers rise.
        varied_axes: The axes that have more than one value.
        label_texts: The values along each axis as text, in the store's order.
        sampled_parameters: The parameters that the axis `sample` sets.
        scalars: The outputs that are single numbers and have a summary, as many as the report shows.
        summaries: The `CACHED_STATISTICS` of each of `scalars`, by its name.
    """

    def __init__(self, store: Snapshot) -> None:
        self.store = store
        self.axes = store.axes
        self.sweep = store.sweep
        self.status = read_status(store)
        self.built_in_model = MODELS.get(store.sweep["model"])
        self.done_counts = store.read("summary/done")
        self.failed_counts = store.read("summary/failed")
        self.axis_order = {axis: store.sorted_indices(axis) for axis in self.axes}
        self.varied_axes = [axis for axis in self.axes if len(self.axis_order[axis]) > 1]
        self.label_texts = {axis: _distinct_texts(labels) for axis, labels in store.labels.items()}
        self.sampled_parameters = store.parameters_by_axis.get(SAMPLE, [])
        self._groups: dict[str, xarray.Dataset] = {}
        self.scalars = store.summarized_scalars[:MAX_OUTPUTS]
        self.summaries = {
            output.name: self.read_summary(output).sel(statistic=CACHED_STATISTICS) for output in self.scalars
        }

    # Reading

    def read_array(self, path: str, selection: Indexers | None = None) -> xarray.DataArray:
        """Return a part of one of the store's arrays, with its coordinates and attributes."""
        group, _, name = path.rpartition("/")
        if group not in self._groups:
            dataset = without_ragged_padding(as_dataset(self.store, group), self.store.longest_lengths)
            # The store's attribute cannot list a sampled path that has a space.
            dataset = dataset.set_coords(self.sampled_parameters)
            for axis, labels in self.store.labels.items():
                if axis in dataset.coords and isinstance(labels[0], str):
                    dataset[axis] = (axis, hide_common_folders(labels), dataset[axis].attrs)
            self._groups[group] = dataset
        return self._groups[group][name].isel(selection or {}, drop=True, missing_dims="ignore").compute()

    def read_replicates(self, names: Iterable[str], selection: Indexers) -> xarray.Dataset:
        """Return a part of some outputs, or of the flag `done`, as a Dataset."""
        return xarray.Dataset({name: self.read_array(name, selection) for name in names})

    def read_first_runs(self, outputs: Sequence[StoredOutput], point: PointIndex, limit: int) -> xarray.Dataset:
        """Return some outputs of at most `limit` of a point's first replicates that are done. There must be one."""
        # Replicates are read as one range, so the limit counts from the first that is done, and includes any gaps.
        done_replicates = np.flatnonzero(self.store.read("done", point))
        first = int(done_replicates[0])
        done_replicates = done_replicates[done_replicates < first + max(1, limit)]

        dimensions = set().union(*(output.dimensions for output in outputs))
        selection = self.selection_of(point, dimensions)
        selection["replicate"] = slice(first, int(done_replicates[-1]) + 1)
        replicates = self.read_replicates([output.name for output in outputs], selection)
        return replicates.isel(self.own_labels(point, dimensions)).sel(replicate=done_replicates)

    def read_summary(self, output: StoredOutput) -> xarray.DataArray:
        """Return all statistics of an output, at all points."""
        return self.read_array(f"summary/{output.name}")

    def statistic(self, output: StoredOutput, name: str) -> Floats:
        """Return one of the `CACHED_STATISTICS` of a scalar output, as an array over the points."""
        summary = self.summaries[output.name] if output in self.scalars else self.read_summary(output)
        return summary.sel(statistic=name).values

    def selection_of(self, point: PointIndex, dimensions: Iterable[str] = ()) -> dict[str, int | slice]:
        """Return the selection of a point, which also cuts off the padding along these dimensions of the outputs."""
        selection: dict[str, int | slice] = dict(zip(self.axes, point, strict=True))
        for dimension in dimensions:
            (selection[dimension],) = self.store.unpadded_slices(point, [dimension])
        return selection

    def own_labels(self, point: PointIndex, dimensions: Iterable[str]) -> dict[str, NDArray[np.intp]]:
        """Return the indices of a point's labels, along those of the dimensions in which it lacks some."""
        region = tuple(slice(index, index + 1) for index in point)
        indices = {}
        for dimension in dimensions:
            is_present = self.store.label_presence(dimension, region)
            if is_present is not None:
                indices[dimension] = np.flatnonzero(is_present)
        return indices

    def has_values_at(self, point: PointIndex, dimensions: Iterable[str]) -> bool:
        """Return whether none of these dimensions is empty at a point."""
        return all(part.stop > 0 for part in self.store.unpadded_slices(point, dimensions))

    # Choosing what to show

    def has_no_values(self, output: StoredOutput) -> bool:
        """Return whether no replicate has a value of this scalar output."""
        return not (self.statistic(output, "count") > 0).any()

    def constant_value(self, output: StoredOutput) -> float | None:
        """Return the value of a scalar output, if every replicate that is done has that same value, and else None."""
        if self.has_no_values(output):
            return None
        counts = self.statistic(output, "count")
        has_values = counts > 0
        lowest: float = self.statistic(output, "min")[has_values].min()
        highest = self.statistic(output, "max")[has_values].max()
        all_have_a_value = counts[has_values].sum() == self.done_counts.sum()
        return lowest if lowest == highest and all_have_a_value else None

    def varying_scalars(self) -> list[StoredOutput]:
        """Return the scalar outputs that are worth a plot: those that have values, and are not constant."""
        with_values = [output for output in self.scalars if not self.has_no_values(output)]
        return [output for output in with_values if self.constant_value(output) is None]

    def points_where(self, mask: NDArray[np.bool_], limit: int | None = None) -> list[PointIndex]:
        """Return the first points at which a mask over the points is true, ordered so that the axes' numbers rise."""
        orders = [np.array(order) for order in self.axis_order.values()]
        sorted_mask = mask[np.ix_(*orders)]
        points = []
        for ranks in np.argwhere(sorted_mask)[:limit]:
            points.append(tuple(int(order[rank]) for order, rank in zip(orders, ranks, strict=True)))
        return points

    def example_points(self, limit: int, eligible: NDArray[np.bool_] | None = None) -> ExamplePoints:
        """Choose at most `limit` points, evenly spread over their ranks by the mean of the first scalar output.

        `eligible` is a mask of the points to choose from. By default they are all that have a replicate that is done.
        """
        candidates = np.flatnonzero(self.done_counts if eligible is None else eligible)
        how_chosen = ""
        if self.scalars:
            means = self.statistic(self.scalars[0], "mean").flat[candidates]
            candidates = candidates[means.argsort(kind="stable")]
            how_chosen = f", chosen to span the range of the mean of {self.scalars[0].name}"
        is_chosen = np.zeros(self.done_counts.shape, bool)
        chosen_ranks = evenly_spaced(range(len(candidates)), limit)
        is_chosen.flat[candidates[chosen_ranks]] = True

        notes = []
        if len(candidates) > limit:
            notes.append(f"These are {limit} of {self.done_counts.size:,} points{how_chosen}.")
        return ExamplePoints(self.points_where(is_chosen), notes)

    def combinations(self, axes: Sequence[str], limit: int) -> list[dict[str, int]]:
        """Return a selection for each combination of the values of some axes, or for `limit` evenly spaced ones."""
        shape = [len(self.axis_order[axis]) for axis in axes]
        selections = []
        for number in evenly_spaced(range(math.prod(shape)), limit):
            ranks = np.unravel_index(number, shape)
            selections.append({axis: self.axis_order[axis][rank] for axis, rank in zip(axes, ranks, strict=True)})
        return selections

    def table_points(self) -> list[PointIndex]:
        """Return the points that get a row in a table: all of them, or as many evenly spaced ones as a table holds.

        With `find`, the points that the search has not visited get none.
        """
        if self.store.find:
            return evenly_spaced(self.points_where(self.done_counts + self.failed_counts > 0), MAX_TABLE_ROWS)
        return [tuple(selection.values()) for selection in self.combinations(self.axes, MAX_TABLE_ROWS)]

    def table_notes(self, row_count: int) -> list[str]:
        """Return a note if a table of the `table_points` leaves some out."""
        if self.store.find and row_count < MAX_TABLE_ROWS:
            return ["The table has only the points that the search has run."]
        return omission_notes(row_count, self.status.points, "points, evenly chosen")

    # Wording

    def meaning_of(self, name: str) -> str:
        """Return the description of an output or a coordinate."""
        attributes = self.store[name].attrs
        return str(attributes.get("meaning", attributes["long_name"]))

    def unit_of(self, name: str) -> str:
        """Return the unit of an output or a coordinate for display, or no text for a pure number."""
        return format_unit(str(self.store[name].attrs["units"]))

    def name_with_unit(self, name: str) -> str:
        """Return a name like "door_width (m)", or only the name for a pure number."""
        unit = self.unit_of(name)
        return f"{name} ({unit})" if unit else name

    def point_header(self) -> list[str]:
        """Return the headers of the columns that identify a point: the axes, and what those set."""
        tied = [name for names in self.store.tied_parameters.values() for name in names]
        return [self.name_with_unit(name) for name in (*self.axes, *tied, *self.sampled_parameters)]

    def point_cells(self, point: PointIndex) -> list[str]:
        """Return the cells of a point for the columns of `point_header`."""
        values = self.store.varied_parameters_at(point)
        cells = [self.label_texts[axis][index] for axis, index in zip(self.axes, point, strict=True)]
        cells += self._tied_texts(dict(zip(self.axes, point, strict=True))).values()
        cells += [f"{values[name]:.4g}" for name in self.sampled_parameters]
        return cells

    def _tied_texts(self, selection: Mapping[str, Any]) -> dict[str, str]:
        """Return the values of the parameters that `together` ties to the axes that a selection fixes."""
        return {
            name: format_value(self.sweep["sweep"][name][selection[axis]])
            for axis, names in self.store.tied_parameters.items()
            if axis in selection
            for name in names
        }

    def caption_of(self, selection: Mapping[str, Any]) -> str:
        """Return a text like "door_width = 2 m, agents = 100", for the varied axes that a selection fixes."""
        texts = {axis: self.label_texts[axis][selection[axis]] for axis in self.varied_axes if axis in selection}
        texts |= islice(self._tied_texts({axis: selection[axis] for axis in texts}).items(), MAX_CAPTION_PARAMETERS)
        if SAMPLE in texts:
            # The values of a sample are the same whatever the other axes are.
            point = tuple(selection.get(axis, 0) for axis in self.axes)
            values = self.store.varied_parameters_at(point)
            texts |= {name: f"{values[name]:.4g}" for name in self.sampled_parameters[:MAX_CAPTION_PARAMETERS]}
        return ", ".join(f"{name} = {text} {self.unit_of(name)}".strip() for name, text in texts.items())


def evenly_spaced(items: Sequence[Item], limit: int) -> list[Item]:
    """Return at most `limit` of the items, evenly spaced from the first to the last."""
    count = min(len(items), limit)
    indices = np.linspace(0, len(items) - 1, count).round().astype(int)
    return [items[index] for index in indices]


def _distinct_texts(labels: list[Any]) -> list[str]:
    """Return an axis's labels as text. Floats get six digits, unless two labels would then look the same."""
    if isinstance(labels[0], str):
        return hide_common_folders(labels)
    shortened_labels = [float(f"{label:.6g}") if isinstance(label, float) else label for label in labels]
    texts = [format_value(label) for label in shortened_labels]
    if len(set(texts)) == len(labels):
        return texts
    return [str(label) for label in labels]
