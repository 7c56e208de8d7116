"""What must hold in every run of a random building. The walls are those of the drawing, and not the model's own."""

from typing import NamedTuple

import numpy as np
import shapely

from .runs import ABSENT

# In metres. The model may simplify a drawing by this much.
TOLERANCE = 0.01
# A person stalls while they get less far than this in so many seconds, with no other walker within that range.
STALL_DISTANCE = 0.5
STALL_SECONDS = 5
QUEUE_RANGE = 1.0


class _Visit(NamedTuple):
    """One person's unbroken stay on one sheet. A name is None where the person is absent."""

    agent: int
    name: str
    before: str | None
    after: str | None
    start_time: float
    path: np.ndarray
    is_last: bool  # whether it lasts until the end of the run


class Inspector:
    """Finds the faults in the runs of one building."""

    def __init__(self, building):
        self._parameters = parameters = building.parameters
        self._openings = building.openings
        parts = parameters["doors"] | parameters["exits"] | parameters["stairs"]
        self._closing_times = {name: part.get("closes_at", np.inf) for name, part in parts.items()}
        self._areas = {}
        self._walls = {}
        for name, floor in building.floors.items():
            # The hole of a door goes through its wall. That of an exit or a stair is only a dent in the wall's face.
            holes = shapely.union_all(
                [
                    line.buffer(
                        TOLERANCE + (floor.thickness / 2 if part in parameters["doors"] else 0), cap_style="flat"
                    )
                    for (part, own_floor), line in self._openings.items()
                    if own_floor == name
                ]
            )
            self._areas[name] = shapely.union_all([*floor.polygons, holes])
            jambs = shapely.difference(shapely.boundary(shapely.get_parts(holes)), shapely.union_all(floor.polygons))
            faces = shapely.difference(shapely.boundary(floor.polygons), holes)
            self._walls[name] = shapely.union_all([*faces, *jambs])
        shapely.prepare([*self._walls.values(), *self._areas.values()])

    def faults_of(self, run):
        """Return a sentence for each fault."""
        faults = []
        for visit in _visits_of(run):
            stride = run.people.speed[visit.agent] * run.time_step + TOLERANCE
            found = []
            if np.hypot(*np.diff(visit.path, axis=0).T).max(initial=0) > stride:
                found.append("jumps")
            if visit.name in self._walls:
                found += self._faults_on_floor(run, visit, stride)
            elif visit.name in self._parameters["stairs"]:
                found += self._faults_on_stair(visit)
            has_left = visit.name in self._parameters["exits"]
            if visit.is_last and not has_left:
                found.append(f"is still inside, at {visit.path[-1].round(2).tolist()},")
            faults += [f"person {visit.agent} {fault} on {visit.name}" for fault in found]
        for agent in np.flatnonzero(np.isnan(run.outcome.escape_time) & (run.sheet == ABSENT).all(axis=1)):
            faults.append(f"person {agent} never appears")
        return faults

    def _faults_on_floor(self, run, visit, stride):
        path = shapely.linestrings([visit.path[0], *visit.path])
        if not shapely.intersects_xy(self._areas[visit.name], *visit.path[0]):
            yield "starts in a wall"
        if self._walls[visit.name].intersects(path):
            yield f"crosses a wall at {shapely.get_coordinates(self._walls[visit.name].intersection(path))[0].round(2)}"
        for (name, floor), line in self._openings.items():
            if floor == visit.name and name in self._parameters["doors"] and self._closing_times[name] < np.inf:
                later = visit.path[
                    max(0, int(np.ceil((self._closing_times[name] - visit.start_time) / run.time_step))) :
                ]
                if len(later) > 1 and line.intersects(shapely.linestrings(later)):
                    yield f"passes the closed {name}"
        if visit.before and not self._is_at(visit.before, visit.name, visit.path[0], stride):
            yield f"comes from {visit.before} through a wall"
        if not visit.is_last:
            yield from self._faults_in_leaving(run, visit, stride)

    def _faults_in_leaving(self, run, visit, stride):
        """Check the step by which a person leaves a floor. One who vanishes must have entered an exit area."""
        name = visit.after or list(self._parameters["exits"])[run.outcome.exit[visit.agent]]
        if not self._is_at(name, visit.name, visit.path[-1], stride):
            yield f"goes to {name} through a wall"
        if visit.start_time + (len(visit.path) - 1) * run.time_step >= self._closing_times[name]:
            yield f"passes the closed {name}"
        group = list(self._parameters["occupants"].values())[run.people.group[visit.agent]]
        if name in self._parameters["exits"] and name not in group.get("exits", [name]):
            yield f"takes the forbidden {name}"

    def _faults_on_stair(self, visit):
        """Check that a person keeps within the stair's width, and leaves it only for a floor."""
        stair = self._parameters["stairs"][visit.name]
        breadth = max(stair["width"], *(opening["width"] for opening in stair["openings"]))
        if visit.path.min() < 0 or visit.path[:, 1].max() > breadth:
            yield "crosses a wall"
        if not visit.is_last and visit.after not in self._walls:
            yield "vanishes"

    def _is_at(self, name, floor, position, stride):
        """Return whether a position on a floor is within one step of an opening or an exit area."""
        exit_ = self._parameters["exits"].get(name, {})
        has_area = "area" in exit_ and exit_["floor"] == floor
        target = shapely.from_wkt(exit_["area"]) if has_area else self._openings.get((name, floor))
        return target is not None and target.distance(shapely.Point(position)) <= stride


def _visits_of(run):
    names = [*run.sheet_names, None]
    for agent, sheets in enumerate(run.sheet):
        starts = [0, *(np.flatnonzero(np.diff(sheets)) + 1)]
        for start, end in zip(starts, [*starts[1:], len(sheets)], strict=True):
            if sheets[start] != ABSENT:
                is_last = end == len(sheets)
                yield _Visit(
                    agent=agent,
                    name=names[sheets[start]],
                    before=names[sheets[start - 1]] if start else None,
                    after=None if is_last else names[sheets[end]],
                    start_time=start * run.time_step,
                    path=run.position[agent, start:end],
                    is_last=is_last,
                )


def longest_stall(run):
    """Return the most seconds for which somebody who had set off got nowhere, although they were not in a queue."""
    each_second = slice(None, None, round(1 / run.time_step))
    sheet = run.sheet[:, each_second]
    place = run.position[:, each_second] @ [1, 1j] + 1e7 * sheet  # so that the sheets lie far apart
    place[np.arange(sheet.shape[1]) < np.nan_to_num(run.outcome.start_time, nan=np.inf)[:, None]] = np.nan
    agents, seconds = np.nonzero(abs(place[:, STALL_SECONDS:] - place[:, :-STALL_SECONDS]) < STALL_DISTANCE)
    is_alone = (abs(place[:, seconds] - place[agents, seconds]) < QUEUE_RANGE).sum(axis=0) == 1
    stalls = np.zeros((len(sheet), sheet.shape[1] + 1), int)
    stalls[agents[is_alone], seconds[is_alone] + 1] = 1
    changes = np.flatnonzero(np.diff(stalls.ravel(), append=0))
    return int((changes[1::2] - changes[::2]).max() + STALL_SECONDS - 1) if len(changes) else 0
