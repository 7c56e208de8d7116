"""The two ways in which a whole new store takes the place of an old one: an exchange of folders, and a copy.

An exchange is one step. A copy begins with one write that replaces the old root's metadata by a notice, and ends with
one that replaces the notice by the new root's metadata. In between, the new store stays whole in its workspace.
"""

import logging
from collections.abc import Iterable

from crowdsweep.ensemble.backends.backend import Backend
from crowdsweep.ensemble.backends.concurrency import run_concurrently
from crowdsweep.ensemble.backends.exchange import exchange_folders, link_foreign_files
from crowdsweep.ensemble.backends.folder import Folder
from crowdsweep.ensemble.backends.folder_lease import FolderLease
from crowdsweep.ensemble.backends.lease import Lease
from crowdsweep.ensemble.progress_bar import with_progress_bar
from crowdsweep.ensemble.rewriting.own_files import OwnFiles
from crowdsweep.ensemble.rewriting.workspace import Workspace
from crowdsweep.ensemble.store.paths import IDENTITY_FILE, METADATA_FILE, SEAL_FILE
from crowdsweep.ensemble.store.rewrite_notice import RewriteNotice
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.store.writing.commit import write_file
from crowdsweep.errors import RunError

logger = logging.getLogger(__name__)


def swap_stores(workspace: Workspace, lease: Lease, new_lease: Lease) -> None:
    """Put the workspace's store in the place of the old one. Neither lease can be used afterwards."""
    if _exchange(workspace, lease, new_lease):
        logger.info("Exchanged %s and %s.", workspace.store, workspace.new_store)
        return
    notice = RewriteNotice(str(workspace.new_store), identity_of(workspace.new_store))
    write_file(lease, METADATA_FILE, notice.as_root_metadata())
    copy_into_place(workspace, lease)


def identity_of(store: Backend) -> str:
    """Return the random text that tells a store from all others, or no text if it has none."""
    return (store.read(IDENTITY_FILE) or b"").decode()


def copy_into_place(workspace: Workspace, lease: Lease) -> None:
    """Replace all that the leased location has of either store by a copy of the workspace's. This can be repeated.

    The location must have its notice. All chunks come before any metadata, so that no program reads a part of an array.
    """
    new = Store(workspace.new_store)
    new_files = OwnFiles(new.array_paths())
    all_files = OwnFiles([*workspace.read_manifest().array_paths, *new_files.array_paths])
    all_files.delete_arrays(lease.backend, lease.guard)
    for path in with_progress_bar(new_files.array_paths, "Copying the new store into place"):
        _copy_files(new.backend, new.chunks_of(path).stored_keys(), lease)
    if new.backend.has(SEAL_FILE):
        _copy_files(new.backend, [SEAL_FILE], lease)
    for keys in ([IDENTITY_FILE, *new_files.array_metadata], new_files.group_metadata, [METADATA_FILE]):
        _copy_files(new.backend, keys, lease)
    logger.info("Copied %s to %s.", new.backend, lease.backend)


def _copy_files(source: Backend, keys: Iterable[str], lease: Lease) -> None:
    """Copy these files to the leased location."""

    def copy(key: str) -> None:
        """Copy one file."""
        content = source.read(key)
        if content is None:
            raise RunError(f"{source} has lost its file {key}, so it cannot replace {lease.backend}.")
        write_file(lease, key, content)

    run_concurrently(copy, keys, source.max_concurrency)


def _exchange(workspace: Workspace, lease: Lease, new_lease: Lease) -> bool:
    """Exchange the folders of the two stores, with the user's other files in both. Return False if that cannot be."""
    old = workspace.store
    new = workspace.new_store
    if not (workspace.is_beside and isinstance(old, Folder) and isinstance(new, Folder)):
        return False
    own_files = OwnFiles(workspace.read_manifest().array_paths)
    if not link_foreign_files(old.path, new.path, own_files.__contains__):
        return False
    with old.reporting_write_errors(), lease.guard(), new_lease.guard():
        if not exchange_folders(old.path, new.path):
            return False
    # The new store's lease has moved with its folder, and its holder would look for it at the old path.
    FolderLease(old, new_lease.token).release()
    return True
