"""Finding a user's model in a Python file, from a reference like "FILE.py:CLASS"."""

import os
from dataclasses import dataclass
from pathlib import Path

from crowdsweep.errors import InputError
from crowdsweep.messages import did_you_mean
from crowdsweep.models.api.model import Model
from crowdsweep.models.loading.importing import ImportedFile, import_file, read_source


@dataclass(frozen=True)
class ModelFile:
    """The file that a model was loaded from, with all that another process needs to load the same model."""

    reference: str  # This is "FILE.py:CLASS", as the user wrote it.
    path: Path
    class_name: str
    texts: dict[str, str]  # The source of the file and of the modules beside it that it imported, by relative path.


def file_of(model: type[Model]) -> ModelFile | None:
    """Return the file that a model was loaded from, or None for a built-in model or a class that was given directly."""
    return vars(model).get("_file")


def load_model(reference: str, folder: Path) -> type[Model]:
    """Run the file that "FILE.py:CLASS" names, and return the class. FILE is relative to `folder`.

    Each call returns a new subclass of the user's class, so the results of two calls are never the same object.
    """
    if ".py:" in reference.lower():
        file_name, _, class_name = reference.rpartition(":")
    else:
        file_name = reference
        class_name = ""
    path = (folder / os.path.expanduser(file_name)).resolve()
    imported = import_file(path, read_source(path))
    return _model_in(imported, reference, class_name.strip())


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
    model = vars(imported.module).get(class_name)
    if not (isinstance(model, type) and issubclass(model, Model)):
        raise _no_such_model(imported, class_name)
    # A new subclass carries the record, so that the user's own class stays as it is.
    members = {
        "name": model.name,
        "__doc__": model.__doc__,
        "__module__": model.__module__,
        "_file": ModelFile(reference, imported.path, class_name, imported.texts),
    }
    return type(model.__name__, (model,), members)


def _no_such_model(imported: ImportedFile, class_name: str) -> InputError:
    """Return the error for a name that is missing from the file, or that is not the name of a model."""
    members = vars(imported.module)
    file_name = imported.path.name
    model_names = []
    for name, member in members.items():
        if isinstance(member, type) and issubclass(member, Model) and member.outputs:
            model_names.append(name)

    named_member = members.get(class_name)
    if not model_names or named_member is not None:
        subject = f"a model in {file_name}" if named_member is None else class_name
        return InputError(f"{subject} must be a subclass of crowdsweep.models.Model that declares its outputs.")
    problem = f'{file_name} has no model "{class_name}".' if class_name else "a class must follow the file."
    hint = did_you_mean(class_name, model_names) or f' Write "{file_name}:{model_names[0]}".'
    return InputError(problem + hint)
