"""A seeded random building, as ordinary parameters of the model, with a hand calculation of its evacuation."""

from dataclasses import dataclass

import numpy as np
import shapely

from .floors import door_width, random_floor
from .ways import Ways

# The time limit is this many times the hand calculation, which is itself an upper estimate.
TIME_LIMIT_FACTOR = 3
MOST_IN_GROUP = 30
MAX_DENSITY = 5.5
STOREY_HEIGHT = 3.0
# The ranges of the speed in m/s, and of the size in m.
PROFILES = {
    "usual": ((0.9, 1.7), (0.4, 0.52)),
    "alike": ((1.3, 1.3), (0.46, 0.46)),
    "slow": ((0.4, 0.8), (0.4, 0.6)),
    "running": ((2.0, 4.0), (0.4, 0.5)),
    "mixed": ((0.6, 2.0), (0.25, 0.75)),
}


@dataclass(frozen=True)
class RandomBuilding:
    """The parameters, and what the checks need to know of the drawing."""

    parameters: dict
    floors: dict  # the `RandomFloor` of each name
    openings: dict  # the line of each declared opening, by the names of its door, exit or stair and of its floor
    hand_time: float
    features: frozenset


def random_building(seed):
    """Return the building with this seed. Everybody in it has a way out at all times."""
    rng = np.random.default_rng(seed)
    builder = _Builder(rng)
    builder.add_exits()
    builder.add_stairs()
    builder.add_occupants()
    builder.add_closings()
    return builder.finish()


class _Builder:
    def __init__(self, rng):
        self.rng = rng
        count = rng.choice([1, 1, 1, 2, 2, 3, 4])
        self.floors = {f"floor{number}": random_floor(rng, (12, 6, 4, 4)[count - 1]) for number in range(count)}
        self.ways = Ways()
        self.openings = {}
        self.features = {f"{count} floors" if count > 1 else "1 floor"}
        self.parts = {key: {} for key in ("floors", "doors", "exits", "stairs", "profiles", "occupants")}
        self.closed = []
        self.latest_event = 0.0
        for number, (name, floor) in enumerate(self.floors.items()):
            self.parts["floors"][name] = {"plan": floor.plan, "elevation": STOREY_HEIGHT * number}
            self.features |= floor.features
            self.ways.add_floor(name, floor)
            for opening in floor.doors:
                door = f"door{len(self.parts['doors'])}"
                self.parts["doors"][door] = self._declare(door, name, opening)

    def _declare(self, name, floor, opening):
        self.openings[name, floor] = opening.line
        self.ways.add_opening(name, floor, opening)
        return {"floor": floor, "at": opening.at, "width": opening.width}

    def _any_floor(self):
        return str(self.rng.choice(list(self.floors)))

    def _any_cell(self, floor):
        cells = list(self.floors[floor].cells)
        return cells[self.rng.integers(len(cells))]

    def add_exits(self):
        for number in range(self.rng.choice([1, 2, 2, 3])):
            name = f"exit{number}"
            floor = "floor0" if self.rng.random() < 0.6 else self._any_floor()
            if floor != "floor0":
                self.features.add("exits upstairs")
            if self.rng.random() < 0.2:
                self.features.add("exit areas")
                cell = self._any_cell(floor)
                middle = self.floors[floor].floor_of(cell).buffer(-0.25).representative_point()
                area = middle.buffer(self.rng.uniform(0.2, 0.5), cap_style="square")
                self.parts["exits"][name] = {"floor": floor, "area": area.wkt}
                self.ways.add_exit_area(name, floor, cell, middle)
            else:
                opening = self.floors[floor].open_outer_wall(self.rng, door_width(self.rng))
                self.parts["exits"][name] = self._declare(name, floor, opening)

    def add_stairs(self):
        """Add a stair to all floors, and perhaps a second one to some of them."""
        names = list(self.floors)
        for number in range(self.rng.integers(1, 3) if len(names) > 1 else 0):
            count = self.rng.integers(2, len(names) + 1) if number else len(names)
            served = np.sort(self.rng.choice(len(names), count, replace=False))
            name = f"stair{number}"
            width = float(self.rng.choice([0.8, 1.0, 1.2, 1.8]))
            openings = []
            for index in served:
                opening_width = width if self.rng.random() < 0.5 else door_width(self.rng)
                opening = self.floors[names[index]].open_outer_wall(self.rng, opening_width)
                openings.append(self._declare(name, names[index], opening))
            landings = int(self.rng.integers(3))
            self.parts["stairs"][name] = {"width": width, "openings": openings, "landings": landings}
            self.ways.add_stair(name, {names[index]: STOREY_HEIGHT * index for index in served}, width, landings)

    def add_occupants(self):
        exits = list(self.parts["exits"])
        if len(exits) > 1 and self.rng.random() < 0.5:
            # Each of two groups starts beside the only exit that the other one may use.
            self.features.add("counterflow")
            for own, other in (exits[:2], exits[1::-1]):
                self._add_group(*self.ways.cell_of_exit(other), exits=[own])
        for _ in range(self.rng.integers(0 if self.parts["occupants"] else 1, 3)):
            floor = self._any_floor()
            self._add_group(floor, self._any_cell(floor) if self.rng.random() < 0.5 else None)
        if self.rng.random() < 0.25:
            self._add_obstructors()
        self._leave_room_for_all()

    def _add_group(self, floor, cell, **more):
        """Add a group that starts in one cell, or anywhere on the floor if `cell` is None."""
        rng = self.rng
        areas = self.floors[floor].polygons if cell is None else [self.floors[floor].floor_of(cell)]
        count = min(int(rng.integers(5, MOST_IN_GROUP + 1)), int(np.ceil(1.5 * shapely.area(areas).sum())))
        group = {"floor": floor, "count": count, **more}
        if cell is not None:
            group["area"] = areas[0].wkt
        is_first_on_floor = all(other["floor"] != floor for other in self.parts["occupants"].values())
        if cell is not None and is_first_on_floor and rng.random() < 0.35:
            patch = areas[0].intersection(areas[0].representative_point().buffer(1.4, cap_style="square"))
            if patch.geom_type == "Polygon" and not self._has_exit_area(floor):
                self.features.add("dense starts")
                group |= {"area": patch.wkt, "count": min(int(rng.uniform(3.5, MAX_DENSITY) * patch.area), 40)}
        elif rng.random() < 0.2:
            self.features.add("entry times")
            group["entry_times"] = np.sort(rng.uniform(0, 20, count)).round(2).tolist()
        self._add(group, rng.choice([0, 0, 5, 20]))

    def _leave_room_for_all(self):
        """Make the groups on a floor smaller while some area would have too many people."""
        groups = list(self.parts["occupants"].values())
        areas = [shapely.from_wkt(group.get("area", self.floors[group["floor"]].plan)) for group in groups]
        for group, area in zip(groups, areas, strict=True):
            within = [
                other
                for other, other_area in zip(groups, areas, strict=True)
                if other["floor"] == group["floor"]
                and "entry_times" not in other
                and area.intersection(other_area).area > 0.4 * other_area.area
            ]
            # Walls and exits take some of a shared area. A group on its own may be as dense as is allowed.
            share = 0.5 if self._has_exit_area(group["floor"]) else 0.8
            most = MAX_DENSITY * area.area * (share if len(within) > 1 else 1)
            while sum(other["count"] for other in within) > max(most, len(within)):
                max(within, key=lambda other: other["count"])["count"] -= 1

    def _has_exit_area(self, floor):
        return any("area" in exit_ and exit_["floor"] == floor for exit_ in self.parts["exits"].values())

    def _add_obstructors(self):
        """Add a few people who stand right before an opening for a long time."""
        floor = self._any_floor()
        lines = [line for (_, own_floor), line in self.openings.items() if own_floor == floor]
        lines += [opening.line for opening in self.floors[floor].passages]
        near = lines[self.rng.integers(len(lines))].centroid.buffer(1.0, quad_segs=2)
        area = max(shapely.get_parts(shapely.intersection(self.floors[floor].polygons, near)), key=shapely.area)
        self.features.add("people who wait in the way")
        self._add({"floor": floor, "area": area.wkt, "count": int(np.clip(2 * area.area, 1, 4))}, 60, 60)

    def _add(self, group, longest_wait, shortest_wait=0):
        name = f"group{len(self.parts['occupants'])}"
        kind = self.rng.choice(list(PROFILES), p=[0.4, 0.15, 0.1, 0.1, 0.25])
        self.features.add(f"{kind} people")
        ranges = zip(("speed", "size", "reaction_time"), (*PROFILES[kind], (shortest_wait, longest_wait)), strict=True)
        self.parts["profiles"][name] = {trait: _uniform(*bounds) for trait, bounds in ranges}
        self.parts["occupants"][name] = group | {"profile": name}
        self.latest_event = max(self.latest_event, max(group.get("entry_times", [0])) + longest_wait)

    def add_closings(self):
        """Close up to two doors, exits or stairs, at the start or later, as far as everybody keeps a way out."""
        parts = self.parts["doors"] | self.parts["exits"] | self.parts["stairs"]
        wanted = self.rng.choice([0, 1, 2])
        for name in self.rng.permutation(list(parts)).tolist():
            if len(self.closed) < wanted and self._longest_way([*self.closed, name]) < np.inf:
                self.features.add("closings")
                self.closed.append(name)
                parts[name]["closes_at"] = 0.0 if self.rng.random() < 0.2 else round(self.rng.uniform(1, 25), 2)
                self.latest_event = max(self.latest_event, parts[name]["closes_at"])

    def _longest_way(self, closed):
        choices = {tuple(group.get("exits", self.parts["exits"])) for group in self.parts["occupants"].values()}
        return max(self.ways.longest_way(exits, closed) for exits in choices)

    def finish(self):
        hand_time = self.latest_event + self._walking_time() + self._queueing_time()
        choices = {
            "preset": str(self.rng.choice(["design", "measured"])),
            "routing": str(self.rng.choice(["quickest", "nearest"])),
        }
        parameters = self.parts | choices | {"time_limit": round(TIME_LIMIT_FACTOR * hand_time)}
        features = frozenset(map(str, self.features | set(choices.values())))
        return RandomBuilding(parameters, self.floors, self.openings, hand_time, features)

    def _walking_time(self):
        """Return the seconds that the slowest person takes for the longest way."""
        speeds = [_least(profile["speed"]) for profile in self.parts["profiles"].values()]
        return self._longest_way(self.closed) / min(speeds)

    def _queueing_time(self):
        """Return the seconds that everybody takes to pass the narrowest place, one at a time."""
        seconds = 0
        for name, group in self.parts["occupants"].items():
            single_file = 1 + 0.5 / _least(self.parts["profiles"][name]["speed"])
            seconds += group["count"] * max(1 / self.ways.least_flow, single_file)
        return seconds


def _uniform(low, high):
    return float(low) if low == high else {"uniform": [float(low), float(high)]}


def _least(trait):
    return trait["uniform"][0] if isinstance(trait, dict) else trait
