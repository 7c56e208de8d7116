"""Packing a sweep on the driver and unpacking it on a worker, so that the worker gets the model that was checked."""

import dataclasses
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from crowdsweep.ensemble.planning.checking.sweep import Sweep
from crowdsweep.ensemble.workers.model_copy import ShippedFiles, check_required_files, collect_files, locate_model
from crowdsweep.ensemble.workers.model_imports import (
    DriverImports,
    ImportCheck,
    describe_function_imports,
    describe_imports,
)
from crowdsweep.ensemble.workers.node import DRIVERS_NODE, Node
from crowdsweep.ensemble.workers.pickling import pickle_function, pickle_reducer, pickle_sweep
from crowdsweep.errors import InputError
from crowdsweep.models.loading.function_model import FunctionDeclaration, FunctionModel, code_of, declared
from crowdsweep.models.loading.model_file import ModelFile, as_model, file_of, reload_model


class WorkerPayload(NamedTuple):
    """Everything that a worker needs to load a sweep and its model."""

    # The fields of the sweep, pickled for another process. The model is left out if there is a `model_file`.
    sweep_fields: bytes | dict[str, Any]
    # A model from a file travels as its text, since not all that a module holds can be pickled.
    model_file: ModelFile | None
    declaration: FunctionDeclaration | None  # None unless the model is a function, which then stands in its place
    files: ShippedFiles
    search_path: list[str]  # the driver's `sys.path`, for whatever else the model imports
    working_folder: Path  # the driver's, in which a function runs
    imports: DriverImports | None  # None if all workers are local, since those import what the driver imports
    reducer: Any  # the caller's reducer, pickled for another process, or None


class FunctionPayload(NamedTuple):
    """Everything that a worker needs to call a user's function."""

    function: bytes | Callable[..., Any]  # pickled for another process
    search_path: list[str]
    working_folder: Path
    imports: DriverImports | None  # None in the driver's own process


def pack_function(function: Callable[..., Any], cloudpickle: ModuleType | None = None) -> FunctionPayload:
    """Return the payload for a function. `cloudpickle` is as for `pack`."""
    if cloudpickle is None:
        return FunctionPayload(function, [], Path.cwd(), None)
    return FunctionPayload(
        pickle_function(function, cloudpickle), _search_path(), Path.cwd(), describe_function_imports(function)
    )


def unpack_function(payload: FunctionPayload, node: Node) -> tuple[Callable[..., Any], ImportCheck]:
    """Load a function on a worker. Return it with the check of its imports, as `unpack_checked` does for a sweep."""
    _extend_search_path(payload)
    _enter_working_folder(payload)
    import_check = ImportCheck(payload.imports, node)
    try:
        function = pickle.loads(payload.function) if isinstance(payload.function, bytes) else payload.function
    finally:
        import_check.check()
    return function, import_check


def pack(
    sweep: Sweep, reducer: object = None, *, remote: bool = False, cloudpickle: ModuleType | None = None
) -> WorkerPayload:
    """Return the payload for a sweep and the caller's reducer. Raise InputError if either cannot be sent.

    `remote` says that workers may run on nodes that do not share the driver's disk. `cloudpickle` is the executor's
    copy of that library. Without it nothing is pickled, and the payload serves only workers in this process.
    """
    model_file = file_of(sweep.model)
    fields = {field.name: getattr(sweep, field.name) for field in dataclasses.fields(sweep)}
    fields["model"] = None if model_file else code_of(sweep.model)
    sweep_fields = pickle_sweep(fields, sweep.model, cloudpickle, remote=remote) if cloudpickle else fields
    if reducer is not None and not callable(reducer):
        raise InputError(f"reducer must be a function from an xarray.Dataset to another, not {reducer!r:.60}.")
    if reducer is not None and cloudpickle:
        reducer = pickle_reducer(reducer, cloudpickle)
    return WorkerPayload(
        sweep_fields=sweep_fields,
        model_file=model_file,
        declaration=sweep.model.declaration if issubclass(sweep.model, FunctionModel) else None,
        search_path=_search_path(),
        working_folder=Path.cwd(),
        files=collect_files(sweep, model_file, remote=remote),
        imports=describe_imports(sweep) if remote else None,
        reducer=reducer,
    )


def unpack_checked(payload: WorkerPayload, node: Node) -> tuple[Sweep, ImportCheck]:
    """Load the sweep on a worker, and check that the modules imported so far are the same as the driver's.

    The check is returned too. Repeat it after each replicate, since a model may import more as it runs.
    """
    _extend_search_path(payload)
    import_check = ImportCheck(payload.imports, node)
    try:
        return unpack(payload, node), import_check
    finally:
        import_check.check()  # also if loading failed, since a module that differs may be the cause


def unpack(payload: WorkerPayload, node: Node = DRIVERS_NODE) -> Sweep:
    """Load the sweep and its model on a worker. Raise InputError if the node lacks a file that the sweep names.

    This changes `sys.path`, and may write a copy of the model's folder. It does not compare imports with the driver's.
    """
    _extend_search_path(payload)
    fields = payload.sweep_fields
    sweep = Sweep(**(pickle.loads(fields) if isinstance(fields, bytes) else fields))
    if node.is_remote:
        check_required_files(payload.files, node)
    model: Any = sweep.model
    if payload.model_file:
        model = reload_model(locate_model(payload.model_file, payload.files, node))
    if payload.declaration:
        _enter_working_folder(payload)
        model = declared(as_model(model), payload.declaration)
    return dataclasses.replace(sweep, model=model)


def _enter_working_folder(payload: WorkerPayload | FunctionPayload) -> None:
    """Make a relative path mean the same as in the function's trial in the driver. A node may lack that folder."""
    with suppress(OSError):
        os.chdir(payload.working_folder)


def _search_path() -> list[str]:
    return [str(Path(entry).absolute()) for entry in sys.path]


def _extend_search_path(payload: WorkerPayload | FunctionPayload) -> None:
    """Append to `sys.path` those entries of the driver's path that it lacks."""
    sys.path += [entry for entry in payload.search_path if entry not in sys.path]
