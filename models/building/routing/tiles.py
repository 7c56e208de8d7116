"""The grid of each room, and the walls and portals near each part of it.

A grid is stored in square tiles, and only the tiles that touch the room are kept. So a long street that runs at an
angle takes memory for its own area, and not for its bounding box. Each room's tile 0 is empty, and stands for all the
tiles that are left out.
"""

from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.building.routing.legs import NO_LEG, Legs, Record, Records
from crowdsweep.models.geometry.shapes import separate_lines_of
from crowdsweep.models.geometry.storeys.layout import NO_ROOM, Layout
from crowdsweep.models.numerics.compiling import inlined

# In metres: how far people look, R.
REACH = 2.0
# In metres: the distance between the nodes of a grid.
NODE_SPACING = 0.1
TILE_BITS = 4
TILE_NODES = 1 << TILE_BITS  # along one side
NODES_PER_TILE = TILE_NODES**2
TILE_SIDE = TILE_NODES * NODE_SPACING
# In metres: how far a grid reaches beyond its room, so that nodes near a person can be read without a check. With the
# half spacing, walls at round coordinates fall between nodes.
GRID_MARGIN = 5.5 * NODE_SPACING

GRID = np.dtype(
    [
        ("x0", "f8"),  # the position of the first node
        ("y0", "f8"),
        ("tile_columns", "i8"),
        ("first_entry", "i8"),  # where the room's entries start in `Tiles.table`
        ("first_tile", "i8"),  # the number of the room's tile 0 among the tiles of all rooms
        ("tile_count", "i8"),
    ],
    align=True,
)
SEGMENT = np.dtype(
    [
        ("x0", "f8"),
        ("y0", "f8"),
        ("dx", "f8"),  # from its start to its end, with the room on the left
        ("dy", "f8"),
        ("inverse_square", "f8"),  # of its length
        ("leg", "i8"),  # the leg that crosses it, or NO_LEG for a wall
    ],
    align=True,
)


class Tiles(NamedTuple):
    """The grids of all rooms. The segments near tile t are segments[near[near_start[t]:near_start[t + 1]]]."""

    grids: Records  # of GRID, over (room)
    table: NDArray[np.int32]  # for each tile of a room's bounding box, row by row, its number in the room
    corners: Floats  # (tile, axis): the position of each tile's first node
    segments: Records  # of SEGMENT: all walls, and each portal from each side
    near_start: NDArray[np.int64]
    near: NDArray[np.int32]


@inlined
def tile_at(table: NDArray[np.int32], grid: Record, row: int, column: int) -> int:
    """Return the number, within its room, of the tile that holds a node."""
    entry = grid.first_entry + (row >> TILE_BITS) * grid.tile_columns + (column >> TILE_BITS)
    return int(table[np.uint64(entry)])


@inlined
def node_at(table: NDArray[np.int32], grid: Record, row: int, column: int) -> int:
    """Return the number of a node within its room."""
    within_tile = (row & (TILE_NODES - 1)) * TILE_NODES + (column & (TILE_NODES - 1))
    return tile_at(table, grid, row, column) * NODES_PER_TILE + within_tile


@inlined
def nodes_round(table: NDArray[np.int32], grid: Record, row: int, column: int) -> tuple[int, int, int, int]:
    """Return the numbers of a node, and of those to its east, its north and its north-east."""
    node = node_at(table, grid, row, column)
    if (row + 1) % TILE_NODES and (column + 1) % TILE_NODES:  # All four are in one tile.
        return node, node + 1, node + TILE_NODES, node + TILE_NODES + 1
    east = node_at(table, grid, row, column + 1)
    return node, east, node_at(table, grid, row + 1, column), node_at(table, grid, row + 1, column + 1)


@inlined
def segments_near(tiles: Tiles, room: int, x: float, y: float) -> range:
    """Return the range of `tiles.near` that lists the segments which can be within REACH of a position in a room."""
    grid = tiles.grids[room]
    row = int((y - grid.y0) * (1 / NODE_SPACING))
    column = int((x - grid.x0) * (1 / NODE_SPACING))
    tile = grid.first_tile + tile_at(tiles.table, grid, row, column)
    return range(tiles.near_start[tile], tiles.near_start[tile + 1])


@inlined
def offset_from_segment(segment: Record, x: float, y: float) -> tuple[float, float]:
    """Return the vector from the nearest position on a segment to (x, y)."""
    x = x - segment.x0
    y = y - segment.y0
    share = min(1.0, max(0.0, (x * segment.dx + y * segment.dy) * segment.inverse_square))
    return x - share * segment.dx, y - share * segment.dy


@inlined
def faces(segment: Record, x: float, y: float) -> bool:
    """Return whether a position is on the room's side of a segment's line, or on that line."""
    return bool(segment.dx * (y - segment.y0) - segment.dy * (x - segment.x0) >= -1e-9)


def tiles_of(layout: Layout, room_areas: list[shapely.Polygon], room_offsets: Floats, legs: Legs) -> Tiles:
    """Return the grids of a building's rooms. `room_areas` are in the plane of all sheets, as the legs are."""
    grids = np.zeros(len(room_areas), GRID).view(np.recarray)
    tables = []
    corners = []
    for grid, area in zip(grids, room_areas, strict=True):
        table, room_corners = _cover(area, grid)
        tables.append(table)
        corners.append(room_corners)
    entry_counts = np.array([len(table) for table in tables])
    grids.first_entry = np.cumsum(entry_counts) - entry_counts
    grids.first_tile = np.cumsum(grids.tile_count) - grids.tile_count

    all_corners = np.vstack(corners)
    lines, leg_of_line = _boundary_lines(layout, room_offsets, legs)
    near_start, near = _list_near_lines(all_corners, lines)
    return Tiles(
        grids=np.asarray(grids),
        table=np.concatenate(tables),
        corners=all_corners,
        segments=_as_segments(lines, leg_of_line),
        near_start=near_start,
        near=near,
    )


def _cover(area: shapely.Polygon, grid: Record) -> tuple[NDArray[np.int32], Floats]:
    """Lay a grid over a room. Return its table, and the corner of each tile that is kept."""
    x0, y0, x1, y1 = area.bounds
    grid.x0 = x0 - GRID_MARGIN
    grid.y0 = y0 - GRID_MARGIN
    x, y = np.meshgrid(np.arange(grid.x0, x1 + GRID_MARGIN, TILE_SIDE), np.arange(grid.y0, y1 + GRID_MARGIN, TILE_SIDE))
    grid.tile_columns = x.shape[1]
    shapely.prepare(area)
    # One row is done at a time, since a shapely square takes far more memory than a number.
    is_kept = np.array([shapely.intersects(area, _squares_at(*row)) for row in zip(x, y, strict=True)])
    grid.tile_count = 1 + is_kept.sum()
    table = np.where(is_kept.ravel(), np.cumsum(is_kept), 0).astype(np.int32)
    far_from_all = (-1e3, -1e3)
    return table, np.vstack([far_from_all, np.column_stack([x[is_kept], y[is_kept]])])


def _squares_at(x: Floats, y: Floats) -> Any:
    """Return the squares of the tiles with these corners, a little enlarged against rounding."""
    return shapely.box(x - 1e-6, y - 1e-6, x + TILE_SIDE + 1e-6, y + TILE_SIDE + 1e-6)


def _boundary_lines(layout: Layout, room_offsets: Floats, legs: Legs) -> tuple[Floats, NDArray[np.int64]]:
    """Return the walls and the portals of all rooms as rows (x0, y0, x1, y1), and the leg that crosses each."""
    walls = np.vstack([room.walls + np.tile(shift, 2) for room, shift in zip(layout.rooms, room_offsets, strict=True)])
    records = legs.records
    crossing_legs = np.flatnonzero(~records.is_area & (records.room != NO_ROOM))
    portals = np.column_stack([records.x0, records.y0, records.x1, records.y1])[crossing_legs]
    return np.vstack([walls, portals]), np.concatenate([np.full(len(walls), NO_LEG), crossing_legs])


def _as_segments(lines: Floats, leg_of_line: NDArray[np.int64]) -> Records:
    dx, dy = (lines[:, 2:] - lines[:, :2]).T
    columns = [lines[:, 0], lines[:, 1], dx, dy, 1 / (dx**2 + dy**2), leg_of_line]
    return np.asarray(np.rec.fromarrays(columns, dtype=SEGMENT))


def _list_near_lines(corners: Floats, lines: Floats) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
    """Return `near_start` and `near` for the tiles with these corners. A line that faces away is left out."""
    tree = shapely.STRtree(separate_lines_of(lines))
    tile, line = tree.query(_squares_at(*corners.T), "dwithin", REACH)
    dx, dy = (lines[line, 2:] - lines[line, :2]).T
    # This corner of the tile is the furthest to the left of the line.
    x = corners[tile, 0] + TILE_SIDE * (dy < 0) - lines[line, 0]
    y = corners[tile, 1] + TILE_SIDE * (dx > 0) - lines[line, 1]
    is_facing = dx * y - dy * x >= -1e-6
    tile = tile[is_facing]
    line = line[is_facing]
    order = np.lexsort((line, tile))
    return np.searchsorted(tile[order], np.arange(len(corners) + 1)), line[order].astype(np.int32)
