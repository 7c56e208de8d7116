"""The exceptions of crowdsweep. The command line shows each as a message, without a traceback.

All derive from `CrowdsweepError`, and also from the built-in class of their kind, such as `ValueError`.
"""

__all__ = ["CrowdsweepError", "DamagedStoreError", "DeclarationError", "InputError", "RunError", "SimulationError"]

# The keys and list indices that lead to a value in a sweep, such as ("sweep", "door_width", 2).
KeyPath = tuple[str | int, ...]


class CrowdsweepError(Exception):
    """The base class of the errors that crowdsweep raises. An exception from a user's own model is not one of them.

    Examples
    --------
    >>> from crowdsweep.errors import CrowdsweepError
    >>> from crowdsweep.models import simulate
    >>> try:
    ...     simulate("escape", agents=0)
    ... except CrowdsweepError as error:
    ...     print(type(error).__name__)
    InputError
    """


class InputError(CrowdsweepError, ValueError):
    """A value or a file that the user gave is wrong. It is also a `ValueError`.

    Parameters
    ----------
    message : str
        What is wrong, and how to correct it.
    location : tuple of str or int, optional
        The keys that lead to the wrong value in a sweep. They let a message give the line of the sweep file.

    Examples
    --------
    >>> from crowdsweep.models import simulate
    >>> simulate("escape", door_widht=2)
    Traceback (most recent call last):
    crowdsweep.errors.InputError: the escape model has no parameter "door_widht". Did you mean "door_width"?
    Run `crowdsweep models escape` for the list.
    """

    def __init__(self, message: str, location: KeyPath = ()) -> None:
        super().__init__(message)
        self.location = location

    def _render_traceback_(self) -> list[str]:
        """Return the lines that IPython shows in place of a traceback, which would only list crowdsweep's own calls."""
        return [f"{type(self).__name__}: {self}"]


class DeclarationError(CrowdsweepError, TypeError):
    """A model declares a parameter, an output or a dimension wrongly. It is also a `TypeError`.

    Examples
    --------
    >>> from crowdsweep.models import Output
    >>> Output("people", "people who left", dtype="int32")
    Traceback (most recent call last):
    crowdsweep.errors.DeclarationError: the dtype of the output "people" must be "float32" or "float64", which have NaN.
    """


class SimulationError(CrowdsweepError, RuntimeError):
    """A replicate has no result that can be trusted. It is also a `RuntimeError`.

    A model of your own may raise it too. A sweep then records the replicate as failed at once, while it tries a
    replicate again after any other exception.

    Examples
    --------
    >>> from crowdsweep.models import simulate
    >>> simulate("escape", agents=40, room_side=6, time_step=0.05, desired_speed=5)
    Traceback (most recent call last):
    crowdsweep.errors.SimulationError: the simulation became unstable ...
    """


class RunError(CrowdsweepError, RuntimeError):
    """A sweep cannot go on. The replicates that it has finished stay in the store. It is also a `RuntimeError`.

    Some causes are a full disk, a bucket that does not answer, and a model that fails in every replicate.

    Examples
    --------
    Here doors.yaml is any sweep file.

    >>> from crowdsweep.ensemble import run
    >>> from crowdsweep.errors import RunError
    >>> def summarise_nothing(results):
    ...     raise KeyError("no such output")
    >>> try:
    ...     run("doors.yaml", reducer=summarise_nothing, progress=False)
    ... except RunError as error:
    ...     print(error)
    the reducer failed...
    """

    def _render_traceback_(self) -> list[str]:
        """Return the lines that IPython shows in place of a traceback, which would only list crowdsweep's own calls."""
        return [f"{type(self).__name__}: {self}"]


class DamagedStoreError(RunError):
    """A part of a store is missing, or is not what the run wrote. `run(..., verify=True)` repairs the store.

    Examples
    --------
    Here doors.zarr is the finished store of the sweep doors.yaml.

    >>> import shutil
    >>> from crowdsweep.ensemble import run
    >>> damaged = shutil.copytree("doors.zarr", "damaged.zarr")
    >>> shutil.rmtree("damaged.zarr/escape_time/c")
    >>> run("doors.yaml", "damaged.zarr", progress=False)
    Traceback (most recent call last):
    crowdsweep.errors.DamagedStoreError: damaged.zarr has a damaged chunk in ...
    """


class OutputError(SimulationError):
    """A model returned something else than the outputs that it declares.

    In the first replicate of a sweep's first point, this error stops the sweep. Elsewhere, only that replicate fails.
    """


class ReducerError(RunError):
    """The `reducer` that was given to `run` failed. The sweep itself still ran to its end."""


class CardCheckError(RunError):
    """A GPU has failed a model's check. The message is the end of a sentence that says how."""


class CardFaultError(RunError):
    """A fault has left the GPU unusable until its process ends."""
