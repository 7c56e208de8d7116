"""The names of a floor's rooms and drawn gaps."""

from collections import Counter

import numpy as np
import shapely

from crowdsweep.analysis.formats.wkt import format_position
from crowdsweep.array_types import Floats
from crowdsweep.errors import InputError
from crowdsweep.models.geometry.storeys.description import Floor
from crowdsweep.models.geometry.storeys.layout import WholeRoom
from crowdsweep.models.geometry.storeys.storey import Storey

# In metres. It is added before rounding, so that noise does not decide which way a half is rounded.
ROUNDING_BIAS = 1e-3


def room_names(floor: Floor, storey: Storey) -> list[str]:
    """Return a name for each whole room. Raise InputError if a given name is in no room, or in a named one."""
    areas = storey.whole_rooms
    centroids = shapely.centroid(areas)
    middles = np.where(shapely.contains(areas, centroids), centroids, shapely.point_on_surface(areas))
    names = _names_by_place(f"{floor.name} room", shapely.get_coordinates(middles) + storey.origin)
    given: dict[int, str] = {}
    for name, place in floor.rooms:
        location = ("floors", floor.name, "rooms", name)
        subject = f'the room "{name}" at {format_position(place)}'
        distances = shapely.distance(areas, shapely.Point(np.subtract(place, storey.origin)))
        if not distances.min() < 1e-6:
            message = (
                f'{subject} is not on the floor "{floor.name}": it is {distances.min():.3g} m from the nearest room.'
            )
            raise InputError(message, location)
        room = int(distances.argmin())
        if room in given:
            raise InputError(
                f'{subject} is the same room as "{given[room]}": no door or doorway divides them. '
                "Leave one name out, or declare a door between them.",
                location,
            )
        given[room] = name
        names[room] = name
    return names


def gap_names(floor: Floor, middles: Floats) -> list[str]:
    """Return a name for each drawn gap, from its middle."""
    return _names_by_place(f"{floor.name} gap", middles)


def _names_by_place(subject: str, places: Floats) -> list[str]:
    """Return a name for each place, to a tenth of a metre. If several share that, the later ones are numbered."""
    counts: Counter[str] = Counter()
    names = []
    for place in (places + ROUNDING_BIAS).round(1):
        name = f"{subject} at {format_position(place)}"
        counts[name] += 1
        names.append(name if counts[name] == 1 else f"{name} {counts[name]}")
    return names


def refuse_equal_room_names(rooms: list[WholeRoom], floors: tuple[Floor, ...]) -> None:
    """Raise InputError if two rooms of the building have the same name."""
    for name, count in Counter(room.name for room in rooms).items():
        if count > 1:
            givers = [floor.name for floor in floors if name in dict(floor.rooms)]
            location = ("floors", givers[-1], "rooms", name) if givers else ("floors",)
            message = f'{count} rooms are called "{name}". A room\'s name must be unique in the whole building.'
            raise InputError(message, location)
