"""One replicate from start to end: placing people, calling the kernel, and putting its faults into words."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.errors import SimulationError
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.escape.constants import NO_DOORS, force_constants_of, layout_of, square_layout
from crowdsweep.models.escape.crowd import Crowd, Layout
from crowdsweep.models.escape.forces import cutoff
from crowdsweep.models.escape.jams import no_progress, who_is_stuck
from crowdsweep.models.escape.kernel import NOBODY, Log, Outcome, advance
from crowdsweep.models.escape.parameters import EscapeParameters
from crowdsweep.models.escape.population import People, draw_people
from crowdsweep.models.escape.pushing import pressures
from crowdsweep.models.geometry.placement import in_polygon, in_square, place
from crowdsweep.models.geometry.routes import routes_of

# In seconds: by then, people who were given places too close together have their size.
GROWTH_TIME = 2.0
# The kernel returns this often, so that Ctrl-C is heard. It sets the order of sums, so a change is a new revision.
AGENT_STEPS_PER_CALL = 20_000_000
# A message gives the places of this many people.
MOST_PLACES = 5


class Watcher(Protocol):
    steps: NDArray[np.int64]  # that it wants to see, sorted

    def see(self, steps: NDArray[np.int64], frames: Floats) -> None:
        """Some steps at a time, with frames as in `Log`, in the plan's coordinates. They include other watchers'."""


class Scene:
    """One point, ready to simulate. The kernel's lengths are from `origin`."""

    def __init__(self, point: EscapeParameters) -> None:
        self.point, self.law = point, force_constants_of(point)
        self.given, self.drop = np.empty((0, 2)), in_square(point.sizes[-1], point.room_side - point.sizes[-1])
        if point.is_drawn:
            from crowdsweep.models.escape.site import site_of  # slow to import

            site = site_of(point)
            self.given, self.drop, floor = site.given, in_polygon(site.start), site.floor
        if point.floor_plan:
            routes = routes_of(floor, point.clearances)
            # A line of sight that leaves the floor by a door comes back through a wall, unless another exit is near.
            is_door = floor.is_door if floor.has_exits_within(cutoff(self.law)) else NO_DOORS
            is_free = not floor.is_door.all()
            self.room = layout_of(floor.walls, floor.exits, self.law, routes, is_door=is_door, has_free_exits=is_free)
            self.origin, self.exit_of, self.side = floor.origin, floor.exit_of, max(floor.area.bounds)
        else:
            self.room = square_layout(point.room_side, point.door_width, self.law)
            self.origin, self.exit_of, self.side = np.zeros(2), np.zeros(1, np.intp), point.room_side

    def populate(self, stream: Stream) -> tuple[People, Floats]:
        """Who they are, and where they start."""
        people = draw_people(self.point, stream)
        start = place(stream.generator("start"), people.radius, self.given, self.drop, self.side)
        if len(self.given):
            from crowdsweep.models.escape.site import fitting_radii

            first_radius = fitting_radii(start, people.radius, self.room.walls.grid.segments)
            if (first_radius < people.radius).any():
                people = people._replace(first_radius=first_radius, grown_step=round(GROWTH_TIME / self.law.time_step))
        return people, start

    def evacuate(self, people: People, start: Floats, watchers: Sequence[Watcher], *, paths: bool) -> Log:
        """Run one replicate. With `paths`, the distances walked are kept.

        Watchers hear nothing of the steps after the room has emptied, nor of those from a fault on.
        """
        point, agents, shift = self.point, self.point.people, np.r_[self.origin, 0]
        steps = reduce(np.union1d, (watcher.steps for watcher in watchers))
        crowd = at_rest(np.arange(agents), start, self.room)
        first = np.c_[start, np.zeros(agents)].astype(np.float32)[None]
        unknown = np.full(agents, np.nan), np.full((agents, 2), np.nan), np.full(agents, NOBODY)
        spots = np.tile([np.nan, np.nan, 0], (agents, 1))
        log = Log(*unknown, spots, no_progress(start), np.zeros(agents * paths), first, steps[:0])
        for watcher in watchers if 0 in steps[:1] else ():
            watcher.see(steps[:1], first + shift)
        step = 0
        while step < point.steps and np.isnan(log.escape_time).any():
            last_step = min(step + AGENT_STEPS_PER_CALL // max(agents, 20), point.steps)
            due = steps[slice(*np.searchsorted(steps, [step, last_step], side="right"))]
            log = log._replace(frames=np.full((len(due), agents, 3), np.nan, np.float32), frame_step=due)
            crowd, outcome = advance(crowd, people, self.room, self.law, log, step, last_step)
            step, sound = outcome.step, outcome.pressed == outcome.thrown == outcome.through_wall == NOBODY
            taken = np.searchsorted(due, step, side="right" if sound else "left")
            for watcher in watchers if taken else ():
                watcher.see(due[:taken], log.frames[:taken] + shift)
            self._check(crowd, outcome)
            if outcome.stuck:
                raise self._stuck_error(crowd, people, log, step)
        # Rounded, so that 8,700 steps of 1 ms read 8.7.
        return log._replace(escape_time=np.round(log.escape_time, 9), last_place=log.last_place + self.origin)

    def pressure(self, people: People, step: int, positions: Floats, *, touching: bool = False) -> Floats:
        """Of each person of a frame, from all that push them, or only from what they touch."""
        inside = np.flatnonzero(np.isfinite(positions[:, 0]))
        crowd = at_rest(inside, positions[inside] - self.origin, self.room)
        return pressures(crowd, people, self.room, self.law, step, 0.0 if touching else np.inf)

    def _stuck_error(self, crowd: Crowd, people: People, log: Log, step: int) -> SimulationError:
        """Name the heads of the queues first, since they show what is in the way."""
        from crowdsweep.models.escape.site import floor_at, is_cut_off

        time = step * self.point.time_step
        inside = np.flatnonzero(np.isnan(log.escape_time[crowd.agent]))
        stuck = inside[who_is_stuck(log.progress[crowd.agent[inside]], time)]
        waited = time - min(log.progress["queue_moved"][crowd.agent[stuck[0]]], log.progress["unhindered"].max())
        places = [f"({x:.2f}, {y:.2f})" for x, y in self.origin + np.c_[crowd.x, crowd.y][stuck[:MOST_PLACES]]]
        if len(stuck) > MOST_PLACES:
            places.append(f"{len(stuck) - MOST_PLACES:,} more places")
        who = "1 person is" if len(stuck) == 1 else f"{len(stuck):,} people are"
        cause = "Widen the way there, or take away what blocks it."
        for i in stuck[:MOST_PLACES]:
            clearance = self.point.clearances[people.layer[crowd.agent[i]]]
            if is_cut_off(floor_at(self.point), clearance, crowd.x[i], crowd.y[i]):
                cause = (
                    f"Someone was squeezed through a gap of under {2 * clearance:.3g} m, and cannot get back. "
                    "Close that gap in floor_plan, or widen it."
                )
        return SimulationError(
            f"{who} stuck for good, at {', '.join(places)}, and had been held up for "
            f"{waited:.0f} s at t = {time:.0f} s. {cause}"
        )

    def _check(self, crowd: Crowd, outcome: Outcome) -> None:
        time_step = self.point.time_step
        when = f"at t = {outcome.step * time_step:.3f} s"
        if outcome.pressed != NOBODY or outcome.thrown != NOBODY:
            sign = "two people were pressed together so hard that they would shake"
            if outcome.thrown != NOBODY:
                sign = f"someone was thrown at {math.hypot(crowd.vx[outcome.thrown], crowd.vy[outcome.thrown]):.0f} m/s"
            raise SimulationError(
                f"the simulation became unstable {when}: {sign}. A time_step of {time_step:g} s is too long for the "
                f"forces in this crowd. Try {_shorter(time_step):g} s."
            )
        if (i := outcome.through_wall) != NOBODY:
            x, y = self.origin + np.array([crowd.x[i], crowd.y[i]])
            raise SimulationError(
                f"someone was pushed through a wall {when}, at ({x:.2f}, {y:.2f}) m. "
                f"Try a time_step of {_shorter(time_step):g} s. If it still happens, the crowd pushes harder than "
                "a wall can: raise body_stiffness or repulsion_strength, or lower desired_speed or noise."
            )


def at_rest(agents: NDArray[np.intp], positions: Floats, room: Layout) -> Crowd:
    x, y, vx, vy = np.vstack([positions.T, np.zeros_like(positions.T)]).copy()
    return Crowd(agents.astype(np.uint32), x, y, vx, vy, np.full_like(x, room.goal_x), np.full_like(x, room.goal_y))


def _shorter(time_step: float) -> float:
    """The paper's step, or half of one that is already as short."""
    return min(0.001, time_step / 2)
