"""How far a store has got, and what failed. It only reads, so it is safe during a run."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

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
    done, failed = store.read("done"), store.read("failed")
    failures = []
    for flat in np.flatnonzero(failed)[:LISTED_FAILURES]:
        *index, replicate = map(int, np.unravel_index(flat, failed.shape))
        message = store.read(MESSAGES, tuple(slice(i, i + 1) for i in (*index, replicate))).item()
        failures.append(Failure(store.point(tuple(index)), replicate, message))
    return Status(
        store=str(store.path),
        model=store.attributes["model"],
        model_revision=store.attributes["model_revision"],
        points=math.prod(done.shape[:-1]),
        replicates=done.shape[-1],
        total=done.size,
        done=int(done.sum()),
        failed=int(failed.sum()),
        pending=int((~done & ~failed).sum()),
        failures=failures,
    )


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
