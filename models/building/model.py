"""The building model's declaration."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

from numpy.typing import ArrayLike

from crowdsweep.models.api.camera import Camera, FilmError
from crowdsweep.models.api.devices import GPU
from crowdsweep.models.api.model import BatchResult, Model
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.building import estimates, gpu_limits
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
    batch_sizes: ClassVar = {GPU: 16_384}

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

    @classmethod
    def simulate_batch(
        cls, points: Sequence[Any], streams: Sequence[Stream], record: Collection[str], device: str
    ) -> Iterable[BatchResult] | Mapping[str, ArrayLike]:
        """Run many replicates. On a GPU, hundreds of them run at once."""
        if device != GPU:
            return super().simulate_batch(points, streams, record, device)
        # These load CUDA.
        from crowdsweep.models.building.cuda.stages import BuildingStages
        from crowdsweep.models.numerics.cuda.pipeline import Pipeline

        return Pipeline(BuildingStages(record), points, streams)

    @classmethod
    def check_gpu_settings(cls, point: BuildingParameters, record: Collection[str]) -> None:
        """Raise InputError if a GPU cannot run a point, or cannot give these outputs."""
        gpu_limits.check_settings(point, record)

    @classmethod
    def gpu_bytes(cls, point: BuildingParameters) -> int:
        """Return about the memory that a GPU needs for one replicate."""
        return gpu_limits.needed_bytes(point)

    @classmethod
    def check_card(cls) -> None:
        """Raise CardCheckError if the GPU of this process gives wrong results."""
        from crowdsweep.models.building.cuda.self_check import check_card  # loads CUDA

        check_card(cls)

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
