"""A sweep, packed so that a worker gets the very model that the driver checked."""

import dataclasses
import pickle
import sys
from contextlib import ExitStack
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from ray import cloudpickle

from crowdsweep.ensemble.executors.ray.session import node_id, node_name, scratch_folder
from crowdsweep.ensemble.planning.sweep import Sweep
from crowdsweep.ensemble.workers.model_copy import Belongings, belongings_of, check_required, on_this_node
from crowdsweep.ensemble.workers.model_imports import DriversImports, ImportCheck, drivers_imports
from crowdsweep.errors import InputError
from crowdsweep.installation import is_library
from crowdsweep.messages import describe_exception
from crowdsweep.models.loading.model_file import ModelFile, file_of, reload_model


class Parcel(NamedTuple):
    pickled: bytes
    file: ModelFile | None  # a model from a file travels as its text, since not all that a module holds can be pickled
    belongings: Belongings
    search_path: list[str]  # for whatever else the model imports
    imports: DriversImports | None  # None for a private Ray, whose workers import what the driver does
    reducer: bytes  # the caller's, pickled, or empty
    node: str | None  # the driver's

    @property
    def is_far(self) -> bool:
        return self.node != node_id()

    def from_here(self) -> "Parcel":
        """It may have been packed before Ray was started."""
        return self._replace(node=node_id())


def pack(sweep: Sweep, reducer: object = None, *, far: bool = False) -> Parcel:
    """`far` is for workers that may not share our disk."""
    file = file_of(sweep.model)
    content = vars(sweep) | ({"model": None} if file else {})
    # By value, as for a notebook's class: its module may have been edited since it was imported.
    choices = [{sys.modules.get(base.__module__) for base in sweep.model.__mro__}]
    if far and not file:  # and whatever it uses of the user's other modules, if that can be done
        choices.insert(0, {module for module in list(sys.modules.values()) if isinstance(module, ModuleType)})
    for modules in choices:
        try:
            pickled = _pickled_with(content, modules)
            break
        except Exception as error:
            fault = error
    else:
        raise InputError(
            f"{sweep.model.name} cannot be sent to the workers: {describe_exception(fault)}\n"
            'Put it in a file, and name it like "my_model.py:MyModel".'
        ) from fault
    search_path = [str(Path(entry).absolute()) for entry in sys.path]
    belongings = belongings_of(sweep, file, far=far)
    imports = drivers_imports(sweep) if far else None
    return Parcel(pickled, file, belongings, search_path, imports, _pickled_reducer(reducer), node_id())


def _pickled_with(content: object, modules: set[ModuleType | None]) -> bytes:
    """With the code that it uses of those modules that are the user's own."""
    with ExitStack() as stack:
        for module in filter(None, modules):
            if sys.modules.get(module.__name__) is module and not is_library(vars(module).get("__file__") or "<>"):
                cloudpickle.register_pickle_by_value(module)  # type: ignore[no-untyped-call]
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return bytes(cloudpickle.dumps(content))  # type: ignore[no-untyped-call]


def _pickled_reducer(reducer: object) -> bytes:
    if reducer is None:
        return b""
    if not callable(reducer):
        raise InputError(f"reducer must be a function from an xarray.Dataset to another, not {reducer!r:.60}.")
    try:
        return bytes(cloudpickle.dumps(reducer))  # type: ignore[no-untyped-call]
    except Exception as error:
        raise InputError(f"the reducer cannot be sent to the workers: {describe_exception(error)}") from error


def unpack_checked(parcel: Parcel) -> tuple[Sweep, ImportCheck]:
    """Load the sweep on a worker. Its model may import more as it runs, so repeat the check after each replicate."""
    _extend_search_path(parcel)
    imports = ImportCheck(parcel.imports)
    with imports.checking():
        return unpack(parcel), imports


def _extend_search_path(parcel: Parcel) -> None:
    sys.path += [entry for entry in parcel.search_path if entry not in sys.path]


def unpack(parcel: Parcel) -> Sweep:
    _extend_search_path(parcel)
    sweep = Sweep(**pickle.loads(parcel.pickled))
    if parcel.is_far:
        check_required(parcel.belongings, node_name())
    if not parcel.file:
        return sweep
    file = on_this_node(parcel.file, parcel.belongings, scratch_folder, far=parcel.is_far)
    return dataclasses.replace(sweep, model=reload_model(file))
