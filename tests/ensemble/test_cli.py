"""The installed command, as a user runs it."""

import json
import os
import pty
import re
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import pytest
import ray
import typer
import xarray

from crowdsweep.ensemble.cli import app
from crowdsweep.ensemble.executors.ray.session import ray_session
from crowdsweep.ensemble.text import format_with_interval

SMALL = "model: escape\nreplicates: 5\nparameters: {agents: 30, room_side: 7}\nsweep:\n  door_width: [1.4, 3]\n"
LONG = "model: escape\nreplicates: 3000\nparameters: {agents: 100, room_side: 12}\n"


@pytest.fixture
def sweep(tmp_path):
    path = tmp_path / "doors.yaml"
    path.write_text(SMALL)
    return path


def test_run_prints_means_and_nothing_of_ray_or_zarr(crowdsweep, sweep, tmp_path):
    # A user's own files, in the working directory, replace none of ours. Ray has no token yet, and this
    # temporary folder is too long for its sockets.
    for name in ("analysis.py", "models.py", "zarr.py"):
        (tmp_path / name).write_text("raise SystemExit('shadowed')")
    ran = crowdsweep("run", "doors.yaml", HOME=str(tmp_path), TMPDIR=str(tmp_path))
    assert ran.returncode == 0, ran.stderr
    assert re.fullmatch(r"Starting 10 simulations\n  door_width: 1.4, 3.0\n(\d+ of 10 simulations.*\n)+", ran.stderr)
    raw = xarray.open_zarr(tmp_path / "doors.zarr").evacuation_time.sel(door_width=1.4).values
    assert re.search(rf"1\.4 +5 +{format_with_interval(raw.mean(), 2.776445 * raw.std(ddof=1) / 5**0.5)} ", ran.stdout)
    code = ran.stdout.splitlines()[-1].removeprefix("To open it:").strip()
    subprocess.run(
        [sys.executable, "-I", "-W", "error", "-c", code + "; assert results.done.all()"], cwd=tmp_path, check=True
    )

    assert crowdsweep("summarize", "doors.zarr").stdout == ran.stdout
    assert "10 done, 0 failed, 0 pending" in crowdsweep("status", "doors.zarr").stdout


@pytest.mark.slow
def test_failed_and_late_replicates_are_in_plain_view(crowdsweep, sweep, tmp_path):
    sweep.write_text(SMALL.replace("7}", "7, time_limit: 18}") + "  time_step: [0.001, 0.1]\n")
    ran = crowdsweep("run", sweep)
    assert ran.returncode == 1
    assert re.search(r"1\.4 +0\.001 +5 +0 +- \(5 late\)", ran.stdout)
    assert re.search(r"1\.4 +0\.1 +0 +5 +- ", ran.stdout)
    assert "leave out these, the slowest" in ran.stdout
    failed = int(xarray.open_zarr(tmp_path / "doors.zarr").failed.sum())
    assert f"{failed} of 20 simulations failed" in ran.stderr
    status = json.loads(crowdsweep("status", "doors.zarr", "--json").stdout)
    assert (status["done"], status["failed"], status["pending"], len(status["failures"])) == (
        20 - failed,
        failed,
        0,
        failed,
    )
    assert status["failures"][0]["point"] == {"door_width": 1.4, "time_step": 0.1}
    assert "Try 0.001 s" in status["failures"][0]["message"]


@pytest.mark.slow
def test_ctrl_c_on_a_terminal_keeps_what_finished(command, crowdsweep, sweep, tmp_path):
    sweep.write_text(LONG)
    screen, terminal = pty.openpty()
    process = subprocess.Popen(
        [command, "run", sweep],
        cwd=tmp_path,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
        start_new_session=True,
    )
    os.close(terminal)
    try:
        shown = b""
        while not re.search(rb"of 3,000 simulations, about [\d.]+ \w+ left", shown):
            shown += os.read(screen, 4096)
        assert "not saved" in crowdsweep("summarize", "doors.zarr").stderr
        os.killpg(process.pid, signal.SIGINT)
        with suppress(OSError):  # Linux's way to say that every writer has gone
            while more := os.read(screen, 4096):
                shown += more
        assert process.wait(60) == 130
    finally:
        process.kill()
        os.close(screen)
    assert b"\x1b[" in shown
    assert b"What finished is kept" in shown
    assert b"Traceback" not in shown
    assert 0 < json.loads(crowdsweep("status", "doors.zarr", "--json").stdout)["done"] < 3000


@pytest.mark.slow
def test_an_address_joins_a_running_ray_and_leaves_it_running(crowdsweep, sweep):
    with ray_session(None, 1):
        # More workers than cores: the one that never gets a core must not hold up the run.
        sweep.write_text(LONG.replace("3000", "40"))
        ran = crowdsweep("run", sweep, "--address", ray.get_runtime_context().gcs_address, "--workers", 2)
        assert ran.returncode == 0, ran.stderr
        assert ray.get(ray.remote(lambda: "alive").remote()) == "alive"
    assert "40 done" in crowdsweep("status", "doors.zarr").stdout


@pytest.mark.slow
def test_an_address_where_nothing_listens_is_refused_and_leaves_no_store(crowdsweep, sweep, tmp_path):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        refused = crowdsweep("run", sweep, "--address", f"127.0.0.1:{silent.getsockname()[1]}")
    assert refused.returncode == 2
    assert "cannot join a Ray cluster" in refused.stderr
    assert list(tmp_path.iterdir()) == [sweep]


@pytest.mark.parametrize(
    ("out", "cause"),
    [
        ("store", "holds another sweep: its seed is 0, not 1"),
        ("store/inner", "inside a store"),
        ("folder", "not a store"),
        ("folder/notes.txt", "not a store"),
        ("folder/notes.txt/new", "not a folder that you can write to"),
        ("ftp://host/new", "no place for a store"),
    ],
)
@pytest.mark.slow
def test_nothing_is_ever_overwritten(crowdsweep, run_here, contents, sweep, tmp_path, out, cause):
    run_here(sweep, tmp_path / "store", [])
    sweep.write_text(SMALL + "seed: 1")
    (tmp_path / "folder").mkdir()
    (tmp_path / "folder/notes.txt").write_text("mine")
    before = contents(tmp_path)
    refused = crowdsweep("run", sweep, "--out", out)
    assert (refused.returncode, refused.stdout) == (2, "")
    assert cause in refused.stderr
    assert contents(tmp_path) == before


def imported(result):
    return set(re.findall(r"\| +(\w+)$", result.stderr, re.MULTILINE))


def test_a_dry_run_shows_the_cost_and_starts_nothing(crowdsweep, sweep, tmp_path):
    shown = crowdsweep("run", sweep, "--dry-run", PYTHONPROFILEIMPORTTIME="1")
    assert shown.returncode == 0
    for line in ("points +2", "door_width +1.4, 3.0", "replicates +5 at each point, 10 in all", "CPU time +roughly"):
        assert re.search(line, shown.stdout)
    assert re.search(r"store +doors.zarr, roughly \d+ kB", shown.stdout)
    assert imported(shown) & {"ruamel", "ray", "numba"} == {"ruamel"}
    assert list(tmp_path.iterdir()) == [sweep]


@pytest.mark.slow
def test_a_bad_file_is_refused_before_ray_is_loaded(crowdsweep, sweep):
    sweep.write_text(SMALL.replace("door_width", "door_widht"))
    refused = crowdsweep("run", "doors.yaml")
    assert (refused.returncode, refused.stdout) == (2, "")
    assert refused.stderr == (
        'doors.yaml, line 5: the escape model has no parameter "door_widht". Did you mean "door_width"?\n'
        "Run `crowdsweep models escape` for the list.\n"
    )
    assert imported(crowdsweep("run", sweep, PYTHONPROFILEIMPORTTIME="1")) & {"ruamel", "ray"} == {"ruamel"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("run missing.yaml", "cannot read the sweep file"),
        ("run doors.yaml --dry-run --workers 100000", "workers must be a whole number from 0 to"),
        ("run doors.yaml --dry-run --address local --workers 100000", "workers must be a whole number from 0 to"),
        ("status missing.zarr", "does not exist"),
        ("status doors.yaml", "not a crowdsweep store"),
        ("summarize .", "not a crowdsweep store"),
        ("models escap", 'Did you mean "escape"?'),
        ("init x", "The models are: escape"),
    ],
)
@pytest.mark.slow
def test_other_mistakes_get_one_line(crowdsweep, sweep, arguments, cause):
    refused = crowdsweep(*arguments.split())
    assert (refused.returncode, refused.stderr.count("\n")) == (2, 1)
    assert cause in refused.stderr


def test_verbose_is_an_option_of_every_command_that_uses_a_store():
    commands = typer.main.get_command(app).commands
    without = {name for name, command in commands.items() if not any("--verbose" in p.opts for p in command.params)}
    assert without == {"models", "init"}


@pytest.mark.slow
@pytest.mark.parametrize("arguments", ["--verbose status x", "status x --verbose", "--verbose status x --verbose"])
def test_verbose_logs_the_traceback_of_an_error_once(crowdsweep, arguments):
    refused = crowdsweep(*arguments.split())
    assert (refused.returncode, refused.stdout) == (2, "")
    assert re.match(r"[\d-]+ [\d:,]+ crowdsweep\.ensemble\.", refused.stderr)
    assert refused.stderr.count("Traceback (most recent call last)") == 1
    assert refused.stderr.endswith("InputError: x does not exist.\nx does not exist.\n")


LOGGING_UNDER_A_BAR = """
import logging, time
from crowdsweep.ensemble.cli.verbose import show_log
from crowdsweep.ensemble.progress_bar import with_progress_bar

show_log()
logging.basicConfig()
for _ in with_progress_bar([0], "Working"):
    time.sleep(0.3)
    logging.getLogger("crowdsweep.part").debug("detail \\a")
    logging.getLogger("zarr").info("noise")
"""


def test_the_log_is_printed_above_a_progress_bar_and_is_only_ours():
    screen, terminal = pty.openpty()
    process = subprocess.Popen(
        [sys.executable, "-I", "-c", LOGGING_UNDER_A_BAR],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
    )
    os.close(terminal)
    shown = b""
    with suppress(OSError):  # Linux's way to say that every writer has gone
        while more := os.read(screen, 4096):
            shown += more
    os.close(screen)
    assert (process.communicate()[0], process.returncode) == (b"", 0)
    # The bar's line is erased before the record, and the bar is drawn again after it.
    assert re.search(rb"Working[^\n]*\r\x1b\[2K[\d-]+ [\d:,]+ crowdsweep.part: detail \\x07\r\nWorking", shown)
    assert (shown.count(b"detail"), shown.count(b"noise")) == (1, 0)


@pytest.mark.slow
def test_a_home_that_cannot_hold_a_token_is_no_obstacle(crowdsweep, sweep):
    ran = crowdsweep("run", sweep, HOME=str(sweep))
    assert ran.returncode == 0
    assert "10 of 10 simulations" in ran.stderr
    assert "token" not in ran.stderr


def test_help_loads_nothing_heavy(crowdsweep):
    shown = crowdsweep("--help", PYTHONPROFILEIMPORTTIME="1")
    assert "summarize" in shown.stdout
    assert imported(shown) & {"typer", "ray", "numba", "matplotlib", "numpy"} == {"typer"}


def test_version(crowdsweep):
    assert crowdsweep("--version").stdout == f"crowdsweep {version('crowdsweep')}\n"


@pytest.mark.slow
def test_init_writes_a_file_that_passes(crowdsweep, sweep):
    sweep.write_text(crowdsweep("init", "escape").stdout)
    assert "30 in all" in crowdsweep("run", sweep, "--dry-run").stdout


def test_the_docs_of_each_model_hold_its_declaration(crowdsweep):
    names = [line.split()[0] for line in crowdsweep("models").stdout.splitlines()]
    assert "escape" in names
    for name in names:
        page = Path(__file__).parents[2] / "docs" / f"{name}.md"
        assert crowdsweep("models", name).stdout in page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("mean", "half_width", "text"),
    [(187.66, 1.234, "187.7 ± 1.2"), (5.2512, 0.0996, "5.25 ± 0.10"), (1234.5, 123, "1234 ± 123"), (0, 0, "0 ± 0")],
)
def test_a_mean_is_shown_to_the_precision_of_its_interval(mean, half_width, text):
    assert format_with_interval(mean, half_width) == text
