"""The digest of a class or function without a file, such as one from a notebook, with all that its code refers to.

A plain pickle would not do. It names a class without its code, and cloudpickle's bytes differ from one process to the
next. This digest leaves out the names of files and the numbers of lines, so a notebook gives the same after a restart.

Stores keep this digest. It depends on the order and the type (list, tuple or dict) of everything that is pickled here.
"""

import dis
import hashlib
import logging
import pickle
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from types import CodeType, FunctionType, MappingProxyType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

from crowdsweep.installation import is_library

logger = logging.getLogger(__name__)

# The number of hexadecimal digits in a digest of code or data.
DIGEST_LENGTH = 16

# Python and pydantic keep their records in a class under names that start like this.
_BOOKKEEPING_PREFIXES = ("__", "_abc_")


class ClassCode(NamedTuple):
    """What is known about a class, and about all code of the user's that the class refers to."""

    digest: str
    modules: set[str]  # the names of the modules that the code uses
    strings: set[str]  # all strings that occur in the code and in the values that it refers to


def digest_class(code: Callable[..., Any]) -> ClassCode:
    """Return the digest of a class or a function, with the modules and the strings in its code.

    If the class refers to something that cannot be pickled, the digest is random.
    """
    return _digest(code)


def digest_loaded_modules(names: Iterable[str]) -> str:
    """Return a digest of the definitions and values that these modules have in this process, whatever is on disk.

    A member that cannot be pickled, such as a lock or an open file, is left out.
    """
    members = _members_of(sorted(names))
    return _digest([[*key, _digest(member, is_strict=False).digest] for key, member in members.items()]).digest


def digest_used_members(code: ClassCode, module_names: Iterable[str]) -> str:
    """Return a digest of those members of these loaded modules that the code names, directly or through one of them.

    Any other member, such as an unused generator of random numbers, may differ from one process to the next.
    """
    members = _members_of(module_names)
    strings = set(code.strings)
    digests: dict[tuple[str, str], str] = {}
    while named := [(name, key) for name, key in members.keys() - digests.keys() if key in strings]:
        for name_and_key in named:
            member_code = _digest(members[name_and_key], is_strict=False)
            digests[name_and_key] = member_code.digest
            strings |= member_code.strings
    return _digest(sorted(digests.items())).digest


def _members_of(module_names: Iterable[str]) -> dict[tuple[str, str], object]:
    """Return the members of these loaded modules, by the module's name and their own. Python's own are left out."""
    members = {}
    for name in module_names:
        for key, member in getattr(sys.modules.get(name), "__dict__", {}).items():
            if not key.startswith("__"):
                members[name, key] = member
    return members


def _digest(value: object, *, is_strict: bool = True) -> ClassCode:
    """Return the digest of any value, with the code that it refers to. If it `is_strict`, a failure makes it random."""
    sha256 = hashlib.sha256()
    pickler = _CodePickler(SimpleNamespace(write=sha256.update))
    try:
        pickler.dump(value)
    except Exception as error:
        # What cannot be digested may have changed, so it gets a digest that matches no other.
        logger.debug("A value cannot be digested, because of a %s", type(error).__name__)
        if is_strict:
            sha256.update(uuid.uuid4().bytes)
    return ClassCode(sha256.hexdigest()[:DIGEST_LENGTH], pickler.modules, pickler.strings)


class _CodePickler(pickle.Pickler):
    """A pickler that writes the user's functions and classes as their parts, and those of libraries as their names.

    On the way, it collects the modules and the strings that it meets. Its output is never unpickled.
    """

    def __init__(self, file: Any) -> None:
        super().__init__(file, protocol=5)
        self.fast = True  # Otherwise the bytes would depend on which equal values are the same object.
        self.modules: set[str] = set()
        self.strings: set[str] = set()
        # The classes and functions that have been written, by ID. They are kept here so that no ID is used again.
        self._written: dict[int, object] = {}

    def persistent_id(self, value: Any) -> Any:
        """Return what is pickled instead of a value, or None to pickle the value itself.

        Pickle calls this method for every value, so the method also collects the strings and the modules.
        """
        if isinstance(value, str):
            self.strings.add(value)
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
            return self._parts_of_definition(value)
        if callable(value) or isinstance(value, classmethod):
            return self._parts_of_wrapper(value)
        return None

    def _parts_of_wrapper(self, value: Any) -> list[Any] | None:
        """Return the kind, the inner function and the options of a wrapper, or None for any other callable.

        A wrapper is a static method, a cache or a numba kernel. A kernel itself would put a random name into a pickle.
        """
        self.modules.add(type(value).__module__)
        inner = getattr(value, "__wrapped__", None)
        if inner is None or hasattr(value, "__self__"):  # A bound method is pickled with its object.
            return None
        numba_options = getattr(value, "targetoptions", {})
        return [type(value).__name__, inner, sorted(map(repr, numba_options.items()))]

    def _parts_of_definition(self, value: type | FunctionType) -> list[Any]:
        """Return the parts of a class or a function. One that is from a library, or is met again, is only named."""
        name = value.__qualname__
        if id(value) in self._written:
            return [name]
        module = str(value.__module__)
        self.modules.add(module)
        if _is_defined_in_library(module, name):
            return [module, name]
        self._written[id(value)] = value
        if isinstance(value, type):
            return _parts_of_class(value)
        return self._parts_of_function(value)

    def _parts_of_function(self, function: FunctionType) -> list[Any]:
        """Return a function's name, code, default arguments, closure, the globals that it reads, and its attributes."""
        used_globals = {}
        for name in self._global_names_in(function.__code__):
            if name in function.__globals__:
                used_globals[name] = function.__globals__[name]
        defaults = [function.__defaults__, function.__kwdefaults__]
        closure = _closure_values(function)
        return [function.__qualname__, function.__code__, defaults, closure, used_globals, vars(function)]

    def _global_names_in(self, code: CodeType) -> Iterator[str]:
        """Yield the global names that code and its nested functions read. Also add their imports to `self.modules`."""
        imported_module = ""
        for instruction in dis.get_instructions(code):
            if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                yield instruction.argval
            elif instruction.opname == "IMPORT_NAME":
                imported_module = instruction.argval
                self.modules.add(imported_module)
            elif instruction.opname == "IMPORT_FROM":
                self.modules.add(f"{imported_module}.{instruction.argval}")
        for constant in code.co_consts:
            if isinstance(constant, CodeType):
                yield from self._global_names_in(constant)


def _parts_of_class(cls: type) -> list[Any]:
    """Return a class's name, its bases, its members, and the defaults of its pydantic fields."""
    members = {}
    for name, member in vars(cls).items():
        is_method = isinstance(member, FunctionType | staticmethod | classmethod)
        if is_method or not name.startswith(_BOOKKEEPING_PREFIXES):
            members[name] = member
    fields = getattr(cls, "__pydantic_fields__", {})
    defaults = {name: [field.default, field.default_factory] for name, field in fields.items()}
    return [cls.__qualname__, cls.__bases__, members, defaults]


def _closure_values(function: FunctionType) -> list[Any]:
    """Return the values that a function takes from the functions around it."""
    values = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # The cell is empty.
            values.append(cell.cell_contents)
    return values


def _is_defined_in_library(module: str, qualified_name: str) -> bool:
    """Return whether a class or a function is a fixed part of a library or of Python.

    One that a library makes at run time, as a decorator does, does not count, because it may hold the user's code.
    """
    if module == "__main__" or "<locals>" in qualified_name:
        return False
    file = getattr(sys.modules.get(module), "__file__", None)
    if file:
        return is_library(file)
    top_package = module.partition(".")[0]
    return top_package in sys.stdlib_module_names
