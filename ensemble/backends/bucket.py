"""The backend for a prefix in a bucket. It repeats a request that fails, so that a run survives an outage.

It relies on two properties of the server: an object is replaced completely or not at all, and reads and listings show
every write that has ended.
"""

import dataclasses
import logging
import math
import random
import re
import time
from collections.abc import Hashable, Iterator
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from typing import Any, ClassVar

from crowdsweep.ensemble.backends.backend import Backend, Guard
from crowdsweep.ensemble.backends.concurrency import run_concurrently
from crowdsweep.ensemble.backends.providers import PROVIDERS, Fault
from crowdsweep.errors import InputError, RunError

logger = logging.getLogger(__name__)

# For how long a request is repeated after a transient fault, and for how long if credentials are missing or refused.
RETRY_SECONDS = 300.0
CREDENTIALS_RETRY_SECONDS = 10.0
# The pause before the next attempt grows with the time since the first attempt, between these bounds.
FIRST_PAUSE_SECONDS = 0.1
MAX_PAUSE_SECONDS = 3.0
# The timeouts of one attempt. An upload gets extra time for its size, at the slowest speed that is accepted.
READ_TIMEOUT_SECONDS = 600.0
CHANGE_TIMEOUT_SECONDS = 10.0
MIN_UPLOAD_BYTES_PER_SECOND = 20_000
# On a server without conditional writes: the time within which another run's write of the same object has arrived.
SETTLING_SECONDS = 2.0

# What fsspec lists about one object or folder. The keys include "name" and "type".
_Entry = dict[str, Any]


class BucketError(RunError):
    """A request to a bucket has failed, and is not repeated. `cause` is the reason alone, without any secret."""

    def __init__(self, message: str, cause: str = "") -> None:
        super().__init__(message)
        self.cause = cause


class UnsupportedError(BucketError):
    """The server lacks a feature that a request used."""


@dataclass(frozen=True)
class Bucket(Backend):
    """A prefix in a bucket that holds a store. `Backend` defines the operations.

    The object holds no credentials. Each process finds its credentials by itself.
    """

    scheme: str  # of the URL: a key of `PROVIDERS`
    prefix: str  # the rest of the URL, which begins with the bucket's name
    retry_seconds: float = RETRY_SECONDS  # for how long a failed request is repeated at most
    max_concurrency: ClassVar[int] = 16
    save_seconds: ClassVar[float] = 60.0  # longer than for a folder, because requests cost money

    def __str__(self) -> str:
        return f"{self.scheme}://{self.prefix}"

    def __truediv__(self, name: str) -> "Bucket":
        return dataclasses.replace(self, prefix=self._object_name(name))

    def without_retries(self) -> "Bucket":
        """Return a backend for the same location that tries each request only once, with a short timeout."""
        return dataclasses.replace(self, retry_seconds=0)

    def absolute(self) -> "Bucket":
        """Return this backend, because a URL is always absolute."""
        return self

    def parents(self) -> list["Bucket"]:
        """Return a backend for each shorter prefix, starting with the bucket itself. These make no retries."""
        parts = self.prefix.split("/")
        return [Bucket(self.scheme, "/".join(parts[:end]), retry_seconds=0) for end in range(1, len(parts))]

    def is_taken(self) -> bool:
        """Return whether any object exists under the prefix, apart from the empty ones that stand for folders.

        This lists one level at a time and stops at the first object, because there may be very many objects.
        """
        for entry in self._list("ls", ""):
            if _is_object(entry):
                return True
            name = entry["name"].removeprefix(self.prefix).strip("/")
            if entry["type"] == "directory" and name and (self / name).is_taken():
                return True
        return False

    def check_writable(self) -> None:
        """Do nothing, because only a write can show whether a bucket is writable."""

    def free_bytes(self) -> float:
        """Return infinity, because a bucket has no known limit."""
        return math.inf

    def has(self, key: str) -> bool:
        """Return whether an object exists. This downloads the object."""
        return self.read(key) is not None

    def read(self, key: str) -> bytes | None:
        """Return the content of an object, or None if there is no such object."""
        with suppress(FileNotFoundError):
            return bytes(self._request("cat_file", key, timeout=self._read_timeout()))
        return None

    def names(self, folder: str) -> list[str]:
        """Return the names of the objects and folders that are directly in a folder."""
        folder_name = self._object_name(folder)
        names = (entry["name"].removeprefix(folder_name).strip("/") for entry in self._list("ls", folder))
        return [name for name in names if name]

    def keys(self, start: str) -> Iterator[str]:
        """Yield the keys of all objects in and below the folder `start`, or `start` itself if that is an object."""
        return (key for key, _ in self.stamps(start))

    def stamps(self, start: str) -> Iterator[tuple[str, Hashable]]:
        """Yield the key of each object under `start`, with the server's checksum as its stamp. No object is read."""
        for entry in self._list("find", start):
            if _is_object(entry):
                # Without a checksum, the stamp is a new object, which equals no other stamp.
                stamp = entry.get("ETag") or entry.get("md5Hash") or object()
                yield entry["name"].removeprefix(self.prefix + "/"), stamp

    def touch(self, key: str) -> None:
        """Write an empty object."""
        self.write(key, b"")

    def write(self, key: str, content: bytes, guard: Guard = nullcontext, draft_key: str = "") -> None:
        """Create or replace an object. `draft_key` is not used, because an upload is atomic without a draft."""
        self._upload(key, content, guard, mode="overwrite")

    def create_if_absent(self, key: str, content: bytes) -> None:
        """Write an object, unless it exists.

        To learn who wrote the object, read it afterwards. A refusal proves nothing, because an earlier attempt of this
        same call may have succeeded without an answer.
        """
        try:
            self._upload(key, content, nullcontext, mode="create")
        except FileExistsError:
            pass
        except UnsupportedError:
            # Backblaze B2 is such a server. If two runs both find the object absent, the later write wins.
            logger.debug("The server of %s has no conditional writes", self)
            if not self.has(key):
                self.write(key, content)
                time.sleep(SETTLING_SECONDS)

    def delete(self, key: str, guard: Guard = nullcontext) -> None:
        """Delete an object. Do nothing if the object is absent."""
        with suppress(FileNotFoundError):
            self._request("rm_file", key, guard=guard, timeout=CHANGE_TIMEOUT_SECONDS)

    def delete_folder(self, folder: str, guard: Guard) -> None:
        """Delete every object in and below a folder, several at a time."""
        run_concurrently(lambda key: self.delete(key, guard), self.keys(folder), self.max_concurrency)

    def _object_name(self, key: str) -> str:
        """Return the full name of an object, which begins with the bucket's name."""
        return f"{self.prefix}/{key}".rstrip("/")

    def _read_timeout(self) -> float:
        """Return the timeout of a read or a listing in seconds. It is short for a backend that makes no retries."""
        return READ_TIMEOUT_SECONDS if self.retry_seconds else CHANGE_TIMEOUT_SECONDS

    def _upload(self, key: str, content: bytes, guard: Guard, mode: str) -> None:
        """Write an object. With the mode "create", raise FileExistsError if the object exists."""
        timeout = CHANGE_TIMEOUT_SECONDS + len(content) / MIN_UPLOAD_BYTES_PER_SECOND
        try:
            self._request("pipe_file", key, content, guard=guard, mode=mode, timeout=timeout)
        except FileNotFoundError:
            raise self._error("the bucket does not exist") from None

    def _list(self, method: str, start: str) -> list[_Entry]:
        """Return the entries under `start`. The method "ls" lists one level, and "find" lists all levels."""
        try:
            listing = self._request(method, start, detail=True, timeout=self._read_timeout())
        except FileNotFoundError:
            return []
        return list(listing.values() if isinstance(listing, dict) else listing)

    def _request(self, method: str, key: str, *arguments: object, guard: Guard = nullcontext, **options: object) -> Any:
        """Call a method of the provider's fsspec file system on one key, and return the result.

        A call that fails is repeated for as long as its kind of fault allows, each time inside `guard`. Raise
        FileNotFoundError or FileExistsError if that is the server's answer, and BucketError for any other failure.
        """
        provider = PROVIDERS[self.scheme]
        began = time.monotonic()
        while True:
            with guard():
                try:
                    call = getattr(provider.connect(), method)
                    return call(self._object_name(key), *arguments, **options)
                except ImportError:
                    remedy = f"install crowdsweep with its extra, as in: pip install '.[{self.scheme}]'"
                    raise self._error(remedy) from None
                except Exception as error:  # The errors of the clients have no common base class.
                    fault = provider.classify(error)
                    cause = _describe_error(error)
            if fault is Fault.NOT_FOUND:
                raise FileNotFoundError
            if fault is Fault.ALREADY_EXISTS:
                raise FileExistsError
            if fault is Fault.NO_CREDENTIALS:
                cause = f"the credentials are missing or were refused ({cause.rstrip('.')})"
            elapsed = time.monotonic() - began
            if elapsed >= self._retry_seconds_after(fault):
                error_class = UnsupportedError if fault is Fault.UNSUPPORTED else BucketError
                raise self._error(cause, error_class)
            # The random factor keeps many workers from all trying again at the same moment.
            pause = random.uniform(0.5, 1) * min(FIRST_PAUSE_SECONDS + elapsed, MAX_PAUSE_SECONDS)
            logger.info("Repeating %s of %s/%s in %.1f s: %s", method, self, key, pause, redact_urls(cause))
            time.sleep(pause)

    def _retry_seconds_after(self, fault: Fault) -> float:
        """Return for how long after its first attempt a request with this fault is repeated."""
        if fault is Fault.TRANSIENT:
            return self.retry_seconds
        if fault is Fault.NO_CREDENTIALS:
            return min(CREDENTIALS_RETRY_SECONDS, self.retry_seconds)
        return 0

    def _error(self, cause: str, error_class: type[BucketError] = BucketError) -> BucketError:
        """Return the error that says why this bucket cannot be used. Secrets in the cause's URLs are removed."""
        cause = redact_urls(cause).rstrip(".")
        remedy = "What had finished is safe. Mend that, and run the same command to go on."
        return error_class(f"cannot use {self}: {cause}.\n{remedy}", cause)


def bucket_at(url: str) -> Bucket:
    """Return the backend for a URL. Raise InputError if the URL is malformed, or if a first read fails."""
    scheme, _, prefix = url.partition("://")
    scheme = scheme.lower()
    prefix = prefix.rstrip("/")
    if scheme not in PROVIDERS:
        raise InputError(
            f"{redact_urls(url)} is no place for a store. Give a folder, s3://BUCKET/NAME or gs://BUCKET/NAME."
        )
    bucket_name, *folders = prefix.split("/")
    if not re.fullmatch(r"[\w.-]+", bucket_name) or re.search(r"[?#]", prefix):
        # The message does not show the URL, because the URL may hold a secret.
        raise InputError(
            f"write a bucket's URL as {scheme}://BUCKET/NAME, with no key, host, port, ? or #. "
            "Credentials and the server come from the provider's usual settings."
        )
    if not folders or any(folder in ("", ".", "..") for folder in folders):
        example = f"{scheme}://{bucket_name}/runs/doors.zarr"
        raise InputError(f"{url} needs a plain name after the bucket's, as in {example}.")
    bucket = Bucket(scheme, prefix)
    try:
        # The user should not wait minutes to hear of a wrong setting.
        bucket.without_retries().read("zarr.json")
    except BucketError as error:
        raise InputError(f"cannot use {bucket}: {error.cause}.") from None
    return bucket


def redact_urls(text: str) -> str:
    """Remove the user names, the passwords and the queries from all URLs in a text."""
    without_users = re.sub(r"://\S*@", "://", text)
    return re.sub(r"(://[^\s?]*)\?[^\s\"']*", r"\1", without_users)


def _describe_error(error: Exception) -> str:
    """Return the message of an error, or a substitute if the error has no message."""
    message = str(error).strip()
    if message:
        return message
    return "it does not answer" if isinstance(error, TimeoutError) else type(error).__name__


def _is_object(entry: _Entry) -> bool:
    """Return whether an entry is a real object. Web consoles make empty objects named "NAME/" to stand for folders."""
    return entry["type"] == "file" and not entry["name"].endswith("/")
