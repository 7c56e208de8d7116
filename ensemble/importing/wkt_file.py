"""Reading a floor from a file of WKT."""

from pathlib import Path

import shapely
from shapely import Geometry

from crowdsweep.analysis.formats import wkt
from crowdsweep.ensemble.importing.areas import polygons_of
from crowdsweep.ensemble.importing.contents import Contents, Floor
from crowdsweep.ensemble.importing.units import check_size, metres_per
from crowdsweep.models.geometry.geometry_input import read_drawing

FLOOR_NAME = "ground"


def read_wkt(path: Path, unit: str | None) -> Contents:
    """Return the one floor that the polygons of a file make."""
    text = read_drawing(path, Path(), name="the plan", kind="area")
    area = area_of(text, metres_per(unit or "m"))
    check_size(area.bounds, unit or "m", "--unit says" if unit else "is usual for WKT")
    contents = Contents([Floor(FLOOR_NAME, area)])
    if unit is None:
        contents.note("assumed", "WKT names no unit. It is read in metres, as in a sweep file. --unit gives another.")
    return contents


def area_of(text: str, scale: float) -> Geometry:
    """Return the polygons of some WKT in metres. Polygons that share an edge stay apart."""
    polygons = [polygon for area in wkt.read_polygons(text) for polygon in polygons_of(area)]
    return shapely.transform(shapely.GeometryCollection(polygons), lambda vertices: vertices * scale)
