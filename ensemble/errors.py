"""The errors that the parts of the runner raise for each other. Users see only those of `crowdsweep.errors`."""

from crowdsweep.errors import RunError


class NothingSucceedsError(RunError):
    """Every replicate so far has failed, so the scheduler has stopped the run early."""


class WorkerError(Exception):
    """A worker, or the executor itself, has failed in a way that another try would not mend.

    `cause` is the exception that the worker raised, or else the executor's description of the failure.
    """

    def __init__(self, cause: Exception | str) -> None:
        super().__init__(cause)
        self.cause = cause


class WorkerDiedError(Exception):
    """A worker's process has ended before it answered a call. Another worker may take over its task."""

    def __init__(self, message: str, *, with_node: bool = False) -> None:
        super().__init__(message)
        self._with_node = with_node

    @property
    def with_node(self) -> bool:
        """Whether the worker died because its whole node was lost."""
        return self._with_node
