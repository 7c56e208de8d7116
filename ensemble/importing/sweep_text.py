"""The sweep file of an imported building, and the files that it names."""

import re
import unicodedata
from typing import Any

from shapely import Geometry

from crowdsweep.ensemble.importing.areas import wkt_of
from crowdsweep.ensemble.importing.contents import Contents, Door, Exit, Floor, Group, Stair
from crowdsweep.ensemble.importing.names import Names
from crowdsweep.ensemble.importing.occupancy import Occupancy
from crowdsweep.ensemble.importing.yaml_text import comment, flow, label

SWEEP_FILE = "sweep.yaml"
NOTES_FILE = "notes.txt"
PICTURE_FILE = "plan.png"
# A longer area, or list of times, gets a file of its own.
MAX_INLINE_CHARACTERS = 120
# The profile of the groups for which the file gives none.
DEFAULT_PROFILE = "occupant"
# In metres. The model's densities are smoothed over more than the first only if the cells are larger.
MAP_CELLS = (0.5, 1, 2, 5, 10, 20, 50)
# The limit on the cells of all floors' maps together. Two maps of this size take at most 1 MB for a replicate.
MAX_MAP_CELLS = 60_000
MAX_REPORT_NOTES = 20


def map_cell_of(contents: Contents) -> float:
    """Return the least side of the maps' cells that keeps the store small."""
    bounds = [floor.walkable.bounds for floor in contents.floors]
    width = max(box[2] for box in bounds) - min(box[0] for box in bounds)
    height = max(box[3] for box in bounds) - min(box[1] for box in bounds)
    area = width * height * len(contents.floors)
    return next((cell for cell in MAP_CELLS if area / cell**2 <= MAX_MAP_CELLS), MAP_CELLS[-1])


class SweepText:
    """The text of the sweep file and of its WKT files. `files` has each text by the name of its file."""

    def __init__(self, contents: Contents, occupancy: Occupancy, source_name: str) -> None:
        self.files: dict[str, str] = {}
        self._contents = contents
        self._occupancy = occupancy
        self._file_names = Names()
        self._file_names.take(NOTES_FILE.removesuffix(".txt"), "")
        lines = [
            *self._head(source_name),
            "parameters:",
            *self._floors(),
            *self._exits(),
            *self._section("doors", [self._opening(door) for door in contents.doors]),
            *self._section("stairs", [self._stair(stair) for stair in contents.stairs]),
            *self._profiles(),
            *self._occupants(),
            f"  map_cell: {map_cell_of(contents):g}",
            *self._tail(),
        ]
        self.files[SWEEP_FILE] = "\n".join(lines) + "\n"

    def _head(self, source_name: str) -> list[str]:
        lines = comment(f"Imported from {source_name}. Lengths are in metres, and times in seconds.")
        lines += comment(f"{PICTURE_FILE} shows how it was read, and {NOTES_FILE} says what was left out or assumed.")
        for warning in self._occupancy.warnings:
            lines += ["#", *comment(f"WARNING: {warning}")]
        return [
            *lines,
            "",
            "model: building",
            "report:",
            f"  title: {flow(label(self._contents.title or source_name) or '')}",
            '  project: ""',
            '  author: ""',
            "  # limit: 180  # the time that is available",
            *self._report_notes(source_name),
            "# The run stops once the 95th percentile of the evacuation time is known to within 5 %.",
            "until: {statistic: q95, within: 5%}",
            "replicates: 500  # the upper limit",
            "record: [time_above_density, last_occupied_time]",
            "",
        ]

    def _report_notes(self, source_name: str) -> list[str]:
        """Return the lines of the notes that a reader of the report must see, since they bear on its numbers."""
        # A warning's first sentence says what is wrong, and the others what to do about it.
        warnings = [warning.split(". ")[0].rstrip(".") + "." for warning in self._occupancy.warnings]
        notes = [*warnings, *self._contents.cautions]
        if len(notes) > MAX_REPORT_NOTES:
            notes[MAX_REPORT_NOTES:] = [
                f"The import of {source_name} gave {len(notes) - MAX_REPORT_NOTES:,} more warnings."
            ]
        if not notes:
            return []
        lines = [f"    - {flow(label(note) or '')}" for note in notes]
        return ["  notes:  # The report shows these. Delete one when you have mended its cause.", *lines]

    def _tail(self) -> list[str]:
        """Return an example of a sweep, as a comment."""
        exits = [way_out for way_out in self._contents.exits if way_out.floor not in self._occupancy.idle_floors]
        if len(exits) < 2:
            return []
        closed = ", ".join(flow(way_out.name) for way_out in exits[:2])
        return ["", "# To close exits in turn:", "# sweep:", f"#   closed: [none, {closed}]"]

    def _section(self, key: str, lines: list[str]) -> list[str]:
        if all(line.lstrip().startswith("#") for line in lines):
            return [f"  # {key}:", *lines] if lines else []
        return [f"  {key}:", *lines]

    def _line(self, name: str, values: dict[str, Any], *, is_idle: bool = False) -> str:
        start = "    # " if is_idle else "    "
        return f"{start}{flow(name)}: {flow(values)}"

    def _floors(self) -> list[str]:
        lines = []
        for floor in self._contents.floors:
            start = "    # " if floor.name in self._occupancy.idle_floors else "    "
            lines += [start + line for line in self._floor(floor)]
        return ["  floors:", *lines]

    def _floor(self, floor: Floor) -> list[str]:
        values = {
            "plan": self._add_file(floor.name, ".wkt", wkt_of(floor.walkable)),
            "elevation": floor.elevation if floor.elevation or len(self._contents.floors) > 1 else None,
            "label": self._label_of(floor),
        }
        if not floor.rooms:
            return [f"{flow(floor.name)}: {flow(values)}"]
        lines = [f"{flow(floor.name)}:"]
        lines += [f"  {key}: {flow(value)}" for key, value in values.items() if value is not None]
        lines.append("  rooms:")
        for room in floor.rooms:
            line = f"    {flow(room.name)}: {flow(room.area.coords[0])}"
            if label(room.label) not in (None, room.name):
                line += f"  # {label(room.label)}"
            lines.append(line)
        return lines

    def _exits(self) -> list[str]:
        if self._contents.exits:
            return self._section("exits", [self._opening(way_out) for way_out in self._contents.exits])
        floor = self._floor_key(self._contents.floors[0].name)
        advice = "TO DO: no exit was found. Add a line for each. `at` is its middle, on a wall in the picture."
        lines = []
        for number, gap in enumerate(self._contents.possible_exits, 1):
            lines.append(self._line(f"gap {number}", {"floor": floor, "at": gap.at, "width": gap.width}, is_idle=True))
        if lines:
            advice += " These gaps in the outer wall have no door. Restore those that are ways out."
        else:
            lines = [self._line("main", {"floor": floor, "at": (0, 4), "width": 1.2}, is_idle=True)]
        return [*comment(advice, 2), "  # exits:", *lines]

    def _opening(self, part: Door | Exit) -> str:
        area = part.area if isinstance(part, Exit) else None
        values = {
            "floor": self._floor_key(part.floor),
            "at": part.at,
            "width": part.width,
            "area": self._area(f"{part.name} area", area),
            "label": self._label_of(part),
        }
        return self._line(part.name, values, is_idle=part.floor in self._occupancy.idle_floors)

    def _stair(self, stair: Stair) -> str:
        values = {
            "width": stair.width,
            "riser": stair.riser,
            "tread": stair.tread,
            "landings": stair.landings,
            "openings": [{"floor": entry.floor, "at": entry.at, "width": entry.width} for entry in stair.openings],
            "label": self._label_of(stair),
        }
        is_idle = any(entry.floor in self._occupancy.idle_floors for entry in stair.openings)
        return self._line(stair.name, values, is_idle=is_idle)

    def _profiles(self) -> list[str]:
        profiles = dict(self._contents.profiles)
        if any(group.profile is None for group in self._contents.groups):
            profiles[DEFAULT_PROFILE] = {"like": "adult", "reaction_time": 0}
        advice = (
            "People set off at once unless their profile has a reaction_time. For a design, give one: a number, "
            "a distribution such as {lognormal: {mean: 30, sd: 15}}, or a standard one such as pd7974_a_m1."
        )
        return [*comment(advice, 2), "  profiles:", *(self._line(name, values) for name, values in profiles.items())]

    def _occupants(self) -> list[str]:
        groups = self._contents.groups
        lines = []
        if any(map(lacks_number, groups)):
            lines += comment("TO DO: replace each `count: 0` by the number of people, or by `density: 0.1` per m².", 2)
        if any(group.label.startswith("Assumed:") for group in groups):
            lines += comment("ASSUMED: these densities, in people per m², are not from the drawing.", 2)
        if len(self._occupancy.warnings) > len(self._contents.warnings):
            lines += comment("WARNING: nobody starts where there is no way out. See the top of this file.", 2)
        return lines + self._section("occupants", [self._group(group) for group in groups])

    def _group(self, group: Group) -> str:
        entry_times: list[float] | str | None = group.entry_times or None
        if len(flow(group.entry_times)) > MAX_INLINE_CHARACTERS:
            entry_times = self._add_file(f"{group.name} times", ".txt", "\n".join(map(flow, group.entry_times)))
        values = {
            "floor": self._floor_key(group.floor),
            "count": 0 if lacks_number(group) else group.count,
            "density": group.density,
            "entry_times": entry_times,
            "profile": group.profile or DEFAULT_PROFILE,
            "exits": group.exits or None,
            "area": self._area(f"{group.name} occupied", group.area),
            "label": self._label_of(group),
        }
        return self._line(group.name, values, is_idle=group.name in self._occupancy.idle_groups)

    def _floor_key(self, name: str) -> str | None:
        return name if len(self._contents.floors) > 1 else None

    def _label_of(self, part: Floor | Door | Exit | Stair | Group) -> str | None:
        return None if part.label == part.name else label(part.label)

    def _area(self, name: str, area: Geometry | None) -> str | None:
        """Return an area as WKT if that is short, and else the name of a new file that holds it."""
        if area is None:
            return None
        text = wkt_of(area)
        return text if len(text) <= MAX_INLINE_CHARACTERS else self._add_file(name, ".wkt", text)

    def _add_file(self, name: str, suffix: str, text: str) -> str:
        """Add a file, and return its name, which has only letters, digits and hyphens before the suffix."""
        plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        stem = "-".join(re.findall("[a-z0-9]+", plain.lower()))
        file_name = self._file_names.take(stem.replace("-", " "), "plan").replace(" ", "-") + suffix
        self.files[file_name] = text + "\n"
        return file_name


def lacks_number(group: Group) -> bool:
    """Return whether the user still has to say how many people a group has."""
    return group.count is None and group.density is None and not group.entry_times
