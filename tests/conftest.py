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
            timeout=200,
            check=False,
        )

    return call
