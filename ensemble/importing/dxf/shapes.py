"""The lines and the filled areas that one entity of a drawing stands for."""

import functools
from collections.abc import Iterator

import numpy as np
import shapely
from ezdxf import path as paths
from ezdxf.entities.dxfentity import DXFEntity
from ezdxf.entities.lwpolyline import LWPolyline
from ezdxf.entities.mline import MLine
from ezdxf.entities.polygon import DXFPolygon
from ezdxf.entities.polyline import Polyline
from ezdxf.math import Matrix44
from shapely import Geometry, LineString

from crowdsweep.analysis.formats.wkt import MAX_COORDINATE
from crowdsweep.ensemble.importing.areas import polygons_of, valid_area

LINE_KINDS = frozenset({"LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "LWPOLYLINE", "POLYLINE", "MLINE", "3DFACE"})
FILLED_KINDS = frozenset({"HATCH", "MPOLYGON", "SOLID", "TRACE"})
# A curve becomes straight pieces that stay within this many metres of it, or this share of its size if that is more.
CURVE_TOLERANCE = 0.004
CURVE_SHARE = 2e-5


def shapes_of(entity: DXFEntity, to_metres: Matrix44) -> Iterator[Geometry]:
    """Yield an entity's lines, and a polygon for each area that it fills, as seen from above.

    Raise ValueError if it has a coordinate that is no number of metres.
    """
    if isinstance(entity, MLine) or (isinstance(entity, Polyline) and entity.get_mode().endswith("Mesh")):
        for part in entity.virtual_entities():
            yield from shapes_of(part, to_metres)
        return

    outlines = paths.from_hatch(entity) if isinstance(entity, DXFPolygon) else paths.make_path(entity).sub_paths()
    lines = [_line_of(outline.transform(to_metres)) for outline in outlines]
    lines = [line for line in lines if not line.is_empty]
    if entity.dxftype() in FILLED_KINDS:
        loops = [valid_area(shapely.Polygon(line.coords)) for line in lines if len(line.coords) >= 3]
        # A loop within another is an island, which is not filled.
        yield from polygons_of(functools.reduce(shapely.symmetric_difference, loops, shapely.Polygon()))
        return

    width = _width_of(entity) * (to_metres.ux.magnitude * to_metres.uy.magnitude) ** 0.5
    for line in lines:
        yield line
        if 0 < width < MAX_COORDINATE:
            yield from polygons_of(line.buffer(width / 2, cap_style="flat", join_style="mitre"))


def _line_of(outline: paths.Path) -> LineString:
    """Return a path in metres as a line, which is empty if the path has no length in plan."""
    vertices = np.array([(vertex.x, vertex.y) for vertex in outline.control_vertices()])
    if len(vertices) < 2:
        return LineString()
    if not (np.abs(vertices) < MAX_COORDINATE).all():
        raise ValueError("a coordinate is out of range")
    size = float(np.ptp(vertices, axis=0).max())
    if size < 1e-6:
        return LineString()
    if outline.has_curves:
        tolerance = max(CURVE_TOLERANCE, CURVE_SHARE * size)
        vertices = np.array([(vertex.x, vertex.y) for vertex in outline.flattening(tolerance)])
    # Rounding makes ends meet that differ only by the noise of a rotation.
    return shapely.remove_repeated_points(LineString(vertices.round(6)))


def _width_of(entity: DXFEntity) -> float:
    """Return the greatest width with which a polyline is drawn, in its own unit. Other entities have none."""
    if isinstance(entity, LWPolyline):
        return float(max([entity.dxf.const_width, *(max(widths) for widths in entity.get_points("se"))]))
    if isinstance(entity, Polyline):
        widths = [max(vertex.dxf.start_width, vertex.dxf.end_width) for vertex in entity.vertices]
        return float(max([entity.dxf.default_start_width, entity.dxf.default_end_width, *widths]))
    return 0.0
