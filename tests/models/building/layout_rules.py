"""The rules that every layout must keep."""

from collections import Counter

import numpy as np
import shapely

from crowdsweep.models.geometry.storeys.layout import NO_ROOM, Layout


def assert_sound(layout: Layout) -> None:
    """Check that each room's boundary is exactly its walls and its portals, each the right way round."""
    edges = [Counter(map(tuple, room.walls.tolist())) for room in layout.rooms]
    for portal in layout.portals:
        left, right = portal.rooms
        first, second = portal.lines.tolist()
        lengths = np.hypot(*(portal.lines[:, 2:] - portal.lines[:, :2]).T)
        assert abs(lengths[0] - lengths[1]) < 1e-6
        assert portal.width < lengths[0] + 0.03
        if left == right:
            assert layout.rooms[left].area.buffer(1e-6).covers(shapely.LineString([first[:2], first[2:]]))
            continue
        edges[left][tuple(first)] += 1
        if right != NO_ROOM:
            edges[right][(*second[2:], *second[:2])] += 1
    for room, found in zip(layout.rooms, edges, strict=True):
        assert room.area.geom_type == "Polygon"
        assert room.area.is_valid
        assert min(room.area.bounds) > -1e-9
        expected = Counter()
        for ring in shapely.get_rings(shapely.orient_polygons(room.area)):
            corners = shapely.get_coordinates(ring)
            expected.update(map(tuple, np.hstack([corners[:-1], corners[1:]]).tolist()))
        assert found == expected, room.name
    assert len({room.name for room in layout.whole_rooms}) == len(layout.whole_rooms)
    on_floors = {number for number, room in enumerate(layout.rooms) if layout.sheets[room.sheet].kind == "floor"}
    assert {part for room in layout.whole_rooms for part in room.parts} == on_floors
    assert all(room.parts for room in layout.whole_rooms)
