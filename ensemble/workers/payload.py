"""Packing a sweep on the driver and unpacking it on a worker, so that the worker gets the model that was checked."""

import dataclasses
import logging
import pickle
import sys
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from crowdsweep.ensemble.planning.checking.sweep import Sweep
from crowdsweep.ensemble.workers.model_copy import ShippedFiles, check_required_files, collect_files, locate_model
from crowdsweep.ensemble.workers.model_imports import DriverImports, ImportCheck, describe_imports
from crowdsweep.ensemble.workers.node import DRIVERS_NODE, Node
from crowdsweep.ensemble.workers.pickling import DispatchTable, pickle_with_code, pickled_by_value
from crowdsweep.errors import InputError
from crowdsweep.installation import is_library
from crowdsweep.messages import describe_exception
from crowdsweep.models.loading.model_file import ModelFile, file_of, reload_model

logger = logging.getLogger(__name__)


class WorkerPayload(NamedTuple):
    """Everything that a worker needs to load a sweep and its model."""

    pickled_sweep: bytes  # the fields of the sweep, without the model if there is a `model_file`
    # A model from a file travels as its text, since not all that a module holds can be pickled.
    model_file: ModelFile | None
    files: ShippedFiles
    search_path: list[str]  # the driver's `sys.path`, for whatever else the model imports
    imports: DriverImports | None  # None if all workers are local, since those import what the driver imports
    pickled_reducer: bytes  # the caller's reducer, or empty if there is none


def pack(
    sweep: Sweep, reducer: object = None, *, remote: bool = False, dispatch_table: DispatchTable | None = None
) -> WorkerPayload:
    """Return the payload for a sweep and the caller's reducer. Raise InputError if either cannot be sent.

    `remote` says that workers may run on nodes that do not share the driver's disk. `dispatch_table` has the
    executor's own rules for pickling.
    """
    model_file = file_of(sweep.model)
    return WorkerPayload(
        pickled_sweep=_pickle_sweep(sweep, remote, dispatch_table),
        model_file=model_file,
        search_path=[str(Path(entry).absolute()) for entry in sys.path],
        files=collect_files(sweep, model_file, remote=remote),
        imports=describe_imports(sweep) if remote else None,
        pickled_reducer=_pickle_reducer(reducer, dispatch_table),
    )


def unpack_checked(payload: WorkerPayload, node: Node) -> tuple[Sweep, ImportCheck]:
    """Load the sweep on a worker, and check that the modules which this imports are the same as the driver's.

    The check is returned too. Repeat it after each replicate, since a model may import more as it runs.
    """
    _extend_search_path(payload)
    import_check = ImportCheck(payload.imports, node)
    try:
        return unpack(payload, node), import_check
    finally:
        import_check.check()  # also if loading failed, since a module that differs may be the cause


def unpack(payload: WorkerPayload, node: Node = DRIVERS_NODE) -> Sweep:
    """Load the sweep and its model on a worker. Raise InputError if the node lacks a file that the sweep names."""
    _extend_search_path(payload)
    sweep = Sweep(**pickle.loads(payload.pickled_sweep))
    if node.is_remote:
        check_required_files(payload.files, node)
    if not payload.model_file:
        return sweep
    model_file = locate_model(payload.model_file, payload.files, node)
    return dataclasses.replace(sweep, model=reload_model(model_file))


def _extend_search_path(payload: WorkerPayload) -> None:
    """Append to `sys.path` those entries of the driver's path that it lacks."""
    sys.path += [entry for entry in payload.search_path if entry not in sys.path]


def _pickle_sweep(sweep: Sweep, remote: bool, dispatch_table: DispatchTable | None) -> bytes:
    """Return the pickled fields of a sweep. A model that is a class is included with its code."""
    fields = {field.name: getattr(sweep, field.name) for field in dataclasses.fields(sweep)}
    if file_of(sweep.model):
        fields["model"] = None
    elif remote:
        # Another node may lack the user's other modules, so send what the model uses of them too, if that is possible.
        try:
            with pickled_by_value(_users_modules(list(sys.modules.values()))):
                return pickle_with_code(fields, dispatch_table)
        except Exception as error:
            logger.debug("Only the model's own modules are sent, since the others cannot be pickled: %r", error)

    # The class is sent with its code, like one from a notebook: its module may have been edited since its import.
    defining_modules = [sys.modules.get(base.__module__) for base in sweep.model.__mro__]
    try:
        with pickled_by_value(_users_modules(defining_modules)):
            return pickle_with_code(fields, dispatch_table)
    except Exception as error:
        raise InputError(
            f"{sweep.model.name} cannot be sent to the workers: {describe_exception(error)}\n"
            'Put it in a file, and name it like "my_model.py:MyModel".'
        ) from error


def _users_modules(candidates: Iterable[object]) -> set[ModuleType]:
    """Return those of the candidates that are imported modules of the user's own code, and not of a library."""
    modules = set()
    for candidate in candidates:
        if isinstance(candidate, ModuleType) and sys.modules.get(candidate.__name__) is candidate:
            file = vars(candidate).get("__file__")
            if file and not is_library(file):
                modules.add(candidate)
    return modules


def _pickle_reducer(reducer: object, dispatch_table: DispatchTable | None) -> bytes:
    """Return the caller's pickled reducer, or empty bytes if there is none."""
    if reducer is None:
        return b""
    if not callable(reducer):
        raise InputError(f"reducer must be a function from an xarray.Dataset to another, not {reducer!r:.60}.")
    try:
        return pickle_with_code(reducer, dispatch_table)
    except Exception as error:
        raise InputError(f"the reducer cannot be sent to the workers: {describe_exception(error)}") from error
