"""A prefix in a bucket, as the place of a store. It does what a `Folder` does, and waits out an outage.

It relies on this: an object is replaced whole or not at all, and reads and listings show every write that has ended.
"""

import dataclasses
import math
import random
import re
import time
from collections.abc import Hashable, Iterator
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from typing import Any, ClassVar

from crowdsweep.ensemble.backends.folder import Guard
from crowdsweep.ensemble.backends.overlap import do_all
from crowdsweep.ensemble.backends.providers import PROVIDERS, Fault
from crowdsweep.errors import InputError, RunError

# In seconds. For how long a request is tried again; the same, for want of credentials; the longest pause.
PATIENCE, PATIENCE_FOR_CREDENTIALS, LONGEST_PAUSE = 300.0, 10.0, 3.0
# A try at a change is given up after these seconds, and one more for each so many bytes.
CHANGE_SECONDS, SLOWEST_UPLOAD = 10.0, 20_000
READ_SECONDS = 600.0
# On a server with no conditional writes, the seconds in which another run's write of the same object will have landed.
SETTLING_SECONDS = 2.0


class BucketError(RunError):
    def __init__(self, message: str, cause: str = "") -> None:
        super().__init__(message)
        self.cause = cause


class UnsupportedError(BucketError):
    """The server lacks a feature that a request used."""


@dataclass(frozen=True)
class Bucket:
    """It holds no credentials. Each process finds its own."""

    scheme: str
    prefix: str  # from the bucket's name on
    patience: float = PATIENCE
    at_once: ClassVar[int] = 16
    save_seconds: ClassVar[float] = 60.0  # since requests cost money

    def __str__(self) -> str:
        return f"{self.scheme}://{self.prefix}"

    def __truediv__(self, name: str) -> "Bucket":
        return dataclasses.replace(self, prefix=self._name(name))

    def impatient(self) -> "Bucket":
        return dataclasses.replace(self, patience=0)

    def absolute(self) -> "Bucket":
        return self

    def parents(self) -> list["Bucket"]:
        parts = self.prefix.split("/")
        return [Bucket(self.scheme, "/".join(parts[:end]), 0) for end in range(1, len(parts))]

    def is_taken(self) -> bool:
        """Without listing all that may be there. Consoles make empty objects that stand for folders."""
        for entry in self._list("ls", ""):
            name = entry["name"].removeprefix(self.prefix).strip("/")
            if (name and (self / name).is_taken()) if entry["type"] == "directory" else _is_object(entry):
                return True
        return False

    def check_writable(self) -> None:
        """Only a write would tell."""

    def free_bytes(self) -> float:
        return math.inf

    def has(self, key: str) -> bool:
        return self.read(key) is not None

    def read(self, key: str) -> bytes | None:
        with suppress(FileNotFoundError):
            return bytes(self._request("cat_file", key, timeout=READ_SECONDS if self.patience else CHANGE_SECONDS))
        return None

    def names(self, folder: str) -> list[str]:
        names = (entry["name"].removeprefix(self._name(folder)).strip("/") for entry in self._list("ls", folder))
        return [name for name in names if name]

    def keys(self, start: str) -> Iterator[str]:
        return (key for key, _ in self.stamps(start))

    def stamps(self, start: str) -> Iterator[tuple[str, Hashable]]:
        for entry in filter(_is_object, self._list("find", start)):
            stamp = entry.get("ETag") or entry.get("md5Hash") or object()
            yield entry["name"].removeprefix(self.prefix + "/"), stamp

    def touch(self, key: str) -> None:
        self.write(key, b"")

    def write(self, key: str, content: bytes, guard: Guard = nullcontext, by_way_of: str = "") -> None:
        """Whole or not at all by itself, so by way of nothing."""
        self._put(key, content, guard, "overwrite")

    def create(self, key: str, content: bytes) -> None:
        """Write it only if it is absent. To know whose is there, read it: our own first try may have come through."""
        try:
            self._put(key, content, nullcontext, "create")
        except FileExistsError:
            pass
        except UnsupportedError:  # as on Backblaze B2. Of two that both find it absent, the later write then wins.
            if not self.has(key):
                self.write(key, content)
                time.sleep(SETTLING_SECONDS)

    def delete(self, key: str, guard: Guard = nullcontext) -> None:
        with suppress(FileNotFoundError):
            self._request("rm_file", key, guard=guard, timeout=CHANGE_SECONDS)

    def delete_folder(self, folder: str, guard: Guard) -> None:
        do_all(lambda key: self.delete(key, guard), self.keys(folder), self.at_once)

    def _name(self, key: str) -> str:
        return f"{self.prefix}/{key}".rstrip("/")

    def _put(self, key: str, content: bytes, guard: Guard, mode: str) -> None:
        timeout = CHANGE_SECONDS + len(content) / SLOWEST_UPLOAD
        try:
            self._request("pipe_file", key, content, guard=guard, mode=mode, timeout=timeout)
        except FileNotFoundError:
            raise self._failure("the bucket does not exist") from None

    def _list(self, method: str, start: str) -> list[dict[str, Any]]:
        with suppress(FileNotFoundError):
            found = self._request(method, start, detail=True, timeout=READ_SECONDS if self.patience else CHANGE_SECONDS)
            return list(found.values() if isinstance(found, dict) else found)
        return []

    def _request(self, method: str, key: str, *arguments: Any, guard: Guard = nullcontext, **options: Any) -> Any:
        provider, began = PROVIDERS[self.scheme], time.monotonic()
        while True:
            with guard():
                try:
                    return getattr(provider.connect(), method)(self._name(key), *arguments, **options)
                except ImportError:
                    remedy = f"install crowdsweep with its extra, as in: pip install '.[{self.scheme}]'"
                    raise self._failure(remedy) from None
                except Exception as error:  # the clients have no common kind
                    fault, cause = provider.judge(error), _described(error)
            if fault in (Fault.ABSENT, Fault.PRESENT):
                raise FileNotFoundError if fault is Fault.ABSENT else FileExistsError
            waited = time.monotonic() - began
            worth = {Fault.PASSING: math.inf, Fault.UNIDENTIFIED: PATIENCE_FOR_CREDENTIALS}.get(fault, 0)
            if fault is Fault.UNIDENTIFIED:
                cause = f"the credentials are missing or were refused ({cause.rstrip('.')})"
            if waited >= min(worth, self.patience):
                raise self._failure(cause, UnsupportedError if fault is Fault.UNSUPPORTED else BucketError)
            time.sleep(random.uniform(0.5, 1) * min(0.1 + waited, LONGEST_PAUSE))

    def _failure(self, cause: str, kind: type[BucketError] = BucketError) -> BucketError:
        cause = redacted(cause).rstrip(".")
        remedy = "What had finished is safe. Mend that, and run the same command to go on."
        return kind(f"cannot use {self}: {cause}.\n{remedy}", cause)


def bucket_at(url: str) -> Bucket:
    """Checked by a first request, for which nobody wants to wait."""
    scheme, _, rest = url.partition("://")
    scheme, prefix = scheme.lower(), rest.rstrip("/")
    if scheme not in PROVIDERS:
        raise InputError(
            f"{redacted(url)} is no place for a store. Give a folder, s3://BUCKET/NAME or gs://BUCKET/NAME."
        )
    name, *parts = prefix.split("/")
    # Not shown, since it may hold a secret.
    if not re.fullmatch(r"[\w.-]+", name) or re.search(r"[?#]", prefix):
        raise InputError(
            f"write a bucket's URL as {scheme}://BUCKET/NAME, with no key, host, port, ? or #. "
            "Credentials and the server come from the provider's usual settings."
        )
    if not parts or {"", ".", ".."} & set(parts):
        raise InputError(f"{url} needs a plain name after the bucket's, as in {scheme}://{name}/runs/doors.zarr.")
    bucket = Bucket(scheme, prefix)
    try:
        bucket.impatient().read("zarr.json")
    except BucketError as error:
        raise InputError(f"cannot use {bucket}: {error.cause}.") from None
    return bucket


def redacted(text: str) -> str:
    """Without the users, passwords and queries of its URLs."""
    return re.sub(r"(://[^\s?]*)\?[^\s\"']*", r"\1", re.sub(r"://\S*@", "://", text))


def _described(error: Exception) -> str:
    return str(error).strip() or ("it does not answer" if isinstance(error, TimeoutError) else type(error).__name__)


def _is_object(entry: dict[str, Any]) -> bool:
    return entry["type"] == "file" and not entry["name"].endswith("/")
