"""Computing a store's `summary` and `effects` again from its replicates, in this process."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import reduce
from itertools import groupby, starmap
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from rich.console import Console
from rich.progress import track

from crowdsweep.ensemble.analyst import Reducer
from crowdsweep.ensemble.blocks import Block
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
        blocks = store.marked("done").keys() | store.marked("failed").keys()
        for reducer in REDUCERS:
            _reduce(reducer(store), blocks)
        yield store, saved


def _reduce(reducer: Reducer[Any], blocks: Iterable[Block]) -> None:
    """What an analyst would write, one group at a time. Rounds in which nothing ran add nothing, and are skipped."""
    turns: list[set[int]] = [{0} for _ in range(reducer.groups)]
    for block in blocks:
        turns[reducer.group_of(block)].add(block.round)
    parts = [(group, turn) for group in range(reducer.groups) for turn in sorted(turns[group])]
    shown = track(parts, "Summarising", console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty())
    for group, its_parts in groupby(shown, key=lambda part: part[0]):
        reducer.write(group, reduce(reducer.merge, starmap(reducer.reduce, its_parts)))
