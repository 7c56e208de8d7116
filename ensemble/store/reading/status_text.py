"""A store's status as text for users."""

from crowdsweep.ensemble.store.reading.caveats import describe_mixtures
from crowdsweep.ensemble.store.reading.status import MAX_LISTED_FAILURES, Status
from crowdsweep.ensemble.text import format_count, format_settings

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
    if status.verdicts:
        lines.append(describe_verdicts(status.verdicts))
    if status.running:
        lines.append("A run is going on.")
    elif status.pending:
        lines.append("No run is going on.")
    lines += describe_mixtures(status.mixed)
    if status.failed:
        lines += ["", describe_failures(status, shown=MAX_LISTED_FAILURES)]
    return "\n".join(lines)


def describe_verdicts(counts: dict[str, int]) -> str:
    """Return a sentence such as "Points: 3 precise, 1 open." from the number of points with each verdict."""
    parts = [f"{count:,} {verdict}" for verdict, count in counts.items()]
    return f"Points: {', '.join(parts)}."


def describe_failures(status: Status, shown: int = DEFAULT_SHOWN_FAILURES) -> str:
    """Return a text that counts the failed replicates, and gives the message and the call of the first `shown`."""
    lines = [f"{status.failed:,} of {format_count(status.total, 'simulation')} failed, and no mean includes them:"]
    for failure in status.failures[:shown]:
        lines.append(f"  {format_settings(failure.point | {'replicate': failure.replicate})}: {failure.message}")
        lines.append(f"    {failure.call}")
    if status.failed > shown:
        lines.append(f'  and {status.failed - shown:,} more. Each message is in the store\'s group "ledger".')
    lines.append(
        "Each call repeats one, after `from crowdsweep.models import simulate`. "
        "`run --retry-failed` tries again those that its sweep asks for."
    )
    return "\n".join(lines)
