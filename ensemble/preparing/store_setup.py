"""Bringing a store to the state in which a run can add to it: created, replaced, grown or repaired."""

from collections.abc import Callable
from contextlib import suppress

from crowdsweep.ensemble.backends.lease import Lease
from crowdsweep.ensemble.preparing import repair
from crowdsweep.ensemble.reducing.summarize import damaged_statistics
from crowdsweep.ensemble.scheduling.selection import Selection
from crowdsweep.ensemble.scheduling.workload import Workload
from crowdsweep.ensemble.store.growth.update import StoreUpdate
from crowdsweep.ensemble.store.integrity.seal import unseal_statistics
from crowdsweep.ensemble.store.paths import METADATA_FILE
from crowdsweep.ensemble.store.provenance.code_versions import repair_versions
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.store.writing.commit import commit_metadata, delete_store_arrays, delete_zarr_files
from crowdsweep.errors import DamagedStoreError


def prepare_store(
    update: StoreUpdate, lease: Lease, *, same_results: bool, retry_failed: bool, notify: Callable[[str], None]
) -> Workload:
    """Write the store's new metadata, repair it if `update.repairing` is set, and return what is left to do.

    A store that is to be replaced loses its results first. Any other existing store loses its seal and the decisions of
    `until`. With `retry_failed`, the flags `failed` of the requested replicates are cleared.

    `same_results` says that the model still gives the results that the store has. If it does not, the store keeps its
    old record of the code. `notify` shows a message to the user.
    """
    backend = update.backend
    metadata_files = update.metadata_files(same_results=same_results)  # first, since this may refuse the sweep
    findings = []
    dropped_paths = []
    if update.replaced:
        delete_store_arrays(lease)
        notify(f"Deleted the results in {backend}, to replace them.")
    if update.existing:
        old_store = Store(backend, lease, repairing=update.repairing)
        if update.repairing:
            findings = _begin_repairs(old_store, update.damaged_tables)
        unseal_statistics(old_store)
        old_store.erase_decisions()
        # The answers of `find` leave the store with that section.
        dropped_paths = [path for path in old_store.answer_paths() if f"{path}/{METADATA_FILE}" not in metadata_files]
    commit_metadata(metadata_files, lease, is_clear=bool(update.replaced), removed=dropped_paths)
    for path in dropped_paths:
        delete_zarr_files(backend, path, lease.guard)

    store = Store(backend, lease)
    if update.repairing:
        findings += _finish_repairs(store)
        finding_lines = "".join(f"\n  {finding}." for finding in findings)
        notify(f"Verified {backend}:{finding_lines or ' all that is marked done is sound.'}")
    selection = Selection.of(update.requested_plan.sweep, update.merged_plan.sweep)
    if retry_failed:
        _clear_failed_flags(store, selection)
    return Workload(update.merged_plan, selection, store, retrying=retry_failed)


def _begin_repairs(store: Store, damaged_tables: list[str]) -> list[str]:
    """Make the repairs that must come before the new metadata is written. Return a phrase for each finding."""
    damaged_paths: list[str] = []
    with suppress(DamagedStoreError):  # Such damage is in the replicates, and `_finish_repairs` reports it.
        damaged_paths = damaged_statistics(store) or []
    return repair.describe_metadata_repairs(store, damaged_tables, damaged_paths) + repair.reorder_user_arrays(
        store, damaged_tables
    )


def _finish_repairs(store: Store) -> list[str]:
    """Make the repairs that must follow the writing of the new metadata. Return a phrase for each finding.

    This erases the statistics, makes damaged replicates count as missing, and repairs a mixed store's version numbers.
    """
    store.erase_statistics()
    losses = repair.describe_losses(repair.discard_damaged_replicates(store))
    return losses + repair_versions(store) + repair.discard_damaged_derived(store)


def _clear_failed_flags(store: Store, selection: Selection) -> None:
    """Clear the flag `failed` of the selected replicates, so that they are simulated again."""
    for block in store.count_flags_by_block("failed"):
        region = store.grid.region(block)
        still_failed = store.read("failed", region) & ~selection.mask(region)
        store.write("failed", region, still_failed)
