"""Digests of the files and folders that a sweep's text parameters name.

A model may put a folder before such a text, or a suffix after it. Those are looked for among the strings in its code.
"""

import ast
import hashlib
import itertools
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from crowdsweep.ensemble.backends.network_cache import refresh
from crowdsweep.ensemble.planning.code_digest import digest_class
from crowdsweep.models.api.interface import Model
from crowdsweep.models.loading.model_file import file_of
from crowdsweep.models.loading.registry import MODELS

# Beyond so much data, a file is known by its size and its time. Of a folder, so many files count.
MOST_BYTES = 2**30
MOST_FILES = 10_000
# How many strings in a row may lead to a folder, as in `here / "data" / "plans"`.
FOLDER_DEPTH = 3

_SUFFIX = re.compile(r"\.[A-Za-z]\w{0,7}")
_FIELD = re.compile(r"\{[^{}]*\}|%s")


def data_files(model: type[Model], values: Iterable[object]) -> dict[str, str]:
    """Return a digest for each value that names a file or a folder, from the model's folder or the working one."""
    reader = _DataReader()
    found = {}
    for text, paths in _places(model, values):
        digests = set(map(reader.digest, paths)) - {""}
        if digests:
            found[text] = " ".join(sorted(digests))
    return found


def data_paths(model: type[Model], values: Iterable[object]) -> list[Path]:
    """Return the files that these values name, and those in the folders that they name."""
    found: list[Path] = []
    for _, paths in _places(model, values):
        found += filter(os.path.isfile, paths)
        for folder in filter(os.path.isdir, paths):
            found += itertools.islice(_files_in(folder), MOST_FILES)
    return found


def _places(model: type[Model], values: Iterable[object]) -> Iterator[tuple[str, list[Path]]]:
    """Yield each text among the values, with the paths that it may stand for."""
    texts = sorted({value for value in values if isinstance(value, str) and _may_be_a_path(value)})
    if not texts or model in MODELS.values():  # a built-in model's files become text in the sweep
        return
    strings = sorted({part for string in _strings_in(model) for part in _FIELD.split(string)})
    folders = _folders_named(strings, _folder_of(model))
    suffixes = ["", *filter(_SUFFIX.fullmatch, strings)]
    for text in texts:
        paths = (_absolute(folder, text + suffix) for folder in folders for suffix in suffixes)
        yield text, list(dict.fromkeys(paths))


def _may_be_a_path(text: str) -> bool:
    return bool(text.strip("./\\~ ")) and len(text) < 4096 and not {"\0", "\n"} & set(text)


def _strings_in(model: type[Model]) -> set[str]:
    file = file_of(model)
    if not file:
        return digest_class(model).texts
    nodes = (node for text in file.texts.values() for node in ast.walk(ast.parse(text)))
    return {node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)}


def _folders_named(strings: list[str], models_folder: Path) -> list[Path]:
    """Return the working folder, the model's, and those that the strings name from there."""
    names = list(filter(_may_be_a_path, strings))
    folders = dict.fromkeys([Path.cwd(), models_folder.absolute()])
    for _ in range(FOLDER_DEPTH):
        paths = [_absolute(folder, name) for folder in folders for name in names]
        folders |= dict.fromkeys(filter(os.path.isdir, paths))
    return list(folders)


def _absolute(folder: Path, name: str) -> Path:
    return Path(os.path.abspath(folder / os.path.expanduser(name)))  # noqa: PTH100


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
                return short_digest(
                    repr([(file.relative_to(path).parts, self.digest(file)) for file in files]).encode()
                )
            if path.is_file():
                return self._file_digest(path)
        return ""

    def _file_digest(self, path: Path) -> str:
        refresh(path)
        status = path.stat()
        if status.st_size > self.bytes_left:
            return short_digest(f"{status.st_size} {status.st_mtime_ns}".encode())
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


def short_digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
