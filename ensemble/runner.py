"""From a plan to a finished store, whatever the store has already."""

import os
import sys
import warnings
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, NamedTuple

from dask.system import CPU_COUNT

from crowdsweep.ensemble.planning.plan import Plan
from crowdsweep.ensemble.progress import Progress
from crowdsweep.ensemble.reducing.summarize import summarize
from crowdsweep.ensemble.scheduling.missing import Wanted
from crowdsweep.ensemble.scheduling.work import Work
from crowdsweep.ensemble.storage.claim import claim
from crowdsweep.ensemble.storage.lease import Lease
from crowdsweep.ensemble.storage.location import Storage, Where, storage_at
from crowdsweep.ensemble.stores.commit import begin, check_place, commit
from crowdsweep.ensemble.stores.digests import verify
from crowdsweep.ensemble.stores.fit import Fit
from crowdsweep.ensemble.stores.growth import warn_of_edits
from crowdsweep.ensemble.stores.layout import estimate_bytes
from crowdsweep.ensemble.stores.status import describe_failures, read_status
from crowdsweep.ensemble.stores.store import Store
from crowdsweep.ensemble.text import counted, size
from crowdsweep.models.checks import check_count
from crowdsweep.models.errors import HopelessError, InputError, RunError, RunWarning

if TYPE_CHECKING:
    from crowdsweep.ensemble.reducing.caller_analyst import Reduce
    from crowdsweep.ensemble.workers.parcel import Parcel

# Each worker is a process of a few hundred megabytes, and more of them than cores gain nothing.
MAX_LOCAL_WORKERS = max(8, 2 * CPU_COUNT)
MAX_WORKERS, USUAL_MOST = 100_000, 10_000


class Outcome(NamedTuple):
    store: Store
    wanted: Wanted
    reduced: Any  # the variables that the caller's reducer made

    def results(self, **options: Any) -> Any:
        """The sweep's own part of the store, in its order. The options are those of `xarray.open_zarr`."""
        import xarray  # slow to import

        whole = xarray.open_zarr(self.store.for_xarray(), **options).assign(self.reduced or {})
        return whole.isel(self.wanted.selection(self.store.grid.shape))


def store_path(plan: Plan, out: str | os.PathLike[str] | None) -> Storage:
    return storage_at(f"./{plan.name}.zarr" if out is None else out)


class Runner(ExitStack):
    """Runs sweeps. Ray is started when one first needs it, and stopped on leaving the `with` block."""

    def __init__(self, *, workers: int | None, address: str | None, progress: bool) -> None:
        super().__init__()
        # Given "local", Ray would start an instance with its outside contacts on.
        self.address, self.progress, self.started = None if address in ("", "local") else address, progress, False
        self.private = self.address is None and not ("ray" in sys.modules and sys.modules["ray"].is_initialized())
        most = MAX_LOCAL_WORKERS if self.private else MAX_WORKERS
        self.workers = None if workers is None else check_count("workers", workers, 1, most)

    def run(
        self,
        plan: Plan,
        where: Where,
        *,
        reducer: "Reduce | None" = None,
        retry_failed: bool = False,
        verifying: bool = False,
    ) -> Outcome:
        path = storage_at(where)
        if verifying and not check_place(path):
            raise InputError(f"there is no store at {path} to verify.")
        fit = Fit(plan, path)
        if existing := fit.existing:
            warn_of_edits(plan, existing)
            # Verifying must get past damaged marks, so it reads none here.
            if not verifying and existing.figures_are_current and existing.until == plan.sweep.until:
                work = Work.of(fit, retrying=retry_failed)
                if not work.simulations:
                    self._tell(f"{path} has all {counted(work.asked, 'simulation')} of this sweep already.")
                    return self._finish(work, path, reducer, None)
        fit.files()  # which may refuse it
        parcel = None
        if not existing:  # first, so that a model or an address that is refused leaves nothing behind
            parcel = self._parcel(plan, reducer)
            self._start_ray()
            begin(path)
        with claim(path, local_writers=self.private) as lease:
            # Another run may have changed the store before the claim.
            work = self._prepare(fit.afresh(), lease, retry_failed, verifying)
            store, reduced = Store(path, lease), None
            if work.simulations:
                parcel = parcel if parcel and work.plan is plan else self._parcel(work.plan, reducer)
                reduced = self._simulate(work, lease, parcel)
                _check_whole(work, store)
            else:
                self._tell(f"{path} has all {counted(work.asked, 'simulation')} of this sweep. Summarising them.")
                summarize(store)
            store.mark_figures(current=True)
        return self._finish(work, path, reducer, reduced)

    def _prepare(self, fit: Fit, lease: Lease, retry_failed: bool, verifying: bool) -> Work:
        """Create or grow the store."""
        path, files = fit.path, fit.files()
        if fit.existing:
            existing = Store(path, lease)
            existing.mark_figures(current=False)
            existing.erase_decisions()
        commit(files, lease)
        store, wanted = Store(path, lease), Wanted.of(fit.asked.sweep, fit.whole.sweep)
        if verifying:
            store.erase_figures()
            lost = verify(store)
            harmed = f"{counted(lost, 'simulation')} had damaged, missing or outdated data"
            self._tell(f"Verified {path}: {harmed if lost else 'all that is marked done is sound'}.")
        for block in store.marked("failed") if retry_failed else ():
            region = store.grid.region(block)
            store.write("failed", region, store.read("failed", region) & ~wanted.within(region))
        return Work(fit.whole, wanted, store, retrying=retry_failed)

    def _simulate(self, work: Work, lease: Lease, parcel: "Parcel") -> Any:
        from crowdsweep.ensemble.workers.actors import run_on_actors

        _check_room(work, lease.store)
        with Progress(work, shown=self.progress) as meter:
            self._start_ray()
            most = self.workers or (CPU_COUNT if self.private else USUAL_MOST)
            try:
                return run_on_actors(parcel.from_here(), lease, work, most, meter.advance)
            except HopelessError:
                raise RunError(
                    "the run stopped early, because nothing succeeds. "
                    + describe_failures(read_status(Store(lease.store)))
                ) from None

    def _finish(self, work: Work, path: Storage, reducer: "Reduce | None", reduced: Any) -> Outcome:
        store = Store(path.absolute())
        if reducer and reduced is None:
            from crowdsweep.ensemble.reducing.caller_analyst import reduce_store  # slow to import

            reduced = reduce_store(reducer, store.path)
        if isinstance(reduced, Exception):
            raise reduced
        for advice in store.sorting_advice(path):
            warnings.warn(advice, RunWarning, stacklevel=4)
        return Outcome(store, work.used, reduced)

    def _parcel(self, plan: Plan, reducer: "Reduce | None") -> "Parcel":
        from crowdsweep.ensemble.workers.parcel import pack  # Ray is slow to import

        return pack(plan.sweep, reducer, far=not self.private)

    def _start_ray(self) -> None:
        from crowdsweep.ensemble.workers.ray_session import ray_session

        if self.started:
            return
        if self.private and os.environ.get("RAY_ADDRESS"):  # as in a Ray job
            self._tell('This run uses only this machine. To use the cluster of RAY_ADDRESS, give the address "auto".')
        self.enter_context(ray_session(self.address, self.workers or CPU_COUNT))
        self.started = True

    def _tell(self, message: str) -> None:
        if self.progress:
            print(message, file=sys.stderr, flush=True)


def _check_whole(work: Work, store: Store) -> None:
    """By the store's own marks, and not only by the workers' word."""
    if lacking := Work(work.plan, work.wanted, store).simulations:
        raise RunError(
            f"{store.path} lacks {counted(lacking, 'simulation')} that were saved. Run the same command with --verify."
        )


def _check_room(work: Work, path: Storage) -> None:
    needed, free = estimate_bytes(work.plan) * work.simulations / work.plan.simulations, path.free_bytes()
    if needed > free:
        message = (
            f"The results may not fit: they need roughly {size(needed)}, and the disk has {size(free)} free. "
            "If it fills, the run stops, and can go on once there is room."
        )
        warnings.warn(message, RunWarning, stacklevel=5)
