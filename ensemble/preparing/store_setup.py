"""Bringing a store to the state from which a run adds to it: created, replaced, grown or repaired."""

from collections.abc import Callable
from contextlib import suppress

from crowdsweep.ensemble.backends.lease import Lease
from crowdsweep.ensemble.reducing.summarize import damaged_statistics
from crowdsweep.ensemble.scheduling.missing import Wanted
from crowdsweep.ensemble.scheduling.workload import Work
from crowdsweep.ensemble.store import repair
from crowdsweep.ensemble.store.commit import commit, discard
from crowdsweep.ensemble.store.fit import Fit
from crowdsweep.ensemble.store.seal import unseal_statistics
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.store.versions import repair_versions
from crowdsweep.errors import DamagedStoreError


def prepare(fit: Fit, lease: Lease, *, same_results: bool, retry_failed: bool, tell: Callable[[str], None]) -> Work:
    """Return what is left to do. `same_results` is as for `Fit.files`."""
    path = fit.backend
    files = fit.files(same_results=same_results)
    repairs = []
    if fit.replaced:
        discard(lease)
        tell(f"Deleted the results in {path}, to replace them.")
    if fit.existing:
        existing = Store(path, lease, repairing=fit.repairing)
        if fit.repairing:
            repairs = _begin_repairs(existing, fit.damaged_tables)
        unseal_statistics(existing)
        existing.erase_decisions()
    commit(files, lease, is_clear=bool(fit.replaced))
    store = Store(path, lease)
    if fit.repairing:
        store.erase_statistics()
        repairs += repair.describe_losses(repair.verify(store))
        repairs += repair_versions(store)
        lines = "".join(f"\n  {line}." for line in repairs)
        tell(f"Verified {path}:{lines or ' all that is marked done is sound.'}")
    wanted = Wanted.of(fit.asked.sweep, fit.whole.sweep)
    for block in store.marked("failed") if retry_failed else ():
        region = store.grid.region(block)
        store.write("failed", region, store.read("failed", region) & ~wanted.within(region))
    return Work(fit.whole, wanted, store, retrying=retry_failed)


def _begin_repairs(store: Store, tables: list[str]) -> list[str]:
    figures: list[str] = []
    with suppress(DamagedStoreError):  # in the replicates, which is told later
        figures = damaged_statistics(store) or []
    return repair.survey(store, tables, figures) + repair.reorder_additions(store, tables)
