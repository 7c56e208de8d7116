"""Dividing one floor into rooms. The result has no names, so that equal floors share it."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import shapely
from shapely import Geometry

from crowdsweep.analysis.formats import wkt
from crowdsweep.array_types import Floats
from crowdsweep.models.geometry.shapes import Geometries, separate_lines_of
from crowdsweep.models.geometry.storeys.boundary import Boundary, Indices, directions_of, lengths_of
from crowdsweep.models.geometry.storeys.cells import cells_of
from crowdsweep.models.geometry.storeys.division import divide, keys_of
from crowdsweep.models.geometry.storeys.doors import cut_doors
from crowdsweep.models.geometry.storeys.drawing import THIN_WALL, drawing_of, to_local
from crowdsweep.models.geometry.storeys.gaps import find_gaps
from crowdsweep.models.geometry.storeys.layout import MIN_GAP, NO_ROOM
from crowdsweep.models.geometry.storeys.narrow_gaps import wall_up_narrow_gaps
from crowdsweep.models.geometry.storeys.openings import FIT_TOLERANCE, Opening, OpeningError
from crowdsweep.models.geometry.storeys.wall_openings import has_floor_behind, open_walls
from crowdsweep.models.geometry.storeys.whole_rooms import match_rooms, order_by_position, whole_rooms_of


@dataclass(frozen=True, eq=False)
class Storey:
    """The rooms and portals of one floor, in local coordinates.

    The first portals are the declared openings, in their order. The others are the drawn gaps.
    """

    origin: Floats
    boundary: Boundary
    rooms: Geometries
    whole_rooms: Geometries
    main_whole_room: Indices  # (room): the whole room that holds most of it
    parts_of_whole_room: list[list[int]]  # for each whole room, the rooms that it overlaps
    walls: tuple[Floats, ...]  # for each room
    lines: Floats  # (portal, 4)
    sides: Indices  # (portal, 2): the rooms on the left and on the right. NO_ROOM is off this floor.
    widths: Floats  # (portal)
    exit_areas: tuple[Geometry, ...]
    with_floor_behind: frozenset[int]  # the exits and openings of stairs whose wall has floor on its other side
    narrowed: frozenset[int]  # the openings that have the width of a narrower drawn gap right before them
    added_walls: dict[int, Floats]  # for each door that stands free in a corridor, the wall that now holds it
    caveats: tuple[str, ...]  # each lacks its subject, the floor plan


@lru_cache(maxsize=256)
def storey_of(plan: str, openings: tuple[Opening, ...], exit_areas: tuple[str, ...]) -> Storey:
    """Return the rooms of a floor plan with these openings. Raise PlanError or OpeningError if they do not fit."""
    door_places = tuple(opening.at for opening in openings if opening.kind == "door")
    drawing = drawing_of(plan, door_places)
    origin = drawing.origin
    area, doors, added_walls = cut_doors(drawing.area, openings, origin)
    boundary, caveats = wall_up_narrow_gaps(area, origin)
    boundary, faces = open_walls(boundary, openings, origin)
    _refuse_blocked_doors(doors, faces, boundary)
    areas = tuple(to_local(wkt.read_area(text), origin) for text in exit_areas)

    door_lines = np.reshape(list(doors.values()), (-1, 4))
    face_lines = np.reshape(list(faces.values()), (-1, 4))
    is_stair = [openings[number].kind == "stair opening" for number in faces]
    gaps = find_gaps(cells_of(boundary, door_lines, face_lines, is_stair, areas))
    division = divide(boundary, np.vstack([door_lines, gaps.lines]))

    segment_of = {key: number for number, key in enumerate(keys_of(division.boundary.segments))}
    face_segments = np.array([segment_of[key] for key in keys_of(face_lines)], np.intp)
    face_sides = np.column_stack([division.part_of_segment[face_segments], np.full(len(faces), NO_ROOM)])
    room_of_wall = division.part_of_segment.copy()
    room_of_wall[face_segments] = NO_ROOM

    # So far the portals are in the order doors, gaps, faces.
    gap_numbers = range(len(openings), len(openings) + len(gaps.lines))
    portal_order = np.argsort([*doors, *gap_numbers, *faces])
    lines = np.vstack([division.lines, face_lines])[portal_order]
    sides = np.vstack([division.sides, face_sides])[portal_order]
    widths = np.concatenate([[opening.width for opening in openings], gaps.widths])
    widths = np.where(lengths_of(lines) < widths - 2 * THIN_WALL, lengths_of(lines).round(6), widths)
    declared = [*doors, *faces]
    for index, width in gaps.limits.items():
        widths[declared[index]] = width

    order = order_by_position(division.parts)
    whole_rooms = whole_rooms_of(plan, door_places)
    main_whole_room, parts_of_whole_room = match_rooms(division.parts[order], whole_rooms)
    return Storey(
        origin=origin,
        boundary=boundary,
        rooms=division.parts[order],
        whole_rooms=whole_rooms,
        main_whole_room=main_whole_room,
        parts_of_whole_room=parts_of_whole_room,
        walls=tuple(division.boundary.segments[room_of_wall == room] for room in order),
        lines=lines,
        sides=np.where(sides == NO_ROOM, NO_ROOM, np.argsort(order)[sides]),
        widths=widths,
        exit_areas=areas,
        with_floor_behind=frozenset(number for number, line in faces.items() if has_floor_behind(line, boundary)),
        narrowed=frozenset(declared[index] for index in gaps.limits),
        added_walls=added_walls,
        caveats=drawing.caveats + caveats,
    )


def _refuse_blocked_doors(doors: dict[int, Floats], faces: dict[int, Floats], boundary: Boundary) -> None:
    """Raise OpeningError if a door meets another opening, or no longer runs over the floor from wall to wall."""
    numbers = list(doors)
    lines = np.reshape(list(doors.values()), (-1, 4))
    inset = FIT_TOLERANCE * directions_of(lines)
    is_on_floor = shapely.contains_properly(boundary.area, separate_lines_of(lines + np.hstack([inset, -inset])))
    reaches_walls = boundary.distances_to(lines.reshape(-1, 2)).reshape(-1, 2).max(axis=1) < FIT_TOLERANCE
    for door in np.flatnonzero(~(is_on_floor & reaches_walls)):
        message = f"cannot be passed: it needs a straight wall at both ends, and {MIN_GAP:g} m of floor on both sides."
        raise OpeningError(numbers[door], "at", message)

    snapped, ends = boundary.with_vertices_at(lines.reshape(-1, 2))
    for door in snapped.tree.query(separate_lines_of(snapped.vertices[ends].reshape(-1, 4)), "crosses")[0]:
        raise OpeningError(numbers[door], "at", "ends behind a splinter of wall. Move it a little, or tidy the plan.")

    for number, line in faces.items():
        inset = FIT_TOLERANCE * directions_of(line)
        inner = separate_lines_of(line + np.hstack([inset, -inset]))
        for door in np.flatnonzero(shapely.dwithin(separate_lines_of(lines), inner, FIT_TOLERANCE / 2)):
            raise OpeningError(number, "at", "overlaps", numbers[door])
