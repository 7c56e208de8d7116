"""Overlapping requests to a bucket, each of which is mostly a wait."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from functools import partial
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_background(action: Callable[[], Result]) -> Future[Result]:
    """Not in an executor, whose threads Python waits for at its exit: in an outage, that would defy Ctrl-C."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(action())
        except BaseException as error:
            future.set_exception(error)

    future.set_running_or_notify_cancel()
    threading.Thread(target=run, daemon=True).start()
    return future


def overlapped(function: Callable[[Item], Result], items: Iterable[Item], at_once: int) -> Iterator[Result]:
    """As `map`, in order too, but this many ahead."""
    if at_once <= 1:
        yield from map(function, items)
        return
    begun: deque[Future[Result]] = deque()
    for item in items:
        begun.append(in_background(partial(function, item)))
        if len(begun) == at_once:
            yield begun.popleft().result()
    while begun:
        yield begun.popleft().result()


def do_all(function: Callable[[Item], object], items: Iterable[Item], at_once: int) -> None:
    deque(overlapped(function, items, at_once), maxlen=0)
