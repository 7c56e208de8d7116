"""Floor plans, lines and points from well-known text, as drawing and simulation programs write it."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely
from shapely import Geometry, LineString, Polygon

from crowdsweep.array_types import Floats

MAX_VERTICES = 100_000

_POLYGON = "POLYGON ((0 0, 9 0, 9 6, 0 6, 0 0))"
_KINDS = "(?:MULTI)?(?:POLYGON|LINESTRING|POINT)|GEOMETRYCOLLECTION|LINEARRING"
START = re.compile(rf"\s*(SRID=\d+\s*;\s*)?({_KINDS})\s*(ZM?|M)?\s*(\(|EMPTY)", re.IGNORECASE)


def read_area(text: str) -> Any:
    """The union of the polygons. A hole may touch or overlap its outline, or another hole."""
    return _area_of(_parts(text, Polygon, _POLYGON))


def _area_of(polygons: list[Polygon]) -> Any:
    areas, obstacles = [], []
    for polygon in polygons:
        outline = _enclosed(polygon.exterior, "outline")
        holes = [_enclosed(ring, "hole") for ring in polygon.interiors]
        if astray := [hole for hole in holes if hole.touches(outline) or hole.disjoint(outline)]:
            raise ValueError(f"has a hole at {place(astray[0].point_on_surface())}, outside its outline.")
        areas.append(outline.difference(shapely.union_all(holes)))
        obstacles += holes
    # An obstacle that was drawn as a polygon would vanish in the union.
    others, tree = np.array([*areas, *obstacles]), shapely.STRtree([*areas, *obstacles])
    for one, other in tree.query(areas, "covered_by").T.tolist():
        if one != other and (other < len(areas) or areas[one].area > 0.99 * others[other].area):
            raise ValueError(
                f"has a polygon at {place(areas[one].point_on_surface())} that lies on another, or fills its hole. "
                "If it is an obstacle, it must be only a hole."
            )
    if (area := shapely.union_all(areas)).is_empty:
        raise ValueError("has no area: its holes cover its outline.")
    return area


def read_lines(text: str) -> list[LineString]:
    """Return the lines, in the order given."""
    return [_long_enough(line) for line in _parts(text, LineString, "LINESTRING (9 2, 9 4)")]


def read_exits(text: str) -> list[Any]:
    """Return the lines and polygons, in the order given."""
    example = "LINESTRING (9 2, 9 4) or POLYGON ((8 2, 9 2, 9 4, 8 4, 8 2))"
    shapes = _parts(text, (LineString, Polygon), example)
    return [_long_enough(shape) if isinstance(shape, LineString) else _area_of([shape]) for shape in shapes]


def read_polygons(text: str) -> list[Polygon]:
    """Return the polygons one by one, of a text that `read_area` accepts."""
    return [_area_of([polygon]) for polygon in _parts(text, Polygon, _POLYGON)]


def read_heights(text: str) -> Floats:
    """Return x, y and z of the vertices, or nothing if none has a height. Otherwise a missing height is 0."""
    shapes = [_parsed(piece, _POLYGON) for piece in _pieces(text)]
    vertices = shapely.get_coordinates(shapes, include_z=True)
    return np.nan_to_num(vertices) if np.isfinite(vertices[:, 2]).any() else np.empty((0, 3))


def middle(shape: Any) -> tuple[float, float]:
    """Return the point halfway along a line, or the centroid of an area."""
    point = shape.interpolate(0.5, normalized=True) if isinstance(shape, LineString) else shape.centroid
    return point.x, point.y


def read_points(text: str) -> Floats:
    return np.asarray(shapely.get_coordinates(_parts(text, shapely.Point, "MULTIPOINT (1 1, 2 1)")))


def place(point: Any) -> str:
    """For a message."""
    x, y = np.round(point.coords[0] if isinstance(point, Geometry) else point, 2) + 0.0
    return f"({x:.12g}, {y:.12g})"


def _long_enough(line: LineString) -> LineString:
    if line.length < 0.01:
        raise ValueError(f"has a line of under 1 cm, at {place(line.coords[0])}.")
    return line


def _enclosed(ring: shapely.LinearRing, what: str) -> Polygon:
    area = Polygon(ring)
    if area.convex_hull.area == 0:
        raise ValueError(f"has a flat {what} at {place(ring.coords[0])}. Give it a width, if only of a centimetre.")
    if not area.is_valid:
        # In full, since GEOS prints too few digits for survey coordinates.
        corner = np.array(area.bounds[:2])
        reason = shapely.is_valid_reason(shapely.transform(area, lambda points: points - corner))
        spot = corner + [float(number) for number in reason.partition("[")[2].rstrip("]").split()]
        raise ValueError(f"has an {what} that crosses or touches itself at {place(spot)}.".replace("an h", "a h"))
    return area


def _parts(text: str, kind: type | tuple[type, ...], example: str) -> list[Any]:
    """Without Z and M, and out of any collections."""
    parts = [part for piece in _pieces(text) for part in _flattened(shapely.force_2d(_parsed(piece, example)))]
    if wrong := [part for part in parts if not isinstance(part, kind)]:
        raise ValueError(f"has a {wrong[0].geom_type.upper()}, and must be like {example}.")
    if not parts:
        raise ValueError(f"is empty, and must be like {example}.")
    if len(coordinates := shapely.get_coordinates(parts)) > MAX_VERTICES:
        raise ValueError(f"has {len(coordinates):,} vertices, and the limit is {MAX_VERTICES:,}. Simplify it.")
    if not (np.abs(coordinates) < 1e9).all():
        raise ValueError("has a coordinate that is not a finite number of metres.")
    return parts


def _pieces(text: str) -> Iterator[str]:
    """Several may follow each other, with or without commas."""
    depth = start = 0
    for bracket in re.finditer(r"[()]", text):
        depth += 1 if bracket[0] == "(" else -1
        if depth == 0:
            yield text[start : bracket.end()]
            start = bracket.end()
    if text[start:].strip(",; "):
        yield text[start:]


def _parsed(piece: str, example: str) -> Geometry:
    piece = re.sub(r"(?i)^[,;\s]*(SRID=\d+\s*;)?\s*", "", piece)
    shown = f'"{piece if len(piece) <= 60 else piece[:57] + "..."}"'
    if piece.count("(") != piece.count(")") or piece.upper().count("COLLECTION") > 8:
        raise ValueError(f"has brackets that do not match, in {shown}. Inside [ ] or {{ }}, put it in quotes.")
    try:
        with np.errstate(invalid="ignore", over="ignore"):
            return shapely.from_wkt(piece, on_invalid="fix") or shapely.from_wkt(piece)
    except (shapely.errors.GEOSException, NotImplementedError) as error:
        cause = str(error).rpartition("Exception: ")[2].strip()
        raise ValueError(
            f"is not WKT like {example}, with a point for decimals and a comma between vertices: {cause}, in {shown}."
            " A file must hold nothing else, such as other columns."
        ) from None


def _flattened(geometry: Any) -> Iterator[Geometry]:
    if hasattr(geometry, "geoms"):
        for part in geometry.geoms:
            yield from _flattened(part)
    elif not geometry.is_empty:
        yield geometry
