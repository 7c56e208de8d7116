"""The errors that the parts of the runner raise for each other. Users see only those of `crowdsweep.errors`."""

from crowdsweep.errors import RunError


class HopelessError(RunError):
    """Every replicate so far has failed."""
