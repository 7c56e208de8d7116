"""The building model's declaration."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, ClassVar

from numpy.typing import ArrayLike

from crowdsweep.models.api.camera import Camera, FilmError
from crowdsweep.models.api.model import Model
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.building import estimates
from crowdsweep.models.building.outputs.frame_outputs import FRAME_OUTPUTS, FrameOutputs
from crowdsweep.models.building.outputs.outcome_outputs import OUTCOME_OUTPUTS, OutcomeOutputs
from crowdsweep.models.building.parameters import BuildingParameters
from crowdsweep.models.building.records import People
from crowdsweep.models.observers.trajectory_writer import TrajectoryWriter

if TYPE_CHECKING:
    from crowdsweep.models.building.filming.film import BuildingFilm
    from crowdsweep.models.building.filming.recorder import RunRecorder
    from crowdsweep.models.building.filming.trajectories import BuildingTrajectories


class Building(Model):
    """People leave a building of several floors, by its doors, stairs and exits.

    Tordeux's collision-free speed model (from memory), to which it adds priority, steering and soft bodies.

    With the preset "design", the flows through doors, exits and stairs are limited to those of the hydraulic method in
    the SFPE Handbook of Fire Protection Engineering. With the preset "measured" they have no limit, and the constants
    are fitted to experiments in corridors and bottlenecks. Neither preset is calibrated to the occupants of a
    particular building.
    """

    name = "building"
    parameters = BuildingParameters
    outputs = (*OUTCOME_OUTPUTS, *FRAME_OUTPUTS)
    example_sweep: ClassVar = {"routing": ["nearest", "quickest"]}
    film_colours = ("speed", "density", "group")

    point: BuildingParameters

    def __init__(self, point: BuildingParameters) -> None:
        # Imported here, so that checking a sweep does not load numba.
        from crowdsweep.models.building.population import Population
        from crowdsweep.models.building.prepared import PreparedPoint

        super().__init__(point)
        self._population = Population(point)
        self._prepared = PreparedPoint(point)

    @staticmethod
    def cost(point: BuildingParameters) -> float:
        """Return the rough CPU seconds of one replicate."""
        return estimates.cpu_seconds(point)

    @classmethod
    def caveats_at(cls, point: BuildingParameters) -> tuple[str, ...]:
        """Return the warnings about the building and its occupants."""
        from crowdsweep.models.building.caveats import caveats_of  # slow to import

        return caveats_of(point)

    def simulate(self, stream: Stream, record: Collection[str]) -> Mapping[str, ArrayLike]:
        """Run one replicate, and return its outputs."""
        return self.film(stream, record, None)

    def film(self, stream: Stream, record: Collection[str], camera: Camera | None) -> Mapping[str, ArrayLike]:
        """Run one replicate, show it to the camera if there is one, and return its outputs."""
        people = self._population.draw(stream)
        frame_outputs = FrameOutputs(self.point, record)
        if camera is None:
            outcome = self._prepared.evacuate(people, frame_outputs.observers)
        else:
            film = self._start_film(camera, people)
            outcome = self._prepared.evacuate(people, [*frame_outputs.observers, film])
            film.finish(outcome)
        outcome_outputs = OutcomeOutputs(self.point, people, outcome)
        return outcome_outputs.results(record) | frame_outputs.results(outcome, outcome_outputs.unfinished)

    def _start_film(self, camera: Camera, people: People) -> "BuildingFilm | BuildingTrajectories | RunRecorder":
        """Set the camera's stage, and return the observer that suits the camera."""
        # These are slow to import.
        from crowdsweep.models.building.filming.film import BuildingFilm
        from crowdsweep.models.building.filming.recorder import RunRecorder
        from crowdsweep.models.building.filming.trajectories import BuildingTrajectories

        if isinstance(camera, RunRecorder):
            camera.start(self.point, people)
            return camera
        if isinstance(camera, TrajectoryWriter):
            return BuildingTrajectories(camera, self.point, people)
        colour = camera.colour or self.film_colours[0]
        if colour not in self.film_colours:
            raise FilmError(f'a building is coloured by {", ".join(self.film_colours)}, and not by "{colour}".')
        return BuildingFilm(camera, self.point, people, colour)
