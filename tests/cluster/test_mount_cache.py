"""Each operation of a folder sees past the cache of its mount. These need root, to mount."""

import subprocess

import pytest

from crowdsweep.ensemble.backends.folder import Folder
from crowdsweep.ensemble.reducing.user_reducer import apply_user_reducer

from ..release.stores import unpack
from .shared_disk import CACHE


@pytest.fixture(params=["rw", "ro"])
def mounted(tmp_path, request):
    """A folder as its server has it, and as a client does that has looked for a chunk too early."""
    server, client = tmp_path / "server", tmp_path / "client"
    server.mkdir()
    client.mkdir()
    subprocess.run(["bindfs", "-o", f"{CACHE},{request.param}", server, client], check=True)
    for key in ("s", "s/done", "s/done/c", "s/done/c/0", "s/done/c/0/1"):
        assert not (client / key).exists()
    Folder(server / "s").write("done/c/0/1", b"first")
    assert not (client / "s/done/c/0/1").exists()
    yield Folder(server / "s"), Folder(client / "s")
    subprocess.run(["umount", client], check=True)


@pytest.mark.parametrize(
    ("ask", "answer"),
    [
        (lambda folder: folder.read("done/c/0/1"), b"first"),
        (lambda folder: folder.has("done/c/0/1"), True),
        (lambda folder: folder.names("done/c"), ["0"]),
        (lambda folder: list(folder.keys("")), ["done/c/0/1"]),
        (lambda folder: folder.is_taken(), True),
    ],
)
def test_what_was_absent_is_found(mounted, ask, answer):
    assert ask(mounted[1]) == answer


def test_later_changes_are_seen(mounted):
    server, client = mounted
    assert client.read("done/c/0/1") == b"first"
    assert client.read("done/c/1/0") is None
    server.write("done/c/0/1", b"longer than the first")
    server.write("done/c/1/0", b"new")
    assert dict(client.stamps("done/c/")) == {"done/c/0/1": b"longer than the first", "done/c/1/0": b"new"}
    server.delete("done/c/0/1")
    assert not client.has("done/c/0/1")


@pytest.mark.parametrize("mounted", ["rw"], indirect=True)
def test_what_was_absent_is_deleted(mounted):
    server, client = mounted
    client.delete("done/c/0/1")
    assert not server.has("done/c/0/1")


def test_a_callers_reducer_reads_a_chunk_that_was_absent(mounted):
    server, client = (folder.path.parent for folder in mounted)
    store = unpack("lattice", server).path
    (store / "flux/c").rename(server / "held back")
    assert not (client / store.name / "flux/c").exists()
    (server / "held back").rename(store / "flux/c")
    reduced = apply_user_reducer(lambda part: part.flux.to_dataset(name="same"), client / store.name)
    assert reduced.same.notnull().all()
