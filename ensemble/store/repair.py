"""What `run --verify` does to a store, and what it says of that. Lost replicates are computed again afterwards."""

import json
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from crowdsweep.ensemble.backends.folder import PARTIAL
from crowdsweep.ensemble.backends.overlap import overlapped
from crowdsweep.ensemble.planning.blocks import Block, shape_of
from crowdsweep.ensemble.progress_bar import tracked
from crowdsweep.ensemble.store.attributes import ROOT
from crowdsweep.ensemble.store.integrity.checks import lost_marks
from crowdsweep.ensemble.store.integrity.digests import compare_block, suspects_in
from crowdsweep.ensemble.store.integrity.seal import counts_in_marks
from crowdsweep.ensemble.store.integrity.tables import table_paths
from crowdsweep.ensemble.store.store import DIGESTS, MESSAGES, Store
from crowdsweep.ensemble.text import counted, listed
from crowdsweep.errors import DamagedStoreError

# A file that is there from before the variables that a user has added are reordered, until their axes are restored.
REORDERING = "done/reordering"


def survey(store: Store, tables: list[str], figures: list[str]) -> list[str]:
    """Describe the damage that writing the metadata and figures again will mend, before that hides it."""
    found = []
    if store.altered_attributes:
        found.append(f"restored the attributes {listed(store.altered_attributes)}")
    if tables:
        found.append(f"restored the coordinates {listed(tables)}")
    ours = [*store.variable_paths(), *store.statistics_paths(), *table_paths(store)]
    if unreadable := [path for path in ours if not _has_metadata(store, path)]:
        found.append(f"restored the metadata of {listed(unreadable)}")
    with suppress(DamagedStoreError):  # which is told with its block
        for flag, count in lost_marks(store, counts_in_marks(store)).items():
            found.append(f"{counted(count, 'simulation')} had lost the mark in {flag}")
    if figures:
        found.append(f"{listed(figures)} had damaged, missing or outdated chunks, and will be computed again")
    if strays := [key for path in ours for key in store.chunks_of(path).stray_keys()]:
        found.append(f"ignored {counted(len(strays), 'stray file')} among the chunks: {listed(strays)}")
    return found


def _has_metadata(store: Store, path: str) -> bool:
    with suppress(ValueError, KeyError, TypeError):
        return tuple(json.loads(store.backend.read(f"{path}/{ROOT}") or b"")["shape"]) == store[path].shape
    return False


def reorder_additions(store: Store, tables: list[str]) -> list[str]:
    """Let the variables that a user has added keep their labels, although a reordered axis is about to be restored."""
    assert store.lease
    ours = {*store.variable_paths(), *store.statistics_paths(), *table_paths(store), *store.table_digests}
    added = [path for path in store.paths() if path not in ours]
    if store.backend.has(REORDERING):
        return [f"an earlier repair was cut short, so {listed(added)} may have wrong labels: add those again"]
    found = []
    for table in tables:
        group, _, axis = table.rpartition("/")
        along = [path for path in added if path.rpartition("/")[0] == group and axis in store.dimensions(path)]
        order = _order_of(store, table) if along and axis in store.labels else None
        if order is None:
            continue
        store.backend.write(REORDERING, b"", store.lease.checked)
        for path in along:
            _reorder(store, path, store.dimensions(path).index(axis), order)
        found.append(
            f"reordered your {listed(along)} along {axis}, to keep the labels that xarray showed. One that was added "
            "in the store's own order, before the axis was overwritten, has wrong labels: add it again"
        )
    return found


def _order_of(store: Store, table: str) -> list[int] | None:
    """Return where each true label is in the overwritten axis, if that has the same labels."""
    labels = store.labels[table.rpartition("/")[2]]
    with suppress(DamagedStoreError):
        places = {label: place for place, label in enumerate(store.read(table).tolist())}
        if places.keys() == set(labels):
            return [places[label] for label in labels]
    return None


def _reorder(store: Store, path: str, axis: int, order: list[int]) -> None:
    """Move one slice at a time, round each cycle of the permutation, since the variable may be larger than memory."""
    array: Any = store[path]
    before = (slice(None),) * axis
    moved: set[int] = set()
    for first in (place for place, source in enumerate(order) if place != source and place not in moved):
        kept = array[(*before, first)]
        place = first
        while order[place] != first:
            array[(*before, place)] = array[(*before, order[place])]
            moved.add(place)
            place = order[place]
        array[(*before, place)] = kept
        moved.add(place)


def verify(store: Store) -> Counter[tuple[str, ...]]:
    """Mark as not run every replicate whose data is damaged, missing or outdated.

    Return how many there are, by the paths of the arrays that are to blame.
    """
    blocks = sorted({block for path in store.variable_paths() for block in store.blocks_with(path)})
    lost: Counter[tuple[str, ...]] = Counter()
    for blamed, count in overlapped(partial(_verify_block, store), tracked(blocks, "Verifying"), store.at_once()):
        lost[blamed] += count
    for leftover in [key for key in store.backend.keys("") if key.endswith(PARTIAL) or key == REORDERING]:
        store.backend.delete(leftover)
    return +lost


def describe_losses(lost: Mapping[tuple[str, ...], int]) -> list[str]:
    return [
        f"{counted(count, 'simulation')} had damaged, missing or outdated data in {' or '.join(paths)}"
        for paths, count in lost.items()
    ]


def _verify_block(store: Store, block: Block) -> tuple[tuple[str, ...], int]:
    region = store.grid.region(block)
    found, unreadable = {}, []
    for path in store.variable_paths():
        try:
            found[path] = store.read(path, region)
        except DamagedStoreError:
            unreadable.append(path)
    if unreadable:
        # The marks go first, so that a kill never leaves one without its data.
        for path in dict.fromkeys(["done", "failed", *unreadable]):
            store.erase(path, region)
        return tuple(unreadable), int(found["done"].sum()) if "done" in found else int(np.prod(shape_of(region)))

    done, failed = found["done"], found["failed"]
    sound = compare_block(store, block, done, found)
    absent = [output.name for output in store.outputs if not output.dimensions and not store.holds(output.name, block)]
    if absent:
        sound[...] = False  # even if the digests say that the chunk was all NaN
    blamed = absent or suspects_in(store, found, done & ~sound) if (done & ~sound).any() else []
    explained = failed & (found[MESSAGES] != "") & ~sound
    if (failed & ~explained).any():
        blamed += ["failed", MESSAGES]
    for flag, marks in (("done", sound), ("failed", explained)):
        if (marks != found[flag]).any():
            store.write(flag, region, marks)
    for output in store.outputs if (done & ~sound).any() else ():
        # Computing them again would not reach their padding, where wrong values may be too.
        found[output.name][~sound] = np.nan
        store.write(output.name, region, found[output.name])
    return tuple(blamed or [DIGESTS]), int(((done & ~sound) | (failed & ~explained)).sum())
