"""The backend for a folder on a disk. What is written there survives a kill and a power cut.

On a network folder, each operation sees what other machines have written, as it would in a bucket.
"""

import errno
import logging
import os
import shutil
import uuid
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from crowdsweep.ensemble.backends.backend import Backend, Guard
from crowdsweep.ensemble.backends.network_cache import refresh_cache
from crowdsweep.errors import InputError, RunError

logger = logging.getLogger(__name__)

# The name of a file that is still being written ends in this.
PARTIAL_SUFFIX = ".partial"
# With these errors, a file system says that it has no fsync. After any other error, a file's data may be lost.
NO_SYNC_ERRORS = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP)
# Network shares use many more errors to say that they have no fsync for folders. Only these errors mean a loss.
FOLDER_SYNC_FAILURES = (errno.EIO, errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.ESTALE)
# How often a file is read again, if another machine replaces it in the middle of the read.
MAX_REREADS = 5


@dataclass(frozen=True)
class Folder(Backend):
    """A folder that holds a store. A key is the path of a file from this folder. `Backend` defines the operations."""

    path: Path
    max_concurrency: ClassVar[int] = 1
    save_seconds: ClassVar[float] = 10.0

    def __str__(self) -> str:
        return str(self.path)

    def __truediv__(self, name: str) -> "Folder":
        return Folder(self.path / name)

    def absolute(self) -> "Folder":
        """Return the same folder with an absolute path."""
        return Folder(self.path.absolute())

    def parents(self) -> list["Folder"]:
        """Return the folders that contain this one, after following symbolic links."""
        return [Folder(parent) for parent in self.path.resolve().parents]

    def is_taken(self) -> bool:
        """Return whether the path is a file, a broken link, or a folder that is not empty."""
        refresh_cache(self.path)
        if not os.path.lexists(self.path):
            return False
        return not self.path.is_dir() or any(self.path.iterdir())

    def check_writable(self) -> None:
        """Raise InputError unless this path, or its nearest existing parent, is a folder that the user can write to."""
        candidates = (self.path, *self.path.resolve().parents)
        nearest = next(path for path in candidates if path.exists())
        if not nearest.is_dir() or not os.access(nearest, os.W_OK):
            raise InputError(f"cannot create {self}, because {nearest} is not a folder that you can write to.")

    def free_bytes(self) -> float:
        """Return the free space on the folder's disk, in bytes. The folder must exist."""
        return shutil.disk_usage(self.path).free

    def has(self, key: str) -> bool:
        """Return whether a file or a folder with this key exists."""
        return self._refreshed_path(key).exists()

    def read(self, key: str) -> bytes | None:
        """Return the content of a file, or None if there is no such file."""
        try:
            content, _ = read_with_time(self.path / key)
        except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
            return None
        return content

    def names(self, folder: str) -> list[str]:
        """Return the names of the files and folders that are directly in a folder."""
        return [entry.name for entry in self._refreshed_path(folder).iterdir()]

    def keys(self, start: str) -> Iterator[str]:
        """Yield the keys of all files in and below the folder `start`. Links to other folders are not followed.

        If `start` names a file and does not end in a slash, yield `start` itself.
        """
        path = self._refreshed_path(start)
        if not start.endswith("/") and path.is_file():
            yield start
            return
        try:
            with os.scandir(path) as listing:
                entries = list(listing)
        except FileNotFoundError:  # Any other error is raised, or the folder's replicates would count as not run.
            return
        prefix = f"{start.rstrip('/')}/".lstrip("/")
        for entry in entries:
            key = prefix + entry.name
            if entry.is_file() or not self._refreshed_path(key).is_dir():
                yield key
            elif not entry.is_symlink():
                yield from self.keys(f"{key}/")

    def stamps(self, start: str) -> Iterator[tuple[str, Hashable]]:
        """Yield the key of each completely written file under `start`, with the file's content as its stamp.

        This reads every such file, so it suits only small files.
        """
        for key in self.keys(start):
            if not key.endswith(PARTIAL_SUFFIX):
                yield key, self.read(key)

    def touch(self, key: str) -> None:
        """Create an empty file and the folders above it. If the file exists, only update its time of modification."""
        with self.reporting_write_errors():
            _make_folder((self.path / key).absolute().parent)
            self._refreshed_path(key).touch()

    def write(self, key: str, content: bytes, guard: Guard = nullcontext, draft_key: str = "") -> None:
        """Write a draft, sync it to the disk, rename it to `key`, and sync the folder.

        The draft has a random name, and is deleted after an error. With `draft_key`, it has that key and is left there.
        """
        path = self.path / key
        draft = self.path / (draft_key or f"{key}.{uuid.uuid4().hex}{PARTIAL_SUFFIX}")
        with self.reporting_write_errors(), guard():
            _make_folder(path.parent)
            try:
                with draft.open("wb") as file:
                    file.write(content)
                    file.flush()
                    _sync_file(file.fileno())
                draft.replace(path)
            finally:
                if not draft_key:
                    draft.unlink(missing_ok=True)
            sync_folder(path.parent)

    def delete(self, key: str, guard: Guard = nullcontext) -> None:
        """Delete a file and sync its folder. Do nothing if the file is absent."""
        with self.reporting_write_errors(), guard():
            try:
                self._refreshed_path(key).unlink()
            except FileNotFoundError:
                return
            sync_folder((self.path / key).parent)

    def delete_folder(self, folder: str, guard: Guard) -> None:
        """Delete an existing folder with everything in it, including files that other machines have just written."""
        with self.reporting_write_errors(), guard():
            for key in self.keys(f"{folder}/"):
                refresh_cache(self.path / key)
            shutil.rmtree(self.path / folder)

    @contextmanager
    def reporting_write_errors(self) -> Iterator[None]:
        """Turn an OSError in the `with` block, as from a full or read-only disk, into a RunError with advice."""
        try:
            yield
        except OSError as error:
            raise RunError(
                f"cannot write to {self}: {error.strerror or error}.\nWhat had finished is safe. Mend that, or copy "
                "the store to another disk, and run the same command to go on."
            ) from None

    def _refreshed_path(self, key: str) -> Path:
        """Return the path of a key, after dropping anything outdated that this machine has cached about it."""
        path = self.path / key
        refresh_cache(path)
        return path


def read_with_time(path: Path) -> tuple[bytes, float]:
    """Return the present content of a file, and its time of modification by the clock of the folder's server."""
    for _ in range(MAX_REREADS):
        try:
            return _read_once(path)
        except OSError as error:
            if error.errno != errno.ESTALE:
                raise
            logger.debug("Reading %s again, because it was replaced during the read", path)
    return _read_once(path)


def _read_once(path: Path) -> tuple[bytes, float]:
    refresh_cache(path)
    with path.open("rb", buffering=0) as file:
        return file.read(), os.fstat(file.fileno()).st_mtime


def _make_folder(path: Path) -> None:
    """Create a folder and its missing parents, and sync the name of each new folder to the disk."""
    refresh_cache(path)
    if not path.is_dir():
        _make_folder(path.parent)
        path.mkdir(exist_ok=True)
        sync_folder(path.parent)


def sync_folder(path: Path) -> None:
    """Put a folder's list of names on the disk, where possible. Until then, a power cut can lose a new name."""
    try:
        descriptor = os.open(path, os.O_RDONLY)
    except PermissionError:  # A user may be allowed to add to a folder, but not to read it.
        return
    try:
        os.fsync(descriptor)
    except OSError as error:  # Some file systems, such as SMB shares, have no fsync for folders.
        if error.errno in FOLDER_SYNC_FAILURES:
            raise
    finally:
        os.close(descriptor)


def _sync_file(descriptor: int) -> None:
    """Put a file's data on the disk. On a file system that has no fsync, the server decides when to write."""
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in NO_SYNC_ERRORS:
            raise
