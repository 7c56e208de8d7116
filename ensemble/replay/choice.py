"""Finding the replicate that the options --at and --replicate mean."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.analysis.statistics.censoring import late_as_infinity
from crowdsweep.array_types import Floats
from crowdsweep.ensemble.backends.concurrency import map_concurrently
from crowdsweep.ensemble.planning.blocks import Region, shape_of
from crowdsweep.ensemble.planning.nested_data import ABSENT, value_at
from crowdsweep.ensemble.planning.typed_labels import find_label, parse_number, split_option
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.text import format_count, format_list, format_settings, truncate
from crowdsweep.errors import InputError
from crowdsweep.messages import did_you_mean
from crowdsweep.models.api.model import Model
from crowdsweep.models.api.outputs import Output

# The words that --replicate takes in place of a number.
RANKS = ("worst", "median")
# A median needs all of its values in memory at once. No single point has more replicates than this.
MAX_MEDIAN_REPLICATES = 10_000_000
# How many labels of an axis a message lists in full, if they are text and if they are numbers.
MAX_LISTED_WORDS = 50
MAX_LISTED_NUMBERS = 12

# For each axis whose value is chosen, the index of that value in the store.
ChosenIndices = Mapping[str, int]


class Choice(NamedTuple):
    """The replicate to replay."""

    point: tuple[int, ...]  # the index of its point along each axis
    replicate: int
    reason: str = ""  # for the worst or the median replicate, a sentence on how it was chosen


def choose_replicate(store: Store, model: type[Model], replicate: str, at: Sequence[str]) -> Choice:
    """Return the replicate that the options mean, or raise an InputError that lists what could be chosen.

    `replicate` is a number, "worst" or "median". Each item of `at` is "NAME=VALUE". With a number, `at` must name every
    axis that has several values. The worst and the median are taken over all values of the axes that it does not name.
    """
    chosen = {axis: 0 for axis, labels in store.labels.items() if len(labels) == 1}
    chosen |= parse_at_options(store, at)
    word = replicate.strip().lower()
    if word in RANKS:
        return _choose_by_rank(store, _main_output(store, model), word, chosen)
    return _choose_by_number(store, _parse_replicate_number(store, replicate), chosen)


def choose_at_point(store: Store, model: type[Model], rank: str, point: tuple[int, ...]) -> Choice:
    """Return the "worst" or the "median" replicate of one point. Raise InputError if none can be ranked."""
    return _choose_by_rank(store, _main_output(store, model), rank, dict(zip(store.axes, point, strict=True)))


# Reading the options


def _parse_replicate_number(store: Store, typed: str) -> int:
    """Return the number that --replicate gives. Raise InputError if the store has no replicate of that number."""
    word = typed.strip().lower()
    number = parse_number(word)
    count = store.grid.shape[-1]
    is_integer = number % 1 == 0
    if not (is_integer and 0 <= number < count):
        raise InputError(
            f'--replicate must be a whole number from 0 to {count - 1}, worst or median, not "{typed}".'
            + did_you_mean(word, RANKS)
        )
    return int(number)


def parse_at_options(store: Store, at: Sequence[str]) -> dict[str, int]:
    """Return, for each "NAME=VALUE", the index of that value along the axis of that name."""
    chosen: dict[str, int] = {}
    for option in at:
        axis, value = split_option(option, store.axes)
        if "=" not in option:
            raise InputError(f'--at takes NAME=VALUE, not "{option}". {_describe_axes(store)}')
        if axis not in store.axes:
            raise InputError(f"{_explain_unknown_axis(store, axis)} {_describe_axes(store)}")
        index = find_label(store.labels[axis], value)
        if index is None:
            raise InputError(_explain_unknown_label(store, axis, value))
        if axis in chosen and chosen[axis] != index:
            raise InputError(f"--at gives two values of {axis}. Give one.")
        chosen[axis] = index
    return chosen


def _describe_axes(store: Store) -> str:
    """Return the part of a message that lists the sweep's axes, each with its values."""
    if not store.axes:
        return "This sweep has one point: leave --at out."
    lines = [f"  {axis}: {_list_labels(store, axis)}" for axis in store.axes]
    return "\n".join(["The dimensions of this sweep are:", *lines])


def _explain_unknown_axis(store: Store, name: str) -> str:
    """Return a sentence on why --at cannot choose a value for this name, which is not an axis."""
    for axis, parameters in store.parameters_by_axis.items():
        if name in parameters:
            return f"{name} is set by the {axis}, so choose that."
    for axis, parameters in store.tied_parameters.items():
        if name in parameters:
            return f"{name} goes together with {axis}, so choose that."
    path = tuple(name.split("."))
    if any(value_at(case, path) is not ABSENT for case in store.sweep.get("cases", {}).values()):
        return f"{name} is set by the case, so choose that."
    fixed = value_at(store.sweep["parameters"], path)
    if fixed is not ABSENT and not isinstance(fixed, Mapping):
        return f"{name} is {truncate(str(fixed))} at every point."
    return f'there is no dimension "{name}".{did_you_mean(name, store.axes)}'


def _explain_unknown_label(store: Store, axis: str, typed: str) -> str:
    """Return the message for a value that an axis does not have."""
    if "=" in typed:
        hint = " Give --at once for each dimension."
    else:
        hint = did_you_mean(typed, [label for label in store.labels[axis] if isinstance(label, str)])
    return f'{store.backend} has no {axis} "{typed}".{hint} It has: {_list_labels(store, axis, typed)}.'


def _list_labels(store: Store, axis: str, typed: str = "") -> str:
    """Return an axis's values for a message. If a long list of numbers is cut short, name the nearest to `typed`."""
    labels = [store.labels[axis][index] for index in store.sorted_indices(axis)]
    if type(labels[0]) not in (int, float):
        return ", ".join(map(str, labels)) if len(labels) <= MAX_LISTED_WORDS else format_list(labels)
    number = parse_number(typed)
    if len(labels) > MAX_LISTED_NUMBERS and math.isfinite(number):
        nearest = min(labels, key=lambda label: abs(label - number))
        return f"{format_list(labels)}, of which {nearest} is nearest"
    return format_list(labels)


# Choosing by number


def _choose_by_number(store: Store, replicate: int, chosen: ChosenIndices) -> Choice:
    """Return this replicate of the chosen point.

    Raise InputError if some axis has no chosen value, or if the replicate has not been run.
    """
    open_axes = [axis for axis in store.axes if axis not in chosen]
    if open_axes:
        lines = [f"  --at {axis}=VALUE, of: {_list_labels(store, axis)}" for axis in open_axes]
        raise InputError("\n".join([f"each point has a replicate {replicate}. Say which, with", *lines]))

    point = tuple(chosen[axis] for axis in store.axes)
    region = _region_at(*point, replicate)
    has_run = store.read("done", region) | store.read("failed", region)
    if not has_run.all():
        done_replicates = np.flatnonzero(store.read("done", _region_at(*point))).tolist()
        raise InputError(
            f"{format_settings(store.labels_at(point) | {'replicate': replicate})} has not been run, so there is "
            f"nothing to check it against. The whole replicates of that point are: "
            f"{format_list(done_replicates) or 'none'}."
        )
    return Choice(point, replicate)


def _region_at(*indices: int) -> Region:
    """Return the region that has only this one index along each of the first dimensions."""
    return tuple(slice(index, index + 1) for index in indices)


# Choosing the worst or the median


class _Candidates(NamedTuple):
    """Replicates that can be ranked. Both arrays have an element for each."""

    badness: Floats  # the output's value, with the sign that makes it rise as it gets worse
    flat_indices: NDArray[np.intp]  # into the flattened array of all points and replicates


class _Ranking(NamedTuple):
    """The candidates for a rank, with counts of all the replicates that were ranked."""

    candidates: list[_Candidates]  # one item for each block that has any
    total: int  # how many replicates were ranked
    infinite: int  # how many of them rank as infinite, as the late ones do


def _main_output(store: Store, model: type[Model]) -> Output:
    """Return the first of the model's outputs that is a single number, and is in the store."""
    stored_scalars = {output.name for output in store.outputs if not output.dimensions}
    for output in model.outputs:
        if output.name in stored_scalars:
            return output
    raise InputError("worst and median go by an output that is a single number, and this store has none.")


def _choose_by_rank(store: Store, output: Output, rank: str, chosen: ChosenIndices) -> Choice:
    """Return the worst or the median replicate by an output, of all that are done at the points that match `chosen`.

    A late replicate ranks as infinite. Of two middle replicates, the median is the worse one. If several replicates
    have the chosen value, return the first in the store.
    """
    ranking = _collect_candidates(store, output, rank, chosen)
    failed = sum(int(store.read("failed", region).sum()) for region in _flagged_regions(store, "failed", chosen))
    if not ranking.candidates:
        message = f"no replicate there has a value of {output.name}, so none is the {rank}."
        if failed:
            message += f" {failed:,} failed: `crowdsweep status` lists them, and each can be replayed by its number."
        elif not any(store.read("done", region).any() for region in _flagged_regions(store, "done", chosen)):
            message += " None has been run."
        raise InputError(message)

    badness = np.concatenate([candidates.badness for candidates in ranking.candidates])
    flat_indices = np.concatenate([candidates.flat_indices for candidates in ranking.candidates])
    if rank == "median":
        middle = len(badness) // 2
        wanted_badness = np.partition(badness, middle)[middle]
    else:
        wanted_badness = badness.max()
    flat_index = flat_indices[badness == wanted_badness].min()
    *point, replicate = map(int, np.unravel_index(flat_index, store.grid.shape))

    reason = f"It has the {_rank_word(output, rank)} {output.name} of {format_count(ranking.total, 'replicate')}"
    open_axes = [axis for axis in store.axes if axis not in chosen]
    if open_axes:
        reason += f", over every {' and '.join(open_axes)}"
    if output.censored and ranking.infinite > 1 and np.isinf(wanted_badness):
        reason += f". It is the first of {ranking.infinite:,} that reached time_limit, and those cannot be ranked"
    if failed:
        reason += f". That leaves out {failed:,} that failed"
    return Choice(tuple(point), replicate, reason + ".")


def _rank_word(output: Output, rank: str) -> str:
    """Return "median", or for the worst replicate "highest" or "lowest"."""
    if rank == "median":
        return rank
    return "highest" if output.worse == "higher" else "lowest"


def _collect_candidates(store: Store, output: Output, rank: str, chosen: ChosenIndices) -> _Ranking:
    """Read the output block by block. For a median keep all replicates, and otherwise only the worst of each block."""
    kept = []
    total = 0
    infinite = 0
    regions = _flagged_regions(store, "done", chosen)
    blocks = map_concurrently(
        lambda region: _read_candidates(store, output, region), regions, store.backend.max_concurrency
    )
    for badness, flat_indices in blocks:
        if len(badness) == 0:
            continue
        total += len(badness)
        infinite += int(np.isinf(badness).sum())
        if rank == "worst":
            worst = [badness.argmax()]
            kept.append(_Candidates(badness[worst], flat_indices[worst]))
        elif total <= MAX_MEDIAN_REPLICATES:
            kept.append(_Candidates(badness, flat_indices))
        else:
            raise InputError(
                f"a median is of at most {MAX_MEDIAN_REPLICATES:,} replicates. Choose fewer points, with --at."
            )
    return _Ranking(kept, total, infinite)


def _read_candidates(store: Store, output: Output, region: Region) -> _Candidates:
    """Return the replicates in a region that are done, and that either have a value of the output or are late."""
    done = store.read("done", region)  # before the values, because a run may be writing
    values = late_as_infinity(store.read(output.name, region), done, censored=output.censored)
    badness = values if output.worse == "higher" else -values
    local_indices = np.nonzero(done & ~np.isnan(badness))
    store_indices = tuple(indices + part.start for indices, part in zip(local_indices, region, strict=True))
    flat_indices = np.asarray(np.ravel_multi_index(store_indices, store.grid.shape))
    return _Candidates(badness[local_indices], flat_indices)


def _flagged_regions(store: Store, flag: str, chosen: ChosenIndices) -> Iterator[Region]:
    """Yield the part that matches `chosen` of each block in which some replicate has this flag, "done" or "failed"."""
    dimensions = (*store.axes, "replicate")
    for block in store.count_flags_by_block(flag):
        slices = dict(zip(dimensions, store.grid.region(block), strict=True))
        for axis, index in chosen.items():
            slices[axis] = slice(max(index, slices[axis].start), min(index + 1, slices[axis].stop))
        region = tuple(slices.values())
        if min(shape_of(region)) > 0:
            yield region
