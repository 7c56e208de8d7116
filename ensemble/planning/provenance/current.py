"""The provenance of a sweep as it is at present, and its changes during a run."""

import platform
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import NamedTuple

from crowdsweep import __version__
from crowdsweep.ensemble.planning.checking.sweep import Sweep
from crowdsweep.ensemble.planning.nested_data import innermost_values
from crowdsweep.ensemble.planning.provenance.class_digest import digest_class, digest_loaded_modules
from crowdsweep.ensemble.planning.provenance.data_files import digest_data_files, short_digest
from crowdsweep.ensemble.planning.provenance.imports import Imports, follow_imports, imported_names
from crowdsweep.installation import source_digest
from crowdsweep.models.api.devices import GPU
from crowdsweep.models.api.model import Model
from crowdsweep.models.gpu_checks import COMPILERS
from crowdsweep.models.loading.function_model import FunctionModel, code_of
from crowdsweep.models.loading.model_file import file_of
from crowdsweep.models.loading.registry import MODELS

# The built-in models use these libraries, and so does any model by way of its random streams or of `simulate`.
CORE_LIBRARIES = ("numpy", "numba", "llvmlite", "scipy", "shapely")
# In `Provenance.code`, the key of a class or of a function starts with these words.
CLASS_PREFIX = "the class "
FUNCTION_PREFIX = "the function "

# A run without workers uses the user's modules as they were imported, which may be older than their files.
LOADED_MODULES = "the imported state of your modules"


class Provenance(NamedTuple):
    """The code, the data and the libraries that a sweep uses."""

    # A digest of each of the model's files, or of its class, and of each of the user's modules that it imports. For a
    # model from a file, one more entry holds the name of the class. The dict is empty for a built-in model.
    code: dict[str, str]
    files: dict[str, str]  # a digest of each data file or folder, by the parameter's text that names it
    libraries: dict[str, str]  # the version of Python, of crowdsweep, and of each library


def provenance_of(sweep: Sweep, *, in_process: bool = False) -> Provenance:
    """Compute the provenance of a sweep from the files and the libraries that are on the disk at this moment.

    There are two exceptions. A model's file, and the modules that were loaded from beside it, count as they were when
    the model was loaded. The digest of crowdsweep's own source is computed only once in a process.

    If the replicates run `in_process`, or the model is a function without a file, the user's other modules also count
    as they are in memory.
    """
    imports = imports_of(sweep.model)
    code = _code_digests(sweep.model, imports)
    model_file = file_of(sweep.model)
    reloaded = {(model_file.path.parent / name).resolve() for name in model_file.texts} if model_file else set()
    other_modules = [name for name, path in imports.modules.items() if path.resolve() not in reloaded]
    is_sent_from_memory = issubclass(sweep.model, FunctionModel) and not model_file
    if other_modules and (in_process or is_sent_from_memory):
        code[LOADED_MODULES] = digest_loaded_modules(other_modules)

    libraries = library_versions(imports)
    if sweep.device == GPU:
        libraries |= _gpu_compiler_versions()
    files = digest_data_files(sweep.model, parameter_values(sweep))
    return Provenance(code, files, libraries)


def code_digests(model: type[Model]) -> dict[str, str]:
    """Return the part `code` of a model's provenance, as it is on the disk."""
    return _code_digests(model, imports_of(model))


def parameter_values(sweep: Sweep) -> list[object]:
    """Return every value that any parameter takes in the sweep, including defaults.

    The texts among these values may name data files.
    """
    values = list(sweep.resolved()["parameters"].values())
    for axis in sweep.axes:
        for column in axis.parameters.values():
            values.extend(column)
    return innermost_values(values)


def imports_of(model: type[Model]) -> Imports:
    """Return the modules and the libraries that a user's model imports. For a built-in model, the result is empty."""
    file = file_of(model)
    if file:
        names = [name for source in file.texts.values() for name in imported_names(source)]
        return follow_imports(names, file.path.parent)
    if model in MODELS.values():
        return follow_imports(())
    return follow_imports(digest_class(code_of(model)).modules)


def changes_during_run(before: Provenance, after: Provenance) -> list[str]:
    """Return a sentence for each module, data file or library that differs between the start and the end of a run.

    Workers read these from the disk while they run. A class is sent to the workers, so a change to it does not count.
    Neither does anything that is only in `after`, such as a new file.
    """
    in_memory = (CLASS_PREFIX, FUNCTION_PREFIX, LOADED_MODULES)
    changed = [name for name in _changed_keys(before.code, after.code) if not name.startswith(in_memory)]
    changed += [f"the file {name}" for name in _changed_keys(before.files, after.files)]
    changed += _changed_keys(before.libraries, after.libraries)
    return [f"{name} changed while a run was going on" for name in changed]


def _changed_keys(before: dict[str, str], after: dict[str, str]) -> list[str]:
    """Return the keys of `before` that are absent from `after`, or have another value there."""
    return [key for key, value in before.items() if after.get(key) != value]


def _code_digests(model: type[Model], imports: Imports) -> dict[str, str]:
    """Return the digests of a model's files or of its class, and then those of the user's modules that it imports."""
    digests = {}
    file = file_of(model)
    if file:
        for name, source in file.texts.items():
            digests[name] = short_digest(source.encode())
        digests["the choice of the class"] = file.class_name
    elif model not in MODELS.values():
        prefix = FUNCTION_PREFIX if issubclass(model, FunctionModel) else CLASS_PREFIX
        digests[prefix + model.__name__] = digest_class(code_of(model)).digest
    for name, path in sorted(imports.files.items()):
        if name not in digests:
            digests[name] = short_digest(path.read_bytes())
    return digests


def library_versions(imports: Imports) -> dict[str, str]:
    """Return the versions of Python, of crowdsweep, of the imported libraries, and of the core libraries."""
    major, minor, _ = platform.python_version_tuple()
    versions = {"python": f"{major}.{minor}", "crowdsweep": _crowdsweep_version()}
    versions.update(sorted(imports.libraries.items()))
    for name in CORE_LIBRARIES:
        versions[name] = version(name)
    return versions


def _gpu_compiler_versions() -> dict[str, str]:
    """Return the version of each package that compiles a GPU's kernels. The driver of a cluster may lack them."""
    versions = {}
    for name in COMPILERS:
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    return versions


@cache
def _crowdsweep_version() -> str:
    """Return crowdsweep's version with a digest of its source, since a checkout changes within one version.

    The digest leaves out the package `ensemble`.
    """
    digest = source_digest(["crowdsweep", "crowdsweep.analysis", "crowdsweep.models"])
    return f"{__version__} (source {digest[:8]})"
