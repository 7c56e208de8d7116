"""The base class of all models."""

import bdb
import copy
import inspect
import traceback
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from crowdsweep.errors import DeclarationError
from crowdsweep.models.api.camera import Camera
from crowdsweep.models.api.devices import DEVICES
from crowdsweep.models.api.outputs import Output, as_tuple_of, dimensions_of
from crowdsweep.models.api.parameters import Parameters
from crowdsweep.models.api.stream import Stream

# The store, `simulate` or xarray's `sel` use these names for something else.
RESERVED_NAMES = frozenset(
    {"replicate", "sample", "case", "statistic", "done", "failed", "summary", "effects", "seed", "record"}
    | {"ledger", "variance_source", "interactions", "method", "tolerance", "drop"}
)

# What a model gives for one replicate of a batch: its outputs, or the exception with which it failed.
BatchResult = Mapping[str, ArrayLike] | BaseException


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
    batch_sizes : dict
        The devices on which `simulate_batch` is called, each with the most replicates that one call should get, such
        as ``{"cpu": 100, "gpu": 10_000}``. Only a model that names "gpu" here can run on one. A subclass does not
        inherit this attribute, since it may simulate something else than its parent's batches do.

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
    batch_sizes: ClassVar[Mapping[str, int]] = {}

    def __init__(self, point: Any) -> None:
        self.point = point

    def __init_subclass__(cls) -> None:
        """Check the declarations of a subclass as soon as it is defined."""
        cls.name = vars(cls).get("name", cls.__name__)
        if not (isinstance(cls.parameters, type) and issubclass(cls.parameters, Parameters)):
            raise DeclarationError(f"the parameters of {cls.name} must be a subclass of crowdsweep.models.Parameters.")
        cls.outputs = as_tuple_of(Output, cls.outputs, f'the outputs of "{cls.name}"')
        _check_names(cls)
        _check_batches(cls)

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

    @classmethod
    def simulate_batch(
        cls, points: Sequence[Any], streams: Sequence[Stream], record: Collection[str], device: str
    ) -> Iterable[BatchResult] | Mapping[str, ArrayLike]:
        """Simulate several replicates, which may be of different points. By default, this loops over `simulate`.

        It is called only on the devices in `batch_sizes`. No value of a replicate may depend on which others are in
        its batch. If this method raises an exception, the batch is split and tried again.

        Parameters
        ----------
        points : sequence of Parameters
            The point of each replicate.
        streams : sequence of Stream
            The source of each replicate's randomness.
        record : collection of str
            As for `simulate`.
        device : {"cpu", "gpu"}
            The device that the user has chosen. A worker sees only its own GPU.

        Returns
        -------
        list or dict
            A list with an entry for each replicate: the dict that `simulate` would return, or an exception, which
            fails only that replicate. Or one dict of arrays, each with the replicates as its first axis.
        """
        return [copied_result(result, record) for result in simulate_in_turn(cls, points, streams, record)]

    @classmethod
    def check_gpu_settings(cls, point: Any, record: Collection[str]) -> None:
        """Raise InputError if `simulate_batch` cannot run a point on a GPU. By default, every point is accepted.

        A sweep calls this for each point before it writes anything, in a process that may have no GPU.

        Parameters
        ----------
        point : Parameters
            The values of the model's parameters.
        record : collection of str
            The names of the outputs that are wanted.
        """
        return

    @classmethod
    def gpu_bytes(cls, point: Any) -> int:
        """Estimate the memory that a GPU needs for one replicate. A card with less is refused before the sweep starts.

        Parameters
        ----------
        point : Parameters
            The values of the model's parameters.

        Returns
        -------
        int
            The number of bytes. By default it is 0.
        """
        return 0

    @classmethod
    def check_card(cls) -> None:
        """Raise an exception if the GPU of this process gives wrong results. By default, nothing is checked.

        It is called before a sweep writes anything, and by each worker as it starts.
        """
        return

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


def simulate_in_turn(
    model: type[Model], points: Sequence[Any], streams: Sequence[Stream], record: Collection[str]
) -> Iterator[BatchResult]:
    """Yield what `simulate` returns or raises for each replicate. Each point is prepared once."""
    instances: dict[int, Model] = {}  # by the `id` of the point
    for point, stream in zip(points, streams, strict=True):
        result: BatchResult
        try:
            if id(point) not in instances:
                instances[id(point)] = model(point)
            result = instances[id(point)].simulate(stream, record)
        except bdb.BdbQuit:  # The user has left the debugger.
            raise
        except (Exception, SystemExit) as error:
            if len(points) > 1:  # A replicate that is alone keeps its variables, for a debugger.
                release_memory(error)
            result = error
        yield result


def release_memory(error: BaseException) -> None:
    """Drop the local variables and the causes that an exception keeps, since the next replicates may need the memory.

    The traceback still gives its lines. Any suspended generator in the traceback is closed.
    """
    traceback.clear_frames(error.__traceback__)
    for link in ("__cause__", "__context__"):
        object.__setattr__(error, link, None)  # The exception may be a frozen dataclass.


def copied_result(result: BatchResult, record: Collection[str]) -> BatchResult:
    """Return one replicate's result with copies of the wanted outputs, since a model may use its arrays again."""
    if not isinstance(result, Mapping):
        return result
    return {name: copy.deepcopy(value) if name in record else value for name, value in result.items()}


def batch_size_of(model: type[Model], device: str) -> int | None:
    """Return the most replicates in a call of `simulate_batch`, or None if the model takes no batches on a device."""
    sizes = vars(model).get("batch_sizes")
    return sizes.get(device) if isinstance(sizes, Mapping) else None


def _check_batches(model: type[Model]) -> None:
    """Refuse wrong `batch_sizes`. Let a model that has `simulate_batch` do without `simulate`."""
    sizes = {device: batch_size_of(model, device) for device in DEVICES}
    if all(size is None for size in sizes.values()):
        return  # The attribute may then be an older model's own, with another meaning.
    for device, size in model.batch_sizes.items():
        if device not in DEVICES or not isinstance(size, int) or size < 1:
            raise DeclarationError(f'the batch_sizes of {model.name} must be like {{"cpu": 100, "gpu": 10_000}}.')
    batch_method = inspect.getattr_static(model, "simulate_batch")
    if not isinstance(batch_method, classmethod | staticmethod):
        raise DeclarationError(f"simulate_batch of {model.name} gets several points, so it must be a @classmethod.")
    if not has_own_batches(model):
        return
    if model.simulate is Model.simulate:
        model.simulate = only_in_batches  # type: ignore[method-assign]
    _check_batches_are_current(model)


def _check_batches_are_current(model: type[Model]) -> None:
    """Refuse a subclass that may change the results of `simulate`, but keeps its parent's `simulate_batch`."""
    methods = ["__init__"]
    advice = "Give it a simulate_batch of its own"
    if model.simulate is not only_in_batches:
        methods += ["simulate", "film"]  # `simulate` often calls `film`.
        advice += ", or leave out its batch_sizes"
    for ancestor in model.__mro__:
        members = vars(ancestor)
        if "simulate_batch" in members:
            return
        for name in methods:
            if members.get(name, only_in_batches) is not only_in_batches:
                raise DeclarationError(
                    f"{model.name} inherits a simulate_batch that may not call the newer method {name} of "
                    f"{ancestor.__name__}. {advice}."
                )


def has_own_batches(model: type[Model]) -> bool:
    """Return whether a model has another method `simulate_batch` than the default one."""
    return inspect.getattr_static(model, "simulate_batch") is not vars(Model)["simulate_batch"]


def only_in_batches(self: Model, stream: Stream, record: Collection[str]) -> Mapping[str, ArrayLike]:
    """Stand in for the method `simulate` of a model that has only `simulate_batch`."""
    raise NotImplementedError(f"{self.name} has only the method simulate_batch.")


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
