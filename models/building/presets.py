"""The constants of walking: what each one means, and its value in each preset. docs/building.md has the equations."""

from typing import NamedTuple

from crowdsweep.models.api.parameters import Parameters, parameter


class WalkingParameters(Parameters):
    """Values that replace the preset's constants. They are for calibration, and all are optional."""

    time_gap: float | None = parameter(None, "time gap to the person ahead", unit="s", symbol="T", ge=0.1, le=5)
    stair_gap: float | None = parameter(None, "time gap on a flight, as a multiple of T", ge=0.2, le=10)
    spacing: float | None = parameter(None, "distance at standstill, as a multiple of size", ge=0.5, le=1.5)
    crowded: float | None = parameter(None, "crowding that doubles the time gap", symbol="W0", ge=0.5, le=100)
    steering: float | None = parameter(None, "strength of steering round others", symbol="A", ge=0, le=10)
    abreast: float | None = parameter(None, "cosine under which a neighbour fades", symbol="c0", ge=0.05, le=1)
    side_blur: float | None = parameter(None, "offset between left and right", unit="m", symbol="w", ge=0.02, le=2)
    shuffle_speed: float | None = parameter(None, "least speed beside an equal", unit="m/s", symbol="vs", ge=0.1, le=1)
    priority: float | None = parameter(None, "priority for which a person stops", symbol="p0", ge=0.1, le=1)
    stiffness: float | None = parameter(None, "speed of a push for each overlap", unit="1/s", symbol="k", ge=0, le=5)
    sidestep_speed: float | None = parameter(None, "speed of a sidestep", unit="m/s", symbol="S", ge=0, le=2)
    clearance: float | None = parameter(None, "distance from walls, as a multiple of size", ge=0.2, le=1)
    wall_cost: float | None = parameter(None, "extra cost of a route beside a wall", symbol="C", ge=0, le=2)


class WalkingConstants(NamedTuple):
    """The constants in the form that the kernel takes. `WalkingParameters` says what each one means."""

    time_gap: float
    stair_gap: float
    spacing: float
    crowded: float
    steering: float
    abreast: float
    side_blur: float
    shuffle_speed: float
    priority: float
    stiffness: float
    sidestep_speed: float
    clearance: float
    wall_cost: float


# These come from the sweeps in configs/calibration. docs/calibration.md has the method and the errors.
_MEASURED = WalkingConstants(
    time_gap=0.365,
    stair_gap=3.0,
    spacing=0.901,
    crowded=1.59,
    steering=3.08,
    abreast=0.329,
    side_blur=0.343,
    shuffle_speed=0.2,
    priority=0.4,
    stiffness=3.5,
    sidestep_speed=1.03,
    clearance=0.469,
    wall_cost=0.299,
)
# The time gap and the crowding are chosen so that speeds in a corridor follow SFPE's line, 1.4 (1 − 0.266 density).
# That line ends at 3.8 /m², which is what adults fill at this spacing. Denser queues would clear the floors too soon.
_DESIGN = WalkingConstants(
    time_gap=0.6,
    stair_gap=1.0,
    spacing=1.2,
    crowded=3.5,
    steering=2.8,
    abreast=0.35,
    side_blur=0.22,
    shuffle_speed=0.2,
    priority=0.4,
    stiffness=3.5,
    sidestep_speed=0.5,
    clearance=0.445,
    wall_cost=0.35,
)
PRESETS = {"design": _DESIGN, "measured": _MEASURED}


def constants_of(preset: str, replacements: WalkingParameters) -> WalkingConstants:
    """Return the constants of a preset, with those values replaced that the user gave."""
    return PRESETS[preset]._replace(**replacements.model_dump(exclude_none=True))
