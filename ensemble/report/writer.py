"""The steps of a report: take a snapshot of the store, build each section, and write the page."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import TypeVar

from crowdsweep.ensemble.backends.registry import StoreLocation
from crowdsweep.ensemble.output_file import check_output_path, replacing
from crowdsweep.ensemble.progress_bar import with_progress_bar
from crowdsweep.ensemble.replay.choice import ChosenIndices, parse_at_options
from crowdsweep.ensemble.report.data import RefusedCaseError, ReportData
from crowdsweep.ensemble.report.page import Alert, Lead, Page, Part, Section, render_page
from crowdsweep.ensemble.report.plotting import report_style
from crowdsweep.ensemble.report.sections import (
    answer,
    array_outputs,
    by_person,
    distributions,
    effects,
    failures,
    found,
    overview,
    rerun,
    results,
    verdicts,
)
from crowdsweep.ensemble.snapshot import Snapshot, read_consistently
from crowdsweep.ensemble.text import format_bytes
from crowdsweep.errors import InputError

logger = logging.getLogger(__name__)

# The title of each section, in the order of the page, and the function that yields its parts.
# A section that yields no part is left out. A building has sections of its own, in building/outline.py.
SECTIONS: dict[str, Callable[[ReportData], Iterable[Part]]] = {
    found.TITLE: found.found_parts,
    answer.TITLE: answer.answer_section,
    verdicts.TITLE: verdicts.verdicts_section,
    "Results": results.results_section,
    failures.TITLE: failures.failures_section,
    "Distributions": distributions.distributions_section,
    "Values by person": by_person.by_person_section,
    "The model's pictures": array_outputs.model_plots_section,
    "Other outputs": array_outputs.other_outputs_section,
    "Effects": effects.effects_section,
    "Convergence": distributions.convergence_section,
    "What was run": overview.overview_section,
    "How to rerun it": rerun.rerun_section,
}

Data = TypeVar("Data", bound=ReportData)


def write_report(location: StoreLocation, out: str, at: Sequence[str] = ()) -> str:
    """Write the report of a store to the HTML file `out`, and return a message for the user with the page's alerts.

    The store is only read. No model is run, except that two runs of a building are simulated again. Each item of `at`
    is "NAME=VALUE", and narrows the choice of the building's case that is shown in detail.
    """
    path = check_output_path(out, (".html", ".htm"))
    with report_style():
        page = read_consistently(Snapshot(location), partial(_build_page, at=at))
    html = render_page(page)
    with replacing(path) as draft:
        draft.write_text(html, encoding="utf-8", errors="backslashreplace")
    answers = [section for section in page.sections if section.title in (found.TITLE, answer.TITLE)]
    first_parts = [part for section in answers or page.sections[:1] for part in section.parts]
    lines = [f"Wrote {path} ({format_bytes(path.stat().st_size)})."]
    lines += [part.text for part in (*page.alerts, *first_parts) if isinstance(part, Alert | Lead)]
    return "\n".join(lines)


def _build_page(snapshot: Snapshot, at: Sequence[str]) -> Page:
    """Return the heading, the alerts and the sections of the report, with all plots drawn."""
    alerts = []
    if snapshot.sweep["model"] == "building":
        chosen = parse_at_options(snapshot, at)
        try:
            return _build_building_page(snapshot, chosen)
        except RefusedCaseError:
            text = "This version of crowdsweep refuses the building, so its plans are left out. `replay` says why."
            alerts.append(Alert(text, "bad"))
    elif at:
        raise InputError("--at chooses the case of a building. The report of this model shows several points.")

    data = ReportData(snapshot)
    alerts += [*failures.caveat_alerts(data), *failures.status_alerts(data), *verdicts.verdict_alerts(data)]
    return Page(overview.page_heading(data), alerts, _sections_of(data, SECTIONS))


def _build_building_page(snapshot: Snapshot, chosen: ChosenIndices) -> Page:
    # These are slow to import.
    from crowdsweep.ensemble.report.building.data import BuildingData
    from crowdsweep.ensemble.report.building.inputs import has_wide_plans
    from crowdsweep.ensemble.report.building.outline import BUILDING_SECTIONS, CONVERGENCE, PLANS

    data = BuildingData(snapshot, chosen)
    sections = [
        section._replace(is_landscape=section.title == PLANS and has_wide_plans(data))
        for section in _sections_of(data, BUILDING_SECTIONS)
    ]
    alerts = list(failures.status_alerts(data))
    asks_only_for_precision = data.answer.is_from_until and "within" in data.sweep["until"]
    if not (data.answer.has_verdicts_of_until or asks_only_for_precision):
        alerts += [alert._replace(section=CONVERGENCE) for alert in verdicts.verdict_alerts(data)]
    return Page(overview.page_heading(data), alerts, sections)


def _sections_of(data: Data, functions: Mapping[str, Callable[[Data], Iterable[Part]]]) -> list[Section]:
    sections = []
    for title, section_function in with_progress_bar(functions.items(), "Drawing"):
        logger.debug('Building the section "%s".', title)
        parts = list(section_function(data))
        if parts:
            sections.append(Section(title, parts))
    return sections
