"""Finding a user's class or function from a reference like "package.module:NAME"."""

import importlib
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from crowdsweep.errors import InputError
from crowdsweep.messages import describe_exception
from crowdsweep.models.loading.model_file import member_of


def names_module(text: str) -> bool:
    """Return whether the text is like "package.module:NAME"."""
    module, _, name = text.partition(":")
    return all(part.isidentifier() for part in (*module.split("."), name.strip()))


def import_member(reference: str, folder: Path) -> Callable[..., Any]:
    """Import the module of "package.module:NAME", and return its member. A package in `folder` is found too."""
    module_name, _, name = reference.partition(":")
    package = module_name.partition(".")[0]
    is_in_folder = (folder / package).is_dir() or (folder / f"{package}.py").is_file()
    if is_in_folder and str(folder.resolve()) not in sys.path:
        sys.path.append(str(folder.resolve()))  # It goes last, so that it replaces no library.
    importlib.invalidate_caches()

    try:
        with redirect_stdout(sys.stderr):  # Standard output is for results only.
            module = importlib.import_module(module_name)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot import {module_name}: {describe_exception(error)}") from error
    return member_of(module, name.strip(), module_name)
