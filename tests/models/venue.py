"""A small model with nested parameters, whose outputs can be worked out by hand."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
import pydantic

from crowdsweep.errors import InputError
from crowdsweep.models import Coordinate, Dimension, Model, Output, Parameters, parameter
from crowdsweep.models.api.parameters import TextParameter


def read_outline(given: Any, folder: Path) -> str:
    if not given or given.startswith("POLYGON"):
        return given or ""
    if not (folder / given).is_file():
        raise InputError(f"there is no file {given}.")
    return (folder / given).read_text().strip()


class Normal(Parameters):
    mean: float = parameter(..., "mean")
    sd: float = parameter(..., "standard deviation", ge=0)


class Distribution(Parameters):
    normal: Normal | None = parameter(None, "normal distribution", one_of="kind")
    uniform: tuple[float, float] | None = parameter(None, "ends of a uniform distribution", ge=0, one_of="kind")
    max: float | None = parameter(None, "greatest value", gt=0)

    @pydantic.model_validator(mode="after")
    def _check(self) -> Self:
        if (self.normal is None) == (self.uniform is None):
            raise ValueError("give either normal or uniform.")
        if self.uniform and self.uniform[0] > self.uniform[1]:
            raise InputError("the ends must rise.", ("uniform",))
        return self


class Step(Parameters):
    seconds: float = parameter(1.0, "time for the step", unit="s", ge=0)


class Gate(Parameters):
    width: float = parameter(..., "width of the gate", unit="m", gt=0)
    at: tuple[float, float] = parameter((0, 0), "middle of the gate", unit="m")
    steps: tuple[Step, ...] = parameter((), "steps before the gate")
    label: str = parameter("", "free text")


class Group(Parameters):
    count: int = parameter(10, "number of people", ge=0)
    delay: float | Literal["late"] | Distribution = parameter(0.0, "time before setting off", unit="s", ge=0)
    gate: str | dict[str, float] = parameter("", "the group's gate, or the share of each", ge=0)


class Hall(Parameters):
    outline: Annotated[str, TextParameter(read_outline)] = parameter("", "polygon, as WKT or a file")
    bins: int = parameter(2, "number of bins", ge=1)


class VenueParameters(Parameters):
    hall: Hall = parameter(Hall(bins=3), "the hall")
    gates: dict[str, Gate] = parameter({"main": Gate(width=1)}, "the gates")
    groups: dict[str, Group] = parameter({}, "the groups of people")
    closed: tuple[str, ...] = parameter((), "gates that are closed")
    fee: float | None = parameter(None, "entrance fee", gt=0)
    time_limit: float = parameter(100.0, "time at which a run stops", unit="s", gt=0)

    @pydantic.model_validator(mode="after")
    def _check(self) -> Self:
        for name in self.closed:
            if name not in self.gates:
                raise InputError(f'there is no gate "{name}" to close.', ("closed",))
        for name, group in self.groups.items():
            if isinstance(group.gate, str) and group.gate and group.gate not in self.gates:
                raise InputError(f'there is no gate "{group.gate}".', ("groups", name, "gate"))
        return self


GATE = Dimension("gate", "gate", labels=lambda point: point.gates)
GROUP = Dimension("group", "group", labels=lambda point: point.groups)
EDGE = Coordinate("edge", "edge", "m", lambda point: np.arange(point.hall.bins) / point.hall.bins, depends_on=("hall",))
BIN = Dimension("bin", "bin", lambda point: point.hall.bins, coordinate=EDGE)


def draw(delay: float | str | Distribution, generator: np.random.Generator) -> float:
    if not isinstance(delay, Distribution):
        return 50 if delay == "late" else delay
    value = generator.normal(delay.normal.mean, delay.normal.sd) if delay.normal else generator.uniform(*delay.uniform)
    return min(value, delay.max or np.inf)


class Venue(Model):
    """People pass the open gates at one person a metre and second."""

    parameters = VenueParameters
    outputs = (
        Output("total_time", "time until all have left", "s"),
        Output("open_width", "open width", "m", (GATE,)),
        Output("group_time", "time until the group has left", "s", (GROUP,), censored=True),
        Output("share", "people of a group at a gate", "1", (GROUP, GATE)),
        Output("filled", "ones", "1", (BIN,)),
    )
    example_sweep = {"gates.main.width": [1, 2]}  # noqa: RUF012

    @staticmethod
    def cost(point):
        return 1e-3

    def simulate(self, stream, record):
        point = self.point
        widths = np.array([0 if name in point.closed else gate.width for name, gate in point.gates.items()])
        steps = sum(step.seconds for gate in point.gates.values() for step in gate.steps)
        times = [
            draw(group.delay, stream.generator("delay")) + steps + group.count / widths.sum()
            for group in point.groups.values()
        ]
        return {
            "total_time": max(times, default=0),
            "open_width": widths,
            "group_time": [time if time <= point.time_limit else np.nan for time in times],
            "share": [group.count * widths / widths.sum() for group in point.groups.values()],
            "filled": np.ones(point.hall.bins),
        }
