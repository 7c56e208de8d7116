"""The section "Answer" of a building: the 95th percentile in each case, beside the limit and the hand calculation."""

from collections.abc import Iterator

from crowdsweep.analysis.floor_plans.tables import describe_hand_calculation
from crowdsweep.analysis.plots import plot_distribution
from crowdsweep.analysis.plots.style import REFERENCE_LINE, VERMILION, add_legend
from crowdsweep.ensemble.planning.blocks import PointIndex
from crowdsweep.ensemble.report.building.assumptions import assumption_alerts
from crowdsweep.ensemble.report.building.data import BuildingData
from crowdsweep.ensemble.report.limits import MAX_CURVE_REPLICATES, MAX_HAND_CALCULATIONS
from crowdsweep.ensemble.report.page import Cell, Gallery, Part, Subtitle
from crowdsweep.ensemble.report.plotting import Plot, make_gallery, new_axes
from crowdsweep.ensemble.report.sections.answer import answer_lead, answer_notes, answer_plots, answer_table
from crowdsweep.ensemble.report.sections.failures import caveat_alerts
from crowdsweep.ensemble.report.sections.found import found_parts
from crowdsweep.ensemble.report.wording import join_phrases


def answer_section(data: BuildingData) -> Iterator[Part]:
    """Yield the answer, what it rests on, its plots, and the hand calculation of the case that is shown in detail."""
    answer = data.answer
    if data.store.find:
        # The value that was found may fail the report's own limit, which must not hide behind the search's success.
        if answer.limit is not None and not answer.has_verdicts_of_until:
            yield from answer_lead(answer)
        yield from found_parts(data)
        yield Subtitle("The 95th percentile of the evacuation time, in the cases that decided")
    else:
        yield from answer_lead(answer)
    points = sorted(answer.listed_points(), key=answer.severity_at)[-MAX_HAND_CALCULATIONS:]
    yield from answer_table(answer, {"by hand (s)": {point: _hand_calculation_cell(data, point) for point in points}})
    yield from answer_notes(answer)
    if len(points) < len(answer.listed_points()):
        yield f"Only the slowest {len(points)} cases have a hand calculation."
    yield from assumption_alerts(data)
    yield from caveat_alerts(data)

    pictures = make_gallery(answer_plots(answer), share_y=True).pictures
    if data.done_counts[data.point] > 1:
        pictures += make_gallery([_plot_distribution(data)]).pictures
    if pictures:
        yield Gallery(pictures)
    yield from data.describe_choice()

    calculation = data.overview.hand_calculation
    if calculation:
        yield Subtitle(join_phrases(", ", f"By hand: {calculation.total:,.0f} s", data.case_caption))
        yield (
            "The first-order hydraulic method of the SFPE Handbook gives the greater of two times. It keeps the "
            "bottleneck full throughout and has no chance in it, so it is usually below the 95th percentile."
        )
        yield from describe_hand_calculation(calculation)


def _hand_calculation_cell(data: BuildingData, point: PointIndex) -> Cell:
    calculation = data.hand_calculation_at(point)
    if calculation is None:
        return "-"
    return f"{calculation.total:,.0f}, without closings" if calculation.cautions else f"{calculation.total:,.0f}"


def _plot_distribution(data: BuildingData) -> Plot:
    """Plot the evacuation times of all runs of the case, with the limit and the hand calculation."""
    name = data.answer.output.name
    selection = data.selection_of(data.point) | {"replicate": slice(MAX_CURVE_REPLICATES)}
    ax = plot_distribution(data.read_replicates(["done", name], selection), name, ax=new_axes())
    if data.answer.limit is not None:
        ax.axvline(data.answer.limit, **REFERENCE_LINE, label="the limit")
    if data.overview.hand_calculation:
        ax.axvline(data.overview.hand_calculation.total, color=VERMILION, linestyle=":", label="by hand")
    ax.relim()
    ax.autoscale(axis="x")
    return Plot(join_phrases(", ", "The runs", data.case_caption), add_legend(ax))
