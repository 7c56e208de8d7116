"""Finding the steps of a stair in its shape, and measuring them. Lengths are in metres."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import shapely
from shapely import Geometry, Polygon

from crowdsweep.array_types import Floats
from crowdsweep.ensemble.importing.areas import polygons_of
from crowdsweep.ensemble.importing.ifc.plane import Rectangle, rectangle_round, union, without_gaps, without_slivers
from crowdsweep.ensemble.importing.ifc.solids import (
    LEVEL_NORMAL,
    SECTION_OFFSET,
    Solid,
    footprint_between,
    footprint_of,
)
from crowdsweep.models.geometry.storeys.description import DEFAULT_RISER

# Faces whose heights differ by less than this are one step, such as a tread and its covering.
SAME_STEP = 0.07
# Narrower or shorter faces are on strings, ledges and handrails.
MIN_TREAD = 0.14
MIN_STEP_WIDTH = 0.45
# A step is a landing if it is this many times as large as the usual one, and at least this deep.
LANDING_RATIO = 2.4
MIN_LANDING_DEPTH = 0.6
# A stair has at least this many steps. With fewer, its shape is a slope or a box.
MIN_STEPS = 3
# The upward part of the unit normal of the steepest slope that is a flight.
MIN_SLOPE_NORMAL = 0.5


@dataclass(eq=False)
class Step:
    """A tread or a landing."""

    height: float
    area: Polygon
    has_twin: bool = False  # whether the stair has another step at this height, on a second branch

    @cached_property
    def box(self) -> Rectangle:
        """The rectangle round it."""
        return rectangle_round(self.area)

    @cached_property
    def middle(self) -> Floats:
        """Its centroid."""
        return np.asarray(shapely.get_coordinates(self.area.centroid)[0])


def steps_of(solids: list[Solid]) -> tuple[list[Step], bool]:
    """Return the steps of a stair from the lowest to the highest, and whether they are modelled.

    A flight that is modelled as a slope is divided into steps of the usual height.
    """
    faces = []
    for solid in solids:
        level = solid.triangles[solid.upwardness > LEVEL_NORMAL]
        heights = level[..., 2].mean(axis=1).round(3)
        faces += [(float(height), footprint_of(level[heights == height])) for height in np.unique(heights)]
    steps = _steps_among(faces)
    rise = max(solid.top for solid in solids) - min(solid.bottom for solid in solids)
    # Landings alone are not enough.
    if len(steps) >= MIN_STEPS and rise / len(steps) < 3 * DEFAULT_RISER:
        return steps, True
    for solid in solids:
        faces += _bands_of_slope(solid)
    steps = _steps_among(faces)
    return (steps if len(steps) >= MIN_STEPS else []), False


def landings_among(steps: list[Step]) -> list[bool]:
    """Return whether each step is a landing."""
    usual = np.median([step.area.area for step in steps])
    return [step.area.area > LANDING_RATIO * usual and step.box.depth >= MIN_LANDING_DEPTH for step in steps]


def measure(steps: list[Step]) -> tuple[float, float, float]:
    """Return the width, the riser and the tread of the usual step. A stair is as wide as its narrowest flight."""
    is_tread = ~np.array(landings_among(steps))
    is_pair = is_tread[:-1] & is_tread[1:]
    if not is_pair.any():
        is_pair[:] = True
    widths = np.array([step.box.width for step in steps])[is_tread]
    risers = np.diff([step.height for step in steps])[is_pair]
    treads = np.hypot(*np.diff([step.middle for step in steps], axis=0).T)[is_pair]
    return float(np.quantile(widths, 0.25, method="lower")), float(np.median(risers)), float(np.median(treads))


def outer_edge(step: Step, neighbour: Step) -> Rectangle:
    """Return the edge of a step that is away from its neighbour, as a rectangle without depth that faces that way."""
    box = step.box
    if (step.middle - neighbour.middle) @ box.across < 0:
        box = box._replace(along=-box.along)
    return box.strip(box.depth / 2, box.depth / 2)


def _steps_among(faces: list[tuple[float, Geometry]]) -> list[Step]:
    """Return one step for each height at which there are faces large enough to stand on."""
    groups: list[list[tuple[float, Polygon]]] = []
    for height, face in sorted(faces, key=lambda pair: pair[0]):
        for piece in polygons_of(without_slivers(without_gaps(face, 0.05), MIN_TREAD)):
            if rectangle_round(piece).width >= MIN_STEP_WIDTH:
                if not groups or height - groups[-1][0][0] > SAME_STEP:
                    groups.append([])
                groups[-1].append((height, piece))

    steps: list[Step] = []
    for group in groups:
        pieces = polygons_of(without_gaps(union(piece for _, piece in group), 0.05))
        pieces.sort(key=lambda piece: -piece.area)
        if steps:
            pieces.sort(key=lambda piece: round(piece.distance(steps[-1].area), 1))
        steps.append(Step(group[-1][0], pieces[0], has_twin=len(pieces) > 1))
    return steps


def _bands_of_slope(solid: Solid) -> list[tuple[float, Geometry]]:
    """Return the sloping top of a solid in bands that are each about one riser high, with the height of each band."""
    slope = solid.triangles[(solid.upwardness > MIN_SLOPE_NORMAL) & (solid.upwardness <= LEVEL_NORMAL)]
    if len(slope) == 0:
        return []
    low = slope[..., 2].min()
    high = slope[..., 2].max()
    edges = np.linspace(low + SECTION_OFFSET, high - SECTION_OFFSET, round((high - low) / DEFAULT_RISER) + 1)
    # A band's height is that of its middle, so that the last one does not count as floor.
    return [(float(bottom + top) / 2, footprint_between(slope, bottom, top)) for bottom, top in pairwise(edges)]
