"""Deciding whether a run may add to a store whose replicates were computed on another device, or on another card.

The CPU and a GPU are never compared by simulating replicates again. A few whole numbers may agree by chance, and that
says nothing about the other replicates.
"""

from crowdsweep.ensemble.planning.gpu import gpu_obstacle
from crowdsweep.ensemble.planning.plan import Plan
from crowdsweep.ensemble.preparing.code_check import Comparison
from crowdsweep.ensemble.scheduling.workload import Workload
from crowdsweep.ensemble.store.growth.update import StoreUpdate
from crowdsweep.ensemble.store.hardware import Hardware
from crowdsweep.ensemble.store.provenance.record import describe_changes, model_changes_since
from crowdsweep.ensemble.store.store import Store
from crowdsweep.errors import InputError
from crowdsweep.models.api.devices import GPU

OTHER_BITS = "A GPU's results are not the CPU's, so the two are not mixed unless you ask."


def has_other_device(store: Store, plan: Plan, *, retrying: bool = False) -> bool:
    """Return whether a store has replicates, and is of another device than the plan.

    With `retrying`, failed replicates do not count, since they will be simulated again.
    """
    if store.hardware.device == plan.sweep.device:
        return False
    return bool(store.blocks_with("done") or (store.blocks_with("failed") and not retrying))


def compare_hardware(update: StoreUpdate, *, allow_mixed: bool, retrying: bool) -> Comparison | None:
    """Return the outcome for a run on other hardware than its store's, or None if the check of changed code decides.

    That check decides for another kind of card, unless the run would add nothing and nothing else has changed. Raise
    InputError if the run may not use the store.
    """
    store = update.existing
    plan = update.requested_plan
    if not store or not update.hardware_changes:
        return None
    if store.hardware.device == plan.sweep.device:
        is_only_change = update.changes == update.hardware_changes
        if is_only_change and not update.repairing and not Workload.of(update, retrying=retrying).simulations:
            return Comparison(changes=[], is_on_other_hardware=True)
        return None

    if update.repairing:
        raise InputError(
            f"{store.backend} was computed on {store.hardware.describe()}, and --verify repairs a store only on its "
            f"own device. Run the same command with {_option_for(store)}."
        )
    if not has_other_device(store, plan, retrying=retrying):
        return None
    model_changes = model_changes_since(store, plan.sweep.model, update.merged_plan.revision, update.provenance)
    if Workload.of(update, retrying=retrying).simulations:
        if not allow_mixed:
            raise device_refusal(store, plan)
        return Comparison(update.hardware_changes + model_changes, difference=OTHER_BITS, is_on_other_hardware=True)
    if model_changes and not allow_mixed:
        raise InputError(
            f"{store.backend} may hold results of other code or data: {describe_changes(model_changes)}.\n"
            f"They were computed on {store.hardware.describe()}, so that can be checked only with "
            f"{_option_for(store)}. `crowdsweep summarize` shows the results as they are."
        )
    return Comparison(model_changes, is_on_other_hardware=True)


def device_refusal(store: Store, plan: Plan, *, may_mix: bool = True) -> InputError:
    """Return the error that refuses to run a plan into a store of another device. `may_mix` offers --allow-mixed."""
    asked = Hardware(plan.sweep.device).describe()
    reason = OTHER_BITS
    if not may_mix:
        reason = (
            "The store must be rewritten for this sweep, and its replicates can be repeated only on its own device."
        )
    lines = [f"{store.backend} was computed on {store.hardware.describe()}, and this run is on {asked}. {reason}"]

    obstacle = gpu_obstacle(plan.sweep) if store.hardware.device == GPU else ""
    if obstacle:
        lines.append(f"The store's device cannot take this sweep: {obstacle}")
    lines.append("Give `run` one of these:")
    if not obstacle:
        device = store.hardware.device
        lines.append(f'  --device {device}   (device="{device}")      goes on with the store\'s own device')
    lines.append("  --out STORE    (out=...)           keeps the store, and makes another")
    lines.append("  --overwrite    (overwrite=True)    replaces the store")
    if may_mix:
        lines.append("  --allow-mixed  (allow_mixed=True)  keeps its results, adds new ones, and records the mixture")
    return InputError("\n".join(lines))


def _option_for(store: Store) -> str:
    device = store.hardware.device
    return f'--device {device} (device="{device}")'
