"""Recognising the arcs in which doors swing, however they are drawn. Lengths are in metres."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Geometry, LineString

from crowdsweep.array_types import Floats
from crowdsweep.models.geometry.storeys.boundary import cross, dot

# The least and the greatest width of a leaf.
LEAF_WIDTHS = (0.25, 3.0)
# In degrees. A line that turns by more than this at a vertex has a corner there.
MAX_TURN = 35
# In degrees: the least and the greatest angle of a swing. Beyond the third, the door may be shut halfway.
MIN_SWEEP = 25
MAX_SWEEP = 200
BOTH_WAYS_SWEEP = 150
# In degrees. A line turns by this much from a leaf to a straight line that stands for its arc.
CHORD_TURN = 135
CHORD_TURN_TOLERANCE = 3
# The vertices of an arc lie within this share of its radius from a circle.
ROUNDNESS = 0.04


class Swing(NamedTuple):
    """The arc of one leaf. When the door is shut, the leaf reaches from the hinge to one of the `tips`."""

    hinge: Floats
    tips: list[Floats]
    arc: LineString

    @property
    def width(self) -> float:
        """The width of the leaf."""
        return math.dist(self.hinge, self.tips[0])

    @property
    def sector(self) -> Geometry:
        """The area that the leaf passes over."""
        return shapely.MultiPoint([self.hinge, *self.arc.coords]).convex_hull


def swings_among(lines: Sequence[LineString]) -> list[Swing]:
    """Return each swing of the size of a door's leaf once, also if its arc is drawn as many short lines."""
    joined = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines))) if lines else []
    swings = [swing for line in [*lines, *joined] for swing in swings_in(line)]
    return list({swing.arc.normalize().wkb: swing for swing in swings}.values())


def swings_in(line: LineString) -> list[Swing]:
    """Return the swings in a line that are of the size of a door's leaf."""
    return [swing for swing in swings_of_any_size(line) if LEAF_WIDTHS[0] <= swing.width <= LEAF_WIDTHS[1]]


def swings_of_any_size(line: LineString) -> list[Swing]:
    """Return the swings among the pieces of a line between its corners."""
    vertices = shapely.get_coordinates(line)
    steps = np.diff(vertices, axis=0)
    turns = np.degrees(np.arctan2(cross(steps[:-1], steps[1:]), dot(steps[:-1], steps[1:])))
    corners = (np.flatnonzero(np.abs(turns) > MAX_TURN) + 1).tolist()
    swings = []
    for first, last in zip([0, *corners], [*corners, len(vertices) - 1], strict=True):
        swing = _swing_of(vertices[first : last + 1])
        if swing is not None:
            swings.append(swing)
    for vertex in np.flatnonzero(np.abs(np.abs(turns) - CHORD_TURN) < CHORD_TURN_TOLERANCE).tolist():
        swings += _chord_swings(*vertices[vertex : vertex + 3])
    return swings


def _chord_swings(before: Floats, corner: Floats, after: Floats) -> list[Swing]:
    """Return the swing of a leaf that is open by a right angle, and has a straight line in place of the arc."""
    swings = []
    for hinge, shut_tip in [(before, after), (after, before)]:
        width = math.dist(hinge, corner)
        if abs(math.dist(hinge, shut_tip) - width) < ROUNDNESS * width:
            swings.append(Swing(hinge, [corner, shut_tip], LineString([corner, shut_tip])))
    return swings


def _swing_of(vertices: Floats) -> Swing | None:
    """Return the swing along some vertices, if they lie on a circle."""
    if len(vertices) < 4:
        return None
    # The circle x² + y² = 2 a x + 2 b y + c is linear in its centre (a, b).
    relative = vertices - vertices[0]
    terms = np.column_stack([2 * relative, np.ones(len(relative))])
    centre = np.linalg.lstsq(terms, dot(relative, relative))[0][:2]
    spokes = relative - centre
    radii = np.hypot(*spokes.T)
    radius = float(radii.mean())
    if np.ptp(radii) > 2 * ROUNDNESS * radius:
        return None
    sweep = abs(math.degrees(np.arctan2(cross(spokes[:-1], spokes[1:]), dot(spokes[:-1], spokes[1:])).sum()))
    if not MIN_SWEEP <= sweep <= MAX_SWEEP:
        return None

    arc = LineString(vertices)
    tips = [vertices[0], vertices[-1]]
    if sweep > BOTH_WAYS_SWEEP:
        tips.append(np.array(arc.interpolate(0.5, normalized=True).coords[0]))
    return Swing(vertices[0] + centre, tips, arc)
