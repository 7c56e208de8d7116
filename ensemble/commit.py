"""Creating a store, or changing its shape. One rename of the root's metadata commits either."""

import json
import os
import shutil
from collections.abc import Mapping
from pathlib import Path

from crowdsweep.ensemble.durable import PARTIAL, delete_file, make_folder, write_file, writing_to
from crowdsweep.ensemble.lease import FOLDER, Lease
from crowdsweep.ensemble.store import root_attributes
from crowdsweep.models.errors import InputError

ROOT = "zarr.json"
# The root's metadata before its rename. In a folder with no root, it says that all else there is ours, and unfinished.
DRAFT = "zarr.json.draft"


def check_place(path: Path) -> bool:
    """Whether a store is there. If not, refuse any place where a new one would replace something, or cannot be made."""
    if root_attributes(path):
        return True
    elsewhere = "Choose another place for the output."
    begun = (path / DRAFT).exists() and not (path / ROOT).exists()
    if os.path.lexists(path) and not begun and (not path.is_dir() or any(path.iterdir())):
        if root_attributes(path):  # another run has just committed it
            return True
        raise InputError(f"{path} exists and is not a store, so it is left alone. {elsewhere}")
    existing = [folder for folder in (path, *path.resolve().parents) if folder.exists()]
    if not existing[0].is_dir() or not os.access(existing[0], os.W_OK):
        raise InputError(f"cannot create {path}, because {existing[0]} is not a folder that you can write to.")
    if any(root_attributes(folder) for folder in existing if folder != path):
        raise InputError(f"{path} is inside a store. {elsewhere}")
    return False


def begin(path: Path) -> None:
    """Mark a place that `check_place` found free."""
    with writing_to(path):
        make_folder(path.absolute())
        (path / DRAFT).touch()


def commit(files: Mapping[str, bytes], lease: Lease) -> None:
    """Make the store's metadata and coordinates those in `files`. Doing it again finishes whatever a kill cut short.

    Coordinates go first: they only gain values beyond the old shape. The arrays' own metadata repeats the root's, and
    must never be ahead of it, so it goes last, except in a new store.
    """
    path, is_new = lease.store, not (lease.store / ROOT).exists()
    later = [] if is_new else [key for key in files if key.endswith("/" + ROOT)]
    with writing_to(path), lease.checked():
        if is_new:
            _clear(path)
        for key in (*(key for key in files if key != ROOT and key not in later), ROOT, *later):
            content, file = files[key] if is_new or key != ROOT else _grown_root(path, files[key]), path / key
            if not (file.exists() and file.read_bytes() == content):
                write_file(file, content, path / (DRAFT if key == ROOT else f"{FOLDER}/metadata{PARTIAL}"))
        delete_file(path / DRAFT)


def _clear(path: Path) -> None:
    """Whatever an earlier try at creating it left, which may have been for another sweep."""
    for folder in path.iterdir():
        if folder.name != FOLDER and (folder / ROOT).exists() | (folder / "c").exists():
            shutil.rmtree(folder)


def _grown_root(path: Path, content: bytes) -> bytes:
    """With the attributes and the arrays that only the old one has, such as a user's notes."""
    old, new = json.loads((path / ROOT).read_bytes()), json.loads(content)
    new["attributes"] = old["attributes"] | {"sweep": new["attributes"]["sweep"]}
    members = new["consolidated_metadata"]
    members["metadata"] = (old.get("consolidated_metadata") or {}).get("metadata", {}) | members["metadata"]
    return content if json.loads(content) == new else json.dumps(new, indent=2).encode()
