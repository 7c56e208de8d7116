"""Finding the replicate that `--at` and `--replicate` mean."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.backends.overlap import overlapped
from crowdsweep.ensemble.planning.blocks import Block, Region, shape_of
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.text import counted, listed, settings, shortened
from crowdsweep.errors import InputError
from crowdsweep.messages import did_you_mean
from crowdsweep.models.api.interface import Model, Output

RANKS = ("worst", "median")
# A median needs all of its values at once. No single point has more.
MAX_RANKED = 10_000_000
# A number need not be typed with more than six digits.
TYPED_PRECISION = 1e-5
TRUTHS = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}


class Choice(NamedTuple):
    point: tuple[int, ...]  # its index
    replicate: int
    reason: str = ""


def choose(store: Store, model: type[Model], replicate: str, at: Sequence[str]) -> Choice:
    given = {axis: 0 for axis, labels in store.labels.items() if len(labels) == 1} | _indices(store, at)
    if (word := replicate.strip().lower()) in RANKS:
        return _ranked(store, _main_output(store, model), word, given)
    count = store.grid.shape[-1]
    if (number := _number(word)) % 1 != 0 or not 0 <= number < count:
        raise InputError(
            f'--replicate must be a whole number from 0 to {count - 1}, worst or median, not "{replicate}".'
            + did_you_mean(word, RANKS)
        )
    if missing := [axis for axis in store.axes if axis not in given]:
        lines = (f"\n  --at {axis}=VALUE, of: {_values(store, axis)}" for axis in missing)
        raise InputError(f"each point has a replicate {int(number)}. Say which, with{''.join(lines)}")
    index = tuple(given[axis] for axis in store.axes)
    if not (store.read("done", _only(*index, int(number))) | store.read("failed", _only(*index, int(number)))).all():
        whole = np.flatnonzero(store.read("done", _only(*index)))
        raise InputError(
            f"{settings(store.point(index) | {'replicate': int(number)})} has not been run, so there is nothing to "
            f"check it against. The whole replicates of that point are: {listed(whole.tolist()) or 'none yet'}."
        )
    return Choice(index, int(number))


def _only(*indices: int) -> Region:
    return tuple(slice(i, i + 1) for i in indices)


def _indices(store: Store, at: Sequence[str]) -> dict[str, int]:
    found: dict[str, int] = {}
    for item in at:
        name, equals, value = (part.strip() for part in item.partition("="))
        if not equals or name not in store.axes:
            problem = _no_axis(store, name) if equals else f'--at takes NAME=VALUE, not "{item}".'
            lines = "".join(f"\n  {axis}: {_values(store, axis)}" for axis in store.axes)
            known = (
                f"The dimensions of this sweep are:{lines}" if lines else "This sweep has one point: leave --at out."
            )
            raise InputError(f"{problem} {known}")
        if (index := _index(store.labels[name], value)) is None:
            words = [label for label in store.labels[name] if isinstance(label, str)]
            hint = " Give --at once for each dimension." if "=" in value else did_you_mean(value, words)
            raise InputError(f'{store.backend} has no {name} "{value}".{hint} It has: {_values(store, name, value)}.')
        if found.setdefault(name, index) != index:
            raise InputError(f"--at gives two values of {name}. A replay is of one point.")
    return found


def _no_axis(store: Store, name: str) -> str:
    for axis, names in store.columns.items():
        if name in names:
            return f"{name} is set by the {axis}, so choose that."
    if name in store.sweep["parameters"]:
        return f"{name} is {shortened(str(store.sweep['parameters'][name]))} at every point."
    return f'there is no dimension "{name}".{did_you_mean(name, store.axes)}'


def _index(labels: list[Any], typed: str) -> int | None:
    """Of the label that is typed, or else of the only one that is nearly so."""
    if isinstance(labels[0], str):
        meant: Any = typed
        near = [i for i, label in enumerate(labels) if label.strip().casefold() == typed.casefold()]
    elif isinstance(labels[0], float):
        meant = _number(typed)
        near = [i for i, label in enumerate(labels) if abs(label - meant) <= TYPED_PRECISION * abs(label)]
    else:
        meant, near = TRUTHS.get(typed.lower()) if isinstance(labels[0], bool) else _number(typed), []
    return labels.index(meant) if meant in labels else near[0] if len(near) == 1 else None


def _number(typed: str) -> float:
    """NaN if it is none. Whole numbers stay exact, as far as a store can hold them."""
    with suppress(ValueError):
        if abs(whole := int(typed)) < 2**63:
            return whole
    with suppress(ValueError):
        return float(typed)
    return math.nan


def _values(store: Store, axis: str, typed: str = "") -> str:
    labels = [store.labels[axis][i] for i in store.order(axis)]
    if type(labels[0]) not in (int, float):
        return ", ".join(map(str, labels)) if len(labels) <= 50 else listed(labels)
    if len(labels) > 12 and math.isfinite(number := _number(typed)):
        return f"{listed(labels)}, of which {min(labels, key=lambda label: abs(label - number))} is nearest"
    return listed(labels)


def _main_output(store: Store, model: type[Model]) -> Output:
    stored = {output.name for output in store.outputs if not output.dimensions}
    for output in model.outputs:
        if output.name in stored:
            return output
    raise InputError("worst and median go by an output that is a single number, and this store has none.")


def _ranked(store: Store, output: Output, rank: str, given: Mapping[str, int]) -> Choice:
    """Among the whole replicates of all points that agree with `given`. Of equals, the first in the store."""
    count, late, kept = 0, 0, []
    for badness, places in _candidates(store, output, given):
        count, late = count + len(badness), late + int(np.isinf(badness).sum())
        if rank == "median" and count > MAX_RANKED:
            raise InputError(f"a median is of at most {MAX_RANKED:,} replicates. Choose fewer points, with --at.")
        if len(badness):
            keep = slice(None) if rank == "median" else [badness.argmax()]
            kept.append((badness[keep], places[keep]))
    failed = sum(int(store.read("failed", region).sum()) for region in _regions(store, "failed", given))
    if not kept:
        hint = f" {failed:,} failed: `crowdsweep status` lists them, and each can be replayed by its number."
        raise InputError(
            f"no replicate there has a value of {output.name}, so none is the {rank}.{hint * (failed > 0)}"
        )
    badness, places = map(np.concatenate, zip(*kept, strict=True))
    value = np.partition(badness, count // 2)[count // 2] if rank == "median" else badness.max()
    *index, replicate = map(int, np.unravel_index(places[badness == value].min(), store.grid.shape))

    reason = f"It has the {output.worse[:-1] + 'st' if rank == 'worst' else rank} {output.name}"
    reason += f" of {counted(count, 'replicate')}"
    if open_axes := [axis for axis in store.axes if axis not in given]:
        reason += f", over every {' and '.join(open_axes)}"
    if output.censored and late > 1 and np.isinf(value):
        reason += f". It is the first of {late:,} that reached time_limit, and those cannot be ranked"
    if failed:
        reason += f". That leaves out {failed:,} that failed"
    return Choice(tuple(index), replicate, reason + ".")


def _candidates(store: Store, output: Output, given: Mapping[str, int]) -> Iterator[tuple[NDArray[Any], NDArray[Any]]]:
    """Block by block: values that rise as they get worse, and their flat indices in the store."""

    def read(region: Region) -> tuple[NDArray[Any], NDArray[Any]]:
        done = store.read("done", region)  # first, since a run may be writing
        badness = store.read(output.name, region) * (1 if output.worse == "higher" else -1)
        if output.censored:
            badness[np.isnan(badness)] = np.inf if output.worse == "higher" else -np.inf
        local = np.nonzero(done & ~np.isnan(badness))
        places = tuple(indices + part.start for indices, part in zip(local, region, strict=True))
        return badness[local], np.asarray(np.ravel_multi_index(places, store.grid.shape))

    return overlapped(read, _regions(store, "done", given), store.backend.at_once)


def _regions(store: Store, flag: str, given: Mapping[str, int]) -> Iterator[Region]:
    """Of the blocks that have such a mark, the parts that agree with `given`."""

    def part_of(block: Block) -> Region:
        parts = dict(zip((*store.axes, "replicate"), store.grid.region(block), strict=True))
        cut = {axis: slice(max(i, parts[axis].start), min(i + 1, parts[axis].stop)) for axis, i in given.items()}
        return tuple((parts | cut).values())

    return (region for region in map(part_of, store.marked(flag)) if min(shape_of(region)) > 0)
