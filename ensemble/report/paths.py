"""Keeping the folders of the author's machine out of a page that goes to others."""

import os
import re
from itertools import takewhile
from pathlib import PurePath

from crowdsweep.ensemble.store.store import Store

# The folders at the start of an absolute path. A slash after a word, as in "1/s" or a URL, starts no path.
_FOLDERS = re.compile(r"""(?<![^\s'"“(\[{=,])(?:/|[A-Za-z]:\\+)(?:[^\s/\\'"<>]+[/\\]+)+""")
HIDDEN_FOLDERS = "…/"
# The sweep may have run on another machine, whose folders this one lacks.
USUAL_TOP_FOLDERS = {"home", "Users", "Volumes", "data", "mnt", "scratch", "work", "gpfs", "lustre", "nfs"}


def hide_folders(text: str) -> str:
    """Return a text in which each absolute path is cut down to its last part, as in "…/people.csv"."""
    return _FOLDERS.sub(lambda match: HIDDEN_FOLDERS if _is_path(match[0]) else match[0], text)


def _is_path(text: str) -> bool:
    """Return whether a text starts with a drive, or with a folder of a machine. A unit such as "/m/s" does not."""
    match = _FOLDERS.match(text)
    if not match or not text.startswith("/"):
        return bool(match)
    first_folder = re.split(r"[/\\]", text)[1]
    return first_folder in USUAL_TOP_FOLDERS or os.path.isdir(f"/{first_folder}")  # noqa: PTH112, as it never raises


def hide_common_folders(labels: list[str]) -> list[str]:
    """Return the labels of an axis without the folders that its absolute paths share. They stay different."""
    parts_of_path = {label: re.findall(r"[^/\\]+", label) for label in labels if _is_path(label)}
    columns = zip(*(parts[:-1] for parts in parts_of_path.values()), strict=False)
    shared = len(list(takewhile(lambda names: len(set(names)) == 1, columns)))
    hidden = {label: HIDDEN_FOLDERS + "/".join(parts[shared:]) for label, parts in parts_of_path.items()}
    return [hidden.get(label, label) for label in labels]


def store_name(store: Store) -> str:
    """Return the name of a store's folder, or its URL if it is in a bucket."""
    location = str(store.backend.absolute())
    return location if "://" in location else PurePath(location).name


def model_reference(store: Store) -> str:
    """Return the text by which a sweep names a store's model, once the model's files are saved beside that sweep."""
    reference = str(store.sweep["model"])
    main_file = next(iter(store.model_texts), None)
    return f"{main_file}:{reference.rpartition(':')[2]}" if main_file else hide_folders(reference)
