"""The section "Values by person": a histogram of each output that has one value for each person."""

from collections.abc import Iterator

import numpy as np

from crowdsweep.analysis.plots.histogram import plot_histogram
from crowdsweep.ensemble.planning.blocks import PointIndex
from crowdsweep.ensemble.report.data import ReportData
from crowdsweep.ensemble.report.limits import MAX_OUTPUTS, MAX_PANELS, MAX_PICTURE_REPLICATES, MAX_PICTURE_VALUES
from crowdsweep.ensemble.report.page import Part, Subtitle
from crowdsweep.ensemble.report.plotting import Plot, make_gallery, new_axes
from crowdsweep.ensemble.report.wording import join_phrases
from crowdsweep.ensemble.store.store import StoredOutput
from crowdsweep.ensemble.text import format_count

# A dimension runs over people if its name, without a plural's "s", is one of these.
WORDS_FOR_PERSON = {
    "agent",
    "person",
    "people",
    "pedestrian",
    "walker",
    "occupant",
    "individual",
    "evacuee",
    "passenger",
}


def outputs_by_person(data: ReportData) -> list[StoredOutput]:
    """Return the outputs that get a histogram."""
    outputs = [
        output
        for output in data.store.variables
        if len(output.dimensions) == 1
        and output.dimensions[0].lower().removesuffix("s") in WORDS_FOR_PERSON
        and data.store.usual_size(output) <= MAX_PICTURE_VALUES
    ]
    return outputs[:MAX_OUTPUTS]


def by_person_section(data: ReportData) -> Iterator[Part]:
    """Yield the histograms at a few example points."""
    outputs = outputs_by_person(data)
    points, notes = data.example_points(MAX_PANELS)
    if not (outputs and points):
        return
    yield " ".join(["Each histogram has all people of all the runs that it names.", *notes])
    if len(points) == 1:
        yield make_gallery(histogram_at(data, output, points[0], output.name) for output in outputs)
        return
    for output in outputs:
        yield Subtitle(f"{output.name}: {data.meaning_of(output.name)}")
        plots = [histogram_at(data, output, point, data.caption_of(data.selection_of(point))) for point in points]
        yield make_gallery(plots, share_x=True)


def histogram_at(data: ReportData, output: StoredOutput, point: PointIndex, caption: str) -> Plot:
    """Return the histogram of an output at a point that has a replicate that is done."""
    limit = min(MAX_PICTURE_REPLICATES, MAX_PICTURE_VALUES // max(1, data.store.usual_size(output)))
    values = data.read_first_runs([output], point, limit)[output.name]
    phrases = [caption, format_count(values.sizes["replicate"], "run")]
    # A ragged output is padded with NaN, which stands for nobody.
    missing = 0 if data.store.is_ragged(output) else int((~np.isfinite(values)).sum())
    if missing:
        cause = "late" if output.censored else "without a value"
        phrases.append(f"leaves out {missing:,} of {values.size:,}, who are {cause}")
    return Plot(join_phrases("; ", *phrases), plot_histogram(values, new_axes()))
