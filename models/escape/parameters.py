"""The parameters of the escape model. Defaults are from Table 1 of the paper, unless marked as ours."""

import math
from typing import Self

import pydantic

from crowdsweep.models.dimensions import times_in
from crowdsweep.models.errors import InputError
from crowdsweep.models.interface import Parameters, parameter

# Disks dropped at random jam when they cover 54.7 % of the floor, and get there ever more slowly.
MAX_COVERAGE = 0.5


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

    @property
    def steps(self) -> int:
        return times_in(self.time_limit, self.time_step)

    @property
    def frames(self) -> int:
        return times_in(self.time_limit, self.frame_interval) + 1

    @pydantic.model_validator(mode="after")
    def _check_together(self) -> Self:
        side, radius = self.room_side, self.radius
        if self.door_width > side:
            raise InputError(
                f"a door_width of {self.door_width:g} m is wider than the wall: room_side is {side:g} m.",
                ("door_width", "room_side"),
            )
        # Centres stay one radius from the walls.
        room_for = max(1, int(MAX_COVERAGE * (side - 2 * radius) ** 2 / (math.pi * radius**2)))
        room_for = room_for if side >= 2 * radius else 0
        if self.agents > room_for:
            raise InputError(
                f"{self.agents:,} people of radius {radius:g} m cannot be placed at random in a room of side "
                f"{side:g} m, which takes at most {room_for:,}. Lower agents or radius, or raise room_side.",
                ("agents", "room_side", "radius"),
            )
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
