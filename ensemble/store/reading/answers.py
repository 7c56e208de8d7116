"""The answers of a store's searches, and the sentences that tell them to a user."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from crowdsweep.analysis.statistics.stopping import FAILING, OPEN
from crowdsweep.ensemble.store.paths import ANSWERS
from crowdsweep.ensemble.store.reading.searches import NO_NEXT_VALUE, read_search_arrays
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.text import format_count, format_settings, format_table, format_unit


class StoredAnswer(NamedTuple):
    """The outcome of one search. The last four fields are its values in the arrays `ANSWERS`."""

    indices: dict[str, int]  # along each axis but the searched one
    labels: dict[str, Any]  # on each of those axes
    value: float  # NaN if no value passed, or if the search is open
    next_value: float
    contradiction: str
    next_verdict: str

    @property
    def is_open(self) -> bool:
        """Whether the search still needs replicates."""
        return self.next_verdict == OPEN


def read_answers(store: Store) -> list[StoredAnswer]:
    """Return the outcome of each search, ordered so that the axes' numbers rise. Without `find`, there are none."""
    if not store.find:
        return []
    arrays = read_search_arrays(store)
    other_axes = [axis for axis in store.axes if axis != store.find.axis]
    answers = []
    for index in itertools.product(*map(store.sorted_indices, other_axes)):
        indices = dict(zip(other_axes, index, strict=True))
        labels = {axis: store.labels[axis][i] for axis, i in indices.items()}
        answers.append(StoredAnswer(indices, labels, *(arrays[path].item(index) for path in ANSWERS)))
    return answers


def describe_question(store: Store) -> str:
    """Return what is searched for, like "the least width at which the q95 of time is clearly below 150 s"."""
    assert store.until
    return f"{store.find} at which {store.until.aim} {_unit_of(store, store.until.output)}".strip()


def describe_value_found(store: Store, answer: StoredAnswer) -> str:
    """Return the found value with its unit, or "none", or "open" for a search that is not finished."""
    assert store.find
    if answer.is_open:
        return "open"
    return "none" if math.isnan(answer.value) else _with_unit(store, store.find.parameter, answer.value)


def describe_next(store: Store, answer: StoredAnswer) -> str:
    """Return the sentences that say how firm an answer is, from the verdict of the value next to it."""
    assert store.find
    if answer.is_open:
        return "The search is not finished."
    beyond = "lower" if store.find.goal == "least" else "higher"
    if answer.next_verdict == NO_NEXT_VALUE:
        text = f"That is the end of the axis, so a {beyond} value may pass too."
    else:
        next_value = _with_unit(store, store.find.parameter, answer.next_value)
        which = "Even the last value" if math.isnan(answer.value) else "The next value"
        if answer.next_verdict == FAILING:
            text = f"{which}, {next_value}, fails."
        else:
            text = f"{which}, {next_value}, is undecided, so it and {beyond} ones may pass."
    return f"{text} NOT MONOTONIC: other values may pass or fail." if answer.contradiction else text


def describe_answers(store: Store, answers: Sequence[StoredAnswer], max_rows: int | None = None) -> str:
    """Return the question and its answer as text. Several searches give a table, of at most `max_rows` rows."""
    question = describe_question(store)
    question = question[0].upper() + question[1:]
    first = answers[0]
    if first.labels:
        rows = [[*first.labels, "found", ""]]
        for answer in answers[:max_rows]:
            rows.append(
                [*map(str, answer.labels.values()), describe_value_found(store, answer), describe_next(store, answer)]
            )
        lines = [f"{question}:", "", format_table(rows, left=len(rows[0]))]
        if len(answers) >= len(rows):
            lines.append(f"and {len(answers) - len(rows) + 1:,} more, which `crowdsweep summarize` prints.")
    else:
        lines = [f"{question}: {describe_value_found(store, first)}", describe_next(store, first)]
    return "\n\n".join(["\n".join(lines), *describe_contradictions(store, answers), *notes_on_statistic(store)])


def notes_on_statistic(store: Store) -> list[str]:
    """Return a note that the answers are less sure if they rest on a mean, or else no note."""
    if not store.until or store.until.rule.statistic != "mean":
        return []
    return ["A mean cannot allow for a rare kind of run that has not come up, such as a clog. A quantile can."]


def describe_doubts(store: Store) -> list[str]:
    """Return a text for each reason why a reader of `found_value` alone could be misled."""
    answers = read_answers(store)
    doubts = describe_contradictions(store, answers)
    open_count = sum(answer.is_open for answer in answers)
    if open_count:
        searches = format_count(len(answers), "search")
        doubts.append(f"Unfinished: `find` has no answer yet in {open_count:,} of {searches}, so found_value is NaN.")
    return doubts


def describe_contradictions(store: Store, answers: Sequence[StoredAnswer]) -> list[str]:
    """Return a list with one paragraph on the searches whose results are not monotonic, or an empty list."""
    affected = [answer for answer in answers if answer.contradiction]
    if not (store.find and affected):
        return []
    first = affected[0]
    place = ""
    if first.labels:
        place = f" in {len(affected):,} of {len(answers):,} searches, as with {format_settings(first.labels)}"
    return [
        f"Not monotonic{place}: {first.contradiction}, and a search for {store.find} assumes the opposite. A value "
        "that was found does pass, but nothing follows for the others. If the output runs the other way, use "
        f'"{store.find.opposite_goal}". If it turns, narrow the range, or remove "find" to run every value.'
    ]


def _with_unit(store: Store, name: str, number: float) -> str:
    return f"{number:.12g} {_unit_of(store, name)}".strip()


def _unit_of(store: Store, name: str) -> str:
    return format_unit(str(store[name].attrs["units"]))
