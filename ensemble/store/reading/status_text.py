"""A store's status as text for users."""

import math

from crowdsweep.ensemble.store.hardware import Hardware
from crowdsweep.ensemble.store.integrity.seal import counts_in_flags, read_seal
from crowdsweep.ensemble.store.reading.answers import describe_doubts
from crowdsweep.ensemble.store.reading.caveats import describe_mixtures, describe_underived
from crowdsweep.ensemble.store.reading.status import MAX_LISTED_FAILURES, Status
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.text import format_count, format_settings
from crowdsweep.models.api.devices import GPU

# How many failures are shown at the end of a run. `crowdsweep status` shows more.
DEFAULT_SHOWN_FAILURES = 3


def describe_status(status: Status) -> str:
    """Return the text that `crowdsweep status` prints."""
    replicates = format_count(status.replicates, "replicate")
    pending = f"{status.pending:,}"
    if status.verdicts:  # with `until`, these numbers are upper limits
        replicates = f"up to {replicates}"
        if status.pending:
            pending = f"up to {pending}"
    points = format_count(status.points, "point")
    lines = [
        f"{status.store}: {status.model} (revision {status.model_revision}), {points} × {replicates}",
        f"{status.done:,} done, {status.failed:,} failed, {pending} pending",
    ]
    if status.device == GPU:
        subject = "The latest version is computed" if status.mixed else "Computed"
        lines.append(f"{subject} on {Hardware(GPU, tuple(status.cards)).describe()}.")
    if status.verdicts:
        lines.append(describe_verdicts(status.verdicts))
    for name, count in status.derived.items():
        lines.append(f"{name} is derived for {count:,} of the {status.done:,} that are done.")
    if status.running:
        lines.append("A run is going on.")
    elif status.pending:
        lines.append("No run is going on.")
    lines += describe_mixtures(status.mixed)
    if status.found:
        lines += ["", status.found]
    if status.failed:
        lines += ["", describe_failures(status, shown=MAX_LISTED_FAILURES)]
    return "\n".join(lines)


def describe_gaps(store: Store) -> list[str]:
    """Return a text for each reason why a store's numbers are not those of a finished, sound sweep."""
    counts = counts_in_flags(store)
    finished = counts["done"] + counts["failed"]
    # Under `until`, a store is finished if it is sealed, though most of its replicates may never run.
    pending = math.prod(store.grid.shape) - finished
    gaps = []
    if counts["failed"]:
        gaps.append(
            f"Failed: {counts['failed']:,} of {format_count(finished, 'simulation')}. They read as NaN, and are in no "
            "statistic. `crowdsweep status` lists them."
        )
    if store.find:
        gaps += describe_doubts(store)
    elif store.until and pending and read_seal(store) is None:
        gaps.append("Unfinished: `until` may need more simulations.")
    if pending and not store.until:
        gaps.append(f"Unfinished: {pending:,} of {format_count(finished + pending, 'simulation')} have not run.")
    return [*gaps, *describe_mixtures(store.mixtures), *describe_underived(store)]


def describe_verdicts(counts: dict[str, int]) -> str:
    """Return a sentence such as "Points: 3 precise, 1 open." from the number of points with each verdict."""
    parts = [f"{count:,} {verdict}" for verdict, count in counts.items()]
    return f"Points: {', '.join(parts)}."


def describe_failures(status: Status, shown: int = DEFAULT_SHOWN_FAILURES) -> str:
    """Return a text that counts the failed replicates, and gives the message and the call of the first `shown`."""
    lines = [f"{status.failed:,} of {format_count(status.total, 'simulation')} failed, and no mean includes them:"]
    for failure in status.failures[:shown]:
        message = failure.message.replace("\n", "\n      ")
        lines.append(f"  {format_settings(failure.point | {'replicate': failure.replicate})}: {message}")
        lines.append(f"    {failure.call}")
    if status.failed > shown:
        lines.append(f'  and {status.failed - shown:,} more. Each message is in the store\'s group "ledger".')
    lines.append(
        "Each call repeats one, after `from crowdsweep.models import simulate`. "
        f"`run --retry-failed{Hardware(status.device).option}` tries again those that its sweep asks for."
    )
    return "\n".join(lines)
