"""The actors of a run: handing blocks to whichever simulator is free, and finished blocks to the analysts."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import ray

from crowdsweep.ensemble.analyst import Analyst
from crowdsweep.ensemble.blocks import Block, Grid
from crowdsweep.ensemble.parcel import Parcel
from crowdsweep.ensemble.reducers import REDUCERS
from crowdsweep.ensemble.simulator import Simulator
from crowdsweep.models.errors import OutputError, ReducerError, RunError

# Simulators wait when the analysts are this many calls behind, which bounds the driver's memory.
BACKLOG = 10_000


def run_on_actors(parcel: Parcel, grid: Grid, path: Path, workers: int, finished: Callable[[Block, int], None]) -> Any:
    """Return the variables that the caller's reducer made."""
    # Given one core, an actor's libraries use one thread too. Analysts hold no core.
    simulator, analyst = ray.remote(num_cpus=1)(Simulator), ray.remote(num_cpus=0)(Analyst)
    shared = ray.put(parcel)
    simulators: list[Any] = [simulator.remote(shared, path) for _ in range(workers)]
    analysts: list[Any] = [analyst.remote(reducer, path) for reducer in REDUCERS]
    try:
        if parcel.reducer:
            from crowdsweep.ensemble.caller_analyst import CallerAnalyst  # slow to import

            analysts.append(ray.remote(num_cpus=0)(CallerAnalyst).remote(parcel.reducer, path, parcel.search_path))
        schedule(grid, simulators, analysts, finished)
        return ray.get(analysts[-1].result.remote()) if parcel.reducer else {}
    except ray.exceptions.RayError as error:
        cause = getattr(error, "cause", None) or str(error).strip().splitlines()[-1]
        if isinstance(cause, ReducerError):
            raise cause from None
        reason = cause if isinstance(cause, OutputError) else f"a worker failed: {cause}"
        raise RunError(f"the run stopped because {reason}\nWhat finished is kept in {path}.") from error
    finally:
        for actor in (*simulators, *analysts):
            ray.kill(actor)


def schedule(
    blocks: Iterable[Block],
    simulators: Sequence[Any],
    analysts: Sequence[Any],
    finished: Callable[[Block, int], None],
) -> None:
    """Return once every block is written and reduced. `finished` hears of each block and its failures."""
    waiting = iter(blocks)
    # An actor gets no block before it has answered, since on a busy cluster it may never get a core.
    calls: dict[Any, tuple[Any, Block | None]] = {s.ready.remote(): (s, None) for s in simulators}
    reductions: deque[Any] = deque()
    upcoming, running = next(waiting, None), 0
    while upcoming is not None or running:
        (call,), _ = ray.wait(list(calls))
        simulator, block = calls.pop(call)
        failures = ray.get(call)
        if upcoming is not None:
            calls[simulator.run.remote(upcoming)] = simulator, upcoming
            upcoming, running = next(waiting, None), running + 1
        if block is not None:
            running -= 1
            reductions.extend(analyst.take.remote(block) for analyst in analysts)
            finished(block, failures)
        while reductions and (len(reductions) > BACKLOG or ray.wait([reductions[0]], timeout=0)[0]):
            ray.get(reductions.popleft())
    ray.get(list(reductions))
