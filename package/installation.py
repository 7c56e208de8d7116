"""Where the source files of crowdsweep are, and whether they have changed.

In a checkout, each package is a top-level folder. In an installed copy, all lie in one folder. So code must ask this
module for a package's files, and never count the parents of its own `__file__`.
"""

import hashlib
import importlib.util
import sysconfig
from collections.abc import Iterable
from functools import cache
from pathlib import Path

# The packages that hold code. The first stands for its own modules only, not for the packages within it.
PACKAGES = ("crowdsweep", "crowdsweep.analysis", "crowdsweep.ensemble", "crowdsweep.models")


@cache
def folder_of(package: str) -> Path:
    """Return the folder of one of crowdsweep's packages, such as "crowdsweep.models"."""
    spec = importlib.util.find_spec(package)
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError(f"there is no package {package}")
    return Path(spec.origin).parent


def source_files(package: str) -> dict[str, Path]:
    """Return the Python files of a package, each under the full name of its module."""
    folder = folder_of(package)
    pattern = "*.py" if package == "crowdsweep" else "**/*.py"
    files = {}
    for file in folder.glob(pattern):
        parts = file.relative_to(folder).with_suffix("").parts
        # An editor's lock files and backups are not modules.
        if all(part.isidentifier() for part in parts):
            files[".".join((package, *parts))] = file
    return files


def source_digest(packages: Iterable[str], *, without: str = "") -> str:
    """Return a hexadecimal digest of the packages' source. It does not depend on their location or on line endings.

    The digest shows whether compiled kernels, stored replicates or another node come from the same code. Comments and
    docstrings count too, and each call reads the files again. Packages whose last name is `without` are left out.
    """
    digest = hashlib.sha256()
    for package in packages:
        for module, file in sorted(source_files(package).items()):
            if without not in module.split("."):
                digest.update(repr((module, file.read_bytes().splitlines())).encode())
    return digest.hexdigest()


def is_library(file: str) -> bool:
    """Return whether a file of code belongs to Python, crowdsweep or an installed package, and not to the user."""
    path = Path(file)
    # Frozen modules and generated code have names like "<frozen os>".
    if not path.is_absolute():
        return True
    if "site-packages" in path.parts or "dist-packages" in path.parts:
        return True
    folders = [Path(sysconfig.get_path("stdlib")), *map(folder_of, PACKAGES)]
    return any(path.is_relative_to(folder) for folder in folders)
