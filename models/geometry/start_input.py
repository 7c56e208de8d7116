"""Reading the parameter `start_from`: positions as WKT, or one frame of a file of measured trajectories."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from crowdsweep.errors import InputError
from crowdsweep.messages import did_you_mean
from crowdsweep.models.geometry.geometry_input import is_blank, is_wkt, path_of, plain_text, read_drawing

OPTIONS = ("file", "unit", "frame")
EXAMPLE = "start_from: {file: run.txt, unit: cm, frame: 100}"


def read_start_from(given: Any, folder: Path) -> str:
    """Return the value that a user gave for `start_from` as checked WKT, or "" if it is empty.

    The value is a drawing of points, the name of a file of trajectories, or a mapping with the keys in `OPTIONS`.
    """
    if _names_trajectory_file(given, folder):
        given = _read_frame({"file": given}, folder)
    elif isinstance(given, Mapping):
        given = _read_frame(given, folder)
    return read_drawing(given, folder, name="start_from", kind="positions")


def implied_agents(start_from: str) -> Mapping[str, int]:
    """Return the parameter `agents` as the number of positions in some checked WKT, or nothing if that is empty.

    The value is only a default, which holds unless the user gives `agents` too.
    """
    if not start_from:
        return {}
    from crowdsweep.analysis.formats.wkt import read_points  # slow to import

    return {"agents": len(read_points(start_from))}


def _names_trajectory_file(given: object, folder: Path) -> bool:
    """Return whether a value names a file of trajectories, as opposed to being WKT or naming a file of WKT."""
    if not isinstance(given, str | os.PathLike) or is_blank(given) or is_wkt(given, folder):
        return False
    from crowdsweep.analysis.formats.trajectory_files import holds_trajectories  # slow to import

    return holds_trajectories(path_of(given, folder))


def _read_frame(options: Mapping[str, Any], folder: Path) -> str:
    """Return the positions in one frame of a file of trajectories as WKT, in the order of the people's ids.

    The first frame is taken unless the options name another.
    """
    from crowdsweep.analysis.formats.trajectory_files import read_trajectory_rows  # slow to import

    _check_option_names(options)
    name = options.get("file")
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"start_from needs the name of a file, like this: {EXAMPLE}")
    frame = _checked_frame(options.get("frame"))
    unit = options.get("unit")
    if isinstance(unit, str):
        unit = plain_text(unit)

    path = path_of(name, folder)
    try:
        rows = read_trajectory_rows(path, unit, f"start_from: {{file: {name}, unit: cm}}, or m")
    except (ValueError, ImportError) as error:
        raise InputError(f"start_from: {error}") from None

    first, last = rows.frame[[0, -1]]
    positions = rows.position[rows.frame == (first if frame is None else frame)]
    if len(positions) == 0:
        raise InputError(f"start_from: {path} has nobody in frame {frame}. Its frames run from {first} to {last}.")
    coordinates = ", ".join(f"{x:.15g} {y:.15g}" for x, y in positions)
    return f"MULTIPOINT ({coordinates})"


def _check_option_names(options: Mapping[str, Any]) -> None:
    """Raise InputError for the first key that is not one of `OPTIONS`."""
    for key in options:
        if key not in OPTIONS:
            hint = " It needs no frame rate." if key == "frame_rate" else did_you_mean(key, OPTIONS)
            raise InputError(f'start_from takes file, unit and frame, not "{key!s:.40}".{hint}')


def _checked_frame(frame: Any) -> Any:
    """Return the option `frame` as an integer, or None if it was not given. It may be given as digits in quotes."""
    if isinstance(frame, str) and plain_text(frame).removeprefix("-").isdecimal():
        return int(plain_text(frame))
    is_integer = hasattr(frame, "__index__") and not isinstance(frame, bool)
    if frame is not None and not is_integer:
        raise InputError(f"the frame of start_from must be a whole number, not {frame!r:.40}.")
    return frame
