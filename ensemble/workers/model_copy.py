"""Sending the files of a user's model to a node that lacks them, or that has other files of the same names."""

import dataclasses
import hashlib
import os
import pickle
import shutil
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from crowdsweep.ensemble.planning.checking.sweep import Sweep
from crowdsweep.ensemble.planning.provenance.current import parameter_values
from crowdsweep.ensemble.workers.node import Node
from crowdsweep.errors import InputError
from crowdsweep.models.loading.model_file import ModelFile
from crowdsweep.models.numerics.cache_folder import private_folder

MAX_SENT_BYTES = 10**8
MAX_COMPARED_FILES = 10_000
# A folder that holds one of these files is a Zarr store or a virtual environment.
SKIPPED_FOLDER_MARKERS = {"zarr.json", "pyvenv.cfg"}


class Stamp(NamedTuple):
    """A file's size and time. As in rsync, two files with the same stamp are taken to be the same.

    Unlike a backend's stamp, this one does not prove that the contents are equal.
    """

    size: int  # in bytes
    modified_at: int  # in whole seconds since the epoch


class ShippedFiles(NamedTuple):
    """The files that a model may need, each under its absolute path on the driver's node.

    The model's own file is not sent in this way. It travels as the text that the driver checked.
    """

    modules: dict[Path, bytes]  # the contents of the modules that the model imports from its folder
    data: dict[Path, bytes]  # the contents of the files that parameters name
    # The files that parameters name, but that are not sent: they are too large, or are named by an absolute path.
    required: dict[Path, Stamp]
    nearby: dict[Path, Stamp | None]  # the files beside the model, which it may open without naming them


def collect_files(sweep: Sweep, model_file: ModelFile | None, *, remote: bool) -> ShippedFiles:
    """Read the files that travel with a sweep. Unless workers may be `remote`, these are only the model's modules."""
    files = ShippedFiles(modules={}, data={}, required={}, nearby={})
    if model_file:
        module_paths = {model_file.path.parent / name for name in model_file.texts} - {model_file.path}
        for path in module_paths:
            files.modules[path] = path.read_bytes()
    if remote:
        _add_named_files(files, sweep, model_file)
        if model_file:
            for path in _files_in(model_file.path.parent):
                files.nearby[path] = _stamp_of(path)
    return files


def _add_named_files(files: ShippedFiles, sweep: Sweep, model_file: ModelFile | None) -> None:
    """Add to `files` each file that a text parameter names: its content if it can be sent, or else its stamp."""
    texts = {value for value in parameter_values(sweep) if isinstance(value, str)}
    bytes_left = MAX_SENT_BYTES
    for text in sorted(texts):
        path = Path(os.path.normpath(model_file.path.parent / text if model_file else text))
        stamp = _stamp_of(path) if path.is_absolute() else None
        if stamp is None:
            continue
        if Path(text).is_absolute():  # The model would not look for this file in a copy of its folder.
            files.required[path] = stamp
        elif stamp.size > bytes_left:
            files.required[path] = stamp
            files.nearby[path] = stamp
        else:
            files.data[path] = path.read_bytes()
            bytes_left -= stamp.size


def check_required_files(files: ShippedFiles, node: Node) -> None:
    """Raise InputError if a file that the sweep names, but that was not sent, is absent or different on this node."""
    for path, stamp in files.required.items():
        if _stamp_of(path) != stamp:
            raise InputError(
                f"{node.name} cannot see {path}, which the sweep names, or has another file there.\nCopy it there with "
                "its time, as `rsync -t` does, or put it on a disk that all nodes mount. Files that are named by a "
                f"path from the model's folder are sent along, up to {MAX_SENT_BYTES // 10**6} MB."
            )


def locate_model(model_file: ModelFile, files: ShippedFiles, node: Node) -> ModelFile:
    """Return the model's file with the path from which this node must load it.

    That is its original path if the model's files there are the same as the driver's. Otherwise this function makes a
    copy of the model's folder, which holds nothing that differs from the driver's, and returns the path in that copy.
    The original folder is then taken off `sys.path`.
    """
    folder = model_file.path.parent
    contents = dict(files.modules)
    nearby = {}
    if node.is_remote:
        contents |= files.data
        nearby = files.nearby
    unchanged = [path for path, stamp in nearby.items() if _stamp_of(path) == stamp]
    with suppress(OSError):  # A file that cannot be read counts as different.
        if model_file.path.exists() and len(unchanged) == len(nearby) and _is_on_disk(contents):
            return model_file

    contents[model_file.path] = model_file.texts[model_file.path.name].encode()
    linkable = unchanged if node.is_remote else _files_in(folder)
    links = [path for path in linkable if path not in contents]
    copy = _make_copy(contents, links, node.scratch_folder or private_folder())
    sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != folder]
    return dataclasses.replace(model_file, path=_path_within(copy.resolve(), model_file.path))


def _is_on_disk(contents: Mapping[Path, bytes]) -> bool:
    """Return whether each of these files has the given content on this node."""
    return all(path.read_bytes() == content for path, content in contents.items())


def _make_copy(contents: Mapping[Path, bytes], links: list[Path], parent: Path) -> Path:
    """Return a folder in `parent` that holds files with these contents, and symbolic links to the files in `links`.

    The folder is named after what it holds. So the workers of a node share it, and also share what numba compiles.
    """
    fingerprint = hashlib.sha256(pickle.dumps((sorted(contents.items()), links))).hexdigest()
    copy = parent / f"model-{fingerprint[:16]}"
    if copy.exists():
        return copy
    draft = Path(tempfile.mkdtemp(dir=parent))
    for path in (*contents, *links):
        target = _path_within(draft, path)
        target.parent.mkdir(parents=True, exist_ok=True)
        if path in contents:
            target.write_bytes(contents[path])
        else:
            target.symlink_to(path)
    try:
        draft.rename(copy)
    except OSError:  # Another worker has made the same copy first.
        shutil.rmtree(draft)
    return copy


def _path_within(root: Path, absolute_path: Path) -> Path:
    """Return the path that a file has in a copy, such as `root/home/me/model.py` for `/home/me/model.py`."""
    return root.joinpath(*absolute_path.parts[1:])


def _files_in(folder: Path) -> Iterator[Path]:
    """Return the first `MAX_COMPARED_FILES` files in a folder and its subfolders."""
    return islice(_walk_breadth_first(folder), MAX_COMPARED_FILES)


def _walk_breadth_first(top: Path) -> Iterator[Path]:
    """Yield the files below a folder, the nearest first. Skip hidden files, caches, stores and virtual environments."""
    folders = [top]
    for folder in folders:  # The list grows during the loop.
        with suppress(OSError):
            entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith((".", "__pycache__")))
            if folder != top and any(entry.name in SKIPPED_FOLDER_MARKERS for entry in entries):
                continue
            yield from (entry for entry in entries if _stamp_of(entry) is not None)
            subfolders = [entry for entry in entries if entry.is_dir()]
            folders += subfolders[: MAX_COMPARED_FILES - len(folders)]


def _stamp_of(path: Path) -> Stamp | None:
    """Return the stamp of a file, or None if there is no file at that path."""
    with suppress(OSError, ValueError):  # A parameter's text may not be a valid path at all.
        if path.is_file():
            status = path.stat()
            return Stamp(status.st_size, int(status.st_mtime))
    return None
