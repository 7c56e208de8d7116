"""Making several calls at the same time, in threads. This pays for requests to a bucket, which are mostly waiting."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from functools import partial
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def run_in_background(action: Callable[[], Result]) -> Future[Result]:
    """Start `action` in a new daemon thread, and return a future for its result or its exception.

    A `ThreadPoolExecutor` would not do. Python waits for its threads at exit, so during an outage, Ctrl-C could
    not end a run.
    """
    future: Future[Result] = Future()

    def run() -> None:
        """Call the action, and put its outcome into the future."""
        try:
            future.set_result(action())
        except BaseException as error:
            future.set_exception(error)

    future.set_running_or_notify_cancel()
    threading.Thread(target=run, daemon=True).start()
    return future


def map_concurrently(function: Callable[[Item], Result], items: Iterable[Item], at_once: int) -> Iterator[Result]:
    """Yield `function(item)` for each item, in the items' order, with up to `at_once` calls running together."""
    if at_once <= 1:
        yield from map(function, items)
        return
    running: deque[Future[Result]] = deque()
    for item in items:
        running.append(run_in_background(partial(function, item)))
        if len(running) == at_once:
            yield running.popleft().result()
    while running:
        yield running.popleft().result()


def run_concurrently(function: Callable[[Item], object], items: Iterable[Item], at_once: int) -> None:
    """Call `function(item)` for each item, up to `at_once` at the same time, and return when all calls have ended.

    If a call fails, its exception is raised without waiting for the later calls that have begun. Those run on.
    """
    for _ in map_concurrently(function, items, at_once):
        pass
