"""A sweep, packed so that a worker gets the very model that the driver checked."""

import dataclasses
import pickle
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from ray import cloudpickle

from crowdsweep.ensemble.sweep import Sweep
from crowdsweep.models.errors import InputError, describe_exception, is_library
from crowdsweep.models.model_file import ModelFile, file_of, reload_model


class Parcel(NamedTuple):
    pickled: bytes
    file: ModelFile | None  # a model from a file travels as its text, since not all that a module holds can be pickled
    search_path: list[str]  # for whatever else the model imports
    reducer: bytes  # the caller's, pickled, or empty


def pack(sweep: Sweep, reducer: object = None) -> Parcel:
    file = file_of(sweep.model)
    with ExitStack() as stack:
        # By value, as for a notebook's class: its module may have been edited since it was imported.
        for module in {sys.modules.get(base.__module__) for base in sweep.model.__mro__}:
            if module and not is_library(getattr(module, "__file__", None) or "<>"):
                cloudpickle.register_pickle_by_value(module)  # type: ignore[no-untyped-call]
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            pickled = cloudpickle.dumps(vars(sweep) | ({"model": None} if file else {}))  # type: ignore[no-untyped-call]
        except Exception as error:
            raise InputError(
                f"{sweep.model.name} cannot be sent to the workers: {describe_exception(error)}\n"
                'Put it in a file, and name it like "my_model.py:MyModel".'
            ) from error
    return Parcel(pickled, file, [str(Path(entry).absolute()) for entry in sys.path], _pickled_reducer(reducer))


def _pickled_reducer(reducer: object) -> bytes:
    if reducer is None:
        return b""
    if not callable(reducer):
        raise InputError(f"reducer must be a function from an xarray.Dataset to another, not {reducer!r:.60}.")
    try:
        return bytes(cloudpickle.dumps(reducer))  # type: ignore[no-untyped-call]
    except Exception as error:
        raise InputError(f"the reducer cannot be sent to the workers: {describe_exception(error)}") from error


def unpack(parcel: Parcel) -> Sweep:
    sys.path += [entry for entry in parcel.search_path if entry not in sys.path]
    sweep = Sweep(**pickle.loads(parcel.pickled))
    return dataclasses.replace(sweep, model=reload_model(parcel.file)) if parcel.file else sweep
