"""How far a store has got, and what failed. It only reads, so it is safe during a run."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

from crowdsweep.ensemble.blocks import Block, indices_in
from crowdsweep.ensemble.store import MESSAGES, Store
from crowdsweep.ensemble.text import counted, settings

LISTED_FAILURES = 100
SHOWN_FAILURES = 3


@dataclass(frozen=True)
class Failure:
    point: dict[str, Any]
    replicate: int
    message: str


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
    failures: list[Failure]


def read_status(store: Store) -> Status:
    done, failed = sum(store.marked("done").values()), store.marked("failed")
    total, failures = math.prod(store.grid.shape), sum(failed.values())
    return Status(
        store=str(store.path),
        model=store.attributes["model"],
        model_revision=store.attributes["model_revision"],
        points=math.prod(store.grid.shape[:-1]),
        replicates=store.grid.shape[-1],
        total=total,
        done=done,
        failed=failures,
        pending=total - done - failures,
        failures=list(islice(_failures(store, sorted(failed)), LISTED_FAILURES)),
    )


def _failures(store: Store, blocks: list[Block]) -> Iterator[Failure]:
    for region in map(store.grid.region, blocks):
        for (*index, replicate), message in zip(indices_in(region), store.read(MESSAGES, region).flat, strict=True):
            if message:
                yield Failure(store.point(tuple(index)), replicate, message)


def describe_status(status: Status) -> str:
    lines = [
        f"{status.store}: {status.model} (revision {status.model_revision}), "
        f"{counted(status.points, 'point')} × {counted(status.replicates, 'replicate')}",
        f"{status.done:,} done, {status.failed:,} failed, {status.pending:,} pending",
    ]
    if status.failed:
        lines += ["", describe_failures(status, shown=LISTED_FAILURES)]
    return "\n".join(lines)


def describe_failures(status: Status, shown: int = SHOWN_FAILURES) -> str:
    lines = [f"{status.failed:,} of {counted(status.total, 'simulation')} failed, and no mean includes them:"]
    for failure in status.failures[:shown]:
        lines.append(f"  {settings(failure.point | {'replicate': failure.replicate})}: {failure.message}")
    if (more := status.failed - shown) > 0:
        lines.append(f'  and {more:,} more. Each message is in the store\'s group "ledger".')
    return "\n".join(lines)
