"""Finding a user's model in a Python file, from a reference like "FILE.py:CLASS" or "FILE.py:FUNCTION"."""

import inspect
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from crowdsweep.errors import InputError
from crowdsweep.messages import did_you_mean
from crowdsweep.models.api.model import Model
from crowdsweep.models.loading.function_model import model_of_function
from crowdsweep.models.loading.importing import ImportedFile, import_file, read_source


@dataclass(frozen=True)
class ModelFile:
    """The file that a model was loaded from, with all that another process needs to load the same model."""

    reference: str  # This is "FILE.py:CLASS", as the user wrote it.
    path: Path
    class_name: str  # The name of the class, or of the function.
    texts: dict[str, str]  # The source of the file and of the modules beside it that it imported, by relative path.


def file_of(model: Callable[..., Any]) -> ModelFile | None:
    """Return the file that a model was loaded from, or None for a built-in model or a class that was given directly."""
    return vars(model).get("_file") if isinstance(model, type) else None


def load_model(reference: str, folder: Path) -> type[Model]:
    """Run the file that "FILE.py:NAME" names, and return the model of that class or function.

    FILE is relative to `folder`. Each call returns a new subclass, so the results of two calls are never the same.
    """
    imported, name = _import_named_file(reference, folder)
    return _model_in(imported, reference, name)


def load_function(reference: str) -> Callable[..., Any]:
    """Run the file that "FILE.py:FUNCTION" names, and return the function."""
    imported, name = _import_named_file(reference, Path())
    assert imported.module
    return member_of(imported.module, name, imported.path.name)


def _import_named_file(reference: str, folder: Path) -> tuple[ImportedFile, str]:
    """Import the file of "FILE.py:NAME". Return it with the name, which is empty if it was forgotten."""
    if ".py:" in reference.lower():
        file_name, _, name = reference.rpartition(":")
    else:
        file_name = reference
        name = ""
    path = (folder / os.path.expanduser(file_name)).resolve()
    return import_file(path, read_source(path)), name.strip()


def reload_model(file: ModelFile) -> type[Model]:
    """Load the same model in another process, from its recorded source, even if its file has been edited since.

    The modules beside it are read from the disk, so an edit to one of them is an InputError.
    """
    imported = import_file(file.path, file.texts[file.path.name])
    for name, text in imported.texts.items():
        if name in file.texts and file.texts[name] != text:
            raise InputError(f"{name} has changed since the run began.")
    return _model_in(imported, file.reference, file.class_name)


def _model_in(imported: ImportedFile, reference: str, class_name: str) -> type[Model]:
    """Return the named model of an imported file, with the record that `file_of` reads."""
    assert imported.module
    model = as_model(member_of(imported.module, class_name, imported.path.name))
    return with_record(model, _file=ModelFile(reference, imported.path, class_name, imported.texts))


def as_model(code: Callable[..., Any]) -> type[Model]:
    """Return a subclass of `Model` as it is, and the model of a function."""
    if not isinstance(code, type):
        return model_of_function(code)
    if not issubclass(code, Model):
        raise InputError(f"{code.__name__} must be a subclass of crowdsweep.models.Model, or a function.")
    return code


def with_record(model: type[Model], **record: object) -> type[Model]:
    """Return a new subclass that says where a model was loaded from, so that the user's own class stays as it is."""
    members: dict[str, object] = {"name": model.name, "__doc__": model.__doc__, "__module__": model.__module__}
    if "batch_sizes" in vars(model):  # which is not inherited
        members["batch_sizes"] = model.batch_sizes
    return type(model.__name__, (model,), members | record)


def member_of(module: ModuleType, name: str, title: str) -> Callable[..., Any]:
    """Return the named class or function of a module, which messages call `title`."""
    member: object = getattr(module, name, None)
    if callable(member):
        return member
    if member is not None:
        raise InputError(f"{name} must be a subclass of crowdsweep.models.Model, or a function.")

    models = []
    functions = []
    for key, other in vars(module).items():
        if isinstance(other, type) and issubclass(other, Model) and other.outputs:
            models.append(key)
        elif inspect.isfunction(other) and other.__module__ == module.__name__:
            functions.append(key)
    names = models + functions
    if not names:
        raise InputError(f"{title} has no function, and no subclass of crowdsweep.models.Model that declares outputs.")
    problem = (
        f'{title} has no model or function "{name}".' if name else f"{title} lacks the name of a class or a function."
    )
    raise InputError(problem + (did_you_mean(name, names) or f' Write "{title}:{names[0]}".'))
