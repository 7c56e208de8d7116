"""A Ray that outlasts one run, so that several runs in one process need not each start their own."""

import atexit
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

    with stack:
        connect_until_closed(stack, executor.address, executor.workers or CPU_COUNT)
        connection = stack.pop_all()
    atexit.register(connection.close)  # A notebook may never close it.
    connection.callback(atexit.unregister, connection.close)
    return connection
