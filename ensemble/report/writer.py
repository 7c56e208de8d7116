"""The steps of a report: take a snapshot of the store, build each section, and write the page."""

import logging
from collections.abc import Callable, Iterable

from crowdsweep.ensemble.backends.registry import StoreLocation
from crowdsweep.ensemble.output_file import check_output_path, replacing
from crowdsweep.ensemble.progress_bar import with_progress_bar
from crowdsweep.ensemble.report.data import ReportData
from crowdsweep.ensemble.report.page import Page, Part, Section, render_page
from crowdsweep.ensemble.report.plotting import report_style
from crowdsweep.ensemble.report.sections import (
    array_outputs,
    distributions,
    effects,
    failures,
    overview,
    rerun,
    results,
    single_runs,
    verdicts,
)
from crowdsweep.ensemble.snapshot import Snapshot, read_consistently
from crowdsweep.ensemble.text import format_bytes

logger = logging.getLogger(__name__)

# The title of each section, in the order of the page, and the function that yields its parts.
# A section that yields no part is left out.
SECTIONS: dict[str, Callable[[ReportData], Iterable[Part]]] = {
    "What was run": overview.overview_section,
    failures.TITLE: failures.failures_section,
    verdicts.TITLE: verdicts.verdicts_section,
    "Results": results.results_section,
    "Queues": single_runs.queues_section,
    "Player": single_runs.player_section,
    "Distributions": distributions.distributions_section,
    "Convergence": distributions.convergence_section,
    "Effects": effects.effects_section,
    "The model's pictures": array_outputs.model_plots_section,
    "Other outputs": array_outputs.other_outputs_section,
    "How to rerun it": rerun.rerun_section,
}


def write_report(location: StoreLocation, out: str) -> str:
    """Write the report of a store to the HTML file `out`, and return a message for the user with the page's alerts.

    The store is only read. No model is run but the built-in `building`, for its median and its worst run.
    """
    path = check_output_path(out, (".html", ".htm"))
    with report_style():
        page = read_consistently(Snapshot(location), _build_page)
    html = render_page(page)
    with replacing(path) as draft:
        draft.write_text(html, encoding="utf-8", errors="backslashreplace")
    lines = [f"Wrote {path} ({format_bytes(path.stat().st_size)})."]
    lines += [alert.text for alert in page.alerts]
    return "\n".join(lines)


def _build_page(snapshot: Snapshot) -> Page:
    """Return the heading, the alerts and the sections of the report, with all plots drawn."""
    data = ReportData(snapshot)
    sections = []
    for title, section_function in with_progress_bar(SECTIONS.items(), "Drawing"):
        logger.debug('Building the section "%s".', title)
        parts = list(section_function(data))
        if parts:
            sections.append(Section(title, parts))
    alerts = [*failures.status_alerts(data), *verdicts.verdict_alerts(data)]
    return Page(overview.page_heading(data), alerts, sections)
