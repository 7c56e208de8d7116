"""How far a store has got, and which replicates failed. This module only reads, so it is safe during a run."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from keyword import iskeyword
from typing import Any

import numpy as np

from crowdsweep.analysis.statistics.stopping import OPEN
from crowdsweep.ensemble.backends.registry import lease_holder_of
from crowdsweep.ensemble.planning.blocks import Block, indices_in
from crowdsweep.ensemble.store.integrity.checks import check_store
from crowdsweep.ensemble.store.integrity.seal import altered_statistics, read_seal
from crowdsweep.ensemble.store.paths import DECISIONS, MESSAGES, NEXT_VERDICTS, VERDICTS
from crowdsweep.ensemble.store.reading.answers import describe_answers, read_answers
from crowdsweep.ensemble.store.reading.caveats import count_derived
from crowdsweep.ensemble.store.reading.searches import read_search_arrays
from crowdsweep.ensemble.store.store import Store
from crowdsweep.models.api.checks import declarations_of
from crowdsweep.models.api.devices import GPU
from crowdsweep.models.loading.registry import MODELS, described_name

MAX_LISTED_FAILURES = 100
MAX_LISTED_ANSWERS = 20


@dataclass(frozen=True)
class Failure:
    """One replicate that failed."""

    point: dict[str, Any]  # its label on each axis
    replicate: int
    message: str  # why it failed
    call: str  # Python code that runs it again, after `from crowdsweep.models import simulate`


@dataclass(frozen=True)
class Status:
    """The progress of a store. The fields are the keys of `crowdsweep status --json`."""

    store: str  # its path or URL
    model: str
    model_revision: int
    device: str  # "cpu" or "gpu"; in a mixed store, that of the latest version
    cards: list[str]  # the kinds of GPU; empty for the CPU
    points: int
    replicates: int  # at each point; with `until`, the upper limit
    total: int  # the sum of the next three, which count replicates at all points
    done: int
    failed: int
    pending: int  # with `until`, an upper limit
    running: bool  # whether a run has shown a sign of life in the last half minute
    failures: list[Failure]  # the first `MAX_LISTED_FAILURES`
    verdicts: dict[str, int]  # how many points have each verdict, or are still "open"; empty without `until`
    found: str  # the answer of `find` so far, as text; empty without `find`
    mixed: list[str]  # a sentence for each time that replicates of other code or data were allowed in
    derived: dict[str, int]  # for each derived variable, how many replicates have it


def read_checked_status(store: Store) -> Status:
    """Return the store's status, but first raise DamagedStoreError if it would count replicates that are damaged."""
    check_store(store)
    seal = read_seal(store) if store.until else None
    if seal:
        for path in altered_statistics(store, seal):
            is_used_for_status = path in (*DECISIONS, *store.answer_paths(), "summary/done", "summary/failed")
            # If the seal has changed meanwhile, a run is writing the statistics, and they are not damaged.
            if is_used_for_status and read_seal(store) == seal:
                raise store.damage_error(path, "it is missing or outdated")
    return read_status(store)


def read_status(store: Store) -> Status:
    """Return the store's status according to its flags, without a check for damage."""
    done = sum(store.count_flags_by_block("done").values())
    failed_by_block = store.count_flags_by_block("failed")
    failed = sum(failed_by_block.values())
    pending = count_pending(store, done + failed)
    return Status(
        store=str(store.backend),
        model=store.attributes["model"],
        model_revision=store.attributes["model_revision"],
        device=store.hardware.device,
        cards=list(store.hardware.cards),
        points=math.prod(store.grid.shape[:-1]),
        replicates=store.sweep["replicates"],
        total=done + failed + pending,
        done=done,
        failed=failed,
        pending=pending,
        running=lease_holder_of(store.backend).is_alive,
        failures=list(islice(_read_failures(store, sorted(failed_by_block)), MAX_LISTED_FAILURES)),
        verdicts=count_verdicts(store),
        found=describe_answers(store, read_answers(store), MAX_LISTED_ANSWERS) if store.find else "",
        mixed=store.mixtures,
        derived=count_derived(store),
    )


def count_verdicts(store: Store) -> dict[str, int]:
    """Return how many points have each verdict of `until`, or are still "open". Without `until`, this is empty."""
    if not store.until:
        return {}
    verdicts = read_search_arrays(store)[VERDICTS] if store.find else store.read(VERDICTS)
    return dict(Counter("open" if verdict == OPEN else verdict for verdict in verdicts.ravel().tolist()))


def count_pending(store: Store, finished: int) -> int:
    """Return how many replicates have yet to run, given how many are `finished`, which means done or failed.

    With `until`, this is the most that may still run at the points without a verdict, and at least one for each. With
    `find`, it is the most that the open searches may still run.
    """
    if store.find:
        return _count_pending_in_searches(store)
    if not store.until:
        return math.prod(store.grid.shape) - finished
    is_decided = store.read(VERDICTS) != OPEN
    finished_by_point = store.read("summary/done") + store.read("summary/failed")
    finished_at_open_points = finished - int(np.nansum(finished_by_point[is_decided]))
    open_points = int((~is_decided).sum())
    return max(open_points * store.until.rule.max_replicates - finished_at_open_points, open_points)


def _count_pending_in_searches(store: Store) -> int:
    """Return the replicates that the open searches would take if each of their values went to the upper limit."""
    assert store.until
    assert store.find
    arrays = read_search_arrays(store)
    is_open = arrays[NEXT_VERDICTS] == OPEN
    used_by_search = np.nansum(arrays[DECISIONS[0]], axis=store.axes.index(store.find.axis))
    most_by_search = len(store.find.values) * store.until.rule.max_replicates
    return int(np.sum(most_by_search - used_by_search, where=is_open))


def _read_failures(store: Store, blocks: list[Block]) -> Iterator[Failure]:
    """Yield each failed replicate of these blocks."""
    for block in blocks:
        region = store.grid.region(block)
        failed = store.read("failed", region)
        messages = store.read(MESSAGES, region)
        for index, has_failed, message in zip(indices_in(region), failed.flat, messages.flat, strict=True):
            if has_failed:
                point_index = index[:-1]
                replicate = index[-1]
                call = _format_simulate_call(store, store.varied_parameters_at(point_index), replicate)
                yield Failure(point=store.labels_at(point_index), replicate=replicate, message=message, call=call)


def _format_simulate_call(store: Store, varied: dict[str, Any], replicate: int) -> str:
    """Return the Python code of a call to `simulate` that runs one replicate of a stored sweep again.

    `varied` has the parameters that are not fixed. A built-in model's defaults are left out. Every text from the store
    is quoted or is a plain name, so that a store cannot put code of its own into the call.
    """
    sweep = store.sweep
    built_in = MODELS.get(sweep["model"])
    defaults = {}
    default_outputs = []
    if built_in:
        defaults = {declaration.name: declaration.default for declaration in declarations_of(built_in).values()}
        default_outputs = [output.name for output in built_in.outputs if output.default]

    arguments = {"seed": sweep["seed"], "replicate": replicate}
    extra_outputs = [name for name in sweep["record"] if name not in default_outputs]
    if extra_outputs:
        arguments["record"] = extra_outputs
    for name, value in sweep["parameters"].items():
        as_declared = tuple(value) if isinstance(value, list) else value  # JSON has turned each tuple into a list
        if as_declared != defaults.get(name):
            arguments[name] = value
    arguments |= varied
    comment = ""
    if store.hardware.device == GPU and "device" in arguments:  # That is then a parameter of the model.
        comment = "  # This uses the CPU. `crowdsweep replay --device gpu` uses the GPU."
    elif store.hardware.device == GPU:
        arguments["device"] = GPU

    keywords = ", ".join(_format_keyword(name, value) for name, value in arguments.items())
    return f"simulate({_format_model(sweep['model'])}, {keywords}){comment}"


def _format_model(reference: str) -> str:
    """Return the bare name of a model that is stored as in "class __main__.Ring", and any other reference in quotes."""
    name = described_name(reference)
    return name if name and name.isidentifier() else repr(reference)


def _format_keyword(name: str, value: Any) -> str:
    """Return `name=value`, or `**{'name': value}` if Python does not allow the name as a keyword argument."""
    if name.isidentifier() and not iskeyword(name):
        return f"{name}={value!r}"
    return "**" + repr({name: value})
