"""A folder that is not on a plain local disk. tests/cluster has runs on one that caches."""

import errno
import os
import stat
import time
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from crowdsweep.ensemble.backends import folder_lease, lease
from crowdsweep.ensemble.backends.folder import Folder
from crowdsweep.ensemble.backends.registry import claim_lease, lease_holder_of


def fail_for_folders(number):
    def fsync(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(number, os.strerror(number))

    return fsync


@pytest.mark.parametrize("number", [errno.EINVAL, errno.ENOTSUP, errno.EACCES, errno.EBADF, errno.ENOSYS])
def test_a_share_that_cannot_sync_a_folder_is_written_to(tmp_path, monkeypatch, number):
    monkeypatch.setattr(os, "fsync", fail_for_folders(number))
    folder = Folder(tmp_path)
    folder.write("a/b", b"kept")
    assert folder.read("a/b") == b"kept"
    folder.delete("a/b")
    assert not folder.has("a/b")


@pytest.mark.parametrize("number", [errno.EIO, errno.ENOSPC])
def test_a_sync_that_lost_data_stops_the_run(tmp_path, monkeypatch, number):
    monkeypatch.setattr(os, "fsync", fail_for_folders(number))
    with pytest.raises(RuntimeError, match=os.strerror(number)):
        Folder(tmp_path).write("a", b"")


@pytest.mark.parametrize("number", [errno.ETIMEDOUT, errno.EACCES, errno.EROFS, errno.EHOSTDOWN, errno.EIO])
def test_a_file_that_could_not_be_synced_replaces_nothing(tmp_path, monkeypatch, number):
    folder = Folder(tmp_path)
    folder.write("chunk", b"earlier")
    monkeypatch.setattr(os, "fsync", Mock(side_effect=OSError(number, os.strerror(number))))
    with pytest.raises(RuntimeError, match=os.strerror(number)):
        folder.write("chunk", b"new")
    assert folder.read("chunk") == b"earlier"


@pytest.mark.parametrize("number", [errno.EINVAL, errno.ENOSYS, errno.ENOTSUP])
def test_a_share_that_has_no_fsync_is_written_to(tmp_path, monkeypatch, number):
    monkeypatch.setattr(os, "fsync", Mock(side_effect=OSError(number, os.strerror(number))))
    Folder(tmp_path).write("chunk", b"new")
    assert Folder(tmp_path).read("chunk") == b"new"


@pytest.mark.parametrize("server_behind", [40, 86_400, -40, -86_400])
def test_a_lease_lasts_as_long_whatever_the_clock_of_the_server_says(tmp_path, monkeypatch, server_behind):
    clock = SimpleNamespace(**vars(time) | {"time": lambda: time.time() + server_behind, "sleep": lambda _: None})
    for module in (lease, folder_lease):
        monkeypatch.setattr(module, "time", clock)
    folder = Folder(tmp_path)
    with claim_lease(folder, local_writers=True) as held:
        assert lease_holder_of(folder).is_alive
        folder.write("chunk", b"", held.guard)
        clock.time = lambda: time.time() + server_behind + 10 * lease.LEASE_SECONDS
        assert not lease_holder_of(folder).is_alive
