"""The plan of a sweep: every point is checked, its cost and size are estimated, and the sweep is cut into blocks."""

import dataclasses
import logging
import math
import os
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.planning.blocks import MIN_ROUNDS, BlockGrid, chunked_bytes, cut_into_blocks
from crowdsweep.ensemble.planning.caveats import Caveats
from crowdsweep.ensemble.planning.checking.axes import CASE
from crowdsweep.ensemble.planning.checking.sweep import Sweep, check_model, check_sweep
from crowdsweep.ensemble.planning.given_values import ANY_FLOAT, given_values, with_listed_values
from crowdsweep.ensemble.planning.gpu import cores_per_worker
from crowdsweep.ensemble.planning.named_labels import LabelSurvey
from crowdsweep.ensemble.planning.nested_data import top_name
from crowdsweep.ensemble.planning.reading.sweep_file import SweepFile
from crowdsweep.ensemble.planning.trial import EarlierRun, needs_trial, with_trial
from crowdsweep.errors import InputError
from crowdsweep.models.api.checks import reporting_errors_of
from crowdsweep.models.api.devices import CPU, GPU, check_device_name
from crowdsweep.models.api.model import Model
from crowdsweep.models.api.outputs import Dimension, Output, dimensions_of
from crowdsweep.models.api.parameters import Parameters
from crowdsweep.models.api.recording import check_replicate_size, coordinate_values, length_hint
from crowdsweep.models.api.value_checks import under_key
from crowdsweep.models.gpu_checks import check_gpu_point, check_model_device, device_caveats
from crowdsweep.models.loading.function_model import FunctionModel, for_values
from crowdsweep.models.loading.registry import MODELS

logger = logging.getLogger(__name__)

# Both the driver and xarray hold the coordinates in memory.
MAX_COORDINATE_VALUES = 20_000_000
# It takes this long to call a model at all.
MIN_COST_SECONDS = 2e-5
# The files that `crowdsweep import` is for.
DRAWING_SUFFIXES = (".dxf", ".dwg", ".ifc", ".ifczip", ".wkt", ".zip")


# Takes the name of a plan and its model, and returns what the plan's store knows about that model, if anything.
Recall = Callable[[str, type[Model]], EarlierRun | None]


class CoordinateTable(NamedTuple):
    """The values of a coordinate, such as the times of the frames, at all points of a sweep."""

    dimensions: tuple[str, ...]  # the axes that the coordinate depends on, and then the dimension that it labels
    values: NDArray[np.float64]  # over those dimensions, padded with NaN at points where the dimension is shorter


@dataclass(frozen=True)
class Plan:
    """A checked sweep, cut into blocks. Each array that has a value "at each point" has the shape `sweep.shape`."""

    name: str  # the stem of the sweep file, or the model's name
    sweep: Sweep
    grid: BlockGrid
    cost: NDArray[np.float64]  # the estimated CPU seconds of one replicate at each point
    lengths: dict[str, NDArray[np.int64]]  # for each dimension of the outputs, its length at each point
    fill_fractions: dict[str, NDArray[np.float64]]  # for each mostly-NaN output, its non-NaN fraction at each point
    max_lengths: dict[str, int]  # for each dimension of the outputs, its greatest length, which it has in the store
    usual_lengths: dict[str, int]  # the same, but what a ragged dimension usually needs. These size chunks and blocks.
    presence: dict[str, NDArray[np.bool_]]  # for each dimension whose labels differ, whether each point has each label
    coordinates: dict[str, CoordinateTable]  # by the name of the dimension that the coordinate labels
    revision: int  # the model's highest revision at any point
    caveats: tuple[str, ...]  # one line each
    gpu_bytes: int  # the most that one replicate needs on a GPU, or 0 if the sweep is for the CPU

    @property
    def simulations(self) -> int:
        """The number of points times the number of replicates."""
        return math.prod(self.grid.shape)

    @property
    def seconds(self) -> float:
        """The estimated CPU seconds of all replicates at all points."""
        return float(self.cost.sum()) * self.sweep.replicates

    def estimate_value_count(self, output: Output) -> int:
        """Estimate how many values of an output are not NaN, in one replicate of every point."""
        counts = self.fill_fractions.get(output.name, np.ones(self.sweep.shape))
        for dimension in output.dimensions:
            counts = counts * np.minimum(self.lengths[dimension.name], self.usual_lengths[dimension.name])
        return int(counts.sum())


class _PointSurvey(NamedTuple):
    """What a model declares about the points of a sweep. The fields mean the same as in `Plan`."""

    cost: NDArray[np.float64]
    lengths: dict[str, NDArray[np.int64]]
    fill_fractions: dict[str, NDArray[np.float64]]
    labels: dict[str, LabelSurvey]  # for each dimension whose labels depend on the point
    revision: int
    caveats: tuple[str, ...]
    gpu_bytes: int


def load_plan(
    source: str | os.PathLike[str] | Mapping[str, Any], recall: Recall | None = None, device: str = CPU
) -> Plan:
    """Check a sweep file or a dict completely, and return its plan for a device. This may include a trial of the model.

    Raise InputError for any mistake. For a file, the message starts with the file's name and the line.
    """
    check_device_name(device)
    if isinstance(source, Mapping):
        return _plan_content(source, Path(), None, recall, device)
    if not isinstance(source, str | os.PathLike):
        raise InputError('a sweep is a path or a dict. A model goes in one: {"model": my_model, "replicates": 100}.')
    file = open_sweep_file(source)
    try:
        return _plan_content(file.content, file.path.parent, file.path.stem, recall, device)
    except InputError as error:
        raise file.add_line_to(error) from None


def open_sweep_file(source: str | os.PathLike[str]) -> SweepFile:
    """Read a sweep file. For a model's code or a drawing, raise an InputError that names the right command."""
    lower_case = f"{source}".lower()
    if lower_case.endswith(".py") or ".py:" in lower_case:
        raise InputError(f"{source} is Python, not a sweep file. `crowdsweep init FILE.py:NAME` writes one for it.")
    if lower_case.endswith(DRAWING_SUFFIXES):
        raise InputError(
            f"{source} is a drawing, not a sweep file. This writes one for it:\n"
            f"    crowdsweep import {shlex.quote(str(source))} --out FOLDER"
        )
    return SweepFile(Path(os.path.expanduser(source)))


def _plan_content(content: object, folder: Path, name: str | None, recall: Recall | None, device: str) -> Plan:
    """Return the plan of a sweep's dict. Without a name, it is named after its model."""
    given, model = check_model(content, folder)
    with under_key("model"):
        check_model_device(model, device)
    name = name or model.name
    earlier = recall(name, model) if recall and model not in MODELS.values() else None

    if issubclass(model, FunctionModel):
        given = with_listed_values(given)
        values = given_values(given)
        # A part of a store's values must have the type of all, even if that part is whole numbers.
        for parameter, stored_values in given_values(earlier.sweep if earlier else {}).items():
            if parameter in values and any(isinstance(value, float) for value in stored_values):
                values[parameter].append(ANY_FLOAT)
        with under_key("model"):
            model = for_values(model, values)

    sweep = dataclasses.replace(check_sweep({**given, "model": model}, folder), device=device)
    if needs_trial(sweep):
        sweep = with_trial(sweep, given, earlier)
    return plan_sweep(sweep, name)


def plan_sweep(sweep: Sweep, name: str) -> Plan:
    """Check every point of a sweep and the size of its outputs, and return its plan under the given name."""
    dimensions = dimensions_of(sweep.outputs)
    survey = _survey_points(sweep, dimensions)
    max_lengths = {dimension: int(lengths.max()) for dimension, lengths in survey.lengths.items()}
    presence = {}
    for dimension_name, label_survey in survey.labels.items():
        max_lengths[dimension_name] = len(label_survey.labels)
        is_present = label_survey.presence()
        if is_present is not None:
            presence[dimension_name] = is_present
    sweep = dataclasses.replace(sweep, labels={key: found.labels for key, found in survey.labels.items()})
    tried_lengths = sweep.trial.usual_lengths if sweep.trial else {}
    usual_lengths = {key: min(length, tried_lengths.get(key, length)) for key, length in max_lengths.items()}

    try:
        check_replicate_size(sweep.outputs, usual_lengths)
        for dimension in dimensions:
            _check_coordinate_size(sweep, dimension, max_lengths[dimension.name])
    except InputError as error:
        raise InputError(str(error), ("record",)) from None
    grid = _choose_grid(sweep, survey.cost, usual_lengths)
    coordinates = {}
    with reporting_errors_of(sweep.model):
        for dimension in dimensions:
            if dimension.coordinate:
                coordinates[dimension.name] = _coordinate_table(sweep, dimension, survey.lengths[dimension.name])
    logger.debug("Cut the sweep %s, of shape %s, into blocks of shape %s", name, grid.shape, grid.block_shape)
    return Plan(
        name=name,
        sweep=sweep,
        grid=grid,
        cost=survey.cost,
        lengths=survey.lengths,
        fill_fractions=survey.fill_fractions,
        max_lengths=max_lengths,
        usual_lengths=usual_lengths,
        presence=presence,
        coordinates=coordinates,
        revision=survey.revision,
        caveats=(*survey.caveats, *device_caveats(sweep.model, sweep.device)),
        gpu_bytes=survey.gpu_bytes,
    )


def _survey_points(sweep: Sweep, dimensions: Sequence[Dimension]) -> _PointSurvey:
    """Check each point, and ask the model for its cost, its revision, its caveats and the sizes of its outputs."""
    cost = np.empty(sweep.shape)
    counted = [dimension for dimension in dimensions if not dimension.label_function]
    lengths = {dimension.name: np.empty(sweep.shape, np.int64) for dimension in counted}
    labels = {
        dimension.name: LabelSurvey(dimension, sweep.labels.get(dimension.name, ()), sweep.shape)
        for dimension in dimensions
        if dimension.label_function
    }
    fill_estimators = {output.name: output.filled for output in sweep.outputs if output.filled}
    fill_fractions = {name: np.empty(sweep.shape) for name in fill_estimators}
    revisions = set()
    gpu_bytes = 0
    case_count = next((len(axis.values) for axis in sweep.axes if axis.name == CASE), 1)
    caveats = Caveats(case_count)
    with reporting_errors_of(sweep.model):
        for index in np.ndindex(sweep.shape):
            point = sweep.point(index)
            cost[index] = _cost_at(sweep, point)
            if sweep.device == GPU:
                check_gpu_point(sweep.model, point, sweep.record)
                gpu_bytes = max(gpu_bytes, sweep.model.gpu_bytes(point))
            revisions.add(sweep.model.revision_at(point))
            texts = sweep.model.caveats_at(point)
            if texts:
                caveats.add(texts, _case_at(sweep, index))
            for dimension in counted:
                lengths[dimension.name][index] = dimension.length_at(point)
            for label_survey in labels.values():
                label_survey.add(index, point)
            for name, estimate in fill_estimators.items():
                fill_fractions[name][index] = estimate(point)
    lengths |= {name: label_survey.lengths() for name, label_survey in labels.items()}
    return _PointSurvey(
        gpu_bytes=gpu_bytes,
        cost=cost,
        lengths=lengths,
        fill_fractions=fill_fractions,
        labels=labels,
        revision=max(revisions),
        caveats=caveats.texts,
    )


def _case_at(sweep: Sweep, index: tuple[int, ...]) -> str | None:
    """Return the name of the case that a point belongs to, or None if the sweep has no cases."""
    for axis, i in zip(sweep.axes, index, strict=True):
        if axis.name == CASE:
            name: str = axis.values[i]
            return name
    return None


def _cost_at(sweep: Sweep, point: Parameters) -> float:
    """Return the model's estimate of one replicate's CPU seconds, or else the trial's, but at least the minimum."""
    model = sweep.model
    seconds = sweep.trial.seconds if sweep.trial and model.cost is Model.cost else model.cost(point)
    if not (isinstance(seconds, Real) and 0 <= float(seconds) < math.inf):
        raise InputError(f"the cost of {model.name} must be a number of seconds, not {seconds!r}.", ("model",))
    return max(float(seconds), MIN_COST_SECONDS)


def _choose_grid(sweep: Sweep, cost: NDArray[np.float64], lengths: Mapping[str, int]) -> BlockGrid:
    """Cut a sweep into blocks that suit its costliest point and its largest outputs."""
    likely_replicates = sweep.replicates
    if sweep.until:
        # Nobody knows yet how far `until` will go, and the upper limit may be far too high.
        first_checkpoint = sweep.until.rule.checkpoints[0].replicates
        likely_replicates = min(sweep.replicates, MIN_ROUNDS * first_checkpoint)
    likely_grid = cut_into_blocks(
        sweep.shape,
        likely_replicates,
        replicate_seconds=float(cost.max()) / cores_per_worker(sweep.device),
        replicate_bytes=max(1, sum(chunked_bytes(output, lengths) for output in sweep.outputs)),
        total_seconds=float(cost.sum()) * likely_replicates / cores_per_worker(sweep.device),
    )
    return BlockGrid((*sweep.shape, sweep.replicates), likely_grid.block_shape)


def _coordinate_axes(sweep: Sweep, dimension: Dimension) -> list[int]:
    """Return the positions, in `sweep.axes`, of the axes that set a parameter on which a coordinate depends."""
    depends_on = set(dimension.coordinate.depends_on if dimension.coordinate else ())
    return [position for position, axis in enumerate(sweep.axes) if set(map(top_name, axis.parameters)) & depends_on]


def _check_coordinate_size(sweep: Sweep, dimension: Dimension, max_length: int) -> None:
    """Raise InputError if the coordinate of a dimension would have too many values to be held in memory."""
    variants = math.prod(sweep.shape[position] for position in _coordinate_axes(sweep, dimension))
    value_count = max_length * variants
    if value_count > MAX_COORDINATE_VALUES:
        raise InputError(
            f"the coordinates of {dimension.name} would have {value_count:,} values, and the limit is "
            f"{MAX_COORDINATE_VALUES:,}. {length_hint(dimension)}Shorten it, or record no output that has it."
        )


def _coordinate_table(sweep: Sweep, dimension: Dimension, lengths: NDArray[np.int64]) -> CoordinateTable:
    """Compute a dimension's coordinate along the axes that it depends on. `lengths` has its length at each point."""
    positions = _coordinate_axes(sweep, dimension)
    for position, axis in enumerate(sweep.axes):
        if position not in positions and np.diff(lengths, axis=position).any():
            raise InputError(
                f'the length of "{dimension.name}" changes with {axis.name}, so its coordinate depends on that too.'
            )
    axes_shape = tuple(sweep.shape[position] for position in positions)
    table = np.full((*axes_shape, lengths.max()), np.nan)
    for table_index in np.ndindex(axes_shape):
        # The other axes do not affect the coordinate, so their first values will do.
        point_index = [0] * len(sweep.axes)
        for position, i in zip(positions, table_index, strict=True):
            point_index[position] = i
        values = coordinate_values(dimension, sweep.point(tuple(point_index)))
        table[table_index][: len(values)] = values
    axis_names = [sweep.axes[position].name for position in positions]
    return CoordinateTable((*axis_names, dimension.name), table)
