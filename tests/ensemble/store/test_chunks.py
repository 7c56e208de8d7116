"""The short cut to chunks, against Zarr itself."""

import numpy as np
import pytest
import zarr

from crowdsweep.ensemble.backends.folder import Folder
from crowdsweep.ensemble.backends.zarr_adapter import ZarrAdapter
from crowdsweep.ensemble.store.chunks import COMPRESSORS, ArrayChunks

S = np.s_
# Whole chunks, those at the edges, past the end, parts of chunks, no values, and what is not a box.
REGIONS = [(), S[:2,], S[2:4, 3:6], S[4:5, 6:7], S[4:9, 3:], S[1:4, 2:5], S[:2, :2], S[3:3,], S[::2,], S[1, 2:]]


def array_in(folder, dtype, shape=(5, 7), chunks=(2, 3), **options):
    keys = ZarrAdapter(Folder(folder), read_only=False)
    options = {"fill_value": np.nan if dtype.startswith("float") else None, "compressors": COMPRESSORS} | options
    return zarr.create_array(keys, name="group/x", shape=shape, chunks=chunks, dtype=dtype, **options)


def files_in(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.slow
@pytest.mark.parametrize("keeps_empty", [False, True])
@pytest.mark.parametrize("dtype", ["bool", "uint64", "float32", "float64"])
def test_it_writes_and_reads_what_zarr_does(tmp_path, dtype, keeps_empty):
    ours, zarrs = (array_in(tmp_path / name, dtype, config={"write_empty_chunks": keeps_empty}) for name in "ab")
    ours, chance = ArrayChunks(ours), np.random.default_rng(0)
    assert ours.is_direct
    for region in REGIONS:
        shape = zarrs[region].shape
        for values in (np.full(shape, zarrs.fill_value), chance.integers(3, size=shape).astype(dtype)):
            ours[region] = zarrs[region] = values
            assert files_in(tmp_path / "a") == files_in(tmp_path / "b")
            np.testing.assert_array_equal(ours[region], values, strict=True)
    np.testing.assert_array_equal(ours[()], zarrs[()], strict=True)


def test_an_array_with_no_dimensions(tmp_path):
    ours = ArrayChunks(array := array_in(tmp_path, "float64", (), ()))
    assert np.isnan(ours[()])
    ours[()] = np.array(3)
    assert ours[()] == array[()] == 3


@pytest.mark.parametrize(
    "options",
    [{"compressors": None}, {"shards": (4, 6)}, {"serializer": {"name": "bytes", "configuration": {"endian": "big"}}}],
)
def test_other_encodings_are_left_to_zarr(tmp_path, options):
    array = array_in(tmp_path, "float64", **options)
    array[()] = values = np.arange(35.0).reshape(5, 7)
    np.testing.assert_array_equal(ArrayChunks(array)[()], values)


@pytest.mark.parametrize("harm", [lambda old: b"", lambda old: old[:-1], lambda old: old[:-6] + b"?" + old[-5:]])
def test_damage_is_noticed(tmp_path, harm):
    ours, file = ArrayChunks(array_in(tmp_path, "float64")), tmp_path / "group/x/c/1/1"
    ours[()] = np.ones((5, 7))
    file.write_bytes(harm(file.read_bytes()))
    with pytest.raises((ValueError, RuntimeError)):
        ours[()]
