"""The workspace of a rewrite: a folder with the new store, and with a manifest that says that it is crowdsweep's.

The manifest is the first file to be written there, and the last to be deleted.
"""

import json
import logging
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from crowdsweep.ensemble.backends.backend import Backend, Guard
from crowdsweep.ensemble.backends.exchange import copy_access_rights, hand_back_foreign_files, remove_empty_folders
from crowdsweep.ensemble.backends.folder import PARTIAL_SUFFIX, Folder
from crowdsweep.ensemble.backends.lease import LEASE_FOLDER
from crowdsweep.ensemble.rewriting.own_files import OwnFiles
from crowdsweep.ensemble.store.paths import METADATA_FILE

logger = logging.getLogger(__name__)

MANIFEST_FILE = "crowdsweep-rewrite.json"
_MANIFEST_DRAFT = MANIFEST_FILE + PARTIAL_SUFFIX
WORKSPACE_NAME = "rewriting"
NEW_STORE_NAME = "store.zarr"
# The longest name of a folder on most disks.
MAX_NAME_BYTES = 255


class Manifest(NamedTuple):
    """What a workspace is for. The names of the fields are the keys of its JSON text."""

    fingerprint: str  # of the old store and the new sweep. A later run goes on only with the same one.
    array_paths: list[str]  # of both stores, since an exchange puts the old one into the workspace


class Workspace(NamedTuple):
    """One of the places where the store at `store` may be rewritten."""

    store: Backend
    folder: Backend
    is_beside: bool  # If it is not beside the store, it is inside, and the two cannot be exchanged.

    @property
    def new_store(self) -> Backend:
        """The location of the new store."""
        return self.folder / NEW_STORE_NAME

    def read_manifest(self) -> Manifest:
        """Return the manifest. It is empty if a kill has kept it from being written."""
        content = self.folder.read(MANIFEST_FILE)
        return Manifest(**json.loads(content)) if content else Manifest("", [])

    def create(self, fingerprint: str, array_paths: Iterable[str], guard: Guard) -> None:
        """Write the manifest. In a folder, also give the new store the access rights of the old one."""
        self.folder.touch(MANIFEST_FILE)
        manifest = Manifest(fingerprint, sorted(set(array_paths)))
        self.folder.write(MANIFEST_FILE, json.dumps(manifest._asdict()).encode(), guard, _MANIFEST_DRAFT)
        new_store = self.new_store
        if isinstance(self.store, Folder) and isinstance(new_store, Folder):
            with new_store.reporting_write_errors():
                new_store.path.mkdir(exist_ok=True)
            for path in (new_store.path.parent, new_store.path):
                copy_access_rights(self.store.path, path)

    def clear(self, guard: Guard) -> None:
        """Delete all that crowdsweep has put into the workspace. A user's files go back into the store's folder."""
        logger.info("Clearing the workspace %s.", self.folder)
        contents = self.new_store
        own_files = OwnFiles(self.read_manifest().array_paths)
        contents.delete(METADATA_FILE, guard)
        own_files.delete_arrays(contents, guard)
        for key in list(contents.keys("")):
            if key in own_files:
                contents.delete(key, guard)
        if isinstance(contents, Folder) and isinstance(self.store, Folder) and contents.path.is_dir():
            with contents.reporting_write_errors(), guard():
                if self.store.has(METADATA_FILE):
                    hand_back_foreign_files(contents.path, self.store.path, own_files.__contains__)
                remove_empty_folders(contents.path)
        self.folder.delete(_MANIFEST_DRAFT, guard)
        self.folder.delete(MANIFEST_FILE, guard)
        self.remove_if_empty()

    def remove_if_empty(self) -> None:
        """Remove the workspace's folder if it holds nothing, as after a kill just before or after its manifest."""
        if isinstance(self.folder, Folder):
            with suppress(OSError):
                self.folder.path.rmdir()


def possible_workspaces(store: Backend) -> list[Workspace]:
    """Return the places where a store may be rewritten, the better one first.

    A bucket has only the one inside the store, since a user may have no access to any other prefix.
    """
    store = store.absolute()
    inside = Workspace(store, store / LEASE_FOLDER / WORKSPACE_NAME, is_beside=False)
    if not isinstance(store, Folder):
        return [inside]
    path = store.path.resolve()  # A link to the store must still lead to it after an exchange.
    name = f"{path.name}.{WORKSPACE_NAME}"
    if len(os.fsencode(name)) > MAX_NAME_BYTES or not os.access(path.parent, os.W_OK):
        return [inside]
    return [Workspace(Folder(path), Folder(path.parent / name), is_beside=True), inside]


def used_workspaces(store: Backend) -> list[Workspace]:
    """Return the workspaces in which a rewrite of this store has begun."""
    used = []
    for workspace in possible_workspaces(store):
        with suppress(PermissionError):  # Such a folder is somebody else's.
            if workspace.folder.has(MANIFEST_FILE):
                used.append(workspace)
    return used


def choose_workspace(store: Backend) -> Workspace:
    """Return the workspace for a new rewrite. It is beside the store wherever an exchange may work."""
    workspaces = possible_workspaces(store)
    best = workspaces[0]
    inside = workspaces[-1]
    if not isinstance(best.store, Folder) or best.folder.is_taken():
        return inside
    path = best.store.path
    # An exchange cannot move a mount point, and would take the working directory away with the old store.
    return inside if os.path.ismount(path) or Path.cwd().is_relative_to(path) else best
