"""The replicates that the means leave out: those that have not run, that failed, or that are late.

They get alerts at the top of the page, and the section "Failed and late runs".
"""

from collections.abc import Iterator

import numpy as np

from crowdsweep.array_types import Floats
from crowdsweep.ensemble.report.data import ReportData
from crowdsweep.ensemble.report.limits import MAX_FAILURE_MESSAGES, MAX_MESSAGE_CHARACTERS, MAX_TABLE_ROWS
from crowdsweep.ensemble.report.page import Alert, Badge, Cell, Code, Part, Subtitle, Table, Tone
from crowdsweep.ensemble.report.paths import model_reference
from crowdsweep.ensemble.report.wording import omission_notes
from crowdsweep.ensemble.store.reading.caveats import caveats_of, describe_mixtures
from crowdsweep.ensemble.store.reading.status import Failure
from crowdsweep.ensemble.text import escape_unprintable, format_count, format_settings
from crowdsweep.ensemble.workers.printed_text import PRINTED_HEADING, without_printed_text

TITLE = "Failed and late runs"


def caveat_alerts(data: ReportData) -> Iterator[Alert]:
    """Yield an alert for each of the model's caveats, and for each note of the sweep's section `report`."""
    for caveat in (*caveats_of(data.store), *data.store.report_settings.notes):
        yield Alert(caveat, "warning")


def status_alerts(data: ReportData) -> Iterator[Alert]:
    """Yield alerts on mixtures, on how far the sweep has run, and on failed and late runs."""
    status = data.status
    late = int(_late_counts(data).sum())
    caveats = caveats_of(data.store)
    for mixture in describe_mixtures(status.mixed):
        yield Alert(mixture, "bad")

    simulations = format_count(status.total, "simulation")
    if status.pending:
        yield Alert(_describe_unfinished(data), "warning")
    elif status.failed or late:
        yield Alert(f"Finished: {simulations}, but not all have every result.", "warning")
    else:
        tone: Tone = "warning" if status.mixed or caveats else "good"
        yield Alert(f"Finished: {simulations}, none failed and none late.", tone)

    if status.failed:
        yield Alert(
            f"{format_count(status.failed, 'simulation')} failed, and no statistic includes a failure.", "bad", TITLE
        )
    if late:
        consequence = "The means that are marked leave out these, the slowest, and so are too low."
        # A building's run also ends when all who are left are cut off.
        what = "ended with people inside" if status.model == "building" else "reached the time limit"
        yield Alert(f"{format_count(late, 'run')} {what}. {consequence}", "bad", TITLE)


def _describe_unfinished(data: ReportData) -> str:
    """Return how many simulations are pending, whether a run is going on, and how many the statistics include."""
    status = data.status
    up_to = "up to " if status.verdicts else ""
    activity = "A run is going on" if status.running else "No run is going on"
    text = (
        f"Unfinished: {up_to}{status.pending:,} of {format_count(status.total, 'simulation')} have not run. "
        f"{activity}. The statistics are of the {data.done_counts.sum():,.0f} that are done"
    )
    empty_points = int((data.done_counts + data.failed_counts == 0).sum())
    if empty_points:
        text += f", with none yet at {format_count(empty_points, 'point')}"
    return text + "."


def failures_section(data: ReportData) -> Iterator[Part]:
    """Yield what late and failed runs mean for the results, their counts by point, and the messages of the failures."""
    late_counts = _late_counts(data)
    if late_counts.any():
        names = ", ".join(output.name for output in data.store.summarized_scalars if output.censored)
        yield (
            f"A late, or censored, run was stopped at the time limit, and has no value of {names}. "
            "Means leave it out. Quantiles and distributions count it as slower than every other run."
        )
    if data.status.failed:
        yield "A failed run has no results. If failing is tied to the outcome, the runs that are left are biased."
    yield from _counts_by_point(data, late_counts)
    if data.status.failures:
        yield from _failure_messages(data)


def _late_counts(data: ReportData) -> Floats:
    """Return the number of late replicates at each point: the highest count of any scalar output in the summary."""
    counts = np.zeros(data.done_counts.shape)
    for output in data.store.summarized_scalars:
        if output.censored:
            counts = np.fmax(counts, data.statistic(output, "censored"))
    return np.asarray(counts)


def _counts_by_point(data: ReportData, late_counts: Floats) -> Iterator[Part]:
    """Yield a table of the points that have late or failed replicates, if there are any."""
    is_affected = (late_counts + data.failed_counts) > 0
    rows: list[list[Cell]] = []
    for point in data.points_where(is_affected, MAX_TABLE_ROWS):
        done = f"{data.done_counts[point]:,.0f}"
        late = _count_cell(late_counts[point])
        failed = _count_cell(data.failed_counts[point])
        rows.append([*data.point_cells(point), done, late, failed])
    if rows:
        point_header = data.point_header()
        yield Table([*point_header, "done", "late, of those", "failed"], rows, text_columns=len(point_header))
        yield from omission_notes(len(rows), int(is_affected.sum()), "points that have such runs")


def _count_cell(count: float) -> Cell:
    """Return a count of late or failed replicates as a cell, which is highlighted unless the count is 0."""
    return Badge(f"{count:,.0f}", "bad") if count else "0"


def _failure_messages(data: ReportData) -> Iterator[Part]:
    """Yield each different message of failure once, with its first replicate and the call that repeats it."""
    status = data.status
    first_by_message: dict[str, Failure] = {}
    for failure in status.failures:
        first_by_message.setdefault(without_printed_text(failure.message), failure)
    shown = list(first_by_message.values())[:MAX_FAILURE_MESSAGES]

    yield Subtitle("Why they failed")
    yield (
        f"Each message is given once, with its first run. The store's ledger has all {status.failed:,}. "
        "In Python, the call repeats that run, after “from crowdsweep.models import simulate”."
    )
    if len(shown) < len(first_by_message) or len(status.failures) < status.failed:
        yield f"These are {format_count(len(shown), 'message')} from the first {len(status.failures)} failures."
    for failure in shown:
        cause, _, printed = failure.message.partition(PRINTED_HEADING)
        message = escape_unprintable(cause[:MAX_MESSAGE_CHARACTERS])
        if len(cause) > MAX_MESSAGE_CHARACTERS:
            message += "…"
        labels = failure.point | {"replicate": failure.replicate}
        yield Alert(f"{format_settings(labels)}: {message}", "bad")
        yield Code(failure.call.replace(repr(data.sweep["model"]), repr(model_reference(data.store)), 1))
        if printed:
            yield "It printed:"
            yield Code(escape_unprintable(printed))
