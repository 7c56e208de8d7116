"""Nothing temporary outlasts its process: neither an export's draft nor Ray's session."""

import os
import subprocess
import sys
import time

import psutil
import pytest

from crowdsweep.ensemble.output_file import replacing

WRITER = """
import pathlib, sys
from crowdsweep.ensemble.output_file import replacing

with replacing(pathlib.Path("out.csv")) as draft:
    draft.write_text("half")
    print(flush=True)
    sys.stdin.read()
"""
READER = """
import sys
from crowdsweep.ensemble.snapshot import Snapshot, read_consistently

read_consistently(Snapshot(sys.argv[1]), lambda _: (print(flush=True), sys.stdin.read()))
"""


@pytest.fixture
def writer(tmp_path):
    """A process in the middle of an export."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", WRITER], cwd=tmp_path, **pipes) as process:
        assert process.stdout.readline()
        yield process


def export(path):
    with replacing(path) as draft:
        draft.write_text("whole")


def assert_emptied(folder):
    deadline = time.monotonic() + 60
    while any(folder.iterdir()) and time.monotonic() < deadline:
        time.sleep(0.02)
    assert list(folder.iterdir()) == []


def test_a_killed_export_leaves_no_draft(writer, tmp_path):
    assert len(list(tmp_path.iterdir())) == 1
    writer.kill()
    assert_emptied(tmp_path)


def test_a_killed_command_leaves_no_statistics_that_it_computed_again(scene, run_here, tmp_path):
    unfinished = run_here(scene.sweep(), scene.store, [])
    temporary = tmp_path / "temporary"
    temporary.mkdir()
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "env": os.environ | {"TMPDIR": str(temporary)}}
    with subprocess.Popen([sys.executable, "-c", READER, unfinished], **options) as reader:
        assert reader.stdout.readline()
        assert any(temporary.iterdir())
        reader.kill()
    assert_emptied(temporary)


def test_the_next_export_removes_an_abandoned_draft_and_no_other(writer, tmp_path):
    [draft] = tmp_path.iterdir()
    export(tmp_path / "other.csv")
    assert (draft / "out.csv").read_text() == "half"

    # As in a power cut.
    for process in psutil.Process(writer.pid).children():
        process.kill()
    writer.kill()
    writer.wait()
    assert draft.exists()
    export(tmp_path / "other.csv")
    assert [path.name for path in tmp_path.iterdir()] == ["other.csv"]
