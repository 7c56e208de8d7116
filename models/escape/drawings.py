"""The parameters that are drawings. Each may name a file, and becomes its text, so that a store needs no file."""

import os
from collections.abc import Callable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from crowdsweep.analysis.text_file import decode
from crowdsweep.models.checks import is_list
from crowdsweep.models.errors import InputError

MAX_BYTES = 2**23


def reader(name: str, parser: str) -> Callable[[Any, Path], str]:
    """`parser` is the function of `analysis.wkt` that checks it."""

    def read(given: Any, folder: Path) -> str:
        if given is None or (isinstance(given, str | list | tuple) and not given):
            return ""
        from crowdsweep.analysis import wkt  # slow to import

        # In [ ], YAML cuts text that has no quotes at its commas.
        items = list(given) if is_list(given) else [given]
        items = [getattr(item, "wkt", item) for item in items]
        if not all(isinstance(item, str | os.PathLike) for item in items):
            raise InputError(f"{name} must be WKT text, or the name of a file that holds it.")
        typed = isinstance(items[0], str) and (wkt.START.match(items[0]) or "((" in items[0])
        paths = [] if typed else [folder / Path(os.path.expanduser(item)) for item in items]
        text = " ".join(", ".join(map(str, items) if typed else (_text_of(name, path) for path in paths)).split())
        try:
            getattr(wkt, parser)(text)
        except ValueError as error:
            raise InputError(f"{name}{f', from {paths[0]},' if paths else ''} {error}") from None
        return text

    return read


def _text_of(name: str, path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{name} is not WKT, nor a file that can be read: {path!s:.200}: {cause}.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{name} may have at most {MAX_BYTES >> 20} MiB, and {path} has more.")
    if "\0" in (text := decode(data)):
        raise InputError(f"{name} must be WKT text, and {path} is not a text file.")
    lines = text.replace("\ufeff", "").replace("\x1a", "").replace("\u2212", "-").splitlines()
    return " ".join(line.strip().strip('"') for line in lines if not line.lstrip().startswith("#"))


def read_start(given: Any, folder: Path) -> str:
    """Points as WKT, or a frame of a file of trajectories."""
    if isinstance(given, Mapping) or (isinstance(given, str | os.PathLike) and given):
        from crowdsweep.models.escape.measured_start import measured_start  # slow to import

        given = measured_start(given, folder) or given
    return reader("start_from", "read_points")(given, folder)


@lru_cache(maxsize=64)
def count_exits(exits: str) -> int:
    from crowdsweep.analysis.wkt import read_lines

    return len(read_lines(exits))


def people_in(start_from: str) -> Mapping[str, int]:
    if not start_from:
        return {}
    from crowdsweep.analysis.wkt import read_points

    return {"agents": len(read_points(start_from))}
