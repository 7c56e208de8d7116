"""What a plan assumes about a GPU before anything has run on it."""

from crowdsweep.ensemble.planning.checking.sweep import Sweep, Trial
from crowdsweep.models.api.devices import GPU
from crowdsweep.models.api.model import batch_size_of

# A GPU is taken to do the work of this many cores. That sizes the blocks of a new store, and the first request to an
# autoscaler. It is no measurement, and alters no result.
ASSUMED_CORES_PER_GPU = 100
# A model that does not declare its cost is taken to need this many seconds for a full batch on a GPU.
ASSUMED_BATCH_SECONDS = 1.0


def cores_per_worker(device: str) -> int:
    """Return how many seconds of a model's `cost` one simulator is expected to get through in a second."""
    return ASSUMED_CORES_PER_GPU if device == GPU else 1


def assumed_trial(sweep: Sweep) -> Trial:
    """Return what stands in for the trial of a sweep on a GPU. The driver may have no card, and must not fill one."""
    batch_size = batch_size_of(sweep.model, GPU) or 1
    return Trial(ASSUMED_CORES_PER_GPU * ASSUMED_BATCH_SECONDS / batch_size, {}, None)
