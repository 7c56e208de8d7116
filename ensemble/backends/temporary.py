"""A temporary folder that does not outlast its process, even if that is killed."""

import fcntl
import hashlib
import logging
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path

logger = logging.getLogger(__name__)

# All commands use this prefix in the system's temporary folder, so that each can remove what another has abandoned.
TEMPORARY_PREFIX = "crowdsweep-"

# The program of the process that removes a folder. Its standard input ends when its parent process does. It removes the
# folder twice, because the parent's other children may write for a moment longer.
_REMOVER_PROGRAM = """
import shutil, sys, time
sys.stdin.read()
shutil.rmtree(sys.argv[1], ignore_errors=True)
time.sleep(2)
shutil.rmtree(sys.argv[1], ignore_errors=True)
"""


@contextmanager
def temporary_folder(parent: Path, prefix: str) -> Iterator[Path]:
    """Make a new folder in `parent` that only this user can enter, and remove it afterwards.

    If this process is killed, a small child process removes the folder. If the child dies too, as in a power cut, the
    next call with the same parent and prefix removes it.
    """
    # The lock that shows a folder to be in use may not reach other machines, so each machine has a separate prefix.
    prefix += hashlib.sha256(os.fsencode(socket.gethostname())).hexdigest()[:6]
    _remove_abandoned(parent, prefix)
    folder = Path(tempfile.mkdtemp(dir=parent, prefix=prefix)).absolute()
    with ExitStack() as stack:
        descriptor = os.open(folder, os.O_RDONLY)
        stack.callback(os.close, descriptor)
        with suppress(OSError):  # Where there are no locks, nobody can find the folder abandoned either.
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        remover = stack.enter_context(_start_remover(folder))
        # The callbacks run in reverse order: first the folder is removed, and then the remover is stopped.
        stack.callback(remover.kill)
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        yield folder


def system_temporary_folder() -> AbstractContextManager[Path]:
    """Return a `temporary_folder` among the system's temporary files."""
    return temporary_folder(Path(tempfile.gettempdir()), TEMPORARY_PREFIX)


def _start_remover(folder: Path) -> "subprocess.Popen[bytes]":
    """Start the process that removes `folder` when this process dies.

    It runs in a separate session, so that a signal to this process's group does not reach it.
    """
    return subprocess.Popen(
        [sys.executable, "-ISc", _REMOVER_PROGRAM, folder],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )


def _remove_abandoned(parent: Path, prefix: str) -> None:
    """Remove this user's folders in `parent` that have the prefix, are not empty, and are locked by no process."""
    for folder in parent.glob(f"{prefix}*"):
        with suppress(OSError), ExitStack() as stack:
            descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
            stack.callback(os.close, descriptor)
            # An empty folder may be so new that its process has not locked it yet.
            if os.fstat(descriptor).st_uid == os.getuid() and any(folder.iterdir()):
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)  # raises OSError if the folder is in use
                shutil.rmtree(folder)
                logger.debug("Removed the abandoned temporary folder %s", folder)
