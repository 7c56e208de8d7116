"""Choosing the few stored replicates that are computed again, to see whether changed code or data gives the same."""

import itertools
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.planning.blocks import Block, ReplicateIndex
from crowdsweep.ensemble.planning.plan import Plan
from crowdsweep.ensemble.store.integrity.digests import compare_block, read_block
from crowdsweep.ensemble.store.provenance.code_versions import read_versions
from crowdsweep.ensemble.store.store import DIGESTS, Store
from crowdsweep.errors import DamagedStoreError

# A sweep of few points has two replicates checked at each. One of many has one checked at each of the most points.
LEAST, MOST_OF_FEW_POINTS, MOST_POINTS = 4, 12, 32
# No more than the least are checked once they take this long, by the model's own estimate.
MOST_SECONDS = 300.0


def choose_replicates(store: Store, plan: Plan, changed_files: Collection[str]) -> dict[ReplicateIndex, int]:
    """Return the digests of some sound replicates of the store's latest code, spread over its points.

    Each changed file gets a point that names it. At a point, those with extreme results come first, since an edit to a
    limit or to a rare branch shows there. For the same reason, the lowest and the highest of each single number follow.
    """
    candidates = _candidates(store)
    points = np.argwhere(candidates.any(axis=-1))
    if not len(points):
        return {}
    required = _points_that_name(store, points, changed_files)
    spread = list(dict.fromkeys([*required, *_spread_points(points, MOST_POINTS)]))
    wanted = max(LEAST, min(2 * len(points), MOST_OF_FEW_POINTS), min(len(points), MOST_POINTS), len(required))
    queues = [_extremes_first(store, point, candidates[point], turn) for turn, point in enumerate(spread)]
    sound_digests = lru_cache(MOST_POINTS)(partial(_sound_digests, store))

    def with_digests(places: Iterator[ReplicateIndex]) -> Iterator[tuple[ReplicateIndex, int]]:
        for place in places:
            sound = sound_digests(store.grid.block_at(tuple(np.floor_divide(place, store.grid.block_shape))))
            if place in sound:
                yield place, sound[place]

    at_each_point = itertools.islice(with_digests(_in_turns(queues)), wanted)
    extremes = with_digests(_extremes_of_each_number(store, spread, candidates))
    chosen: dict[ReplicateIndex, int] = {}
    seconds = 0.0
    for place, digest in itertools.chain(at_each_point, extremes):
        if place not in chosen:
            chosen[place] = digest
            seconds += float(plan.cost[place[:-1]])
        if seconds > MOST_SECONDS and len(chosen) >= max(LEAST, len(required)):
            break
    return chosen


def _in_turns(queues: list[Iterator[ReplicateIndex]]) -> Iterator[ReplicateIndex]:
    for turn in itertools.zip_longest(*queues):
        yield from filter(None, turn)


def _candidates(store: Store) -> NDArray[np.bool_]:
    marks = np.zeros(store.grid.shape, bool)
    for block in store.blocks_with("done"):
        region = store.grid.region(block)
        with suppress(DamagedStoreError):  # for --verify to mend
            is_latest = read_versions(store, region) == 0 if store.mixtures else True
            marks[region] = store.read("done", region) & is_latest
    return marks


def _points_that_name(store: Store, points: NDArray[np.intp], texts: Collection[str]) -> list[tuple[int, ...]]:
    found = []
    cases = store.sweep.get("cases", {})
    for text in texts:
        for position, axis in enumerate(store.axes):
            labels = store.labels[axis]
            settings = [
                cases[label].values() if axis in store.columns and label in cases else [label] for label in labels
            ]
            naming = np.isin(points[:, position], [index for index, values in enumerate(settings) if text in values])
            found += [tuple(point.tolist()) for point in points[naming][:1]]
    return found


def _spread_points(points: NDArray[np.intp], most: int) -> list[tuple[int, ...]]:
    """Begin with the last point. Each next one is the furthest, over all axes, from the values chosen so far."""
    scaled = points / np.maximum(points.max(axis=0, initial=0), 1)
    by_axis = np.full(scaled.shape, np.inf)  # the distance to the nearest chosen value on each axis
    overall = np.full(len(points), np.inf)  # and to the nearest chosen point
    chosen = [len(points) - 1]
    while len(chosen) < min(most, len(points)):
        distances = np.abs(scaled - scaled[chosen[-1]])
        by_axis = np.minimum(by_axis, distances)
        overall = np.minimum(overall, distances.sum(axis=1))
        chosen.append(int(np.argmax(by_axis.sum(axis=1) + 1e-9 * overall)))
    return [tuple(points[index].tolist()) for index in chosen]


def _extremes_first(
    store: Store, point: tuple[int, ...], marks: NDArray[np.bool_], turn: int
) -> Iterator[ReplicateIndex]:
    """Yield a point's replicates from both ends of its first single number, where NaN is the highest."""
    replicates = np.flatnonzero(marks)
    names = _single_numbers(store)
    highest_first = turn % 2 == 0
    if names:
        with suppress(DamagedStoreError):
            values = _values_at(store, names[0], point, replicates)
            replicates = replicates[np.argsort(values, kind="stable")]
            highest_first |= bool(np.isnan(values).any())
    if highest_first:
        replicates = replicates[::-1]
    for rank in range(len(replicates)):
        yield (*point, int(replicates[rank // 2 if rank % 2 == 0 else -1 - rank // 2]))


def _extremes_of_each_number(
    store: Store, points: list[tuple[int, ...]], candidates: NDArray[np.bool_]
) -> Iterator[ReplicateIndex]:
    """Yield the replicates at which each single number is lowest, highest and NaN, among those of these points."""
    which, replicates = np.nonzero([candidates[point] for point in points])
    for name in _single_numbers(store):
        with suppress(DamagedStoreError):
            rows = [_values_at(store, name, point, np.flatnonzero(candidates[point])) for point in points]
            values = np.concatenate(rows)
            missing = np.flatnonzero(np.isnan(values))
            indices = list(missing[:1])
            if len(missing) < len(values):
                indices += [np.nanargmin(values), np.nanargmax(values)]
            yield from ((*points[which[index]], int(replicates[index])) for index in indices)


def _single_numbers(store: Store) -> list[str]:
    return [output.name for output in store.outputs if not output.dimensions]


def _values_at(store: Store, name: str, point: tuple[int, ...], replicates: NDArray[np.intp]) -> NDArray[np.float64]:
    row = (*(slice(index, index + 1) for index in point), slice(replicates[-1] + 1))
    return store.read(name, row).ravel()[replicates]


def _sound_digests(store: Store, block: Block) -> dict[ReplicateIndex, int]:
    """Leave out the damaged replicates, since the code would be blamed for them."""
    region = store.grid.region(block)
    with suppress(DamagedStoreError):
        found = read_block(store, block)
        sound = compare_block(store, block, store.read("done", region), found)
        places = np.argwhere(sound) + [part.start for part in region]
        return dict(zip(map(tuple, places.tolist()), found[DIGESTS][sound].tolist(), strict=True))
    return {}
