"""Running several replicates of a model in one call, on either device, so that a fault costs only its own replicate."""

import bdb
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crowdsweep.errors import CardFaultError, OutputError
from crowdsweep.messages import describe_exception
from crowdsweep.models.api.devices import GPU
from crowdsweep.models.api.model import Model, batch_size_of, copied_result, release_memory, simulate_in_turn
from crowdsweep.models.api.outputs import Output
from crowdsweep.models.api.parameters import Parameters
from crowdsweep.models.api.replicate import checked_results, run_replicate
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.numerics.cuda.card import is_card_working
from crowdsweep.models.numerics.cuda.pipeline import Pipeline

# The checked outputs of one replicate, or the exception with which it failed.
Outcome = dict[str, NDArray[Any]] | BaseException


def run_alone(
    model: type[Model], point: Parameters, stream: Stream, outputs: tuple[Output, ...], device: str
) -> dict[str, NDArray[Any]]:
    """Simulate one replicate as a sweep on this device would, and return its checked outputs, or raise its exception.

    The exception keeps the model's variables, for a debugger. Call this inside `with one_thread():`.
    """
    if not batch_size_of(model, device):
        return run_replicate(model(point), point, stream, outputs)
    try:
        results = list(_call_model(model, [point], [stream], outputs, device))
    except Exception as error:
        _check_card_still_works(device, error)
        raise
    return results_or_raise(_checked(model, results.pop(), point, outputs, device))


def results_or_raise(outcome: Outcome) -> dict[str, NDArray[Any]]:
    """Return the outputs of a replicate that has succeeded, or raise the exception of one that has failed."""
    if not isinstance(outcome, BaseException):
        return outcome
    try:
        raise outcome
    finally:
        del outcome  # Otherwise it refers to itself, and keeps the model's arrays until the garbage is collected.


def run_batch(
    model: type[Model],
    points: Sequence[Parameters],
    streams: Sequence[Stream],
    outputs: tuple[Output, ...],
    device: str,
    warn: Callable[[str], None] | None = None,
) -> Generator[list[Outcome], None, None]:
    """Yield the outcomes of the replicates in order, in lists.

    A list has all outcomes of one call of the model. If the model computes them one at a time, each list has only one.

    There may be any number of replicates, and the model need not take batches. Replicates of one point should share one
    object in `points`. If a call of the model raises an exception, its replicates are tried again in two halves, until
    the replicate that causes it is alone. Only CardFaultError is raised. Use the iterator inside `with one_thread():`,
    and close it if you do not finish it. `warn` is given a text for the user if a call fails although none of its
    replicates does.
    """
    size = batch_size_of(model, device) or max(len(points), 1)
    for first in range(0, len(points), size):
        part = slice(first, first + size)
        errors_of_calls: list[str] = []
        has_failure = False
        remaining = len(points[part])
        with closing(_run_or_split(model, points[part], streams[part], outputs, device, errors_of_calls)) as calls:
            for outcomes in calls:
                has_failure = has_failure or any(isinstance(outcome, BaseException) for outcome in outcomes)
                remaining -= len(outcomes)
                # The warning comes before the last outcomes, since the caller need not ask for anything after them.
                if warn and not remaining and errors_of_calls and not has_failure:
                    warn(
                        f"A batch of {model.name} failed, and its replicates then ran in smaller batches, which is "
                        f"slower: {errors_of_calls[0]}"
                    )
                yield outcomes


def _run_or_split(
    model: type[Model],
    points: Sequence[Parameters],
    streams: Sequence[Stream],
    outputs: tuple[Output, ...],
    device: str,
    errors_of_calls: list[str],
) -> Generator[list[Outcome], None, None]:
    """Yield the outcomes of one call of the model. If the call fails, note that, and split what is left of it."""
    finished = 0
    try:
        for outcomes in _run_call(model, points, streams, outputs, device):
            finished += len(outcomes)
            yield outcomes
        return
    except (bdb.BdbQuit, CardFaultError):
        raise
    except (Exception, SystemExit) as error:
        _check_card_still_works(device, error)
        release_memory(error)
        if len(points) == 1:
            yield [error]
            return
        errors_of_calls.append(describe_exception(error))

    middle = (finished + len(points) + 1) // 2
    for half in (slice(finished, middle), slice(middle, len(points))):
        if points[half]:
            yield from _run_or_split(model, points[half], streams[half], outputs, device, errors_of_calls)


def _run_call(
    model: type[Model],
    points: Sequence[Parameters],
    streams: Sequence[Stream],
    outputs: tuple[Output, ...],
    device: str,
) -> Iterator[list[Outcome]]:
    """Call the model once. Yield the outcomes together, or singly if it computes them while they are taken."""
    results = _call_model(model, points, streams, outputs, device)
    if not isinstance(results, list):
        for result, point in zip(results, points, strict=True):
            yield [_checked(model, result, point, outputs, device)]
        return
    for result in results:
        if isinstance(result, BaseException):
            release_memory(result)
    yield [_checked(model, result, point, outputs, device) for result, point in zip(results, points, strict=True)]


def _call_model(
    model: type[Model],
    points: Sequence[Parameters],
    streams: Sequence[Stream],
    outputs: tuple[Output, ...],
    device: str,
) -> Iterable[object]:
    """Return the model's result for each replicate. It is certain that there is one for each.

    A batch's results are copied into a list at once, since the model may write into the same arrays in its next call.
    """
    record = {output.name for output in outputs}
    if not batch_size_of(model, device):
        return simulate_in_turn(model, points, streams, record)
    subject = f"the method simulate_batch of {model.name} was given a batch of {len(points):,}"
    results: Any = model.simulate_batch(points, streams, record, device)
    if isinstance(results, Pipeline):  # It computes its results while they are taken.
        return results
    if isinstance(results, Mapping):
        arrays = {name: np.array(values, subok=True) for name, values in results.items() if name in record}
        for name, values in arrays.items():
            if values.shape[:1] != (len(points),):
                raise OutputError(f'{subject}, and returned "{name}" with shape {values.shape}.')
        return [{name: values[k] for name, values in arrays.items()} for k in range(len(points))]
    if not isinstance(results, Iterable):
        raise OutputError(f"{subject}, and returned {type(results).__name__}, not a list or a dict.")
    copies = [copied_result(result, record) for result in results]
    if len(copies) != len(points):
        raise OutputError(f"{subject}, and returned {len(copies):,} results.")
    return copies


def _checked(
    model: type[Model], result: object, point: Parameters, outputs: tuple[Output, ...], device: str
) -> Outcome:
    """Return the outcome of one replicate, from what the model gave for it."""
    if isinstance(result, BaseException):
        _check_card_still_works(device, result)
        return result
    try:
        return checked_results(model.name, result, point, outputs)
    except Exception as error:
        return error


def _check_card_still_works(device: str, error: BaseException) -> None:
    """Raise CardFaultError if an error has left the card unusable, since all later replicates would fail for that."""
    if device == GPU and not is_card_working():
        raise CardFaultError(f"the GPU stopped working after this error: {error}") from error
