import json
import os
import time
from types import SimpleNamespace

import numpy as np
import pytest

from crowdsweep.ensemble.backends import lease as leases
from crowdsweep.ensemble.backends.folder import Folder
from crowdsweep.ensemble.backends.folder_lease import LEASE_KEY, FolderLease
from crowdsweep.ensemble.backends.registry import claim_lease
from crowdsweep.ensemble.store.store import Store


@pytest.fixture
def store(scene, run_here, monkeypatch):
    run_here(scene.sweep(1, [3]), scene.store)
    for name, seconds in {"LEASE_SECONDS": 1.0, "MARGIN_SECONDS": 0.1, "RENEWAL_SECONDS": 0.02}.items():
        monkeypatch.setattr(leases, name, seconds)
    return scene.store


def of_a_lost_head(store):
    """Its writers are on other machines, where no lock of ours shows them."""
    (store / LEASE_KEY).write_text(json.dumps({"token": "old", "writers": None, "host": "head", "pid": 7}))
    return Store(store, FolderLease(Folder(store), "old"))


def write(store):
    store.write("lead", (), np.array([[-1.0]]))


def test_a_writer_that_outlives_its_head_is_stopped_when_the_lease_ends(store):
    orphan = of_a_lost_head(store)
    os.utime(store / LEASE_KEY, (1, time.time() - 2))
    with pytest.raises(RuntimeError, match="lost its lease"):
        write(orphan)
    assert orphan.read("lead") > 0


def test_a_takeover_waits_until_the_old_lease_has_ended(store, capsys):
    orphan = of_a_lost_head(store)
    os.utime(store / LEASE_KEY, (1, time.time() + 3600))  # a clock that is ahead makes it no longer
    with claim_lease(store, local_writers=True) as lease:
        assert "Waiting up to 1 s" in capsys.readouterr().err
        with pytest.raises(RuntimeError, match="lost its lease"):
            write(orphan)
        write(Store(store, lease))
    assert orphan.read("lead") == -1


def test_a_run_on_another_machine_is_known_by_its_heartbeat(store):
    refused = pytest.raises(ValueError, match=r"in use .*process 7 on head")
    with leases.renewing(of_a_lost_head(store).lease.renew), refused, claim_lease(store, local_writers=True):
        pass


def test_a_clock_that_is_ahead_takes_no_lease_from_a_live_run(store, monkeypatch):
    monkeypatch.setattr(leases, "RENEWAL_SECONDS", 0.5)
    renewing, refused = leases.renewing(of_a_lost_head(store).lease.renew), pytest.raises(ValueError, match="in use")
    monkeypatch.setattr(leases, "time", SimpleNamespace(**vars(time) | {"time": lambda: time.time() + 3600}))
    with renewing, refused, claim_lease(store, local_writers=True, wait=False):
        pass


def test_a_takeover_lets_a_write_that_has_begun_end(store):
    with claim_lease(store, local_writers=True) as old:
        writing = old.guard()
        writing.__enter__()
    with pytest.raises(ValueError, match="stuck in a write"), claim_lease(store, local_writers=True):
        pass
    writing.__exit__(None, None, None)
    with claim_lease(store, local_writers=True) as new:
        write(Store(store, new))
