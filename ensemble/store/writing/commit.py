"""Creating a store, or changing its shape. One write of the root's metadata commits either."""

import json
import re
import uuid
from collections.abc import Mapping
from contextlib import suppress

from crowdsweep.ensemble.backends.bucket import BucketError
from crowdsweep.ensemble.backends.folder import PARTIAL, Folder
from crowdsweep.ensemble.backends.lease import FOLDER, Lease
from crowdsweep.ensemble.backends.location import Backend
from crowdsweep.ensemble.backends.overlap import do_all
from crowdsweep.ensemble.store.attributes import IDENTITY, ROOT, root_attributes, with_ours
from crowdsweep.ensemble.store.integrity.seal import unseal_statistics
from crowdsweep.ensemble.store.store import Store, erased_hint
from crowdsweep.errors import InputError

# The root's metadata before its rename. In a place with no root, it says that all else there is ours, and unfinished.
DRAFT = "zarr.json.draft"
_ZARR_KEY = re.compile(r"/zarr\.json$|/c$|/c/")


def check_place(path: Backend) -> bool:
    """Whether a store is there. If not, refuse any place where a new one would replace something, or cannot be made."""
    if root_attributes(path):
        return True
    elsewhere = "Choose another place for the output."
    if path.is_taken() and not (path.has(DRAFT) and not path.has(ROOT)):
        if root_attributes(path):  # another run has just committed it
            return True
        raise InputError(f"{path} exists and is not a store, so it is left alone.{erased_hint(path)} {elsewhere}")
    path.check_writable()
    for parent in path.parents():
        with suppress(BucketError):  # we may have access to our own prefix only
            if root_attributes(parent):
                raise InputError(f"{path} is inside a store. {elsewhere}")
    return False


def begin(path: Backend) -> None:
    """Mark a place that `check_place` found free."""
    path.touch(DRAFT)


def commit(files: Mapping[str, bytes], lease: Lease, *, is_clear: bool = False) -> None:
    """Make the store's metadata and coordinates those in `files`. Doing it again finishes whatever a kill cut short.

    Coordinates go first: they only gain values beyond the old shape. The arrays' own metadata repeats the root's, and
    must never be ahead of it, so it goes last, except in a new store. `is_clear` says that nothing of an earlier try is
    in a new store's place.
    """
    path, old_root = lease.backend, lease.backend.read(ROOT)

    def update(key: str) -> None:
        content = _grown_root(old_root, files[key]) if old_root and key == ROOT else files[key]
        if not old_root or path.read(key) != content:
            path.write(key, content, lease.checked, DRAFT if key == ROOT else f"{FOLDER}/metadata{PARTIAL}")

    if not old_root:
        if not is_clear:
            _clear(lease)
        path.write(IDENTITY, uuid.uuid4().hex.encode(), lease.checked)
    later = [key for key in files if key.endswith("/" + ROOT)] if old_root else []
    for keys in ([key for key in files if key != ROOT and key not in later], [ROOT], later):
        do_all(update, keys, path.at_once)
    path.delete(DRAFT, lease.checked)


def _clear(lease: Lease) -> None:
    """Whatever an earlier try at creating it left, which may have been for another sweep."""
    parts = (key.split("/") for key in lease.backend.keys(""))
    for folder in {first for first, *rest in parts if rest[:1] in ([ROOT], ["c"])} - {FOLDER}:
        if not root_attributes(lease.backend / folder):  # a store that a user keeps inside one that is replaced
            lease.backend.delete_folder(folder, lease.checked)


def discard(lease: Lease) -> None:
    """Delete a store's arrays, and leave its place as `begin` does. Any other file that a user keeps there stays.

    The marks go first, so that a kill leaves none without its data. The root goes last, so that it can be done again.
    """
    store = Store(lease.backend, lease, repairing=True)
    path = store.backend
    folders = {array.partition("/")[0] for array in store.paths()} - {FOLDER}
    unseal_statistics(store)
    path.delete(IDENTITY, lease.checked)
    for flag in ("done", "failed"):
        store.erase(flag, ())
    for folder in [f"{FOLDER}/c", *sorted(folders)]:
        if not root_attributes(path / folder):  # a store that a user keeps inside this one
            _delete_tree(lease, folder)
    path.write(DRAFT, b"", lease.checked)
    path.delete(ROOT, lease.checked)


def _delete_tree(lease: Lease, folder: str) -> None:
    """Delete the metadata and chunks in a folder, and the folder itself unless it has other files."""
    path = lease.backend
    keys = list(path.keys(f"{folder}/"))
    ours = [key for key in keys if _ZARR_KEY.search(key)]
    if len(ours) < len(keys):
        do_all(lambda key: path.delete(key, lease.checked), ours, path.at_once)
        for chunks in {match[1] for key in ours if (match := re.match(r"(.*/c)/", key))}:
            path.delete_folder(chunks, lease.checked)
    elif not isinstance(path, Folder) or (path.path / folder).is_dir():
        path.delete_folder(folder, lease.checked)


def _grown_root(old_content: bytes, content: bytes) -> bytes:
    """With the attributes and the arrays that only the old one has, such as a user's notes."""
    old, new = json.loads(old_content), json.loads(content)
    new["attributes"] = with_ours(old["attributes"], new["attributes"])
    members = new["consolidated_metadata"]
    members["metadata"] = (old.get("consolidated_metadata") or {}).get("metadata", {}) | members["metadata"]
    return content if json.loads(content) == new else json.dumps(new, indent=2).encode()
