"""Packing the frames of one run into few bytes, which decoding.js reads.

A packed run is one zlib stream. It holds the length of a header in 4 bytes, that header as JSON, and then the channels
x, y, sheet and density. A channel has a 16-bit number for each person in each frame, person by person. What is stored
is each number's difference from the one before, modulo 2¹⁶ and with its sign in the lowest bit: first the low bytes of
all differences, and then the high bytes. So the bytes are small or 0, and compress well.
"""

import json
import math
import zlib
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.building.filming.recorder import Recording
from crowdsweep.models.building.filming.tracks import Tracks
from crowdsweep.models.building.outputs.density import density_round_people
from crowdsweep.models.building.outputs.places import NONE, places_of
from crowdsweep.models.geometry.storeys.layout import Layout

# In metres: positions are multiples of this, unless a floor is too long for 16 bits of it.
POSITION_UNIT = 0.02
MAX_CHANNEL_VALUE = 2**16 - 1
# In 1/m²: densities are rounded down to whole numbers, and to at most this.
HIGHEST_DENSITY = 5


class PackedRun(NamedTuple):
    """The frames of one run."""

    data: bytes
    frame_interval: float  # in seconds


def pack_run(layout: Layout, recording: Recording, max_bytes: int) -> PackedRun:
    """Pack a run with as many of its frames as fit in `max_bytes`. The first and the last are always kept."""
    tracks = recording.tracks
    while True:
        data = _pack_frames(layout, recording, tracks)
        if len(data) <= max_bytes or len(tracks.time) <= 2:
            return PackedRun(data, float(np.diff(tracks.time).max(initial=0)))
        tracks = tracks.every(math.ceil(len(data) / max_bytes))


def as_json(value: Any) -> bytes:
    """Return a value as compact JSON, in ASCII."""
    return json.dumps(value, separators=(",", ":"), allow_nan=False).encode()


def _pack_frames(layout: Layout, recording: Recording, tracks: Tracks) -> bytes:
    """Return the stream that holds these frames of a run."""
    positions = _positions_with_exits(layout, recording, tracks)
    unit = max(POSITION_UNIT, float(positions.max()) / MAX_CHANNEL_VALUE)
    header = as_json(
        {
            "times": tracks.time.round(9).tolist(),
            "unit": unit,
            "groups": recording.people.group.tolist(),
            "sizes": recording.people.size.round(2).tolist(),
            "startTimes": _times_or_null(recording.outcome.start_time),
            "escapeTimes": _times_or_null(recording.outcome.escape_time),
        }
    )
    x, y = np.rint(np.maximum(positions, 0) / unit).transpose(2, 0, 1)
    sheet = tracks.sheet - NONE  # so 0 stands for a person who is not inside
    channels = [_as_differences(channel) for channel in (x, y, sheet, _densities(layout, tracks))]
    return zlib.compress(b"".join([len(header).to_bytes(4, "little"), header, *channels]))


def _positions_with_exits(layout: Layout, recording: Recording, tracks: Tracks) -> NDArray[np.float32]:
    """Return the positions over (frame, agent, axis), with 0 for the absent.

    But the first frame after a person has left has the nearest point of their exit, for them to walk up to. If they
    were last seen on another floor or on a stair, it has that last position.
    """
    is_inside = tracks.sheet != NONE
    positions = np.where(is_inside[..., None], tracks.position, np.float32(0))
    frames, agents = np.nonzero(is_inside[:-1] & ~is_inside[1:])
    last_positions = positions[frames, agents]
    exits = recording.outcome.exit[agents]
    sheets, shapes = _exit_shapes(layout)
    on_floor = tracks.sheet[frames, agents] == sheets[exits]
    ways = shapely.shortest_line(shapely.points(last_positions[on_floor]), shapes[exits[on_floor]])
    last_positions[on_floor] = shapely.get_coordinates(ways)[1::2]
    positions[frames + 1, agents] = last_positions
    return positions


def _exit_shapes(layout: Layout) -> tuple[NDArray[np.int64], NDArray[np.object_]]:
    """Return the sheet of each exit, and its line or its area there."""
    sheets = {area.name: area.sheet for area in layout.exit_areas}
    shapes = {area.name: area.area for area in layout.exit_areas}
    for portal in layout.portals:
        if portal.kind == "exit":
            sheets[portal.name] = layout.rooms[portal.rooms[0]].sheet
            shapes[portal.name] = shapely.LineString(portal.lines[0].reshape(2, 2))
    names = places_of(layout).exits
    return np.array([sheets[name] for name in names]), np.array([shapes[name] for name in names], object)


def _densities(layout: Layout, tracks: Tracks) -> NDArray[np.uint8]:
    """Return the density round each person in whole numbers, over (frame, agent)."""
    densities = np.zeros(tracks.sheet.shape, np.uint8)
    for frame, (positions, sheets) in enumerate(zip(tracks.position, tracks.sheet, strict=True)):
        density = density_round_people(layout, positions.astype(np.float64), sheets.astype(np.int64))
        densities[frame] = np.minimum(np.nan_to_num(density), HIGHEST_DENSITY)
    return densities


def _as_differences(channel: NDArray[Any]) -> bytes:
    """Return the bytes of a channel over (frame, agent), as the module's docstring describes them."""
    values = channel.T.astype(np.uint16).ravel()
    differences = np.diff(values, prepend=np.uint16(0)).view(np.int16)
    folded = ((differences << 1) ^ (differences >> 15)).astype("<u2")
    return folded.view(np.uint8).reshape(-1, 2).T.tobytes()


def _times_or_null(times: Floats) -> list[float | None]:
    """Return times to the hundredth of a second, never later than they are, and None for NaN."""
    rounded = np.minimum(times, np.floor(np.round(times * 100, 6)) / 100)
    return [None if math.isnan(time) else time for time in rounded.tolist()]
