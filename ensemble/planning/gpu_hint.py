"""The hint that a sweep on the CPU could use an idle GPU of this machine."""

import csv
import os
import subprocess

from crowdsweep.ensemble.planning.gpu import gpu_obstacle
from crowdsweep.ensemble.planning.plan import Plan
from crowdsweep.models.api.devices import CPU, GPU
from crowdsweep.models.api.model import batch_size_of
from crowdsweep.models.numerics.cuda.card import OLDEST_COMPUTE_CAPABILITY, OLDEST_DRIVER, has_gpu_extra

# A shorter sweep, in CPU seconds, would be over before a GPU's kernels are compiled.
MIN_SECONDS_FOR_HINT = 600.0
# A card is idle if it was busy for no more than this percentage of the last moments. A desktop takes a little.
MAX_IDLE_PERCENTAGE = 10
# NVIDIA's driver brings this program. Asking CUDA itself would need the extra, and would take memory on the card.
QUERY = (
    "nvidia-smi",
    "--query-gpu=name,compute_cap,driver_version,utilization.gpu",
    "--format=csv,noheader,nounits",
)
QUERY_SECONDS = 5


def idle_gpu_hint(plan: Plan) -> str | None:
    """Return a hint if a plan is long, is for the CPU, and could run on a card of this machine that is idle."""
    sweep = plan.sweep
    if sweep.device != CPU or not batch_size_of(sweep.model, GPU) or plan.seconds < MIN_SECONDS_FOR_HINT:
        return None
    card = _idle_card()
    if card is None or gpu_obstacle(sweep):
        return None
    hint = f'This machine\'s {card} is idle, and this sweep can use it: give --device gpu, or device="gpu".'
    return hint if has_gpu_extra() else f'{hint} That needs the extra "gpu".'


def _idle_card() -> str | None:
    """Return the name of an idle card that is new enough, if there is one and this process may use it."""
    if os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1"):
        return None
    try:
        answer = subprocess.run(QUERY, capture_output=True, text=True, timeout=QUERY_SECONDS, check=True)
        for name, capability, driver, percentage in csv.reader(answer.stdout.splitlines(), skipinitialspace=True):
            is_new_enough = _version(capability) >= OLDEST_COMPUTE_CAPABILITY and _version(driver) >= OLDEST_DRIVER
            if is_new_enough and int(percentage) <= MAX_IDLE_PERCENTAGE:
                return name
    except (OSError, ValueError, subprocess.SubprocessError):  # There is no driver, or it does not know these facts.
        return None
    return None


def _version(text: str) -> tuple[int, ...]:
    return tuple(int(part) for part in text.split("."))
