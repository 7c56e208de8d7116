"""Dropping what this machine has cached about a file in a network folder.

NFS, SMB and FUSE remember for up to a minute that a file is absent, and what size and time a file has. A chunk that
another node has just written would then read as "not computed".
"""

# pathlib would take longer than the system calls do.
# ruff: noqa: PTH116, PTH120

import os
import sys
from contextlib import suppress
from pathlib import Path


def refresh_cache(path: str | Path) -> None:
    """Make the next use of `path` see what the server has now. This changes nothing, and needs no right to write."""
    name = os.fspath(path)
    if not _is_on_local_disk(name):
        _revalidate(name)


def _is_on_local_disk(path: str) -> bool:
    """Return whether the path, or its nearest existing parent, is known to be on a disk of this machine.

    Linux gives the major device number 0 to file systems that have no disk, such as NFS and FUSE.
    """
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
    """Make the system ask the server again about a path and about its folder."""
    folder = _parent(path)
    if not _revalidate_folder(folder) and folder != path:
        # The folder may be absent only in the cache.
        _revalidate(folder)
        if not _revalidate_folder(folder):
            return
    _revalidate_name(path)


def _revalidate_folder(folder: str) -> bool:
    """Open and close a folder to refresh its cached names. Return False if the folder seems to be absent.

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
    """Make Linux look up a name on the server again, without creating anything.

    FUSE and SMB cache each name for a fixed time, but Linux looks a name up again before it creates it. So this asks
    for a link that can never be made: a hard link to a folder, which is on another file system too.
    """
    with suppress(OSError):
        os.link("/dev", path)


def _parent(path: str) -> str:
    return os.path.dirname(path) or "."
