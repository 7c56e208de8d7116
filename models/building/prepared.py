"""One point of the building model, with everything that its replicates share."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from crowdsweep.analysis.formats.wkt import format_position
from crowdsweep.errors import SimulationError
from crowdsweep.models.building.presets import constants_of
from crowdsweep.models.building.records import Outcome, People
from crowdsweep.models.building.replicate import BuildingReplicate
from crowdsweep.models.building.routing.gates import gates_of
from crowdsweep.models.building.routing.legs import Records
from crowdsweep.models.building.routing.surveying import survey_of
from crowdsweep.models.building.routing.tables import route_tables_of
from crowdsweep.models.building.walking.deciding import REVIEW_INTERVAL
from crowdsweep.models.building.walking.state import CUT_OFF, Scene
from crowdsweep.models.observers.protocol import Observer
from crowdsweep.models.observers.stepping import run_steps

if TYPE_CHECKING:
    from crowdsweep.models.building.parameters import BuildingParameters

# The route tables of this many phases are kept from one replicate to the next.
KEPT_PHASES = 16


class PreparedPoint:
    """One point, with its routes, gates and constants. It is built once, and serves many replicates."""

    def __init__(self, point: "BuildingParameters") -> None:
        self.point = point
        self._layout = point.layout
        self._constants = constants_of(point.preset, point.walking)
        self.survey = survey_of(self._layout, self._constants.wall_cost)
        self._gates = gates_of(self._layout, len(self.survey.network.legs), is_limited=point.preset == "design")
        # Something is closed from the start of the step in which its time comes, so that nobody passes it later.
        self._closing_steps = {
            name: math.floor(time / point.time_step + 1e-9) for name, time in point.closing_times.items()
        }
        self.phase_starts = sorted({0, *self._closing_steps.values()})
        self.scene_of = lru_cache(maxsize=KEPT_PHASES)(self._new_scene)

    def _new_scene(self, phase: int) -> Scene:
        """Return the scene of a phase, which has the routes that are open then."""
        closed = {name for name, step in self._closing_steps.items() if step <= self.phase_starts[phase]}
        weighs_queues = self.point.routing == "quickest"
        return Scene(
            network=self.survey.network,
            gates=self._gates,
            tables=route_tables_of(self._layout, self.survey, closed, by_time=weighs_queues),
            allowed_exits=self.point.allowed_exits(closed),
            constants=self._constants,
            time_step=float(self.point.time_step),
            weighs_queues=weighs_queues,
            steps_per_review=round(REVIEW_INTERVAL / self.point.time_step),
        )

    def evacuate(self, people: People, observers: Sequence[Observer] = ()) -> Outcome:
        """Run one replicate until nobody else can leave or the time is up, and return how it ended."""
        replicate = BuildingReplicate(people, self.phase_starts, self.scene_of, self.survey.room_offsets)
        run_steps(replicate, self.point.steps, observers)
        self.refuse_people_without_route(people, replicate.walkers)
        return replicate.finish()

    def refuse_people_without_route(self, people: People, walkers: Records) -> None:
        """Raise SimulationError if anybody is cut off although nothing closes. They must not pass for too slow."""
        agents = np.flatnonzero(walkers["stage"] == CUT_OFF)
        if len(agents) and len(self.phase_starts) == 1:
            room = self._layout.rooms[people.room[agents[0]]]
            position = people.position[agents[0]] + self._layout.sheets[room.sheet].origin
            raise SimulationError(
                f'no route was found for the person at {format_position(position)} in the room "{room.name}". '
                "Look for a gap there that is barely wide enough, and widen it or close it."
            )
