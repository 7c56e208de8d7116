import os
import subprocess
import sys
from pathlib import Path

import pytest

COMMAND = str(Path(sys.executable).with_name("crowdsweep"))


@pytest.fixture(scope="session", autouse=True)
def private_home(tmp_path_factory):
    """Ray keeps a token in the home folder. Tests leave the real one alone."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HOME", str(tmp_path_factory.mktemp("home")))
        yield


@pytest.fixture(scope="session")
def command():
    return COMMAND


@pytest.fixture
def crowdsweep(tmp_path):
    """Runs the installed command in the test's own folder."""

    def call(*arguments, **environment):
        return subprocess.run(
            [COMMAND, *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | {"PYTHONUTF8": "1"} | environment,
            capture_output=True,
            encoding="utf-8",
            timeout=600,
            check=False,
        )

    return call


@pytest.fixture(scope="session")
def real_data():
    """The folder of measured trajectories, which are other people's and so no part of the project."""
    named = [Path(folder) for folder in [os.environ.get("CROWDSWEEP_DATA")] if folder]
    for folder in named or [parent / "shared" / "data" for parent in Path(__file__).resolve().parents]:
        if folder.is_dir():
            return folder
    stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
    return stop("no measured trajectories: $CROWDSWEEP_DATA, or shared/data beside the checkout, is not a folder")


@pytest.fixture(scope="session")
def real_plans(real_data):
    """The folder of other people's drawings, which lies beside that of the measured trajectories."""
    folder = real_data.parent / "plans"
    if not folder.is_dir():
        pytest.skip(f"no drawings: {folder} is not a folder")
    return folder
