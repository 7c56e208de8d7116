"""A result from xarray or pandas is stored by its names and labels, not by its order."""

import numpy as np
import pandas as pd
import pytest
import xarray

from crowdsweep.errors import SimulationError
from crowdsweep.models import Coordinate, Dimension, Model, Output, simulate

HEIGHT = Coordinate("height", "height", "m", lambda point: [0.5, 1.5], depends_on=())
DIMENSIONS = (Dimension("side", "side", labels=("west", "east")), Dimension("y", "y", lambda _: 2, coordinate=HEIGHT))
LABELS = {"side": ["west", "east"], "y": [0, 1], "height": ("y", [0.5, 1.5])}
RIGHT = xarray.DataArray([[0, 1], [2, 3]], LABELS, ("side", "y"))


@pytest.mark.parametrize(
    "result",
    [
        RIGHT,
        RIGHT.T,
        RIGHT.T.variable,
        RIGHT.T.drop_vars(["side", "y", "height"]).rename(y="other"),
        RIGHT.sortby("side"),
        RIGHT.isel(y=[1, 0]).drop_vars("height"),
        RIGHT.isel(y=[1, 0]).drop_vars("y"),
        RIGHT.sortby("side").T.to_pandas(),
        pd.DataFrame([[2, 3], [0, 1]], index=["east", "west"]),
        xarray.DataArray(RIGHT.values),
        pd.DataFrame(RIGHT.values, columns=[1, 0]),  # numbers without the dimension's name are no labels of it
    ],
)
def test_names_and_labels_decide_where_a_value_goes(result):
    class Map(Model):
        outputs = Output("density", "density", "1", DIMENSIONS)
        cost = staticmethod(lambda point: 1)

        def simulate(self, stream, record):
            return {"density": result}

    np.testing.assert_array_equal(simulate(Map).density, [[0, 1], [2, 3]])


def test_a_result_with_only_some_of_the_points_labels_is_refused():
    class Gates(Model):
        outputs = Output("use", "use", "1", Dimension("gate", "gate", labels=lambda point: ("a", "b")))
        cost = staticmethod(lambda point: 1)

        def simulate(self, stream, record):
            return {"use": pd.Series({"b": 2, "c": 1})}

    with pytest.raises(SimulationError, match=r"has the labels \['a', 'b'\] here"):
        simulate(Gates)
