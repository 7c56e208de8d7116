"""What the building model refuses on a GPU, and the memory that it asks for. None of this needs one."""

import pytest

from crowdsweep.errors import InputError
from crowdsweep.models.building import gpu_limits
from crowdsweep.models.building.model import Building
from crowdsweep.models.building.outputs.frame_outputs import FRAME_OUTPUTS
from crowdsweep.models.building.outputs.outcome_outputs import OUTCOME_OUTPUTS
from crowdsweep.models.building.prepared import PreparedPoint
from tests.models.building.house import HOUSE, house


def test_only_the_outputs_that_need_frames_are_refused():
    point = house()
    Building.check_gpu_settings(point, {output.name for output in OUTCOME_OUTPUTS})
    for output in FRAME_OUTPUTS:
        assert not output.default
        with pytest.raises(InputError, match=f'cannot record "{output.name}" on a GPU'):
            Building.check_gpu_settings(point, {"evacuation_time", output.name})


def test_too_many_times_of_closing_are_refused(monkeypatch):
    monkeypatch.setattr(gpu_limits, "MAX_ROUTE_TABLE_BYTES", gpu_limits.route_table_bytes(house()))
    Building.check_gpu_settings(house(closed=["west"]), ())
    closing = house(doors={"hatch": HOUSE["doors"]["hatch"] | {"closes_at": 5}})
    with pytest.raises(InputError, match="closes_at"):
        Building.check_gpu_settings(closing, ())


def test_the_estimate_of_memory_covers_the_fields():
    point = house()
    field_bytes = sum(array.nbytes for array in PreparedPoint(point).survey.network.fields)
    assert field_bytes < gpu_limits.survey_bytes(point.layout) < 4 * field_bytes
    assert Building.gpu_bytes(point) > gpu_limits.survey_bytes(point.layout)
