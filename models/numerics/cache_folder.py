"""A place for compiled code on a machine where numba finds none, as in a container with a read-only home."""

import atexit
import os
import shutil
import stat
import sys
import tempfile
from functools import cache
from pathlib import Path


def provide_cache_folder(source_folder: Path | None = None) -> None:
    """Point numba to a private temporary folder, if it cannot write to any of its usual places.

    Those are NUMBA_CACHE_DIR, the user's cache, and `__pycache__` beside the source. Without a `source_folder`, the
    last is not counted on. numba still keeps the code of different files, contents and CPUs apart.
    """
    places = [_users_cache() / "numba"]
    if os.environ.get("NUMBA_CACHE_DIR"):
        places.append(Path(os.environ["NUMBA_CACHE_DIR"]))
    if source_folder:
        places.append(source_folder / "__pycache__")
    if any(map(_can_write_in, places)):
        return
    os.environ["NUMBA_CACHE_DIR"] = str(private_folder() / "numba")
    if "numba" in sys.modules:  # which has read its settings already
        sys.modules["numba"].config.reload_config()


@cache
def private_folder() -> Path:
    """A lasting folder among the temporary files that only this user can enter, since what is in it will be run."""
    folder = Path(tempfile.gettempdir(), f"crowdsweep-cache-{os.getuid()}")
    if not os.path.lexists(folder):
        folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and stat.S_IMODE(found.st_mode) == 0o700:
        return folder
    # Somebody else has taken the name, or could write there. So use one that lasts only as long as this process.
    folder = Path(tempfile.mkdtemp(prefix="crowdsweep-cache-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _users_cache() -> Path:
    if sys.platform == "darwin":
        return Path(os.path.expanduser("~/Library/Caches"))
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))


def _can_write_in(folder: Path) -> bool:
    """Whether it exists and can be written to, or else could be made."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    return os.access(nearest, os.W_OK | os.X_OK) and nearest.is_dir()
