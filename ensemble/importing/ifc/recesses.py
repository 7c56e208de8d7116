"""Finding the doors that have a wall behind them, as a cupboard has. Lengths are in metres."""

from typing import Literal

import shapely

from crowdsweep.ensemble.importing.ifc.doorways import Doorway
from crowdsweep.ensemble.importing.ifc.elements import Elements, host_of, wholes_of
from crowdsweep.ensemble.importing.ifc.plane import union
from crowdsweep.ensemble.importing.ifc.solids import MAX_WALL_THICKNESS

# A thinner rest of a wall is plaster, or an opening that is drawn a little too short.
MIN_BACK = 0.04
# The way through a door is tried at these shares of its width from its middle.
LANES = (-0.25, 0.0, 0.25)

Back = Literal["own wall", "other wall"]


class Recesses:
    """Knows where the walls of a model have no opening."""

    def __init__(self, elements: Elements) -> None:
        self._walls = elements["wall"]
        self._openings = elements["opening"]
        self._wall_tree = shapely.STRtree([wall.hull for wall in self._walls])
        self._opening_tree = shapely.STRtree([opening.hull for opening in self._openings])

    def back_of(self, doorway: Doorway, start: float, end: float) -> Back | None:
        """Return which wall closes the way through a door, between two distances across it. None means it is free."""
        if doorway.element is None:
            return None
        box = doorway.box
        way = box.strip(start, end).polygon
        height = doorway.middle_height
        openings = [self._openings[number] for number in self._opening_tree.query(way)]
        holes = union(opening.hull for opening in openings if opening.bottom < height < opening.top)
        walls = [self._walls[number] for number in self._wall_tree.query(way)]
        sections = {wall: wall.section(height, MAX_WALL_THICKNESS).difference(holes) for wall in walls}
        hosts = [host_of(relation.RelatingOpeningElement) for relation in doorway.element.FillsVoids]
        if not any(opening.element.HasFillings and host_of(opening.element) in hosts for opening in openings):
            # The file cuts no opening for this door, so the wall that it stands in says nothing.
            walls = [wall for wall in walls if not sections[wall].dwithin(box.polygon, MIN_BACK)]

        middles = [box.middle + share * box.width * box.along for share in LANES]
        lanes = shapely.linestrings([[middle + start * box.across, middle + end * box.across] for middle in middles])
        own_walls = [wall for wall in walls if any(whole in hosts for whole in wholes_of(wall.element))]
        groups: dict[Back, list[shapely.Geometry]] = {
            "own wall": [sections[wall] for wall in own_walls],
            "other wall": [sections[wall] for wall in walls],
        }
        for back, group in groups.items():
            if (shapely.length(shapely.intersection(lanes, union(group))) >= MIN_BACK).all():
                return back
        return None
