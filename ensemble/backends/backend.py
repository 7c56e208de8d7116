"""The operations that every backend has. The package's docstring says how to add a backend."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import ClassVar

# A backend makes each attempt at a write or a deletion inside `with guard():`. The guard raises an error if the change
# is not allowed, for example because the run has lost its lease.
Guard = Callable[[], AbstractContextManager[object]]


class Backend(ABC):
    """A location that holds the files of one store. Each file has a key: a relative path such as "done/c/0/1".

    Every backend promises these things:

    - A write replaces a file completely or not at all, even if the process is killed.
    - Reads and listings show every write that has ended, also one from another machine.
    - A file that cannot be read raises an error. It never counts as absent. The error is an OSError, or a RunError
      whose message names the cause.
    - The object can be pickled and sent to a worker, so it holds no connection and no credentials.
    - Two objects for the same location are equal.
    """

    # How many reads or writes it pays to make at the same time.
    max_concurrency: ClassVar[int]
    # The seconds between two saves of a block that is still being simulated.
    save_seconds: ClassVar[float]

    @abstractmethod
    def __str__(self) -> str:
        """Return the path or the URL, for messages."""

    @abstractmethod
    def __truediv__(self, name: str) -> "Backend":
        """Return the backend of a folder inside this location."""

    @abstractmethod
    def absolute(self) -> "Backend":
        """Return the same location in a form that does not depend on the working directory."""

    @abstractmethod
    def parents(self) -> Sequence["Backend"]:
        """Return the backends of all folders that contain this location."""

    @abstractmethod
    def is_taken(self) -> bool:
        """Return whether anything but an empty folder exists at this location."""

    @abstractmethod
    def check_writable(self) -> None:
        """Raise InputError if it is known, without writing, that no store can be created here."""

    @abstractmethod
    def free_bytes(self) -> float:
        """Return how many more bytes fit here, or infinity if there is no limit."""

    @abstractmethod
    def has(self, key: str) -> bool:
        """Return whether a file with this key exists."""

    @abstractmethod
    def read(self, key: str) -> bytes | None:
        """Return the content of a file, or None if there is no such file."""

    @abstractmethod
    def names(self, folder: str) -> list[str]:
        """Return the names of the files and folders that are directly in a folder.

        If the folder is absent, a backend may raise FileNotFoundError or return an empty list.
        """

    @abstractmethod
    def keys(self, start: str) -> Iterator[str]:
        """Yield the keys of all files in and below the folder `start`, or nothing if that folder is absent.

        An empty `start` means the entire location. If `start` is the key of a file, yield that key.
        """

    @abstractmethod
    def stamps(self, start: str) -> Iterator[tuple[str, Hashable]]:
        """Yield the key and a stamp of each completely written file under `start`, which is as for `keys`.

        Two files with equal stamps have equal content. Files with equal content may still have different stamps.
        Stamps let a caller find equal files, or notice that a file has changed, without downloading from a bucket.
        """

    @abstractmethod
    def touch(self, key: str) -> None:
        """Create an empty file, without a guard and without creating any other file first.

        The file can therefore mark a location before any run has its lease. A file that exists already may be emptied.
        """

    @abstractmethod
    def write(self, key: str, content: bytes, guard: Guard = nullcontext, draft_key: str = "") -> None:
        """Create or replace a file. When this returns, the content survives a power cut.

        A backend that writes a draft and then renames it gives the draft the key `draft_key`, if that is not empty. A
        caller can then recognize the draft that a kill has left behind.
        """

    @abstractmethod
    def delete(self, key: str, guard: Guard = nullcontext) -> None:
        """Delete a file. Do nothing if the file is absent."""

    @abstractmethod
    def delete_folder(self, folder: str, guard: Guard) -> None:
        """Delete an existing folder with everything in it."""
