"""Deciding whether a run may add to a store, once the code, data or libraries that made the store have changed."""

import logging
from collections.abc import Callable
from typing import NamedTuple

from crowdsweep.ensemble.planning.plan import Plan
from crowdsweep.ensemble.planning.provenance.current import Provenance
from crowdsweep.ensemble.preparing.spot_check import choose_replicates
from crowdsweep.ensemble.store.provenance.record import changed_files, describe_changes
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.text import format_count, format_settings
from crowdsweep.ensemble.workers.recompute import Difference, StoredDigests
from crowdsweep.errors import InputError
from crowdsweep.models.loading.registry import MODELS

logger = logging.getLogger(__name__)

UNREPEATABLE_ADVICE = (
    "The model gives other values each time, so a change to it cannot be checked. "
    "Take all its random numbers from `stream`."
)

# Simulates stored replicates of a plan again, and returns one that differs from its digest, if any.
Recompute = Callable[[Plan, StoredDigests], Difference | None]


class Comparison(NamedTuple):
    """The outcome of comparing a store's results with what the model gives at present."""

    changes: list[str]  # a phrase for each change of code, data or libraries since the store was written
    compared: int = 0  # how many stored replicates were chosen to be simulated again
    difference: str = ""  # a text that says how the results differ, or empty if no difference was seen
    is_repeatable: bool = True  # False if the model was seen to give two results for one replicate
    is_on_other_hardware: bool = False  # True if nothing was compared, since another device or card made the store

    @property
    def same_results(self) -> bool:
        """Whether the store may record the present code, data and hardware as those that give its results."""
        return not self.difference and not self.is_on_other_hardware

    def refusal(self, store: Store) -> InputError:
        """Return the error that refuses to add to a store whose results differ."""
        holds = "holds" if self.is_repeatable else "may hold"
        remedy = "Undo that change, or choose" if self.is_repeatable else "Choose"
        causes = "other code or data, or of another card" if store.has_gpu_version else "other code or data"
        return InputError(
            f"{store.backend} {holds} results of {causes}: {describe_changes(self.changes)}.\n"
            f"{self.difference}\n{remedy} another place for the output. Or give `run` one of these:\n"
            "  --overwrite    (overwrite=True)    replaces the store\n"
            "  --allow-mixed  (allow_mixed=True)  keeps its results, adds new ones, and records the mixture"
        )

    def describe_agreement(self, store: Store) -> str:
        """Return the message that tells the user that the changes did not alter the compared replicates."""
        return (
            f"Checked {store.backend}, since {describe_changes(self.changes)}. "
            f"Computed again, {format_count(self.compared, 'stored replicate')} gave the same values."
        )


def compare_with_store(
    store: Store, plan: Plan, provenance: Provenance, changes: list[str], recompute: Recompute
) -> Comparison:
    """Find out whether these changes alter the store's results, by simulating a few stored replicates again.

    `provenance` describes the present code, data and libraries. Nothing is simulated if there are no changes, if the
    model declares new results, or if the store has no replicate to compare with. In that last case, the outcome has no
    `difference`.
    """
    if not changes:
        return Comparison(changes)
    if declares_new_results(store, plan):
        return Comparison(changes, difference="A model's revision says that its results differ.")
    digests = choose_replicates(store, plan, changed_files(store, provenance))
    difference = recompute(plan, digests) if digests else None
    logger.info("Compared %d stored replicates after %s: %s", len(digests), changes, difference or "no difference")
    if difference is None:
        return Comparison(changes, compared=len(digests))
    return Comparison(
        changes=changes,
        compared=len(digests),
        difference=_describe_difference(store, difference),
        is_repeatable=difference.is_repeatable,
    )


def declares_new_results(store: Store, plan: Plan) -> bool:
    """Return whether the model is a user's own, and has another revision than the store records.

    Its results then count as different, without any comparison. That does not hold for a built-in model, since its new
    revision may concern only points that the store lacks.
    """
    has_new_revision = store.attributes["model_revision"] != plan.revision
    return bool(has_new_revision and plan.sweep.model not in MODELS.values())


def _describe_difference(store: Store, difference: Difference) -> str:
    """Return the sentences that say which replicate differs, how it differs, and what the reason may be."""
    subject = "A stored replicate"
    if difference.replicate is not None:
        point = store.labels_at(difference.replicate[:-1])
        subject = f"The stored result for {format_settings(point | {'replicate': difference.replicate[-1]})}"
    remark = f"Another kind of {store.hardware.device.upper()} can cause that too."
    if not difference.is_repeatable:
        remark = UNREPEATABLE_ADVICE
    return f"{subject} was computed again, and {difference.description}. {remark}"
