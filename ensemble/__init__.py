"""The runner. `run` is public; the modules below it are not."""

import os
import sys
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray

__all__ = ["run"]


def run(
    sweep: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    address: str | None = None,
    progress: bool = True,
    reducer: "Callable[[xarray.Dataset], xarray.Dataset] | None" = None,
    retry_failed: bool = False,
    verify: bool = False,
    overwrite: bool = False,
    allow_mixed: bool = False,
) -> "xarray.Dataset":
    """Run a sweep, and return its results: a variable per output, over the swept parameters and `replicate`.

    Args:
        sweep: The path of a sweep file, or a dict with the same keys, in which `model` may be a class.
        out: The Zarr store: a folder, or a URL with s3:// or gs://. By default it is in the working directory, named
            after the file or the model. If it exists, only what it lacks is computed, and only this sweep's part of it
            is returned.
        workers: The most simulators. By default, one for each core.
        address: A Ray cluster to join. By default, the Ray that this process has started already, or else a
            private local one that is stopped afterwards.
        progress: Whether to show progress on standard error.
        reducer: A function that makes results smaller, replicate by replicate. An analysis actor applies it to each
            block as it finishes, and its variables are added to those returned. They are not saved.
        retry_failed: Whether to try again the replicates of this sweep that the store has as failed.
        verify: Whether to check all that the store has first, and compute again what is damaged.
        overwrite: Whether to replace the store at `out`, if there is one. Nothing but a store is ever replaced.
        allow_mixed: Whether to add to a store although the model, its data or its libraries now give other results.
            The store records the mixture.

    Raises ValueError for bad input, before anything is written, and RuntimeError if the run cannot go on.
    Failed replicates do not raise: they read as NaN, are marked in `failed`, and cause a warning.
    """
    # Imported here, so that `crowdsweep --help` starts at once.
    from crowdsweep.ensemble.planning.plan import load_plan
    from crowdsweep.ensemble.runner import Runner, store_path
    from crowdsweep.ensemble.store.caveats import caveats_of, describe_mixtures
    from crowdsweep.ensemble.store.status import describe_failures, read_status
    from crowdsweep.ensemble.text import printable
    from crowdsweep.run_warning import warn

    plan = load_plan(sweep)
    with Runner(workers=workers, address=address, progress=progress) as runner:
        outcome = runner.run(
            plan,
            store_path(plan, out),
            reducer=reducer,
            retry_failed=retry_failed,
            verifying=verify,
            overwrite=overwrite,
            allow_mixed=allow_mixed,
        )
    if (status := read_status(outcome.store)).failed:
        warn(describe_failures(status), stacklevel=2)
    for mixture in describe_mixtures(status.mixed):
        warn(mixture, stacklevel=2)
    for caveat in caveats_of(outcome.store):
        if caveat not in runner.told:
            print(printable(caveat), file=sys.stderr)
    results: xarray.Dataset = outcome.results()
    return results
