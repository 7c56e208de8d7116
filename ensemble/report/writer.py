"""The report: one self-contained page about a store."""

from crowdsweep.ensemble.backends.location import StoreLocation
from crowdsweep.ensemble.output_file import check_output, replacing
from crowdsweep.ensemble.progress_bar import tracked
from crowdsweep.ensemble.report.data import Source
from crowdsweep.ensemble.report.page import Alert, Section, render
from crowdsweep.ensemble.report.plotting import page_style
from crowdsweep.ensemble.report.sections import (
    array_outputs,
    distributions,
    effects,
    failures,
    overview,
    rerun,
    results,
    verdicts,
)
from crowdsweep.ensemble.snapshot import Snapshot, read_steadily
from crowdsweep.ensemble.text import size

# One that has nothing to say is left out.
SECTIONS = {
    "What was run": overview.what_was_run,
    failures.TITLE: failures.failed_and_late,
    verdicts.TITLE: verdicts.verdicts,
    "Results": results.means,
    "Distributions": distributions.distributions,
    "Convergence": distributions.convergence,
    "Effects": effects.effects,
    "The model's pictures": array_outputs.portraits,
    "Other outputs": array_outputs.other_outputs,
    "How to rerun it": rerun.rerun,
}


def write_report(store: StoreLocation, out: str) -> str:
    """It only reads the store, and runs no model. The result is a message for the user."""
    path = check_output(out, (".html", ".htm"))
    with page_style():
        page, alerts = read_steadily(Snapshot(store), _page)
    with replacing(path) as draft:
        draft.write_text(page, "utf-8", "backslashreplace")
    return "\n".join([f"Wrote {path} ({size(path.stat().st_size)}).", *(alert.text for alert in alerts)])


def _page(snapshot: Snapshot) -> tuple[str, list[Alert]]:
    source = Source(snapshot)
    sections = [Section(title, list(parts(source))) for title, parts in tracked(SECTIONS.items(), "Drawing")]
    alerts = [*failures.alerts(source), *verdicts.alerts(source)]
    return render(overview.heading(source), alerts, [section for section in sections if section.parts]), alerts
