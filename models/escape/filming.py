"""How the escape model is shown to a camera: in the colours of pressure, until the floor is empty."""

from functools import partial

from crowdsweep.models.api.camera import Camera, Colour
from crowdsweep.models.escape.kernel import ReplicateState
from crowdsweep.models.escape.population import People
from crowdsweep.models.escape.prepared import PreparedPoint
from crowdsweep.models.observers.evacuation import (
    Colouring,
    Departures,
    Evacuation,
    EvacuationFilm,
    TrajectoryExport,
    evacuation_observer,
)
from crowdsweep.models.observers.protocol import Frame


def start_film(prepared: PreparedPoint, people: People, camera: Camera) -> EvacuationFilm | TrajectoryExport:
    """Set the camera's stage, and return the observer that shows the camera one replicate.

    After a run that did not fail, pass the result of `departures_of` to the observer's method `finish`.
    """

    def pressure_of(frame: Frame) -> Colour:
        """Return a function of the positions, so that the camera computes pressures only for the shots it keeps."""
        return partial(prepared.pressure, people, frame.step)

    evacuation = Evacuation(
        origin=prepared.origin,
        walls=prepared.layout.walls.grid.segments,
        exits=prepared.layout.exits.segments,
        has_free_exits=prepared.layout.has_free_exits,
        radius=people.radius,
        desired_speed=people.speed,
        time_step=prepared.point.time_step,
        last_step=prepared.point.steps,
    )
    return evacuation_observer(camera, evacuation, Colouring("pressure", "N/m", pressure_of))


def departures_of(state: ReplicateState) -> Departures:
    """Return when and where people left, from the final state of a finished run."""
    return Departures(state.escape_time, state.exit_position, state.exit_segment)
