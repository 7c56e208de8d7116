"""A digest of a class that has no file of its own, such as one from a notebook, with all that its code refers to.

A plain pickle would not do. It names a class without its code, and cloudpickle's bytes differ from one process to the
next. This digest leaves out the names of files and the numbers of lines, so a notebook gives the same after a restart.
"""

import dis
import hashlib
import pickle
import sys
import uuid
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from types import CodeType, FunctionType, MappingProxyType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

from crowdsweep.installation import is_library

# What Python and pydantic keep in a class beside its code.
_BOOKKEEPING = ("__", "_abc_")


class ClassCode(NamedTuple):
    digest: str
    modules: set[str]  # the names of those that it uses
    texts: set[str]  # the strings in it


def digest_class(model: type) -> ClassCode:
    summed = hashlib.sha256()
    pickler = _CodePickler(SimpleNamespace(write=summed.update))
    try:
        pickler.dump(model)
    except Exception:
        # What cannot be digested may have changed, so it gets a digest that matches no other.
        summed.update(uuid.uuid4().bytes)
    return ClassCode(summed.hexdigest()[:16], pickler.modules, pickler.texts)


class _CodePickler(pickle.Pickler):
    """Writes the user's own functions and classes as their parts, and those of libraries as their names."""

    def __init__(self, file: Any) -> None:
        super().__init__(file, protocol=5)
        self.fast = True  # or the bytes would depend on which equal values are one object
        self.modules: set[str] = set()
        self.texts: set[str] = set()
        self.seen: dict[int, object] = {}

    def persistent_id(self, value: Any) -> Any:
        """Return what stands for a value in the pickle, or None if it stands for itself."""
        if isinstance(value, str):
            self.texts.add(value)
        if isinstance(value, ModuleType):
            self.modules.add(value.__name__)
            return ["module", value.__name__]
        if isinstance(value, set | frozenset):
            return ["set", *sorted(value, key=repr)]
        if isinstance(value, MappingProxyType):
            return dict(value)
        if isinstance(value, CodeType):
            return [value.co_code, value.co_consts, value.co_names, value.co_varnames, value.co_exceptiontable]
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, cached_property):
            return [value.func]
        if isinstance(value, type | FunctionType):
            return self._definition(value)
        if callable(value) or isinstance(value, classmethod):
            return self._wrapper(value)
        return None

    def _wrapper(self, value: Any) -> list[Any] | None:
        """Unwrap a static method, a cache or a numba kernel. The last would put a random name into a pickle."""
        self.modules.add(type(value).__module__)
        inner = getattr(value, "__wrapped__", None)
        if inner is None or hasattr(value, "__self__"):
            return None
        return [type(value).__name__, inner, sorted(map(repr, getattr(value, "targetoptions", {}).items()))]

    def _definition(self, value: type | FunctionType) -> list[Any]:
        name = [value.__qualname__]
        if id(value) in self.seen:
            return name
        module = str(value.__module__)
        self.modules.add(module)
        if _is_importable_library(module, value.__qualname__):
            return [module, *name]
        self.seen[id(value)] = value
        if isinstance(value, type):
            members = {
                key: member
                for key, member in vars(value).items()
                if isinstance(member, FunctionType | staticmethod | classmethod) or not key.startswith(_BOOKKEEPING)
            }
            fields = getattr(value, "__pydantic_fields__", {})
            defaults = {key: [field.default, field.default_factory] for key, field in fields.items()}
            return [*name, value.__bases__, members, defaults]
        used = {key: value.__globals__[key] for key in self._global_names(value.__code__) if key in value.__globals__}
        arguments = [value.__defaults__, value.__kwdefaults__]
        return [*name, value.__code__, arguments, list(_closure_of(value)), used, vars(value)]

    def _global_names(self, code: CodeType) -> Iterator[str]:
        """Also note the modules that the code imports when it runs."""
        for instruction in dis.get_instructions(code):
            if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                yield instruction.argval
            elif instruction.opname == "IMPORT_NAME":
                self.modules.add(module := instruction.argval)
            elif instruction.opname == "IMPORT_FROM":
                self.modules.add(f"{module}.{instruction.argval}")
        for constant in code.co_consts:
            if isinstance(constant, CodeType):
                yield from self._global_names(constant)


def _closure_of(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # the cell is empty
            yield cell.cell_contents


def _is_importable_library(module: str, qualified_name: str) -> bool:
    """A function that a library makes at run time, as a decorator does, may hold the user's code."""
    if module == "__main__" or "<locals>" in qualified_name:
        return False
    file = getattr(sys.modules.get(module), "__file__", None)
    return is_library(file) if file else module.partition(".")[0] in sys.stdlib_module_names
