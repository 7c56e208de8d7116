"""How a model declares its outputs, with their dimensions and coordinates."""

from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from crowdsweep.array_types import Floats
from crowdsweep.errors import DeclarationError
from crowdsweep.models.api.parameters import Parameters

Item = TypeVar("Item")


@dataclass(frozen=True)
class Coordinate:
    """What the indices of a dimension stand for, such as the times of frames.

    Parameters
    ----------
    name : str
        The name of the coordinate in the results.
    meaning : str
        A short description, for the labels of plots.
    unit : str
        The unit of the values.
    values : callable
        A function that takes a point, and returns one number for each index of the dimension.
    depends_on : tuple of str
        The names of the parameters that `values` reads. It may read no other. For a nested value, give the name of the
        parameter that holds it, such as "floors".

    Examples
    --------
    >>> import numpy as np
    >>> from crowdsweep.models import Coordinate, Parameters, parameter
    >>> class FilmParameters(Parameters):
    ...     frames: int = parameter(3, "number of frames", ge=1)
    >>> time = Coordinate("time", "time", "s", lambda point: np.arange(point.frames) / 2, depends_on=("frames",))
    >>> time.values_at(FilmParameters())
    array([0. , 0.5, 1. ])
    """

    name: str
    meaning: str
    unit: str
    values: Callable[[Any], ArrayLike]
    _: KW_ONLY
    depends_on: tuple[str, ...]

    def values_at(self, point: Parameters) -> Floats:
        """Return the values of the coordinate at one point.

        Parameters
        ----------
        point : Parameters
            The values of the model's parameters.

        Returns
        -------
        numpy.ndarray
            One number for each index of the dimension.

        Raises
        ------
        DeclarationError
            If `values` reads a parameter that is not in `depends_on`.
        """
        # The store holds the values once for all points that agree in `depends_on`, so hide every other parameter.
        restricted_point = point.model_copy()
        for name in vars(point).keys() - self.depends_on:
            del vars(restricted_point)[name]
        try:
            return np.asarray(self.values(restricted_point), np.float64)
        except AttributeError:
            self.values(point)  # This raises again if the cause was not a hidden parameter.
            raise DeclarationError(
                f'the coordinate "{self.name}" reads a parameter that is not in its depends_on'
            ) from None


@dataclass(frozen=True)
class Dimension:
    """A dimension of outputs. It has either a `length` at each point, and then counts from 0, or `labels`.

    Outputs that have the same dimension must share one `Dimension` object.

    Parameters
    ----------
    name : str
        The name of the dimension in the results.
    meaning : str
        A short description of what one index stands for.
    length : callable, optional
        A function that takes a point, and returns the length there, which is at least 1. The store pads the outputs
        of other points with NaN up to the greatest length.
    labels : tuple of str or callable, optional
        The label of each index, or a function that takes a point and returns the labels there, which may be none.
        The store has the labels of all points, and NaN where a point lacks one.
    coordinate : Coordinate, optional
        The numbers that the indices stand for.
    ragged : bool, optional
        Whether a replicate may be shorter along it, as a trajectory may. `length` is then the maximum. The rest reads
        as NaN, and takes no space.

    Raises
    ------
    DeclarationError
        If it is given both a length and labels, or neither.

    Examples
    --------
    >>> from crowdsweep.models import Dimension, Parameters, parameter
    >>> class CrowdParameters(Parameters):
    ...     agents: int = parameter(20, "number of people", ge=1)
    >>> agent = Dimension("agent", "person", lambda point: point.agents)
    >>> agent.length_at(CrowdParameters(agents=50))
    50
    >>> Dimension("side", "side of the street", labels=("left", "right")).length_at(CrowdParameters())
    2
    """

    name: str
    meaning: str
    length: Callable[[Any], int] | None = None
    _: KW_ONLY
    labels: tuple[str, ...] | Callable[[Any], Iterable[str]] = ()
    coordinate: Coordinate | None = None
    ragged: bool = False
    # A function that is given as `labels` moves here, so that the attribute `labels` is always a tuple of fixed labels.
    label_function: Callable[[Any], Iterable[str]] | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        if not callable(self.labels):
            object.__setattr__(self, "labels", as_tuple_of(str, self.labels, f'the labels of "{self.name}"'))
        elif self.coordinate:
            raise DeclarationError(f'the dimension "{self.name}" has labels that vary, so it cannot have a coordinate.')
        else:
            object.__setattr__(self, "label_function", self.labels)
            object.__setattr__(self, "labels", ())
        has_labels = bool(self.labels or self.label_function)
        has_only_length = callable(self.length) and not has_labels
        has_only_labels = self.length is None and has_labels
        if not (has_only_length or has_only_labels):
            raise DeclarationError(
                f'the dimension "{self.name}" needs either labels or a length, such as `lambda point: point.agents`.'
            )
        if self.ragged and has_labels:
            raise DeclarationError(f'the dimension "{self.name}" is ragged, so it needs a length, and no labels.')

    def labels_at(self, point: Parameters) -> tuple[str, ...]:
        """Return the labels of the dimension at one point.

        Parameters
        ----------
        point : Parameters
            The values of the model's parameters.

        Returns
        -------
        tuple of str
            The label of each index. It is empty for a dimension that has a `length` instead.

        Raises
        ------
        DeclarationError
            If the function `labels` does not return distinct texts.
        """
        if not self.label_function:
            return cast("tuple[str, ...]", self.labels)
        returned = self.label_function(point)
        subject = f'the labels of "{self.name}"'
        is_several = isinstance(returned, Iterable) and not isinstance(returned, str)
        if isinstance(returned, set | frozenset):
            raise DeclarationError(f"{subject} must have an order, so they cannot be a set.")
        labels = as_tuple_of(str, tuple(returned) if is_several else returned, subject)
        if len(set(labels)) < len(labels):
            repeated = next(label for label in labels if labels.count(label) > 1)
            raise DeclarationError(f'{subject} have "{repeated}" twice.')
        return tuple(map(str, labels))

    def length_at(self, point: Parameters) -> int:
        """Return the length of the dimension at one point.

        Parameters
        ----------
        point : Parameters
            The values of the model's parameters.

        Returns
        -------
        int
            The number of indices.

        Raises
        ------
        DeclarationError
            If the function `length` does not return an integer of at least 1.
        """
        if not self.length:
            return len(self.labels_at(point))
        length = self.length(point)
        if not isinstance(length, int | np.integer) or length < 1:
            raise DeclarationError(
                f'the length of the dimension "{self.name}" must be a whole number from 1, not {length!r}'
            )
        return int(length)


@dataclass(frozen=True)
class NumberedDimension(Dimension):
    """A dimension whose fixed labels are numbers, as those of a function's result may be. It is not public."""

    unit: str = "1"

    def __post_init__(self) -> None:
        """Accept the labels as they are."""


@dataclass(frozen=True)
class Output:
    """One result of a replicate: a real number, or an array of them. NaN stands for a missing value.

    Parameters
    ----------
    name : str
        The name of the variable in the results.
    meaning : str
        A short description, for the help and for the labels of plots.
    unit : str, optional
        The unit, such as "s". A pure number has the unit "1".
    dimensions : tuple of Dimension, optional
        The dimensions of the array. A single number has none.
    default : bool, optional
        Whether it is recorded even if `record` does not name it.
    averaged : bool, optional
        Whether its mean over replicates is meaningful. Only then does it get a summary.
    censored : bool, optional
        Whether NaN means that the replicate reached the parameter `time_limit` before the value was known.
    past_limit : bool, optional
        Whether a censored value is itself above `time_limit`. That is true of the time at which the last person
        leaves. It is false of the mean over all people, which one slow person can censor.
    worse : {"higher", "lower"}, optional
        Which values `crowdsweep replay --replicate worst` looks for.
    dtype : {"float32", "float64"}, optional
        The type in which the values are stored.
    filled : callable, optional
        A function that takes a point, and returns the rough share of values that are not NaN. It serves only to
        estimate the size of a store.
    index_of : Dimension, optional
        A dimension whose labels depend on the point, if each value is an index among this point's labels, or NaN. In
        a store, the values are then indices among the store's labels.

    Raises
    ------
    DeclarationError
        If an argument has a wrong type or value, or if a dimension stands twice.

    Examples
    --------
    >>> from crowdsweep.models import Dimension, Output, Parameters, parameter
    >>> class CrowdParameters(Parameters):
    ...     agents: int = parameter(20, "number of people", ge=1)
    >>> agent = Dimension("agent", "person", lambda point: point.agents)
    >>> axis = Dimension("axis", "axis", labels=("x", "y"))
    >>> position = Output("position", "position at the end", "m", (agent, axis), default=False, averaged=False)
    >>> position.shape_at(CrowdParameters())
    (20, 2)
    """

    name: str
    meaning: str
    unit: str = "1"
    dimensions: tuple[Dimension, ...] = ()
    _: KW_ONLY
    default: bool = True
    averaged: bool = True
    censored: bool = False
    past_limit: bool = True
    worse: Literal["higher", "lower"] = "higher"
    dtype: Literal["float32", "float64"] = "float64"
    filled: Callable[[Any], float] | None = None
    index_of: Dimension | None = None

    def __post_init__(self) -> None:
        dimensions = as_tuple_of(Dimension, self.dimensions, f'the dimensions of "{self.name}"')
        object.__setattr__(self, "dimensions", dimensions)
        subject = f'the output "{self.name}"'
        if not all(isinstance(text, str) for text in (self.name, self.meaning, self.unit)):
            raise DeclarationError(f"{subject} must start with three texts: its name, meaning and unit.")
        if len(set(dimensions)) < len(dimensions):
            raise DeclarationError(f"{subject} has a dimension twice. Declare a second one with another name.")
        if self.dtype not in ("float32", "float64"):
            raise DeclarationError(f'the dtype of {subject} must be "float32" or "float64", which have NaN.')
        if self.worse not in ("higher", "lower"):
            raise DeclarationError(f'in {subject}, worse must be "higher" or "lower", not {self.worse!r}.')
        if self.censored and any(dimension.ragged for dimension in dimensions):
            raise DeclarationError(f"{subject} is ragged, so it cannot be censored: its padding would count as late.")

    def shape_at(self, point: Parameters) -> tuple[int, ...]:
        """Return the shape of the output of one replicate.

        Parameters
        ----------
        point : Parameters
            The values of the model's parameters.

        Returns
        -------
        tuple of int
            The length of each dimension, or its maximum if it is ragged. It is empty for a single number.
        """
        return tuple(dimension.length_at(point) for dimension in self.dimensions)


def dimensions_of(outputs: Iterable[Output]) -> list[Dimension]:
    """Return each dimension of these outputs once, in the order in which they first appear."""
    return list(dict.fromkeys(dimension for output in outputs for dimension in output.dimensions))


def as_tuple_of(item_type: type[Item], declared: object, subject: str) -> tuple[Item, ...]:
    """Return a declared tuple, list or single item as a tuple. A single item is a tuple whose comma was forgotten.

    `subject` names the declaration in the DeclarationError for an item of another type.
    """
    items: tuple[Any, ...] = tuple(declared) if isinstance(declared, list | tuple) else (declared,)
    if not all(isinstance(item, item_type) for item in items):
        raise DeclarationError(f"{subject} must be a tuple of {item_type.__name__}, not {declared!r}.")
    return items
