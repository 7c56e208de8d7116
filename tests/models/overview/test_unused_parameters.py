"""A parameter that the report leaves out as unused does not alter a result."""

import pytest
import xarray

from crowdsweep.models import simulate
from crowdsweep.models.api.checks import declarations_of
from crowdsweep.models.loading.registry import MODELS
from crowdsweep.models.overview.unused_parameters import USED_ONLY_FOR, unused_parameters

SMALL = {
    "building": {"occupants.example.count": 60},
    "escape": {"agents": 30, "room_side": 6, "time_limit": 3, "time_step": 0.01, "moments": [1]},
    "queue": {"agents": 60, "melting_sweeps": 5, "sweeps": 2},
    "lattice": {"agents": 20, "side": 5, "steps": 500, "burn_in": 0},
    "gathering": {"agents": 20, "box_side": 12, "duration": 60, "burn_in": 20, "sample_interval": 2},
}
OTHER_VALUES = {"moments": [2], "reaction_distribution": "uniform"}


def values_of(model, **given):
    return {name: [given.get(name, declared.default)] for name, declared in declarations_of(MODELS[model]).items()}


def test_parameters_are_unused_only_if_no_point_and_no_output_needs_them():
    escape = MODELS["escape"]
    on_plan = values_of("escape", floor_plan="POLYGON (…)")
    assert {"room_side", "map_cell"} <= unused_parameters(escape, on_plan, ["flow"])
    assert "map_cell" not in unused_parameters(escape, on_plan, ["peak_density"])
    assert "room_side" not in unused_parameters(escape, on_plan | {"floor_plan": ["POLYGON (…)", ""]}, ["flow"])
    assert USED_ONLY_FOR.keys() == MODELS.keys()


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_no_output_depends_on_what_is_unused_for_it(model):
    values = values_of(model, **SMALL[model])
    outputs = [output.name for output in MODELS[model].outputs]
    before = simulate(model, record=outputs, **SMALL[model])
    unused_for = {name: unused_parameters(MODELS[model], values, [name]) for name in outputs}
    for parameter in set().union(*unused_for.values()):
        other = OTHER_VALUES.get(parameter) or 2 * values[parameter][0]
        after = simulate(model, record=outputs, **SMALL[model] | {parameter: other})
        for name in outputs:
            if parameter in unused_for[name]:
                xarray.testing.assert_equal(before[name], after[name])
