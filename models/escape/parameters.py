"""The parameters of the escape model. Defaults are from Table 1 of the paper, unless marked as ours."""

import math
from typing import Annotated, Literal, Self

import pydantic

from crowdsweep.errors import InputError
from crowdsweep.models.api.dimensions import times_in
from crowdsweep.models.api.interface import Parameters, TextParameter, parameter
from crowdsweep.models.escape.presets import PRESETS
from crowdsweep.models.geometry.geometry_input import people_in, read_start, reader

# Disks dropped at random jam when they cover 54.7 % of the floor, and get there ever more slowly.
MAX_COVERAGE = 0.5
# In standard deviations: where the normal distribution of speeds is cut, and where a uniform one ends.
SPEED_CUT, UNIFORM_REACH = 3, math.sqrt(3)
# People take a way that is this much wider than they are. Those who differ in size have this many fields of routes.
ELBOW_ROOM, SIZES = 1.05, 4


class EscapeParameters(Parameters):
    agents: int = parameter(1000, "number of people", symbol="N", ge=1, le=1_000_000)
    room_side: float = parameter(30.0, "side of the square room", unit="m", symbol="H0", gt=0, le=10_000)
    # Ours: the paper gives none, and this one gives its three fast tracks.
    door_width: float = parameter(2.0, "door width", unit="m", gt=0, le=10_000)
    desired_speed: float = parameter(1.0, "desired speed", unit="m/s", symbol="vp", gt=0, le=20)
    mass: float = parameter(80.0, "mass of a person", unit="kg", symbol="m", ge=1, le=1000)
    radius: float = parameter(0.3, "radius of a person", unit="m", symbol="r", ge=0.01, le=2)
    relaxation_time: float = parameter(0.5, "acceleration time", unit="s", symbol="τ", ge=0.01, le=100)
    repulsion_strength: float = parameter(2e3, "repulsion strength", unit="N", symbol="A", ge=0, le=10**6)
    repulsion_range: float = parameter(0.08, "repulsion range", unit="m", symbol="B", ge=0.001, le=2)
    body_stiffness: float = parameter(1.2e5, "body stiffness", unit="kg/s^2", symbol="k", ge=0, le=10**9)
    sliding_friction: float = parameter(2.4e5, "sliding friction", unit="kg/(m s)", symbol="κ", ge=0, le=10**9)
    noise: float = parameter(0.0, "strength of the random force", symbol="c", ge=0, le=1000)
    tendency: float = parameter(0.0, "pull towards the centre line", symbol="c0", ge=0, le=1000)
    time_step: float = parameter(0.001, "time step", unit="s", symbol="Δt", ge=1e-6, le=0.1)
    # The rest are ours.
    time_limit: float = parameter(1800.0, "time at which a run stops", unit="s", gt=0, le=100_000)
    frame_interval: float = parameter(1.0, "time between frames", unit="s", ge=1e-6, le=100_000)
    moments: tuple[float, ...] = parameter((0.0, 56.0), "times of the outputs by moment", unit="s")
    rim_layers: int = parameter(3, "outer layers left out of the structure", ge=1, le=1000)
    floor_plan: Annotated[str, TextParameter(reader("floor_plan", "read_area"))] = parameter(
        "", "polygon, as WKT or a file", unit="m"
    )
    exits: Annotated[str, TextParameter(reader("exits", "read_exits"))] = parameter(
        "", "lines or areas, as WKT or a file", unit="m"
    )
    start_area: Annotated[str, TextParameter(reader("start_area", "read_area"))] = parameter(
        "", "polygon in which people start", unit="m"
    )
    start_from: Annotated[str, TextParameter(read_start, people_in)] = parameter(
        "", "file of starting positions", unit="m"
    )
    wall_repulsion: float = parameter(1.0, "walls' repulsion, as a share of A", ge=0, le=1000)
    speed_spread: float = parameter(0.0, "standard deviation of speeds", unit="m/s", ge=0, le=20)
    radius_spread: float = parameter(0.0, "standard deviation of radii", unit="m", ge=0, le=2)
    reaction_time: float = parameter(0.0, "mean time before setting off", unit="s", ge=0, le=100_000)
    reaction_spread: float = parameter(0.0, "standard deviation of reaction times", unit="s", ge=0, le=100_000)
    reaction_distribution: Literal["lognormal", "uniform"] = parameter("lognormal", "distribution of reaction times")
    map_cell: float = parameter(0.5, "side of the maps' cells", unit="m", ge=0.05, le=100)
    preset: Annotated[Literal["paper", "bottleneck"], TextParameter(implies=PRESETS.__getitem__)] = parameter(
        "paper", "constants that are not given"
    )

    @property
    def sizes(self) -> list[float]:
        """The largest radius of each layer of the routes."""
        count = SIZES if self.radius_spread else 1
        return [self.radius + UNIFORM_REACH * self.radius_spread * (2 * (k + 1) / count - 1) for k in range(count)]

    @property
    def clearances(self) -> tuple[float, ...]:
        """How far each layer keeps from walls. Rounded up, so that points with nearly the same radius share routes."""
        return tuple(math.ceil(round(ELBOW_ROOM * size * 400, 6)) / 400 for size in self.sizes)

    @property
    def people(self) -> int:
        """How many are simulated: `agents`, less those of `start_from` who have passed an exit already."""
        if not self.start_from:
            return self.agents
        from crowdsweep.models.escape.site import left_out  # slow to import

        return self.agents - left_out(self)

    @property
    def is_drawn(self) -> bool:
        return bool(self.floor_plan or self.start_area or self.start_from)

    @property
    def steps(self) -> int:
        return times_in(self.time_limit, self.time_step)

    @property
    def frames(self) -> int:
        return times_in(self.time_limit, self.frame_interval) + 1

    @pydantic.model_validator(mode="after")
    def _check_together(self) -> Self:
        self._check_spreads()
        self._check_room()
        self._check_start()
        if not self.moments or list(self.moments) != sorted({t for t in self.moments if 0 <= t <= 100_000}):
            raise InputError(
                "moments must be one or more rising times from 0 to 100,000 s, like [0, 56].", ("moments",)
            )
        for name in ("time_limit", "frame_interval", "relaxation_time"):
            if getattr(self, name) < self.time_step:
                raise InputError(
                    f"{name} ({getattr(self, name):g} s) is shorter than time_step ({self.time_step:g} s).",
                    (name, "time_step"),
                )
        return self

    def _check_spreads(self) -> None:
        uniform = self.reaction_distribution == "uniform"
        for spread, mean, reach, least in (
            ("speed_spread", "desired_speed", SPEED_CUT, 0.01),
            ("radius_spread", "radius", UNIFORM_REACH, 0.01),
            ("reaction_spread", "reaction_time", UNIFORM_REACH if uniform else 0.01, 0),
        ):
            if getattr(self, spread) > (most := max(getattr(self, mean) - least, 0) / reach):
                raise InputError(
                    f"{spread} may be at most {most:.4g} if {mean} is {getattr(self, mean):g}, and it is "
                    f"{getattr(self, spread):g}. It is a standard deviation, and nobody can be below {least:g}.",
                    (spread, mean),
                )

    def _check_room(self) -> None:
        if bool(self.floor_plan) != bool(self.exits):
            raise InputError(
                'floor_plan and exits go together. An exit is like "LINESTRING (9 2, 9 4)".', ("floor_plan", "exits")
            )
        for name in ("room_side", "door_width", "tendency") if self.floor_plan else ():
            if getattr(self, name) != type(self).model_fields[name].default:
                raise InputError(f"{name} is of the paper's square room, and means nothing with a floor_plan.", (name,))
        if self.door_width > self.room_side:
            raise InputError(
                f"a door_width of {self.door_width:g} m is wider than the wall: room_side is {self.room_side:g} m.",
                ("door_width", "room_side"),
            )

    def _check_start(self) -> None:
        side, largest, dropped = self.room_side, self.sizes[-1], self.agents
        # Centres stay one radius from the walls.
        area, where, remedy = max(side - 2 * largest, 0) ** 2, f"a room of side {side:g} m", "raise room_side"
        if self.is_drawn:
            from crowdsweep.models.escape.site import narrow_capacity, site_of  # slow to import

            site = site_of(self)
            area, dropped, remedy = site.start.area, self.people - len(site.given), "give them more floor"
            where = f"the {area:,.3g} m² of {'start_area' if self.start_area else 'floor'} that are clear of walls"
        room_for = max(1, int(MAX_COVERAGE * area / (math.pi * (self.radius**2 + self.radius_spread**2))))
        room_for = room_for if self.is_drawn or side >= 2 * largest else 0
        if dropped > room_for and self.is_drawn:
            room_for = max(room_for, narrow_capacity(site.start, math.hypot(self.radius, self.radius_spread)))
        if dropped > room_for:
            raise InputError(
                f"{dropped:,} people of radius {self.radius:g} m cannot be placed at random in {where}, "
                f"which takes at most {room_for:,}. Lower agents or radius, or {remedy}.",
                ("agents", "start_area", "room_side", "floor_plan", "radius"),
            )
