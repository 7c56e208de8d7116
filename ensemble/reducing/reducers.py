"""The two reducers that compute a store's groups `summary` and `effects`."""

import functools
import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.analysis.statistics.censoring import is_late, late_as_infinity
from crowdsweep.analysis.statistics.effects import Effects
from crowdsweep.analysis.statistics.moments import Moments
from crowdsweep.analysis.statistics.quantiles import quantile_statistics
from crowdsweep.analysis.statistics.sensitivity import sobol_indices
from crowdsweep.analysis.statistics.stopping import PASSING, PRECISE, UNDECIDED
from crowdsweep.array_types import Floats
from crowdsweep.ensemble.planning.blocks import Block, Region
from crowdsweep.ensemble.planning.checking.axes import SAMPLE
from crowdsweep.ensemble.planning.checking.until import Until
from crowdsweep.ensemble.reducing.reduction import Reducer
from crowdsweep.ensemble.store import paths
from crowdsweep.ensemble.store.integrity.digests import check_block, read_checked_derived
from crowdsweep.ensemble.store.reading.decisions import apply_stopping_rule
from crowdsweep.ensemble.store.reading.searches import StripSummarizer
from crowdsweep.ensemble.store.store import BYTES_PER_VALUE, Store, StoredOutput

Counts = NDArray[np.int64]
# The index of a part of an output: an ellipsis, and then a slice for each of the output's dimensions.
Slab = tuple[Any, ...]

# A large output is summarised in slabs of about this many values, since each value has twenty statistics.
SLAB_VALUES = 2**16
# For the estimates of memory: the arrays that `Moments` has, and the same with one to spare.
MOMENT_ARRAYS = 7
SUMMARY_ARRAYS = MOMENT_ARRAYS + 1


class SummaryState(NamedTuple):
    """What is known of one box after some of its rounds. The dicts have an entry for each output."""

    done: Counts  # over the box: how many replicates are done
    failed: Counts  # over the box: how many failed
    moments: dict[str, list[Moments]]  # of each slab of the output
    samples: dict[str, list[Floats]]  # the values in each round, of scalar outputs only: exact quantiles need all


class SummaryReducer:
    """Computes `summary`: the statistics across the replicates of each point.

    Each box is a group by itself, and no two boxes share a chunk of `summary`.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self._outputs = [output for output in store.variables if output.averaged]
        # An array of the summary has `statistic` where the results have `replicate`.
        self._replicate_axis = len(store.axes)
        self._slabs = {output.name: self._cut_into_slabs(output) for output in self._outputs}
        self._strips = StripSummarizer(store) if store.find else None
        self.group_count = store.grid.boxes
        moment_values = sum(SUMMARY_ARRAYS * store.usual_size(output) for output in self._outputs)
        sample_values = len(store.summarized_scalars) * store.grid.shape[-1]
        points_per_box = math.prod(store.grid.block_shape[:-1])
        self.state_bytes = BYTES_PER_VALUE * points_per_box * (moment_values + sample_values)

    def group_of(self, box: int) -> int:
        """Return the box's own number, since each box is a group."""
        return box

    def reduce(self, group: int, round_index: int) -> SummaryState:
        """Read one block, check it against its digests, and return its counts, moments and scalar values."""
        store = self._store
        block = Block(group, round_index)
        region = store.grid.region(block)
        # The flags are read first, because a run may be writing: whatever was done by then has all its values.
        done = store.read("done", region)
        failed = store.read("failed", region)
        flags = {"done": done} | {each.flag_path: store.read(each.flag_path, region) for each in store.derivations}
        lengths = store.lengths_in(region) if store.ragged else {}
        stored = {}
        for output in self._outputs:
            stored[output.name] = store.read(output.name, (*region, *store.used_slices(output, lengths)))
        if not store.read_checks_digests:  # unchecked, a missing or outdated chunk would look like late replicates
            check_block(store, block, done, stored)
            for derivation in store.derivations:
                read_checked_derived(store, derivation, block, flags[derivation.flag_path])

        state = SummaryState(done=done.sum(axis=-1), failed=failed.sum(axis=-1), moments={}, samples={})
        for output in self._outputs:
            has_value = flags[output.flag]
            state.moments[output.name] = []
            for slab in self._slabs[output.name]:
                part = stored[output.name][slab]
                if not part.size and store.is_ragged(output):  # This slab and all later ones are only padding.
                    break
                values = _values_where_done(part, output, has_value)
                state.moments[output.name].append(_compact_if_empty(Moments.of(values, axis=self._replicate_axis)))
            if output.is_scalar:
                # A late replicate ranks last in every censored output, as docs/store.md promises. `until` gives
                # verdicts, and is stricter: it ranks one last only in an output that is also `past_limit`.
                values = _values_where_done(stored[output.name], output, has_value)
                state.samples[output.name] = [late_as_infinity(values, done, censored=output.censored)]
        return state

    def merge(self, earlier: SummaryState, later: SummaryState) -> SummaryState:
        """Return the state of the rounds of both states together. The samples of `earlier` are extended in place."""
        for name, samples in earlier.samples.items():
            samples.extend(later.samples[name])
        moments = {}
        for name, earlier_slabs in earlier.moments.items():
            moments[name] = list(
                itertools.starmap(_merge_slabs, itertools.zip_longest(earlier_slabs, later.moments[name]))
            )
        return SummaryState(
            done=earlier.done + later.done,
            failed=earlier.failed + later.failed,
            moments=moments,
            samples=earlier.samples,
        )

    def write(self, group: int, state: SummaryState) -> None:
        """Write a box's statistics, then its counts, and last the decisions of `until`."""
        box = self._store.grid.region(Block(group, 0))[:-1]
        for output in self._outputs:
            self._write_statistics(output, box, state)
        self._store.write("summary/failed", box, state.failed)
        self._store.write("summary/done", box, state.done)
        if self._store.find:
            self._write_searches(group)
        elif self._store.until:
            self._write_decisions(self._store.until, box, state.failed)

    def _write_statistics(self, output: StoredOutput, box: Region, state: SummaryState) -> None:
        """Write one output's statistics at the points of a box, one slab at a time."""
        is_unpadded = self._unpadded_mask(output, box) if output.censored else None
        for slab, moments in zip(self._slabs[output.name], state.moments[output.name], strict=False):
            statistics = moments.statistics()
            late = _count_late(output, done=_with_output_axes(state.done, output), with_value=moments.count)
            # NaN in the padding is not late.
            statistics["censored"] = late if is_unpadded is None else np.where(is_unpadded[slab], late, 0)
            if output.is_scalar:
                statistics |= quantile_statistics(np.concatenate(state.samples[output.name], axis=-1))
            undefined = np.full(moments.count.shape, np.nan)
            rows = [statistics.get(name, undefined) for name in paths.SUMMARY_STATISTICS]
            if self._store.is_ragged(output):  # Its padding is all NaN, so that it takes no space.
                rows = [np.where(moments.count > 0, row, np.nan) for row in rows]
            lengths = moments.count.shape[len(box) :]
            starts = [part.start or 0 for part in slab[1:]]
            region = (*box, slice(None), *(slice(start, start + n) for start, n in zip(starts, lengths, strict=True)))
            self._store.write(f"summary/{output.name}", region, np.stack(rows, axis=self._replicate_axis))

    def _write_decisions(self, until: Until, box: Region, failed: Counts) -> None:
        """Write what `until` decides at the points of a box. A point with any failed replicate cannot pass."""
        decisions = apply_stopping_rule(self._store, until, box)
        # The rule sees no failure beyond the deciding checkpoint, but an earlier sweep may have had one there.
        is_good = (decisions.verdicts == PASSING) | (decisions.verdicts == PRECISE)
        decisions.verdicts[is_good & (failed > 0)] = UNDECIDED
        for path, values in zip(paths.DECISIONS, decisions.stored_arrays(), strict=True):
            self._store.write(path, box, values)

    def _write_searches(self, box: int) -> None:
        """Write the decisions and the answers of a strip, if this is its first box. Its boxes all end at once."""
        assert self._strips
        if self._strips.starts_strip(box):
            for path, region, values in self._strips.summarize(box):
                self._store.write(path, region, values)

    def _cut_into_slabs(self, output: StoredOutput) -> list[Slab]:
        """Cut an output along its first dimension, at edges of the summary's chunks. A scalar output is one slab."""
        if output.is_scalar:
            return [(...,)]
        summary = self._store[f"summary/{output.name}"]
        first_axis = self._replicate_axis + 1
        length, *other_lengths = summary.shape[first_axis:]
        chunk_length = summary.chunks[first_axis]
        chunks_per_slab = max(1, SLAB_VALUES // max(1, chunk_length * math.prod(other_lengths)))
        slab_length = chunk_length * chunks_per_slab
        # The last slab takes the remainder too. Alone, a single row would be summed in another order.
        edges = [0, *range(slab_length, length - slab_length + 1, slab_length), length]
        other_slices = [slice(other_length) for other_length in other_lengths]
        return [(..., slice(start, stop), *other_slices) for start, stop in itertools.pairwise(edges)]

    def _unpadded_mask(self, output: StoredOutput, box: Region) -> NDArray[np.bool_]:
        """Return a mask over a box's points and an output's dimensions: False at padding and at absent labels."""
        is_unpadded = np.array(True)
        indices = np.indices(self._store.value_shape(output), sparse=True)
        for dimension, index in zip(output.dimensions, indices, strict=True):
            lengths = self._store.read(paths.length_path(dimension), box)
            is_unpadded = is_unpadded & (index < _with_output_axes(lengths, output))
            is_present = self._store.label_presence(dimension, box)
            if is_present is not None:
                is_unpadded = is_unpadded & is_present.reshape(*lengths.shape, *index.shape)
        return is_unpadded


class EffectsState(NamedTuple):
    """What is known of all points after some rounds. The dicts have an entry for each scalar output."""

    done_everywhere: int  # how many replicates are done at every point
    effects: dict[str, Effects]
    sobol_moments: dict[str, Moments]  # at each point, of the replicates that have a value at every sample


class EffectsReducer:
    """Computes `effects`: what each axis of the sweep does to each scalar output.

    All boxes are one group, since a replicate counts only if every point has it.
    """

    group_count = 1

    def __init__(self, store: Store) -> None:
        self._store = store
        moments_per_output = 2 if store.has_sobol_indices else 1
        points = math.prod(store.grid.shape[:-1])
        self.state_bytes = BYTES_PER_VALUE * MOMENT_ARRAYS * moments_per_output * len(store.summarized_scalars) * points

    def group_of(self, box: int) -> int:
        """Return 0, since there is only one group."""
        return 0

    def reduce(self, group: int, round_index: int) -> EffectsState:
        """Read one round of the scalar outputs at all points, and return its state."""
        store = self._store
        replicates = store.grid.region(Block(0, round_index))[-1]
        region = (*(slice(None) for _ in store.axes), replicates)
        done = store.read("done", region)
        is_done_everywhere = done.reshape(-1, done.shape[-1]).all(axis=0)
        state = EffectsState(done_everywhere=int(is_done_everywhere.sum()), effects={}, sobol_moments={})
        for output in store.summarized_scalars:
            has_value = done if output.flag == "done" else store.read(output.flag, region)
            values = _values_where_done(store.read(output.name, region), output, has_value)
            state.effects[output.name] = Effects.of(values)
            if store.has_sobol_indices:
                has_every_sample = ~np.isnan(values).any(axis=-2, keepdims=True)  # `sample` is the last axis of points
                usable = np.where(is_done_everywhere & has_every_sample, values, np.nan)
                state.sobol_moments[output.name] = Moments.of(usable, axis=-1)
        return state

    def merge(self, earlier: EffectsState, later: EffectsState) -> EffectsState:
        """Return the state of the rounds of both states together."""
        effects = {name: first.merge(later.effects[name]) for name, first in earlier.effects.items()}
        sobol_moments = {name: first.merge(later.sobol_moments[name]) for name, first in earlier.sobol_moments.items()}
        return EffectsState(earlier.done_everywhere + later.done_everywhere, effects, sobol_moments)

    def write(self, group: int, state: EffectsState) -> None:
        """Write each scalar output's shares of variance, its marginal statistics, and any Sobol indices."""
        store = self._store
        for output in store.summarized_scalars:
            effects = state.effects[output.name]
            store.write(paths.share_path(output.name), (), effects.variance_shares(store[output.name].dtype))
            for axis, marginal in zip(store.axes, effects.marginals, strict=True):
                statistics = marginal.statistics()
                statistics["censored"] = _count_late(output, done=state.done_everywhere, with_value=marginal.count)
                table = np.stack([statistics[name] for name in paths.EFFECT_STATISTICS], axis=-1)
                store.write(paths.marginal_path(output.name, axis), (), table)
            if store.has_sobol_indices:
                self._write_sobol_indices(output, state.sobol_moments[output.name])

    def _write_sobol_indices(self, output: StoredOutput, moments: Moments) -> None:
        """Write an output's first-order and total indices, which are computed from its mean at each point."""
        store = self._store
        means = np.where(moments.count > 0, moments.mean, np.nan)
        indices = sobol_indices(means, len(store.parameters_by_axis[SAMPLE]), store[output.name].dtype)
        for path, values in zip(paths.sobol_paths(output.name), indices, strict=True):
            store.write(path, (), values)


REDUCERS: tuple[type[Reducer[Any]], ...] = (SummaryReducer, EffectsReducer)


def _count_late(output: StoredOutput, *, done: Counts | int, with_value: Floats) -> Floats:
    """Return how many replicates are late, from how many are `done` and how many of those have a value."""
    # The others are all done and all read NaN, so `is_late` has one answer for them.
    return np.where(is_late(np.nan, True, censored=output.censored), done - with_value, 0)


def _merge_slabs(first: Moments | None, second: Moments | None) -> Moments:
    """Return the moments of two slabs together. Those of a ragged output may differ in size, or be absent."""
    present = [moments for moments in (first, second) if moments]
    shape = np.max([moments.count.shape for moments in present], axis=0)
    return _compact_if_empty(functools.reduce(Moments.merge, [_padded(moments, shape) for moments in present]))


def _padded(moments: Moments, shape: NDArray[np.intp]) -> Moments:
    """Return moments of this shape, with empty samples added at the end of each dimension."""
    if tuple(shape) == moments.count.shape:
        return moments
    padding = [(0, new - old) for new, old in zip(shape, moments.count.shape, strict=True)]
    pairs = zip(vars(moments).values(), vars(Moments.of([], axis=0)).values(), strict=True)
    return Moments(*(np.pad(array, padding, constant_values=empty) for array, empty in pairs))


def _compact_if_empty(moments: Moments) -> Moments:
    """Return equal moments. If they count no value at all, their arrays are views of one number, and take no memory."""
    if moments.count.any() or moments.count.size <= 1:
        return moments
    return Moments(*(np.broadcast_to(array.flat[0], array.shape) for array in vars(moments).values()))


def _values_where_done(stored: NDArray[Any], output: StoredOutput, done: NDArray[np.bool_]) -> Floats:
    """Return an output's values as float64, with NaN in each replicate that is not done.

    An interrupted block may have left values in such a replicate.
    """
    return np.where(_with_output_axes(done, output), stored.astype(np.float64), np.nan)


def _with_output_axes(values: NDArray[Any], output: StoredOutput) -> NDArray[Any]:
    """Append an axis of length 1 for each of an output's dimensions, so that the values broadcast along them."""
    return np.reshape(values, (*np.shape(values), *(1 for _ in output.dimensions)))
