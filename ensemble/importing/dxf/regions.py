"""Drawings that hold several plans side by side: warning of them, and reading only one."""

import math

import numpy as np
import shapely
from shapely import Geometry, Polygon

from crowdsweep.ensemble.importing.areas import polygons_of
from crowdsweep.ensemble.importing.contents import Contents
from crowdsweep.ensemble.importing.dxf.doorways import DEPTH
from crowdsweep.ensemble.importing.dxf.unpacking import Unpacked
from crowdsweep.ensemble.importing.options import Region
from crowdsweep.ensemble.text import format_count
from crowdsweep.errors import InputError

# In metres. A region that is offered reaches this far beyond the rooms, unless another part is near.
MARGIN = 2.0
# In metres. Its numbers are rounded to this, or finer.
PRECISION = 0.1
# A warning gives the regions of at most this many parts, the largest ones.
MAX_LISTED_PARTS = 12


def keep_region(drawing: Unpacked, region: Region, scale: float, role: str) -> list[str]:
    """Drop all that does not touch a region, and return the warnings.

    `scale` is the metres in a unit of the drawing, and `role` is that of the lines that make the floor.
    Raise InputError if none of those is left.
    """
    area = shapely.box(*np.multiply(region, scale))
    bounds = shapely.total_bounds(drawing.shapes(role)) / scale
    drawing.keep_touching(area)
    if not drawing.strokes[role]:
        raise InputError(
            f"--region holds no wall. It is in the drawing's unit, and all walls lie within {_text_of(bounds, scale)}."
        )
    cut_count = int((~shapely.covers(area, drawing.shapes(role))).sum())
    if not cut_count:
        return []
    return [
        f"The edge of --region crosses {format_count(cut_count, 'line')} of the walls, so rooms may be missing, and "
        "inner doors may be taken for exits. Give a region that holds the whole plan."
    ]


def doubt_parts(contents: Contents, scale: float) -> None:
    """Warn if the floor has parts that are farther apart than any wall is thick. They may be several floors."""
    grown = shapely.union_all(shapely.buffer(polygons_of(contents.floors[0].walkable), DEPTH / 2, join_style="mitre"))
    # What stands in a courtyard belongs to the building round it.
    outlines = polygons_of(shapely.union_all([Polygon(part.exterior) for part in polygons_of(grown)]))
    if len(outlines) < 2:
        return
    parts = shapely.buffer(outlines, -DEPTH / 2, join_style="mitre")
    largest = np.argsort(-shapely.area(parts), kind="stable")[:MAX_LISTED_PARTS].tolist()
    largest.sort(key=lambda number: outlines[number].bounds)
    choices = [_choice_of(parts[number], np.delete(parts, number), scale) for number in largest]
    which = "one of them" if len(parts) <= MAX_LISTED_PARTS else f"one of the {MAX_LISTED_PARTS} largest"
    contents.warnings.append(
        f"The plan has {len(parts):,} unconnected parts, which are all taken to be on the ground floor. "
        f"If they are different floors, import each by itself. For {which}, give {' or '.join(choices)}."
    )


def _choice_of(part: Geometry, others: np.ndarray, scale: float) -> str:
    """Return the option that selects a part, and the part's size."""
    margin = min(MARGIN, float(shapely.distance(part, others).min()) / 2)
    left, bottom, right, top = part.bounds
    region = np.array([left - margin, bottom - margin, right + margin, top + margin]) / scale
    return f"--region {_text_of(region, scale)} ({right - left:.1f} × {top - bottom:.1f} m)"


def _text_of(region: np.ndarray, scale: float) -> str:
    decimals = max(math.ceil(math.log10(scale / PRECISION)), 0)
    return ",".join(f"{value:z.{decimals}f}" for value in region)
