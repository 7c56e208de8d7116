"""Computing a store's `summary` and `effects` again from its replicates, in this process."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from crowdsweep.ensemble.analyst import reduce_all
from crowdsweep.ensemble.reducers import REDUCERS
from crowdsweep.ensemble.store import Store


@contextmanager
def summarized(path: Path) -> Iterator[tuple[Store, bool]]:
    """The store with fresh figures, and whether they are saved in it.

    They are not if the store is read-only, or if a run is going on, whose final figures they could replace.
    """
    store = Store(path)
    with ExitStack() as stack:
        try:
            stack.enter_context(store.figures_lock().acquire(blocking=False))
            store, saved = Store(path, writable=True), True
        except OSError:  # filelock's Timeout is one
            store.divert_figures(Path(stack.enter_context(TemporaryDirectory())))
            saved = False
        for reducer in REDUCERS:
            reduce_all(reducer(store), store.grid.rounds)
        yield store, saved
