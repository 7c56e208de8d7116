"""What a sweep would do and cost, as text."""

import math

from dask.system import CPU_COUNT

from crowdsweep.ensemble.backends.location import Backend
from crowdsweep.ensemble.planning.plan import Plan
from crowdsweep.ensemble.preparing.code_check import is_declared_different
from crowdsweep.ensemble.scheduling.work import Work
from crowdsweep.ensemble.store.fit import Fit
from crowdsweep.ensemble.store.record import describe_changes
from crowdsweep.ensemble.store.schema import estimate_bytes, lay_out
from crowdsweep.ensemble.text import counted, duration, listed, size, table
from crowdsweep.errors import DamagedStoreError, InputError


def describe_plan(plan: Plan, path: Backend, workers: int | None, *, retrying: bool, overwrite: bool = False) -> str:
    lay_out(plan)  # which refuses names that clash
    sweep, cores = plan.sweep, min(workers or CPU_COUNT, len(plan.grid))
    bound = "up to " * bool(sweep.until)
    rows = [
        ["model", f"{sweep.model.name}, with seed {sweep.seed}"],
        ["points", f"{math.prod(sweep.shape):,}"],
        *([f"  {axis.name}", listed(axis.values)] for axis in sweep.axes),
        ["replicates", f"{bound}{sweep.replicates:,} at each point, {plan.simulations:,} in all"],
        *([["until", f"{sweep.until}; first judged at {sweep.until.rule.looks[0].replicates}"]] if sweep.until else []),
        ["outputs", ", ".join(output.name for output in sweep.outputs)],
        [
            "CPU time",
            f"{bound}roughly {duration(plan.seconds)}, or {duration(plan.seconds / cores)} on {counted(cores, 'core')}",
        ],
        ["store", f"{path}, {bound}roughly {size(estimate_bytes(plan))}"],
    ]
    try:
        fit = Fit(plan, path, replacing=overwrite)
        work = Work.of(fit, retrying=retrying)
        if fit.existing and (work.simulations or fit.changes):
            fit.files()
    except (InputError, DamagedStoreError) as error:
        return "\n\n".join([table(rows, left=2), *plan.caveats, f"A real run would be refused: {error}"])
    if kept := work.asked - work.simulations:
        rest = f"{work.simulations:,}, in roughly {duration(work.seconds)} of CPU time" if work.simulations else "none"
        rows.append(["still to run", f"{'at least ' * bool(bound and work.simulations)}{rest}: the store has {kept:,}"])
    return "\n\n".join([table(rows, left=2), *plan.caveats, *_about_changes(fit)])


def _about_changes(fit: Fit) -> list[str]:
    if fit.replaced:
        return [f"A real run would delete the results in {fit.backend}, and replace them."]
    if not (fit.existing and fit.changes):
        return []
    changes = describe_changes(fit.changes)
    if is_declared_different(fit.existing, fit.whole):
        return [f"A real run would be refused without --overwrite or --allow-mixed: {changes}."]
    return [f"A real run would first compute a few stored replicates again, and go on only if they agree: {changes}."]
