"""Looking past what this machine has cached about a network folder.

NFS, SMB and FUSE remember for up to a minute that a file is absent, and what size and time a file has. A chunk that
another node has just written would then read as "not computed".
"""

# pathlib would take longer than the system calls do.
# ruff: noqa: PTH116, PTH120

import os
import sys
from contextlib import suppress
from pathlib import Path


def refresh(path: str | Path) -> None:
    """Make the next use of `path` see what the server has now. This changes nothing, and needs no right to write."""
    name = os.fspath(path)
    if not _is_on_local_disk(name):
        _revalidate(name)


def _is_on_local_disk(path: str) -> bool:
    """Linux gives the major device number 0 to file systems that have no disk of their own, such as NFS and FUSE."""
    if sys.platform != "linux":
        return False
    while True:
        try:
            return os.major(os.stat(path).st_dev) != 0
        except OSError:
            if path == _parent(path):
                return False
            path = _parent(path)


def _revalidate(path: str) -> None:
    folder = _parent(path)
    if not _revalidate_folder(folder) and folder != path:
        _revalidate(folder)
        if not _revalidate_folder(folder):
            return
    _revalidate_name(path)


def _revalidate_folder(folder: str) -> bool:
    """Return whether the folder was found.

    NFS asks the server about a folder whenever it is opened ("close-to-open" in nfs(5)). If the folder has changed, NFS
    drops what it has cached about the names in it.
    """
    try:
        os.close(os.open(folder, os.O_RDONLY | os.O_DIRECTORY))
    except FileNotFoundError:
        return False
    except OSError:
        pass  # The caller meets the same error, if it matters.
    return True


def _revalidate_name(path: str) -> None:
    """FUSE and SMB keep each name for a fixed time, but Linux looks a name up anew before it creates it.

    So ask for a link that can never be made: a hard link to a folder, which is on another file system too.
    """
    with suppress(OSError):
        os.link("/dev", path)


def _parent(path: str) -> str:
    return os.path.dirname(path) or "."
