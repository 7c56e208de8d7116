import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crowdsweep.ensemble.planning.blocks import (
    BLOCK_BYTES,
    BLOCK_SECONDS,
    MIN_BLOCK_FRACTION,
    cut_into_blocks,
    indices_in,
    shape_of,
)

seeded = settings(derandomize=True, deadline=None, database=None)
SWEEPS = {
    "points": st.lists(st.integers(1, 7), max_size=3).map(tuple),
    "replicates": st.integers(1, 60),
    "seconds": st.floats(-4, 1).map(lambda power: 10**power),
    "nbytes": st.integers(3, 26).map(lambda power: 2**power),
}


@seeded
@given(**SWEEPS)
def test_blocks_cover_the_sweep_once_and_each_is_one_chunk(points, replicates, seconds, nbytes):
    grid = cut_into_blocks(points, replicates, seconds, nbytes)
    visits, chunks = np.zeros((*points, replicates)), []
    for block in grid:
        region = grid.region(block)
        visits[region] += 1
        (chunk,) = {tuple(np.array(index) // grid.block_shape) for index in indices_in(region)}
        chunks.append(chunk)
    assert (visits == 1).all()
    assert len(set(chunks)) == len(chunks) == len(grid)


@seeded
@given(**SWEEPS)
def test_blocks_are_bounded_but_not_needlessly_small(points, replicates, seconds, nbytes):
    size = math.prod(cut_into_blocks(points, replicates, seconds, nbytes).block_shape)
    assert size == 1 or (size * seconds <= BLOCK_SECONDS * (1 + 1e-12) and size * nbytes <= BLOCK_BYTES)
    # Rounding down to whole numbers can halve a size, twice.
    assert max(size * seconds / BLOCK_SECONDS, size * nbytes / BLOCK_BYTES) >= MIN_BLOCK_FRACTION / 4


def test_a_sweep_of_one_second_is_still_shared_among_workers():
    assert len(cut_into_blocks((), 100, 0.01, 8)) == 8


@seeded
@given(**SWEEPS)
def test_no_point_gets_more_than_a_block_ahead_of_another(points, replicates, seconds, nbytes):
    grid = cut_into_blocks(points, replicates, seconds, nbytes)
    done = np.zeros(points, int)
    for block in grid:
        region = grid.region(block)
        assert (done[region[:-1]] == region[-1].start).all()
        done[region[:-1]] += shape_of(region)[-1]
        assert np.ptp(done) <= grid.block_shape[-1]


@pytest.mark.parametrize(("hours", "seconds"), [(0.1, 1), (125 / 9, 10), (50_000 / 9, 200), (10**6, 400)])
def test_a_larger_sweep_has_longer_blocks(hours, seconds):
    grid = cut_into_blocks((), round(hours * 36_000), 0.1, 8, hours * 3600)
    assert grid.block_shape[0] * 0.1 == pytest.approx(seconds, abs=0.11)
