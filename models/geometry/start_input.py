"""Starting positions from one frame of a file of trajectories."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from crowdsweep.analysis.formats.trajectory_files import holds_trajectories, read_rows
from crowdsweep.errors import InputError
from crowdsweep.messages import did_you_mean
from crowdsweep.models.geometry.geometry_input import path_of, plain_text

KEYS = ("file", "unit", "frame")
EXAMPLE = "start_from: {file: run.txt, unit: cm, frame: 100}"


def measured_start(given: Any, folder: Path) -> str:
    """As WKT, in the order of the ids. Empty if `given` is no mapping, and names no such file."""
    options = given if isinstance(given, Mapping) else {"file": given}
    if unknown := [key for key in options if key not in KEYS]:
        hint = did_you_mean(unknown[0], KEYS) if unknown[0] != "frame_rate" else " It needs no frame rate."
        raise InputError(f'start_from takes file, unit and frame, not "{unknown[0]!s:.40}".{hint}')
    if not isinstance(name := options.get("file"), str | os.PathLike):
        raise InputError(f"start_from needs the name of a file, like this: {EXAMPLE}")
    frame = options.get("frame")
    if isinstance(frame, str) and plain_text(frame).removeprefix("-").isdecimal():
        frame = int(plain_text(frame))
    unit = options.get("unit")
    if isinstance(unit, str):
        unit = plain_text(unit)
    if frame is not None and (isinstance(frame, bool) or not hasattr(frame, "__index__")):
        raise InputError(f"the frame of start_from must be a whole number, not {frame!r:.40}.")
    path = path_of(name, folder)
    if options is not given and not holds_trajectories(path):
        return ""
    try:
        rows = read_rows(path, unit, f"start_from: {{file: {name}, unit: cm}}, or m")
    except (ValueError, ImportError) as error:
        raise InputError(f"start_from: {error}") from None
    first, last = rows.frame[[0, -1]]
    if not len(places := rows.place[rows.frame == (first if frame is None else frame)]):
        raise InputError(f"start_from: {path} has nobody in frame {frame}. Its frames run from {first} to {last}.")
    return f"MULTIPOINT ({', '.join(f'{x:.15g} {y:.15g}' for x, y in places)})"
