"""The choice of a few stored replicates to compute again, which shows whether changed code or data gives the same."""

import itertools
import logging
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.planning.blocks import Block, PointIndex, ReplicateIndex
from crowdsweep.ensemble.planning.nested_data import innermost_values
from crowdsweep.ensemble.planning.plan import Plan
from crowdsweep.ensemble.store.integrity.digests import find_intact_replicates, indices_in_store, read_block
from crowdsweep.ensemble.store.paths import DIGESTS
from crowdsweep.ensemble.store.provenance.code_versions import read_versions
from crowdsweep.ensemble.store.store import Store
from crowdsweep.errors import DamagedStoreError

logger = logging.getLogger(__name__)


MIN_REPLICATES = 4
# A sweep of few points has two replicates checked at each, up to this many in all.
MAX_REPLICATES_OF_FEW_POINTS = 12
# A sweep of many points has one replicate checked at each of this many.
MAX_POINTS = 32
# Once the chosen replicates take this long, by the model's own estimate, only the required ones are added.
MAX_SECONDS = 300.0
# The distance to the nearest chosen point has so little weight that it only decides ties.
TIE_BREAK_WEIGHT = 1e-9


def choose_replicates(store: Store, plan: Plan, changed_files: Collection[str]) -> dict[ReplicateIndex, int]:
    """Choose some intact replicates of the store's latest code, spread over its points. Return their stored digests.

    Each changed file gets a point that names it. At a point, the replicates with extreme results come first, since an
    edit to a limit or to a rare branch shows there. For the same reason, the extremes of each scalar output follow.
    """
    candidates = _find_candidates(store)
    all_points = np.argwhere(candidates.any(axis=-1))
    if not len(all_points):
        return {}
    required_points = _points_naming_files(store, all_points, changed_files)
    points = list(dict.fromkeys([*required_points, *_spread_points(all_points, MAX_POINTS)]))
    min_count = max(MIN_REPLICATES, len(required_points))
    count = max(min_count, min(2 * len(all_points), MAX_REPLICATES_OF_FEW_POINTS), min(len(all_points), MAX_POINTS))
    intact_digests_in = lru_cache(MAX_POINTS)(partial(_intact_digests, store))

    def intact_with_digests(indices: Iterator[ReplicateIndex]) -> Iterator[tuple[ReplicateIndex, int]]:
        """Yield each of these replicates that is intact, with its stored digest."""
        for index in indices:
            chunk_index = tuple(np.floor_divide(index, store.grid.block_shape))
            digests = intact_digests_in(store.grid.block_at(chunk_index))
            if index in digests:
                yield index, digests[index]

    queues = [
        _extremes_first(store, point, candidates[point], highest_first=number % 2 == 0)
        for number, point in enumerate(points)
    ]
    across_points = itertools.islice(intact_with_digests(_round_robin(queues)), count)
    extremes = intact_with_digests(_extremes_of_each_scalar(store, points, candidates))
    chosen: dict[ReplicateIndex, int] = {}
    seconds = 0.0
    for index, digest in itertools.chain(across_points, extremes):
        if index not in chosen:
            chosen[index] = digest
            seconds += float(plan.cost[index[:-1]])
        if seconds > MAX_SECONDS and len(chosen) >= min_count:
            break
    logger.info("Chose %d stored replicates to compute again, which may take %.1f s.", len(chosen), seconds)
    return chosen


def _round_robin(queues: list[Iterator[ReplicateIndex]]) -> Iterator[ReplicateIndex]:
    """Yield the first item of every queue, then the second of every queue, and so on until all are empty."""
    for items in itertools.zip_longest(*queues):
        yield from (item for item in items if item is not None)


def _find_candidates(store: Store) -> NDArray[np.bool_]:
    """Return, for each replicate of the store, whether it is done and was made by the latest version of the code."""
    candidates = np.zeros(store.grid.shape, bool)
    for block in store.blocks_with("done"):
        region = store.grid.region(block)
        with suppress(DamagedStoreError):  # --verify repairs that later
            is_latest = read_versions(store, region) == 0 if store.mixtures else True
            candidates[region] = store.read("done", region) & is_latest
    return candidates


def _points_naming_files(store: Store, points: NDArray[np.intp], file_names: Collection[str]) -> list[PointIndex]:
    """Return, for each file and each axis, the first of these points at which the axis sets a parameter to that name.

    `points` has the shape (point, axis).
    """
    naming_points = []
    for file_name in file_names:
        for axis_number, axis in enumerate(store.axes):
            names_file = np.isin(points[:, axis_number], _indices_with_value(store, axis, file_name))
            if names_file.any():
                naming_points.append(tuple(points[names_file][0].tolist()))
    return naming_points


def _indices_with_value(store: Store, axis: str, value: str) -> list[int]:
    """Return the indices along an axis at which its parameter, or any parameter of the case, has this value."""
    cases = store.sweep.get("cases", {})
    indices = []
    for index, label in enumerate(store.labels[axis]):
        is_case = axis in store.parameters_by_axis and label in cases
        values = innermost_values(cases[label].values()) if is_case else [label]
        values += [store.sweep["sweep"][name][index] for name in store.tied_parameters.get(axis, ())]
        if value in values:
            indices.append(index)
    return indices


def _spread_points(points: NDArray[np.intp], max_count: int) -> list[PointIndex]:
    """Choose up to `max_count` of these points, far from each other. `points` has the shape (point, axis).

    The last point is chosen first. Each next one is the furthest from the values chosen so far, summed over the axes.
    """
    scaled = points / np.maximum(points.max(axis=0, initial=0), 1)
    to_nearest_value = np.full(scaled.shape, np.inf)  # each point's distance to a chosen value, on each axis
    to_nearest_point = np.full(len(points), np.inf)
    chosen = [len(points) - 1]
    while len(chosen) < min(max_count, len(points)):
        to_latest = np.abs(scaled - scaled[chosen[-1]])
        to_nearest_value = np.minimum(to_nearest_value, to_latest)
        to_nearest_point = np.minimum(to_nearest_point, to_latest.sum(axis=1))
        chosen.append(int(np.argmax(to_nearest_value.sum(axis=1) + TIE_BREAK_WEIGHT * to_nearest_point)))
    return [tuple(points[i].tolist()) for i in chosen]


def _extremes_first(
    store: Store, point: PointIndex, candidates: NDArray[np.bool_], *, highest_first: bool
) -> Iterator[ReplicateIndex]:
    """Yield a point's candidates, alternately from the two ends of their order by the first scalar output.

    NaN counts as the highest value. If there is one, the highest end comes first whatever `highest_first` says.
    """
    replicates = np.flatnonzero(candidates)
    if store.scalar_names:
        with suppress(DamagedStoreError):
            values = _read_scalar(store, store.scalar_names[0], point, replicates)
            replicates = replicates[np.argsort(values, kind="stable")]
            highest_first = highest_first or bool(np.isnan(values).any())
    if highest_first:
        replicates = replicates[::-1]
    for step in range(len(replicates)):
        from_end = step // 2
        rank = from_end if step % 2 == 0 else -1 - from_end
        yield (*point, int(replicates[rank]))


def _extremes_of_each_scalar(
    store: Store, points: list[PointIndex], candidates: NDArray[np.bool_]
) -> Iterator[ReplicateIndex]:
    """For each scalar output, yield a candidate of these points at which it is NaN, the lowest, and the highest."""
    # For each candidate, in the order of `values` below: its point's number in `points`, and its replicate.
    point_numbers, replicates = np.nonzero([candidates[point] for point in points])
    for name in store.scalar_names:
        try:
            rows = [_read_scalar(store, name, point, np.flatnonzero(candidates[point])) for point in points]
        except DamagedStoreError:
            continue
        values = np.concatenate(rows)
        nan_indices = np.flatnonzero(np.isnan(values))
        extremes = list(nan_indices[:1])
        if len(nan_indices) < len(values):
            extremes += [np.nanargmin(values), np.nanargmax(values)]
        for i in extremes:
            yield (*points[point_numbers[i]], int(replicates[i]))


def _read_scalar(store: Store, name: str, point: PointIndex, replicates: NDArray[np.intp]) -> NDArray[np.float64]:
    """Return a scalar output's values at one point, for these replicates, which are in rising order."""
    region = (*(slice(i, i + 1) for i in point), slice(replicates[-1] + 1))
    return store.read(name, region).ravel()[replicates]


def _intact_digests(store: Store, block: Block) -> dict[ReplicateIndex, int]:
    """Return the digests of a block's intact replicates. A damaged one is left out, or the code would be blamed."""
    try:
        data = read_block(store, block)
        intact = find_intact_replicates(store, block, store.read("done", store.grid.region(block)), data)
    except DamagedStoreError as error:
        logger.debug("No replicate of %s is chosen: %s", block, error)
        return {}
    indices = map(tuple, indices_in_store(store, block, intact).tolist())
    return dict(zip(indices, data.values[DIGESTS][intact].tolist(), strict=True))
