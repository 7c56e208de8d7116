"""One cluster, from `ray up` to `ray down`. The tests share it, and the last one ends it."""

import time

import pytest
import xarray
import zarr

from .bucket import NAME, Bucket
from .lab import DOWN, HEAD, SPARE, START, STATUS, UP, Lab
from .machines import CHECKOUT, wait_until
from .study import tally

REPLICATES = 48  # in blocks of two


@pytest.fixture(scope="module")
def bucket(boot):
    return Bucket(boot("storage", "10.77.0.3"))


@pytest.fixture(scope="module")
def lab(boot, key, bucket):
    lab = Lab(boot, key, bucket)
    lab.follow_manual(UP)
    # While the head sets up the worker.
    lab.laptop.run("crowdsweep run configs/sweeps/rationed.yaml --workers 1 --out local.zarr")
    bucket.create()
    wait_until(lambda: lab.worker.runs("raylet/raylet"), "the worker joins")
    return lab


@pytest.fixture(autouse=True)
def fresh_tallies(lab):
    for machine in (lab.head, lab.worker):
        tally.reset(machine.home)


def hold_after(replicates, *machines):
    """Lets each machine finish this many in all, and waits until it is held up in the next."""
    for machine in machines:
        tally.ration(machine.home, replicates)
    return lambda: all(len(tally.begun(machine.home)) > replicates for machine in machines)


def finished_values(results):
    done = results.done.values
    return set(results.value.values[done].tolist())


def assert_same_as_local(lab, bucket, store):
    for group in (None, "summary", "effects"):
        local = xarray.open_zarr(lab.laptop.home / "local.zarr", group=group, chunks=None)
        xarray.testing.assert_equal(bucket.open(store, group), local)
    assert f"{REPLICATES} done, 0 failed, 0 pending" in lab.follow_manual(STATUS, store)


def test_both_nodes_fill_the_bucket_with_the_values_of_a_local_run(lab, bucket):
    # So the model, its module and its data can reach the worker only with the sweep.
    lab.worker.run("rm -r sweeps crowdsweep")
    both_busy = hold_after(2, lab.head, lab.worker)
    lab.follow_manual(START, "calm")
    wait_until(both_busy, "both nodes have saved a block")
    hold_after(REPLICATES, lab.head, lab.worker)
    lab.wait_for_driver()

    assert_same_as_local(lab, bucket, "calm")
    # Each was computed once, so the worker's are in the store by its own hand.
    assert sorted(tally.begun(lab.head.home) + tally.begun(lab.worker.home)) == sorted(
        finished_values(bucket.open("calm"))
    )


def test_only_the_laptops_token_opens_the_cluster(lab):
    ask = f"ray status --address {HEAD}:6379"
    assert "2.0 CPU" in lab.laptop.run(ask)
    assert "Authentication" in lab.laptop.run(f"RAY_AUTH_TOKEN=another {ask}", status=1)


def refusal(lab, store):
    """Of a run that the head cannot finish by itself."""
    tally.ration(lab.head.home, 0)
    printed = lab.head.run(f"crowdsweep run sweeps/rationed.yaml --address auto --out {store}", status=1)
    assert lab.worker.address in printed
    assert tally.begun(lab.worker.home) == []
    return printed


def test_a_folder_that_only_the_head_sees_is_refused(lab):
    assert "cannot see" in refusal(lab, "private.zarr")
    assert not (lab.worker.home / "private.zarr").exists()


def test_a_worker_with_other_code_is_refused(lab):
    original = CHECKOUT / "models/api/stream.py"
    (lab.worker.home / "edited.py").write_text(original.read_text() + "EDITED = True\n")
    lab.worker.run(f"mount --bind edited.py {original}")
    try:
        assert "differs" in refusal(lab, f"s3://{NAME}/edited.zarr")
    finally:
        lab.worker.run(f"umount {original}")


def test_nothing_is_lost_with_the_storage_the_head_or_a_worker(lab, bucket, boot):
    both_held = hold_after(4, lab.head, lab.worker)
    lab.follow_manual(START, "stormy")
    wait_until(both_held, "both nodes have saved two blocks")
    before_outage = finished_values(bucket.open("stormy"))
    assert len(before_outage) == 8

    # Each node finishes a block while there is nowhere to save it.
    bucket.machine.kill()
    both_held = hold_after(8, lab.head, lab.worker)
    time.sleep(3)
    bucket.machine.boot()
    bucket.serve()
    wait_until(both_held, "both nodes have saved two more blocks")

    lab.head.kill()
    saved = finished_values(bucket.open("stormy"))
    assert saved > before_outage
    assert len(saved) == 16
    lab.head = boot("head", HEAD)
    head_held = hold_after(2, lab.head)
    lab.follow_manual(DOWN)
    lab.follow_manual(UP)
    earlier = len(tally.begun(lab.worker.home))
    lab.follow_manual(START, "stormy")
    wait_until(lambda: head_held() and len(tally.begun(lab.worker.home)) > earlier, "both nodes are at work again")

    # In the middle of a block, which this same driver must have computed again.
    lost = lab.worker
    lost.kill()
    lab.worker = boot("spare", SPARE)
    wait_until(lambda: tally.begun(lab.worker.home), "the spare takes work")
    hold_after(REPLICATES, lab.head)
    lab.wait_for_driver()

    assert_same_as_local(lab, bucket, "stormy")
    since_resuming = {*tally.begun(lab.head.home), *tally.begun(lab.worker.home)}
    assert tally.begun(lost.home)[-1] in since_resuming
    assert since_resuming == finished_values(bucket.open("stormy")) - saved
    verify = f"crowdsweep run configs/sweeps/rationed.yaml --out s3://{NAME}/stormy.zarr --verify"
    assert "all that is marked done is sound" in lab.laptop.run(verify)


def test_the_secret_key_is_in_no_store_and_no_log(lab, bucket, machines, tmp_path):
    # Chunks are compressed, so look at their values too.
    bucket.files.get(NAME, str(tmp_path), recursive=True)
    stores = [zarr.open_group(path, mode="r") for path in tmp_path.glob("*.zarr")]
    arrays = [node for store in stores for _, node in store.members(max_depth=None) if isinstance(node, zarr.Array)]
    assert arrays
    assert [array.name for array in arrays if bucket.secret in str(array[...].tolist())] == []

    folders = [tmp_path, *(machine.disk for machine in machines if machine is not bucket.machine)]
    files = [path for folder in folders for path in folder.rglob("*") if path.is_file()]
    assert "raylet.out" in {path.name for path in files}
    holders = {f"{path.parent.name}/{path.name}" for path in files if bucket.secret.encode() in path.read_bytes()}
    assert holders == {".aws/credentials", ".aws-crowdsweep/credentials"}


def test_ray_down_leaves_no_raylet(lab):
    nodes = lab.head, lab.worker
    assert all(node.runs("raylet/raylet") for node in nodes)
    lab.follow_manual(DOWN)
    wait_until(lambda: not any(node.runs("raylet/raylet") for node in nodes), "the raylets are gone")
