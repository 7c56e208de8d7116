"""Taking a store's lease, and seeing who has it, wherever the store is."""

from contextlib import AbstractContextManager

from crowdsweep.ensemble.backends import bucket_lease, folder_lease
from crowdsweep.ensemble.backends.folder import Folder
from crowdsweep.ensemble.backends.lease import Holder, Lease
from crowdsweep.ensemble.backends.location import Backend, StoreLocation, backend_at


def claim(where: StoreLocation, *, local_writers: bool, wait: bool = True) -> AbstractContextManager[Lease]:
    """Hold the lease. `local_writers` promises that all who get it are on this machine."""
    if isinstance(store := backend_at(where), Folder):
        return folder_lease.claim(store, local_writers=local_writers, wait=wait)
    return bucket_lease.claim(store, wait=wait)


def holder_of(store: Backend) -> Holder:
    """It only reads."""
    return folder_lease.holder_of(store) if isinstance(store, Folder) else bucket_lease.holder_of(store)
