"""Deciding whether a store may go on, once the code, data or libraries that made it have changed."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple

from crowdsweep.ensemble.planning.blocks import ReplicateIndex
from crowdsweep.ensemble.planning.plan import Plan
from crowdsweep.ensemble.planning.provenance import Provenance
from crowdsweep.ensemble.store.record import changed_files, describe_changes
from crowdsweep.ensemble.store.spot_check import choose_replicates
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.text import counted, settings
from crowdsweep.errors import InputError
from crowdsweep.models.loading.registry import MODELS

if TYPE_CHECKING:
    from crowdsweep.ensemble.workers.recompute import Difference

UNREPEATABLE = (
    "The model gives other values each time, so a change to it cannot be checked. "
    "Take all its random numbers from `stream`."
)

Recompute = Callable[[Plan, Mapping[ReplicateIndex, int]], "Difference | None"]


class Comparison(NamedTuple):
    """Of what a store has, with what the model gives now."""

    changes: list[str]
    compared: int = 0  # how many replicates were to be computed again
    difference: str = ""  # a sentence, unless they all agree
    is_repeatable: bool = True  # whether the model gives the same twice, as far as was seen

    def refusal(self, store: Store) -> InputError:
        holds = "holds" if self.is_repeatable else "may hold"
        remedy = "Undo that change, or choose" if self.is_repeatable else "Choose"
        return InputError(
            f"{store.backend} {holds} results of other code or data: {describe_changes(self.changes)}.\n"
            f"{self.difference}\n{remedy} another place for the output. Or give `run` one of these:\n"
            "  --overwrite    (overwrite=True)    replaces the store\n"
            "  --allow-mixed  (allow_mixed=True)  keeps its results, adds new ones, and records the mixture"
        )

    def agreement(self, store: Store) -> str:
        return (
            f"Checked {store.backend}, since {describe_changes(self.changes)}. "
            f"Computed again, {counted(self.compared, 'stored replicate')} gave the same values."
        )


def compare(store: Store, plan: Plan, now: Provenance, changes: list[str], recompute: Recompute) -> Comparison:
    """Compute a few stored replicates again, if there are changes and anything to compare with."""
    if not changes:
        return Comparison(changes)
    if is_declared_different(store, plan):
        return Comparison(changes, difference="A model's revision says that its results differ.")
    digests = choose_replicates(store, plan, changed_files(store, now))
    difference = recompute(plan, digests) if digests else None
    if difference is None:
        return Comparison(changes, len(digests))
    which = "A stored replicate"
    if difference.place is not None:
        *index, replicate = difference.place
        which = f"The stored result for {settings(store.point(tuple(index)) | {'replicate': replicate})}"
    sentences = [f"{which} was computed again, and {difference.what}."]
    if difference.is_repeatable:
        sentences.append("Another kind of CPU can cause that too.")
    else:
        sentences.append(UNREPEATABLE)
    return Comparison(changes, len(digests), " ".join(sentences), difference.is_repeatable)


def is_declared_different(store: Store, plan: Plan) -> bool:
    """A user's new revision is taken at its word. A built-in model's may concern only what the store does not have."""
    return bool(store.attributes["model_revision"] != plan.revision and plan.sweep.model not in MODELS.values())
