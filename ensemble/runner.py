"""From a plan to a finished store, whatever the store has already."""

import os
import sys
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Any, NamedTuple

from dask.system import CPU_COUNT

from crowdsweep.ensemble.backends.claim import claim
from crowdsweep.ensemble.backends.lease import InUseError, Lease
from crowdsweep.ensemble.backends.location import Backend, StoreLocation, backend_at
from crowdsweep.ensemble.errors import HopelessError
from crowdsweep.ensemble.planning.blocks import ReplicateIndex
from crowdsweep.ensemble.planning.plan import Plan
from crowdsweep.ensemble.planning.provenance import changes_during_run, provenance_of
from crowdsweep.ensemble.preparing.code_check import UNREPEATABLE, Comparison, compare
from crowdsweep.ensemble.preparing.store_setup import prepare
from crowdsweep.ensemble.reducing.summarize import damaged_statistics, summarize_and_seal
from crowdsweep.ensemble.scheduling.missing import Wanted
from crowdsweep.ensemble.scheduling.progress import Progress
from crowdsweep.ensemble.scheduling.workload import Work
from crowdsweep.ensemble.store.commit import begin, check_place, commit
from crowdsweep.ensemble.store.fit import Fit
from crowdsweep.ensemble.store.mixture import record_mixture
from crowdsweep.ensemble.store.record import Record, describe_changes
from crowdsweep.ensemble.store.same_store import SameStore
from crowdsweep.ensemble.store.schema import estimate_bytes
from crowdsweep.ensemble.store.seal import seal_statistics
from crowdsweep.ensemble.store.soundness import check_store
from crowdsweep.ensemble.store.status import describe_failures, read_status
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.text import counted, listed, printable, size
from crowdsweep.errors import InputError, RunError
from crowdsweep.models.api.checks import check_count
from crowdsweep.run_warning import warn

if TYPE_CHECKING:
    from crowdsweep.ensemble.reducing.caller_analyst import Reduce
    from crowdsweep.ensemble.workers.payload import Parcel
    from crowdsweep.ensemble.workers.recompute import Difference

# Each worker is a process of a few hundred megabytes, and more of them than cores gain nothing.
MAX_LOCAL_WORKERS = max(8, 2 * CPU_COUNT)
MAX_WORKERS, USUAL_MOST = 100_000, 10_000


class Outcome(NamedTuple):
    store: Store
    wanted: Wanted
    reduced: Any  # the variables that the caller's reducer made
    keys: SameStore

    def results(self, **options: Any) -> Any:
        """The sweep's own part of the store, in its order. The options are those of `xarray.open_zarr`."""
        import xarray  # slow to import

        whole = xarray.open_zarr(self.keys, **options).assign(self.reduced or {})
        return whole.isel(self.wanted.selection(self.store.grid.shape))


def store_path(plan: Plan, out: str | os.PathLike[str] | None) -> Backend:
    return backend_at(f"./{plan.name}.zarr" if out is None else out)


class Runner(ExitStack):
    """Runs sweeps. Ray is started when one first needs it, and stopped on leaving the `with` block."""

    def __init__(self, *, workers: int | None, address: str | None, progress: bool) -> None:
        super().__init__()
        # Given "local", Ray would start an instance with its outside contacts on.
        self.address, self.progress, self.started = None if address in ("", "local") else address, progress, False
        self.private = self.address is None and not ("ray" in sys.modules and sys.modules["ray"].is_initialized())
        self.told: set[str] = set()
        most = MAX_LOCAL_WORKERS if self.private else MAX_WORKERS
        self.workers = None if workers is None else check_count("workers", workers, 1, most)

    def run(
        self,
        plan: Plan,
        where: StoreLocation,
        *,
        reducer: "Reduce | None" = None,
        retry_failed: bool = False,
        verifying: bool = False,
        overwrite: bool = False,
        allow_mixed: bool = False,
    ) -> Outcome:
        path = backend_at(where)
        check_options(path, verifying=verifying, overwrite=overwrite, allow_mixed=allow_mixed)
        fit = Fit(plan, path, repairing=verifying, replacing=overwrite)
        if fit.existing and not verifying:
            self._check_soundness(fit.existing)
        comparison = self._compare(fit, allow_mixed)
        if not verifying and (work := self._finished_work(fit, retry_failed)):
            if comparison.changes and not comparison.difference:
                _update_record(fit)
            self._tell(f"{path} has all {counted(work.asked, 'simulation')} of this sweep already.")
            _warn_if_outdated(path, comparison)
            return self._finish(work, path, reducer, None)
        fit.files()  # which may refuse it
        for caveat in plan.caveats:  # now, so that a mistake in a floor plan costs no hours
            self._tell(caveat)
        parcel = None
        if not fit.existing:  # first, so that a model or an address that is refused leaves all as it was
            parcel = self._parcel(plan, reducer)
            self._start_ray()
            if not fit.replaced:
                begin(path)
        with claim(path, local_writers=self.private) as lease:
            # Another run may have changed the store before the claim.
            earlier, fit = fit, fit.afresh()
            if fit is not earlier or not comparison.compared:
                comparison = self._compare(fit, allow_mixed)
            same_results = not comparison.difference
            work = prepare(fit, lease, same_results=same_results, retry_failed=retry_failed, tell=self._tell)
            reduced, changes_meanwhile = None, []
            if work.simulations:
                parcel = parcel if parcel and work.plan is plan else self._parcel(work.plan, reducer)
                if not same_results:
                    record_mixture(fit.whole, lease, fit.new_record, comparison.changes)
                reduced = self._simulate(work, lease, parcel)
                _check_whole(work, Store(path))
                changes_meanwhile = self._record_changes_meanwhile(fit, lease)
            else:
                self._tell(f"{path} has all {counted(work.asked, 'simulation')} of this sweep. Summarising them.")
                _warn_if_outdated(path, comparison)
            store = Store(path, lease)
            if not (work.simulations and seal_statistics(store)):
                summarize_and_seal(store)
        if changes_meanwhile and not allow_mixed:
            raise RunError(
                f"{describe_changes(changes_meanwhile)}, and that alters results. So {path} is recorded as mixed.\n"
                "To replace it, run the same command with --overwrite."
            )
        return self._finish(work, path, reducer, reduced)

    def _check_soundness(self, store: Store) -> None:
        if unchecked := check_store(store):
            self._tell(
                f"{store.backend} is large, so the values of {counted(len(unchecked), 'block')} were not compared with "
                "their digests on opening. --verify compares all."
            )

    def _compare(self, fit: Fit, allow_mixed: bool) -> Comparison:
        """Refuse a store whose results the model no longer gives, unless they may be mixed."""
        if not (fit.existing and fit.changes):
            return Comparison([])
        fit.files()  # which refuses other declarations, whatever the values are
        comparison = compare(fit.existing, fit.whole, fit.provenance, fit.changes, self._recompute)
        if comparison.difference and not allow_mixed:
            raise comparison.refusal(fit.existing)
        if comparison.compared and not comparison.difference:
            self._tell(comparison.agreement(fit.existing))
        return comparison

    def _finished_work(self, fit: Fit, retry_failed: bool) -> Work | None:
        """Return the work, if the store has all of it and sound figures."""
        if not fit.existing or fit.existing.until != fit.asked.sweep.until:
            return None
        work = Work.of(fit, retrying=retry_failed)
        damaged = None if work.simulations else damaged_statistics(fit.existing)
        if damaged:
            self._tell(f"{fit.backend} has damaged, missing or outdated chunks in {listed(damaged)}.")
        return work if damaged == [] else None

    def _record_changes_meanwhile(self, fit: Fit, lease: Lease) -> list[str]:
        """Workers read data files and import libraries during the run. Return the changes to those that matter."""
        after = provenance_of(fit.whole.sweep)
        changes = changes_during_run(fit.provenance, after)
        comparison = compare(Store(fit.backend), fit.whole, after, changes, self._recompute)
        if not comparison.difference:
            return []
        if not comparison.is_repeatable:  # and the change may be only what the model itself has written
            message = f"The results may be mixed: {describe_changes(changes)}. {UNREPEATABLE}"
            warn(message, stacklevel=4)
            return []
        record_mixture(fit.whole, lease, Record.of_plan(fit.whole, after), changes)
        return changes

    def _recompute(self, plan: Plan, digests: Mapping[ReplicateIndex, int]) -> "Difference | None":
        from crowdsweep.ensemble.workers.recompute import first_difference_on_ray

        parcel = self._parcel(plan, None)
        self._tell(f"Computing {counted(len(digests), 'stored replicate')} again, to see if a change alters results")
        self._start_ray()
        return first_difference_on_ray(parcel.from_here(), digests, min(self.workers or CPU_COUNT, CPU_COUNT))

    def _simulate(self, work: Work, lease: Lease, parcel: "Parcel") -> Any:
        from crowdsweep.ensemble.executors.ray.actors import run_on_actors

        _check_room(work, lease.backend)
        with Progress(work, shown=self.progress) as meter:
            self._start_ray()
            most = self.workers or (CPU_COUNT if self.private else USUAL_MOST)
            try:
                return run_on_actors(parcel.from_here(), lease, work, most, meter.advance)
            except HopelessError:
                raise RunError(
                    "the run stopped early, because nothing succeeds. "
                    + describe_failures(read_status(Store(lease.backend)))
                ) from None

    def _finish(self, work: Work, path: Backend, reducer: "Reduce | None", reduced: Any) -> Outcome:
        store = Store(path.absolute())
        if reducer and reduced is None:
            from crowdsweep.ensemble.reducing.caller_analyst import reduce_store  # slow to import

            reduced = reduce_store(reducer, store.backend)
        if isinstance(reduced, Exception):
            raise reduced
        for advice in store.sorting_advice(path):
            warn(advice, stacklevel=4)
        return Outcome(store, work.used, reduced, SameStore(store))

    def _parcel(self, plan: Plan, reducer: "Reduce | None") -> "Parcel":
        from crowdsweep.ensemble.workers.payload import pack  # Ray is slow to import

        return pack(plan.sweep, reducer, far=not self.private)

    def _start_ray(self) -> None:
        from crowdsweep.ensemble.executors.ray.session import ray_session

        if self.started:
            return
        if self.private and os.environ.get("RAY_ADDRESS"):  # as in a Ray job
            self._tell('This run uses only this machine. To use the cluster of RAY_ADDRESS, give the address "auto".')
        self.enter_context(ray_session(self.address, self.workers or CPU_COUNT))
        self.started = True

    def _tell(self, message: str) -> None:
        if self.progress:
            self.told.add(message)
            print(printable(message), file=sys.stderr, flush=True)


def check_options(path: Backend, *, verifying: bool, overwrite: bool, allow_mixed: bool) -> None:
    if overwrite and (verifying or allow_mixed):
        other = "--verify" if verifying else "--allow-mixed"
        raise InputError(f"--overwrite replaces a store's results, and {other} keeps them. Give only one.")
    if verifying and not check_place(path):
        raise InputError(f"there is no store at {path} to verify.")


def _update_record(fit: Fit) -> None:
    """So that the same change is not checked again. A store that is read-only or in use is left as it is."""
    with suppress(InUseError, RunError), claim(fit.backend, local_writers=True, wait=False) as lease:
        if fit.afresh() is fit:
            commit(fit.files(), lease)


def _warn_if_outdated(path: Backend, comparison: Comparison) -> None:
    """For a run that may mix, but has nothing to add."""
    if comparison.difference:
        are = "are" if comparison.is_repeatable else "may be"
        changes = describe_changes(comparison.changes)
        message = f"Outdated: all results in {path} {are} of other code or data: {changes}."
        warn(message, stacklevel=4)


def _check_whole(work: Work, store: Store) -> None:
    """By the store's own marks, and not only by the workers' word."""
    if lacking := Work(work.plan, work.wanted, store).simulations:
        raise RunError(
            f"{store.backend} lacks {counted(lacking, 'simulation')} that were saved. Run the same command with --verify."
        )


def _check_room(work: Work, path: Backend) -> None:
    needed, free = estimate_bytes(work.plan) * work.simulations / work.plan.simulations, path.free_bytes()
    if needed > free:
        message = (
            f"The results may not fit: they need roughly {size(needed)}, and the disk has {size(free)} free. "
            "If it fills, the run stops, and can go on once there is room."
        )
        warn(message, stacklevel=5)
