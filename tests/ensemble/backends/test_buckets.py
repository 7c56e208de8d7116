"""Stores in buckets, on servers that speak S3's and Google's protocols. tests/cluster has a real S3 server."""

import json
import logging
import re
import socket
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import fsspec
import numpy as np
import pytest
import xarray
from gcp_storage_emulator.server import create_server
from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server

from crowdsweep.ensemble import derive
from crowdsweep.ensemble.backends import bucket, bucket_lease
from crowdsweep.ensemble.backends import lease as leases
from crowdsweep.ensemble.backends.providers import PROVIDERS
from crowdsweep.ensemble.backends.registry import backend_at, claim_lease
from crowdsweep.ensemble.planning.blocks import Block
from crowdsweep.ensemble.planning.plan import load_plan
from crowdsweep.ensemble.reducing.summarize import open_summarized
from crowdsweep.ensemble.scheduling.selection import Selection
from crowdsweep.ensemble.store.reading.status import read_status
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.workers import simulator
from crowdsweep.ensemble.workers.payload import pack

SECRET = "the-secret-of-these-tests"


class Gate:
    """In front of the S3 server. `refuse` may give a status to answer with, from a request's method and path."""

    def __init__(self):
        self.server, self.refuse, self.lock = DomainDispatcherApplication(create_backend_app), None, threading.Lock()

    def __call__(self, request, respond):
        if status := self.refuse and self.refuse(request["REQUEST_METHOD"], request["PATH_INFO"]):
            respond(f"{status} No", [("Content-Length", "0")])
            return []
        with self.lock:  # moto's conditional writes are not atomic
            return self.server(request, respond)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@pytest.fixture(scope="module", autouse=True)
def servers():
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    gate, port = Gate(), free_port()
    s3 = make_server("127.0.0.1", 0, gate, threaded=True)
    gs = create_server("127.0.0.1", port, in_memory=True, default_bucket="crowds")
    threading.Thread(target=s3.serve_forever, daemon=True).start()
    gs.start()
    with pytest.MonkeyPatch.context() as patch:
        # So that neither client looks for credentials at a cloud's metadata address.
        settings = {"AWS_EC2_METADATA_DISABLED": "true", "NO_GCE_CHECK": "true", "FSSPEC_GS_TOKEN": "anon"}
        settings |= {"AWS_ACCESS_KEY_ID": "tester", "AWS_SECRET_ACCESS_KEY": SECRET, "AWS_DEFAULT_REGION": "us-east-1"}
        settings |= {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{s3.port}", "STORAGE_EMULATOR_HOST": f"127.0.0.1:{port}"}
        for name, value in settings.items():
            patch.setenv(name, value)
        patch.setitem(fsspec.config.conf, "gs", {"token": "anon"})
        PROVIDERS["s3"].connect().mkdir("crowds")
        yield gate
    s3.shutdown()
    s3.server_close()
    gs.stop()


@pytest.fixture
def gate(servers):
    yield servers
    servers.refuse = None


def new_url(scheme="s3"):
    return f"{scheme}://crowds/{uuid.uuid4().hex}/a sweep.zarr"


def download(url, folder):
    store = backend_at(url)
    for key in store.keys(""):
        (folder / key).parent.mkdir(parents=True, exist_ok=True)
        (folder / key).write_bytes(store.read(key))
    return folder


@pytest.fixture
def short_leases(monkeypatch):
    for name, seconds in {"LEASE_SECONDS": 1.0, "MARGIN_SECONDS": 0.5, "RENEWAL_SECONDS": 0.05}.items():
        monkeypatch.setattr(leases, name, seconds)
    monkeypatch.setattr(bucket_lease, "TRUST_SECONDS", 0)


@pytest.mark.parametrize("scheme", PROVIDERS)
@pytest.mark.slow
def test_a_store_in_a_bucket_resumes_grows_and_is_mended(scene, run_here, assert_same, tmp_path, scheme):
    expected, url = run_here(scene.sweep(2, [3, 5, 40]), tmp_path / "local"), new_url(scheme)
    run_here(scene.sweep(1, [3, 5]), url, [])
    assert (status := read_status(Store(url))).pending == 2
    assert not status.running
    run_here(scene.sweep(1, [3, 5]), url + "/")
    scene.faults({})
    xarray.testing.assert_identical(run_here(scene.sweep(2, [3, 5, 40]), url), expected)
    assert sorted(scene.calls) == ["3,1", "40,0", "40,1", "5,1"]

    backend_at(url).write("lead/c/1/0", b"damaged")
    scene.faults({})
    run_here(scene.sweep(2, [3, 5, 40]), url, verifying=True)
    assert scene.calls == ["40,0", "40,1"]
    assert_same(download(url, tmp_path / "copy"), tmp_path / "local")


@pytest.mark.slow
def test_a_variable_is_derived_into_a_bucket_and_replaced_there(scene, run_here):
    url = new_url()
    run_here(scene.sweep(2), url)
    for factor in (2, 3):
        results = derive(url, lambda part, factor=factor: {"more": factor * part.lead}, workers=0, progress=False)
        np.testing.assert_array_equal(xarray.open_zarr(url).more, factor * results.lead)


@pytest.mark.slow
def test_the_commands_and_plain_xarray_take_a_url(scene, crowdsweep, run_here, contents, tmp_path):
    url = new_url()
    ran = crowdsweep("run", scene.sweep(), "--out", url, "--workers", 1)
    assert ran.returncode == 0, ran.stderr
    assert all(re.match(r"Starting| +people|\d+ of 8|There have been no", line) for line in ran.stderr.splitlines()), (
        ran.stderr
    )
    assert json.loads(crowdsweep("status", url, "--json").stdout)["done"] == 8
    assert crowdsweep("summarize", url).stdout == ran.stdout
    assert f'xarray.open_zarr("{url}")' in ran.stdout
    np.testing.assert_array_equal(xarray.open_zarr(url).reach, run_here(scene.sweep(), tmp_path / "local").reach)
    assert not any(SECRET.encode() in (data or b"") for data in contents(download(url, tmp_path / "copy")).values())


@pytest.mark.parametrize("scheme", PROVIDERS)
def test_nothing_in_a_bucket_is_overwritten(scene, run_here, scheme):
    top = backend_at(new_url(scheme))
    top.write("notes/deep/down", b"mine")
    top.write("store/zarr.json", b'{"attributes": {"crowdsweep_format": 1}}')
    for name, cause in {"notes": "not a store", "notes/deep/down": "not a store", "store/in": "inside a store"}.items():
        with pytest.raises(ValueError, match=cause):
            run_here(scene.sweep(), f"{top}/{name}")
    assert sorted(top.keys("")) == ["notes/deep/down", "store/zarr.json"]
    assert not (top / "note").is_taken()
    with pytest.raises(ValueError, match="does not exist"):
        Store(top / "note")
    with pytest.raises((ValueError, RuntimeError), match="bucket does not exist"):
        run_here(scene.sweep(), f"{scheme}://no-such-bucket/a")


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        (f"s3://tester:{SECRET}@crowds/a", "no key"),
        (f"s3://tester:with/{SECRET}@crowds/a", "no key"),
        (f"s3://crowds/a?X-Amz-Signature={SECRET}", "no key"),
        (f"https://tester:{SECRET}@example.org/a?token={SECRET}", "no place for a store"),
        ("s3://crowds", "needs a plain name"),
        ("gs://crowds/a/../b", "needs a plain name"),
        ("s3:/crowds/a", "begins with s3://"),
    ],
)
def test_a_bad_url_is_refused_and_no_secret_is_shown(url, cause):
    with pytest.raises(ValueError, match=cause) as refusal:
        backend_at(url)
    assert SECRET not in str(refusal.value)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"AWS_ACCESS_KEY_ID": "", "AWS_SECRET_ACCESS_KEY": ""}, "credentials"),
        ({"AWS_ENDPOINT_URL": "http://127.0.0.1:PORT"}, "Could not connect"),
        ({"AWS_ENDPOINT_URL": f"http://tester:{SECRET}@127.0.0.1 x"}, "Invalid endpoint"),
        ({"PYTHONPATH": "."}, "pip install '.[s3]'"),
    ],
)
@pytest.mark.slow
def test_a_bucket_that_cannot_be_used_is_bad_input(crowdsweep, tmp_path, settings, cause):
    (tmp_path / "s3fs.py").write_text("raise ImportError")
    settings = {name: value.replace("PORT", str(free_port())) for name, value in settings.items()}
    refused = crowdsweep("status", new_url(), **settings)
    assert (refused.returncode, refused.stderr.count("\n")) == (2, 1), refused.stderr
    assert cause in refused.stderr
    assert SECRET not in refused.stderr


@pytest.mark.slow
def test_a_server_that_fails_now_and_then_costs_nothing(scene, run_here, assert_same, tmp_path, gate):
    run_here(scene.sweep(2), tmp_path / "local")
    store, chance = backend_at(new_url()), np.random.default_rng(0)
    gate.refuse = lambda *_: chance.random() < 0.1 and chance.choice([500, 503])
    scene.faults({})
    run_here(scene.sweep(2), store)
    gate.refuse = None
    assert len(scene.calls) == 4
    assert_same(download(store, tmp_path / "copy"), tmp_path / "local")


def test_retries_and_lease_events_are_logged(gate, caplog):
    store, statuses = backend_at(new_url()), iter([503])
    caplog.set_level(logging.INFO, "crowdsweep")
    with claim_lease(store, local_writers=False) as lease:
        gate.refuse = lambda _, path: path.endswith("chunk") and next(statuses, None)
        store.write("chunk", b"", lease.guard)
    messages = [record.getMessage() for record in caplog.records if record.name.startswith("crowdsweep")]
    assert [message.split()[0] for message in messages] == ["Took", "Repeating", "Released"]
    assert SECRET not in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("status", [403, 503])
def test_what_cannot_be_read_is_an_error_and_never_nan(scene, run_here, gate, status):
    store = Store(bucket.Bucket("s3", run_here(scene.sweep(1), backend_at(new_url()), [Block(0, 0)]).prefix, 0.3))
    gate.refuse = lambda *_: status
    for read in (lambda: store.read("lead"), lambda: store.count_flags_by_block("done")):
        with pytest.raises(RuntimeError, match="cannot use s3://"):
            read()


def test_of_two_runs_that_claim_at_once_one_is_refused(monkeypatch):
    url, both, create = new_url(), threading.Barrier(2), bucket.Bucket.create_if_absent
    monkeypatch.setattr(bucket.Bucket, "create_if_absent", lambda *arguments: (both.wait(60), create(*arguments)))

    def attempt(_):
        try:
            with claim_lease(url, local_writers=False):
                both.wait(60)
                return "held"
        except ValueError as error:
            both.wait(60)
            return "in use" if "in use by another run (process" in str(error) else error

    with ThreadPoolExecutor() as threads:
        assert sorted(threads.map(attempt, range(2))) == ["held", "in use"]


@pytest.mark.slow
def test_a_live_run_keeps_others_out(scene, run_here):
    url = run_here(scene.sweep(1), new_url(), [Block(0, 0)])
    with claim_lease(url, local_writers=False):
        with pytest.raises(ValueError, match="in use"):
            run_here(scene.sweep(1), url)
        assert read_status(Store(url)).running
        with open_summarized(url) as (store, saved):
            assert (saved, store.read("summary/done").tolist()) == (False, [1, 1])
    assert np.isnan(Store(url).read("summary/done")).all()


@pytest.mark.slow
def test_a_write_that_waits_out_an_outage_stops_if_another_run_took_over(short_leases, gate, capsys):
    store, tried = backend_at(new_url()), threading.Event()
    orphan = bucket_lease.BucketLease(store, "old", 9)  # whose successor, 10, sorts before it as text
    gate.refuse = lambda _, path: path.endswith("chunk") and (tried.set() or 503)
    orphan.renew()
    with ThreadPoolExecutor() as threads:
        writing = threads.submit(store.write, "chunk", b"stale", orphan.guard)
        assert tried.wait(60)
        orphan.renew()
        with claim_lease(store, local_writers=False) as lease:
            assert "Waiting up to" in capsys.readouterr().err
            gate.refuse = None
            orphan.renew()  # its driver was only held up
            with pytest.raises(RuntimeError, match="lost its lease"):
                writing.result()
            store.write("other", b"", lease.guard)
    assert not store.has("chunk")


def test_a_lease_that_was_listed_before_an_outage_is_not_trusted_after_it(short_leases, monkeypatch):
    store, read = backend_at(new_url()), bucket.Bucket.read
    orphan = bucket_lease.BucketLease(store, "old", 1)
    orphan.renew()

    def held_up(self, key):
        monkeypatch.setattr(bucket.Bucket, "read", read)
        time.sleep(leases.MARGIN_SECONDS)
        bucket_lease.BucketLease(store, "new", 2).renew()
        orphan.renew()
        return read(self, key)

    monkeypatch.setattr(bucket.Bucket, "read", held_up)
    with pytest.raises(RuntimeError, match="another run took over"):
        store.write("chunk", b"stale", orphan.guard)


@pytest.mark.slow
def test_a_part_of_a_block_is_not_saved_late(scene, run_here, assert_same, tmp_path, gate, monkeypatch):
    """By then the driver may have given up on its node, and another have written the whole."""
    monkeypatch.setattr(bucket.Bucket, "save_seconds", 0)
    plan = load_plan(scene.sweep(1, [3, 5, 7]))
    run_here(plan, tmp_path / "local")
    url = run_here(plan, new_url(), [])
    with claim_lease(url, local_writers=False) as lease:
        worker = simulator.Simulator(pack(plan.sweep), lease, Selection.of(plan.sweep, plan.sweep))
        # Also one replicate at a time, a worker saves no part of its own accord.
        calls = [worker.open(Block(0, 0), None, {}, ()), worker.save(), worker.step()]
        assert ([report.then for report in calls], Store(url).read("done").sum()) == (["save", "step", "save"], 0)
        assert worker.run(Block(0, 0)).then == "save"
        assert worker.save().then == "go_on"
        assert Store(url).read("done").sum() == 1

        worker.allowed_save_seconds = 0.3
        end = time.monotonic() + 0.5
        gate.refuse = lambda _, path: "/lead/" in path and time.monotonic() < end and 503
        assert worker.go_on().then == "save"
        assert worker.save().done == 0
        assert Store(url).read("done").sum() == np.isfinite(Store(url).read("lead")).sum() == 1
        assert worker.go_on().then is None
    scene.faults({})
    run_here(plan, url)
    assert scene.calls == []
    assert_same(download(url, tmp_path / "copy"), tmp_path / "local")


@pytest.mark.slow
def test_a_rewrite_that_an_outage_cuts_short_is_finished_by_the_next_run(run_here, gate, tmp_path, short_leases):
    url = new_url()
    before = {"model": f"{Path(__file__).parents[1]}/rewriting/tiny.py:Tiny", "replicates": 1}
    run_here(before, url)
    backend_at(url).write("notes.txt", b"mine")
    sweep = before | {"sweep": {"pace": [1]}, "record": ["second"]}
    gate.refuse = lambda method, path: 400 if method == "PUT" and "a sweep.zarr/second/c/" in path else None
    with pytest.raises(RuntimeError, match="cannot use"):
        run_here(sweep, url)
    with pytest.raises(ValueError, match=f"is whole in {url}/done/rewriting/store.zarr"):
        Store(url)

    gate.refuse = None
    xarray.testing.assert_equal(run_here(sweep, url), run_here(sweep, tmp_path / "fresh"))
    assert backend_at(url).read("notes.txt") == b"mine"
    assert list(backend_at(url).keys("done/rewriting")) == []
