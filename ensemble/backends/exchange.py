"""Exchanging two folders in one step, and carrying a user's files from one to the other."""

import ctypes
import logging
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from crowdsweep.ensemble.backends.folder import sync_folder

logger = logging.getLogger(__name__)

# The arguments of Linux's renameat2(2), which Python does not offer.
_AT_FDCWD = -100
_RENAME_EXCHANGE = 2

# Takes the key of a file or a folder, and returns whether crowdsweep has made it with all that it holds.
IsOwn = Callable[[str], bool]


def exchange_folders(first: Path, second: Path) -> bool:
    """Give each of two folders the other's path at the same instant. Return False if the system cannot do that."""
    renameat2 = getattr(ctypes.CDLL(None, use_errno=True), "renameat2", None)
    if renameat2 is None:
        return False
    if renameat2(_AT_FDCWD, os.fsencode(first), _AT_FDCWD, os.fsencode(second), _RENAME_EXCHANGE) != 0:
        logger.info("Cannot exchange %s and %s: %s", first, second, os.strerror(ctypes.get_errno()))
        return False
    sync_folder(first.parent)
    sync_folder(second.parent)
    return True


def copy_access_rights(source: Path, target: Path) -> None:
    """Give a folder the group and the permissions of another, as far as the user may."""
    with suppress(OSError):
        os.chown(target, -1, source.stat().st_gid)
    with suppress(OSError):
        shutil.copystat(source, target)


def link_foreign_files(source: Path, target: Path, is_own: IsOwn) -> bool:
    """Give each of a user's files in `source` the same name in `target` too. Return False if that is not possible."""
    try:
        for key in _foreign_keys(source, is_own):
            link = target / key
            link.parent.mkdir(parents=True, exist_ok=True)
            if _is_real_folder(source / key):
                link.mkdir(exist_ok=True)
                continue
            link.unlink(missing_ok=True)  # A run that was killed may have linked an earlier version of the file.
            os.link(source / key, link, follow_symlinks=False)
            sync_folder(link.parent)
    except OSError as error:
        logger.info("Cannot link the other files of %s: %s", source, error)
        return False
    return True


def hand_back_foreign_files(source: Path, target: Path, is_own: IsOwn) -> None:
    """Take a user's files out of `source`, so that they are only in `target`. One whose name is taken there stays."""
    for key in list(_foreign_keys(source, is_own)):
        path = source / key
        destination = target / key
        if _is_real_folder(path):
            continue
        if not os.path.lexists(destination):
            destination.parent.mkdir(parents=True, exist_ok=True)
            path.rename(destination)
        elif os.path.samestat(path.lstat(), destination.lstat()):
            path.unlink()


def remove_empty_folders(path: Path) -> None:
    """Remove each folder in and below this one that holds no file."""
    for folder, _, _ in os.walk(path, topdown=False):
        with suppress(OSError):
            Path(folder).rmdir()


def _foreign_keys(folder: Path, is_own: IsOwn, prefix: str = "") -> Iterator[str]:
    """Yield the key of each file, link and empty folder that is not crowdsweep's. No link is followed."""
    paths = list(folder.iterdir())
    if prefix and not paths:
        yield prefix.removesuffix("/")
    for path in paths:
        key = prefix + path.name
        if is_own(key):
            continue
        if _is_real_folder(path):
            yield from _foreign_keys(path, is_own, f"{key}/")
        else:
            yield key


def _is_real_folder(path: Path) -> bool:
    return path.is_dir() and not path.is_symlink()
