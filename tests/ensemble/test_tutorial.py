import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

PAGE = Path(__file__).parents[2] / "docs" / "tutorial.md"


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGE.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.slow
def test_the_tutorials_code_runs_and_agrees_with_the_store(run_here, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("doors.yaml").write_text(*blocks("yaml"))
    run_here("doors.yaml", tmp_path / "doors.zarr")
    found = {}
    for code in blocks("python"):
        exec(code, found)
    plt.close(found["figure"])

    summary = found["summary"].evacuation_time
    assert found["late"].any()
    np.testing.assert_array_equal(found["late"].sum("replicate"), summary.sel(statistic="censored"))
    np.testing.assert_allclose(found["median"], summary.sel(statistic="median"))
    np.testing.assert_allclose(found["wider"].difference, found["gain"].mean("replicate", skipna=False))
    assert (found["wider"].ci_high < 0).all()
    assert (found["error"] > 0).all()
    assert Path("doors.png").exists()
    assert ((found["walked"].sel(statistic="min") > 1) & (found["walked"].sel(statistic="max") < 12)).all()
    assert not Path("doors.zarr/position").exists()
