"""From a plan to a finished store."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dask.system import CPU_COUNT

from crowdsweep.ensemble.layout import check_free, create_store, lay_out
from crowdsweep.ensemble.plan import Plan
from crowdsweep.ensemble.progress import Progress
from crowdsweep.ensemble.store import Store, local_path
from crowdsweep.models.checks import check_count

if TYPE_CHECKING:
    from crowdsweep.ensemble.caller_analyst import Reduce

# Each worker is a process of a few hundred megabytes, and more of them than cores gain nothing.
MAX_LOCAL_WORKERS = max(8, 2 * CPU_COUNT)
MAX_WORKERS = 100_000


def store_path(plan: Plan, out: str | os.PathLike[str] | None) -> Path:
    return Path(f"{plan.name}.zarr") if out is None else local_path(out)


def cluster_address(given: str | None) -> str | None:
    """None unless it names a cluster. Given "local", Ray would start an instance with its outside contacts on."""
    return None if given in ("", "local") else given


def check_workers(workers: int | None, *, local: bool) -> int | None:
    return None if workers is None else check_count("workers", workers, 1, MAX_LOCAL_WORKERS if local else MAX_WORKERS)


def execute(
    plan: Plan, path: Path, *, workers: int | None, address: str | None, progress: bool, reducer: "Reduce | None" = None
) -> tuple[Store, Any]:
    """Create the store at `path`, fill it and summarise it. Also return what the reducer made, if there is one."""
    check_free(path)
    files = lay_out(plan)
    # Ray is slow to import, so only once the input has passed.
    from crowdsweep.ensemble.parcel import pack
    from crowdsweep.ensemble.ray_session import is_private, ray_session
    from crowdsweep.ensemble.scheduler import run_on_actors

    address = cluster_address(address)
    workers = check_workers(workers, local=is_private(address))
    parcel, blocks = pack(plan.sweep, reducer), len(plan.grid)
    with Progress(plan, shown=progress) as meter, ray_session(address, min(workers or CPU_COUNT, blocks)) as cores:
        # Only now, so that a Ray that fails to start leaves nothing in the way of the next try.
        create_store(files, path)
        store = Store(path.absolute())  # actors have another working directory
        with store.figures_lock():
            actors = min(workers or max(cores, 1), blocks)
            return store, run_on_actors(parcel, plan.grid, store.path, actors, meter.advance)
