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

from crowdsweep.models.errors import is_library


class Imports(NamedTuple):
    files: dict[str, Path]  # the user's own, by their paths from the folder that they are imported from
    libraries: dict[str, str]  # the version of each, and of each that it requires


def follow_imports(names: Iterable[str], folder: Path | None = None) -> Imports:
    """`folder` is that of a model's file, whose neighbours it can import."""
    found = Imports({}, {})
    packages: set[str] = set()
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
            if package in packages or _add_library(package, found.libraries):
                packages.add(package)
                continue
        elif name == package:  # it may be installed for editing
            _add_distribution(package, found.libraries)
        depth = name.count(".") + 1 + (spec.submodule_search_locations is not None)
        found.files["/".join(file.parts[-depth:])] = file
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


def _add_library(package: str, versions: dict[str, str]) -> bool:
    """Return whether an installed distribution provides this package."""
    if _add_distribution(package, versions):
        return True
    names = metadata.packages_distributions().get(package, [])  # slow, but its name is not always the package's
    for name in names:
        _add_distribution(name, versions)
    return bool(names)


def _add_distribution(name: str, versions: dict[str, str]) -> bool:
    """Return whether it is installed."""
    name = re.sub(r"[-_.]+", "-", name).lower()
    if name in versions or name == "crowdsweep":
        return True
    try:
        distribution = metadata.distribution(name)
    except metadata.PackageNotFoundError:
        return False
    versions[name] = distribution.version
    if distribution.read_text("direct_url.json"):  # from a folder or from git, where code changes within a version
        files = (distribution.read_text("RECORD") or "").encode()
        versions[name] += f" (files {hashlib.sha256(files).hexdigest()[:8]})"
    for requirement in distribution.requires or ():
        if "extra" not in requirement.partition(";")[2]:
            _add_distribution(re.split(r"[^\w.-]", requirement)[0], versions)
    return True
