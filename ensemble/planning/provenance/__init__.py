"""What makes a sweep's replicates, beside the sweep itself: the model's code, its data files and its libraries."""

import platform
from functools import cache
from importlib.metadata import version
from typing import NamedTuple

from crowdsweep import __version__
from crowdsweep.ensemble.planning.code_digest import digest_class
from crowdsweep.ensemble.planning.data_files import data_files, short_digest
from crowdsweep.ensemble.planning.imports import Imports, follow_imports, imported_by
from crowdsweep.ensemble.planning.sweep import Sweep
from crowdsweep.installation import source_digest
from crowdsweep.models.api.interface import Model
from crowdsweep.models.loading.model_file import file_of
from crowdsweep.models.loading.registry import MODELS

# The built-in models use these, and so does any model by way of its random streams or of `simulate`.
LIBRARIES = ("numpy", "numba", "llvmlite", "scipy", "shapely")
# How the name of a class begins among the names of files.
CLASS = "the class "


class Provenance(NamedTuple):
    code: dict[str, str]  # a digest of each of the model's files, or of its class
    files: dict[str, str]  # a digest of each file or folder, by the parameter's text that names it
    libraries: dict[str, str]  # their versions


def provenance_of(sweep: Sweep) -> Provenance:
    code, libraries = code_and_libraries(sweep.model)
    return Provenance(code, data_files(sweep.model, parameter_values(sweep)), libraries)


def parameter_values(sweep: Sweep) -> list[object]:
    """Return every value that a parameter takes in the sweep."""
    values = [*sweep.resolved()["parameters"].values()]
    return values + [value for axis in sweep.axes for column in axis.parameters.values() for value in column]


def imports_of(model: type[Model]) -> Imports:
    """Return what a user's model imports. For a built-in one, that is nothing."""
    if file := file_of(model):
        names = [name for text in file.texts.values() for name in imported_by(text)]
        return follow_imports(names, file.path.parent)
    return follow_imports(() if model in MODELS.values() else digest_class(model).modules)


def changes_during_run(before: Provenance, after: Provenance) -> list[str]:
    """Name the changes to what workers read from the disk as they go. A class is sent to them, and so cannot change."""
    code = [name for name, digest in before.code.items() if after.code.get(name) != digest]
    altered = [name for name in code if not name.startswith(CLASS)]
    altered += [f"the file {text}" for text, digest in before.files.items() if after.files.get(text) != digest]
    altered += [name for name, version in before.libraries.items() if after.libraries.get(name) != version]
    return [f"{what} changed while a run was going on" for what in altered]


def code_and_libraries(model: type[Model]) -> tuple[dict[str, str], dict[str, str]]:
    code = {}
    imports = imports_of(model)
    if file := file_of(model):
        code = {name: short_digest(text.encode()) for name, text in file.texts.items()}
        code["the choice of the class"] = file.class_name
    elif model not in MODELS.values():
        code = {f"{CLASS}{model.__name__}": digest_class(model).digest}
    code |= {name: short_digest(path.read_bytes()) for name, path in sorted(imports.files.items()) if name not in code}
    libraries = {"python": ".".join(platform.python_version_tuple()[:2]), "crowdsweep": _own_version()}
    libraries |= dict(sorted(imports.libraries.items()))
    return code, libraries | {name: version(name) for name in LIBRARIES}


@cache
def _own_version() -> str:
    """Tell crowdsweep by the source of its models too, since a checkout changes without a new number."""
    digest = source_digest(["crowdsweep", "crowdsweep.analysis", "crowdsweep.models"])
    return f"{__version__} (source {digest[:8]})"
