"""One point of the escape model, with everything that its replicates share."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from crowdsweep.array_types import Floats
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.escape.force_constants import force_constants_of
from crowdsweep.models.escape.force_sums import compute_pressures
from crowdsweep.models.escape.forces import cutoff
from crowdsweep.models.escape.kernel import ReplicateState
from crowdsweep.models.escape.layout import NO_DOORS, Layout, layout_of, square_layout
from crowdsweep.models.escape.parameters import EscapeParameters
from crowdsweep.models.escape.population import People, draw_people
from crowdsweep.models.escape.replicate import EscapeReplicate, crowd_at_rest
from crowdsweep.models.geometry.placement import place_people, polygon_sampler, square_sampler
from crowdsweep.models.geometry.routes import routes_of
from crowdsweep.models.observers.protocol import Observer
from crowdsweep.models.observers.stepping import run_steps

if TYPE_CHECKING:
    from crowdsweep.models.geometry.floor import Floor

# In seconds: how long people who were given positions too close together take to grow to their full size.
GROWTH_TIME = 2.0


class PreparedPoint:
    """One point, with its force constants, walls, exits and routes. It is built once, and serves many replicates.

    The kernel works in local coordinates, which start at `origin` in the coordinates of the floor plan.
    `exit_of_segment` has the number of the exit that each exit segment belongs to.
    """

    def __init__(self, point: EscapeParameters) -> None:
        self.point = point
        self.constants = force_constants_of(point)
        if point.is_drawn:
            from crowdsweep.models.escape.site import site_of  # slow to import

            site = site_of(point)
            self._given_positions = site.given_positions
            self._draw_positions = polygon_sampler(site.drop_area)
        else:
            largest_radius = point.size_class_radii[-1]
            self._given_positions = np.empty((0, 2))
            self._draw_positions = square_sampler(largest_radius, point.room_side - largest_radius)

        if point.floor_plan:  # which is drawn, so there is a site
            self.layout = self._layout_of_floor(site.floor)
            self.origin = site.floor.origin
            self.exit_of_segment = site.floor.exit_numbers
            self._longest_side = max(site.floor.area.bounds)
        else:
            self.layout = square_layout(point.room_side, point.door_width, self.constants)
            self.origin = np.zeros(2)
            self.exit_of_segment = np.zeros(1, np.intp)
            self._longest_side = point.room_side

    def _layout_of_floor(self, floor: "Floor") -> Layout:
        """Return the walls, exits and routes of a floor plan, in the form that the kernel takes."""
        routes = routes_of(floor, self.point.clearances)
        # A line of sight that leaves the floor by a door comes back through a wall, unless another exit is near.
        # So the kernel needs to know the doors only if two exits are close together.
        is_door = floor.is_door if floor.has_exits_within(cutoff(self.constants)) else NO_DOORS
        has_free_exits = not floor.is_door.all()
        return layout_of(
            floor.walls, floor.exits, self.constants, routes, is_door=is_door, has_free_exits=has_free_exits
        )

    def populate(self, stream: Stream) -> tuple[People, Floats]:
        """Draw the people of one replicate, and their start positions (agent, axis) in local coordinates.

        Where given positions make people overlap each other or a wall, these people start smaller, and then grow.
        """
        people = draw_people(self.point, stream)
        generator = stream.generator("start")
        start = place_people(generator, people.radius, self._given_positions, self._draw_positions, self._longest_side)
        if len(self._given_positions):
            from crowdsweep.models.geometry.site import radii_without_overlaps  # slow to import

            initial_radius = radii_without_overlaps(start, people.radius, self.layout.walls.grid.segments)
            if (initial_radius < people.radius).any():
                grown_step = round(GROWTH_TIME / self.point.time_step)
                people = people._replace(initial_radius=initial_radius, grown_step=grown_step)
        return people, start

    def evacuate(self, people: People, start: Floats, observers: Sequence[Observer], *, paths: bool) -> ReplicateState:
        """Run one replicate until everybody has left or the time is up, and return its final state.

        `start` is in local coordinates. The observers' frames and the returned state are in those of the floor plan.
        With `paths`, the distance that each person walks is measured. A fault raises SimulationError, after the
        observers have received the frames before it.
        """
        replicate = EscapeReplicate(
            self.point, people, start, constants=self.constants, layout=self.layout, origin=self.origin, paths=paths
        )
        run_steps(replicate, self.point.steps, observers)
        return replicate.finish()

    def pressure(self, people: People, step: int, positions: Floats, *, touching: bool = False) -> Floats:
        """Return the pressure on each agent, in N/m, when people are at the positions of a frame.

        All people and walls that push a person count, or with `touching` only those that touch the person.
        """
        inside = np.flatnonzero(np.isfinite(positions[:, 0]))
        crowd = crowd_at_rest(inside, positions[inside] - self.origin, self.layout)
        widest_gap = 0.0 if touching else np.inf
        return compute_pressures(crowd, people, self.layout, self.constants, step, widest_gap)
