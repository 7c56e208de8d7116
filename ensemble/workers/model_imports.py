"""Comparing the modules and libraries that a model imports on a cluster's node with those of the driver.

They are not sent along. A difference is refused only once the node does import the module. So a library that only draws
the model's film may differ or be absent, and so may a module whose code travels with a class.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

from crowdsweep.ensemble.backends.network_cache import refresh
from crowdsweep.ensemble.executors.ray.session import node_name
from crowdsweep.ensemble.planning.data_files import data_paths, short_digest
from crowdsweep.ensemble.planning.imports import distributions_of, find_file, version_of
from crowdsweep.ensemble.planning.provenance import LIBRARIES, imports_of, parameter_values
from crowdsweep.ensemble.planning.sweep import Sweep
from crowdsweep.errors import RunError
from crowdsweep.models.loading.model_file import file_of

ABSENT = "none"


class DriversImports(NamedTuple):
    """What a model uses on the driver's node."""

    folder: Path | None  # of the model's file
    modules: dict[str, str]  # a digest of each of the user's own, by its name
    packages: dict[str, str]  # the version of each library that the model or those modules import, by that name
    libraries: dict[str, str]  # the version of each distribution, also of those that these libraries require
    data: list[Path]  # the files that parameters name


def drivers_imports(sweep: Sweep) -> DriversImports:
    """Describe what the model imports here, but for the modules beside its file, which are sent along."""
    file = file_of(sweep.model)
    folder = file.path.parent if file else None
    sent = {(file.path.parent / name).resolve() for name in file.texts} if file else set()
    imports = imports_of(sweep.model)
    unsent = [name for name, path in imports.modules.items() if path.resolve() not in sent]
    modules = {name: _module_version(name, folder) for name in unsent}
    packages = {name: _package_version(name) for name in sorted({*imports.packages, *LIBRARIES})}
    data = data_paths(sweep.model, parameter_values(sweep))
    return DriversImports(folder, modules, packages, imports.libraries, data)


class ImportCheck:
    """Knows how this node differs from the driver's. Make it before the model is loaded."""

    def __init__(self, drivers: DriversImports | None) -> None:
        self.differences: dict[str, tuple[str, str]] = {}  # by module: what this node has, and what the driver has
        self.doubts: dict[str, str] = {}  # a warning for each library whose difference may be harmless
        self.tried: set[str] = set()  # the modules that this process has looked for since
        if drivers:
            self._compare(drivers)
        if self.differences:
            sys.meta_path.insert(0, self)

    def find_spec(self, name: str, *_: object) -> None:
        """Note each import as Python begins it. One that fails counts too, since a model may go on without it."""
        self.tried.add(name)

    def check(self) -> None:
        """Raise RunError if this process has imported a module that is not the driver's."""
        for name, (found, wanted) in self.differences.items():
            package = name.partition(".")[0]
            lacks_package = package in self.tried and package not in sys.modules
            if name in sys.modules or name in self.tried or lacks_package:
                raise RunError(
                    f"{name}, which the model uses, differs on {node_name()}: it has {found}, and the run began with "
                    f"{wanted}. Nothing that was computed with it is saved.\n"
                    "Install or copy the same to every node. Then run the same command to go on."
                )

    @contextmanager
    def checking(self) -> Iterator[None]:
        """Check after the block, also if it fails, since the difference may be the cause."""
        try:
            yield
        finally:
            self.check()

    def _compare(self, drivers: DriversImports) -> None:
        for path in drivers.data:
            refresh(path)
        found = {name: _module_version(name, drivers.folder) for name in drivers.modules}
        found |= {name: _package_version(name) for name in drivers.packages}
        for name, wanted in (drivers.modules | drivers.packages).items():
            if found[name] != wanted:
                self.differences[name] = (found[name], wanted)
        for name, wanted in drivers.libraries.items():
            with suppress(metadata.PackageNotFoundError):  # If it is needed, its import fails.
                installed = version_of(metadata.distribution(name))
                if installed != wanted:
                    self.doubts[name] = (
                        f"The results may be mixed: {node_name()} has {name} {installed}, and the store records "
                        f"{wanted}. If that library can alter a result, install the same on every node, and run "
                        "again with --overwrite."
                    )


def _module_version(name: str, folder: Path | None) -> str:
    """Tell a module by its file, whichever line endings that has."""
    file = find_file(name, folder)
    if file is None:
        return ABSENT
    lines = file.read_bytes().splitlines()
    return "source " + short_digest(b"\n".join(lines))[:10]


def _package_version(package: str) -> str:
    """Tell a library by its version alone, since nodes may have it under different names, as `opencv-python` has."""
    versions = {metadata.version(name) for name in distributions_of(package)}
    return " and ".join(sorted(versions)) or ABSENT
