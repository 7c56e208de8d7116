"""The section "What was found": the answer of `find`, and the values that its searches have visited."""

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from crowdsweep.analysis.plots.style import BLUE, GREEN, ORANGE, REFERENCE_LINE, VERMILION, add_legend
from crowdsweep.analysis.statistics.search import NOT_NEEDED
from crowdsweep.analysis.statistics.stopping import FAILING, PASSING, UNDECIDED
from crowdsweep.array_types import Floats
from crowdsweep.ensemble.report.data import ReportData, evenly_spaced
from crowdsweep.ensemble.report.limits import MAX_PLOTS_PER_OUTPUT, MAX_TABLE_ROWS
from crowdsweep.ensemble.report.page import Alert, Badge, Cell, Lead, Part, Table, Tone
from crowdsweep.ensemble.report.plotting import Plot, make_gallery, new_axes
from crowdsweep.ensemble.report.wording import format_value, join_phrases, omission_notes
from crowdsweep.ensemble.store.paths import DECISIONS
from crowdsweep.ensemble.store.reading.answers import (
    StoredAnswer,
    describe_contradictions,
    describe_next,
    describe_question,
    describe_value_found,
    notes_on_statistic,
    read_answers,
)
from crowdsweep.ensemble.text import format_count

TITLE = "What was found"
# The colour, the marker and the entry in the legend for the values of each verdict.
MARKS = {
    PASSING: (GREEN, "o", "passing"),
    FAILING: (VERMILION, "X", "failing"),
    UNDECIDED: (ORANGE, "s", "undecided"),
    NOT_NEEDED: ("grey", ".", "rough look"),
}
TONES_FROM_WORST: tuple[Tone, ...] = ("bad", "warning", "good")
# Late values have no estimate, and are marked at this share of the plot's height.
LATE_HEIGHT = 0.97


def found_parts(data: ReportData) -> Iterator[Part]:
    """Yield the answer as a sentence and as a table, and plots of the visited values. Yield nothing without `find`."""
    answers = read_answers(data.store)
    if not answers:
        return
    tones = {_tone_of(answer) for answer in answers}
    yield Lead(_describe_outcome(data, answers), next(tone for tone in TONES_FROM_WORST if tone in tones))
    for paragraph in describe_contradictions(data.store, answers):
        yield Alert(paragraph, "bad")
    yield from _answer_table(data, answers)
    yield from notes_on_statistic(data.store)

    shown = evenly_spaced(answers, MAX_PLOTS_PER_OUTPUT)
    yield make_gallery([_plot_search(data, answer) for answer in shown])
    yield from omission_notes(len(shown), len(answers), "searches")
    yield (
        "A plot has the values that were run. Its bars are 95 % intervals that hold for all values of a search at "
        "once, and a dotted bar has no bound on that side. A rough look has too few runs for a verdict, and only "
        "guided the search. The search assumes that the output changes in one direction along the axis."
    )


def _describe_outcome(data: ReportData, answers: list[StoredAnswer]) -> str:
    """Return the question, followed by the answer of the only search, or by a count of the answers of several."""
    question = f"What is {describe_question(data.store)}?"
    if len(answers) == 1:
        value = describe_value_found(data.store, answers[0])
        return f"{question} {value[0].upper()}{value[1:]}. {describe_next(data.store, answers[0])}"
    found = [answer for answer in answers if not math.isnan(answer.value)]
    text = f"{question} {len(found):,} of {len(answers):,} searches found one"
    if found:
        extremes = [extreme(found, key=lambda answer: answer.value) for extreme in (min, max)]
        texts = dict.fromkeys(describe_value_found(data.store, answer) for answer in extremes)
        text += ": " + " to ".join(texts)
    undecided = sum(answer.next_verdict == UNDECIDED for answer in answers)
    open_count = sum(answer.is_open for answer in answers)
    return join_phrases(
        " ",
        f"{text}.",
        f"The next value is undecided in {format_count(undecided, 'search')}." if undecided else "",
        f"Not finished: {format_count(open_count, 'search')}." if open_count else "",
    )


def _tone_of(answer: StoredAnswer) -> Tone:
    """Return "good" only for a value that passed, and whose next value failed."""
    if answer.is_open:
        return "warning"
    if answer.contradiction or math.isnan(answer.value):
        return "bad"
    return "good" if answer.next_verdict == FAILING else "warning"


def _answer_table(data: ReportData, answers: list[StoredAnswer]) -> Iterator[Part]:
    """Yield a table with a row for each search. If they do not all fit, the contradicted ones come first."""
    find = data.store.find
    assert find
    listed = answers
    if len(answers) > MAX_TABLE_ROWS:
        listed = sorted(answers, key=lambda answer: not answer.contradiction)[:MAX_TABLE_ROWS]
    rows: list[list[Cell]] = []
    for answer in listed:
        labels = [data.label_texts[axis][index] for axis, index in answer.indices.items()]
        found = Badge(describe_value_found(data.store, answer), _tone_of(answer))
        rows.append([*labels, found, describe_next(data.store, answer)])
    header = [*map(data.name_with_unit, answers[0].indices), f"{find.goal} {find.parameter}", "how firm it is"]
    yield Table(header, rows, text_columns=len(header))
    yield from omission_notes(len(rows), len(answers), "searches")


def _plot_search(data: ReportData, answer: StoredAnswer) -> Plot:
    """Plot the estimate and the interval of each value that a search has visited, with the limit and the answer."""
    store = data.store
    assert store.find
    assert store.until
    assert store.until.rule.limit is not None
    order = store.find.indices_in(store.labels[store.find.axis])
    _, estimate, low, high, verdicts = (data.read_array(path, answer.indices).values[order] for path in DECISIONS)
    x = np.array(store.find.values, float)

    ax = new_axes()
    ax.axhline(store.until.rule.limit, **REFERENCE_LINE, label="the limit")
    ax.update_datalim([(x.min(), store.until.rule.limit), (x.max(), store.until.rule.limit)])
    for verdict, (colour, marker, label) in MARKS.items():
        is_shown = (verdicts == verdict) & np.isfinite(estimate)
        if is_shown.any():
            ax.plot(x[is_shown], estimate[is_shown], marker, color=colour, label=label, zorder=3)
        if verdict != NOT_NEEDED:
            _draw_intervals(ax, x[is_shown], estimate[is_shown], low[is_shown], high[is_shown], colour)
    is_late = estimate == np.inf
    if is_late.any():
        heights = np.full(is_late.sum(), LATE_HEIGHT)
        ax.plot(x[is_late], heights, "^", color="black", label="late", transform=ax.get_xaxis_transform())
    if not math.isnan(answer.value):
        ax.axvline(answer.value, color=BLUE, linewidth=1, label=f"found: {format_value(answer.value)}")
    ax.autoscale_view()
    # A dollar sign in a user's name would start a formula.
    ax.set_xlabel(data.name_with_unit(store.find.parameter).replace("$", r"\$"))
    ax.set_ylabel(f"{store.until.rule.statistic} of {data.name_with_unit(store.until.output)}".replace("$", r"\$"))
    add_legend(ax)
    return Plot(data.caption_of(answer.indices), ax)


def _draw_intervals(ax: Axes, x: Floats, estimate: Floats, low: Floats, high: Floats, colour: str) -> None:
    """Draw a bar from each estimate to each of its bounds. A side with no bound is dotted, and as long as the other."""
    for bound, other in ((low, high), (high, low)):
        is_known = np.isfinite(bound)
        ax.vlines(x[is_known], estimate[is_known], bound[is_known], color=colour)
        is_open = ~is_known & np.isfinite(other)
        mirrored = 2 * estimate[is_open] - other[is_open]
        ax.vlines(x[is_open], estimate[is_open], mirrored, color=colour, linestyles="dotted")
