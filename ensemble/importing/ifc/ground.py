"""Deciding where the outside of a building is ground that people can leave over. Lengths are in metres."""

import numpy as np
import shapely

from crowdsweep.array_types import Floats
from crowdsweep.ensemble.importing.ifc.doorways import Doorway
from crowdsweep.ensemble.importing.ifc.elements import Elements
from crowdsweep.ensemble.importing.ifc.plans import Plan

# The outside is looked for within this distance of a door's face.
OUTSIDE_REACH = 1.0
# A door is at the ground if the terrain is within the first height of its sill. It is not if the terrain is lower by
# more than the second.
MAX_STEP_TO_TERRAIN = 1.0
MIN_DROP = 2.0
# A floor that is higher than this above the file's zero is no ground floor, if there is a lower one at that zero.
MAX_GROUND_ELEVATION = 2.0


def outside_of(doorway: Doorway, plan: Plan) -> Floats | None:
    """Return a place outside the building right before a doorway, or None if both of its sides are indoors."""
    box = doorway.box
    distances = box.depth / 2 + np.linspace(0.1, OUTSIDE_REACH, 4)
    for distance in distances:
        for side in (1, -1):
            place = box.middle + side * distance * box.across
            if not shapely.contains_xy(plan.indoors, *place):
                return np.asarray(place)
    return None


class Ground:
    """Knows which levels are at the ground.

    The ground floor is the level with outer doors whose elevation is nearest to zero. Lower levels with outer doors are
    at the ground too, as on a slope. Where the file has a terrain that meets any door, that decides.
    """

    def __init__(self, plans: list[Plan], elements: Elements) -> None:
        triangles = [solid.triangles[solid.upwardness > 0.1] for solid in elements["terrain"]]
        self._terrain = np.vstack([np.empty((0, 3, 3)), *triangles])
        self._tree = shapely.STRtree(shapely.polygons(self._terrain[..., :2]))

        outer = []
        for plan in plans:
            places = [outside_of(doorway, plan) for doorway in [*plan.doorways, *plan.outer_openings]]
            outer += [(plan, place) for place in places if place is not None]
        drops = [self._drop(place, plan) for plan, place in outer]
        self._terrain_meets_a_door = any(abs(drop) <= MAX_STEP_TO_TERRAIN for drop in drops)

        levels = [plan.level for plan, _ in outer]
        at_zero = [plan.level for plan in plans if plan.is_used and abs(plan.level.elevation) <= MAX_GROUND_ELEVATION]
        # A ground floor whose doors are missing from the file must not make exits of the doors to the balconies.
        ground_floor = min(levels + at_zero, key=lambda level: abs(level.elevation), default=None)
        self._height = -np.inf if ground_floor is None else ground_floor.height

    def is_at(self, place: Floats, plan: Plan) -> bool:
        """Return whether a place outside the building, at the height of a level, is on the ground."""
        drop = self._drop(place, plan)
        if abs(drop) <= MAX_STEP_TO_TERRAIN:
            return True
        if drop > MIN_DROP and self._terrain_meets_a_door:
            return False
        return plan.level.height <= self._height

    def doubt_about(self, name: str, place: Floats, plan: Plan) -> str:
        """Return a warning if the exit of this name may be below the ground, or else an empty text."""
        drop = self._drop(place, plan)
        if abs(drop) <= MAX_STEP_TO_TERRAIN:
            return ""
        is_buried = drop < 0 and self._terrain_meets_a_door
        is_basement = plan.level.height < self._height - MAX_STEP_TO_TERRAIN
        if not (is_buried or is_basement or plan.level.elevation < -MAX_GROUND_ELEVATION):
            return ""
        return (
            f'The exit "{name}", at {plan.level.elevation:.2f} m, may be below the ground. '
            "No terrain in the file meets it. If it leads to a light well or a sunken yard, take it out."
        )

    def _drop(self, place: Floats, plan: Plan) -> float:
        """Return how far the terrain at a place is below a level, or NaN if there is no terrain."""
        heights = []
        for corners in self._terrain[self._tree.query(shapely.Point(place), "intersects")]:
            normal = np.cross(corners[1] - corners[0], corners[2] - corners[0])
            heights.append(corners[0, 2] - normal[:2] @ (place - corners[0, :2]) / normal[2])
        return plan.level.height - float(max(heights, default=np.nan))
