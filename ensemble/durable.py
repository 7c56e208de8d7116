"""Writing files so that they survive a kill and a power cut."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from crowdsweep.models.errors import RunError

PARTIAL = ".partial"


def write_file(path: Path, content: bytes | memoryview, by_way_of: Path | None = None) -> None:
    """Whole or not at all, and on the disk when this returns."""
    make_folder(path.parent)
    partial = by_way_of or path.with_name(f"{path.name}.{uuid.uuid4().hex}{PARTIAL}")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        if by_way_of is None:
            partial.unlink(missing_ok=True)
    _sync_folder(path.parent)


def delete_file(path: Path) -> None:
    try:
        path.unlink()
    except FileNotFoundError:
        return
    _sync_folder(path.parent)


def make_folder(path: Path) -> None:
    if not path.is_dir():
        make_folder(path.parent)
        path.mkdir(exist_ok=True)
        _sync_folder(path.parent)


def _sync_folder(path: Path) -> None:
    """A new name is safe only once its folder is."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def writing_to(store: Path) -> Iterator[None]:
    """Explain a full or read-only disk."""
    try:
        yield
    except OSError as error:
        raise RunError(
            f"cannot write to {store}: {error.strerror or error}.\nWhat had finished is safe. Mend that, or copy the "
            "store to another disk, and run the same command to go on."
        ) from None
