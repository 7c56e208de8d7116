"""A folder on a disk, as the place of a store. What is written there survives a kill and a power cut.

On a network folder, each operation sees what other machines have written, as it would in a bucket.
"""

import errno
import os
import shutil
import uuid
from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from crowdsweep.ensemble.backends.network_cache import refresh
from crowdsweep.errors import InputError, RunError

PARTIAL = ".partial"
# By these errors, a file system says that it has no fsync. After any other, a file's data may be lost.
NO_SYNC = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP)
# For a folder, shares say so by many more errors, and only these mean a loss.
FOLDER_SYNC_FAILURES = (errno.EIO, errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.ESTALE)
# How often a file is read again, if another machine replaces it in the middle of the read.
REREADS = 5

# Entered round each try at a change. It raises if that must not be made.
Guard = Callable[[], AbstractContextManager[object]]


@dataclass(frozen=True)
class Folder:
    """Keys are paths from it."""

    path: Path
    at_once: ClassVar[int] = 1  # how many reads or writes it pays to overlap
    save_seconds: ClassVar[float] = 10.0  # how often a long block is saved on its way

    def __str__(self) -> str:
        return str(self.path)

    def __truediv__(self, name: str) -> "Folder":
        return Folder(self.path / name)

    def absolute(self) -> "Folder":
        return Folder(self.path.absolute())

    def parents(self) -> list["Folder"]:
        return list(map(Folder, self.path.resolve().parents))

    def is_taken(self) -> bool:
        refresh(self.path)
        return os.path.lexists(self.path) and (not self.path.is_dir() or any(self.path.iterdir()))

    def check_writable(self) -> None:
        nearest = next(folder for folder in (self.path, *self.path.resolve().parents) if folder.exists())
        if not nearest.is_dir() or not os.access(nearest, os.W_OK):
            raise InputError(f"cannot create {self}, because {nearest} is not a folder that you can write to.")

    def free_bytes(self) -> float:
        return shutil.disk_usage(self.path).free

    def has(self, key: str) -> bool:
        return self._fresh(key).exists()

    def read(self, key: str) -> bytes | None:
        try:
            return read_with_time(self.path / key)[0]
        except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
            return None

    def names(self, folder: str) -> list[str]:
        """Of what is directly in a folder."""
        return [entry.name for entry in self._fresh(folder).iterdir()]

    def keys(self, start: str) -> Iterator[str]:
        """Of all files in and below a folder, or of the one file unless it ends in a slash."""
        path = self._fresh(start)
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
            if entry.is_file() or not self._fresh(key).is_dir():
                yield key
            elif not entry.is_symlink():
                yield from self.keys(f"{key}/")

    def stamps(self, start: str) -> Iterator[tuple[str, Hashable]]:
        """The keys of whole files, each with a value that is the same only for the same content."""
        return ((key, self.read(key)) for key in self.keys(start) if not key.endswith(PARTIAL))

    def touch(self, key: str) -> None:
        """Create an empty file, with no other one on the way."""
        with self.writing():
            _make_folder((self.path / key).absolute().parent)
            self._fresh(key).touch()

    def write(self, key: str, content: bytes, guard: Guard = nullcontext, by_way_of: str = "") -> None:
        """Whole or not at all, and on the disk when this returns."""
        path, partial = self.path / key, self.path / (by_way_of or f"{key}.{uuid.uuid4().hex}{PARTIAL}")
        with self.writing(), guard():
            _make_folder(path.parent)
            try:
                with partial.open("wb") as file:
                    file.write(content)
                    file.flush()
                    _sync_file(file.fileno())
                partial.replace(path)
            finally:
                if not by_way_of:
                    partial.unlink(missing_ok=True)
            _sync_folder(path.parent)

    def delete(self, key: str, guard: Guard = nullcontext) -> None:
        with self.writing(), guard():
            try:
                self._fresh(key).unlink()
            except FileNotFoundError:
                return
            _sync_folder((self.path / key).parent)

    def delete_folder(self, folder: str, guard: Guard) -> None:
        with self.writing(), guard():
            for key in self.keys(f"{folder}/"):
                refresh(self.path / key)
            shutil.rmtree(self.path / folder)

    def _fresh(self, key: str) -> Path:
        """The path of a key, about which this machine has nothing outdated in its cache."""
        path = self.path / key
        refresh(path)
        return path

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Explain a full or read-only disk."""
        try:
            yield
        except OSError as error:
            raise RunError(
                f"cannot write to {self}: {error.strerror or error}.\nWhat had finished is safe. Mend that, or copy "
                "the store to another disk, and run the same command to go on."
            ) from None


def read_with_time(path: Path) -> tuple[bytes, float]:
    """The present content of a file, and its time of modification by the clock of the folder's server."""
    for _ in range(REREADS):
        try:
            return _read_once(path)
        except OSError as error:
            if error.errno != errno.ESTALE:
                raise
    return _read_once(path)


def _read_once(path: Path) -> tuple[bytes, float]:
    refresh(path)
    with path.open("rb", buffering=0) as file:
        return file.read(), os.fstat(file.fileno()).st_mtime


def _make_folder(path: Path) -> None:
    refresh(path)
    if not path.is_dir():
        _make_folder(path.parent)
        path.mkdir(exist_ok=True)
        _sync_folder(path.parent)


def _sync_folder(path: Path) -> None:
    """A new name is safe only once its folder is."""
    try:
        descriptor = os.open(path, os.O_RDONLY)
    except PermissionError:  # We may be allowed to add to a folder, but not to read it.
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
        if error.errno not in NO_SYNC:
            raise
