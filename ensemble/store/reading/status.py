"""How far a store has got, and what failed. It only reads, so it is safe during a run."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from keyword import iskeyword
from typing import Any

import numpy as np

from crowdsweep.analysis.statistics.stopping import OPEN
from crowdsweep.ensemble.backends.claim import holder_of
from crowdsweep.ensemble.planning.blocks import Block, indices_in
from crowdsweep.ensemble.store.integrity.checks import check_store
from crowdsweep.ensemble.store.integrity.seal import altered_statistics, read_seal
from crowdsweep.ensemble.store.reading.caveats import describe_mixtures
from crowdsweep.ensemble.store.store import MESSAGES, VERDICTS, Store
from crowdsweep.ensemble.text import counted, settings
from crowdsweep.models.api.checks import declarations
from crowdsweep.models.loading.registry import MODELS

LISTED_FAILURES = 100
SHOWN_FAILURES = 3


@dataclass(frozen=True)
class Failure:
    point: dict[str, Any]
    replicate: int
    message: str
    call: str  # that runs it again, after `from crowdsweep.models import simulate`


@dataclass(frozen=True)
class Status:
    """The fields are the keys of `crowdsweep status --json`."""

    store: str
    model: str
    model_revision: int
    points: int
    replicates: int
    total: int
    done: int
    failed: int
    pending: int
    running: bool  # a run has shown a sign of life in the last half minute
    failures: list[Failure]
    verdicts: dict[str, int]  # how many points have each, or are still "open"; empty without `until`
    mixed: list[str]  # a sentence for each time that replicates of other code or data were allowed in


def checked_status(store: Store) -> Status:
    """Raise DamagedStoreError in place of counting replicates whose values are not there."""
    check_store(store)
    if store.until and (seal := read_seal(store)):
        for path in altered_statistics(store, seal):
            if path in (VERDICTS, "summary/done", "summary/failed") and read_seal(store) == seal:
                raise store.damage(path, "it is missing or outdated")
    return read_status(store)


def read_status(store: Store) -> Status:
    done, failed = sum(store.marked("done").values()), store.marked("failed")
    failures = sum(failed.values())
    pending = count_pending(store, done + failures)
    return Status(
        store=str(store.backend),
        model=store.attributes["model"],
        model_revision=store.attributes["model_revision"],
        points=math.prod(store.grid.shape[:-1]),
        replicates=store.sweep["replicates"],
        total=done + failures + pending,
        done=done,
        failed=failures,
        pending=pending,
        running=holder_of(store.backend).is_alive,
        failures=list(islice(_failures(store, sorted(failed)), LISTED_FAILURES)),
        verdicts=tally_verdicts(store),
        mixed=store.mixtures,
    )


def tally_verdicts(store: Store) -> dict[str, int]:
    return dict(Counter(v or "open" for v in store.read(VERDICTS).ravel().tolist())) if store.until else {}


def describe_verdicts(tally: dict[str, int]) -> str:
    return f"Points: {', '.join(f'{count:,} {verdict}' for verdict, count in tally.items())}."


def count_pending(store: Store, settled: int) -> int:
    """Under `until`, the most that may still run at the points that have no verdict."""
    if not store.until:
        return math.prod(store.grid.shape) - settled
    decided = store.read(VERDICTS) != OPEN
    settled -= int(np.nansum((store.read("summary/done") + store.read("summary/failed"))[decided]))
    points = int((~decided).sum())
    return max(points * store.until.rule.most - settled, points)


def _failures(store: Store, blocks: list[Block]) -> Iterator[Failure]:
    for region in map(store.grid.region, blocks):
        marks = store.read("failed", region).flat, store.read(MESSAGES, region).flat
        for (*index, replicate), failed, message in zip(indices_in(region), *marks, strict=True):
            if failed:
                call = _call(store, store.settings(tuple(index)), replicate)
                yield Failure(store.point(tuple(index)), replicate, message, call)


def _call(store: Store, point: dict[str, Any], replicate: int) -> str:
    """Whatever the store says stays data in it. A built-in model's defaults are left out."""
    sweep = store.sweep
    reference, built_in = sweep["model"], MODELS.get(sweep["model"])
    name = reference.rpartition(".")[2]
    model = name if reference.startswith("class ") and name.isidentifier() else repr(reference)
    defaults = {p.name: p.default for p in declarations(built_in).values()} if built_in else {}
    fixed = {
        k: v for k, v in sweep["parameters"].items() if (tuple(v) if isinstance(v, list) else v) != defaults.get(k)
    }
    usual = [output.name for output in built_in.outputs if output.default] if built_in else []
    record = [name for name in sweep["record"] if name not in usual]
    given = {"seed": sweep["seed"], "replicate": replicate, **({"record": record} if record else {}), **fixed, **point}
    arguments = (f"{k}={v!r}" if k.isidentifier() and not iskeyword(k) else f"**{ {k: v}!r}" for k, v in given.items())
    return f"simulate({model}, {', '.join(arguments)})"


def describe_status(status: Status) -> str:
    bound = "up to " * bool(status.verdicts)
    lines = [
        f"{status.store}: {status.model} (revision {status.model_revision}), "
        f"{counted(status.points, 'point')} × {bound}{counted(status.replicates, 'replicate')}",
        f"{status.done:,} done, {status.failed:,} failed, {bound * bool(status.pending)}{status.pending:,} pending",
    ]
    if status.verdicts:
        lines.append(describe_verdicts(status.verdicts))
    if status.running or status.pending:
        lines.append("A run is going on." if status.running else "No run is going on.")
    lines += describe_mixtures(status.mixed)
    if status.failed:
        lines += ["", describe_failures(status, shown=LISTED_FAILURES)]
    return "\n".join(lines)


def describe_failures(status: Status, shown: int = SHOWN_FAILURES) -> str:
    lines = [f"{status.failed:,} of {counted(status.total, 'simulation')} failed, and no mean includes them:"]
    for failure in status.failures[:shown]:
        lines.append(f"  {settings(failure.point | {'replicate': failure.replicate})}: {failure.message}")
        lines.append(f"    {failure.call}")
    if (more := status.failed - shown) > 0:
        lines.append(f'  and {more:,} more. Each message is in the store\'s group "ledger".')
    lines.append(
        "Each call repeats one, after `from crowdsweep.models import simulate`. "
        "`run --retry-failed` tries again those that its sweep asks for."
    )
    return "\n".join(lines)
