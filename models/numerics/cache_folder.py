"""A folder for compiled code on a machine where numba finds none, as in a container with a read-only home."""

import atexit
import os
import shutil
import stat
import sys
import tempfile
from functools import cache
from pathlib import Path

_OWNER_ONLY = 0o700


def provide_cache_folder(source_folder: Path | None = None) -> None:
    """Point numba to a private temporary folder if it cannot write to any of its usual folders.

    Those are NUMBA_CACHE_DIR, the user's cache folder, and `__pycache__` in `source_folder` if that is given. In any
    folder, numba keeps apart the code of different files, contents and CPUs. The private folder is set in the
    environment variable NUMBA_CACHE_DIR, so child processes use it too.
    """
    usual_folders = [user_cache_folder() / "numba"]
    if os.environ.get("NUMBA_CACHE_DIR"):
        usual_folders.append(Path(os.environ["NUMBA_CACHE_DIR"]))
    if source_folder:
        usual_folders.append(source_folder / "__pycache__")
    if any(map(_can_write_in, usual_folders)):
        return
    os.environ["NUMBA_CACHE_DIR"] = str(private_folder() / "numba")
    if "numba" in sys.modules:  # Then it has read its settings already.
        sys.modules["numba"].config.reload_config()


@cache
def private_folder() -> Path:
    """Return a lasting folder among the temporary files. Only this user can enter it, since it holds code to run.

    If the usual folder is not safe to use, the result is a new folder that is removed when this process ends.
    """
    folder = Path(tempfile.gettempdir(), f"crowdsweep-cache-{os.getuid()}")
    if not os.path.lexists(folder):
        folder.mkdir(mode=_OWNER_ONLY, exist_ok=True)
    status = folder.lstat()
    if stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and stat.S_IMODE(status.st_mode) == _OWNER_ONLY:
        return folder
    # Somebody else has taken the name, or could write there. So use a folder that lasts only as long as this process.
    folder = Path(tempfile.mkdtemp(prefix="crowdsweep-cache-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def user_cache_folder() -> Path:
    """Return the folder in which programs keep this user's caches."""
    if sys.platform == "darwin":
        return Path(os.path.expanduser("~/Library/Caches"))
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))


def _can_write_in(folder: Path) -> bool:
    """Return whether the folder exists and can be written to, or else could be made."""
    nearest_existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    return os.access(nearest_existing, os.W_OK | os.X_OK) and nearest_existing.is_dir()
