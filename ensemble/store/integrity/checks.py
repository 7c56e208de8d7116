"""What every command checks before it believes a store. Zarr itself reads a missing chunk as NaN, or as false."""

import itertools

import numpy as np

from crowdsweep.ensemble.backends.overlap import do_all
from crowdsweep.ensemble.planning.blocks import Block
from crowdsweep.ensemble.store.integrity.digests import check_block
from crowdsweep.ensemble.store.integrity.seal import FLAGS, read_seal
from crowdsweep.ensemble.store.integrity.tables import damaged_tables
from crowdsweep.ensemble.store.store import DIGESTS, MESSAGES, MODEL_FILES, Store
from crowdsweep.ensemble.text import counted, listed
from crowdsweep.errors import DamagedStoreError

# So much of a store is compared with its digests on opening. The rest is, when a command reads it.
MOST_BLOCKS = 500
MOST_BYTES = 2**29


def check_store(store: Store) -> set[Block]:
    """Raise DamagedStoreError if its coordinates, marks or values are damaged. Return the blocks that were not compared."""
    check_tables(store)
    blocks = sorted(check_marks(store))
    most = max(1, min(MOST_BLOCKS, MOST_BYTES // store.block_bytes(store.outputs)))
    # Evenly spread, and with the last, which a backup during a run is most likely to have caught half written.
    places = np.linspace(len(blocks) - 1, 0, min(most, len(blocks))).round().astype(int)
    chosen = [blocks[place] for place in places]
    do_all(lambda block: check_block(store, block), chosen, store.at_once())
    return set(blocks) - set(chosen)


def check_model_files(store: Store) -> None:
    for path in damaged_tables(store, only=MODEL_FILES):
        raise store.damage(path, "it is missing, outdated or overwritten")


def check_tables(store: Store) -> None:
    """Check all but the texts of the model's files, which few commands use."""
    if paths := [path for path in damaged_tables(store) if path not in MODEL_FILES]:
        is_at_root = any("/" not in path for path in paths)
        cause = ' xarray\'s to_zarr(mode="a") can do that.' if is_at_root else ""
        raise DamagedStoreError(
            f"{store.backend} has a damaged chunk in {listed(paths)}: it is missing, outdated or overwritten, so values "
            f"would get wrong labels.{cause}\n"
            "Run its sweep again with --verify, which restores it."
        )


def check_marks(store: Store) -> set[Block]:
    """Check that no mark is lost, and that what is marked has its chunks. Return the blocks with whole replicates."""
    marked = {flag: store.marked(flag) for flag in FLAGS}
    for flag, lost in lost_marks(store, {flag: sum(marked[flag].values()) for flag in FLAGS}).items():
        raise store.damage(flag, f"it is missing or outdated, and so are the marks of {counted(lost, 'simulation')}")
    done = {block for block, count in marked["done"].items() if count}
    for path in (DIGESTS, *(output.name for output in store.outputs if not output.dimensions)):
        if done - store.blocks_with(path):
            raise store.damage(path, "it is missing")
    if failed := [block for block, count in marked["failed"].items() if count]:
        lacking = set(failed) - store.blocks_with(MESSAGES)
        suspects = itertools.chain(lacking, itertools.islice(failed, MOST_BLOCKS))
        do_all(lambda block: _check_failures(store, block), suspects, store.backend.at_once)
    return done


def lost_marks(store: Store, counts: dict[str, int]) -> dict[str, int]:
    """Return how many marks of each kind the sealed summary counts beyond these, where it counts more."""
    seal = read_seal(store)
    if seal is None or all(counts[flag] >= seal.counts[flag] for flag in FLAGS):
        return {}
    # A run may have ended since they were counted, or may have begun to try the failed ones again.
    now = Store(store.backend, repairing=True)
    lost = {flag: seal.counts[flag] - sum(now.marked(flag).values()) for flag in FLAGS}
    return {flag: count for flag, count in lost.items() if count > 0} if read_seal(store) == seal else {}


def _check_failures(store: Store, block: Block) -> None:
    region = store.grid.region(block)
    failed = store.read_stored("failed", region)
    done = store.read_stored("done", region)
    unexplained = store.read_stored(MESSAGES, region) == ""
    failed &= store.read_stored("failed", region)  # again, since a run may be trying them again
    if (failed & done).any():
        raise store.damage("failed", "it is outdated, since it marks a replicate that is done")
    if (failed & unexplained).any():
        raise store.damage(MESSAGES, "it is missing or outdated")
