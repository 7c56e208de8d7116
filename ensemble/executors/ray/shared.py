"""A Ray that outlasts one run, so that several runs in one process need not each start their own."""

import atexit
import os
import sys
from contextlib import ExitStack

from dask.system import CPU_COUNT

from crowdsweep.ensemble.executors.ray.executor import RayExecutor, import_ray
from crowdsweep.errors import InputError


def start_shared_ray(workers: int | None, address: str | None) -> ExitStack:
    """Start a private Ray, or join a cluster. Return the stack that ends the connection when it is closed.

    If this process is connected already, that connection is used, and the stack leaves it open.
    """
    if workers == 0:
        raise InputError("a run with workers=0 needs no Ray. Give `shared_ray` the number of cores, or nothing.")
    executor = RayExecutor(address, workers)  # This checks the arguments.
    stack = ExitStack()
    if "ray" in sys.modules and sys.modules["ray"].is_initialized() and not address:
        return stack

    import_ray()
    from crowdsweep.ensemble.executors.ray.session import connect_until_closed  # slow to import

    # Ending a private Ray restores the whole environment. So what the user changes meanwhile is noted, and set again.
    changes: dict[str, str | None] = {}
    with stack:
        stack.callback(_apply_to_environment, changes)
        connect_until_closed(stack, executor.address, executor.workers or CPU_COUNT)
        stack.callback(_note_changes, dict(os.environ), changes)
        connection = stack.pop_all()
    atexit.register(connection.close)  # A notebook may never close it.
    connection.callback(atexit.unregister, connection.close)
    return connection


def _note_changes(earlier: dict[str, str], changes: dict[str, str | None]) -> None:
    """Add to `changes` each variable of the environment that is not as `earlier`, with None if it is gone."""
    for name in earlier.keys() | os.environ.keys():
        if os.environ.get(name) != earlier.get(name):
            changes[name] = os.environ.get(name)


def _apply_to_environment(changes: dict[str, str | None]) -> None:
    for name, value in changes.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
