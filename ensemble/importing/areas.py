"""Areas as they are written to WKT: valid polygons, to the millimetre, that the model reads as they are meant."""

import shapely
from shapely import Geometry, MultiPolygon, Polygon

from crowdsweep.analysis.formats.wkt import HOLE_FILLED_SHARE
from crowdsweep.models.geometry.storeys.description import Place

# In metres. Vertices are rounded to this.
GRID = 0.001
# In m². A smaller polygon is left over from a computation.
LEAST_AREA = 0.001
# In metres. Nobody passes a slit of this width, so the model walls it up again.
SLIT_WIDTH = 0.05


def polygons_of(shape: Geometry) -> list[Polygon]:
    """Return the polygons in a geometry, without its lines and points."""
    if isinstance(shape, Polygon):
        return [] if shape.is_empty else [shape]
    return [polygon for part in getattr(shape, "geoms", ()) for polygon in polygons_of(part)]


def valid_area(shape: Geometry) -> Geometry:
    """Return the area that a polygon covers, even if its outline crosses itself."""
    return shapely.make_valid(shape, method="structure", keep_collapsed=False)


def tidy_area(shape: Geometry) -> MultiPolygon:
    """Return the polygons of a geometry, rounded and in a fixed order. Polygons that share an edge stay apart."""
    polygons = _rounded(polygons_of(shape))
    slits = _slits_for_filled_holes(polygons)
    if slits:
        polygons = _rounded(polygons_of(shapely.union_all([*polygons, *slits])))
    return MultiPolygon(polygons).normalize()


def wkt_of(area: Geometry) -> str:
    """Return an area from `tidy_area` as WKT, with a line for each ring."""
    polygons = polygons_of(area)
    shape = polygons[0] if len(polygons) == 1 else area
    text: str = shapely.to_wkt(shape, rounding_precision=3)
    return text.replace("), (", "),\n(")


def place_in(area: Geometry) -> Place:
    """Return a place well inside an area, to the centimetre. For a point, return that point."""
    core = area.buffer(-SLIT_WIDTH)
    if core.is_empty:
        core = area
    point = core.centroid if core.contains(core.centroid) else core.point_on_surface()
    return round(point.x, 2), round(point.y, 2)


def _rounded(polygons: list[Polygon]) -> list[Polygon]:
    rounded = []
    for polygon in polygons:
        on_grid = shapely.set_precision(valid_area(polygon.simplify(GRID / 2)), GRID)
        # A geometry keeps its precision, and would impose it on all that is computed from it.
        rounded += polygons_of(shapely.set_precision(on_grid, 0))
    return [polygon for polygon in rounded if polygon.area >= LEAST_AREA]


def _slits_for_filled_holes(polygons: list[Polygon]) -> list[Geometry]:
    """Return a slit through the wall of each large room that all but fills a hole of another polygon.

    The model would take such a room for an obstacle that is drawn twice. The slit makes one polygon of the two.
    """
    holes = [Polygon(ring) for polygon in polygons for ring in polygon.interiors]
    if not holes:
        return []
    slits = []
    for inner, hole in shapely.STRtree(holes).query(polygons, "covered_by").T.tolist():
        if polygons[inner].area > HOLE_FILLED_SHARE * holes[hole].area:
            line = shapely.shortest_line(polygons[inner], holes[hole].exterior)
            slits.append(line.buffer(SLIT_WIDTH / 2))
    return slits
