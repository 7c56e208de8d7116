"""Writing a file that a user names with --out, such as a report. The file appears complete, or not at all."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from crowdsweep.ensemble.backends.folder import Folder
from crowdsweep.ensemble.backends.temporary import temporary_folder
from crowdsweep.ensemble.store.attributes import root_attributes
from crowdsweep.errors import InputError


def check_output_path(out: str, suffixes: Collection[str]) -> Path:
    """Return the path that --out names, or raise InputError if the file cannot be written there.

    Call this before any slow work. `suffixes` are the allowed ones, in lower case and with their dots. A file
    that exists already is accepted.
    """
    if "://" in out:
        raise InputError(f"--out must be a file on this machine, not {out}.")
    path = Path(os.path.expanduser(out))
    if path.suffix.lower() not in suffixes:
        raise InputError(f'--out must end in {" or ".join(suffixes)}, and "{out}" does not.')
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file.")
    parents = path.resolve().parents
    if any(root_attributes(Folder(folder)) for folder in parents):
        raise InputError(f"{path} is inside a store. Choose another place.")
    nearest_parent = next(folder for folder in parents if folder.exists())
    if not (nearest_parent.is_dir() and os.access(nearest_parent, os.W_OK)):
        raise InputError(f"cannot write {path}: {nearest_parent} is not a folder that you can write to.")
    return path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield the path of a draft to write, and move the draft to `path` if the `with` block ends without an error.

    The draft has the same name as the file, and lies in a temporary folder beside it. Missing folders are created.
    """
    target = path.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    with temporary_folder(target.parent, ".draft-") as folder:
        draft = folder / path.name
        yield draft
        draft.replace(target)
