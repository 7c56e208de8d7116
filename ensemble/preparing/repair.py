"""What `run --verify` does to a store, and how it describes that. Lost replicates are computed again afterwards."""

import json
import logging
import math
from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.backends.concurrency import map_concurrently
from crowdsweep.ensemble.backends.folder import PARTIAL_SUFFIX
from crowdsweep.ensemble.planning.blocks import Block, Region, shape_of
from crowdsweep.ensemble.progress_bar import with_progress_bar
from crowdsweep.ensemble.store.derivations import Derivation
from crowdsweep.ensemble.store.integrity.checks import count_lost_flags
from crowdsweep.ensemble.store.integrity.digests import (
    BlockData,
    find_intact_replicates,
    read_checked_derived,
    suspect_paths,
)
from crowdsweep.ensemble.store.integrity.seal import counts_in_flags
from crowdsweep.ensemble.store.integrity.tables import table_paths
from crowdsweep.ensemble.store.paths import DIGESTS, FLAGS, MESSAGES, METADATA_FILE, array_name, group_prefix
from crowdsweep.ensemble.store.store import Lengths, Store
from crowdsweep.ensemble.text import format_count, format_list
from crowdsweep.errors import DamagedStoreError

logger = logging.getLogger(__name__)

# This file is written before a user's arrays are reordered, and deleted once their axes are restored. So it shows that
# a repair was interrupted in between.
REORDERING_FILE = "done/reordering"


class Loss(NamedTuple):
    """The replicates of one block that lost their flag in a repair."""

    suspect_paths: tuple[str, ...]  # of the arrays in which the damage lies, or may lie
    replicates: int


def describe_metadata_repairs(store: Store, damaged_tables: list[str], damaged_statistics: list[str]) -> list[str]:
    """Return a phrase for each kind of damage that writing the metadata and the statistics again will repair.

    This only reads. Call it before that writing, which hides the damage. Stray files are named too, but are left alone.
    """
    phrases = []
    if store.altered_attributes:
        phrases.append(f"restored the attributes {format_list(store.altered_attributes)}")
    if damaged_tables:
        phrases.append(f"restored the coordinates {format_list(damaged_tables)}")
    paths = _crowdsweep_paths(store)
    unreadable = [path for path in paths if not _has_intact_metadata(store, path)]
    if unreadable:
        phrases.append(f"restored the metadata of {format_list(unreadable)}")
    try:
        for flag, count in count_lost_flags(store, counts_in_flags(store)).items():
            phrases.append(f"{format_count(count, 'simulation')} had lost the flag in {flag}")
    except DamagedStoreError as error:  # it is reported later, with its block
        logger.debug("Cannot count the flags: %s", error)
    if damaged_statistics:
        names = format_list(damaged_statistics)
        phrases.append(f"{names} had damaged, missing or outdated chunks, and will be computed again")
    strays = [key for path in paths for key in store.chunks_of(path).stray_keys()]
    if strays:
        phrases.append(f"ignored {format_count(len(strays), 'stray file')} among the chunks: {format_list(strays)}")
    return phrases


def _crowdsweep_paths(store: Store) -> list[str]:
    """Return the paths of the arrays that crowdsweep writes, and so of none that a user has added."""
    return [*store.replicate_paths(), *store.derived_paths(), *store.statistics_paths(), *table_paths(store)]


def _has_intact_metadata(store: Store, path: str) -> bool:
    """Return whether an array's own metadata file can be read, and has the shape that the root's metadata gives."""
    try:
        metadata = json.loads(store.backend.read(f"{path}/{METADATA_FILE}") or b"")
        return tuple(metadata["shape"]) == store[path].shape
    except (ValueError, KeyError, TypeError):
        return False


def reorder_user_arrays(store: Store, damaged_tables: list[str]) -> list[str]:
    """Reorder the arrays that a user has added, so that their values keep their labels when an axis is restored.

    This is needed where xarray has overwritten an axis with the same labels in another order. Return phrases that say
    what was done.
    """
    assert store.lease
    crowdsweep_paths = {*_crowdsweep_paths(store), *store.table_digests}
    added = [path for path in store.array_paths() if path not in crowdsweep_paths]
    if store.backend.has(REORDERING_FILE):
        return [f"an earlier repair was cut short, so {format_list(added)} may have wrong labels: add those again"]
    phrases = []
    for table in damaged_tables:
        axis = array_name(table)
        in_same_group = [path for path in added if group_prefix(path) == group_prefix(table)]
        along_axis = [path for path in in_same_group if axis in store.dimensions_of(path)]
        if not along_axis or axis not in store.labels:
            continue
        sources = _find_labels(store, table)
        if sources is None:
            continue
        store.backend.write(REORDERING_FILE, b"", store.lease.guard)
        for path in along_axis:
            logger.info("Reordering %s along %s.", path, axis)
            _permute_in_place(store[path], store.dimensions_of(path).index(axis), sources)
        phrases.append(
            f"reordered your {format_list(along_axis)} along {axis}, to keep the labels that xarray showed. "
            "One that was added in the store's own order, before the axis was overwritten, has wrong labels: "
            "add it again"
        )
    return phrases


def _find_labels(store: Store, table: str) -> list[int] | None:
    """Return the index that each true label has in an axis that was overwritten.

    Return None if that axis cannot be read, or does not have the same set of labels.
    """
    true_labels = store.labels[array_name(table)]
    try:
        overwritten = store.read(table).tolist()
    except DamagedStoreError:
        return None
    index_by_label = {label: index for index, label in enumerate(overwritten)}
    if index_by_label.keys() != set(true_labels):
        return None
    return [index_by_label[label] for label in true_labels]


def _permute_in_place(array: Any, axis: int, sources: list[int]) -> None:
    """Give each index `i` along one axis of a Zarr array the values that were at `sources[i]`.

    The array may be larger than memory. So one slice is moved at a time, around each cycle of the permutation.
    """
    earlier_axes = (slice(None),) * axis
    moved: set[int] = set()
    for first, source in enumerate(sources):
        if source == first or first in moved:
            continue
        first_values = array[(*earlier_axes, first)]
        target = first
        while sources[target] != first:
            array[(*earlier_axes, target)] = array[(*earlier_axes, sources[target])]
            moved.add(target)
            target = sources[target]
        array[(*earlier_axes, target)] = first_values
        moved.add(target)


def discard_damaged_replicates(store: Store) -> Counter[tuple[str, ...]]:
    """Clear the flags of every replicate whose data is damaged, missing or outdated, so that it runs again.

    Return how many there are, by the paths of the arrays in which the damage may lie. Temporary files are deleted too.
    """
    blocks = sorted({block for path in store.replicate_paths() for block in store.blocks_with(path)})
    lost: Counter[tuple[str, ...]] = Counter()
    for loss in map_concurrently(
        partial(_repair_block, store), with_progress_bar(blocks, "Verifying"), store.max_concurrent_blocks()
    ):
        lost[loss.suspect_paths] += loss.replicates
    leftovers = [key for key in store.backend.keys("") if key.endswith(PARTIAL_SUFFIX) or key == REORDERING_FILE]
    for key in leftovers:
        store.backend.delete(key)
    logger.info(
        "Verified %d blocks: discarded %d replicates and %d temporary files.", len(blocks), lost.total(), len(leftovers)
    )
    return Counter({paths: count for paths, count in lost.items() if count})


def discard_damaged_derived(store: Store) -> list[str]:
    """Delete the derived values of each block in which they are damaged, or are of a replicate that is not done.

    Return a phrase for each derivation that has lost some.
    """
    phrases = []
    for derivation in store.derivations:
        paths = [derivation.flag_path, derivation.digest_path, *derivation.names]  # The flag is deleted first.
        lost_blocks = 0
        for block in {block for path in paths for block in store.blocks_with(path)}:
            if not _is_derived_intact(store, derivation, block):
                lost_blocks += 1
                for path in paths:
                    store.erase(path, store.grid.region(block))
        if lost_blocks:
            names = format_list(derivation.names)
            phrases.append(f"{format_count(lost_blocks, 'block')} lost the derived {names}: run `derive` again")
    return phrases


def _is_derived_intact(store: Store, derivation: Derivation, block: Block) -> bool:
    """Return whether a block has derived values, which match their digests and are all of replicates that are done."""
    region = store.grid.region(block)
    try:
        is_derived = store.read(derivation.flag_path, region)
        read_checked_derived(store, derivation, block, is_derived)
    except DamagedStoreError:
        return False
    return bool(is_derived.any() and store.read("done", region)[is_derived].all())


def describe_losses(lost: Mapping[tuple[str, ...], int]) -> list[str]:
    """Return a phrase for each number of discarded replicates, with the arrays in which their damage may lie."""
    return [
        f"{format_count(count, 'simulation')} had damaged, missing or outdated data in {' or '.join(paths)}"
        for paths, count in lost.items()
    ]


def _repair_block(store: Store, block: Block) -> Loss:
    """Clear the flags of one block's damaged replicates. If any of its chunks is unreadable, clear all its flags."""
    region = store.grid.region(block)
    values = {}
    unreadable: list[str] = []
    outputs = {output.name: output for output in store.outputs}
    lengths: Lengths = {}
    for path in store.replicate_paths():  # The lengths come before the outputs.
        try:
            if path not in outputs:
                values[path] = store.read(path, region)
            elif unreadable and store.is_ragged(outputs[path]):
                unreadable.append(path)  # Its lengths may be unknown.
            else:
                lengths = lengths or _lengths_unless_damaged(store, region)
                values[path] = store.read(path, (*region, *store.used_slices(outputs[path], lengths)))
        except DamagedStoreError:
            unreadable.append(path)
    if unreadable:
        loss = _discard_block(store, region, values.get("done"), unreadable)
    else:
        loss = _discard_mismatches(store, block, BlockData(values, lengths))
    if loss.replicates:
        logger.debug("Discarded %d replicates of %s, for damage in %s.", loss.replicates, block, loss.suspect_paths)
    return loss


def _lengths_unless_damaged(store: Store, region: Region) -> Lengths:
    """Return the lengths in a region, or none if those of a ragged dimension cannot be read."""
    try:
        return store.lengths_in(region)
    except DamagedStoreError:
        return {}


def _discard_block(store: Store, region: Region, done: NDArray[np.bool_] | None, unreadable: list[str]) -> Loss:
    """Delete a block's flags and its unreadable chunks. If `done` is unreadable too, every replicate counts as lost."""
    # The flags go first, so that a kill never leaves one without its data.
    for path in dict.fromkeys([*FLAGS, *unreadable]):
        store.erase(path, region)
    replicates = math.prod(shape_of(region)) if done is None else int(done.sum())
    return Loss(tuple(unreadable), replicates)


def _discard_mismatches(store: Store, block: Block, data: BlockData) -> Loss:
    """Clear `done` where a replicate does not match its digest, and `failed` where it is intact or has no message.

    `data` has every array of the block. If any replicate loses `done`, the outputs of all that are not done are
    overwritten with NaN, in `data` and in the store.
    """
    values = data.values
    region = store.grid.region(block)
    still_done = find_intact_replicates(store, block, values["done"], data)
    without_chunk = [name for name in store.scalar_names if not store.has_scalar_chunk(name, block)]
    if without_chunk:
        still_done[...] = False  # even if the digests say that the chunk was all NaN
    still_failed = values["failed"] & (values[MESSAGES] != "") & ~still_done
    lost_done = values["done"] & ~still_done
    lost_failed = values["failed"] & ~still_failed

    suspects = []
    if lost_done.any():
        suspects += without_chunk or suspect_paths(store, values, lost_done)
    if lost_failed.any():
        suspects += ["failed", MESSAGES]

    if lost_done.any():
        store.write("done", region, still_done)
    if lost_failed.any():
        store.write("failed", region, still_failed)
    if lost_done.any():
        # Running a replicate again would not overwrite its padding, where wrong values may be too.
        for output in store.outputs:
            values[output.name][~still_done] = np.nan
            store.write(output.name, (*region, *store.used_slices(output, data.lengths)), values[output.name])
    return Loss(tuple(suspects or [DIGESTS]), int((lost_done | lost_failed).sum()))
