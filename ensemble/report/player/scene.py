"""What the player draws of a building, as compressed JSON.

Lengths are in metres, in the local coordinates of each floor or stair. So survey coordinates lose no precision.
"""

import zlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import shapely

from crowdsweep.array_types import Floats
from crowdsweep.ensemble.report.player.packing import as_json
from crowdsweep.models.building.outputs.sheets import area_of_sheet, bounds_of_sheet, left_normal, walls_of_sheet
from crowdsweep.models.building.parameters import BuildingParameters
from crowdsweep.models.geometry.storeys.layout import Layout

# The player's word for each kind of portal that it draws on a floor.
OPENING_KINDS = {"door": "door", "gap": "gap", "exit": "exit", "stair opening": "stair"}

JsonObject = dict[str, Any]


def pack_scene(parameters: BuildingParameters, run_titles: Sequence[str]) -> bytes:
    """Return the floors and stairs of a building, the names of its groups and the titles of its runs."""
    layout = parameters.layout
    closing_times = parameters.closing_times
    sheets = []
    # The floors and the stairs are the first sheets, so each keeps its number.
    for number, sheet in enumerate(layout.sheets[: len(parameters.floors) + len(parameters.stairs)]):
        is_floor = sheet.kind == "floor"
        openings = _openings_of_floor(layout, number, closing_times) if is_floor else _openings_of_stair(layout, number)
        sheets.append(
            {
                "name": sheet.name,
                "isFloor": is_floor,
                "elevation": parameters.floors[sheet.name].elevation if is_floor else None,
                "closesAt": None if is_floor else closing_times.get(sheet.name),
                "bounds": _rounded(bounds_of_sheet(layout, number)),
                "rings": _rings_of(area_of_sheet(layout, number)),
                "walls": _rounded(walls_of_sheet(layout, number)),
                "steps": _rounded(np.array(list(_step_edges(layout, number)))),
                "openings": list(openings),
            }
        )
    return zlib.compress(as_json({"sheets": sheets, "groups": parameters.group_names, "runs": list(run_titles)}))


def _openings_of_floor(layout: Layout, floor: int, closing_times: Mapping[str, float]) -> Iterator[JsonObject]:
    """Yield the doors, the exits and the entrances to stairs. An exit area has rings in place of a line."""
    for portal in layout.portals:
        if portal.kind in OPENING_KINDS and layout.rooms[portal.rooms[0]].sheet == floor:
            outwards = -left_normal(portal.lines[0])
            opening = _line_opening(portal.name, OPENING_KINDS[portal.kind], portal.lines[0], outwards)
            yield opening | {"closesAt": closing_times.get(portal.name)}
    for exit_area in layout.exit_areas:
        if exit_area.sheet == floor:
            on_floor = exit_area.area.intersection(area_of_sheet(layout, floor))
            yield {
                "name": exit_area.name,
                "kind": "exit",
                "rings": _rings_of(on_floor),
                "middle": _rounded(shapely.get_coordinates(on_floor.point_on_surface())),
                "outwards": [0, 0],
                "closesAt": closing_times.get(exit_area.name),
            }


def _openings_of_stair(layout: Layout, stair: int) -> Iterator[JsonObject]:
    """Yield the opening of each landing, with the name of its floor, which is written below the landing."""
    for portal in layout.portals:
        floor_room, landing = (layout.rooms[room] for room in portal.rooms)
        if portal.kind == "stair opening" and landing.sheet == stair:
            floor_name = layout.sheets[floor_room.sheet].name
            opening = _line_opening(floor_name, "landing", portal.lines[1], np.array([0.0, -1.0]))
            below_landing = np.array([landing.area.centroid.x, landing.area.bounds[1]])
            yield opening | {"middle": _rounded(below_landing), "closesAt": None}


def _line_opening(name: str, kind: str, line: Floats, outwards: Floats) -> JsonObject:
    """Return an opening whose name is written beside its middle, in the direction `outwards`."""
    middle = line.reshape(2, 2).mean(axis=0)
    return {
        "name": name,
        "kind": kind,
        "line": _rounded(line),
        "middle": _rounded(middle),
        "outwards": _rounded(outwards),
    }


def _step_edges(layout: Layout, sheet: int) -> Iterator[tuple[float, float, float, float]]:
    """Yield a line across each step of a stair. A floor has none."""
    for room in layout.rooms:
        if room.sheet == sheet and room.flight:
            foot, low, head, high = room.area.bounds
            for x in np.linspace(foot, head, max(round((head - foot) / room.flight.tread), 1) + 1):
                yield x, low, x, high


def _rings_of(area: shapely.Geometry) -> list[list[float]]:
    """Return the outlines of an area and of its holes."""
    return [_rounded(shapely.get_coordinates(ring)) for ring in shapely.get_rings(shapely.get_parts(area))]


def _rounded(coordinates: Floats) -> list[float]:
    """Return coordinates as a flat list, to the centimetre."""
    values: list[float] = coordinates.round(2).ravel().tolist()
    return values
