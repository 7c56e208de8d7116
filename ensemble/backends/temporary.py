"""A temporary folder that does not outlast its process, even if that is killed."""

import fcntl
import hashlib
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path

# Of all our folders among the system's temporary files, so that any command removes what another has abandoned.
PREFIX = "crowdsweep-"

# Its input ends when our process does. It tries twice, since our other children may write for a moment longer.
_REMOVER = """
import shutil, sys, time
sys.stdin.read()
shutil.rmtree(sys.argv[1], ignore_errors=True)
time.sleep(2)
shutil.rmtree(sys.argv[1], ignore_errors=True)
"""


@contextmanager
def temporary_folder(parent: Path, prefix: str) -> Iterator[Path]:
    """Make a new folder in `parent` that only this user can enter, and remove it afterwards.

    If this process is killed, a small process of its own removes the folder. If that dies too, as in a power cut, the
    next call with the same parent and prefix does.
    """
    # The lock that shows a folder to be in use may not reach other machines, so each machine minds its own folders.
    prefix += hashlib.sha256(os.fsencode(socket.gethostname())).hexdigest()[:6]
    _remove_abandoned(parent, prefix)
    folder = Path(tempfile.mkdtemp(dir=parent, prefix=prefix)).absolute()
    with ExitStack() as stack:
        descriptor = os.open(folder, os.O_RDONLY)
        stack.callback(os.close, descriptor)
        with suppress(OSError):  # Where there are no locks, nobody can find the folder abandoned either.
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        remover = stack.enter_context(_start_remover(folder))
        stack.callback(remover.kill)
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        yield folder


def system_temporary_folder() -> AbstractContextManager[Path]:
    """Make such a folder among the system's temporary files."""
    return temporary_folder(Path(tempfile.gettempdir()), PREFIX)


def _start_remover(folder: Path) -> "subprocess.Popen[bytes]":
    """It has a session of its own, so that a signal to our process group does not reach it."""
    return subprocess.Popen(
        [sys.executable, "-ISc", _REMOVER, folder],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )


def _remove_abandoned(parent: Path, prefix: str) -> None:
    for folder in parent.glob(f"{prefix}*"):
        with suppress(OSError), ExitStack() as stack:
            descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
            stack.callback(os.close, descriptor)
            # An empty folder may be so new that its process has not locked it yet.
            if os.fstat(descriptor).st_uid == os.getuid() and any(folder.iterdir()):
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                shutil.rmtree(folder)
