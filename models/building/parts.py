"""How a user gives the floors, exits, doors and stairs of a building."""

from functools import partial
from typing import Annotated, Any, Self

import pydantic

from crowdsweep.errors import InputError
from crowdsweep.models.api.parameters import Parameters, TextParameter, parameter
from crowdsweep.models.building.people.occupant_input import MAX_TIME
from crowdsweep.models.building.people.occupants import Area
from crowdsweep.models.geometry.geometry_input import read_drawing
from crowdsweep.models.geometry.storeys.description import DEFAULT_RISER, DEFAULT_TREAD
from crowdsweep.models.geometry.storeys.layout import MIN_GAP

# In metres.
MAX_WIDTH = 100
MAX_STAIR_WIDTH = 50
MAX_ELEVATION = 10_000


def _floor_name() -> Any:
    return parameter(None, "name of the floor, if there are several")


def _closing_time() -> Any:
    return parameter(None, "time from which it is closed", unit="s", ge=0, le=MAX_TIME)


def _label() -> Any:
    return parameter("", "a note, which changes no result")


class Floor(Parameters):
    """One storey."""

    plan: Annotated[str, TextParameter(partial(read_drawing, name="plan", kind="area"))] = parameter(
        ..., "walkable area, as WKT or a file", unit="m"
    )
    elevation: float = parameter(0.0, "elevation of the floor", unit="m", ge=-MAX_ELEVATION, le=MAX_ELEVATION)
    rooms: dict[str, tuple[float, float]] = parameter({}, "a point in each room that has a name", unit="m")
    label: str = _label()

    @pydantic.model_validator(mode="after")
    def _check_plan(self) -> Self:
        if not self.plan:
            raise InputError("a floor needs a plan, as WKT or the name of a file.", ("plan",))
        return self


class Exit(Parameters):
    """A way out: an opening in a wall, or an area that people leave by entering."""

    floor: str | None = _floor_name()
    at: tuple[float, float] | None = parameter(None, "middle of the opening, on or near a wall", unit="m")
    width: float | None = parameter(None, "clear width of the exit", unit="m", ge=MIN_GAP, le=MAX_WIDTH)
    area: Area = parameter("", "polygon that people leave by entering, instead of an opening", unit="m")
    closes_at: float | None = _closing_time()
    label: str = _label()

    @pydantic.model_validator(mode="after")
    def _check_shape(self) -> Self:
        for name in ("at", "width"):
            is_given = getattr(self, name) is not None
            if self.area and is_given:
                raise InputError(f"an exit that is an area cannot have {name} too.", (name,))
            if not self.area and not is_given:
                raise InputError(
                    f"an exit needs either at and width, like {{at: [0, 4], width: 1.2}}, or an area. It has no {name}."
                )
        return self


class Door(Parameters):
    """An opening in a wall between two rooms."""

    floor: str | None = _floor_name()
    at: tuple[float, float] = parameter(..., "middle of the opening, on or near a wall", unit="m")
    width: float = parameter(..., "clear width of the door", unit="m", ge=MIN_GAP, le=MAX_WIDTH)
    closes_at: float | None = _closing_time()
    label: str = _label()


class StairOpening(Parameters):
    """Where a stair is entered from a floor."""

    floor: str = parameter(..., "name of the floor")
    at: tuple[float, float] = parameter(..., "middle of the opening, on or near a wall", unit="m")
    width: float | None = parameter(None, "clear width, if not the stair's", unit="m", ge=MIN_GAP, le=MAX_STAIR_WIDTH)


class Stair(Parameters):
    """A stair between two or more floors. It lies outside their plans."""

    width: float = parameter(..., "clear width of the stair", unit="m", ge=0.5, le=MAX_STAIR_WIDTH)
    openings: tuple[StairOpening, ...] = parameter(..., "where each floor is joined")
    riser: float = parameter(DEFAULT_RISER, "height of a step", unit="m", ge=0.05, le=0.3)
    tread: float = parameter(DEFAULT_TREAD, "depth of a step", unit="m", ge=0.15, le=1)
    landings: int = parameter(1, "number of landings between two floors", ge=0, le=20)
    closes_at: float | None = _closing_time()
    label: str = _label()
