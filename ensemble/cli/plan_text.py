"""What `crowdsweep run --dry-run` prints: the size and the cost of a sweep, and what a real run would do."""

import math

from dask.system import CPU_COUNT

from crowdsweep.ensemble.backends.backend import Backend
from crowdsweep.ensemble.planning.plan import Plan
from crowdsweep.ensemble.preparing.code_check import declares_new_results
from crowdsweep.ensemble.scheduling.workload import Workload
from crowdsweep.ensemble.store.growth.update import StoreUpdate
from crowdsweep.ensemble.store.provenance.record import describe_changes
from crowdsweep.ensemble.store.writing.layout import build_metadata, estimate_store_bytes
from crowdsweep.ensemble.text import format_bytes, format_count, format_duration, format_list, format_table
from crowdsweep.errors import DamagedStoreError, InputError


def describe_plan(plan: Plan, backend: Backend, workers: int | None, *, retrying: bool, overwrite: bool = False) -> str:
    """Return a table of a plan's size and cost, the model's caveats, and what a run would do to an existing store.

    Nothing is written. If a real run would refuse the store, the text says so, and no error is raised.
    """
    build_metadata(plan)  # only to refuse names that clash in the store
    rows = _size_and_cost_rows(plan, backend, workers)
    try:
        update = StoreUpdate(plan, backend, replacing=overwrite)
        work = Workload.of(update, retrying=retrying)
        if update.existing and (work.simulations or update.changes):
            update.metadata_files()  # only to refuse a store that cannot take this sweep
    except (InputError, DamagedStoreError) as error:
        notes = [f"A real run would be refused: {error}"]
    else:
        stored_simulations = work.requested - work.simulations
        if stored_simulations:
            remaining = _describe_remaining(work, is_lower_bound=bool(plan.sweep.until))
            rows.append(["still to run", f"{remaining}: the store has {stored_simulations:,}"])
        notes = _notes_on_existing_store(update)
    return "\n\n".join([format_table(rows, left=2), *plan.caveats, *notes])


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
    rows.append(["replicates", f"{up_to}{sweep.replicates:,} at each point, {plan.simulations:,} in all"])
    if sweep.until:
        first_checkpoint = sweep.until.rule.checkpoints[0]
        rows.append(["until", f"{sweep.until}; first checkpoint at {first_checkpoint.replicates}"])
    rows.append(["outputs", ", ".join(output.name for output in sweep.outputs)])

    cores = min(workers or CPU_COUNT, len(plan.grid))  # a block runs on one core, so further cores would be idle
    wall_time = f"{format_duration(plan.seconds / cores)} on {format_count(cores, 'core')}"
    rows.append(["CPU time", f"{up_to}roughly {format_duration(plan.seconds)}, or {wall_time}"])
    rows.append(["store", f"{backend}, {up_to}roughly {format_bytes(estimate_store_bytes(plan))}"])
    return rows


def _describe_remaining(work: Workload, *, is_lower_bound: bool) -> str:
    """Return how many simulations the store lacks, and their CPU time. With `until`, that is a lower bound."""
    if not work.simulations:
        return "none"
    at_least = "at least " if is_lower_bound else ""
    return f"{at_least}{work.simulations:,}, in roughly {format_duration(work.seconds)} of CPU time"


def _notes_on_existing_store(update: StoreUpdate) -> list[str]:
    """Return a note if the store would be replaced, or was made with other code or data. Otherwise return no note."""
    if update.replaced:
        return [f"A real run would delete the results in {update.backend}, and replace them."]
    if not (update.existing and update.changes):
        return []
    changes = describe_changes(update.changes)
    if declares_new_results(update.existing, update.merged_plan):
        return [f"A real run would be refused without --overwrite or --allow-mixed: {changes}."]
    return [f"A real run would first compute a few stored replicates again, and go on only if they agree: {changes}."]
