"""The parts of a JuPedSim scenario's config.json that are read. Other keys are ignored."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from crowdsweep.analysis.formats.wkt import MAX_COORDINATE
from crowdsweep.models.building.people.occupant_input import MAX_PEOPLE, MAX_TIME

Coordinate = Annotated[float, Field(gt=-MAX_COORDINATE, lt=MAX_COORDINATE)]
Count = Annotated[int, Field(ge=0, le=MAX_PEOPLE)]
Time = Annotated[float, Field(ge=0, le=MAX_TIME)]
Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]


class _Section(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, extra="allow")


class Inflow(_Section):
    """People who appear at an even rate within a span of time."""

    number: Count
    flow_start_time: Time
    flow_end_time: Time


class People(_Section):
    """The parameters of a start area. The defaults are those of JuPedSim's web app."""

    number: Count | None = None
    distribution_mode: str = "by_number"
    percentage: NotNegative | None = None
    radius: Positive = 0.2
    radius_distribution: str = "constant"
    radius_std: NotNegative | None = None
    v0: Positive = 1.2
    v0_distribution: str = "constant"
    v0_std: NotNegative | None = None
    use_flow_spawning: bool = False
    flow_start_time: Time = 0
    flow_end_time: Time = 10
    flow_schedule: list[Inflow] | None = None
    initial_number: Count | None = None
    use_premovement: bool = False
    premovement_distribution: str = "gamma"
    premovement_param_a: float | None = None
    premovement_param_b: float | None = None


class Element(_Section):
    """An exit, a stage, a zone or an obstacle: a polygon, or a circle."""

    coordinates: list[tuple[Coordinate, Coordinate]] = []
    center: tuple[Coordinate, Coordinate] | None = None
    radius: Positive | None = None
    enable_throughput_throttling: bool = False


class JourneyWeight(_Section):
    """The weight with which the people of a start area take a journey."""

    journey_id: str
    weight: NotNegative


class StartArea(Element):
    """An area in which people start. JuPedSim calls it a distribution."""

    parameters: People = People()
    journey_weights: list[JourneyWeight] = []


class Journey(_Section):
    """A way through the scenario. The older form has `stages`, from its start area on, and the newer a `sequence`."""

    id: str = ""
    stages: list[str] = []
    sequence: list[str] = []


class Config(_Section):
    """The whole file."""

    exits: dict[str, Element] = {}
    distributions: dict[str, StartArea] = {}
    checkpoints: dict[str, Element] = {}
    waypoints: dict[str, Element] = {}
    zones: dict[str, Element] = {}
    obstacles: dict[str, Element] = {}
    journeys: list[Journey] = []
    journeys_v2: list[Journey] = []
    waypoint_routing: Any = None
