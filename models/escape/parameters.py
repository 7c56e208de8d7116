"""The parameters of the escape model, and the checks that involve several of them."""

import math
from functools import partial
from itertools import pairwise
from typing import Annotated, Literal, Self

import pydantic

from crowdsweep.errors import InputError
from crowdsweep.models.api.dimensions import count_intervals
from crowdsweep.models.api.parameters import Parameters, TextParameter, parameter
from crowdsweep.models.escape.presets import PRESETS
from crowdsweep.models.geometry.capacity import narrow_capacity, open_capacity
from crowdsweep.models.geometry.clearance import clearance_of
from crowdsweep.models.geometry.geometry_input import DrawingKind, read_drawing
from crowdsweep.models.geometry.start_input import implied_agents, read_start_from

# In standard deviations from the mean: where the normal distribution of speeds is cut, and where a uniform one ends.
SPEED_HALF_WIDTH = 3
UNIFORM_HALF_WIDTH = math.sqrt(3)
# A lognormal distribution is never below zero. So its spread is held only to a hundred times its mean.
LOGNORMAL_HALF_WIDTH = 0.01
# People who differ in size are sorted into this many classes, each with its own routes.
SIZE_CLASSES = 4


def _drawing(name: str, kind: DrawingKind) -> TextParameter:
    """Return the annotation that makes a parameter a drawing, which may be given as WKT or as a file."""
    return TextParameter(partial(read_drawing, name=name, kind=kind))


class EscapeParameters(Parameters):
    """One point of the escape model. The defaults are from Table 1 of the paper, unless a comment says otherwise."""

    agents: int = parameter(1000, "number of people", symbol="N", ge=1, le=1_000_000)
    room_side: float = parameter(30.0, "side of the square room", unit="m", symbol="H0", gt=0, le=10_000)
    # The paper gives no door width. This one gives its three fast tracks.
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
    # The remaining parameters are not in the paper.
    time_limit: float = parameter(1800.0, "time at which a run stops", unit="s", gt=0, le=100_000)
    frame_interval: float = parameter(1.0, "time between frames", unit="s", ge=1e-6, le=100_000)
    moments: tuple[float, ...] = parameter((0.0, 56.0), "times of the outputs by moment", unit="s")
    rim_layers: int = parameter(3, "outer layers left out of the structure", ge=1, le=1000)
    floor_plan: Annotated[str, _drawing("floor_plan", "area")] = parameter("", "polygon, as WKT or a file", unit="m")
    exits: Annotated[str, _drawing("exits", "exits")] = parameter("", "lines or areas, as WKT or a file", unit="m")
    start_area: Annotated[str, _drawing("start_area", "area")] = parameter(
        "", "polygon in which people start", unit="m"
    )
    start_from: Annotated[str, TextParameter(read_start_from, implied_agents)] = parameter(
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
    def size_class_radii(self) -> list[float]:
        """The largest radius in each class of size, in rising order. There is one class if all have the same radius."""
        count = SIZE_CLASSES if self.radius_spread else 1
        half_width = UNIFORM_HALF_WIDTH * self.radius_spread
        return [self.radius + half_width * (2 * (k + 1) / count - 1) for k in range(count)]

    @property
    def clearances(self) -> tuple[float, ...]:
        """The distance that the routes of each class of size keep from the walls, in rising order."""
        return tuple(clearance_of(radius) for radius in self.size_class_radii)

    @property
    def person_count(self) -> int:
        """How many are simulated: `agents`, less those of `start_from` who have passed an exit already."""
        if not self.start_from:
            return self.agents
        from crowdsweep.models.escape.site import floor_at  # slow to import
        from crowdsweep.models.geometry.site import count_past_exit

        return self.agents - count_past_exit(floor_at(self), self.start_from)

    @property
    def is_drawn(self) -> bool:
        """Whether any drawing is given: a floor plan, a start area or starting positions."""
        return bool(self.floor_plan or self.start_area or self.start_from)

    @property
    def steps(self) -> int:
        """The number of time steps up to `time_limit`."""
        return count_intervals(self.time_limit, self.time_step)

    @property
    def frames(self) -> int:
        """The number of frames up to `time_limit`, including the one at time 0."""
        return count_intervals(self.time_limit, self.frame_interval) + 1

    @pydantic.model_validator(mode="after")
    def _check_together(self) -> Self:
        """Run the checks that involve several parameters. Each raises InputError."""
        self._check_spreads()
        self._check_room()
        if self.is_drawn:
            self._check_site()
        else:
            self._check_square_room_capacity()
        self._check_times()
        return self

    def _check_spreads(self) -> None:
        """Check that no speed, radius or reaction time can be drawn below its minimum."""
        self._check_spread("speed_spread", "desired_speed", SPEED_HALF_WIDTH, minimum=0.01)
        self._check_spread("radius_spread", "radius", UNIFORM_HALF_WIDTH, minimum=0.01)
        half_width = UNIFORM_HALF_WIDTH if self.reaction_distribution == "uniform" else LOGNORMAL_HALF_WIDTH
        self._check_spread("reaction_spread", "reaction_time", half_width, minimum=0)

    def _check_spread(self, spread_name: str, mean_name: str, half_width: float, minimum: float) -> None:
        """Check that a value `half_width` standard deviations below the mean is not under `minimum`."""
        spread = getattr(self, spread_name)
        mean = getattr(self, mean_name)
        max_spread = max(mean - minimum, 0) / half_width
        if spread > max_spread:
            raise InputError(
                f"{spread_name} may be at most {max_spread:.4g} if {mean_name} is {mean:g}, and it is "
                f"{spread:g}. It is a standard deviation, and nobody can be below {minimum:g}.",
                (spread_name, mean_name),
            )

    def _check_room(self) -> None:
        """Check that the parameters describe either a floor plan with exits, or a square room whose door fits."""
        if bool(self.floor_plan) != bool(self.exits):
            raise InputError(
                'floor_plan and exits go together. An exit is like "LINESTRING (9 2, 9 4)".', ("floor_plan", "exits")
            )
        if self.floor_plan:
            for name in ("room_side", "door_width", "tendency"):
                if getattr(self, name) != type(self).model_fields[name].default:
                    raise InputError(
                        f"{name} is of the paper's square room, and means nothing with a floor_plan.", (name,)
                    )
        if self.door_width > self.room_side:
            raise InputError(
                f"a door_width of {self.door_width:g} m is wider than the wall: room_side is {self.room_side:g} m.",
                ("door_width", "room_side"),
            )

    def _check_site(self) -> None:
        """Check that the drawings let everybody get out, and leave enough floor for those who are dropped at random."""
        from crowdsweep.models.escape.site import site_of  # slow to import

        site = site_of(self)
        dropped = self.person_count - len(site.given_positions)
        capacity = open_capacity(site.drop_area.area, self.radius**2 + self.radius_spread**2)
        if dropped > capacity:
            capacity = max(capacity, narrow_capacity(site.drop_area, math.hypot(self.radius, self.radius_spread)))
        if dropped > capacity:
            area_name = "start_area" if self.start_area else "floor"
            where = f"the {site.drop_area.area:,.3g} m² of {area_name} that are clear of walls"
            raise self._overcrowding_error(dropped, capacity, where, remedy="give them more floor")

    def _check_square_room_capacity(self) -> None:
        """Check that everybody can be dropped at random into the paper's room."""
        free_side = self.room_side - 2 * self.size_class_radii[-1]  # centres stay one radius from the walls
        capacity = open_capacity(free_side**2, self.radius**2 + self.radius_spread**2) if free_side >= 0 else 0
        if self.agents > capacity:
            where = f"a room of side {self.room_side:g} m"
            raise self._overcrowding_error(self.agents, capacity, where, remedy="raise room_side")

    def _overcrowding_error(self, people: int, capacity: int, where: str, remedy: str) -> InputError:
        """Return the error for more people than can be dropped at random into the area that `where` describes."""
        return InputError(
            f"{people:,} people of radius {self.radius:g} m cannot be placed at random in {where}, "
            f"which takes at most {capacity:,}. Lower agents or radius, or {remedy}.",
            ("agents", "start_area", "room_side", "floor_plan", "radius"),
        )

    def _check_times(self) -> None:
        """Check that the moments rise, and that the model's durations are each at least one time step."""
        are_in_range = all(0 <= moment <= 100_000 for moment in self.moments)
        are_rising = all(earlier < later for earlier, later in pairwise(self.moments))
        if not (self.moments and are_in_range and are_rising):
            raise InputError(
                "moments must be one or more rising times from 0 to 100,000 s, like [0, 56].", ("moments",)
            )
        for name in ("time_limit", "frame_interval", "relaxation_time"):
            duration = getattr(self, name)
            if duration < self.time_step:
                raise InputError(
                    f"{name} ({duration:g} s) is shorter than time_step ({self.time_step:g} s).", (name, "time_step")
                )
