"""The steps of a rewrite, and those by which a later run finishes or clears one that was cut short."""

import logging
from contextlib import nullcontext

from crowdsweep.ensemble.backends.backend import Backend
from crowdsweep.ensemble.backends.lease import InUseError, Lease
from crowdsweep.ensemble.backends.registry import claim_lease
from crowdsweep.ensemble.executors.driver import Driver
from crowdsweep.ensemble.planning.plan import Plan
from crowdsweep.ensemble.planning.provenance.current import changes_during_run, provenance_of
from crowdsweep.ensemble.preparing.code_check import Recompute, compare_with_store
from crowdsweep.ensemble.preparing.device_check import device_refusal, has_other_device
from crowdsweep.ensemble.rewriting.filling import Filler
from crowdsweep.ensemble.rewriting.job import OTHER_REMEDIES, Rewrite, find_rewrite
from crowdsweep.ensemble.rewriting.swapping import copy_into_place, identity_of, swap_stores
from crowdsweep.ensemble.rewriting.workspace import Workspace, choose_workspace, possible_workspaces, used_workspaces
from crowdsweep.ensemble.store.attributes import root_attributes
from crowdsweep.ensemble.store.growth.update import StoreUpdate
from crowdsweep.ensemble.store.integrity.checks import check_store
from crowdsweep.ensemble.store.paths import METADATA_FILE
from crowdsweep.ensemble.store.provenance.record import describe_changes
from crowdsweep.ensemble.store.rewrite_notice import read_rewrite_notice
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.store.writing.commit import commit_metadata
from crowdsweep.errors import DamagedStoreError, InputError, RunError

logger = logging.getLogger(__name__)


class _OutdatedError(RunError):
    """The model's data or libraries have changed while the new store was filled."""


def rewrite_if_needed(
    driver: Driver, plan: Plan, backend: Backend, recompute: Recompute, *, verifying: bool, allow_mixed: bool
) -> None:
    """Rewrite the store at this location, if it cannot take the plan as it is. It then only has to grow, at most."""
    in_process = not driver.executor.is_isolated
    root_metadata = backend.read(METADATA_FILE) if root_attributes(backend) else None
    rewrite = find_rewrite(plan, backend, in_process=in_process, verifying=verifying)
    if rewrite is None:
        return
    check_rewrite_device(rewrite, allow_mixed=allow_mixed)
    with claim_lease(backend, local_writers=driver.executor.is_local) as lease:
        if backend.read(METADATA_FILE) != root_metadata:  # Another run has changed the store before the lease.
            rewrite = find_rewrite(plan, backend, in_process=in_process)
        if rewrite is None:
            return
        check_store(rewrite.old)
        same_results = _check_changed_code(driver, rewrite, recompute, allow_mixed=allow_mixed)
        driver.notify(f"Rewriting {backend}, {rewrite.describe()}")
        _rewrite_with_lease(driver, rewrite, lease, recompute, same_results=same_results)
    clear_workspaces(backend)
    driver.notify(f"Rewrote {backend}.")


def check_rewrite_device(rewrite: Rewrite, *, allow_mixed: bool) -> None:
    """Raise InputError if the old store is of another device than the sweep, unless the two may be mixed."""
    if has_other_device(rewrite.old, rewrite.requested):
        may_mix = not (rewrite.widening.added_outputs or rewrite.widening.retyped)
        if not (may_mix and allow_mixed):
            raise device_refusal(rewrite.old, rewrite.requested, may_mix=may_mix)


def _check_changed_code(driver: Driver, rewrite: Rewrite, recompute: Recompute, *, allow_mixed: bool) -> bool:
    """Return whether the model still gives the stored results. Raise InputError if not, unless they may be mixed."""
    old = rewrite.old
    narrow = rewrite.narrow
    if has_other_device(old, rewrite.requested):
        check_rewrite_device(rewrite, allow_mixed=allow_mixed)
        return False
    comparison = compare_with_store(old, narrow.merged_plan, narrow.provenance, rewrite.changes, recompute)
    if not comparison.difference:
        if comparison.compared:
            driver.notify(comparison.describe_agreement(old))
        return True
    # One replicate must never have outputs of two versions. And no record of the code would show a change of type.
    if rewrite.widening.added_outputs or rewrite.widening.retyped:
        raise InputError(
            f"{old.backend} must be rewritten for this sweep, but holds results of other code or data: "
            f"{describe_changes(comparison.changes)}.\n{comparison.difference}\nUndo that change, {OTHER_REMEDIES}"
        )
    if not allow_mixed:
        raise comparison.refusal(old)
    return False


def _rewrite_with_lease(
    driver: Driver, rewrite: Rewrite, lease: Lease, recompute: Recompute, *, same_results: bool
) -> None:
    """Make the new store whole in a workspace, and put it in the place of the leased one."""
    workspace = _open_workspace(rewrite, lease, rewrite.fingerprint(same_results=same_results))
    try:
        with claim_lease(workspace.new_store, local_writers=driver.executor.is_local) as new_lease:
            if not workspace.new_store.has(METADATA_FILE):
                commit_metadata(rewrite.metadata_files(same_results=same_results), new_lease, is_clear=True)
            # The old store must not be given up for one that then refuses the sweep.
            StoreUpdate(rewrite.requested, workspace.new_store)
            Filler(driver, rewrite, new_lease).fill()
            if rewrite.widening.added_outputs:
                _check_changes_meanwhile(rewrite, workspace, recompute)
            swap_stores(workspace, lease, new_lease)
    except (DamagedStoreError, _OutdatedError):
        if not read_rewrite_notice(lease.backend):  # The next run could not go on with this new store.
            workspace.clear(lease.guard)
        raise


def _open_workspace(rewrite: Rewrite, lease: Lease, fingerprint: str) -> Workspace:
    """Return the workspace in which an earlier run has begun this same rewrite, or else a new one."""
    backend = lease.backend
    for workspace in used_workspaces(backend):
        if workspace.read_manifest().fingerprint == fingerprint and workspace.new_store.has(METADATA_FILE):
            logger.info("Going on with the rewrite in %s.", workspace.folder)
            return workspace
        workspace.clear(lease.guard)
    workspace = choose_workspace(backend)
    workspace.create(fingerprint, [*rewrite.old.array_paths(), *rewrite.new_array_paths], lease.guard)
    return workspace


def _check_changes_meanwhile(rewrite: Rewrite, workspace: Workspace, recompute: Recompute) -> None:
    """Raise an error if data or libraries have changed in a way that alters the new store's results."""
    provenance = provenance_of(rewrite.plan.sweep)
    changes = changes_during_run(rewrite.provenance, provenance)
    if compare_with_store(Store(workspace.new_store), rewrite.plan, provenance, changes, recompute).difference:
        raise _OutdatedError(
            f"{describe_changes(changes)}, and that alters results. So {rewrite.old.backend} is left as it was. "
            "Run the same command again."
        )


def finish_swap(driver: Driver, backend: Backend) -> None:
    """Finish copying a rewritten store into this location, if a run was cut short in that."""
    if not read_rewrite_notice(backend):
        return
    with claim_lease(backend, local_writers=True) as lease:
        workspace = _workspace_being_copied(backend)
        if workspace:
            driver.notify(f"Finishing the rewrite of {backend}, which an earlier run began.")
            with claim_lease(workspace.new_store, local_writers=True):
                copy_into_place(workspace, lease)
            workspace.clear(lease.guard)


def whole_store_at(backend: Backend) -> Backend:
    """Return where the store of this location is whole: in its workspace if it is being copied here, or else here."""
    workspace = _workspace_being_copied(backend)
    return workspace.new_store if workspace else backend


def _workspace_being_copied(backend: Backend) -> Workspace | None:
    """Return the workspace that this location's notice means, or None if it has no notice."""
    notice = read_rewrite_notice(backend)
    if notice is None:
        return None
    for workspace in used_workspaces(backend):
        if identity_of(workspace.new_store) == notice.identity:
            return workspace
    raise InputError(
        f"{backend} was being replaced by its rewritten version, which is no longer in {notice.location}. Put that "
        "back, and run again. Or use it where it is now, since it is a whole store."
    )


def clear_workspaces(backend: Backend) -> None:
    """Delete what rewrites of this store have left, unless another run is using it, or it is read-only."""
    for workspace in possible_workspaces(backend):
        workspace.remove_if_empty()
    if not used_workspaces(backend):
        return
    if not backend.has(METADATA_FILE):  # The user has deleted the store, so there is no lease to take.
        for workspace in used_workspaces(backend):
            workspace.clear(nullcontext)
        return
    try:
        with claim_lease(backend, local_writers=True) as lease:
            if not read_rewrite_notice(backend):  # Otherwise a workspace has the only whole store.
                for workspace in used_workspaces(backend):
                    workspace.clear(lease.guard)
    except (InUseError, RunError) as error:
        logger.info("What a rewrite has left of %s stays for now: %s", backend, error)
