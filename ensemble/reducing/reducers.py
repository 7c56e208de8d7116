"""The reducers behind the `summary` and `effects` groups."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.analysis.statistics.effects import Effects
from crowdsweep.analysis.statistics.moments import Moments
from crowdsweep.analysis.statistics.quantiles import quantile_statistics
from crowdsweep.analysis.statistics.sensitivity import sobol_indices
from crowdsweep.analysis.statistics.stopping import PASSING, PRECISE, UNDECIDED
from crowdsweep.array_types import Floats
from crowdsweep.ensemble.planning.axes import SAMPLE
from crowdsweep.ensemble.planning.blocks import Block, Region
from crowdsweep.ensemble.reducing.analysis_worker import Reducer
from crowdsweep.ensemble.store.integrity.digests import check_block
from crowdsweep.ensemble.store.reading.decisions import decide
from crowdsweep.ensemble.store.store import (
    DECISIONS,
    EFFECT_STATISTICS,
    SUMMARY_STATISTICS,
    Store,
    StoredOutput,
    length_path,
    marginal_path,
    share_path,
    sobol_paths,
)

Counts = NDArray[np.int64]

# A large output is summarised in slabs of about this many values, since each value has twenty statistics.
SLAB_VALUES = 2**16


class BoxState(NamedTuple):
    done: Counts
    failed: Counts
    moments: dict[str, list[Moments]]  # of each slab
    samples: dict[str, list[Floats]]  # of scalar outputs only: exact quantiles need every value


class SummaryReducer:
    """Across seeds. Each box of points is a group, and owns whole chunks of `summary`."""

    def __init__(self, store: Store) -> None:
        self.store, self.grid = store, store.grid
        self.outputs = [output for output in store.outputs if output.averaged]
        self.axis = len(store.axes)  # of the replicates, which becomes that of the statistics
        self.groups = self.grid.boxes
        self.slabs = {output.name: self._slabs(output) for output in self.outputs}
        moments = sum(8 * math.prod(store[output.name].shape[self.axis + 1 :]) for output in self.outputs)
        samples = len(store.scalars) * self.grid.shape[-1]
        self.state_bytes = 8 * math.prod(self.grid.block_shape[:-1]) * (moments + samples)

    def group_of(self, box: int) -> int:
        return box

    def reduce(self, group: int, turn: int) -> BoxState:
        region = self.grid.region(Block(group, turn))
        # First, because a run may be writing: what was done by then is whole.
        done = self.store.read("done", region)
        state = BoxState(done.sum(-1), self.store.read("failed", region).sum(-1), {}, {})
        stored = {output.name: self.store.read(output.name, region) for output in self.outputs}
        if not self.store.checks_values:  # or a missing or outdated chunk would pass for late runs
            check_block(self.store, Block(group, turn), done, stored)
        for output in self.outputs:
            state.moments[output.name] = []
            for slab in self.slabs[output.name]:
                values = _whole_values(stored[output.name][slab], output, done)
                state.moments[output.name].append(_compact(Moments.of(values, axis=self.axis)))
            if not output.dimensions:
                # Slower than the limit is not missing: it ranks after every other value.
                late = done & np.isnan(values) & output.censored
                state.samples[output.name] = [np.where(late, np.inf, values)]
        return state

    def merge(self, earlier: BoxState, later: BoxState) -> BoxState:
        for name, sample in earlier.samples.items():
            sample.extend(later.samples[name])
        moments = {
            name: [_compact(first.merge(second)) for first, second in zip(slabs, later.moments[name], strict=True)]
            for name, slabs in earlier.moments.items()
        }
        return BoxState(earlier.done + later.done, earlier.failed + later.failed, moments, earlier.samples)

    def write(self, group: int, state: BoxState) -> None:
        box = self.grid.region(Block(group, 0))[:-1]
        for output in self.outputs:
            self._write_output(output, box, state)
        self.store.write("summary/failed", box, state.failed)
        self.store.write("summary/done", box, state.done)
        if self.store.until:
            *figures, verdicts = decide(self.store, self.store.until, box).figures
            # An earlier sweep may have had a failure beyond the deciding count.
            verdicts[((verdicts == PASSING) | (verdicts == PRECISE)) & (state.failed > 0)] = UNDECIDED
            for path, values in zip(DECISIONS, [*figures, verdicts], strict=True):
                self.store.write(path, box, values)

    def _write_output(self, output: StoredOutput, box: Region, state: BoxState) -> None:
        """Write one output's statistics, a slab at a time."""
        exists = self._exists(output, box)
        for slab, moments in zip(self.slabs[output.name], state.moments[output.name], strict=True):
            statistics = moments.statistics()
            unanswered = _spread(state.done, output) - moments.count
            statistics["censored"] = np.where(output.censored & exists[slab], unanswered, 0)
            if not output.dimensions:
                statistics |= quantile_statistics(np.concatenate(state.samples[output.name], axis=-1))
            nothing = np.full(moments.count.shape, np.nan)
            table = np.stack([statistics.get(name, nothing) for name in SUMMARY_STATISTICS], self.axis)
            self.store.write(f"summary/{output.name}", (*box, slice(None), *slab[1:]), table)

    def _slabs(self, output: StoredOutput) -> list[tuple[Any, ...]]:
        """Cut an output's first dimension between chunks. Each index has an ellipsis, then its own dimensions."""
        if not output.dimensions:
            return [(...,)]
        array = self.store[f"summary/{output.name}"]
        length, *others = array.shape[self.axis + 1 :]
        chunk = array.chunks[self.axis + 1]
        step = chunk * max(1, SLAB_VALUES // (chunk * math.prod(others)))
        # The last slab takes the remainder too. Alone, a single row would be summed in another order.
        edges = [0, *range(step, length - step + 1, step), length]
        return [(..., slice(start, stop), *map(slice, others)) for start, stop in itertools.pairwise(edges)]

    def _exists(self, output: StoredOutput, box: Region) -> NDArray[np.bool_]:
        """False in the padding, whose NaN must not count as censored."""
        exists = np.array(True)
        own = np.indices(self.store[output.name].shape[self.axis + 1 :], sparse=True)
        for dimension, index in zip(output.dimensions, own, strict=True):
            exists = exists & (index < _spread(self.store.read(length_path(dimension), box), output))
        return exists


class GridState(NamedTuple):
    common: int  # replicates that are whole at every point
    effects: dict[str, Effects]
    sampled: dict[str, Moments]  # for Sobol indices: over the replicates that have a value at every sample


class EffectsReducer:
    """Across parameters. All points are one group, since a replicate counts only if every point has it."""

    groups = 1

    def __init__(self, store: Store) -> None:
        self.store = store
        self.state_bytes = 8 * 7 * (1 + store.has_sobol_indices) * len(store.scalars) * math.prod(store.grid.shape[:-1])

    def group_of(self, box: int) -> int:
        return 0

    def reduce(self, group: int, turn: int) -> GridState:
        region = (*(slice(None) for _ in self.store.axes), self.store.grid.region(Block(0, turn))[-1])
        done = self.store.read("done", region)
        common = done.reshape(-1, done.shape[-1]).all(axis=0)
        state = GridState(int(common.sum()), {}, {})
        for output in self.store.scalars:
            values = _whole_values(self.store.read(output.name, region), output, done)
            state.effects[output.name] = Effects.of(values)
            if self.store.has_sobol_indices:
                usable = common & ~np.isnan(values).any(axis=-2, keepdims=True)
                state.sampled[output.name] = Moments.of(np.where(usable, values, np.nan), axis=-1)
        return state

    def merge(self, earlier: GridState, later: GridState) -> GridState:
        effects = {name: effects.merge(later.effects[name]) for name, effects in earlier.effects.items()}
        sampled = {name: moments.merge(later.sampled[name]) for name, moments in earlier.sampled.items()}
        return GridState(earlier.common + later.common, effects, sampled)

    def write(self, group: int, state: GridState) -> None:
        for output in self.store.scalars:
            effects = state.effects[output.name]
            dtype = self.store[output.name].dtype
            self.store.write(share_path(output.name), (), effects.variance_shares(dtype))
            for axis, marginal in zip(self.store.axes, effects.marginals, strict=True):
                statistics = marginal.statistics()
                statistics["censored"] = (state.common - marginal.count) * output.censored
                table = np.stack([statistics[name] for name in EFFECT_STATISTICS], axis=-1)
                self.store.write(marginal_path(output.name, axis), (), table)
            if sampled := state.sampled.get(output.name):
                means = np.where(sampled.count > 0, sampled.mean, np.nan)
                indices = sobol_indices(means, len(self.store.columns[SAMPLE]), dtype)
                for path, values in zip(sobol_paths(output.name), indices, strict=True):
                    self.store.write(path, (), values)


REDUCERS: tuple[type[Reducer[Any]], ...] = (SummaryReducer, EffectsReducer)


def _compact(moments: Moments) -> Moments:
    """Return equal moments, which take no memory if they are of nothing but NaN."""
    if moments.count.any() or moments.count.size <= 1:
        return moments
    return Moments(*(np.broadcast_to(each.flat[0], each.shape) for each in vars(moments).values()))


def _whole_values(stored: NDArray[Any], output: StoredOutput, done: NDArray[np.bool_]) -> Floats:
    """An output's values, with NaN for whatever an interrupted block left behind."""
    return np.where(_spread(done, output), stored.astype(np.float64), np.nan)


def _spread(values: NDArray[Any], output: StoredOutput) -> NDArray[Any]:
    """Ready to broadcast along the output's own dimensions."""
    return np.reshape(values, (*np.shape(values), *(1 for _ in output.dimensions)))
