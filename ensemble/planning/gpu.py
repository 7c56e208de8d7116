"""What a plan can know or must assume about a GPU, before anything has run on one."""

import numpy as np

from crowdsweep.ensemble.planning.checking.sweep import Sweep
from crowdsweep.errors import InputError
from crowdsweep.models.api.checks import reporting_errors_of
from crowdsweep.models.api.devices import GPU
from crowdsweep.models.api.model import batch_size_of

# A GPU is taken to do the work of this many cores. That sizes the blocks of a new store, and the first request to an
# autoscaler. It is no measurement, and alters no result.
ASSUMED_CORES_PER_GPU = 100


def cores_per_worker(device: str) -> int:
    """Return how many seconds of a model's `cost` one simulator is expected to get through in a second."""
    return ASSUMED_CORES_PER_GPU if device == GPU else 1


def gpu_obstacle(sweep: Sweep) -> str:
    """Return why a sweep cannot run on a GPU, or no text if it can. This needs no card."""
    if not batch_size_of(sweep.model, GPU):
        return f"the {sweep.model.name} model runs only on the CPU."
    try:
        with reporting_errors_of(sweep.model):
            for index in np.ndindex(sweep.shape):
                sweep.model.check_gpu_settings(sweep.point(index), sweep.record)
    except InputError as error:
        return str(error)
    return ""
