"""The names of a floor's rooms and drawn gaps."""

from collections import Counter

import numpy as np
import shapely

from crowdsweep.analysis.formats.wkt import format_position
from crowdsweep.array_types import Floats
from crowdsweep.errors import InputError
from crowdsweep.models.geometry.storeys.description import Floor
from crowdsweep.models.geometry.storeys.layout import Room
from crowdsweep.models.geometry.storeys.storey import Storey

# In metres. It is added before rounding, so that noise does not decide which way a half is rounded.
ROUNDING_BIAS = 1e-3


def room_names(floor: Floor, storey: Storey) -> list[str]:
    """Return a name for each room. Raise InputError if one of the floor's names is in no room, or in a named one."""
    names = [f"{floor.name} {number + 1}" for number in range(len(storey.rooms))]
    given: dict[int, str] = {}
    for name, place in floor.rooms:
        location = ("floors", floor.name, "rooms", name)
        subject = f'the room "{name}" at {format_position(place)}'
        distances = shapely.distance(storey.rooms, shapely.Point(np.subtract(place, storey.origin)))
        room = int(distances.argmin())
        if not distances[room] < 1e-6:
            message = (
                f'{subject} is not on the floor "{floor.name}": it is {distances[room]:.3g} m from the nearest room.'
            )
            raise InputError(message, location)
        if room in given:
            raise InputError(
                f'{subject} is the same room as "{given[room]}": no door or gap divides them. '
                "Leave one name out, or draw a wall between them.",
                location,
            )
        given[room] = name
        names[room] = name
    return names


def gap_names(floor: Floor, middles: Floats) -> list[str]:
    """Return a name for each drawn gap, from its middle to a tenth of a metre, or to a hundredth if two share that."""
    rounded = [format_position(middle) for middle in (middles + ROUNDING_BIAS).round(1)]
    counts = Counter(rounded)
    places = [
        text if counts[text] == 1 else format_position(middle) for text, middle in zip(rounded, middles, strict=True)
    ]
    return [f"{floor.name} gap at {place}" for place in places]


def refuse_equal_room_names(rooms: list[Room], floors: tuple[Floor, ...]) -> None:
    """Raise InputError if two rooms of the building have the same name."""
    for name, count in Counter(room.name for room in rooms).items():
        if count > 1:
            givers = [floor.name for floor in floors if name in dict(floor.rooms)]
            location = ("floors", givers[-1], "rooms", name) if givers else ("floors",)
            message = f'{count} rooms are called "{name}". A room\'s name must be unique in the whole building.'
            raise InputError(message, location)
