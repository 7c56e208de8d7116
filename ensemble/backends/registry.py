"""Choosing the backend for a path or a URL, and the lease for a backend. A new backend is added to each function."""

import os
import re
from contextlib import AbstractContextManager
from pathlib import Path

from crowdsweep.ensemble.backends import bucket_lease, folder_lease
from crowdsweep.ensemble.backends.backend import Backend
from crowdsweep.ensemble.backends.bucket import Bucket, bucket_at
from crowdsweep.ensemble.backends.folder import Folder
from crowdsweep.ensemble.backends.lease import Holder, Lease
from crowdsweep.ensemble.backends.providers import PROVIDERS
from crowdsweep.errors import InputError

# A path, a URL, or a backend that has been chosen already.
StoreLocation = str | os.PathLike[str] | Backend


def backend_at(location: StoreLocation) -> Backend:
    """Return the backend of a location: a bucket for a URL, and a folder for a path.

    Raise InputError for a URL that is malformed, or whose bucket cannot be read.
    """
    if isinstance(location, Backend):
        return location
    if not isinstance(location, str | os.PathLike):
        raise InputError(f"a store is given by its path or URL, not as a {type(location).__name__}.")
    text = os.fspath(location)
    if "://" in text:
        return bucket_at(text.strip())
    # Without this check, "s3:/bucket/name" would become a local folder called "s3:".
    scheme = re.match(f"({'|'.join(PROVIDERS)}):", text, re.IGNORECASE)
    if scheme:
        raise InputError(f"a bucket's URL begins with {scheme[0]}//. In Python, give it as text: a Path drops a slash.")
    return Folder(Path(os.path.expanduser(text)))


def claim_lease(location: StoreLocation, *, local_writers: bool, wait: bool = True) -> AbstractContextManager[Lease]:
    """Return a context manager that takes the lease of a store, keeps renewing it, and releases it at the end.

    `local_writers` promises that every process that writes under this lease is on this machine. `wait` says whether to
    wait for the lease of a dead run to expire. Entering the context raises InUseError if another run has the lease.
    """
    backend = backend_at(location)
    if isinstance(backend, Folder):
        return folder_lease.claim(backend, local_writers=local_writers, wait=wait)
    if isinstance(backend, Bucket):
        return bucket_lease.claim(backend, wait=wait)
    raise NotImplementedError(f"{type(backend).__name__} has no lease")


def lease_holder_of(backend: Backend) -> Holder:
    """Return the holder of a store's lease. This only reads.

    The result is never None. Its `is_alive` is false if nobody has the lease, or if the lease has expired.
    """
    if isinstance(backend, Folder):
        return folder_lease.holder_of(backend)
    if isinstance(backend, Bucket):
        return bucket_lease.holder_of(backend)
    raise NotImplementedError(f"{type(backend).__name__} has no lease")
