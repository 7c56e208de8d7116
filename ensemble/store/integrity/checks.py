"""The checks that every command makes before it trusts a store.

They are needed because Zarr itself silently reads a missing chunk as NaN, or as false.
"""

import logging

import numpy as np

from crowdsweep.ensemble.backends.concurrency import run_concurrently
from crowdsweep.ensemble.planning.blocks import Block
from crowdsweep.ensemble.store.integrity.digests import check_block, read_checked_derived
from crowdsweep.ensemble.store.integrity.seal import counts_in_flags, read_seal
from crowdsweep.ensemble.store.integrity.tables import damaged_tables
from crowdsweep.ensemble.store.paths import DIGESTS, FLAGS, MESSAGES, MODEL_FILES
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.text import format_count, format_list
from crowdsweep.errors import DamagedStoreError

logger = logging.getLogger(__name__)

# At most this much of a store is checked on opening. The rest is compared with its digests when a command reads it.
MAX_CHECKED_BLOCKS = 500
MAX_CHECKED_BYTES = 2**29


def check_store(store: Store) -> set[Block]:
    """Raise DamagedStoreError if the store's tables, flags or values are damaged.

    In a large store, only some blocks are compared with their digests. Return the blocks that were not.
    """
    check_tables(store)
    blocks = sorted(check_flags(store))
    max_blocks = max(1, min(MAX_CHECKED_BLOCKS, MAX_CHECKED_BYTES // store.block_bytes(store.outputs)))
    # The blocks are evenly spread, and include the last: a backup during a run is most likely to have half of that one.
    indices = np.linspace(len(blocks) - 1, 0, min(max_blocks, len(blocks))).round().astype(int)
    chosen = [blocks[i] for i in indices]
    run_concurrently(lambda block: _check_all_values(store, block), chosen, store.max_concurrent_blocks())
    logger.info("Compared %d of the %d blocks in %s with their digests.", len(chosen), len(blocks), store.backend)
    return set(blocks) - set(chosen)


def _check_all_values(store: Store, block: Block) -> None:
    """Raise DamagedStoreError if a block's outputs or derived variables do not match their digests."""
    check_block(store, block)
    for derivation in store.derivations:
        read_checked_derived(store, derivation, block, store.read(derivation.flag_path, store.grid.region(block)))


def check_model_files(store: Store) -> None:
    """Raise DamagedStoreError if the stored names or texts of the model's files are damaged."""
    damaged = damaged_tables(store, only=MODEL_FILES)
    if damaged:
        raise store.damage_error(damaged[0], "it is missing, outdated or overwritten")


def check_tables(store: Store) -> None:
    """Raise DamagedStoreError if a coordinate or another table is damaged.

    Damage to the model's files is ignored here, since few commands use them.
    """
    damaged = [path for path in damaged_tables(store) if path not in MODEL_FILES]
    if not damaged:
        return
    is_any_at_root = any("/" not in path for path in damaged)
    cause = ' xarray\'s to_zarr(mode="a") can do that.' if is_any_at_root else ""
    raise DamagedStoreError(
        f"{store.backend} has a damaged chunk in {format_list(damaged)}: it is missing, outdated or overwritten, "
        f"so values would get wrong labels.{cause}\n"
        f"Run its sweep again with --verify{store.hardware.option}, which restores it."
    )


def check_flags(store: Store) -> set[Block]:
    """Raise DamagedStoreError if flags are lost, or if a flagged replicate lacks its chunks.

    Return the blocks in which some replicate is done.
    """
    counts = {flag: store.count_flags_by_block(flag) for flag in FLAGS}
    totals = {flag: sum(counts[flag].values()) for flag in FLAGS}
    for flag, lost in count_lost_flags(store, totals).items():
        cause = f"it is missing or outdated, and so are the flags of {format_count(lost, 'simulation')}"
        raise store.damage_error(flag, cause)

    done_blocks = {block for block, count in counts["done"].items() if count}
    for path in (DIGESTS, *store.scalar_names):
        if done_blocks - store.blocks_with(path):
            raise store.damage_error(path, "it is missing")

    failed_blocks = [block for block, count in counts["failed"].items() if count]
    if failed_blocks:
        without_messages = set(failed_blocks) - store.blocks_with(MESSAGES)
        chosen = [*without_messages, *failed_blocks[:MAX_CHECKED_BLOCKS]]
        run_concurrently(lambda block: _check_failures(store, block), chosen, store.backend.max_concurrency)
    return done_blocks


def count_lost_flags(store: Store, totals: dict[str, int]) -> dict[str, int]:
    """Return how many replicates have lost the flag "done", or "failed", since the statistics were sealed.

    `totals` says how many replicates the caller has found with each flag. A flag without losses is left out.
    Without a seal, no loss can be seen, and the result is empty.
    """
    seal = read_seal(store)
    if seal is None or all(totals[flag] >= seal.counts[flag] for flag in FLAGS):
        return {}
    # Count again, since a run may have ended since the caller counted, or may have begun to retry failed replicates.
    current = counts_in_flags(Store(store.backend, repairing=True))
    if read_seal(store) != seal:
        return {}
    return {flag: seal.counts[flag] - current[flag] for flag in FLAGS if current[flag] < seal.counts[flag]}


def _check_failures(store: Store, block: Block) -> None:
    """Raise DamagedStoreError if a failed replicate of this block is also done, or has no message."""
    region = store.grid.region(block)
    failed = store.read_raw("failed", region)
    done = store.read_raw("done", region)
    has_no_message = store.read_raw(MESSAGES, region) == ""
    failed &= store.read_raw("failed", region)  # read again, since a run may be retrying these replicates
    if (failed & done).any():
        raise store.damage_error("failed", "it is outdated, since it marks a replicate that is done")
    if (failed & has_no_message).any():
        raise store.damage_error(MESSAGES, "it is missing or outdated")
