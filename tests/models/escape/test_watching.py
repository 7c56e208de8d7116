import numpy as np
import pytest

from crowdsweep.analysis.structure import local_structure
from crowdsweep.models import simulate

STRUCTURE = ["local_order", "defect_share", "fivefold", "sevenfold"]
BY_MOMENT = ["moment_position", "remaining_path", "remaining_distance"]
SMALL = {"agents": 60, "room_side": 8}


def test_the_crowd_crystallises_as_in_an_independent_implementation():
    """Its figures have two digits, and one run scatters by up to 0.03."""
    runs = [simulate("escape", replicate=k, time_limit=30, frame_interval=10, record=STRUCTURE) for k in range(4)]
    order = np.mean([run.local_order for run in runs], axis=0)
    np.testing.assert_allclose(order, [0.38, 0.82, 0.88, 0.92], atol=0.005 + 3.5 * 0.03 / np.sqrt(4))


def test_structure_is_that_of_the_positions_and_watching_changes_nothing():
    setting = SMALL | {"time_limit": 40, "rim_layers": 1}
    result = simulate("escape", record=["position", *STRUCTURE, *BY_MOMENT], **setting)
    np.testing.assert_array_equal(result.escape_time, simulate("escape", **setting).escape_time)
    np.testing.assert_array_equal(result.fivefold, simulate("escape", record=["fivefold"], **setting).fivefold)
    local = local_structure(result.position[:5])
    np.testing.assert_allclose(result.local_order[:5], local.local_order.mean("agent"))
    np.testing.assert_array_equal(result.fivefold[:5], (local.charge == 1).sum("agent"))
    np.testing.assert_array_equal(result.sevenfold[:5], (local.charge == -1).sum("agent"))
    np.testing.assert_allclose(
        result.defect_share[:5], (abs(local.charge) > 0).sum("agent") / local.charge.count("agent")
    )
    assert result[STRUCTURE].isel(frame=-1).to_dataarray().isnull().all()


def test_the_path_still_to_walk_is_that_through_every_step():
    setting = SMALL | {"time_limit": 30, "frame_interval": 0.001, "moments": [0, 7.5, 100]}
    result = simulate("escape", record=["position", *BY_MOMENT], **setting)
    assert result.remaining == 0
    assert result.moment_time.values.tolist() == [0, 7.5, 100]
    places = result.position.values.astype(float)
    last = places[np.isfinite(places[..., 0]).sum(axis=0) - 1, np.arange(60)]
    for moment, frame in enumerate([0, 7500]):
        np.testing.assert_array_equal(result.moment_position[moment], places[frame])
        # The step through the door is in no frame, and is a few millimetres.
        path = np.nansum(np.linalg.norm(np.diff(places[frame:], axis=0), axis=2), axis=0)
        np.testing.assert_allclose(result.remaining_path[moment], path, atol=0.005)
        straight = np.nan_to_num(np.linalg.norm(last - places[frame], axis=1))
        np.testing.assert_allclose(result.remaining_distance[moment], straight, atol=0.005)
    assert (result.remaining_path[2] == 0).all()


def test_the_path_of_someone_who_never_leaves_is_unknown():
    result = simulate("escape", time_limit=5, moments=[1, 6], record=BY_MOMENT, **SMALL)
    assert 0 < result.remaining < 60
    assert (result.remaining_path.isnull() == result.escape_time.isnull()).all()
    assert result.moment_position[1].isnull().all()


@pytest.mark.parametrize("moments", [[], [5, 1], [1, 1], [-1]])
def test_moments_must_rise(moments):
    with pytest.raises(ValueError, match="moments"):
        simulate("escape", moments=moments)
