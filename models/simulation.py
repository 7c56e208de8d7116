"""Simulating one replicate in this process."""

import sys
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from crowdsweep.models.api.checks import check_parameters, reporting_errors_of
from crowdsweep.models.api.devices import CPU, GPU, check_device_name
from crowdsweep.models.api.recording import check_size_at, recorded_outputs
from crowdsweep.models.api.replicate import as_dataset, checked_results, one_thread
from crowdsweep.models.api.stream import MAX_REPLICATE, MAX_SEED, Stream
from crowdsweep.models.api.value_checks import check_count
from crowdsweep.models.batches import run_alone
from crowdsweep.models.gpu_checks import check_gpu_point, check_model_device, checked_card, device_caveats
from crowdsweep.models.loading.function_model import FunctionModel, for_values, takes_parameter, with_outputs
from crowdsweep.models.loading.function_outputs import declare_outputs, output_values
from crowdsweep.models.loading.registry import find_model

if TYPE_CHECKING:
    import xarray


def simulate(
    model: str | Callable[..., Any],
    /,
    *,
    seed: int = 0,
    replicate: int = 0,
    record: Iterable[str] = (),
    **parameters: Any,
) -> "xarray.Dataset":
    """Simulate one replicate in this process, without Ray.

    The numbers are those that the same replicate has in any sweep with the same seed. The model's caveats are printed
    on standard error, each only once.

    Parameters
    ----------
    model : str, type or callable
        The name of a built-in model, a subclass of `Model`, or a plain function. A class or a function may also be
        named as "FILE.py:NAME", relative to the working directory, or as "package.module:NAME".
    seed : int, optional
        The seed of the sweep.
    replicate : int, optional
        The number of the replicate, from 0.
    record : iterable of str, optional
        The names of the outputs to return beside the default ones.
    **parameters
        The values of the model's parameters. Those that are left out take their defaults. With ``device="gpu"``, the
        replicate runs on this machine's GPU, unless the model has a parameter of its own with the name `device`.

    Returns
    -------
    xarray.Dataset
        A variable for each output, with its dimensions and its unit.

    Raises
    ------
    InputError
        If the model, a parameter or the name of an output is wrong.
    SimulationError
        If the simulation has no result that can be trusted. An exception from a model of your own passes through
        unchanged, with its traceback.

    Examples
    --------
    >>> from crowdsweep.models import simulate
    >>> result = simulate("escape", seed=1, replicate=0, agents=20, room_side=6)
    >>> dict(result.escape_time.sizes)
    {'agent': 20}
    >>> float(result.evacuation_time) == float(result.escape_time.max())
    True
    """
    model_class = find_model(model)
    device = CPU
    if "device" in parameters and not takes_parameter(model_class, "device"):
        device = check_device_name(parameters.pop("device"))
    check_model_device(model_class, device)
    model_class = for_values(model_class, {name: [value] for name, value in parameters.items()})
    stream = Stream(check_count("seed", seed, 0, MAX_SEED), check_count("replicate", replicate, 0, MAX_REPLICATE))
    if issubclass(model_class, FunctionModel):
        return _call_function(model_class, parameters, stream, record)

    outputs = recorded_outputs(model_class, record)
    with reporting_errors_of(model_class):
        point = check_parameters(model_class, parameters)
        check_size_at(outputs, point)
    if device == GPU:
        check_gpu_point(model_class, point, {output.name for output in outputs})
        checked_card(model_class, model_class.gpu_bytes(point))
    with one_thread():
        results = run_alone(model_class, point, stream, outputs, device)
    with reporting_errors_of(model_class):
        for caveat in (*model_class.caveats_at(point), *device_caveats(model_class, device)):
            _print_once(caveat)
        return as_dataset(model_class, point, outputs, results)


def _call_function(
    model: type[FunctionModel], parameters: dict[str, Any], stream: Stream, record: Iterable[str]
) -> "xarray.Dataset":
    """Call a plain function once, and return its result in the form that a sweep would give it."""
    point = check_parameters(model, parameters)
    with one_thread():
        result = model(point).call(stream)
    model = with_outputs(model, declare_outputs([result], {}))
    outputs = recorded_outputs(model, record)
    values = checked_results(model.name, output_values(result, model.outputs), point, outputs)
    return as_dataset(model, point, outputs, values)


@lru_cache(maxsize=1000)
def _print_once(caveat: str) -> None:
    """Print a caveat unless it was printed before, since `simulate` is often called in a loop."""
    print(caveat, file=sys.stderr)
