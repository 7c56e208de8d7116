"""The files that crowdsweep has made in a store's location, as opposed to those that a user keeps there."""

from collections.abc import Iterable

from crowdsweep.ensemble.backends import bucket_lease, folder_lease
from crowdsweep.ensemble.backends.backend import Backend, Guard
from crowdsweep.ensemble.backends.concurrency import run_concurrently
from crowdsweep.ensemble.backends.folder import PARTIAL_SUFFIX
from crowdsweep.ensemble.backends.lease import LEASE_FOLDER
from crowdsweep.ensemble.preparing.repair import REORDERING_FILE
from crowdsweep.ensemble.store.paths import IDENTITY_FILE, METADATA_FILE, SEAL_FILE, group_prefix
from crowdsweep.ensemble.store.writing.commit import DRAFT_FILE, delete_zarr_files

_LEASE_FILES = (folder_lease.LEASE_KEY, folder_lease.RUN_LOCK_KEY, folder_lease.WRITE_LOCK_KEY)


class OwnFiles:
    """The files of a store that has arrays at these paths."""

    def __init__(self, array_paths: Iterable[str]) -> None:
        self.array_paths = sorted(set(array_paths))
        self._arrays = set(self.array_paths)
        groups = sorted({group_prefix(path) for path in self.array_paths} - {""})
        self.group_metadata = [group + METADATA_FILE for group in groups]
        self.array_metadata = [f"{path}/{METADATA_FILE}" for path in self.array_paths]
        self._single_files = {METADATA_FILE, DRAFT_FILE, IDENTITY_FILE, SEAL_FILE, REORDERING_FILE, *_LEASE_FILES}
        self._single_files.update(self.group_metadata, self.array_metadata)

    def __contains__(self, key: str) -> bool:
        """Return whether crowdsweep has made this file, or this folder with all that it holds."""
        if key in self._single_files or key.startswith(f"{bucket_lease.LEASE_OBJECTS}/"):
            return True
        parts = key.split("/")
        for depth in (1, 2):  # An array is at the root, or in a group.
            within = parts[depth:]
            is_in_array = within and "/".join(parts[:depth]) in self._arrays
            if is_in_array and (within[0] == "c" or within[0].endswith(PARTIAL_SUFFIX)):
                return True
        return False

    def delete_arrays(self, backend: Backend, guard: Guard) -> None:
        """Delete all but the root's metadata and the lease.

        The metadata goes first, so that no program reads an array that has lost some of its chunks.
        """
        for keys in (self.group_metadata, [*self.array_metadata, SEAL_FILE, IDENTITY_FILE, REORDERING_FILE]):
            run_concurrently(lambda key: backend.delete(key, guard), keys, backend.max_concurrency)
        for path in self.array_paths:
            delete_zarr_files(backend, f"{path}/c" if path == LEASE_FOLDER else path, guard)
