"""The errors that users see as a message, never as a traceback."""

KeyPath = tuple[str | int, ...]


class InputError(ValueError):
    """Something that the user gave is wrong. `location` is the path of keys to it, where there is one."""

    def __init__(self, message: str, location: KeyPath = ()) -> None:
        super().__init__(message)
        self.location = location


class SimulationError(RuntimeError):
    """A replicate has no result that can be trusted. The message gives the cause and the remedy."""


class OutputError(SimulationError):
    """What a model returned is not what it declared."""


class RunError(RuntimeError):
    """A sweep cannot go on. What it has finished is safe."""


class ReducerError(RunError):
    """A caller's reducer failed. The sweep went on to its end."""


class DamagedStoreError(RunError):
    """A chunk cannot be read."""
