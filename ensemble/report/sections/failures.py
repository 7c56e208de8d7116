"""What the figures leave out: replicates that have not run, that failed, or that reached the time limit."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.report.data import MOST_ROWS, Source, rest
from crowdsweep.ensemble.report.page import Alert, Badge, Code, Part, Subtitle, Table, Tone
from crowdsweep.ensemble.store.caveats import caveats_of, describe_mixtures
from crowdsweep.ensemble.text import counted, printable, settings

TITLE = "Failed and late runs"
MOST_FAILURES, LONGEST_MESSAGE = 20, 1000


def alerts(source: Source) -> Iterator[Alert]:
    status, late = source.status, int(_late(source).sum())
    yield from (Alert(text, "bad") for text in describe_mixtures(status.mixed))
    caveats = caveats_of(source.store)
    yield from (Alert(text, "warning") for text in caveats)
    if status.pending:
        going = "A run is going on" if status.running else "No run is going on"
        pending = "up to " * bool(status.verdicts) + f"{status.pending:,}"
        empty = int((source.done + source.failed == 0).sum())
        yield Alert(
            f"Unfinished: {pending} of {counted(status.total, 'simulation')} have not run. {going}. "
            f"The figures are of the {source.done.sum():,.0f} that are done"
            + (f", with none yet at {counted(empty, 'point')}." if empty else "."),
            "warning",
        )
    elif status.failed or late:
        yield Alert(f"Finished: {counted(status.total, 'simulation')}, but not all have every result.", "warning")
    else:
        tone: Tone = "warning" if status.mixed or caveats else "good"
        yield Alert(f"Finished: {counted(status.total, 'simulation')}, none failed and none late.", tone)
    if status.failed:
        yield Alert(f"{counted(status.failed, 'simulation')} failed, and no figure includes a failure.", "bad", TITLE)
    if late:
        meaning = "The means that are marked leave out these, the slowest, and so are too low."
        yield Alert(f"{counted(late, 'run')} reached the time limit. {meaning}", "bad", TITLE)


def failed_and_late(source: Source) -> Iterator[Part]:
    status, late = source.status, _late(source)
    if late.any():
        names = ", ".join(output.name for output in source.store.scalars if output.censored)
        yield (
            f"A late, or censored, run was stopped at the time limit, and has no value of {names}. "
            "Means leave it out. Quantiles and distributions count it as slower than every other run."
        )
    if status.failed:
        yield "A failed run has no results. If failing is tied to the outcome, the runs that are left are biased."
    if points := source.where(touched := (late + source.failed) > 0, MOST_ROWS):
        rows = [
            [*source.cells(index), f"{source.done[index]:,.0f}", _count(late[index]), _count(source.failed[index])]
            for index in points
        ]
        yield Table([*source.header, "done", "late, of those", "failed"], rows, len(source.header))
        yield from rest(len(rows), int(touched.sum()), "points that have such runs")
    if status.failures:
        yield Subtitle("Why they failed")
        alike = {failure.message: failure for failure in reversed(status.failures)}
        shown = [failure for failure in status.failures if alike[failure.message] is failure][:MOST_FAILURES]
        yield (
            f"Each message is given once, with its first run. The store's ledger has all {status.failed:,}. "
            "In Python, the call repeats that run, after “from crowdsweep.models import simulate”."
        )
        if len(shown) < len(alike) or len(status.failures) < status.failed:
            yield f"These are {counted(len(shown), 'message')} from the first {len(status.failures)} failures."
        for failure in shown:
            message = printable(failure.message[:LONGEST_MESSAGE]) + "…" * (len(failure.message) > LONGEST_MESSAGE)
            yield Alert(f"{settings(failure.point | {'replicate': failure.replicate})}: {message}", "bad")
            yield Code(failure.call)


def _late(source: Source) -> NDArray[np.float64]:
    counts = [source.statistic(output, "censored") for output in source.store.scalars if output.censored]
    return np.asarray(np.fmax.reduce([np.zeros(source.done.shape), *counts]))


def _count(runs: float) -> str | Badge:
    return Badge(f"{runs:,.0f}", "bad") if runs else "0"
