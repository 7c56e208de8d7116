"""A room means the same at every width of an exit, although a wide exit adds gaps to its corridor."""

import pytest
from shapely import box

from crowdsweep.models import simulate


@pytest.mark.parametrize("width", [1.8, 2.4])
def test_a_corridor_clears_when_its_last_person_leaves(width):
    result = simulate(
        "building",
        floors={"ground": {"plan": box(0, 0, 40, 2).wkt, "rooms": {"corridor": [3, 1]}}},
        exits={"side": {"at": [8, 0], "width": width}},
        occupants={"all": {"count_each": 40}},
    )
    assert result.sizes.get("door", 0) == (2 if width > 2 else 0)
    assert result.sizes["agent"] == 40
    assert result.room_clear_time.to_series().to_dict() == {"corridor": result.evacuation_time}
