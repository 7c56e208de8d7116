"""The buildings that building_speed.py times, as parameters of the model. Lengths are in metres."""

from typing import NamedTuple

import shapely
from shapely import Polygon, box

WALL = 0.2
STOREY_HEIGHT = 3.5
# One storey of the office has a corridor, with 15 rooms on each side.
ROOMS_IN_ROW = 15
ROOM_WIDTH = 8.0
ROOM_DEPTH = 11.15
CORRIDOR_WIDTH = 2.4
LOBBY_LENGTH = 6.0
PEOPLE_ON_STOREY = 500


class Scene(NamedTuple):
    """One floor that both programs can take: its doors are drawn, and its exit is an area."""

    floor: Polygon
    exit_area: Polygon
    start_area: shapely.Geometry
    count: int

    @property
    def parameters(self):
        return {
            "floors": {"ground": {"plan": self.floor.wkt}},
            "exits": {"out": {"area": self.exit_area.wkt}},
            "occupants": {"all": {"area": self.start_area.wkt, "count": self.count}},
        }


def _queue():
    room = box(0, 0, 15, 15)
    floor = shapely.union_all([room, box(15, 6.9, 15 + WALL, 8.1), box(15 + WALL, 4, 19, 11)])
    return Scene(floor, box(18, 4, 19, 11), room, 200)


def _corridor():
    return Scene(box(0, 0, 100, 4), box(99, 0, 100, 4), box(0, 0, 75, 4), 300)


def _classrooms():
    rooms = [box(8.2 * number, y, 8.2 * number + 8, y + 7) for number in range(6) for y in (-7 - WALL, 2.4 + WALL)]
    doors = [box(8.2 * number + 6, -1, 8.2 * number + 7, 3.4) for number in range(6)]
    floor = shapely.union_all([*rooms, *doors, box(0, 0, 53, 2.4)])
    return Scene(floor, box(52, 0, 53, 2.4), shapely.MultiPolygon(rooms), 300)


SCENES = {
    "200 people at a door of 1.2 m": _queue(),
    "300 people in a corridor, 1 per m²": _corridor(),
    "300 people in 12 classrooms": _classrooms(),
}


def office(storeys):
    """Return a building with 3,000 m², 30 rooms and 500 people on each storey, and with six exits and four stairs.

    The doors of each storey are in other places, so that no storey's preparation serves another.
    """
    pitch = ROOM_WIDTH + WALL
    length = ROOMS_IN_ROW * pitch - WALL
    middle = CORRIDOR_WIDTH / 2
    # The corridor juts out at both ends. There it has a stair on each side, and on the ground floor an exit ahead.
    corridor = box(-LOBBY_LENGTH, 0, length + LOBBY_LENGTH, CORRIDOR_WIDTH)
    rooms = []
    for number in range(ROOMS_IN_ROW):
        for south in (-WALL - ROOM_DEPTH, CORRIDOR_WIDTH + WALL):
            rooms.append(box(number * pitch, south, number * pitch + ROOM_WIDTH, south + ROOM_DEPTH))
    plan = shapely.MultiPolygon([*rooms, corridor]).wkt
    area = shapely.MultiPolygon(rooms).wkt

    floors = {}
    doors = {}
    occupants = {}
    for storey in range(storeys):
        floor = f"storey {storey}"
        floors[floor] = {"plan": plan, "elevation": STOREY_HEIGHT * storey}
        occupants[floor] = {"floor": floor, "area": area, "count": PEOPLE_ON_STOREY}
        for number, room in enumerate(rooms):
            x = room.bounds[0] + 1 + 6 * storey / storeys
            y = CORRIDOR_WIDTH + WALL / 2 if number % 2 else -WALL / 2
            doors[f"door {storey} {number}"] = {"floor": floor, "at": [x, y], "width": 0.9}

    exit_places = [[-LOBBY_LENGTH, middle], [length + LOBBY_LENGTH, middle]]
    stairs = {}
    for x, outwards in ((0, -1), (length, 1)):
        for y in (0, CORRIDOR_WIDTH):
            exit_places.append([x + outwards * 0.75 * LOBBY_LENGTH, y])
            openings = [{"floor": floor, "at": [x + outwards * 0.25 * LOBBY_LENGTH, y]} for floor in floors]
            if storeys > 1:
                stairs[f"stair {len(stairs)}"] = {"width": 1.5, "openings": openings}
    exits = {f"exit {number}": {"floor": "storey 0", "at": at, "width": 1.8} for number, at in enumerate(exit_places)}
    return {"floors": floors, "doors": doors, "exits": exits, "stairs": stairs, "occupants": occupants}
