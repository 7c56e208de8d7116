"""The check of a GPU that a worker makes for the driver, before a sweep writes anything."""

from crowdsweep.ensemble.workers.node import DRIVERS_NODE, Node
from crowdsweep.ensemble.workers.payload import WorkerPayload, unpack_checked
from crowdsweep.models.gpu_checks import checked_card


def check_card(payload: WorkerPayload, needed_bytes: int, node: Node = DRIVERS_NODE) -> str:
    """Return the name of this process's card, or raise InputError if the sweep's model cannot use it."""
    sweep, _ = unpack_checked(payload, node)
    return checked_card(sweep.model, needed_bytes)
