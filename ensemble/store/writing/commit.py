"""The creation, growth and deletion of a store, in steps that are safe against a kill at any moment.

One write of the root's metadata commits a new store, or a new shape.
"""

import json
import logging
import re
import uuid
from collections.abc import Collection, Mapping

from crowdsweep.ensemble.backends.backend import Backend, Guard
from crowdsweep.ensemble.backends.bucket import BucketError
from crowdsweep.ensemble.backends.concurrency import run_concurrently
from crowdsweep.ensemble.backends.folder import PARTIAL_SUFFIX, Folder
from crowdsweep.ensemble.backends.lease import LEASE_FOLDER, Lease
from crowdsweep.ensemble.store.advice import describe_lost_metadata, refuse_during_swap
from crowdsweep.ensemble.store.attributes import merge_attributes, root_attributes
from crowdsweep.ensemble.store.integrity.seal import unseal_statistics
from crowdsweep.ensemble.store.paths import FLAGS, IDENTITY_FILE, METADATA_FILE, group_prefix
from crowdsweep.ensemble.store.store import Store
from crowdsweep.errors import InputError

logger = logging.getLogger(__name__)

# The root's metadata is written under this name, and then renamed. Where there is no root yet, this file also says that
# everything beside it belongs to a store whose creation is unfinished.
DRAFT_FILE = "zarr.json.draft"
# Every other file of the metadata is written under this name, in the folder of the lease, and then renamed.
_TEMPORARY_FILE = f"{LEASE_FOLDER}/metadata{PARTIAL_SUFFIX}"
# Matches the key of a metadata file or of a chunk.
_ZARR_KEY = re.compile(r"/zarr\.json$|/c$|/c/")
# Its group matches the folder that has all chunks of an array.
_CHUNK_FOLDER = re.compile(r"(.*/c)/")


def check_store_location(backend: Backend) -> bool:
    """Return True if the backend holds a store, and False if a new store can be made there.

    Raise InputError if a new store would replace other files, could not be written, or would lie inside another store.
    """
    if root_attributes(backend):
        return True
    remedy = "Choose another place for the output."
    if backend.is_taken() and not _is_reserved(backend):
        if root_attributes(backend):  # another run has just committed its store
            return True
        refuse_during_swap(backend)
        hint = describe_lost_metadata(backend)
        raise InputError(f"{backend} exists and is not a store, so it is left alone.{hint} {remedy}")
    backend.check_writable()
    for parent in backend.parents():
        try:
            if root_attributes(parent):
                raise InputError(f"{backend} is inside a store. {remedy}")
        except BucketError:  # the user may have access to only their own prefix
            logger.debug("Cannot see whether %s is a store.", parent)
    return False


def _is_reserved(backend: Backend) -> bool:
    """Return whether a run has begun to create a store here, and has not committed it."""
    return backend.has(DRAFT_FILE) and not backend.has(METADATA_FILE)


def reserve_store_location(backend: Backend) -> None:
    """Note in a free backend that a store is being created, so that a later run may replace what a kill leaves."""
    backend.touch(DRAFT_FILE)


def commit_metadata(
    files: Mapping[str, bytes], lease: Lease, *, is_clear: bool = False, removed: Collection[str] = ()
) -> None:
    """Write these files of metadata and coordinates, by their keys, and so create the store or change its shape.

    Calling this again finishes whatever a kill cut short. Before a new store is created, the arrays that an earlier
    attempt has left are deleted, unless `is_clear` promises that there are none. The arrays at the paths `removed`
    leave the root's list, but their files stay.
    """
    backend = lease.backend
    old_root = backend.read(METADATA_FILE)
    if old_root:
        _update_store(files, lease, old_root, removed)
    else:
        if not is_clear:
            _delete_leftovers(lease)
        _create_store(files, lease)
    backend.delete(DRAFT_FILE, lease.guard)


def _create_store(files: Mapping[str, bytes], lease: Lease) -> None:
    """Write a new store's identity and all its files. The root's metadata goes last, since it commits the store."""
    backend = lease.backend
    backend.write(IDENTITY_FILE, uuid.uuid4().hex.encode(), lease.guard)
    other_keys = [key for key in files if key != METADATA_FILE]
    for keys in (other_keys, [METADATA_FILE]):
        run_concurrently(lambda key: write_file(lease, key, files[key]), keys, backend.max_concurrency)
    logger.info("Created the store %s.", backend)


def _update_store(files: Mapping[str, bytes], lease: Lease, old_root: bytes, removed: Collection[str]) -> None:
    """Write those of the files that an existing store lacks, or has with another content.

    The coordinates go first, since they only gain values beyond the old shape. Then the root's metadata commits the
    change. The arrays' own metadata repeats the root's and must never be ahead of it, so it goes last.
    """
    backend = lease.backend

    def write_if_changed(key: str) -> None:
        """Write one of the files, unless the store has it with the same content."""
        content = _merge_root_metadata(old_root, files[key], removed) if key == METADATA_FILE else files[key]
        if backend.read(key) != content:
            write_file(lease, key, content)

    coordinate_chunks = [key for key in files if not key.endswith(METADATA_FILE)]
    array_metadata = [key for key in files if key.endswith(f"/{METADATA_FILE}")]
    for keys in (coordinate_chunks, [METADATA_FILE], array_metadata):
        run_concurrently(write_if_changed, keys, backend.max_concurrency)
    logger.info("The metadata of %s is up to date.", backend)


def write_file(lease: Lease, key: str, content: bytes) -> None:
    """Write one file completely or not at all."""
    temporary_key = DRAFT_FILE if key == METADATA_FILE else _TEMPORARY_FILE
    lease.backend.write(key, content, lease.guard, temporary_key)


def _merge_root_metadata(old_content: bytes, new_content: bytes, removed: Collection[str]) -> bytes:
    """Return the new root's metadata, with the attributes and arrays that only the old one has, such as a user's."""
    old = json.loads(old_content)
    merged = json.loads(new_content)
    merged["attributes"] = merge_attributes(old["attributes"], merged["attributes"])
    old_members = (old.get("consolidated_metadata") or {}).get("metadata", {})
    consolidated = merged["consolidated_metadata"]
    members = old_members | consolidated["metadata"]
    # Zarr finds a group's members only if they stand next to each other.
    in_order = sorted(members.keys() - removed, key=lambda path: (path.count("/"), group_prefix(path), path.casefold()))
    consolidated["metadata"] = {path: members[path] for path in in_order}
    if merged == json.loads(new_content):
        return new_content
    return json.dumps(merged, indent=2).encode()


def _delete_leftovers(lease: Lease) -> None:
    """Delete the arrays that an unfinished attempt to create this store has left. They may be of another sweep."""
    backend = lease.backend
    zarr_folders = set()
    for key in backend.keys(""):
        folder, *inside = key.split("/")
        if inside and inside[0] in (METADATA_FILE, "c"):
            zarr_folders.add(folder)
    for folder in zarr_folders - {LEASE_FOLDER}:  # the folder of the lease stays
        if not root_attributes(backend / folder):  # a user may keep another store inside one that is replaced
            logger.debug("Deleting %s, which an earlier attempt left in %s.", folder, backend)
            backend.delete_folder(folder, lease.guard)


def delete_store_arrays(lease: Lease) -> None:
    """Delete all arrays of a store, and leave its location reserved for a new one. A user's other files there stay.

    The flags go first, so that a kill leaves none without its data. The root goes last, so that this can be repeated.
    """
    store = Store(lease.backend, lease, repairing=True)
    backend = store.backend
    logger.info("Deleting the arrays of %s.", backend)
    top_folders = {path.partition("/")[0] for path in store.array_paths()}
    unseal_statistics(store)
    backend.delete(IDENTITY_FILE, lease.guard)
    for flag in FLAGS:
        store.erase(flag, ())
    # The lease is kept in the folder of an array. Of that array, only the chunks are deleted.
    for folder in [f"{LEASE_FOLDER}/c", *sorted(top_folders - {LEASE_FOLDER})]:
        if not root_attributes(backend / folder):  # a user may keep another store inside this one
            delete_zarr_files(backend, folder, lease.guard)
    backend.write(DRAFT_FILE, b"", lease.guard)
    backend.delete(METADATA_FILE, lease.guard)


def delete_zarr_files(backend: Backend, folder: str, guard: Guard) -> None:
    """Delete the metadata and chunks in a folder, and the folder itself unless it has other files."""
    keys = list(backend.keys(f"{folder}/"))
    if not keys and not isinstance(backend, Folder):
        return
    zarr_keys = [key for key in keys if _ZARR_KEY.search(key)]
    if len(zarr_keys) < len(keys):
        run_concurrently(lambda key: backend.delete(key, guard), zarr_keys, backend.max_concurrency)
        matches = map(_CHUNK_FOLDER.match, zarr_keys)
        for chunk_folder in {match[1] for match in matches if match}:
            backend.delete_folder(chunk_folder, guard)
    elif not isinstance(backend, Folder) or (backend.path / folder).is_dir():
        backend.delete_folder(folder, guard)
