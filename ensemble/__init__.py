"""Running sweeps, deriving from their stores, and opening those. The modules of this package are not public."""

import os
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray

__all__ = ["derive", "open_results", "run", "shared_ray"]


def run(
    sweep: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    address: str | None = None,
    device: str = "cpu",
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
        The path of a sweep file, or a dict with the same keys, in which `model` may be a class or a function.
    out : path or str, optional
        The Zarr store: a folder, or a URL with s3:// or gs://. By default it is in the working directory, named after
        the file or the model. If it exists, only what it lacks is computed.
    workers : int, optional
        The most simulators that run at once. By default, one for each core. With 0, the sweep runs in this process,
        without Ray, so that `print` and a debugger work.
    address : str, optional
        A Ray cluster to join. By default, the Ray that this process has started already, or else a private local one
        that is stopped afterwards.
    device : {"cpu", "gpu"}, default "cpu"
        Where the model runs. With "gpu", there is one simulator for each NVIDIA GPU.
    progress : bool, default True
        Whether to show progress on standard error.
    reducer : callable, optional
        A function from one `xarray.Dataset` to another, which makes results smaller, replicate by replicate. An
        analysis worker applies it to each block as that finishes. Its variables are added to those that are returned,
        and are not saved. `derive` saves them.
    retry_failed : bool, default False
        Whether to try again the replicates of this sweep that the store has as failed.
    verify : bool, default False
        Whether to check all that the store has first, and compute again what is damaged.
    overwrite : bool, default False
        Whether to replace the store at `out`, if there is one. Nothing but a store is ever replaced.
    allow_mixed : bool, default False
        Whether to add to a store although the model, its data, its libraries or the device now give other results.
        The store records the mixture.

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
        If replicates have failed, the store mixes results of different code or data, or `find` sees an output that is
        not monotonic.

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

    A plain function is a model too. Its arguments are the parameters, and it is given `rng` or `seed`:

    >>> def walk(rng, steps=100, bias=0.0):
    ...     return {"distance": abs(rng.normal(bias, 1, steps).sum())}
    >>> sweep = {"model": walk, "replicates": 50, "sweep": {"bias": [0, 0.1]}}
    >>> dict(run(sweep, "walk.zarr", workers=0, progress=False).distance.sizes)
    {'bias': 2, 'replicate': 50}
    """
    # Imported here, so that `crowdsweep --help` starts at once.
    from crowdsweep.ensemble.planning.plan import load_plan
    from crowdsweep.ensemble.results import with_large_variables_chunked
    from crowdsweep.ensemble.runner import Runner, output_backend, recall_earlier_run
    from crowdsweep.ensemble.store.reading.answers import describe_doubts
    from crowdsweep.ensemble.store.reading.caveats import caveats_of, describe_mixtures
    from crowdsweep.ensemble.store.reading.status import read_status
    from crowdsweep.ensemble.store.reading.status_text import describe_failures
    from crowdsweep.ensemble.store.reading.trial_check import describe_disagreement
    from crowdsweep.ensemble.text import escape_unprintable
    from crowdsweep.models.loading.function_model import FunctionModel
    from crowdsweep.run_warning import warn

    plan = load_plan(sweep, None if overwrite else partial(recall_earlier_run, out), device)
    with Runner(workers=workers, address=address, device=device, progress=progress) as runner:
        outcome = runner.run(
            plan,
            output_backend(plan.name, out),
            reducer=reducer,
            retry_failed=retry_failed,
            verifying=verify,
            overwrite=overwrite,
            allow_mixed=allow_mixed,
        )
    status = read_status(outcome.store)
    if status.failed:
        warn(describe_failures(status), stacklevel=2)
    disagreement = describe_disagreement(plan.sweep, outcome.store)
    if disagreement and not allow_mixed:
        warn(disagreement, stacklevel=2)
    if status.found and progress:
        print(escape_unprintable(status.found), file=sys.stderr)
    for doubt in (*describe_doubts(outcome.store), *describe_mixtures(status.mixed)):
        warn(doubt, stacklevel=2)
    for caveat in caveats_of(outcome.store):
        if caveat not in runner.shown_messages:
            print(escape_unprintable(caveat), file=sys.stderr)
    if issubclass(plan.sweep.model, FunctionModel):  # Small results then show their values at once, not dask's plans.
        return with_large_variables_chunked(outcome.results(is_chunked=False))
    return outcome.results()


def derive(
    store: str | os.PathLike[str],
    function: "str | Callable[[xarray.Dataset], Any]",
    *,
    needs: Sequence[str] = (),
    model: str | Callable[..., Any] | None = None,
    workers: int | None = None,
    address: str | None = None,
    device: str = "cpu",
    progress: bool = True,
    overwrite: bool = False,
) -> "xarray.Dataset":
    """Apply a function to every replicate of a store, and save its variables there, each with its statistics.

    Only the replicates that lack them are computed. If the function has changed, its old values are replaced.

    Parameters
    ----------
    store : path or str
        A store that `run` wrote.
    function : callable or str
        The function, or "FILE.py:FUNCTION". It gets a few replicates at a time as an `xarray.Dataset`, and returns a
        Dataset, a DataArray or a dict of those. It must treat each replicate by itself, and keep the swept dimensions
        and `replicate`.
    needs : list of str, optional
        Outputs of the model that the function reads. For one that was not recorded, each replicate is simulated again,
        and checked against the store. That output is not saved.
    model : str, type or callable, optional
        The store's model, if it is your own and has to be simulated again.
    workers : int, optional
        As for `run`.
    address : str, optional
        As for `run`.
    device : {"cpu", "gpu"}, default "cpu"
        With "gpu", each worker gets a GPU. Give it if the function uses one, or if `needs` has to simulate again the
        replicates of a store that a GPU computed.
    progress : bool, default True
        Whether to show progress on standard error.
    overwrite : bool, default False
        Whether to derive all again although the function is the same, as after a change to a file that it reads.

    Returns
    -------
    xarray.Dataset
        The store, as `open_results` returns it.

    Raises
    ------
    InputError
        If an argument is wrong, or the function fails on the first replicates. The store is then as it was.
    RunError
        If the function fails later, or a replicate does not repeat. What has been derived is kept.

    Examples
    --------
    Here doors.zarr is a store of the escape model.

    >>> import shutil
    >>> from crowdsweep.ensemble import derive
    >>> def out_by_4_s(results):
    ...     return (results.escape_time <= 4).sum("agent")
    >>> store = shutil.copytree("doors.zarr", "derived.zarr")
    >>> derive(store, out_by_4_s, workers=0, progress=False).out_by_4_s.dims[-1]
    'replicate'
    """
    from crowdsweep.ensemble.deriving.driver import derive_into_store
    from crowdsweep.ensemble.executors.driver import Driver

    with Driver(workers=workers, address=address, device=device, progress=progress) as driver:
        derive_into_store(driver, store, function, needs=needs, model=model, overwrite=overwrite)
    return _open_with_warnings(store, None)


def open_results(store: str | os.PathLike[str], group: str | None = None) -> "xarray.Dataset":
    """Open a store, finished or not, as a Dataset that loads on demand and checks what it loads.

    The swept numbers are sorted, the derived variables are included, and a replicate that is not `done` is NaN. Plain
    xarray can slice the result, join it with another and save it.

    Parameters
    ----------
    store : path or str
        A store that `run` wrote.
    group : {"summary", "effects", "ledger"}, optional
        The group to open in place of the replicates. Statistics are always of all replicates that are done.

    Returns
    -------
    xarray.Dataset
        The store as it is at this moment. Replicates that a run adds later are not in it.

    Raises
    ------
    InputError
        If there is no such store or group.
    DamagedStoreError
        If the store is damaged. For most values, this is raised when they are loaded.

    Warns
    -----
    RuntimeWarning
        If replicates have failed, have not run or are not yet derived, or the store mixes results of different code.

    Examples
    --------
    Here doors.zarr is a store of the escape model.

    >>> from crowdsweep.ensemble import open_results
    >>> open_results("doors.zarr").evacuation_time.dims[-1]
    'replicate'
    >>> open_results("doors.zarr", group="summary").evacuation_time.dims[-1]
    'statistic'
    """
    return _open_with_warnings(store, group)


def _open_with_warnings(store: str | os.PathLike[str], group: str | None) -> "xarray.Dataset":
    """Open a store for the caller of a public function, and warn that caller of what its numbers leave out."""
    from crowdsweep.ensemble.results import open_snapshot, sorted_group
    from crowdsweep.ensemble.store.reading.status_text import describe_gaps
    from crowdsweep.run_warning import warn

    snapshot = open_snapshot(store)
    dataset = sorted_group(snapshot, group)
    for gap in describe_gaps(snapshot):
        warn(gap, stacklevel=3)
    return dataset


def shared_ray(workers: int | None = None, address: str | None = None) -> ExitStack:
    """Start one Ray for all calls of `run` and `derive` that follow, until the returned object is closed.

    Use it in a `with` statement, or in a notebook call its method `close`. After that, nothing of it is left, and your
    program can start a Ray of its own. If this process has a Ray already, that one is used and left running.

    Parameters
    ----------
    workers : int, optional
        The number of cores of a private local Ray. By default, all.
    address : str, optional
        A cluster to join instead.

    Returns
    -------
    contextlib.ExitStack
        The object that ends the connection.

    Examples
    --------
    >>> from crowdsweep.ensemble import run, shared_ray
    >>> def coin(rng):
    ...     return rng.integers(2)
    >>> with shared_ray(workers=1):
    ...     for seed in (1, 2):
    ...         results = run({"model": coin, "seed": seed, "replicates": 10}, f"coin{seed}.zarr", progress=False)
    """
    from crowdsweep.ensemble.executors.ray.shared import start_shared_ray

    return start_shared_ray(workers, address)
