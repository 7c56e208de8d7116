"""The base class of all models."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from crowdsweep.errors import DeclarationError
from crowdsweep.models.api.camera import Camera
from crowdsweep.models.api.outputs import Output, as_tuple_of, dimensions_of
from crowdsweep.models.api.parameters import Parameters
from crowdsweep.models.api.stream import Stream

# The store, `simulate` or xarray's `sel` use these names for something else.
RESERVED_NAMES = frozenset(
    {"replicate", "sample", "case", "statistic", "done", "failed", "summary", "effects", "seed", "record"}
    | {"ledger", "variance_source", "interactions", "method", "tolerance", "drop"}
)


class Model(ABC):
    """The base class of models. A subclass declares its parameters and outputs, and simulates one replicate.

    An instance is one point of a sweep. `__init__` prepares the point once, and `simulate` is then called for many
    replicates. Results can be repeated only if `simulate` leaves the instance unchanged, and takes all its randomness
    from the stream.

    Parameters
    ----------
    point : Parameters
        The checked values of the parameters. It is kept as `self.point`.

    Attributes
    ----------
    parameters : type
        The model's subclass of `Parameters`.
    outputs : tuple of Output
        The outputs, with the main one first.
    name : str
        The name in messages and in the store. By default it is the name of the class.
    revision : int
        A number that you raise with every change that alters a result.
    example_sweep : dict
        The values that the file from `crowdsweep init` sweeps, such as ``{"agents": [10, 50]}``.
    film_colours : tuple of str
        The choices that `crowdsweep replay --colour` offers. `film` finds the user's choice in `camera.colour`.

    Examples
    --------
    >>> from crowdsweep.models import Model, Output, Parameters, parameter, simulate
    >>> class CorridorParameters(Parameters):
    ...     length: float = parameter(30.0, "length of the corridor", unit="m", gt=0)
    >>> class Corridor(Model):
    ...     parameters = CorridorParameters
    ...     outputs = (Output("walking_time", "time that the slowest of ten people needs", "s"),)
    ...
    ...     def simulate(self, stream, record):
    ...         speeds = stream.generator("speeds").uniform(1.0, 1.5, size=10)
    ...         return {"walking_time": self.point.length / speeds.min()}
    >>> result = simulate(Corridor, seed=1, length=60)
    >>> 40 < float(result.walking_time) <= 60
    True
    """

    name: ClassVar[str]
    revision: ClassVar[int] = 1
    parameters: ClassVar[type[Parameters]] = Parameters
    outputs: ClassVar[tuple[Output, ...]] = ()
    example_sweep: ClassVar[Mapping[str, list[Any]]] = {}
    film_colours: ClassVar[tuple[str, ...]] = ()

    def __init__(self, point: Any) -> None:
        self.point = point

    def __init_subclass__(cls) -> None:
        """Check the declarations of a subclass as soon as it is defined."""
        cls.name = vars(cls).get("name", cls.__name__)
        if not (isinstance(cls.parameters, type) and issubclass(cls.parameters, Parameters)):
            raise DeclarationError(f"the parameters of {cls.name} must be a subclass of crowdsweep.models.Parameters.")
        cls.outputs = as_tuple_of(Output, cls.outputs, f'the outputs of "{cls.name}"')
        _check_names(cls)

    @staticmethod
    def cost(point: Any) -> float:
        """Estimate the CPU time of one replicate. The estimate sizes the blocks, and never alters a result.

        This method is optional. Without it, a sweep first times up to three replicates in the caller's process.

        Parameters
        ----------
        point : Parameters
            The values of the model's parameters.

        Returns
        -------
        float
            The rough CPU time, in seconds.
        """
        raise NotImplementedError

    @classmethod
    def revision_at(cls, point: Any) -> int:
        """Return the revision of one point's results. Override it if a change altered only some settings.

        Parameters
        ----------
        point : Parameters
            The values of the model's parameters.

        Returns
        -------
        int
            The revision in which this point's results last changed. By default it is `revision`.
        """
        return cls.revision

    @classmethod
    def caveats_at(cls, point: Any) -> tuple[str, ...]:
        """Return what a reader of one point's results must be told.

        Parameters
        ----------
        point : Parameters
            The values of the model's parameters.

        Returns
        -------
        tuple of str
            The texts, which the terminal and the report show. By default there are none.
        """
        return ()

    @abstractmethod
    def simulate(self, stream: Stream, record: Collection[str]) -> Mapping[str, ArrayLike]:
        """Simulate one replicate.

        Parameters
        ----------
        stream : Stream
            The source of all the replicate's randomness.
        record : collection of str
            The names of the outputs that are wanted. No output's value may depend on what else is wanted.

        Returns
        -------
        dict
            A number or an array for each name in `record`. Other keys are ignored.
        """

    def film(self, stream: Stream, record: Collection[str], camera: Camera) -> Mapping[str, ArrayLike]:
        """Simulate one replicate, and show it to a camera. Only a film or trajectories from `replay` need this method.

        Parameters
        ----------
        stream : Stream
            As for `simulate`.
        record : collection of str
            As for `simulate`.
        camera : Camera
            The camera, which takes the walls once, and then the positions at each moment.

        Returns
        -------
        dict
            The same values that `simulate` returns.
        """
        raise NotImplementedError


def _check_names(model: type[Model]) -> None:
    """Refuse a name of a parameter, an output, a dimension or a coordinate that is invalid, reserved or used twice."""
    dimensions = dimensions_of(model.outputs)
    names = [
        *model.parameters.model_fields,
        *(output.name for output in model.outputs),
        *(dimension.name for dimension in dimensions),
        *(dimension.coordinate.name for dimension in dimensions if dimension.coordinate),
    ]
    for name in names:
        usage = f'{model.name} uses the name "{name}"'
        # The names become keyword arguments, and folders in the store.
        if not name.isidentifier() or name.startswith("_"):
            raise DeclarationError(f"{usage}. Use letters, digits and _, with a letter first.")
        if name in RESERVED_NAMES:
            raise DeclarationError(f"{usage}, which is reserved.")
        if names.count(name) > 1:
            raise DeclarationError(
                f"{usage} twice. Parameters, outputs and dimensions need names of their own, and outputs that have "
                "the same dimension must share one Dimension object."
            )
