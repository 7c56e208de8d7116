"""The check that a store is still the one that was opened. A Dataset loads on demand, and by then it may be another."""

from collections.abc import Hashable
from typing import Any

from crowdsweep.ensemble.backends.folder import Folder
from crowdsweep.ensemble.backends.network_cache import refresh_cache
from crowdsweep.ensemble.store.advice import describe_lost_metadata
from crowdsweep.ensemble.store.paths import IDENTITY_FILE, METADATA_FILE
from crowdsweep.ensemble.store.store import Store
from crowdsweep.errors import InputError, RunError


class IdentityCheck:
    """Notices when a store is deleted or replaced, and when a derived variable is. A store may grow meanwhile."""

    def __init__(self, store: Store) -> None:
        self._backend = store.backend.absolute()
        self._identity = self._backend.read(IDENTITY_FILE)
        self._invariants = _invariants_of(store)
        self._labels = store.labels
        self._derived_identities = _derived_identities_of(store)
        self._replaced_variables: set[str] = set()
        self._checked_stamp: Hashable = None  # of the root's metadata, when the store last passed the check

    def check(self, path: str) -> None:
        """Raise RunError if the array at this path is not the same any more. This is quick if the root is unchanged."""
        stamp = self._root_stamp()
        if not stamp or stamp != self._checked_stamp:
            is_same_store = stamp and self._backend.read(IDENTITY_FILE) == self._identity and self._has_only_grown()
            if not is_same_store:
                raise RunError(
                    f"these results were of {self._backend}, which has since been deleted or replaced. Call `run` or "
                    "`open_results` again. To keep results while their store is replaced, call `.load()` on them first."
                )
            self._checked_stamp = stamp
        if path in self._replaced_variables:
            raise RunError(f"{path} has been derived anew since {self._backend} was opened. Call `open_results` again.")

    def _root_stamp(self) -> Hashable:
        """Return a value that changes whenever the root's metadata is written. It is false if that file is missing."""
        if not isinstance(self._backend, Folder):
            return tuple(self._backend.stamps(METADATA_FILE))
        root_file = self._backend.path / METADATA_FILE
        try:
            refresh_cache(root_file)
            status = root_file.stat()
        except OSError:
            return None
        return status.st_ino, status.st_size, status.st_ctime_ns

    def _has_only_grown(self) -> bool:
        """Return whether the store has the same invariants, and each axis still starts with the labels that it had.

        This also notes the derived variables that have been replaced.
        """
        try:
            current = Store(self._backend, repairing=True)
        except InputError:
            # xarray erases the attributes before it adds a variable, which it may be computing from these results.
            return bool(describe_lost_metadata(self._backend))
        self._replaced_variables = {name for name, _ in self._derived_identities - _derived_identities_of(current)}
        keeps_labels = all(
            current.labels.get(axis, [])[: len(labels)] == labels for axis, labels in self._labels.items()
        )
        return keeps_labels and _invariants_of(current) == self._invariants


def _invariants_of(store: Store) -> tuple[Any, ...]:
    """Return the properties of a store that growth cannot change."""
    return store.attributes["model"], store.sweep["seed"], store.axes, store.grid.block_shape


def _derived_identities_of(store: Store) -> set[tuple[str, str]]:
    """Return the name of each derived variable, with a text that changes whenever its values are replaced."""
    return {(name, derivation.identity) for derivation in store.derivations for name in derivation.names}
