"""The files of a user's model, on their way to a node that lacks them or has other ones."""

import dataclasses
import hashlib
import os
import pickle
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from crowdsweep.ensemble.planning.provenance import parameter_values
from crowdsweep.ensemble.planning.sweep import Sweep
from crowdsweep.errors import InputError
from crowdsweep.models.loading.model_file import ModelFile

MAX_SENT_BYTES, MAX_COMPARED_FILES = 10**8, 10_000

# A file's size and time, as rsync compares them. None if it is not there.
Stamp = tuple[int, int] | None


class Belongings(NamedTuple):
    """By absolute paths on the driver's node. Not the model's own file, which travels as the text that was checked."""

    modules: dict[Path, bytes]
    data: dict[Path, bytes]  # named by a parameter
    required: dict[Path, Stamp]  # the same, but too large, or by a path that a copy could not serve
    others: dict[Path, Stamp]  # beside the model, which may look for them


def belongings_of(sweep: Sweep, file: ModelFile | None, *, far: bool) -> Belongings:
    found, room = Belongings({}, {}, {}, {}), MAX_SENT_BYTES
    if file:
        paths = {file.path.parent / name for name in file.texts} - {file.path}
        found.modules.update((path, path.read_bytes()) for path in paths)
    if not far:
        return found
    for text in sorted({value for value in parameter_values(sweep) if isinstance(value, str)}):
        path = Path(os.path.normpath(file.path.parent / text if file else text))
        if path.is_absolute() and (stamp := _stamp(path)):
            if Path(text).is_absolute():
                found.required[path] = stamp
            elif stamp[0] > room:
                found.required[path] = found.others[path] = stamp
            else:
                found.data[path], room = path.read_bytes(), room - stamp[0]
    if file:
        found.others.update((path, _stamp(path)) for path in islice(_files_in(file.path.parent), MAX_COMPARED_FILES))
    return found


def check_required(belongings: Belongings, node: str) -> None:
    for path, stamp in belongings.required.items():
        if _stamp(path) != stamp:
            raise InputError(
                f"{node} cannot see {path}, which the sweep names, or has another file there.\nCopy it there with its "
                "time, as `rsync -t` does, or put it on a disk that all nodes mount. Files that are named by a path "
                f"from the model's folder are sent along, up to {MAX_SENT_BYTES // 10**6} MB."
            )


def on_this_node(file: ModelFile, belongings: Belongings, scratch: Callable[[], Path], *, far: bool) -> ModelFile:
    """Where it was, if all is the same there. Otherwise in a copy, which has nothing that differs from the driver's."""
    folder, sent = file.path.parent, belongings.modules | (belongings.data if far else {})
    others = belongings.others if far else {}
    same = [path for path, stamp in others.items() if _stamp(path) == stamp]
    with suppress(OSError):
        if file.path.exists() and len(same) == len(others) and all(p.read_bytes() == sent[p] for p in sent):
            return file
    sent |= {file.path: file.texts[file.path.name].encode()}
    links = [path for path in (same if far else islice(_files_in(folder), MAX_COMPARED_FILES)) if path not in sent]
    copy = scratch() / f"model-{hashlib.sha256(pickle.dumps((sorted(sent.items()), links))).hexdigest()[:16]}"
    if not copy.exists():  # the workers of a node share it, and so what numba compiles
        draft = Path(tempfile.mkdtemp(dir=copy.parent))
        for path in (*sent, *links):
            (twin := draft.joinpath(*path.parts[1:])).parent.mkdir(parents=True, exist_ok=True)
            twin.write_bytes(sent[path]) if path in sent else twin.symlink_to(path)
        try:
            draft.rename(copy)
        except OSError:  # another was first
            shutil.rmtree(draft)
    sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != folder]
    return dataclasses.replace(file, path=copy.resolve().joinpath(*file.path.parts[1:]))


def _files_in(folder: Path) -> Iterator[Path]:
    """The nearest first, and none that is hidden, or of a store or an environment."""
    folders = [folder]
    for current in folders:
        with suppress(OSError):
            entries = sorted(e for e in current.iterdir() if not e.name.startswith((".", "__pycache__")))
            if current == folder or not {"zarr.json", "pyvenv.cfg"} & {entry.name for entry in entries}:
                yield from filter(_stamp, entries)
                folders += [entry for entry in entries if entry.is_dir()][: MAX_COMPARED_FILES - len(folders)]


def _stamp(path: Path) -> Stamp:
    with suppress(OSError, ValueError):  # a parameter's text may be no name at all
        if path.is_file():
            return path.stat().st_size, int(path.stat().st_mtime)
    return None
