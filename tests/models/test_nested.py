"""Nested parameters and labels that depend on the point, through `simulate`."""

import re
from pathlib import Path

import pandas
import pytest

from crowdsweep.errors import InputError
from crowdsweep.models import Dimension, Model, Output, Parameters, parameter, simulate

VENUE = f"{Path(__file__).with_name('venue.py')}:Venue"
GATES = {"west": {"width": 1}, "east": {"width": 3, "steps": [{"seconds": 2}, {}]}}


def test_outputs_are_labelled_with_the_names_in_their_order():
    result = simulate(VENUE, gates=GATES, groups={"fans": {"count": 40, "delay": 5}, "staff": None})
    assert result.gate.values.tolist() == ["west", "east"]
    assert result.group_time.to_series().to_dict() == {"fans": 5 + 3 + 10, "staff": 3 + 2.5}
    assert result.share.sel(group="fans", gate="east") == 30


def test_a_dimension_may_have_no_labels():
    assert dict(simulate(VENUE).share.sizes) == {"group": 0, "gate": 1}


def test_a_section_keeps_its_default_and_a_collection_replaces_it():
    result = simulate(VENUE, hall={"outline": "POLYGON EMPTY"}, gates={"side": {"width": 2}})
    assert result.sizes["bin"] == 3
    assert result.gate.values.tolist() == ["side"]


@pytest.mark.parametrize(("closed", "widths"), [("none", [1, 3]), ([], [1, 3]), ("east", [1, 0]), (["west"], [0, 3])])
def test_a_list_of_names(closed, widths):
    assert simulate(VENUE, gates=GATES, closed=closed).open_width.values.tolist() == widths


def test_a_dotted_path_reaches_a_given_value_and_a_default():
    assert simulate(VENUE, **{"gates.main.width": 4}).open_width.item() == 4
    assert simulate(VENUE, **{"gates.east.steps.1.seconds": 7}, gates=GATES, groups={"a": {}}).total_time == 11.5


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"gates": {"a": {"widht": 1}}}, 'gates.a has no key "widht". Did you mean "width"?'),
        ({"gates": {"a": {}}}, 'gates.a needs "width"'),
        ({"gates": {"a": {"width": 0}}}, "gates.a.width must be above 0 (m), not 0"),
        ({"gates": {"a": {"width": 1, "at": [1]}}}, "gates.a.at must be a list of 2 numbers"),
        ({"gates": {"a": {"width": 1, "steps": [{"seconds": -1}]}}}, "gates.a.steps.0.seconds must be at least 0"),
        ({"gates": {"a.b": {"width": 1}}}, 'the name "a.b" in gates may not contain'),
        ({"gates": {"none": {"width": 1}}}, '"none" cannot be a name in gates'),
        ({"gates": 3}, "gates must consist of lines like"),
        ({"gates.mian.width": 3}, 'gates has no entry "mian". Did you mean "main"?'),
        ({"gates.main.steps.0.seconds": 3}, "gates.main.steps has 0 items"),
        ({"groups": {"a": {"delay": -1}}}, "groups.a.delay must be at least 0"),
        ({"groups": {"a": {"gate": {"main": -1}}}}, "groups.a.gate.main must be at least 0"),
        ({"groups": {"a": {"delay": "soon"}}}, "groups.a.delay must be late"),
        ({"groups": {"a": {"delay": {}}}}, "groups.a.delay: give either normal or uniform."),
        ({"groups": {"a": {"delay": {"uniform": [2, 1]}}}}, "groups.a.delay.uniform: the ends must rise."),
        ({"groups": {"a": {"gate": "side"}}}, 'groups.a.gate: there is no gate "side".'),
        ({"hall": {"outline": "lost.wkt"}}, "hall.outline: there is no file lost.wkt."),
        ({"closed": ["main", "main"]}, 'closed has "main" twice.'),
        ({"fee": 0}, "fee must be above 0"),
    ],
)
def test_an_error_gives_the_path(given, message):
    with pytest.raises(InputError, match=re.escape(message)):
        simulate(VENUE, **given)


def test_a_type_that_a_store_cannot_hold_is_refused_by_its_path():
    class Inner(Parameters):
        either: int | float = parameter(1, "a number")

    class Outer(Parameters):
        things: dict[str, Inner] = parameter({}, "things")

    class Odd(Model):
        parameters = Outer
        outputs = (Output("x", "x"),)
        cost = staticmethod(lambda point: 1)

        def simulate(self, stream, record):
            return {"x": 1}

    with pytest.raises(InputError, match=re.escape('"things.NAME.either" of Odd must be')):
        simulate(Odd)


def test_a_labelled_result_is_put_in_the_order_of_the_point():
    class Weights(Parameters):
        weights: dict[str, float] = parameter({}, "weights")

    class Sorted(Model):
        parameters = Weights
        outputs = (Output("weight", "weight", "1", (Dimension("name", "name", labels=lambda point: point.weights),)),)
        cost = staticmethod(lambda point: 1)

        def simulate(self, stream, record):
            return {"weight": pandas.Series(self.point.weights).sort_index()}

    assert simulate(Sorted, weights={"b": 1, "a": 2}).weight.to_series().to_dict() == {"b": 1, "a": 2}
