"""A store as the report reads it: its figures at all points, and the replicates of only a few."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import xarray
from numpy.typing import NDArray

from crowdsweep.analysis.plots.style import COLOURS, typeset
from crowdsweep.ensemble.planning.axes import SAMPLE
from crowdsweep.ensemble.store.status import read_status
from crowdsweep.ensemble.store.store import Store, StoredOutput, length_path
from crowdsweep.models.loading.registry import MODELS

# The limits that keep a page small. docs/report.md lists them.
MOST_OUTPUTS, MOST_ROWS, MOST_CURVES, MOST_PANELS = 12, 200, len(COLOURS) - 1, 3

KEPT = ["count", "censored", "mean", "ci_low", "ci_high", "min", "max"]

Index = tuple[int, ...]
Item = TypeVar("Item")


class Source:
    def __init__(self, store: Store) -> None:
        self.store, self.axes, self.sweep = store, store.axes, store.sweep
        self.status, self.built_in = read_status(store), MODELS.get(store.sweep["model"])
        self.done, self.failed = store.read("summary/done"), store.read("summary/failed")
        self.order = {axis: store.order(axis) for axis in self.axes}
        self.varied = [axis for axis in self.axes if len(self.order[axis]) > 1]
        self.labels = {axis: _distinct(values) for axis, values in store.labels.items()}
        self.sampled = store.columns.get(SAMPLE, [])
        self._coordinates: dict[str, xarray.Variable] = {}
        self.scalars = store.scalars[:MOST_OUTPUTS]
        self.summaries = {o.name: self.summary(o).sel(statistic=KEPT) for o in self.scalars}

    def summary(self, output: StoredOutput) -> xarray.DataArray:
        return self.array(f"summary/{output.name}")

    def statistic(self, output: StoredOutput, name: str) -> NDArray[np.float64]:
        summary = self.summaries[output.name] if output in self.scalars else self.summary(output)
        return summary.sel(statistic=name).values

    def array(self, path: str, at: Mapping[str, int | slice] | None = None) -> xarray.DataArray:
        """A part of an array, with its coordinates. Plain xarray would see neither fresh figures nor damage."""
        at, group, names = at or {}, path[: path.rfind("/") + 1], self.store.dimensions(path)
        left = [name for name in names if not isinstance(at.get(name), int)]
        listed = (str(self.store[each].attrs.get("coordinates", "")) for each in (path, *(group + n for n in left)))
        coordinates = {
            name: self._coordinate(group + name).isel(at, missing_dims="ignore")
            for name in (*left, *" ".join(listed).split())
        }
        values = self.store.read(path, tuple(at.get(name, slice(None)) for name in names))  # type: ignore[misc]
        return xarray.DataArray(values, coordinates, left, path[len(group) :], dict(self.store[path].attrs))

    def _coordinate(self, path: str) -> xarray.Variable:
        if path not in self._coordinates:
            values = self.store.read(path)
            values = values.astype(object) if values.dtype.kind == "T" else values
            self._coordinates[path] = xarray.Variable(self.store.dimensions(path), values, self.store[path].attrs)
        return self._coordinates[path]

    def at(self, index: Index, dimensions: Iterable[str] = ()) -> dict[str, int | slice]:
        """A point for `array`, without the padding of these dimensions."""
        unpadded = {name: slice(int(self.store[length_path(name)][index])) for name in dimensions}  # type: ignore[arg-type]
        return {**dict(zip(self.axes, index, strict=True)), **unpadded}

    def where(self, chosen: NDArray[Any], most: int | None = None) -> list[Index]:
        """The first points at which it is not 0, in sorted order."""
        orders = [np.array(order) for order in self.order.values()]
        found = np.argwhere(chosen[np.ix_(*orders)])[:most]
        return [tuple(int(order[k]) for order, k in zip(orders, place, strict=True)) for place in found]

    def examples(self, most: int, runs: NDArray[Any] | None = None) -> tuple[list[Index], list[str]]:
        """Of the points that have `runs`, or have run at all: so many, and a note if there are more."""
        ranked, span = np.flatnonzero(self.done if runs is None else runs), ""
        if self.scalars:
            ranked = ranked[self.statistic(self.scalars[0], "mean").flat[ranked].argsort(kind="stable")]
            span = f", chosen to span the range of the mean of {self.scalars[0].name}"
        chosen = np.zeros(self.done.shape, bool)
        chosen.flat[ranked[spaced(range(len(ranked)), most)]] = True
        return self.where(chosen), [f"These are {most} of {self.done.size:,} points{span}."] * (len(ranked) > most)

    def meaning(self, name: str) -> str:
        return str(self.store[name].attrs["long_name"])

    def unit(self, name: str) -> str:
        return typeset(str(self.store[name].attrs["units"]))

    def with_unit(self, name: str) -> str:
        return f"{name} ({unit})" if (unit := self.unit(name)) else name

    @property
    def header(self) -> list[str]:
        """Of the columns that say which point a row is."""
        return [self.with_unit(name) for name in (*self.axes, *self.sampled)]

    def cells(self, index: Index) -> list[str]:
        settings = self.store.settings(index)
        labels = (self.labels[axis][k] for axis, k in zip(self.axes, index, strict=True))
        return [*labels, *(f"{settings[name]:.4g}" for name in self.sampled)]

    def caption(self, at: Mapping[str, Any]) -> str:
        """Of a point, or of a place on some of the axes."""
        values = {axis: self.labels[axis][at[axis]] for axis in self.varied if axis in at}
        if SAMPLE in values:
            settings = self.store.settings(tuple(at.get(axis, 0) for axis in self.axes))
            values |= {name: f"{settings[name]:.4g}" for name in self.sampled[:4]}
        return ", ".join(f"{name} = {value} {self.unit(name)}".strip() for name, value in values.items())

    def places(self, axes: Sequence[str], most: int) -> list[dict[str, int]]:
        """All combinations along some axes, or else so many, evenly spread."""
        shape = [len(self.order[axis]) for axis in axes]
        flat = spaced(range(int(np.prod(shape))), most)
        ranks = (np.unravel_index(k, shape) for k in flat)
        return [{axis: self.order[axis][k] for axis, k in zip(axes, rank, strict=True)} for rank in ranks]

    def rows(self) -> list[Index]:
        """The points of a table."""
        return [tuple(at.values()) for at in self.places(self.axes, MOST_ROWS)]


def spaced(items: Sequence[Item], most: int) -> list[Item]:
    """Evenly, with both ends."""
    return [items[k] for k in np.linspace(0, len(items) - 1, min(len(items), most)).round().astype(int)]


def _distinct(values: list[Any]) -> list[str]:
    """With six digits, if they tell all apart."""
    short = [written(float(f"{value:.6g}") if isinstance(value, float) else value) for value in values]
    return short if len(set(short)) == len(values) else list(map(str, values))


def written(value: object) -> str:
    """As in a sweep file, without a needless ".0"."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(written, value))}]"
    return (
        str(value).lower() if isinstance(value, bool) else f"{value:.12g}" if isinstance(value, float) else str(value)
    )


def rest(shown: int, total: int, things: str) -> list[str]:
    return [f"This shows {shown:,} of {total:,} {things}. The store has all."] * (total > shown)
