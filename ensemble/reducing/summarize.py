"""Computing a store's `summary` and `effects` again from its replicates, in this process."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from crowdsweep.ensemble.planning.blocks import Block
from crowdsweep.ensemble.progress import tracked
from crowdsweep.ensemble.reducing.analyst import Part, Reducer, Reduction
from crowdsweep.ensemble.reducing.reducers import REDUCERS
from crowdsweep.ensemble.storage.claim import claim
from crowdsweep.ensemble.storage.lease import InUseError
from crowdsweep.ensemble.storage.location import Where
from crowdsweep.ensemble.stores.store import Store
from crowdsweep.models.errors import RunError


@contextmanager
def summarized(where: Where) -> Iterator[tuple[Store, bool]]:
    """The store with fresh figures, and whether they are saved in it.

    They are not if the store cannot be written to, or if a run is going on, whose final figures they could replace.
    """
    store = Store(where)
    with ExitStack() as stack:
        try:
            store = Store(store.path, stack.enter_context(claim(store.path, local_writers=True, wait=False)))
        except (InUseError, RunError):
            store.divert_figures(Path(stack.enter_context(TemporaryDirectory())))
        summarize(store)
        yield store, store.lease is not None


def summarize(store: Store) -> None:
    blocks = store.marked("done").keys() | store.marked("failed").keys()
    for reducer in REDUCERS:
        _reduce(reducer(store), store, blocks)


def _reduce(reducer: Reducer[Any], store: Store, blocks: Iterable[Block]) -> None:
    """What an analyst would write, one group at a time. Rounds that add nothing are skipped."""
    turns: list[set[int]] = [{0} for _ in range(reducer.groups)]
    for (group, turn), boxes in Counter((reducer.group_of(box), turn) for box, turn in blocks).items():
        if boxes == store.grid.boxes // reducer.groups:
            turns[group].add(turn)
    parts = [Part(group, turn, turn == its[-1]) for group, its in enumerate(map(sorted, turns)) for turn in its]
    Reduction(reducer, store).feed(tracked(parts, "Summarising"))
