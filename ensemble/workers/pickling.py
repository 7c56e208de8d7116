"""Pickling a user's classes and functions together with their code, for workers that cannot import them.

The executor provides the module `cloudpickle`. Ray has a copy of its own, which knows Ray's objects and whatever the
user has registered with Ray, and which has the same version on every node.
"""

import logging
import sys
from collections.abc import Iterable
from contextlib import ExitStack
from types import ModuleType
from typing import Any

from crowdsweep.errors import InputError
from crowdsweep.installation import is_library
from crowdsweep.messages import describe_exception
from crowdsweep.models.api.model import Model
from crowdsweep.models.loading.function_model import FunctionModel
from crowdsweep.models.loading.model_file import file_of

logger = logging.getLogger(__name__)


def pickle_sweep(fields: dict[str, Any], model: type[Model], cloudpickle: ModuleType, *, remote: bool) -> bytes:
    """Return the pickled fields of a sweep. A model that has no file is included with its code."""
    if (remote or issubclass(model, FunctionModel)) and not file_of(model):
        # Another node may lack the user's other modules, and a function must see them as it did in its trial. So send
        # what the model uses of them too, if that is possible.
        try:
            return _pickle_with_code(fields, list(sys.modules.values()), cloudpickle)
        except Exception as error:
            logger.debug("Only the model's own modules are sent, since the others cannot be pickled: %r", error)

    # The class is sent with its code, like one from a notebook: its module may have been edited since its import.
    defining_modules = [sys.modules.get(base.__module__) for base in model.__mro__]
    try:
        return _pickle_with_code(fields, defining_modules, cloudpickle)
    except Exception as error:
        raise InputError(
            f"{model.name} cannot be sent to the workers: {describe_exception(error)}\n"
            'Put it in a file, and name it like "my_model.py:MyModel". Or give workers=0.'
        ) from error


def pickle_reducer(reducer: object, cloudpickle: ModuleType) -> bytes:
    """Return the caller's reducer, pickled. Raise InputError if that is not possible."""
    try:
        return bytes(cloudpickle.dumps(reducer))
    except Exception as error:
        raise InputError(f"the reducer cannot be sent to the workers: {describe_exception(error)}") from error


def pickle_function(function: object, cloudpickle: ModuleType) -> bytes:
    """Return a pickled function, with the code that it uses from the user's modules if that can be pickled."""
    try:
        return _pickle_with_code(function, list(sys.modules.values()), cloudpickle)
    except Exception as error:
        logger.debug("The workers import the function's modules, since those cannot be pickled: %r", error)
    try:
        return bytes(cloudpickle.dumps(function))
    except Exception as error:
        raise InputError(
            f"the function cannot be sent to the workers: {describe_exception(error)}\n"
            'Put it in a file, and name it like "measures.py:reach". Or give workers=0.'
        ) from error


def _pickle_with_code(value: object, modules: Iterable[object], cloudpickle: ModuleType) -> bytes:
    """Return the pickled value, with the code that it uses from those of the modules that are the user's own."""
    with ExitStack() as stack:
        for module in _users_modules(modules):
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return bytes(cloudpickle.dumps(value))


def _users_modules(candidates: Iterable[object]) -> set[ModuleType]:
    """Return those of the candidates that are imported modules of the user's own code, and not of a library."""
    modules = set()
    for candidate in candidates:
        if isinstance(candidate, ModuleType) and sys.modules.get(candidate.__name__) is candidate:
            file = vars(candidate).get("__file__")
            if file and not is_library(file):
                modules.add(candidate)
    return modules
