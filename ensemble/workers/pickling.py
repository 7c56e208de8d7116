"""Pickling a user's classes and functions together with their code, for workers that cannot import them."""

import io
import marshal
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from types import CodeType, ModuleType
from typing import Any

import cloudpickle  # type: ignore[import-untyped]

# For some types, the function that tells pickle how to rebuild an object of that type, as in `copyreg`.
DispatchTable = Mapping[type, Callable[[Any], Any]]


def pickle_with_code(value: object, dispatch_table: DispatchTable | None = None) -> bytes:
    """Return the pickled value, with the code of those classes and functions in it that cannot be imported by name.

    `dispatch_table` is consulted for the types that cloudpickle has no rule for. `pickle.loads` reads the result.
    """
    rules = {**(dispatch_table or {}), **cloudpickle.Pickler.dispatch_table, CodeType: _reduce_code}

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        """A pickler with those rules. pickle reads them from this attribute."""

        dispatch_table = rules

    buffer = io.BytesIO()
    Pickler(buffer).dump(value)
    return buffer.getvalue()


@contextmanager
def pickled_by_value(modules: Iterable[ModuleType]) -> Iterator[None]:
    """Within the `with` block, have `pickle_with_code` include the code of these modules too, and not only names."""
    registered_before = cloudpickle.list_registry_pickle_by_value()
    with ExitStack() as stack:
        for module in modules:
            if module.__name__ not in registered_before:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


def _reduce_code(code: CodeType) -> tuple[Callable[[bytes], CodeType], tuple[bytes]]:
    """Tell pickle how to rebuild a function's compiled code, with the name of its source file.

    From version 3.1.3 on, cloudpickle's own rule drops that name. But the message of a failed replicate gives the file
    and the line, and numba needs the file for a kernel with `cache=True`.
    """
    return marshal.loads, (marshal.dumps(code),)
