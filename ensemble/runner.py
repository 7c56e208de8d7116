"""Taking a plan to a finished store, whatever the store has already. `Runner.run` lists the steps."""

import inspect
import logging
import os
from typing import TYPE_CHECKING, NamedTuple

from crowdsweep.ensemble.backends.backend import Backend
from crowdsweep.ensemble.backends.lease import InUseError, Lease
from crowdsweep.ensemble.backends.registry import StoreLocation, backend_at, claim_lease
from crowdsweep.ensemble.errors import NothingSucceedsError
from crowdsweep.ensemble.executors.driver import Driver
from crowdsweep.ensemble.executors.recomputing import recompute_stored
from crowdsweep.ensemble.executors.simulating import simulate_workload
from crowdsweep.ensemble.planning.gpu_hint import idle_gpu_hint
from crowdsweep.ensemble.planning.plan import Plan
from crowdsweep.ensemble.planning.provenance.current import changes_during_run, provenance_of
from crowdsweep.ensemble.planning.trial import EarlierRun
from crowdsweep.ensemble.preparing.code_check import UNREPEATABLE_ADVICE, Comparison, compare_with_store
from crowdsweep.ensemble.preparing.device_check import compare_hardware, has_other_device
from crowdsweep.ensemble.preparing.store_setup import prepare_store
from crowdsweep.ensemble.reducing.summarize import damaged_statistics, seal_or_summarize, summarize_and_seal
from crowdsweep.ensemble.rewriting.driver import (
    check_rewrite_device,
    clear_workspaces,
    finish_swap,
    rewrite_if_needed,
    whole_store_at,
)
from crowdsweep.ensemble.rewriting.job import find_rewrite
from crowdsweep.ensemble.scheduling.progress import describe_start
from crowdsweep.ensemble.scheduling.protocol import Reduced
from crowdsweep.ensemble.scheduling.selection import Selection
from crowdsweep.ensemble.scheduling.workload import Workload
from crowdsweep.ensemble.store.attributes import root_attributes
from crowdsweep.ensemble.store.growth.update import StoreUpdate
from crowdsweep.ensemble.store.hardware import describe_hardware
from crowdsweep.ensemble.store.integrity.checks import check_store
from crowdsweep.ensemble.store.provenance.record import ProvenanceRecord, describe_changes
from crowdsweep.ensemble.store.reading.status import read_status
from crowdsweep.ensemble.store.reading.status_text import describe_failures
from crowdsweep.ensemble.store.reading.stored_model import earlier_run
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.store.writing.commit import check_store_location, commit_metadata, reserve_store_location
from crowdsweep.ensemble.store.writing.layout import estimate_store_bytes
from crowdsweep.ensemble.store.writing.mixing import record_mixture
from crowdsweep.ensemble.text import format_bytes, format_count, format_list
from crowdsweep.ensemble.workers.payload import WorkerPayload
from crowdsweep.ensemble.workers.recompute import Difference, StoredDigests
from crowdsweep.errors import DamagedStoreError, InputError, RunError
from crowdsweep.models.api.devices import GPU
from crowdsweep.models.api.model import Model
from crowdsweep.run_warning import warn

if TYPE_CHECKING:
    import xarray

    from crowdsweep.ensemble.reducing.measure import Measure

logger = logging.getLogger(__name__)


class RunOutcome(NamedTuple):
    """A finished run: its store, and which part of that store the sweep asked for."""

    store: Store
    selection: Selection
    reduced: "xarray.Dataset | None"  # the variables that the caller's reducer made

    def results(self, *, is_chunked: bool = True) -> "xarray.Dataset":
        """Return the sweep's part of the store, in the sweep's order. It has dask's chunks if it `is_chunked`."""
        from crowdsweep.ensemble.results import open_snapshot, replicates_of, with_stored_chunks  # slow to import

        snapshot = open_snapshot(self.store.backend)
        # A reducer's variables and dimensions may have the same names as derived ones.
        dataset = replicates_of(snapshot, with_derived=self.reduced is None)
        indexers = self.selection.indexers(snapshot.grid.shape)
        dataset = dataset.isel(indexers)
        if is_chunked:
            dataset = with_stored_chunks(dataset, snapshot)
        if self.reduced is None:
            return dataset
        reduced_indexers = self.selection.indexers(self.store.grid.shape)
        return dataset.assign(self.reduced.isel(reduced_indexers, missing_dims="ignore"))


class Runner(Driver):
    """Runs sweeps, one after another, on the same executor."""

    def run(
        self,
        plan: Plan,
        where: StoreLocation,
        *,
        reducer: "Measure | None" = None,
        retry_failed: bool = False,
        verifying: bool = False,
        overwrite: bool = False,
        allow_mixed: bool = False,
    ) -> RunOutcome:
        """Simulate what the store at `where` lacks of the plan, and bring the store's statistics up to date.

        The options are those of `crowdsweep.ensemble.run`, where `verifying` is called `verify`.
        """
        # 1. Refuse what cannot run. This only reads the store, unless the sweep has an output or an axis that it lacks.
        backend = backend_at(where)
        logger.info("Running the sweep %s into %s", plan.name, backend)
        finish_swap(self, backend)
        check_options(backend, verifying=verifying, overwrite=overwrite, allow_mixed=allow_mixed)
        if plan.sweep.device == GPU and not (overwrite or verifying):
            _check_device_of_store(plan, backend, allow_mixed=allow_mixed, retrying=retry_failed)
        plan = self.with_card(plan)
        if not overwrite:
            rewrite_if_needed(self, plan, backend, self._recompute, verifying=verifying, allow_mixed=allow_mixed)
        in_process = not self.executor.is_isolated
        update = StoreUpdate(plan, backend, repairing=verifying, replacing=overwrite, in_process=in_process)
        if update.existing and not verifying:
            self._check_soundness(update.existing)
        comparison = self._check_changed_code(update, allow_mixed, retry_failed)
        clear_workspaces(backend)

        # 2. A store that is finished already needs no lease and no workers.
        finished = None if verifying else self._workload_if_finished(update, retry_failed)
        if finished:
            self._accept_finished_store(update, finished, comparison)
            return _make_outcome(finished, backend, reducer, None)

        # 3. Take the lease. Another run may have changed the store before that.
        payload = self._prepare_to_write(update, plan, reducer)
        with claim_lease(backend, local_writers=self.executor.is_local) as lease:
            update_before_lease = update
            update = update.refreshed()
            if update is not update_before_lease or not comparison.compared:
                comparison = self._check_changed_code(update, allow_mixed, retry_failed)

            # 4. Create, replace, grow or repair the store.
            same_results = comparison.same_results
            workload = prepare_store(
                update, lease, same_results=same_results, retry_failed=retry_failed, notify=self.notify
            )
            logger.info("The store is set up, and lacks %d simulations", workload.simulations)

            # 5. Simulate what is missing, and seal the statistics.
            if not workload.simulations:
                self._summarize_without_simulating(update, workload, lease, comparison)
                reduced: Reduced = None
                mixing_changes = []
            else:
                if payload is None or workload.plan is not plan:
                    payload = self.executor.pack(workload.plan.sweep, reducer)
                if not same_results and not comparison.difference:  # It had seemed that there was nothing to add.
                    raise RunError(f"{backend} has changed since it was checked. Run the same command again.")
                if not same_results:
                    record_mixture(update.merged_plan, lease, update.new_record, comparison.changes)
                reduced = self._simulate(workload, lease, payload)
                _check_nothing_is_missing(workload, Store(backend))
                mixing_changes = self._record_changes_during_run(update, lease)
                seal_or_summarize(Store(backend, lease))

        # 6. Report the outcome.
        if mixing_changes and not allow_mixed:
            raise RunError(
                f"{describe_changes(mixing_changes)}, and that alters results. So {backend} is recorded as mixed.\n"
                "To replace it, run the same command with --overwrite."
            )
        return _make_outcome(workload, backend, reducer, reduced)

    def _check_soundness(self, store: Store) -> None:
        """Raise an error if the store is damaged, and tell the user if it is too large to be checked completely."""
        unchecked_blocks = check_store(store)
        if unchecked_blocks:
            self.notify(
                f"{store.backend} is large, so the values of {format_count(len(unchecked_blocks), 'block')} were not "
                "compared with their digests on opening. --verify compares all."
            )

    def _check_changed_code(self, update: StoreUpdate, allow_mixed: bool, retry_failed: bool) -> Comparison:
        """Compare the store with what the model gives at present, if the code, data, libraries or device have changed.

        Raise InputError if the results differ, unless they may be mixed.
        """
        if not (update.existing and update.changes):
            return Comparison(changes=[])
        update.metadata_files()  # This refuses a model with other declarations, whatever its values are.
        comparison = compare_hardware(update, allow_mixed=allow_mixed, retrying=retry_failed)
        if comparison:
            return comparison
        comparison = compare_with_store(
            update.existing, update.merged_plan, update.provenance, update.changes, self._recompute
        )
        if comparison.difference and not allow_mixed:
            raise comparison.refusal(update.existing)
        if comparison.compared and not comparison.difference:
            self.notify(comparison.describe_agreement(update.existing))
        return comparison

    def _workload_if_finished(self, update: StoreUpdate, retry_failed: bool) -> Workload | None:
        """Return the empty workload if the store has all of the sweep, and sound statistics. Otherwise return None.

        A store with another `until` or `find` than the sweep's is not finished, since its decisions are those of
        another rule. Nor is one that must grow, if only by values that `find` does not search.
        """
        store = update.existing
        plan = update.merged_plan
        if not store or (store.until, store.find, store.grid) != (plan.sweep.until, plan.sweep.find, plan.grid):
            return None
        workload = Workload.of(update, retrying=retry_failed)
        if workload.simulations:
            return None
        damaged_paths = damaged_statistics(store)
        if damaged_paths is None:  # The statistics are not sealed as current.
            return None
        if damaged_paths:
            self.notify(f"{update.backend} has damaged, missing or outdated chunks in {format_list(damaged_paths)}.")
            return None
        return workload

    def _accept_finished_store(self, update: StoreUpdate, workload: Workload, comparison: Comparison) -> None:
        """Tell the user that there is nothing to do, and record any change that proved not to alter the results."""
        assert update.existing
        if update.existing.report_settings.resolved() != update.requested_plan.sweep.report.resolved():
            _record_report_settings(update, same_results=comparison.same_results)
            self.notify(f'Updated the section "report" in {update.backend}.')
        elif comparison.changes and comparison.same_results:
            _record_harmless_changes(update)
        self.notify(f"{update.backend} has all {format_count(workload.requested, 'simulation')} of this sweep already.")
        self._name_other_hardware(update, comparison)
        _warn_if_outdated(update.backend, comparison)

    def _name_other_hardware(self, update: StoreUpdate, comparison: Comparison) -> None:
        """Tell the user what computed a store that this run adds nothing to, if that is not what the run would use."""
        if update.existing and comparison.is_on_other_hardware:
            self.notify(f"They were computed on {describe_hardware(update.existing.hardware_by_version)}.")

    def _prepare_to_write(self, update: StoreUpdate, plan: Plan, reducer: "Measure | None") -> WorkerPayload | None:
        """Make the last checks that need no lease, and show the model's caveats.

        Unless the run adds to an existing store, also start the executor, and return the payload for its workers. Where
        there is no store yet, this also makes the first write, which reserves the location.
        """
        update.metadata_files()  # This may refuse the sweep.
        for caveat in plan.caveats:  # before simulating, so that a mistake in a floor plan costs no hours
            self.notify(caveat)
        if update.existing:
            return None
        hint = idle_gpu_hint(plan) if self.executor.is_local else None
        if hint:
            self.notify(hint)
        # These come before the first write, so that a model or an address that is refused leaves all as it was.
        payload = self.executor.pack(plan.sweep, reducer)
        self.start_executor()
        if not update.replaced:
            reserve_store_location(update.backend)
        return payload

    def _summarize_without_simulating(
        self, update: StoreUpdate, workload: Workload, lease: Lease, comparison: Comparison
    ) -> None:
        """Compute the statistics of a store that has all replicates of the sweep, and tell the user so."""
        backend = update.backend
        self.notify(
            f"{backend} has all {format_count(workload.requested, 'simulation')} of this sweep. Summarising them."
        )
        self._name_other_hardware(update, comparison)
        _warn_if_outdated(backend, comparison)
        summarize_and_seal(Store(backend, lease))

    def _simulate(self, workload: Workload, lease: Lease, payload: WorkerPayload) -> Reduced:
        """Simulate the workload, and show its progress. Return the result of the caller's reducer, if any."""
        _warn_if_disk_is_small(workload, lease.backend)
        if workload.plan.sweep.timeout and not self.executor.is_isolated:
            self.notify("The timeout is ignored, since a replicate that runs in this process cannot be stopped.")
        with self.showing_progress(workload, describe_start(workload), "simulation") as display:
            self.start_executor()
            try:
                return simulate_workload(self.executor, payload, lease, workload, display.advance)
            except NothingSucceedsError:
                failures = describe_failures(read_status(Store(lease.backend)))
                raise RunError(f"the run stopped early, because nothing succeeds. {failures}") from None

    def _record_changes_during_run(self, update: StoreUpdate, lease: Lease) -> list[str]:
        """Record the store as mixed if data or libraries changed during the run in a way that alters results.

        That can happen because workers read data files and import libraries as they go. Return the recorded changes.
        """
        provenance = provenance_of(update.merged_plan.sweep)
        changes = changes_during_run(update.provenance, provenance)
        comparison = compare_with_store(Store(update.backend), update.merged_plan, provenance, changes, self._recompute)
        if not comparison.difference:
            return []
        if not comparison.is_repeatable:  # The change may then be only a file that the model itself has written.
            _warn_caller(f"The results may be mixed: {describe_changes(changes)}. {UNREPEATABLE_ADVICE}")
            return []
        record_mixture(update.merged_plan, lease, ProvenanceRecord.of_plan(update.merged_plan, provenance), changes)
        return changes

    def _recompute(self, plan: Plan, digests: StoredDigests) -> Difference | None:
        """Simulate stored replicates again on the executor, and return one that differs from its digest, if any."""
        payload = self.executor.pack(plan.sweep)
        self.notify(
            f"Computing {format_count(len(digests), 'stored replicate')} again, to see if a change alters results"
        )
        self.start_executor()
        return recompute_stored(self.executor, payload, digests)


def output_backend(name: str, out: str | os.PathLike[str] | None) -> Backend:
    """Return the folder or bucket that `out` names. By default it is NAME.zarr in the working directory."""
    return backend_at(f"./{name}.zarr" if out is None else out)


def recall_earlier_run(out: str | os.PathLike[str] | None, name: str, model: type[Model]) -> EarlierRun | None:
    """Return what the store of the plan with this name knows about its model, if there is such a store."""
    try:
        return earlier_run(Store(whole_store_at(output_backend(name, out))), model)
    except (InputError, DamagedStoreError):  # The run itself says what is wrong with the place, if anything is.
        return None


def check_options(backend: Backend, *, verifying: bool, overwrite: bool, allow_mixed: bool) -> None:
    """Raise InputError if the options contradict each other, or ask to verify a store that does not exist."""
    if overwrite and (verifying or allow_mixed):
        other = "--verify" if verifying else "--allow-mixed"
        raise InputError(f"--overwrite replaces a store's results, and {other} keeps them. Give only one.")
    if verifying and not check_store_location(backend):
        raise InputError(f"there is no store at {backend} to verify.")


def _record_report_settings(update: StoreUpdate, *, same_results: bool) -> None:
    """Write the sweep's section `report` into a finished store. Its results and its statistics stay as they are."""
    with claim_lease(update.backend, local_writers=True) as lease:
        if update.refreshed() is not update:
            raise RunError(f"another run has just changed {update.backend}. Run the same command again.")
        commit_metadata(update.metadata_files(same_results=same_results), lease)


def _record_harmless_changes(update: StoreUpdate) -> None:
    """Write the present code, data and libraries into the store's record, so that they are not checked again.

    A store that is read-only or in use, or that has changed since `update` was made, is left as it is.
    """
    try:
        with claim_lease(update.backend, local_writers=True, wait=False) as lease:
            if update.refreshed() is update:
                commit_metadata(update.metadata_files(), lease)
    except (InUseError, RunError) as error:
        logger.debug("The store's record of the code was not updated: %s", error)


def _check_nothing_is_missing(workload: Workload, store: Store) -> None:
    """Raise RunError unless the store's own flags confirm the workers' reports that the sweep is complete."""
    missing = Workload(workload.plan, workload.selection, store).simulations
    if missing:
        raise RunError(
            f"{store.backend} lacks {format_count(missing, 'simulation')} that were saved. "
            "Run the same command with --verify."
        )


def _make_outcome(workload: Workload, backend: Backend, reducer: "Measure | None", reduced: Reduced) -> RunOutcome:
    """Return the outcome of a run whose store is finished. Raise the error of the caller's reducer, if it failed.

    If no analysis worker has applied that reducer, it is applied here.
    """
    store = Store(backend.absolute())
    if reducer and reduced is None:
        from crowdsweep.ensemble.reducing.user_reducer import apply_user_reducer  # slow to import

        reduced = apply_user_reducer(reducer, store.backend)
    if isinstance(reduced, Exception):
        raise reduced
    for advice in store.sorting_advice(backend):
        _warn_caller(advice)
    logger.info("The run into %s has finished", backend)
    return RunOutcome(store=store, selection=workload.used_selection, reduced=reduced)


def _check_device_of_store(plan: Plan, backend: Backend, *, allow_mixed: bool, retrying: bool) -> None:
    """Refuse a store of another device before the card is checked, which takes minutes and may start a paid node."""
    if not root_attributes(backend) or not has_other_device(Store(backend), plan, retrying=retrying):
        return
    rewrite = find_rewrite(plan, backend)
    if rewrite:
        check_rewrite_device(rewrite, allow_mixed=allow_mixed)
    else:
        compare_hardware(StoreUpdate(plan, backend), allow_mixed=allow_mixed, retrying=retrying)


def _warn_if_outdated(backend: Backend, comparison: Comparison) -> None:
    """Warn if the model would give other results than the store has. Call this for a run that adds nothing."""
    if comparison.changes and not comparison.same_results:
        are = "are" if comparison.difference and comparison.is_repeatable else "may be"
        changes = describe_changes(comparison.changes)
        _warn_caller(f"Outdated: all results in {backend} {are} of other code or data: {changes}.")


def _warn_if_disk_is_small(workload: Workload, backend: Backend) -> None:
    """Warn if the results that are still to come may need more space than the disk has free."""
    needed_bytes = estimate_store_bytes(workload.plan) * workload.simulations / workload.plan.simulations
    free_bytes = backend.free_bytes()
    if needed_bytes > free_bytes:
        _warn_caller(
            f"The results may not fit: they need roughly {format_bytes(needed_bytes)}, and the disk has "
            f"{format_bytes(free_bytes)} free. If it fills, the run stops, and can go on once there is room."
        )


def _warn_caller(message: str) -> None:
    """Give a warning that points at the user's line that called `crowdsweep.ensemble.run`."""
    frames_in_this_module = 0
    frame = inspect.currentframe()
    while frame and frame.f_globals is globals():
        frames_in_this_module += 1
        frame = frame.f_back
    # Above those frames is that of `crowdsweep.ensemble.run`, and then the user's.
    warn(message, stacklevel=frames_in_this_module + 2)
