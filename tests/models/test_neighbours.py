import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba import njit

from crowdsweep.models.geometry.segments import crosses, find_near_segments, offset_from, segment_grid_of
from crowdsweep.models.numerics.cpu import neighbours

sort_into_cells, close_pairs = njit(neighbours.sort_into_cells), njit(neighbours.close_pairs)

SLANTED = np.array([[0.0, 0, 3, 4]])


@pytest.mark.slow
@settings(derandomize=True, deadline=None, database=None)
@given(
    seed=st.integers(0, 2**32),
    count=st.integers(1, 400),
    width=st.sampled_from([0.1, 3, 20, 1000]),
    height=st.sampled_from([0.1, 3, 20]),
    origin=st.sampled_from([0, -7, 5e6]),
)
def test_each_close_pair_is_found_once(seed, count, width, height, origin):
    x, y = (origin + np.random.default_rng(seed).random((2, count)) * [[width], [height]]).copy()
    cells = sort_into_cells(x, y, np.arange(count, dtype=np.uint32), 1.1)
    assert sorted(cells.order) == list(range(count))
    x, y = x[cells.order], y[cells.order]
    reach = np.random.default_rng(seed).uniform(0.4, 0.55, count)
    found = np.sort(np.column_stack(close_pairs(x, y, reach, cells)), axis=1)
    close = np.hypot(x - x[:, None], y - y[:, None]) < reach + reach[:, None]
    assert sorted(found.tolist()) == np.argwhere(np.triu(close, 1)).tolist()


@pytest.mark.parametrize(("point", "offset"), [((-1, 0), (-1, 0)), ((3, 6), (0, 2)), ((5.5, -1), (4, -3))])
def test_offset_from_the_ends_and_the_side_of_a_segment(point, offset):
    assert offset_from(SLANTED, 0, *map(float, point)) == pytest.approx(offset)


def test_close_segments():
    x, y = np.array([[-0.9, 0], [3, 0], [1.5, 2.5], [3, 5.1]]).T.copy()
    assert find_near_segments(x, y, segment_grid_of(SLANTED, 1.0), 1.0).people.tolist() == [0, 2]
    assert find_near_segments(x + 50, y, segment_grid_of(SLANTED, 1.0), 1.0).people.tolist() == []


def test_the_index_misses_no_segment():
    generator = np.random.default_rng(0)
    segments, (x, y) = generator.uniform(-9, 9, (30, 4)), generator.uniform(-11, 11, (2, 300))
    near = find_near_segments(x, y, segment_grid_of(segments, 0.8), 0.8)
    for i, found in enumerate(np.split(near.segment, near.start[1:-1])):
        distances = np.array([np.hypot(*offset_from(segments, s, x[i], y[i])) for s in range(30)])
        assert found.tolist() == np.flatnonzero(distances < 0.8).tolist()
        assert 0.99 < near.free_distance[i] / min(*distances, 0.8) < 1


@pytest.mark.parametrize(
    ("move", "crossed"),
    [((0, 2, 3, 2), True), ((3, 2, 0, 2), True), ((2, 4, 4, 4), True), ((0, 2, 1, 2), False), ((0, 5, 9, 5), False)],
)
def test_crosses(move, crossed):
    assert crosses(SLANTED, 0, *map(float, move)) == crossed
