"""What a reader of results on a drawing must be told: the model's main limit, and how the drawings were read."""

from crowdsweep.models.escape.parameters import EscapeParameters
from crowdsweep.models.escape.site import floor_at
from crowdsweep.models.geometry.caveats import (
    floor_plan_caveats,
    height_caveats,
    narrow_way_caveats,
    start_area_caveats,
    start_from_caveats,
)

NOT_FOR_DESIGN = (
    "The door flows of the escape model are not design values, and can be several times too high. "
    "Its evacuation times are then too short, so do not use them to show that a building is safe."
)


def caveats_of_drawings(point: EscapeParameters) -> tuple[str, ...]:
    """Return the caveats of a point that has a floor plan, a start area or given starting positions."""
    floor = floor_at(point)
    texts = []
    if point.floor_plan:
        texts.append(NOT_FOR_DESIGN)
        texts += floor_plan_caveats(floor, point.floor_plan)
        texts += height_caveats(point.floor_plan, point.exits, point.start_area, point.start_from)
        texts += narrow_way_caveats(floor, point.clearances)
    if point.start_area:
        texts += start_area_caveats(floor, point.start_area)
    if point.start_from:
        texts += start_from_caveats(floor, point.start_from)
    return tuple(texts)
