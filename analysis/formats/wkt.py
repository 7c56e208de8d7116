"""Floor plans, lines and positions from well-known text (WKT), as drawing and simulation programs write it.

Coordinates are in metres. The `read_` functions raise `ValueError` for a bad text. Its message lacks the subject, as
in "has no area", and the caller puts the name of the parameter before it.
"""

import re
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
import shapely
from shapely import Geometry, LineString, Polygon

from crowdsweep.array_types import Floats

MAX_VERTICES = 100_000
MAX_COORDINATE = 1e9  # metres
MIN_LINE_LENGTH = 0.01  # metres
# The limit on the collections within one geometry, which also limits how deeply they nest.
MAX_COLLECTIONS = 8
# A polygon that covers more than this share of a hole is taken for an obstacle that was drawn twice.
HOLE_FILLED_SHARE = 0.99
# A message shows at most this many characters of a bad text.
MAX_CHARACTERS_SHOWN = 60

_POLYGON_EXAMPLE = "POLYGON ((0 0, 9 0, 9 6, 0 6, 0 0))"
_GEOMETRY_TYPES = "(?:MULTI)?(?:POLYGON|LINESTRING|POINT)|GEOMETRYCOLLECTION|LINEARRING"
# Matches the start of a geometry, such as "POLYGON (" or "SRID=4326; POINT Z (".
GEOMETRY_START = re.compile(rf"\s*(SRID=\d+\s*;\s*)?({_GEOMETRY_TYPES})\s*(ZM?|M)?\s*(\(|EMPTY)", re.IGNORECASE)


def read_area(text: str) -> Geometry:
    """Return the union of the text's polygons. A hole may touch or overlap its outline, or another hole."""
    return _union_of_polygons(_read_shapes(text, Polygon, _POLYGON_EXAMPLE))


def read_polygons(text: str) -> list[Geometry]:
    """Return the area of each of the text's polygons by itself, without its holes. `read_area` gives their union."""
    return [_union_of_polygons([polygon]) for polygon in _read_shapes(text, Polygon, _POLYGON_EXAMPLE)]


def read_lines(text: str) -> list[LineString]:
    """Return the text's lines, in the order given."""
    lines = _read_shapes(text, LineString, "LINESTRING (9 2, 9 4)")
    for line in lines:
        _check_length(line)
    return lines


def read_exits(text: str) -> list[Geometry]:
    """Return the text's exits, in the order given. Each is a line or an area."""
    example = "LINESTRING (9 2, 9 4) or POLYGON ((8 2, 9 2, 9 4, 8 4, 8 2))"
    exits = []
    for shape in _read_shapes(text, (LineString, Polygon), example):
        if isinstance(shape, LineString):
            _check_length(shape)
            exits.append(shape)
        else:
            exits.append(_union_of_polygons([shape]))
    return exits


def read_points(text: str) -> Floats:
    """Return x and y of each position in a text of POINT and MULTIPOINT geometries, with one row for each."""
    return np.asarray(shapely.get_coordinates(_read_shapes(text, shapely.Point, "MULTIPOINT (1 1, 2 1)")))


def read_heights(text: str) -> Floats:
    """Return a row of x, y and z for each vertex, with 0 for a missing z. Return no rows if no vertex has a z.

    The other readers drop z. This one exists so that a user can be told when a drawing is not level.
    """
    geometries = [_parse_geometry(piece, _POLYGON_EXAMPLE) for piece in _split_geometries(text)]
    vertices = shapely.get_coordinates(geometries, include_z=True)
    if not np.isfinite(vertices[:, 2]).any():
        return np.empty((0, 3))
    return np.asarray(np.nan_to_num(vertices))


def middle_of(shape: Geometry) -> tuple[float, float]:
    """Return x and y of the position halfway along a line, or of the centroid of an area."""
    position = shape.interpolate(0.5, normalized=True) if isinstance(shape, LineString) else shape.centroid
    return position.x, position.y


def format_position(position: Any) -> str:
    """Return a position as text for a message, like "(1.5, 2)". It is a pair of x and y, or a shapely Point."""
    coordinates = position.coords[0] if isinstance(position, Geometry) else position
    # To the centimetre. Adding 0 turns −0 into 0.
    x, y = np.round(coordinates, 2) + 0.0
    return f"({x:.12g}, {y:.12g})"


def _union_of_polygons(polygons: list[Polygon]) -> Geometry:
    """Return the area that the polygons cover, each without its holes. Raise `ValueError` if they are badly drawn."""
    areas = []
    all_holes = []
    for polygon in polygons:
        outline = _area_within_ring(polygon.exterior, "outline")
        holes = [_area_within_ring(ring, "hole") for ring in polygon.interiors]
        for hole in holes:
            if hole.touches(outline) or hole.disjoint(outline):
                raise ValueError(f"has a hole at {format_position(hole.point_on_surface())}, outside its outline.")
        areas.append(outline.difference(shapely.union_all(holes)))
        all_holes += holes
    _refuse_obstacles_drawn_as_polygons(areas, all_holes)
    union = shapely.union_all(areas)
    if union.is_empty:
        raise ValueError("has no area: its holes cover its outline.")
    return union


def _refuse_obstacles_drawn_as_polygons(areas: list[Geometry], holes: list[Polygon]) -> None:
    """Raise `ValueError` if one of the areas lies within another, or fills one of the holes.

    Such an area was probably meant as an obstacle, and it would vanish in the union.
    """
    shapes = [*areas, *holes]
    covered_pairs = shapely.STRtree(shapes).query(areas, "covered_by").T.tolist()
    for inner, outer in covered_pairs:
        if inner == outer:
            continue
        lies_on_an_area = outer < len(areas)
        if lies_on_an_area or areas[inner].area > HOLE_FILLED_SHARE * shapes[outer].area:
            position = format_position(areas[inner].point_on_surface())
            raise ValueError(
                f"has a polygon at {position} that lies on another, or fills its hole. "
                "If it is an obstacle, it must be only a hole."
            )


def _area_within_ring(ring: shapely.LinearRing, role: Literal["outline", "hole"]) -> Polygon:
    """Return the polygon that a ring encloses. Raise `ValueError` if the ring is flat, or crosses or touches itself."""
    area = Polygon(ring)
    if area.convex_hull.area == 0:
        position = format_position(ring.coords[0])
        raise ValueError(f"has a flat {role} at {position}. Give it a width, if only of a centimetre.")
    if not area.is_valid:
        article = "an" if role == "outline" else "a"
        position = format_position(_self_intersection(area))
        raise ValueError(f"has {article} {role} that crosses or touches itself at {position}.")
    return area


def _self_intersection(polygon: Polygon) -> Floats:
    """Return x and y of a position at which the outline of an invalid polygon meets itself."""
    # GEOS gives the position only in a text like "Self-intersection[1 2]", with too few digits for survey coordinates.
    # So the polygon is moved to the origin first.
    corner = np.array(polygon.bounds[:2])
    reason = shapely.is_valid_reason(shapely.transform(polygon, lambda vertices: vertices - corner))
    numbers = reason.partition("[")[2].rstrip("]").split()
    position: Floats = corner + [float(number) for number in numbers]
    return position


def _check_length(line: LineString) -> None:
    """Raise `ValueError` if the line is so short that it must be a mistake in the drawing."""
    if line.length < MIN_LINE_LENGTH:
        raise ValueError(f"has a line of under 1 cm, at {format_position(line.coords[0])}.")


def _read_shapes(text: str, allowed_types: type | tuple[type, ...], example: str) -> list[Any]:
    """Return the text's single shapes, taken out of any collections, and with only their x and y.

    Raise `ValueError` if there are none, if one is not of the allowed types, or if the vertices are too many or out of
    range. `example` is a valid text for the message.
    """
    shapes: list[Any] = []
    for piece in _split_geometries(text):
        geometry = shapely.force_2d(_parse_geometry(piece, example))
        shapes.extend(_single_shapes(geometry))
    for shape in shapes:
        if not isinstance(shape, allowed_types):
            raise ValueError(f"has a {shape.geom_type.upper()}, and must be like {example}.")
    if not shapes:
        raise ValueError(f"is empty, and must be like {example}.")
    vertices = shapely.get_coordinates(shapes)
    if len(vertices) > MAX_VERTICES:
        raise ValueError(f"has {len(vertices):,} vertices, and the limit is {MAX_VERTICES:,}. Simplify it.")
    if not (np.abs(vertices) < MAX_COORDINATE).all():
        raise ValueError("has a coordinate that is not a finite number of metres.")
    return shapes


def _split_geometries(text: str) -> Iterator[str]:
    """Yield the text of each of several geometries that follow each other, with or without commas between them.

    A geometry ends where its outermost bracket closes. Any text after the last such bracket is yielded too.
    """
    depth = 0
    start = 0
    for bracket in re.finditer(r"[()]", text):
        depth += 1 if bracket[0] == "(" else -1
        if depth == 0:
            yield text[start : bracket.end()]
            start = bracket.end()
    if text[start:].strip(",; "):
        yield text[start:]


def _parse_geometry(text: str, example: str) -> Geometry:
    """Return the one geometry in a text, ignoring separators and an SRID before it. `example` is for the message.

    A ring that does not end where it starts is closed. Raise `ValueError` if the text is not WKT.
    """
    text = re.sub(r"(?i)^[,;\s]*(SRID=\d+\s*;)?\s*", "", text)
    shown = text if len(text) <= MAX_CHARACTERS_SHOWN else text[: MAX_CHARACTERS_SHOWN - len("...")] + "..."
    if text.count("(") != text.count(")") or text.upper().count("COLLECTION") > MAX_COLLECTIONS:
        raise ValueError(f'has brackets that do not match, in "{shown}". Inside [ ] or {{ }}, put it in quotes.')
    try:
        with np.errstate(invalid="ignore", over="ignore"):
            # "fix" closes a ring that is open. Where it gives None, the second call raises an error with the cause.
            return shapely.from_wkt(text, on_invalid="fix") or shapely.from_wkt(text)
    except (shapely.errors.GEOSException, NotImplementedError) as error:
        cause = str(error).rpartition("Exception: ")[2].strip()
        raise ValueError(
            f'is not WKT like {example}, with a point for decimals and a comma between vertices: {cause}, in "{shown}".'
            " A file must hold nothing else, such as other columns."
        ) from None


def _single_shapes(geometry: Geometry) -> Iterator[Geometry]:
    """Yield the shapes in a geometry that are neither empty nor collections, from any depth of nesting."""
    if hasattr(geometry, "geoms"):
        for part in geometry.geoms:
            yield from _single_shapes(part)
    elif not geometry.is_empty:
        yield geometry
