"""What makes a sweep's replicates, beside the sweep itself: the model's code, its data files and its libraries."""

import hashlib
import itertools
import os
import platform
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from crowdsweep.ensemble.planning.code_digest import digest_class
from crowdsweep.ensemble.planning.imports import Imports, follow_imports, imported_by
from crowdsweep.ensemble.planning.sweep import Sweep
from crowdsweep.models import interface
from crowdsweep.models.catalogue import MODELS
from crowdsweep.models.checks import declarations
from crowdsweep.models.interface import Model
from crowdsweep.models.model_file import file_of

# The built-in models use these, and so does any model by way of its random streams or of `simulate`.
LIBRARIES = ("numpy", "numba", "llvmlite", "scipy", "shapely")
# Beyond so much data, a file is known by its size and its time. Of a folder, so many files count.
MOST_BYTES = 2**30
MOST_FILES = 10_000


class Provenance(NamedTuple):
    code: dict[str, str]  # a digest of each of the model's files, or of its class
    files: dict[str, str]  # a digest of each file or folder, by the parameter's text that names it
    libraries: dict[str, str]  # their versions


def provenance_of(sweep: Sweep) -> Provenance:
    code, libraries = code_and_libraries(sweep.model)
    return Provenance(code, data_files(sweep), libraries)


def code_and_libraries(model: type[Model]) -> tuple[dict[str, str], dict[str, str]]:
    code = {}
    imports = Imports({}, {})
    if file := file_of(model):
        names = [name for text in file.texts.values() for name in imported_by(text)]
        imports = follow_imports(names, file.path.parent)
        code = {name: _digest(text.encode()) for name, text in file.texts.items()}
        code["the choice of the class"] = file.class_name
    elif model not in MODELS.values():
        digest, modules = digest_class(model)
        imports = follow_imports(modules)
        code = {f"the class {model.__name__}": digest}
    code |= {name: _digest(path.read_bytes()) for name, path in sorted(imports.files.items()) if name not in code}
    libraries = {"python": ".".join(platform.python_version_tuple()[:2]), "crowdsweep": _own_version()}
    libraries |= dict(sorted(imports.libraries.items()))
    return code, libraries | {name: version(name) for name in LIBRARIES}


def data_files(sweep: Sweep) -> dict[str, str]:
    """Return a digest for each text that names a file or a folder, from the model's folder or the working one."""
    if sweep.model in MODELS.values():  # whose files become text in the sweep
        return {}
    folders = [Path(), _folder_of(sweep.model)]
    reader = _DataReader()
    found = {}
    for text in sorted(texts_in(sweep)):
        paths = dict.fromkeys(os.path.abspath(folder / os.path.expanduser(text)) for folder in folders)  # noqa: PTH100
        digests = {digest for path in paths if (digest := reader.digest(Path(path)))}
        if digests:
            found[text] = " ".join(sorted(digests))
    return found


def texts_in(sweep: Sweep) -> set[str]:
    """Return the values of its text parameters that could be the names of files."""
    values = [*sweep.resolved()["parameters"].items()]
    values += [(name, value) for axis in sweep.axes for name, column in axis.parameters.items() for value in column]
    declared = declarations(sweep.model)
    texts = {value for name, value in values if isinstance(value, str) and name in declared}
    return {text for text in texts if text.strip("./\\~ ") and len(text) < 4096 and text.isprintable()}


def _folder_of(model: type[Model]) -> Path:
    if file := file_of(model):
        return file.path.parent
    for base in model.__mro__:
        method = vars(base).get("simulate")
        if name := getattr(method, "__globals__", {}).get("__file__"):
            return Path(name).parent
    return Path()


class _DataReader:
    def __init__(self) -> None:
        self.bytes_left = MOST_BYTES

    def digest(self, path: Path) -> str:
        """Return nothing if there is nothing that can be read."""
        with suppress(OSError):
            if path.is_dir():
                files = itertools.islice(_files_in(path), MOST_FILES)
                return _digest(repr([(file.relative_to(path).parts, self.digest(file)) for file in files]).encode())
            if path.is_file():
                return self._file_digest(path)
        return ""

    def _file_digest(self, path: Path) -> str:
        status = path.stat()
        if status.st_size > self.bytes_left:
            return _digest(f"{status.st_size} {status.st_mtime_ns}".encode())
        self.bytes_left -= status.st_size
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def _files_in(folder: Path) -> Iterator[Path]:
    """Leave out what is hidden, and what a run itself may write: caches and stores."""
    for current, folders, names in os.walk(folder):
        if {"zarr.json", "zarr.json.draft"} & set(names) and "done" in folders:
            folders.clear()
            continue
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__pycache__")))
        yield from (Path(current, name) for name in sorted(names) if not name.startswith("."))


@cache
def _own_version() -> str:
    """Tell crowdsweep by the source of its models too, since a checkout changes without a new number."""
    package = Path(interface.__file__).parents[1]
    files = sorted([*(package / "models").rglob("*.py"), *(package / "analysis").glob("*.py")])
    lines = [line for file in files if file.stem.isidentifier() for line in file.read_bytes().splitlines()]
    return f"{version('crowdsweep')} (source {_digest(b''.join(lines))[:8]})"


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
