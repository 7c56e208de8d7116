"""The tables that `crowdsweep preview` prints."""

from collections.abc import Iterator

from crowdsweep.analysis.floor_plans import tables
from crowdsweep.analysis.floor_plans.overview import Overview
from crowdsweep.analysis.floor_plans.plan import format_mean_count
from crowdsweep.ensemble.preview.subject import Subject
from crowdsweep.ensemble.text import format_settings, format_table, truncate

MAX_NOTE_CHARACTERS = 32


def describe_subject(subject: Subject) -> str:
    """Return the whole text. What matters most comes last, where a terminal leaves it in sight."""
    overview = subject.overview
    blocks = [
        format_table([tables.ROOM_HEADER, *map(tables.room_row, overview.rooms)], left=3),
        *_passage_table(overview),
        format_table([tables.FLOOR_HEADER, *tables.floor_rows(overview)], left=2)
        + "\nA longest route leads to any open exit, even if a group may use only some.",
        _hand_calculation(overview),
    ]
    if subject.caveats:
        blocks.append("\n".join(subject.caveats))
    if overview.findings:
        lines = [f"{number:>3}. {finding.text}" for number, finding in enumerate(overview.findings, 1)]
        blocks.append("\n".join(["To check. The picture has these numbers in red:", *lines]))
    else:
        blocks.append("Every room has a way out, and nothing on a way out is too narrow.")
    if subject.point_count > 1:
        blocks.append(
            f"This is one of {subject.point_count:,} points: {format_settings(subject.labels)}. "
            "Choose another with --at NAME=VALUE."
        )
    return "\n\n".join(blocks)


def _passage_table(overview: Overview) -> Iterator[str]:
    rows = []
    for passage in overview.passages:
        tag, name, floors, note, *numbers = tables.passage_row(passage)
        loads = [format_mean_count(passage.people), f"{passage.people / passage.capacity:,.0f}"]
        rows.append([tag, name, floors, truncate(note, MAX_NOTE_CHARACTERS), *numbers, *loads])
    if rows:
        table = format_table([[*tables.PASSAGE_HEADER, "people", "to pass (s)"], *rows], left=4)
        yield (
            f"{table}\nE is an exit, S a stair, D a door and G a gap in the plan. "
            "The last two columns hold if everybody takes the shortest way."
        )


def _hand_calculation(overview: Overview) -> str:
    calculation = overview.hand_calculation
    if calculation is None:
        return "There is no hand calculation, since that needs people who all have a way out."
    heading = f"Hand calculation by SFPE's hydraulic method: {calculation.total:,.0f} s, the greater of two times."
    return "\n  ".join([heading, *tables.describe_hand_calculation(calculation)])
