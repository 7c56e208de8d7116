"""The steps of `derive`. What is left to do is read from the store alone, so a kill costs only the open blocks."""

import math
from collections.abc import Sequence

import numpy as np

from crowdsweep.ensemble.backends.lease import Lease
from crowdsweep.ensemble.backends.registry import StoreLocation, claim_lease
from crowdsweep.ensemble.deriving.deriver import Deriver, DeriverSetup
from crowdsweep.ensemble.deriving.job import DeriveJob
from crowdsweep.ensemble.deriving.trial import first_differing
from crowdsweep.ensemble.deriving.trying import TriedDerivation, try_function, try_on_worker
from crowdsweep.ensemble.executors.driver import Driver
from crowdsweep.ensemble.executors.simulating import run_blocks
from crowdsweep.ensemble.planning.gpu import cores_per_worker
from crowdsweep.ensemble.reducing.summarize import damaged_statistics, seal_or_summarize, summarize_and_seal
from crowdsweep.ensemble.scheduling.workload import Work
from crowdsweep.ensemble.store.derivations import Derivation
from crowdsweep.ensemble.store.integrity.checks import check_flags, check_tables
from crowdsweep.ensemble.store.integrity.seal import unseal_statistics
from crowdsweep.ensemble.store.paths import METADATA_FILE
from crowdsweep.ensemble.store.store import BYTES_PER_VALUE, Store
from crowdsweep.ensemble.store.writing.derived_commit import derived_metadata, set_derivations
from crowdsweep.ensemble.text import format_bytes, format_count, format_list
from crowdsweep.errors import InputError, RunError
from crowdsweep.models.api.devices import GPU
from crowdsweep.models.api.labelled import are_same_labels
from crowdsweep.models.loading.registry import find_function
from crowdsweep.run_warning import warn

# A worker holds the derived values of one block in memory.
MAX_DERIVED_BLOCK_BYTES = 2**32


def derive_into_store(
    driver: Driver,
    where: StoreLocation,
    function: object,
    *,
    needs: str | Sequence[str] = (),
    model: object = None,
    overwrite: bool = False,
) -> Store:
    """Derive what a store lacks of a function's variables, bring its statistics up to date, and return it.

    The arguments are those of `crowdsweep.ensemble.derive`.
    """
    measure = find_function(function)
    needed = [needs] if isinstance(needs, str) else [str(name) for name in needs]
    store = Store(where)
    backend = store.backend
    root_metadata = backend.read(METADATA_FILE)
    check_tables(store)
    check_flags(store)
    job = DeriveJob(store, measure, needed, model)

    # A store that has it all needs no lease and no workers.
    stored = None if overwrite else job.stored_derivation
    if stored and not _work_for(store, stored).simulations and damaged_statistics(store) == []:
        driver.notify(f"{backend} has {format_list(stored.names)} for all its replicates already.")
        return store

    if not stored or _work_for(store, stored).simulations:
        job.check_workers(driver)
    with claim_lease(backend, local_writers=driver.executor.is_local) as lease:
        if backend.read(METADATA_FILE) != root_metadata:  # Another run has changed the store before the lease.
            job = DeriveJob(Store(backend), measure, needed, model)
        _derive_with_lease(driver, job, lease, overwrite=overwrite)
    return Store(backend)


def _derive_with_lease(driver: Driver, job: DeriveJob, lease: Lease, *, overwrite: bool) -> None:
    """Declare the variables unless the store has them from the same code, derive what is missing, and summarise."""
    stored = None if overwrite else job.stored_derivation
    if stored and not _work_for(job.store, stored).simulations:
        store = Store(lease.backend, lease)
        unseal_statistics(store)
        summarize_and_seal(store)
        return

    job.check_workers(driver)  # again, since a run may have added replicates before the lease
    executor = driver.executor
    function = executor.pack_function(job.function)
    sweep = executor.pack(job.plan.sweep) if job.plan else None

    # A stored function is tried again, since a store that has grown may show a mistake that the smaller one could not.
    setup = DeriverSetup(stored or job.new_derivation(), function, sweep, job.further_coordinates)
    tried = _try_function(driver, job, setup, lease)
    derivation = tried.derivation
    if not stored:
        _declare(driver, job.store, derivation, lease, overwrite=overwrite)

    store = Store(lease.backend, lease)
    function_cost = tried.seconds * cores_per_worker(executor.device)  # Work is counted in seconds of one core.
    work = _work_for(store, derivation, function_cost + job.simulating_seconds)
    work.device = executor.device
    unseal_statistics(store)
    if job.has_other_model_code:
        warn(
            f"The code of {store.attributes['model']} has changed since it made {lease.backend}. Each replicate's "
            "recorded outputs are checked, but the needed ones are as the present code gives them."
        )
    setup = setup._replace(derivation=derivation)
    with driver.showing_progress(work, _describe_start(job, derivation, work), "replicate") as display:
        driver.start_executor()
        run_blocks(executor, lease, work, display.advance, executor.worker_cluster(lease, Deriver, setup, lease))

    store = Store(lease.backend, lease)
    lacking = _work_for(store, derivation).simulations
    if lacking:
        raise RunError(f"{store.backend} lacks {format_count(lacking, 'replicate')} that were derived. Derive again.")
    _check_workers_agree(store, lease, tried)
    seal_or_summarize(store)


def _try_function(driver: Driver, job: DeriveJob, setup: DeriverSetup, lease: Lease) -> TriedDerivation:
    """Try the function in this process, or on a worker if only workers may use the GPU."""
    if driver.executor.device == GPU and driver.executor.is_isolated:
        driver.start_executor()
        return try_on_worker(driver.executor, setup, lease)
    sweep = job.plan.sweep if job.plan else None
    return try_function(job.function, setup.derivation, job.store, sweep, job.further_coordinates)


def _check_workers_agree(store: Store, lease: Lease, tried: TriedDerivation) -> None:
    """Raise RunError, and delete what was derived, if the workers gave other values than the function's trial."""
    index = tried.replicate
    expected = {}
    stored = {}
    for variable in store.derived_by(tried.derivation):
        values = tried.values[variable.name]
        own_slices = store.unpadded_slices(index, variable.dimensions)
        expected[variable.name] = values[(*(slice(None) for _ in index), *own_slices)]
        region = (*(slice(i, i + 1) for i in index), *map(slice, expected[variable.name].shape[len(index) :]))
        stored[variable.name] = store.read(variable.name, region)

    differing = first_differing(expected, stored)
    if differing:
        set_derivations(lease, [other for other in store.derivations if other.digest != tried.derivation.digest])
        summarize_and_seal(Store(lease.backend, lease))
        raise RunError(
            f'the workers gave another "{differing}" than the function does in this process, so none was kept.\n'
            "It draws random numbers, or uses something that differs there, such as a value that was changed in a "
            "module that it imports, or a file that has changed since. With workers=0, it runs in this process."
        )


def _declare(driver: Driver, store: Store, derivation: Derivation, lease: Lease, *, overwrite: bool) -> None:
    """Add a derivation's empty arrays to the store, after removing those of the derivations that it replaces."""
    replaced = [other for other in store.derivations if _replaces(derivation, other, overwrite=overwrite)]
    kept = [other for other in store.derivations if other not in replaced]
    _check_shared_dimensions(derivation, kept)
    _check_block_size(store, derivation)
    derived_metadata(store, [*kept, derivation])  # only to refuse a name that is taken
    driver.start_executor()  # An address that is refused must leave the old values as they are.

    if replaced:
        names = format_list([name for other in replaced for name in other.names])
        reason = "" if overwrite else ", which other code, other libraries or other outputs made"
        driver.notify(f"Replacing the derived {names} in {store.backend}{reason}.")
        set_derivations(lease, kept)
    set_derivations(lease, [*kept, derivation])


def _replaces(new: Derivation, old: Derivation, *, overwrite: bool) -> bool:
    """Return whether a derivation takes the place of an older one. Raise InputError if it takes only a part of it."""
    shared = [name for name in old.names if name in new.names]
    is_same_function = bool(new.function) and new.function == old.function
    if is_same_function or shared == old.names or (shared and overwrite):
        return True
    if shared:
        others = [name for name in old.names if name not in shared]
        raise InputError(
            f"{format_list(shared)} was derived together with {format_list(others)}, by another function. Choose "
            "another name, or give --overwrite (overwrite=True), which deletes all of those."
        )
    return False


def _check_shared_dimensions(derivation: Derivation, others: list[Derivation]) -> None:
    """Raise InputError if another derivation has a coordinate of the same name, but with other values."""
    own = {coordinate.name: coordinate for coordinate in derivation.coordinates}
    for other in others:
        for coordinate in other.coordinates:
            if coordinate.name in own and not are_same_labels(coordinate.values, own[coordinate.name].values):
                raise InputError(
                    f'the derived {format_list(other.names)} has "{coordinate.name}" with other values. Give that '
                    "dimension another name."
                )


def _check_block_size(store: Store, derivation: Derivation) -> None:
    """Raise InputError if the derived values of one block would not fit in a worker's memory."""
    lengths = {coordinate.dimension: len(coordinate.values) for coordinate in derivation.coordinates}
    for output in store.outputs:
        lengths.update(zip(output.dimensions, store.value_shape(output), strict=True))
    lengths |= store.ragged
    values = sum(math.prod(lengths[name] for name in variable.dimensions) for variable in derivation.variables)
    block_bytes = BYTES_PER_VALUE * values * math.prod(map(min, store.grid.block_shape, store.grid.shape))
    if block_bytes > MAX_DERIVED_BLOCK_BYTES:
        raise InputError(
            f"{format_list(derivation.names)} would take {format_bytes(block_bytes)} in one block of the store, and "
            f"the limit is {format_bytes(MAX_DERIVED_BLOCK_BYTES)}. Return fewer values for each replicate."
        )


def _work_for(store: Store, derivation: Derivation, replicate_seconds: float = 0) -> Work:
    """Return how many replicates of each block are done, and not yet derived."""
    done_counts = store.count_flags_by_block("done")
    derived_counts = store.count_flags_by_block(derivation.flag_path)
    missing = np.zeros((store.grid.boxes, store.grid.rounds), np.int32)
    for block, count in done_counts.items():
        missing[block] = max(0, count - derived_counts.get(block, 0))

    work = Work(store.grid, np.full(store.grid.boxes, replicate_seconds))
    work.set_missing(missing, requested=sum(done_counts.values()))
    work.skip_empty_rounds(store, min_rounds=1)
    return work


def _describe_start(job: DeriveJob, derivation: Derivation, work: Work) -> str:
    """Return the line that announces the work."""
    line = f"Deriving {format_list(derivation.names)} for {format_count(work.simulations, 'replicate')}"
    if work.requested > work.simulations:
        line += f", beside {work.requested - work.simulations:,} in the store"
    if job.plan:
        unrecorded = [name for name in job.plan.sweep.record if name not in job.store.sweep["record"]]
        line += f". Each is simulated again for its {format_list(unrecorded)}"
        if work.device == GPU:
            line += f", on the {job.plan.sweep.device.upper()}, which computed the store"
    return line
