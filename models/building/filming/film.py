"""The observer that films all floors and stairs of a building."""

from functools import partial

import numpy as np

from crowdsweep.array_types import Floats
from crowdsweep.models.api.camera import Camera, Colour, set_diagram
from crowdsweep.models.building.filming.diagram import BuildingDiagram
from crowdsweep.models.building.outputs.density import density_round_people
from crowdsweep.models.building.outputs.frame_outputs import regular_steps
from crowdsweep.models.building.outputs.places import NONE, look_up, places_of
from crowdsweep.models.building.parameters import BuildingParameters
from crowdsweep.models.building.records import Numbers, Outcome, People
from crowdsweep.models.observers.protocol import Frame, FrameBatch

# The length of a run is not known in advance, so shots are close together, and the camera thins them out.
SECONDS_PER_SHOT = 0.2
COLOUR_UNITS = {"speed": "m/s", "density": "1/m^2", "group": "1"}


class BuildingFilm:
    """An observer that shows the camera everybody who is inside. `colour` is "speed", "density" or "group".

    It sets the camera's stage when it is created. After a run that did not fail, call `finish`.
    """

    def __init__(self, camera: Camera, point: BuildingParameters, people: People, colour: str) -> None:
        self.steps = np.union1d(regular_steps(point, SECONDS_PER_SHOT), [point.steps])
        self._camera = camera
        self._layout = point.layout
        self._people = people
        self._colour = colour
        self._diagram = BuildingDiagram(point.layout)
        closing_times = {name: time for name, time in point.closing_times.items() if time <= point.time_limit}
        categories = point.group_names if colour == "group" else ()
        camera.set_stage(colour=colour, colour_unit=COLOUR_UNITS[colour])
        set_diagram(camera, self._diagram.diagram(closing_times, categories))

    def observe(self, frames: FrameBatch) -> None:
        """Take a shot of each frame in which somebody is inside, or has still to appear."""
        places = places_of(self._layout)
        for frame in frames:
            room = frame.extras["room"]
            inside = places.is_inside(room)
            if inside.any() or frame.time < self._people.entry_time.max():
                self._shoot(frame, look_up(places.sheet_of_room, np.where(inside, room, NONE)))

    def finish(self, outcome: Outcome) -> None:
        """If everybody has left, take a shot of the empty building at the time when the last person left."""
        if not np.isnan(outcome.escape_time).any():
            self._camera.shoot(outcome.escape_time.max(), np.empty((0, 2)), 1, caption="0 inside")

    def _shoot(self, frame: Frame, sheets: Numbers) -> None:
        """Show one frame to the camera. `sheets` has each person's floor or stair, or NONE."""
        inside = sheets != NONE
        self._camera.shoot(
            frame.time,
            np.where(inside[:, None], self._diagram.positions_of(frame.position, sheets), np.nan),
            self._people.size / 2 * self._diagram.scales_of(sheets),
            colour=self._colour_of(frame, sheets),
            caption=f"{np.count_nonzero(inside):,} inside",
        )

    def _colour_of(self, frame: Frame, sheets: Numbers) -> Colour:
        if self._colour == "group":
            return self._people.group
        if self._colour == "speed":
            return np.asarray(frame.extras["speed"])
        # This is a function, so that the camera measures densities only for the shots that it keeps.
        return partial(self._densities, frame.position.copy(), sheets)

    def _densities(self, local_positions: Floats, sheets: Numbers, _drawn_positions: Floats) -> Floats:
        return density_round_people(self._layout, local_positions, sheets)
