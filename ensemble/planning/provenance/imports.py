"""Following a model's imports, without running them, to the user's files and to the installed libraries.

An import inside a function counts too. Everything is read from the disk, as a worker would import it.

A package is what `import` names, such as `yaml`. A distribution is what pip installs, such as `PyYAML`.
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

from crowdsweep.ensemble.backends.network_cache import refresh_cache
from crowdsweep.installation import is_library


class Imports(NamedTuple):
    """Everything that some code imports, directly or through the user's modules."""

    files: dict[str, Path]  # the user's files, by their paths from the folder that they are imported from
    libraries: dict[str, str]  # the version of each imported distribution, and of each distribution that those require
    modules: dict[str, Path]  # the same files as in `files`, by the names of their modules
    packages: set[str]  # the top-level packages of the libraries that the user's code imports


def follow_imports(names: Iterable[str], folder: Path | None = None) -> Imports:
    """Find the modules with these names, and everything that the user's modules among them import in turn.

    `folder` is the folder of a model's file, whose neighbours the model can import. Python's standard library and
    crowdsweep are left out, and so are names that are not modules.
    """
    imports = Imports(files={}, libraries={}, modules={}, packages=set())
    pending = _with_parent_packages(names)
    seen = set()
    while pending:
        name = pending.pop()
        package = name.partition(".")[0]
        if name in seen or package in sys.stdlib_module_names or package in ("crowdsweep", "__main__", ""):
            continue
        seen.add(name)
        spec = _find_spec(name, folder)
        if spec is None or not spec.has_location:
            continue
        file = Path(str(spec.origin))
        if is_library(str(file)):
            if _add_library(package, imports):
                continue
            # No distribution provides this file, so it has no version, and is treated like a file of the user's.
        elif name == package:
            # The user's package may be installed for editing. Then its version and its requirements count too.
            _add_distribution(package, imports.libraries)
        imports.files[_import_path(name, spec)] = file
        imports.modules[name] = file
        _refresh_module_files(spec)
        if file.suffix == ".py":
            pending += _with_parent_packages(imported_names(file.read_bytes(), spec.parent))
    return imports


def imported_names(source: str | bytes, package: str | None = "") -> Iterator[str]:
    """Yield the names that may be modules which this source imports. Relative imports start from `package`.

    `from a import b` gives "a.b", although b may be no module. A call like `import_module("a")` counts too.
    """
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # The model will meet this error itself, if it does import the source.
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            relative_name = "." * node.level + (node.module or "")
            with suppress(ImportError):
                module = importlib.util.resolve_name(relative_name, package)
                yield from (f"{module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call):
            is_import = ast.unparse(node.func).endswith(("import_module", "__import__"))
            if is_import and node.args and isinstance(node.args[0], ast.Constant):
                yield str(node.args[0].value)


def find_module_file(name: str, folder: Path | None) -> Path | None:
    """Return the file that an import of this module would run, or None if there is none. `folder` is searched last.

    This also drops what this machine has cached about the file in a network folder, so that a read sees its edits.
    """
    spec = _find_spec(name, folder)
    if spec is None or not spec.has_location:
        return None
    _refresh_module_files(spec)
    return Path(str(spec.origin))


def distributions_of(package: str) -> list[str]:
    """Return the names of the installed distributions that provide this package."""
    with suppress(metadata.PackageNotFoundError):
        metadata.distribution(package)
        return [package]
    # The distribution has another name than the package. This search finds it, but is slow.
    return metadata.packages_distributions().get(package, [])


def version_of(distribution: metadata.Distribution) -> str:
    """Return the version of a distribution.

    If it was installed from a folder or from git, its code can change within a version. So a digest of its file RECORD
    is added, which lists the files with their hashes as they were installed.
    """
    if not distribution.read_text("direct_url.json"):
        return distribution.version
    file_list = (distribution.read_text("RECORD") or "").encode()
    return f"{distribution.version} (files {hashlib.sha256(file_list).hexdigest()[:8]})"


def _with_parent_packages(names: Iterable[str]) -> list[str]:
    """Return the names, each after the packages that contain it. So "a.b.c" gives "a", "a.b" and "a.b.c"."""
    all_names = []
    for name in names:
        parts = name.split(".")
        for end in range(1, len(parts) + 1):
            all_names.append(".".join(parts[:end]))
    return all_names


def _import_path(name: str, spec: ModuleSpec) -> str:
    """Return the path of a module's file from the folder that it is imported from, like "a/b.py" or "a/__init__.py"."""
    depth = len(name.split("."))
    is_package = spec.submodule_search_locations is not None
    if is_package:
        depth += 1
    return "/".join(Path(str(spec.origin)).parts[-depth:])


def _find_spec(name: str, folder: Path | None) -> ModuleSpec | None:
    """Find a module on Python's path, or else in `folder`. Unlike `importlib.util.find_spec`, import no parent."""
    parent = name.rpartition(".")[0]
    with suppress(ImportError, ValueError, KeyError):
        if not parent:
            spec = importlib.util.find_spec(name)
            if spec is None and folder:
                spec = PathFinder.find_spec(name, [str(folder)])
            return spec
        parent_spec = _find_spec(parent, folder)
        if parent_spec and parent_spec.submodule_search_locations:
            return PathFinder.find_spec(name, list(parent_spec.submodule_search_locations))
    return None


def _refresh_module_files(spec: ModuleSpec) -> None:
    """Drop what this machine has cached about a module's source and compiled file in a network folder.

    With an outdated size and time of the source, Python would run the old compiled file.
    """
    for file in (spec.origin, spec.cached):
        if file:
            refresh_cache(Path(file).resolve())


def _add_library(package: str, imports: Imports) -> bool:
    """Add an installed package and its versions to `imports`. Return False if no distribution provides the package."""
    if package in imports.packages:
        return True
    distributions = distributions_of(package)
    if not distributions:
        return False
    for name in distributions:
        _add_distribution(name, imports.libraries)
    imports.packages.add(package)
    return True


def _add_distribution(name: str, versions: dict[str, str]) -> None:
    """Add to `versions` the version of a distribution and the versions of all that it requires, where installed."""
    name = re.sub(r"[-_.]+", "-", name).lower()  # the normalized name of PEP 503
    if name in versions or name == "crowdsweep":
        return
    try:
        distribution = metadata.distribution(name)
    except metadata.PackageNotFoundError:
        return
    versions[name] = version_of(distribution)
    for requirement in distribution.requires or ():
        # A requirement looks like: numpy>=2.0; extra == "test"
        condition = requirement.partition(";")[2]
        if "extra" not in condition:
            required_name = re.split(r"[^\w.-]", requirement)[0]
            _add_distribution(required_name, versions)
