"""What a model declares. Validation, help, the store's attributes and the docs all come from here."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import pydantic
from numpy.typing import ArrayLike

from crowdsweep.models.stream import Stream

# Names that the store, `simulate` or xarray's `sel` use for something else.
RESERVED = frozenset(
    {"replicate", "sample", "case", "statistic", "done", "failed", "summary", "effects", "seed", "record"}
    | {"ledger", "variance_source", "interactions", "method", "tolerance", "drop"}
)


class Parameters(pydantic.BaseModel):
    """One point of a model's parameter space. Subclasses declare each field with `parameter`.

    A check that involves several parameters is a `pydantic.model_validator` that raises `InputError` with
    their names as its location.
    """

    model_config = pydantic.ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def parameter(default: Any, meaning: str, *, unit: str = "1", symbol: str = "", **bounds: Any) -> Any:
    """Declare a parameter. `bounds` are pydantic's `gt`, `ge`, `lt` and `le`."""
    return pydantic.Field(default, description=meaning, json_schema_extra={"unit": unit, "symbol": symbol}, **bounds)


@dataclass(frozen=True)
class Coordinate:
    """What the indices of a dimension stand for, where that depends on the point: the times of frames."""

    name: str
    meaning: str
    unit: str
    values: Callable[[Any], ArrayLike]
    depends_on: tuple[str, ...]


@dataclass(frozen=True)
class Dimension:
    """A dimension of outputs. It has fixed `labels`, or else a `length` at each point and counts from 0."""

    name: str
    meaning: str
    length: Callable[[Any], int] | None = None
    labels: tuple[str, ...] = ()
    coordinate: Coordinate | None = None

    @property
    def hint(self) -> str:
        """For a message that says that it is too long."""
        return f"The length of {self.name} follows {' and '.join(c.depends_on)}. " if (c := self.coordinate) else ""

    def length_at(self, point: Parameters) -> int:
        return self.length(point) if self.length else len(self.labels)


@dataclass(frozen=True)
class Output:
    name: str
    meaning: str
    unit: str = "1"
    dimensions: tuple[Dimension, ...] = ()
    default: bool = True  # recorded without being asked for
    averaged: bool = True  # its mean over seeds means something
    censored: bool = False  # NaN means "later than time_limit"
    dtype: Literal["float32", "float64"] = "float64"
    filled: Callable[[Any], float] | None = None  # the rough share of its values that are not NaN, if far from all

    def shape_at(self, point: Parameters) -> tuple[int, ...]:
        return tuple(dimension.length_at(point) for dimension in self.dimensions)


class Model(ABC):
    """A model. An instance is one point, prepared once in `__init__` and then simulated many times."""

    name: ClassVar[str]
    # Raise it with every change that alters a result.
    revision: ClassVar[int]
    parameters: ClassVar[type[Parameters]]
    # The main output comes first.
    outputs: ClassVar[tuple[Output, ...]]
    # What the file from `crowdsweep init` sweeps.
    example_sweep: ClassVar[Mapping[str, list[Any]]] = {}

    def __init__(self, point: Any) -> None:
        self.point = point

    def __init_subclass__(cls) -> None:
        dimensions = {dimension for output in cls.outputs for dimension in output.dimensions}
        names = [
            *cls.parameters.model_fields,
            *(output.name for output in cls.outputs),
            *(dimension.name for dimension in dimensions),
            *(dimension.coordinate.name for dimension in dimensions if dimension.coordinate),
        ]
        for name in names:
            if name in RESERVED:
                raise TypeError(f'{cls.__name__} uses the name "{name}", which is reserved.')
            if names.count(name) > 1:
                raise TypeError(
                    f'{cls.__name__} uses the name "{name}" twice. '
                    "Parameters, outputs and dimensions need names of their own."
                )

    @staticmethod
    @abstractmethod
    def cost(point: Any) -> float:
        """The rough CPU time of one replicate, in seconds. It sizes the blocks, and never alters a result."""

    @abstractmethod
    def simulate(self, stream: Stream, record: Collection[str]) -> Mapping[str, ArrayLike]:
        """One replicate: at least the outputs named in `record`, whose values must not depend on `record`."""
