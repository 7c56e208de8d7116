"""Dimensions whose labels depend on the point, such as the exits of a building.

A store has each label of any point once, in the order of first appearance, so a label keeps its index as the store
grows. A point's stored length reaches to the last of its own labels, and it has NaN at the labels that it lacks.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crowdsweep.errors import InputError, OutputError
from crowdsweep.models.api.outputs import Dimension, Output, dimensions_of
from crowdsweep.models.api.parameters import Parameters

# The limit on the number of points times the number of labels, if the points differ in their labels.
MAX_PRESENCE_VALUES = 100_000_000

# The labels that a store has along each such dimension, by the dimension's name.
NamedLabels = Mapping[str, Sequence[str]]


class LabelSurvey:
    """Collects the labels that one dimension has at the points of a sweep."""

    def __init__(self, dimension: Dimension, known_labels: Iterable[str], shape: tuple[int, ...]) -> None:
        """Start with the labels that a store has already. `shape` has the length of each axis of the sweep."""
        self._dimension = dimension
        self._positions = {label: position for position, label in enumerate(known_labels)}
        # Most points have the same labels, so each distinct tuple gets a number, and is looked at only once.
        self._numbers: dict[tuple[str, ...], int] = {}
        self._number_at = np.zeros(shape, np.intp)

    def add(self, index: tuple[int, ...], point: Parameters) -> None:
        """Note the labels of the point with this index."""
        labels = self._dimension.labels_at(point)
        if labels not in self._numbers:
            self._numbers[labels] = len(self._numbers)
            for label in labels:
                self._positions.setdefault(label, len(self._positions))
        self._number_at[index] = self._numbers[labels]

    @property
    def labels(self) -> tuple[str, ...]:
        """The labels of all points."""
        return tuple(self._positions)

    def lengths(self) -> NDArray[np.int64]:
        """Return the stored length at each point."""
        lengths = [_stored_length([self._positions[label] for label in labels]) for labels in self._numbers]
        return np.asarray(np.array(lengths, np.int64)[self._number_at])

    def presence(self) -> NDArray[np.bool_] | None:
        """Return whether each point has each label, or None if all points have all."""
        count = len(self._positions)
        if all(len(labels) == count for labels in self._numbers):
            return None
        if self._number_at.size * count > MAX_PRESENCE_VALUES:
            raise InputError(
                f"the {self._number_at.size:,} points differ in their {count:,} labels of {self._dimension.name}. "
                f"Then the product of these numbers may be at most {MAX_PRESENCE_VALUES:,}. Split the sweep."
            )
        rows = np.zeros((len(self._numbers), count), bool)
        for labels, number in self._numbers.items():
            rows[number, [self._positions[label] for label in labels]] = True
        return np.asarray(rows[self._number_at])


def _stored_length(positions: list[int]) -> int:
    return max(positions, default=-1) + 1


class StoredOrder:
    """Moves one point's results from the order of its own labels to that of the store."""

    def __init__(self, outputs: tuple[Output, ...], point: Parameters, stored_labels: NamedLabels) -> None:
        self._outputs = outputs
        self.lengths: dict[str, int] = {}  # the stored length of each dimension at this point
        self._positions: dict[str, list[int]] = {}  # only of the dimensions whose values have to move
        for dimension in dimensions_of(outputs):
            if not dimension.label_function:
                self.lengths[dimension.name] = dimension.length_at(point)
                continue
            positions = _positions_in(stored_labels.get(dimension.name, ()), dimension, point)
            self.lengths[dimension.name] = _stored_length(positions)
            if positions != list(range(len(positions))):
                self._positions[dimension.name] = positions

    def arranged(self, results: Mapping[str, NDArray[Any]]) -> Mapping[str, NDArray[Any]]:
        """Return the outputs of one replicate as the store holds them, without their padding."""
        if not self._positions:
            return results
        arranged = dict(results)
        for output in self._outputs:
            if output.index_of and output.index_of.name in self._positions:
                arranged[output.name] = _renumbered(arranged[output.name], self._positions[output.index_of.name])
            for axis, dimension in enumerate(output.dimensions):
                if dimension.name in self._positions:
                    arranged[output.name] = _spread(arranged[output.name], axis, self._positions[dimension.name])
        return arranged


def _positions_in(stored: Sequence[str], dimension: Dimension, point: Parameters) -> list[int]:
    """Return the index in the store of each of a point's labels."""
    position_of = {label: position for position, label in enumerate(stored)}
    try:
        return [position_of[label] for label in dimension.labels_at(point)]
    except KeyError as error:
        raise OutputError(f"the dimension {dimension.name} now has the label {error}, which the store lacks.") from None


def _renumbered(indices: NDArray[Any], positions: list[int]) -> NDArray[Any]:
    """Return the position in the store of each index among a point's labels. NaN stays NaN."""
    table = np.array([*positions, np.nan], indices.dtype)
    return np.asarray(table[np.nan_to_num(indices, nan=len(positions)).astype(np.intp)])


def _spread(values: NDArray[Any], axis: int, positions: list[int]) -> NDArray[Any]:
    """Return an array that has the values at these positions along one axis, and NaN between them."""
    shape = list(values.shape)
    shape[axis] = _stored_length(positions)
    spread = np.full(shape, np.nan, values.dtype)
    np.moveaxis(spread, axis, 0)[positions] = np.moveaxis(values, axis, 0)
    return spread
