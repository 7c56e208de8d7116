"""Running sweeps. The function `run` is public, and the modules of this package are not."""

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

    Parameters
    ----------
    sweep : path or dict
        The path of a sweep file, or a dict with the same keys, in which `model` may be a class.
    out : path or str, optional
        The Zarr store: a folder, or a URL with s3:// or gs://. By default it is in the working directory, named after
        the file or the model. If it exists, only what it lacks is computed.
    workers : int, optional
        The most simulators that run at once. By default, one for each core.
    address : str, optional
        A Ray cluster to join. By default, the Ray that this process has started already, or else a private local one
        that is stopped afterwards.
    progress : bool, default True
        Whether to show progress on standard error.
    reducer : callable, optional
        A function from one `xarray.Dataset` to another, which makes results smaller, replicate by replicate. An
        analysis worker applies it to each block as that finishes. Its variables are added to those that are returned,
        and are not saved.
    retry_failed : bool, default False
        Whether to try again the replicates of this sweep that the store has as failed.
    verify : bool, default False
        Whether to check all that the store has first, and compute again what is damaged.
    overwrite : bool, default False
        Whether to replace the store at `out`, if there is one. Nothing but a store is ever replaced.
    allow_mixed : bool, default False
        Whether to add to a store although the model, its data or its libraries now give other results. The store
        records the mixture.

    Returns
    -------
    xarray.Dataset
        This sweep's part of the store, which is loaded on demand. Beside the outputs it has the flags `done` and
        `failed`. The outputs of a failed replicate are NaN.

    Raises
    ------
    InputError
        If the input is wrong, or the store holds results of other code or data. Nothing is written then. This is a
        ValueError.
    RunError
        If the run cannot go on, the store is damaged, or the reducer fails. What has finished is kept. This is a
        RuntimeError.

    Warns
    -----
    RuntimeWarning
        If replicates have failed, or the store mixes results of different code or data.

    Examples
    --------
    Empty a small room twice with 2 people in it, and twice with 4:

    >>> from crowdsweep.ensemble import run
    >>> sweep = {"model": "escape", "replicates": 2, "parameters": {"room_side": 5}, "sweep": {"agents": [2, 4]}}
    >>> results = run(sweep, "small_room.zarr", workers=1, progress=False)
    >>> dict(results.evacuation_time.sizes)
    {'agents': 2, 'replicate': 2}
    >>> int(results.remaining.sum())  # Nobody is left inside.
    0
    """
    # Imported here, so that `crowdsweep --help` starts at once.
    from crowdsweep.ensemble.planning.plan import load_plan
    from crowdsweep.ensemble.runner import Runner, output_backend
    from crowdsweep.ensemble.store.reading.caveats import caveats_of, describe_mixtures
    from crowdsweep.ensemble.store.reading.status import read_status
    from crowdsweep.ensemble.store.reading.status_text import describe_failures
    from crowdsweep.ensemble.text import escape_unprintable
    from crowdsweep.run_warning import warn

    plan = load_plan(sweep)
    with Runner(workers=workers, address=address, progress=progress) as runner:
        outcome = runner.run(
            plan,
            output_backend(plan, out),
            reducer=reducer,
            retry_failed=retry_failed,
            verifying=verify,
            overwrite=overwrite,
            allow_mixed=allow_mixed,
        )
    status = read_status(outcome.store)
    if status.failed:
        warn(describe_failures(status), stacklevel=2)
    for mixture in describe_mixtures(status.mixed):
        warn(mixture, stacklevel=2)
    for caveat in caveats_of(outcome.store):
        if caveat not in runner.shown_messages:
            print(escape_unprintable(caveat), file=sys.stderr)
    return outcome.results()
