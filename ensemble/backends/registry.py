"""Where a store is kept: in a folder or in a bucket. Both offer the same operations on keys."""

import os
import re
from pathlib import Path

from crowdsweep.ensemble.backends.bucket import Bucket, bucket_at
from crowdsweep.ensemble.backends.folder import Folder
from crowdsweep.errors import InputError

Backend = Folder | Bucket
StoreLocation = str | os.PathLike[str] | Backend


def backend_at(given: StoreLocation) -> Backend:
    if isinstance(given, Backend):
        return given
    text = os.fspath(given)
    if "://" in text:
        return bucket_at(text.strip())
    if scheme := re.match(r"(s3|gs):", text, re.IGNORECASE):  # which would become a folder of that name
        raise InputError(f"a bucket's URL begins with {scheme[0]}//. In Python, give it as text: a Path drops a slash.")
    return Folder(Path(os.path.expanduser(text)))
