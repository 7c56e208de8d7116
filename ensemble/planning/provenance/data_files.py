"""Digests of the files and folders that a sweep's text parameters name.

A model may put a folder before such a text, or a suffix after it. So every string in the model's code is tried as such
a folder and as such a suffix.
"""

import ast
import hashlib
import itertools
import logging
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from crowdsweep.ensemble.backends.network_cache import refresh_cache
from crowdsweep.ensemble.planning.provenance.class_digest import DIGEST_LENGTH, digest_class
from crowdsweep.models.api.model import Model
from crowdsweep.models.loading.function_model import code_of
from crowdsweep.models.loading.model_file import file_of
from crowdsweep.models.loading.registry import MODELS

logger = logging.getLogger(__name__)

# At most so many bytes are read in all. A file that would exceed this is identified by its size and its time instead.
MAX_BYTES_READ = 2**30
# Only the first so many files of a folder count.
MAX_FILES_IN_FOLDER = 10_000
# How many strings in a row may lead to a folder, as in `here / "data" / "plans"`.
MAX_FOLDER_DEPTH = 3
# No path on Linux has this many characters.
PATH_LENGTH_LIMIT = 4096

_FILE_SUFFIX = re.compile(r"\.[A-Za-z]\w{0,7}")
# A placeholder in a format string, like the "{}" of "data/{}.csv".
_PLACEHOLDER = re.compile(r"\{[^{}]*\}|%s")


def digest_data_files(model: type[Model], values: Iterable[object]) -> dict[str, str]:
    """Return a digest for each of the parameter values that names a file or a folder, by that value.

    If a value may name several files, their digests are sorted and joined by spaces. For a built-in model, the result
    is empty.
    """
    digester = _DataDigester()
    digests_by_text = {}
    for text, paths in _candidate_paths(model, values):
        digests = {digester.digest(path) for path in paths}
        digests.discard("")
        if digests:
            digests_by_text[text] = " ".join(sorted(digests))
    return digests_by_text


def data_paths(model: type[Model], values: Iterable[object]) -> list[Path]:
    """Return the files that these parameter values name, and the files in the folders that they name.

    A worker needs this list to drop outdated copies from its cache of a network folder. For a built-in model, the list
    is empty.
    """
    files: list[Path] = []
    for _, paths in _candidate_paths(model, values):
        files.extend(filter(os.path.isfile, paths))
        for folder in filter(os.path.isdir, paths):
            files.extend(itertools.islice(_files_in(folder), MAX_FILES_IN_FOLDER))
    return files


def short_digest(content: bytes) -> str:
    """Return the first 16 hexadecimal digits of the SHA-256 of some bytes."""
    return hashlib.sha256(content).hexdigest()[:DIGEST_LENGTH]


def _candidate_paths(model: type[Model], values: Iterable[object]) -> Iterator[tuple[str, list[Path]]]:
    """Yield each text among the values, with all paths that the model might make of it. The paths need not exist."""
    texts = sorted({value for value in values if isinstance(value, str) and _may_be_a_path(value)})
    # The files of a built-in model need no digest, because their content becomes text in the sweep.
    if not texts or model in MODELS.values():
        return
    fragments = sorted({fragment for string in _strings_in(model) for fragment in _PLACEHOLDER.split(string)})
    folders = _candidate_folders(fragments, _folder_of(model))
    suffixes = ["", *filter(_FILE_SUFFIX.fullmatch, fragments)]
    for text in texts:
        paths = [_absolute_path(folder, text + suffix) for folder in folders for suffix in suffixes]
        yield text, list(dict.fromkeys(paths))


def _may_be_a_path(text: str) -> bool:
    """Return whether a text could name a file or a folder. Texts like "", ".", "/" and "~" do not count."""
    has_name = text.strip("./\\~ ") != ""
    return has_name and len(text) < PATH_LENGTH_LIMIT and "\0" not in text and "\n" not in text


def _strings_in(model: type[Model]) -> set[str]:
    """Return all strings that occur in a model's files, or in its class if it has no file."""
    file = file_of(model)
    if not file:
        return digest_class(code_of(model)).strings
    strings = set()
    for source in file.texts.values():
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                strings.add(node.value)
    return strings


def _candidate_folders(strings: list[str], model_folder: Path) -> list[Path]:
    """Return the working folder, the model's folder, and the existing folders that the strings name from those two."""
    names = list(filter(_may_be_a_path, strings))
    folders = dict.fromkeys([Path.cwd(), model_folder.absolute()])  # an ordered set
    for _ in range(MAX_FOLDER_DEPTH):
        paths = [_absolute_path(folder, name) for folder in folders for name in names]
        folders |= dict.fromkeys(filter(os.path.isdir, paths))
    return list(folders)


def _absolute_path(folder: Path, name: str) -> Path:
    """Return the absolute path that `name` means from a folder, without following symbolic links."""
    return Path(os.path.abspath(folder / os.path.expanduser(name)))  # noqa: PTH100


def _folder_of(model: type[Model]) -> Path:
    """Return the folder of the model's file, or else of the module that defines its code, or else "."."""
    file = file_of(model)
    if file:
        return file.path.parent
    for method in (code_of(model), *(vars(base).get("simulate") for base in model.__mro__)):
        module_file = getattr(method, "__globals__", {}).get("__file__")
        if module_file:
            return Path(module_file).parent
    return Path()


class _DataDigester:
    """Computes the digests of files and folders, and reads at most `MAX_BYTES_READ` for all of them together."""

    def __init__(self) -> None:
        self._bytes_left = MAX_BYTES_READ

    def digest(self, path: Path) -> str:
        """Return the digest of a file or a folder, or an empty text if the path is absent or cannot be read."""
        try:
            if path.is_dir():
                return self._digest_folder(path)
            if path.is_file():
                return self._digest_file(path)
        except OSError as error:
            # The path is not logged, because it is made from a parameter's text, which may be a secret.
            logger.debug("A possible data file gets no digest: %s", error.strerror)
        return ""

    def _digest_folder(self, folder: Path) -> str:
        """Return a digest of the relative paths and the digests of the files in and below a folder."""
        files = itertools.islice(_files_in(folder), MAX_FILES_IN_FOLDER)
        listing = [(file.relative_to(folder).parts, self.digest(file)) for file in files]
        return short_digest(repr(listing).encode())

    def _digest_file(self, path: Path) -> str:
        """Return a digest of a file's content, or of its size and time if it is larger than what may still be read."""
        refresh_cache(path)
        status = path.stat()
        if status.st_size > self._bytes_left:
            return short_digest(f"{status.st_size} {status.st_mtime_ns}".encode())
        self._bytes_left -= status.st_size
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:DIGEST_LENGTH]


def _files_in(folder: Path) -> Iterator[Path]:
    """Yield the files in and below a folder, in a fixed order.

    Leave out hidden files and folders, and what a run itself may write: Python's caches, and stores.
    """
    for current, subfolders, names in os.walk(folder):
        is_store = "done" in subfolders and ("zarr.json" in names or "zarr.json.draft" in names)
        # `os.walk` enters only the subfolders that stay in this list.
        if is_store:
            subfolders.clear()
            continue
        subfolders[:] = sorted(name for name in subfolders if not name.startswith((".", "__pycache__")))
        for name in sorted(names):
            if not name.startswith("."):
                yield Path(current, name)
