"""What `crowdsweep run --dry-run` prints: the size and the cost of a sweep, and what a real run would do."""

import math

from dask.system import CPU_COUNT

from crowdsweep.analysis.statistics.search import usual_most_replicates, usual_visits
from crowdsweep.ensemble.backends.backend import Backend
from crowdsweep.ensemble.planning.gpu_hint import idle_gpu_hint
from crowdsweep.ensemble.planning.plan import Plan
from crowdsweep.ensemble.preparing.code_check import declares_new_results
from crowdsweep.ensemble.preparing.device_check import compare_hardware, has_other_device
from crowdsweep.ensemble.rewriting.driver import check_rewrite_device, whole_store_at
from crowdsweep.ensemble.rewriting.job import find_rewrite
from crowdsweep.ensemble.scheduling.workload import Workload
from crowdsweep.ensemble.store.growth.update import StoreUpdate
from crowdsweep.ensemble.store.hardware import describe_hardware
from crowdsweep.ensemble.store.provenance.record import describe_changes
from crowdsweep.ensemble.store.writing.layout import build_metadata, estimate_store_bytes
from crowdsweep.ensemble.text import format_bytes, format_count, format_duration, format_list, format_table
from crowdsweep.errors import DamagedStoreError, InputError
from crowdsweep.models.api.devices import GPU


def describe_plan(
    plan: Plan,
    backend: Backend,
    workers: int | None,
    *,
    retrying: bool,
    overwrite: bool = False,
    allow_mixed: bool = False,
    is_local: bool = False,
) -> str:
    """Return a table of a plan's size and cost, the model's caveats, and what a run would do to an existing store.

    Nothing is written. If a real run would refuse the store, the text says so, and no error is raised. `is_local`
    says that the run would use this machine.
    """
    build_metadata(plan)  # only to refuse names that clash in the store
    rows = _size_and_cost_rows(plan, backend, workers)
    notes = []
    try:
        whole_store = whole_store_at(backend)
        if whole_store != backend:
            notes.append(f"A real run would first finish the rewrite of {backend}, which an earlier run began.")
        rewrite = None if overwrite else find_rewrite(plan, whole_store)
        if rewrite:
            check_rewrite_device(rewrite, allow_mixed=allow_mixed)
            notes.append(f"A real run would rewrite {backend}, {rewrite.describe()}")
            notes += _notes_on_changes(rewrite.narrow, rewrite.changes)
        else:
            update = StoreUpdate(plan, whole_store, replacing=overwrite)
            rows += _remaining_rows(update, retrying=retrying)
            notes += _notes_on_existing_store(update, retrying=retrying, allow_mixed=allow_mixed)
            hint = idle_gpu_hint(plan) if is_local and not update.existing else None
            if hint:
                notes.append(hint)
    except (InputError, DamagedStoreError) as error:
        notes = [f"A real run would be refused: {error}"]
    return "\n\n".join([format_table(rows, left=2), *plan.caveats, *notes])


def _remaining_rows(update: StoreUpdate, *, retrying: bool) -> list[list[str]]:
    """Return the row that says what is still to run, or no row if the store has nothing of the sweep."""
    work = Workload.of(update, retrying=retrying)
    if update.existing and (work.simulations or update.changes):
        update.metadata_files()  # only to refuse a store that cannot take this sweep
    stored_simulations = work.requested - work.simulations
    if not stored_simulations:
        return []
    remaining = _describe_remaining(work, is_lower_bound=bool(update.requested_plan.sweep.until))
    return [["still to run", f"{remaining}: the store has {stored_simulations:,}"]]


def _size_and_cost_rows(plan: Plan, backend: Backend, workers: int | None) -> list[list[str]]:
    """Return the rows of the table that do not depend on what the store holds. Each has a label and a text."""
    sweep = plan.sweep
    up_to = "up to " if sweep.until else ""
    rows = [
        ["model", f"{sweep.model.name}, with seed {sweep.seed}"],
        ["points", f"{math.prod(sweep.shape):,}"],
    ]
    for axis in sweep.axes:
        rows.append([f"  {axis.name}", format_list(axis.values)])
        rows += [[f"    with {name}", format_list(values)] for name, values in axis.tied.items()]
    share = 1.0  # of the plan's simulations, which the estimates below are for
    if sweep.find:
        values = len(sweep.find.values)
        searches = math.prod(len(axis.values) for axis in sweep.axes if axis.name != sweep.find.axis)
        usual_most = searches * usual_most_replicates(values, sweep.replicates)
        share = usual_most / plan.simulations
        up_to = "usually up to "
        rows.append(["replicates", f"up to {sweep.replicates:,} at a point, and usually up to {usual_most:,} in all"])
        visits = f"each runs about {usual_visits(values)} of the {format_count(values, 'value')}"
        rows.append(["find", f"{sweep.find}, in {format_count(searches, 'search')}; {visits}"])
    else:
        rows.append(["replicates", f"{up_to}{sweep.replicates:,} at each point, {plan.simulations:,} in all"])
    if sweep.until:
        first_checkpoint = sweep.until.rule.checkpoints[0]
        rows.append(["until", f"{sweep.until}; first checkpoint at {first_checkpoint.replicates}"])
    rows.append(["outputs", ", ".join(output.name for output in sweep.outputs)])

    cores = min(workers or CPU_COUNT, len(plan.grid))  # a block runs on one core, so further cores would be idle
    seconds = share * plan.seconds
    wall_time = f"{format_duration(seconds / cores)} on {format_count(cores, 'core')}"
    if sweep.device == GPU:
        rows.append(["device", "a GPU, which only a real run checks, and whose time is not estimated"])
    else:
        rows.append(["CPU time", f"{up_to}roughly {format_duration(seconds)}, or {wall_time}"])
    rows.append(["store", f"{backend}, {up_to}roughly {format_bytes(share * estimate_store_bytes(plan))}"])
    return rows


def _describe_remaining(work: Workload, *, is_lower_bound: bool) -> str:
    """Return how many simulations the store lacks, and their CPU time. With `until`, that is a lower bound."""
    if not work.simulations:
        return "none"
    at_least = "at least " if is_lower_bound else ""
    if work.plan.sweep.device == GPU:
        return f"{at_least}{work.simulations:,}"
    return f"{at_least}{work.simulations:,}, in roughly {format_duration(work.seconds)} of CPU time"


def _notes_on_existing_store(update: StoreUpdate, *, retrying: bool, allow_mixed: bool) -> list[str]:
    """Return a note if the store would be replaced, or was made with other code or data. Otherwise return no note."""
    if update.replaced:
        return [f"A real run would delete the results in {update.backend}, and replace them."]
    if update.existing and update.hardware_changes:
        compare_hardware(update, allow_mixed=allow_mixed, retrying=retrying)  # only to refuse another device
        if has_other_device(update.existing, update.requested_plan, retrying=retrying):
            return [f"{update.backend} was computed on {describe_hardware(update.existing.hardware_by_version)}."]
        return []
    return _notes_on_changes(update, update.changes)


def _notes_on_changes(update: StoreUpdate, phrases: list[str]) -> list[str]:
    """Return a note on what a run would do about these changes of code or data, if there are any."""
    if not (update.existing and phrases):
        return []
    changes = describe_changes(phrases)
    if declares_new_results(update.existing, update.merged_plan):
        return [f"A real run would be refused without --overwrite or --allow-mixed: {changes}."]
    return [f"A real run would first compute a few stored replicates again, and go on only if they agree: {changes}."]
