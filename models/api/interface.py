"""What a model declares. Validation, help, the store's attributes and the docs all come from here."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np
import pydantic
from numpy.typing import ArrayLike, NDArray

from crowdsweep.models.api.camera import Camera
from crowdsweep.models.api.stream import Stream

# Names that the store, `simulate` or xarray's `sel` use for something else.
RESERVED = frozenset(
    {"replicate", "sample", "case", "statistic", "done", "failed", "summary", "effects", "seed", "record"}
    | {"ledger", "variance_source", "interactions", "method", "tolerance", "drop"}
)


class Parameters(pydantic.BaseModel):
    """One point of a model's parameter space. Subclasses declare each field with `parameter`.

    A check that involves several parameters is a `pydantic.model_validator` that raises `ValueError`. Ours
    raise `InputError`, with the parameters' names as its location.
    """

    model_config = pydantic.ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True)


def parameter(
    default: Any,
    meaning: str,
    *,
    unit: str = "1",
    symbol: str = "",
    gt: float | None = None,
    ge: float | None = None,
    lt: float | None = None,
    le: float | None = None,
) -> Any:
    """Declare a parameter. A number must be above `gt`, at least `ge`, below `lt` and at most `le`.

    So must each number of a list, which is a parameter whose default is a tuple.
    """
    if not all(isinstance(text, str) for text in (meaning, unit, symbol)):
        raise TypeError('the meaning, unit and symbol of a parameter must be text. A pure number has the unit "1".')
    extra: dict[str, Any] = {"unit": unit, "symbol": symbol}
    bounds: dict[str, Any] = {"gt": gt, "ge": ge, "lt": lt, "le": le}
    if isinstance(default, tuple | list):  # pydantic would compare the whole list with a bound
        extra["item_bounds"], bounds = bounds, {}
    return pydantic.Field(default, description=meaning, json_schema_extra=extra, **bounds)


@dataclass(frozen=True)
class TextParameter:
    """In the `Annotated` of a built-in model's text parameter, which then cannot be swept, but only set by cases."""

    # From what was given, and the folder that paths start from, to text that needs no file. It must accept that too.
    read: Callable[[Any, Path], str] | None = None
    # From its value to those of other parameters, which hold unless these are given.
    implies: Callable[[str], Mapping[str, Any]] | None = None


@dataclass(frozen=True)
class Coordinate:
    """What the indices of a dimension stand for, such as the times of frames.

    `values` gives them for a point, of which it may read only the parameters named in `depends_on`.
    """

    name: str
    meaning: str
    unit: str
    values: Callable[[Any], ArrayLike]
    _: KW_ONLY
    depends_on: tuple[str, ...]

    def values_at(self, point: Parameters) -> NDArray[np.float64]:
        # The store has the values once for all points that agree in `depends_on`, so hide every other parameter.
        seen = point.model_copy()
        for name in vars(point).keys() - self.depends_on:
            del vars(seen)[name]
        try:
            return np.asarray(self.values(seen), np.float64)
        except AttributeError:
            self.values(point)  # raises, if the hiding was not the cause
            raise TypeError(f'the coordinate "{self.name}" reads a parameter that is not in its depends_on') from None


@dataclass(frozen=True)
class Dimension:
    """A dimension of outputs. It has fixed `labels`, or else a `length` at each point and counts from 0."""

    name: str
    meaning: str
    length: Callable[[Any], int] | None = None
    _: KW_ONLY
    labels: tuple[str, ...] = ()
    coordinate: Coordinate | None = None

    def __post_init__(self) -> None:
        _freeze(self, "labels", str)
        if not (callable(self.length) if self.length is not None else self.labels) or (self.length and self.labels):
            raise TypeError(
                f'the dimension "{self.name}" needs either labels or a length, such as `lambda point: point.agents`.'
            )

    def length_at(self, point: Parameters) -> int:
        length = self.length(point) if self.length else len(self.labels)
        if not isinstance(length, int | np.integer) or length < 1:
            raise TypeError(f'the length of the dimension "{self.name}" must be a whole number from 1, not {length!r}')
        return int(length)


@dataclass(frozen=True)
class Output:
    """One result of a replicate: a number, or an array over `dimensions`."""

    name: str
    meaning: str
    unit: str = "1"
    dimensions: tuple[Dimension, ...] = ()
    _: KW_ONLY
    default: bool = True  # recorded without being asked for
    averaged: bool = True  # its mean over seeds means something
    censored: bool = False  # NaN means "later than time_limit"
    past_limit: bool = True  # and then its value is above it, unlike a mean over people that one straggler censors
    worse: Literal["higher", "lower"] = "higher"  # which way the worst replicate lies
    dtype: Literal["float32", "float64"] = "float64"
    filled: Callable[[Any], float] | None = None  # the rough share of its values that are not NaN, if far from all

    def __post_init__(self) -> None:
        _freeze(self, "dimensions", Dimension)
        if not all(isinstance(text, str) for text in (self.name, self.meaning, self.unit)):
            raise TypeError(f'the output "{self.name}" must start with three texts: its name, meaning and unit.')
        if len(set(self.dimensions)) < len(self.dimensions):
            raise TypeError(f'the output "{self.name}" has a dimension twice. Declare a second one with another name.')
        if self.dtype not in ("float32", "float64"):
            raise TypeError(f'the dtype of the output "{self.name}" must be "float32" or "float64", which have NaN.')
        if self.worse not in ("higher", "lower"):
            raise TypeError(f'in the output "{self.name}", worse must be "higher" or "lower", not {self.worse!r}.')

    def shape_at(self, point: Parameters) -> tuple[int, ...]:
        return tuple(dimension.length_at(point) for dimension in self.dimensions)


class Model(ABC):
    """A model. An instance is one point, prepared once in `__init__` and then simulated many times."""

    # By default, the name of the class.
    name: ClassVar[str]
    # Raise it with every change that alters a result.
    revision: ClassVar[int] = 1
    parameters: ClassVar[type[Parameters]] = Parameters
    # The main output comes first.
    outputs: ClassVar[tuple[Output, ...]] = ()
    # What the file from `crowdsweep init` sweeps.
    example_sweep: ClassVar[Mapping[str, list[Any]]] = {}

    def __init__(self, point: Any) -> None:
        self.point = point

    def __init_subclass__(cls) -> None:
        cls.name = vars(cls).get("name", cls.__name__)
        if not (isinstance(cls.parameters, type) and issubclass(cls.parameters, Parameters)):
            raise TypeError(f"the parameters of {cls.name} must be a subclass of crowdsweep.models.Parameters.")
        _freeze(cls, "outputs", Output)
        dimensions = {dimension for output in cls.outputs for dimension in output.dimensions}
        names = [
            *cls.parameters.model_fields,
            *(output.name for output in cls.outputs),
            *(dimension.name for dimension in dimensions),
            *(dimension.coordinate.name for dimension in dimensions if dimension.coordinate),
        ]
        for name in names:
            # They become keyword arguments, and folders in the store.
            if not name.isidentifier() or name.startswith("_"):
                raise TypeError(f'{cls.name} uses the name "{name}". Use letters, digits and _, with a letter first.')
            if name in RESERVED:
                raise TypeError(f'{cls.name} uses the name "{name}", which is reserved.')
            if names.count(name) > 1:
                raise TypeError(
                    f'{cls.name} uses the name "{name}" twice. '
                    "Parameters, outputs and dimensions need names of their own, and outputs that have the same "
                    "dimension must share one Dimension object."
                )

    @staticmethod
    @abstractmethod
    def cost(point: Any) -> float:
        """The rough CPU time of one replicate, in seconds. It sizes the blocks, and never alters a result."""

    @classmethod
    def revision_at(cls, point: Any) -> int:
        """Return the revision of one point's results, for a model whose last change altered only some settings."""
        return cls.revision

    @classmethod
    def caveats_at(cls, point: Any) -> tuple[str, ...]:
        """Return what a reader of this point's results must be told. The terminal and the report show each text."""
        return ()

    @abstractmethod
    def simulate(self, stream: Stream, record: Collection[str]) -> Mapping[str, ArrayLike]:
        """One replicate: at least the outputs named in `record`, whose values must not depend on `record`."""

    def film(self, stream: Stream, record: Collection[str], camera: Camera) -> Mapping[str, ArrayLike]:
        """Optional, for `crowdsweep replay`: the same as `simulate`, while showing the camera what happens."""
        raise NotImplementedError


def _freeze(owner: Any, field: str, kind: type) -> None:
    """Make a field a tuple of `kind`. It may be given as a list, or as one item whose comma was forgotten."""
    given = getattr(owner, field)
    items = tuple(given) if isinstance(given, list | tuple) else (given,)
    if not all(isinstance(item, kind) for item in items):
        raise TypeError(f'the {field} of "{owner.name}" must be a tuple of {kind.__name__}, not {given!r}.')
    (type if isinstance(owner, type) else object).__setattr__(owner, field, items)
