"""Simulating one replicate of a store again, in this process."""

import logging
import sys
from contextlib import redirect_stdout
from typing import NamedTuple

from crowdsweep.ensemble.planning.blocks import PointIndex
from crowdsweep.ensemble.planning.named_labels import StoredOrder
from crowdsweep.ensemble.replay.changes import describe_model_changes
from crowdsweep.ensemble.replay.comparison import OutputValues
from crowdsweep.ensemble.store.hardware import Hardware
from crowdsweep.ensemble.store.store import Store
from crowdsweep.errors import CardFaultError, InputError
from crowdsweep.messages import describe_exception
from crowdsweep.models.api import checks, recording
from crowdsweep.models.api.camera import Camera, FilmError
from crowdsweep.models.api.devices import CPU, GPU
from crowdsweep.models.api.model import Model
from crowdsweep.models.api.outputs import Output
from crowdsweep.models.api.parameters import Parameters
from crowdsweep.models.api.replicate import one_thread, run_replicate
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.batches import run_alone
from crowdsweep.models.gpu_checks import check_gpu_point, check_model_device, checked_card

logger = logging.getLogger(__name__)


class Simulated(NamedTuple):
    """The outputs of a replicate that ran to its end."""

    in_own_order: OutputValues  # along the labels of its point
    in_stored_order: OutputValues  # along the labels of the store, which has those of all points


def check_point(store: Store, model: type[Model], point: PointIndex, outputs: tuple[Output, ...]) -> Parameters:
    """Return the parameters of a point. If the model refuses them, raise InputError with the model's changes."""
    try:
        with checks.reporting_errors_of(model):
            parameters = checks.check_parameters(model, store.parameters_at(point))
            recording.check_size_at(outputs, parameters)
    except InputError as error:
        refusal = f"the model refuses this point of {store.backend}: {error}"
        changes = describe_model_changes(store, model, model.revision)
        raise InputError("\n".join([refusal, *changes])) from None
    return parameters


def check_hardware(model: type[Model], parameters: Parameters, outputs: tuple[Output, ...], device: str) -> Hardware:
    """Return what would simulate a point in this process. Raise InputError if the model cannot use that device."""
    check_model_device(model, device)
    if device == CPU:
        return Hardware()
    with checks.reporting_errors_of(model), redirect_stdout(sys.stderr):
        check_gpu_point(model, parameters, {output.name for output in outputs})
        return Hardware(GPU, (checked_card(model, model.gpu_bytes(parameters)),))


def simulate_again(
    store: Store,
    model: type[Model],
    parameters: Parameters,
    replicate: int,
    outputs: tuple[Output, ...],
    camera: Camera | None,
    device: str = CPU,
) -> Simulated | str:
    """Run a replicate as a sweep's simulator does, and return its outputs or the message of its failure.

    A camera needs the CPU.
    """
    stream = Stream(store.sweep["seed"], replicate)
    stored_outputs = tuple(output for output in outputs if output.name in store.sweep["record"])
    try:
        with one_thread(), redirect_stdout(sys.stderr):  # standard output is for results
            if camera:
                results = run_replicate(model(parameters), parameters, stream, outputs, camera)
            else:
                results = run_alone(model, parameters, stream, outputs, device)
            return Simulated(results, StoredOrder(stored_outputs, parameters, store.named_labels).arranged(results))
    except (FilmError, CardFaultError):
        raise  # this is no failure of the replicate
    except (Exception, SystemExit) as error:
        logger.debug("The replicate failed.", exc_info=True)
        return describe_exception(error) or type(error).__name__
