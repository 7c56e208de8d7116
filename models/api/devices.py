"""The devices on which a model can run."""

from crowdsweep.errors import InputError
from crowdsweep.messages import describe_value

CPU = "cpu"
GPU = "gpu"
DEVICES = (CPU, GPU)


def check_device_name(device: object) -> str:
    """Return the device that a user has named, or raise InputError."""
    if not isinstance(device, str) or device not in DEVICES:
        raise InputError(f'device must be "cpu" or "gpu", not {describe_value(device)}.')
    return device
