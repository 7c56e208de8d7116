"""Following a model's imports, without running them, to the user's own files and to the installed libraries.

An import inside a function counts too. All is read from the disk, as a worker would import it.
"""

import ast
import hashlib
import importlib.util
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib import metadata
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import NamedTuple

from crowdsweep.ensemble.backends.network_cache import refresh
from crowdsweep.installation import is_library


class Imports(NamedTuple):
    files: dict[str, Path]  # the user's own, by their paths from the folder that they are imported from
    libraries: dict[str, str]  # the version of each, and of each that it requires
    modules: dict[str, Path]  # the same files, by the names of their modules
    packages: set[str]  # the libraries that are imported directly, by the names in those imports


def follow_imports(names: Iterable[str], folder: Path | None = None) -> Imports:
    """`folder` is that of a model's file, whose neighbours it can import."""
    found = Imports({}, {}, {}, set())
    waiting = [parent for name in names for parent in _with_parents(name)]
    seen = set()
    while waiting:
        name = waiting.pop()
        package = name.partition(".")[0]
        if name in seen or package in sys.stdlib_module_names or package in ("crowdsweep", "__main__", ""):
            continue
        seen.add(name)
        spec = _find(name, folder)
        if spec is None or not spec.has_location:
            continue
        file = Path(str(spec.origin))
        if is_library(str(file)):
            if package in found.packages or _add_library(package, found.libraries):
                found.packages.add(package)
                continue
        elif name == package:  # it may be installed for editing
            _add_distribution(package, found.libraries)
        depth = name.count(".") + 1 + (spec.submodule_search_locations is not None)
        found.files["/".join(file.parts[-depth:])] = file
        found.modules[name] = file
        _refresh_module(spec)
        if file.suffix == ".py":
            imported = imported_by(file.read_bytes(), spec.parent)
            waiting += [parent for other in imported for parent in _with_parents(other)]
    return found


def imported_by(source: str | bytes, package: str | None = "") -> Iterator[str]:
    """Yield what may be the names of the modules that this code imports."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # which the model will meet, if it does import this
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("import_module", "__import__")):
            yield from (str(name.value) for name in node.args[:1] if isinstance(name, ast.Constant))


def find_file(name: str, folder: Path | None) -> Path | None:
    """Return the file that an import of this module would run now, or None if there is none."""
    spec = _find(name, folder)
    if spec is None or not spec.has_location:
        return None
    _refresh_module(spec)
    return Path(str(spec.origin))


def _refresh_module(spec: ModuleSpec) -> None:
    """Look past a network folder's cache. With an outdated size and time, Python would run the old compiled file."""
    for file in filter(None, (spec.origin, spec.cached)):
        refresh(Path(file).resolve())


def _with_parents(name: str) -> list[str]:
    parts = name.split(".")
    return [".".join(parts[:end]) for end in range(1, len(parts) + 1)]


def _find(name: str, folder: Path | None) -> ModuleSpec | None:
    """importlib's own function would import the parents."""
    parent = name.rpartition(".")[0]
    with suppress(ImportError, ValueError, KeyError):
        if not parent:
            return importlib.util.find_spec(name) or (PathFinder.find_spec(name, [str(folder)]) if folder else None)
        spec = _find(parent, folder)
        if spec and spec.submodule_search_locations:
            return PathFinder.find_spec(name, list(spec.submodule_search_locations))
    return None


def distributions_of(package: str) -> list[str]:
    """Return the names of the installed distributions that provide this package."""
    with suppress(metadata.PackageNotFoundError):
        metadata.distribution(package)
        return [package]
    return metadata.packages_distributions().get(package, [])  # slow, but its name is not always the package's


def version_of(distribution: metadata.Distribution) -> str:
    """Return its version, with a digest if it is from a folder or from git, where code changes within a version."""
    if not distribution.read_text("direct_url.json"):
        return distribution.version
    files = (distribution.read_text("RECORD") or "").encode()
    return f"{distribution.version} (files {hashlib.sha256(files).hexdigest()[:8]})"


def _add_library(package: str, versions: dict[str, str]) -> bool:
    """Return whether an installed distribution provides this package."""
    names = distributions_of(package)
    for name in names:
        _add_distribution(name, versions)
    return bool(names)


def _add_distribution(name: str, versions: dict[str, str]) -> None:
    """Add its version and those of its requirements, if it is installed."""
    name = re.sub(r"[-_.]+", "-", name).lower()
    if name in versions or name == "crowdsweep":
        return
    try:
        distribution = metadata.distribution(name)
    except metadata.PackageNotFoundError:
        return
    versions[name] = version_of(distribution)
    for requirement in distribution.requires or ():
        if "extra" not in requirement.partition(";")[2]:
            _add_distribution(re.split(r"[^\w.-]", requirement)[0], versions)
