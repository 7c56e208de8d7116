"""The sections on what was simulated: the floor plans, the occupants, and the schedule of doors and stairs."""

import math
from collections.abc import Iterator

from crowdsweep.analysis.floor_plans import tables
from crowdsweep.analysis.floor_plans.overview import Floor, Passage
from crowdsweep.analysis.floor_plans.plan import draw_plan, format_mean_count, marks_of_findings
from crowdsweep.ensemble.report.building.data import BuildingData
from crowdsweep.ensemble.report.limits import MAX_FINDINGS, MAX_SCHEDULE_ROWS
from crowdsweep.ensemble.report.page import Part, Subtitle, Table
from crowdsweep.ensemble.report.plotting import picture_of
from crowdsweep.ensemble.report.wording import format_value, join_phrases, omission_notes
from crowdsweep.models.building.people.groups import Group
from crowdsweep.models.overview.profiles import describe_profiles

# In inches: the most that a plan may take. These suit a sheet of A4 on its side, and upright.
LANDSCAPE = (11.5, 7.0)
PORTRAIT = (8.5, 10.5)
# Plans are printed on their side if the largest is at least this many times as wide as it is deep.
MIN_LANDSCAPE_RATIO = 1.25
# For each kind of passage: the title of its table, and the dimension of its outputs.
SCHEDULES = {
    "exit": ("Exits", "exit"),
    "stair": ("Stairs", "stair"),
    "door": ("Doors", "door"),
    "gap": ("Openings that are drawn in the plans", "door"),
}


def has_wide_plans(data: BuildingData) -> bool:
    """Return whether the plans are larger on a page that lies on its side."""
    largest: Floor = max(data.overview.floors, key=lambda floor: floor.area.area)
    left, bottom, right, top = largest.area.bounds
    return bool(right - left >= MIN_LANDSCAPE_RATIO * (top - bottom))


def plans_section(data: BuildingData) -> Iterator[Part]:
    """Yield a plan of each floor."""
    overview = data.overview
    marks = marks_of_findings(overview)
    for floor in data.drawn_floors:
        figure = draw_plan(overview, floor, LANDSCAPE if has_wide_plans(data) else PORTRAIT, marks)
        caption = join_phrases(" ", floor.note and f"{floor.note.rstrip('.')}.", *data.case_notes())
        yield picture_of(figure, f"The plan of the floor {floor.name}", caption)
    yield from omission_notes(len(data.drawn_floors), len(overview.floors), "floors")


def occupants_section(data: BuildingData) -> Iterator[Part]:
    """Yield tables of the floors, the groups, their profiles, and the people in each room."""
    overview = data.overview
    yield " ".join([f"The building holds {data.parameters.person_count:,} people.", *data.case_notes()])
    yield Table(tables.FLOOR_HEADER, list(tables.floor_rows(overview)), text_columns=2)

    yield Subtitle("Groups")
    rows = [_group_row(data, group) for group in data.parameters.groups if group.count]
    header = ["group", "floor", "given as", "profile", "exits", "source", "people"]
    yield Table(header, rows, text_columns=6)

    yield Subtitle("Profiles")
    rows = []
    for trait in describe_profiles(data.parameters):
        mean, low, high = (f"{value:,.0f}" if value >= 100 else f"{value:.3g}" for value in trait.values)
        given = "-" if trait.given is None else format_value(trait.given)
        rows.append([trait.profile, trait.trait, given, trait.source, mean, "-" if low == high else f"{low} to {high}"])
    yield Table(["profile", "trait", "given as", "source", "mean", "98 % are within"], rows, text_columns=4)
    if any("the standard “" in source for _, _, _, source, *_ in rows):
        yield "The figures of the standard profiles were read second-hand. Check them before you claim conformity."

    yield Subtitle("Rooms")
    rows = []
    for room in overview.rooms[:MAX_SCHEDULE_ROWS]:
        groups = ", ".join(f"{name} ({format_mean_count(count)})" for name, count in room.people.items())
        if len(room.people) == 1:
            (groups,) = room.people
        row = tables.room_row(room)
        rows.append([*row[:3], groups, *row[3:]])
    yield Table([*tables.ROOM_HEADER[:3], "groups", *tables.ROOM_HEADER[3:]], rows, text_columns=4)
    yield from omission_notes(len(rows), len(overview.rooms), "rooms")
    yield (
        "People are placed anew in each run, so a room's number is a mean. The longest route is the shortest way to "
        "any open exit from the furthest place, along the slope on stairs."
    )


def _group_row(data: BuildingData, group: Group) -> list[str]:
    given = group.given
    amounts = {
        "count": "a number",
        "count_each": f"{given.count_each} in each {'area' if given.area else 'room'}",
        "density": f"{format_value(given.density)} per m²",
        "positions": "positions",
        "entry_times": "entry times",
    }
    amount = amounts[given.amount_name]
    if given.entry_times:
        amount += f", appearing from {group.entry_times.min():g} to {group.entry_times.max():g} s"
    profile = given.profile
    if isinstance(profile, dict):
        profile = ", ".join(f"{name} {100 * share / sum(profile.values()):.3g} %" for name, share in profile.items())
    floor = data.overview.floors[group.sheet].name
    exits = ", ".join(given.exits) or "any"
    return [group.name, floor, amount, profile, exits, given.label or "none is named", f"{group.count:,}"]


def schedule_section(data: BuildingData) -> Iterator[Part]:
    """Yield the exits, stairs, doors and gaps with their widths and the flows that they carried, and the findings."""
    overview = data.overview
    limit = "No flow passes" if data.parameters.preset == "design" else "With the preset measured, flows may pass"
    sentences = [
        "People and flows are means over the runs. A flow leaves out the first and the last tenth of the people, and "
        "needs ten of them in every run. Pauses count, so it is lower where no queue stood.",
        f"{limit} SFPE's design flow.",
        *data.case_notes(),
    ]
    yield " ".join(sentences)
    for kind, (title, dimension) in SCHEDULES.items():
        passages = [passage for passage in overview.passages if passage.kind == kind]
        if passages:
            yield Subtitle(title)
            yield _schedule_of(passages[:MAX_SCHEDULE_ROWS], _carried_by(data, dimension))
            yield from omission_notes(MAX_SCHEDULE_ROWS, len(passages), "of them")

    if overview.findings:
        yield Subtitle("Marked in red on the plans")
        findings = [[str(number), finding.text] for number, finding in enumerate(overview.findings[:MAX_FINDINGS], 1)]
        yield Table(["", "finding"], findings, text_columns=2)
        yield from omission_notes(len(findings), len(overview.findings), "findings")


def _carried_by(data: BuildingData, dimension: str) -> dict[str, list[str]]:
    """Return the mean number of people and the mean flow at each exit, stair or door, by its name."""
    if not data.has_runs:
        return {}
    use = data.read_runs(f"{dimension}_use")
    flows = data.read_runs(f"{dimension}_flow").values.mean(axis=0)
    return {
        name: [format_mean_count(people), "-" if math.isnan(flow) else f"{flow:.2f}"]
        for name, people, flow in zip(use[dimension].values.tolist(), use.values.mean(axis=0), flows, strict=True)
    }


def _schedule_of(passages: list[Passage], carried: dict[str, list[str]]) -> Table:
    header = [*tables.PASSAGE_HEADER, "people", "flow carried (1/s)"]
    rows = [[*tables.passage_row(passage), *carried.get(passage.name, ["-", "-"])] for passage in passages]
    return Table(header, rows, text_columns=4).without_empty_columns()
