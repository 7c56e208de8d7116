"""A folder on a disk, as the place of a store. What is written there survives a kill and a power cut."""

import os
import shutil
import uuid
from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from crowdsweep.models.errors import InputError, RunError

PARTIAL = ".partial"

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
        return os.path.lexists(self.path) and (not self.path.is_dir() or any(self.path.iterdir()))

    def check_writable(self) -> None:
        nearest = next(folder for folder in (self.path, *self.path.resolve().parents) if folder.exists())
        if not nearest.is_dir() or not os.access(nearest, os.W_OK):
            raise InputError(f"cannot create {self}, because {nearest} is not a folder that you can write to.")

    def free_bytes(self) -> float:
        return shutil.disk_usage(self.path).free

    def has(self, key: str) -> bool:
        return (self.path / key).exists()

    def read(self, key: str) -> bytes | None:
        try:
            return (self.path / key).read_bytes()
        except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
            return None

    def names(self, folder: str) -> list[str]:
        """Of what is directly in a folder."""
        return [entry.name for entry in (self.path / folder).iterdir()]

    def keys(self, start: str) -> Iterator[str]:
        """Of all files in and below a folder, or of the one file unless it ends in a slash."""
        if not start.endswith("/") and (self.path / start).is_file():
            yield start
            return
        for folder, _, names in os.walk(self.path / start, onerror=_raise_unless_absent):
            prefix = Path(folder).relative_to(self.path).as_posix()
            yield from (f"{prefix}/{name}".removeprefix("./") for name in names)

    def stamps(self, start: str) -> Iterator[tuple[str, Hashable]]:
        """The keys of whole files, each with a value that is the same only for the same content."""
        return ((key, self.read(key)) for key in self.keys(start) if not key.endswith(PARTIAL))

    def touch(self, key: str) -> None:
        """Create an empty file, with no other one on the way."""
        with self.writing():
            _make_folder((self.path / key).absolute().parent)
            (self.path / key).touch()

    def write(self, key: str, content: bytes, guard: Guard = nullcontext, by_way_of: str = "") -> None:
        """Whole or not at all, and on the disk when this returns."""
        path, partial = self.path / key, self.path / (by_way_of or f"{key}.{uuid.uuid4().hex}{PARTIAL}")
        with self.writing(), guard():
            _make_folder(path.parent)
            try:
                with partial.open("wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
                partial.replace(path)
            finally:
                if not by_way_of:
                    partial.unlink(missing_ok=True)
            _sync_folder(path.parent)

    def delete(self, key: str, guard: Guard = nullcontext) -> None:
        with self.writing(), guard():
            try:
                (self.path / key).unlink()
            except FileNotFoundError:
                return
            _sync_folder((self.path / key).parent)

    def delete_folder(self, folder: str, guard: Guard) -> None:
        with self.writing(), guard():
            shutil.rmtree(self.path / folder)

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


def _make_folder(path: Path) -> None:
    if not path.is_dir():
        _make_folder(path.parent)
        path.mkdir(exist_ok=True)
        _sync_folder(path.parent)


def _sync_folder(path: Path) -> None:
    """A new name is safe only once its folder is."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _raise_unless_absent(error: OSError) -> None:
    """`os.walk` would pass over a folder that it cannot list, and its replicates would count as not run."""
    if not isinstance(error, FileNotFoundError):
        raise error
