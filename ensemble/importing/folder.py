"""Writing the files of an import into a folder, all of them or none, and never over a file unasked."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from crowdsweep.ensemble.backends.temporary import temporary_folder
from crowdsweep.ensemble.importing.sweep_text import SWEEP_FILE
from crowdsweep.ensemble.output_file import check_output_path
from crowdsweep.errors import InputError


def check_folder(out: str, *, overwrite: bool) -> Path:
    """Return the folder that --out names. Raise InputError if an import cannot be written there."""
    if "://" in out:
        raise InputError(f"--out must be a folder on this machine, not {out}.")
    folder = Path(os.path.expanduser(out))
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. --out names a folder.")
    check_output_path(str(folder / SWEEP_FILE), [".yaml"])
    if not overwrite:
        _refuse_existing(folder / SWEEP_FILE)
    return folder


@contextmanager
def filling(folder: Path, source: Path, *, overwrite: bool) -> Iterator[Path]:
    """Yield an empty folder to write in, and move its files to `folder` if the `with` block ends without an error."""
    target = folder.resolve()
    nearest = next(path for path in [target, *target.parents] if path.exists())
    with temporary_folder(nearest, ".draft-") as draft:
        yield draft
        # The sweep file is last, so that it is never there without the files that it names.
        names = sorted((file.name for file in draft.iterdir()), key=lambda name: name == SWEEP_FILE)
        for name in names:
            path = folder / name
            if path.is_dir() or (path.exists() and path.samefile(source)):
                raise InputError(f"{path} is in the way of a file that import writes. Choose another --out.")
            if not overwrite:
                _refuse_existing(path)
        target.mkdir(parents=True, exist_ok=True)
        for name in names:
            (draft / name).replace(target / name)


def _refuse_existing(path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(f"{path} exists, and you may have edited it. Choose another --out, or add --overwrite.")
