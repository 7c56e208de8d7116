"""Comparing the modules and libraries that a model imports on a cluster's node with those of the driver.

They are not sent along. A difference is refused only once the node does import the module. So a library that only draws
the model's film may differ or be absent, and so may a module whose code travels with a class.
"""

import sys
from collections.abc import Callable
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

from crowdsweep.ensemble.backends.network_cache import refresh_cache
from crowdsweep.ensemble.planning.checking.sweep import Sweep
from crowdsweep.ensemble.planning.provenance.class_digest import digest_class
from crowdsweep.ensemble.planning.provenance.current import CORE_LIBRARIES, imports_of, parameter_values
from crowdsweep.ensemble.planning.provenance.data_files import data_paths, short_digest
from crowdsweep.ensemble.planning.provenance.imports import (
    Imports,
    distributions_of,
    find_module_file,
    follow_imports,
    version_of,
)
from crowdsweep.ensemble.scheduling.protocol import NodeWarnings
from crowdsweep.ensemble.workers.node import Node
from crowdsweep.errors import RunError
from crowdsweep.models.loading.model_file import file_of

# Stands for the version of a module that is not there.
ABSENT = "none"


class DriverImports(NamedTuple):
    """The modules, libraries and data files that a model uses on the driver's node."""

    model_folder: Path | None  # None if the model is not from a file
    modules: dict[str, str]  # a digest of each of the user's own modules that is not sent, under its name
    packages: dict[str, str]  # the version of each library that is imported directly, under the name in the import
    libraries: dict[str, str]  # the version of each distribution, including those that the libraries require
    data: list[Path]  # the files that parameters name


class _Mismatch(NamedTuple):
    """The two versions of a module that differs between this node and the driver's."""

    here: str
    on_driver: str


def describe_imports(sweep: Sweep) -> DriverImports:
    """Return what the sweep's model imports in this process, except the modules beside its file, which are sent."""
    model_file = file_of(sweep.model)
    model_folder = None
    sent_paths = set()
    if model_file:
        model_folder = model_file.path.parent
        sent_paths = {(model_folder / name).resolve() for name in model_file.texts}
    data = data_paths(sweep.model, parameter_values(sweep))
    return _describe(imports_of(sweep.model), model_folder, sent_paths, data)


def describe_function_imports(function: Callable[..., Any]) -> DriverImports:
    """Return what a function imports in this process."""
    return _describe(follow_imports(digest_class(function).modules), None, set(), [])


def _describe(imports: Imports, model_folder: Path | None, sent_paths: set[Path], data: list[Path]) -> DriverImports:
    """Return the versions of these imports, except the modules at `sent_paths`."""
    unsent_modules = [name for name, path in imports.modules.items() if path.resolve() not in sent_paths]
    return DriverImports(
        model_folder=model_folder,
        modules={name: _module_version(name, model_folder) for name in unsent_modules},
        packages={name: _package_version(name) for name in sorted({*imports.packages, *CORE_LIBRARIES})},
        libraries=imports.libraries,
        data=data,
    )


class ImportCheck:
    """Finds the modules that differ between this node and the driver's, and notices when one of them is imported.

    Make it before the model is loaded. If a module differs, the check adds itself to `sys.meta_path`, and stays there.
    With None for the driver's imports, it checks nothing.
    """

    def __init__(self, driver_imports: DriverImports | None, node: Node) -> None:
        self._node = node
        self._mismatches: dict[str, _Mismatch] = {}
        self._attempted_imports: set[str] = set()
        self.node_warnings: NodeWarnings = {}  # one for each library whose difference may be harmless
        if driver_imports:
            for path in driver_imports.data:
                refresh_cache(path)  # A network disk may have cached an older version of the file.
            self._mismatches = _find_mismatches(driver_imports)
            self.node_warnings = _library_warnings(driver_imports, node)
        if self._mismatches:
            sys.meta_path.insert(0, self)

    def find_spec(self, name: str, *_: object) -> None:
        """Note the name of a module that is about to be imported. Python calls this, by way of `sys.meta_path`.

        An import that then fails counts too, since a model may go on without that module.
        """
        self._attempted_imports.add(name)

    def check(self) -> None:
        """Raise RunError if this process has imported, or tried to import, a module that differs from the driver's."""
        for name, mismatch in self._mismatches.items():
            package = name.partition(".")[0]
            lacks_package = package in self._attempted_imports and package not in sys.modules
            if name in sys.modules or name in self._attempted_imports or lacks_package:
                raise RunError(
                    f"{name}, which the model uses, differs on {self._node.name}: it has {mismatch.here}, and the run "
                    f"began with {mismatch.on_driver}. Nothing that was computed with it is saved.\n"
                    "Install or copy the same to every node. Then run the same command to go on."
                )


def _find_mismatches(driver_imports: DriverImports) -> dict[str, _Mismatch]:
    """Return, by name, the user's modules and the directly imported libraries that differ on this node."""
    versions_here = {name: _module_version(name, driver_imports.model_folder) for name in driver_imports.modules}
    versions_here |= {name: _package_version(name) for name in driver_imports.packages}
    mismatches = {}
    for name, driver_version in (driver_imports.modules | driver_imports.packages).items():
        if versions_here[name] != driver_version:
            mismatches[name] = _Mismatch(here=versions_here[name], on_driver=driver_version)
    return mismatches


def _library_warnings(driver_imports: DriverImports, node: Node) -> NodeWarnings:
    """Return a warning for each distribution that this node has in another version than the driver."""
    warnings = {}
    for name, driver_version in driver_imports.libraries.items():
        # An absent distribution needs no warning. If the model needs it, its import fails.
        with suppress(metadata.PackageNotFoundError):
            installed = version_of(metadata.distribution(name))
            if installed != driver_version:
                warnings[name] = (
                    f"The results may be mixed: {node.name} has {name} {installed}, and the store records "
                    f"{driver_version}. If that library can alter a result, install the same on every node, and run "
                    "again with --overwrite."
                )
    return warnings


def _module_version(name: str, model_folder: Path | None) -> str:
    """Return a text that identifies one of the user's modules by its source, whichever line endings that has."""
    file = find_module_file(name, model_folder)
    if file is None:
        return ABSENT
    lines = file.read_bytes().splitlines()
    return "source " + short_digest(b"\n".join(lines))[:10]


def _package_version(package: str) -> str:
    """Return the version of the distributions that provide an importable package.

    Their names are left out, since nodes may have the same library under different names, as with `opencv-python`.
    """
    versions = {metadata.version(name) for name in distributions_of(package)}
    return " and ".join(sorted(versions)) or ABSENT
