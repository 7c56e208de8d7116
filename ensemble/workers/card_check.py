"""The checks of a GPU that workers make: one before a sweep writes anything, and one as each simulator starts."""

from crowdsweep.ensemble.planning.checking.sweep import Sweep
from crowdsweep.ensemble.workers.node import DRIVERS_NODE, Node
from crowdsweep.ensemble.workers.payload import WorkerPayload, unpack_checked
from crowdsweep.errors import InputError, RunError
from crowdsweep.models.api.devices import GPU
from crowdsweep.models.gpu_checks import checked_card


def check_card(payload: WorkerPayload, needed_bytes: int, node: Node = DRIVERS_NODE) -> str:
    """Return the name of this process's card, or raise InputError if the sweep's model cannot use it."""
    sweep, _ = unpack_checked(payload, node)
    return checked_card(sweep.model, needed_bytes)


def check_same_card(sweep: Sweep, node: Node) -> None:
    """Raise RunError if a sweep is for a GPU, and this process's card is not of the sweep's kind or fails its check."""
    if sweep.device != GPU:
        return
    try:
        name = checked_card(sweep.model, 0)
    except InputError as error:
        raise RunError(f"on {node.name}, {error}") from None
    if name != sweep.card:
        raise RunError(
            f"{node.name} has the {name}, and the run began on the {sweep.card}, whose bits may differ. That card "
            "wrote nothing.\nLet Ray see only cards of one kind, with CUDA_VISIBLE_DEVICES. Then run the same command."
        )
