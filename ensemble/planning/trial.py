"""The trial: a few replicates that run in this process before a sweep, to learn what its model does not declare.

It finds the outputs of a plain function, the time of a replicate, and the usual lengths of ragged dimensions. Its
values are never saved.
"""

import bdb
import dataclasses
import logging
import math
import signal
import threading
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.planning.blocks import ReplicateIndex
from crowdsweep.ensemble.planning.checking.axes import CASE, SAMPLE
from crowdsweep.ensemble.planning.checking.sweep import Sweep, Trial, TriedReplicate, check_max_lengths, with_recording
from crowdsweep.ensemble.planning.gpu import cores_per_worker
from crowdsweep.ensemble.planning.provenance.current import code_digests
from crowdsweep.ensemble.text import format_settings
from crowdsweep.errors import InputError, SimulationError
from crowdsweep.messages import describe_exception, did_you_mean
from crowdsweep.models.api.devices import GPU
from crowdsweep.models.api.model import Model, batch_size_of
from crowdsweep.models.api.outputs import Output, dimensions_of
from crowdsweep.models.api.replicate import one_thread, ragged_lengths, run_replicate
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.batches import run_alone
from crowdsweep.models.loading.function_model import FunctionModel, with_outputs
from crowdsweep.models.loading.function_outputs import INDEX_SUFFIX, declare_outputs, output_values, stored_maximum
from crowdsweep.models.loading.function_results import FunctionResult

logger = logging.getLogger(__name__)

# A trial ends after this many replicates have succeeded, or this many have been tried.
WANTED_SUCCESSES = 3
MAX_ATTEMPTS = 10

# A replicate that takes longer is not compiling, and is a block by itself. So more replicates would add nothing.
LONG_SECONDS = 30.0

# A measured time is rounded to a power of this, so that one sweep usually gets the same blocks in every run.
TIME_STEP_FACTOR = 4

# A ragged dimension gets room for this many times the longest result of the trial, and at least for `MIN_USUAL_LENGTH`.
LENGTH_MARGIN = 2
MIN_USUAL_LENGTH = 256

# A model that does not declare its cost is taken to need this many seconds for a full batch on a GPU.
ASSUMED_BATCH_SECONDS = 1.0


class EarlierRun(NamedTuple):
    """What the store that a sweep goes into knows already about the same model."""

    sweep: dict[str, Any]  # as the store has it
    outputs: tuple[Output, ...]  # as a function would declare them; empty for a class
    code: dict[str, str]  # the digests of the model's code
    trial: Trial  # with a rough time, from the size of the store's blocks


class _Attempt(NamedTuple):
    """One replicate of a trial that has succeeded."""

    replicate: ReplicateIndex
    seconds: float
    lengths: dict[str, int]  # of the dimensions that may be ragged
    result: FunctionResult | None  # None for a class


def needs_trial(sweep: Sweep) -> bool:
    """Return whether a sweep cannot be cut into blocks from its model's declarations alone."""
    return sweep.model.cost is Model.cost or any(dimension.ragged for dimension in dimensions_of(sweep.outputs))


def with_trial(sweep: Sweep, content: Mapping[str, Any], earlier: EarlierRun | None) -> Sweep:
    """Return the sweep with the findings of a trial. For a function, those include its outputs.

    `content` is the sweep as it was given. Nothing is run if an earlier run of the same code has the answers.
    """
    model = sweep.model
    stated_lengths = check_max_lengths(content.get("max_lengths"), model)
    if sweep.device == GPU:
        return dataclasses.replace(sweep, trial=_assumed_trial(sweep))
    if earlier and _is_answered_by(earlier, sweep, content, stated_lengths):
        logger.info("The store knows what a trial of %s would find", model.name)
        if issubclass(model, FunctionModel):
            sweep = with_recording(dataclasses.replace(sweep, model=with_outputs(model, earlier.outputs)), content)
        return dataclasses.replace(sweep, trial=earlier.trial)

    attempts = _run_attempts(sweep)
    if issubclass(model, FunctionModel):
        results = [attempt.result for attempt in attempts if attempt.result]
        outputs = declare_outputs(results, stated_lengths, earlier.outputs if earlier else ())
        _check_stated_dimensions(model, attempts, stated_lengths)
        _check_lengths_are_stated(model, attempts, {*stated_lengths, *(earlier.trial.usual_lengths if earlier else ())})
        sweep = with_recording(dataclasses.replace(sweep, model=with_outputs(model, outputs)), content)

    usual_lengths = {}
    for dimension in dimensions_of(sweep.outputs):
        if dimension.ragged:
            names = (dimension.name, dimension.name.removesuffix(INDEX_SUFFIX))
            longest = max(attempt.lengths.get(name, 0) for attempt in attempts for name in names)
            usual_lengths[dimension.name] = max(LENGTH_MARGIN * longest, MIN_USUAL_LENGTH)
    return dataclasses.replace(
        sweep, trial=Trial(_rounded_seconds(attempts), usual_lengths, _tried_replicate(sweep, attempts[-1]))
    )


def _assumed_trial(sweep: Sweep) -> Trial:
    """Return what stands in for the trial of a sweep on a GPU. The driver may have no card, and must not fill one."""
    batch_size = batch_size_of(sweep.model, GPU) or 1
    return Trial(cores_per_worker(GPU) * ASSUMED_BATCH_SECONDS / batch_size, usual_lengths={})


def _is_answered_by(
    earlier: EarlierRun, sweep: Sweep, content: Mapping[str, Any], stated_lengths: Mapping[str, int]
) -> bool:
    """Return whether the store has the same code, and all the points, outputs and maxima that the sweep asks for."""
    stored_labels = earlier.sweep["sweep"] | {CASE: earlier.sweep.get("cases", ())}
    for axis in sweep.axes:
        if axis.name != SAMPLE and not set(axis.values) <= set(stored_labels.get(axis.name, ())):
            return False

    maxima = {dimension.name: stored_maximum(dimension) for dimension in dimensions_of(earlier.outputs)}
    for name, length in stated_lengths.items():
        if length > maxima.get(name, maxima.get(name + INDEX_SUFFIX, 0)):
            return False
    record = content.get("record") or ()
    named = record if isinstance(record, list | tuple) else [record]
    if any(name not in earlier.sweep["record"] for name in named):
        return False
    return earlier.code == code_digests(sweep.model)


def _run_attempts(sweep: Sweep) -> list[_Attempt]:
    """Run the trial's replicates, and return those that succeed. Raise InputError if none does."""
    attempts: list[_Attempt] = []
    failures: list[tuple[ReplicateIndex, BaseException]] = []
    for index in _indices_to_try(sweep):
        point = sweep.point(index[:-1])
        try:
            with one_thread(), _time_limit(sweep.timeout):
                attempts.append(_attempt(sweep, sweep.model(point), index))
        except bdb.BdbQuit:  # The user has left the debugger.
            raise KeyboardInterrupt from None
        except (Exception, SystemExit) as error:
            failures.append((index, error))
            continue
        is_long = attempts[-1].seconds > LONG_SECONDS and not attempts[-1].lengths
        if len(attempts) == WANTED_SUCCESSES or is_long:
            break

    if not attempts:
        index, first_error = failures[0]
        labels = _labels_at(sweep, index)
        raise InputError(
            f"{sweep.model.name} failed in each replicate of its trial, so nothing was started. With "
            f"{format_settings(labels | {'replicate': index[-1]})}: {describe_exception(first_error)}\n"
            "`crowdsweep.models.simulate` runs one replicate, and shows the traceback.",
            ("model",),
        ) from first_error
    return attempts


def _indices_to_try(sweep: Sweep) -> list[ReplicateIndex]:
    """Return the first point, the last, and the first again, each with another replicate.

    Those that follow stand in for failures. They go from the last point down, since that often has the longest results.
    """
    last = math.prod(sweep.shape) - 1
    ends = [0, last, 0, last, last]
    between = np.linspace(last, 0, MAX_ATTEMPTS - len(ends) + 2).round().astype(int).tolist()[1:-1]
    indices = []
    for attempt, flat_index in enumerate(ends + between):
        point_index = np.unravel_index(flat_index, sweep.shape) if sweep.shape else ()
        indices.append((*map(int, point_index), attempt % sweep.replicates))
    return list(dict.fromkeys(indices))


def _attempt(sweep: Sweep, model: Model, index: ReplicateIndex) -> _Attempt:
    """Run and time one replicate of a model that is prepared for its point."""
    stream = Stream(sweep.seed, index[-1])
    started_at = time.perf_counter()
    if isinstance(model, FunctionModel):
        result = model.call(stream)
        return _Attempt(index, time.perf_counter() - started_at, result.lengths, result)
    if batch_size_of(sweep.model, sweep.device):
        values = run_alone(sweep.model, sweep.point(index[:-1]), stream, sweep.outputs, sweep.device)
    else:
        values = run_replicate(model, sweep.point(index[:-1]), stream, sweep.outputs)
    return _Attempt(index, time.perf_counter() - started_at, ragged_lengths(sweep.outputs, values), None)


@contextmanager
def _time_limit(seconds: float | None) -> Iterator[None]:
    """Raise TimeoutError in a `with` block that takes too long. Compiled code is not interrupted."""
    if seconds is None or threading.current_thread() is not threading.main_thread():
        yield
        return

    def on_alarm(*_: object) -> None:
        """Interrupt the replicate."""
        raise TimeoutError(f"it passed the timeout of {seconds:g} s")

    previous_handler = signal.signal(signal.SIGALRM, on_alarm)
    # A sweep's timeout does not count the time for compiling, which is hard to tell apart here.
    signal.setitimer(signal.ITIMER_REAL, seconds + LONG_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous_handler or signal.SIG_DFL)


def _check_stated_dimensions(model: type[Model], attempts: list[_Attempt], stated: Collection[str]) -> None:
    """Raise InputError if `max_lengths` names a dimension that the function's result lacks."""
    names = dict.fromkeys(name for attempt in attempts for name in attempt.lengths)
    for name in stated:
        if name not in names and name.removesuffix(INDEX_SUFFIX) not in names:
            hint = did_you_mean(name, names) or f" It has: {', '.join(names) or 'none'}."
            raise InputError(f'the result of {model.name} has no dimension "{name}".{hint}', ("max_lengths", name))


def _check_lengths_are_stated(model: type[Model], attempts: list[_Attempt], stated: Collection[str]) -> None:
    """Raise InputError if a length varies between the replicates of one point, and has no stated maximum."""
    first = attempts[0]
    for other in attempts[1:]:
        for name, length in first.lengths.items():
            other_length = other.lengths.get(name, length)
            is_stated = name in stated or name + INDEX_SUFFIX in stated
            if other.replicate[:-1] == first.replicate[:-1] and other_length != length and not is_stated:
                raise InputError(
                    f"{model.name} returned {length:,} values along {name} in one replicate, and {other_length:,} in "
                    "another. State the most that there can be. A generous maximum costs nothing:\n"
                    f'  "max_lengths": {{"{name}": {10 * max(length, other_length)}}}',
                    ("model",),
                )


def _tried_replicate(sweep: Sweep, attempt: _Attempt) -> TriedReplicate | None:
    """Return the sums of a function's outputs in one replicate of its trial, or None if there are none."""
    if attempt.result is None:
        return None
    try:
        values = output_values(attempt.result, sweep.model.outputs)
    except SimulationError:
        return None
    sums = {name: absolute_sum(values[name]) for name in sweep.record if name in values}
    return TriedReplicate(_labels_at(sweep, attempt.replicate), attempt.replicate[-1], sums)


def _labels_at(sweep: Sweep, index: ReplicateIndex) -> dict[str, Any]:
    """Return the label of a replicate's point on each axis."""
    return {axis.name: axis.values[i] for axis, i in zip(sweep.axes, index[:-1], strict=True)}


def absolute_sum(values: NDArray[Any]) -> float:
    """Return the sum of the absolute values. A plain sum may be near 0, and would then depend on their order."""
    return float(np.nansum(np.abs(values), dtype=np.float64))


def _rounded_seconds(attempts: list[_Attempt]) -> float:
    """Return the time of the slowest replicate. The first may include compiling, so it counts only if alone."""
    seconds = max(attempt.seconds for attempt in attempts[1:] or attempts)
    return float(TIME_STEP_FACTOR ** round(math.log(max(seconds, 1e-9), TIME_STEP_FACTOR)))
