"""The shapes of a model's elements as triangles, and their sections and footprints. Lengths are in metres."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import ifcopenshell.geom
import ifcopenshell.util.element
import numpy as np
import shapely
from shapely import Geometry

from crowdsweep.array_types import Floats
from crowdsweep.ensemble.importing.ifc.plane import NOTHING, is_narrower, union
from crowdsweep.ensemble.importing.names import one_line

# Curves are followed to within this distance.
CURVE_TOLERANCE = 0.01
# Coordinates are rounded to this many decimals, so that the corners of neighbouring triangles are equal.
DECIMALS = 6
# A face is level if the upward part of its unit normal is greater than this.
LEVEL_NORMAL = 0.995
# A wall that is modelled as a surface gets this thickness.
SURFACE_THICKNESS = 0.02
# A closed outline in the section of a wall is a room, and not the inside of the wall, if it is wider than this.
MAX_WALL_THICKNESS = 1.0
# A section is made this far above the height that is asked for, so that it meets no corner.
SECTION_OFFSET = 1.234e-4


@dataclass(eq=False)
class Solid:
    """An element of the model with its surface, as an array of (triangle, corner, coordinate)."""

    element: Any
    triangles: Floats
    x_axis: Floats  # of the element's own coordinates, seen from above

    @cached_property
    def bottom(self) -> float:
        """The height of the lowest point."""
        return float(self.triangles[..., 2].min())

    @cached_property
    def top(self) -> float:
        """The height of the highest point."""
        return float(self.triangles[..., 2].max())

    @cached_property
    def footprint(self) -> Geometry:
        """The area that it covers when seen from above."""
        return footprint_of(self.triangles)

    @cached_property
    def hull(self) -> Geometry:
        """The convex area round the footprint. It is never a mere line."""
        hull = shapely.multipoints(np.unique(self.triangles[..., :2].reshape(-1, 2), axis=0)).convex_hull
        return hull if hull.area > 0 else hull.buffer(SURFACE_THICKNESS / 2, cap_style="square")

    @cached_property
    def upwardness(self) -> Floats:
        """The upward part of each triangle's unit normal: 1 on a floor, 0 on a wall and -1 on a ceiling."""
        edges = self.triangles[:, 1:] - self.triangles[:, :1]
        normals = np.cross(edges[:, 0], edges[:, 1])
        return np.asarray(normals[:, 2] / np.maximum(np.linalg.norm(normals, axis=1), 1e-12))

    def floor_between(self, low: float, high: float) -> Geometry:
        """Return the footprint of the faces that are not steep, and that reach into this range of heights."""
        if self.top < low or self.bottom > high:
            return NOTHING
        heights = self.triangles[..., 2]
        is_in_range = (heights.max(axis=1) >= low) & (heights.min(axis=1) <= high)
        return footprint_of(self.triangles[is_in_range & (np.abs(self.upwardness) > 0.9)])

    def section(self, height: float, max_thickness: float = np.inf) -> Geometry:
        """Return the area of a level cut. A closed outline counts as solid if it is thinner than `max_thickness`."""
        height += SECTION_OFFSET
        if not self.bottom < height < self.top:
            return NOTHING
        segments = crossings(self.triangles, height)
        segments = segments[(segments[:, 0] != segments[:, 1]).any(axis=1)]
        outlines = shapely.union_all(shapely.linestrings(segments))
        faces = shapely.get_parts(shapely.polygonize([outlines]))
        if len(faces) == 0:
            return outlines.buffer(SURFACE_THICKNESS / 2, cap_style="square")
        if len(faces) > 1 and np.isfinite(max_thickness):
            # One element may be a ring of walls round a room.
            faces = [face for face in faces if is_narrower(face, max_thickness)] or faces
        return union(faces).simplify(10**-DECIMALS * 10)


def crossings(triangles: Floats, height: float) -> Floats:
    """Return the lines in which triangles cross a height, as an array of (line, end, coordinate in the plane)."""
    starts = triangles
    ends = np.roll(triangles, 1, axis=1)
    is_crossing = (starts[..., 2] > height) != (ends[..., 2] > height)
    starts = starts[is_crossing]
    ends = ends[is_crossing]
    # Each edge is taken from its lower end, so that both of its triangles get the very same point.
    is_rising = (starts[:, 2] < ends[:, 2])[:, None]
    lows = np.where(is_rising, starts, ends)
    highs = np.where(is_rising, ends, starts)
    shares = (height - lows[:, 2:]) / (highs[:, 2:] - lows[:, 2:])
    return np.asarray((lows + shares * (highs - lows))[:, :2].round(DECIMALS).reshape(-1, 2, 2))


def footprint_between(triangles: Floats, low: float, high: float) -> Geometry:
    """Return the footprint of the parts of triangles that lie between two heights."""
    heights = triangles[..., 2]
    pieces = []
    for triangle in triangles[(heights.max(axis=1) > low) & (heights.min(axis=1) < high)]:
        inside = triangle[(triangle[:, 2] >= low) & (triangle[:, 2] <= high), :2]
        cuts = [crossings(triangle[None], height).reshape(-1, 2) for height in (low, high)]
        pieces.append(shapely.multipoints(np.vstack([inside, *cuts])).convex_hull)
    return union(pieces)


def footprint_of(triangles: Floats) -> Geometry:
    """Return the area that triangles cover when seen from above."""
    if len(triangles) == 0:
        return NOTHING
    polygons = shapely.polygons(triangles[..., :2])
    has_area = shapely.area(polygons) > shapely.length(polygons) * 10**-DECIMALS * 10
    return union(polygons[has_area]).simplify(10**-DECIMALS * 10)


def solids_of(model: Any, elements: Sequence[Any], *, cut_openings: bool = False) -> list[Solid]:
    """Return the solids of those elements whose shape can be made, in the order of the file."""
    drawn = [element for element in elements if element.Representation]
    if not drawn:
        return []
    settings: Any = ifcopenshell.geom.settings()
    settings.set("mesher-linear-deflection", CURVE_TOLERANCE)
    settings.set("disable-opening-subtractions", not cut_openings)
    settings.set("no-normals", True)
    solids = {}
    shape: Any
    # In local coordinates, a shape that many elements share is made only once.
    for shape in ifcopenshell.geom.iterator(settings, model, include=drawn):
        matrix = np.reshape(shape.transformation.matrix, (4, 4))
        vertices = np.reshape(shape.geometry.verts, (-1, 3)) @ matrix[:3, :3] + matrix[3, :3]
        faces = np.reshape(shape.geometry.faces, (-1, 3))
        if np.linalg.det(matrix[:3, :3]) < 0:
            faces = faces[:, ::-1]
        if len(faces) and np.isfinite(vertices).all():
            solids[shape.id] = Solid(model.by_id(shape.id), vertices.round(DECIMALS)[faces], matrix[0, :2])
    return [solids[number] for number in sorted(solids)]


def label_of(element: Any) -> str:
    """Return the file's name for an element, or an empty text."""
    return str(element.Name or "")


def mention(element: Any, noun: str) -> str:
    """Return the words for an element in a note, such as: The door "D12"."""
    label = one_line(label_of(element))
    return f'The {noun} "{label}"' if label else f"The {noun} #{element.id()}"


def property_of(element: Any, set_name: str, name: str) -> Any:
    """Return the value of a property of an element or of its type, or None."""
    return ifcopenshell.util.element.get_pset(element, set_name, name)
