"""Writing a file that a user names, such as a report. It appears whole or not at all."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from crowdsweep.ensemble.backends.folder import Folder
from crowdsweep.ensemble.backends.temporary import temporary_folder
from crowdsweep.ensemble.store.attributes import root_attributes
from crowdsweep.errors import InputError


def check_output(given: str, suffixes: Collection[str]) -> Path:
    """Before any work is done. The suffixes are in lower case, with their dots."""
    if "://" in given:
        raise InputError(f"--out must be a file on this machine, not {given}.")
    path = Path(os.path.expanduser(given))
    if path.suffix.lower() not in suffixes:
        raise InputError(f'--out must end in {" or ".join(suffixes)}, and "{given}" does not.')
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file.")
    folders = path.resolve().parents
    if any(root_attributes(Folder(folder)) for folder in folders):
        raise InputError(f"{path} is inside a store. Choose another place.")
    nearest = next(folder for folder in folders if folder.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(f"cannot write {path}: {nearest} is not a folder that you can write to.")
    return path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft of the same name to write to. It takes the file's place only if the block ends without an error."""
    target = path.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    with temporary_folder(target.parent, ".draft-") as folder:
        draft = folder / path.name
        yield draft
        draft.replace(target)
