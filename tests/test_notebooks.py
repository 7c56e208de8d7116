"""The notebooks and the worked examples of the manual, run as a reader would run them."""

import re
from pathlib import Path

import nbformat
import numpy as np
import pytest
import xarray
from nbclient import NotebookClient

from crowdsweep.ensemble import open_results
from crowdsweep.models import simulate

DOCS = Path(__file__).parents[1] / "docs"


def executed(notebook, folder):
    """Run a notebook in a real kernel, and return the outputs of each cell that has code."""
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": folder}}).execute()
    return [cell.outputs for cell in notebook.cells if cell.cell_type == "code"]


def shown(cells, kind):
    return [output.data[kind] for outputs in cells for output in outputs if kind in output.get("data", {})]


def printed(cells):
    return "".join(output.get("text", "") for outputs in cells for output in outputs)


def blocks(page, language):
    text = (DOCS / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("path", sorted(DOCS.glob("*.ipynb")), ids=lambda path: path.name)
def test_a_notebook_has_no_stored_outputs(path):
    code_cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    assert code_cells
    assert all(not cell.outputs and cell.execution_count is None for cell in code_cells)


@pytest.mark.slow
def test_the_first_sweep(tmp_path):
    cells = executed(nbformat.read(DOCS / "first-sweep.ipynb", 4), tmp_path)
    (error,) = [output for outputs in cells for output in outputs if output.output_type == "error"]
    assert "the function door has changed" in error.evalue
    assert len("\n".join(error.traceback).splitlines()) < 8

    bars = [html for html in shown(cells, "text/html") if "<progress" in html]
    assert all('value="1.0000"' in bar for bar in bars)
    assert "600 of 600 simulations" in bars[1]
    assert "1,600 of 1,600 simulations" in bars[-1]
    assert len(shown(cells, "image/png")) == 2
    assert "Warning" not in printed(cells)
    assert open_results(tmp_path / "door.zarr").clear_time.count() == 4 * 3 * 200


@pytest.mark.slow
def test_the_analysis_after_the_fact(tmp_path):
    cells = executed(nbformat.read(DOCS / "analysis-afterwards.ipynb", 4), tmp_path)
    assert len(shown(cells, "image/png")) == 2
    assert not re.search("Warning|INFO", printed(cells))

    stored = open_results(tmp_path / "room.zarr").path_length.sel(door_width=2.0, replicate=3)
    alone = simulate("escape", replicate=3, agents=30, room_side=7, time_limit=120, door_width=2.0, record=["position"])
    steps = np.linalg.norm(np.diff(alone.position.transpose("frame", "agent", "axis"), axis=0), axis=-1)
    np.testing.assert_allclose(stored, np.nansum(steps, axis=0).mean(), rtol=1e-5)
    assert (tmp_path / "wide_doors.csv").exists()


@pytest.mark.slow
def test_a_function_from_a_cell_runs_on_ray_and_its_failure_names_its_line(tmp_path):
    source = (
        "from crowdsweep.ensemble import run\n"
        "def fussy(rng, size=0):\n"
        "    print('trying', size)\n"
        "    return 1 / (size - 1)\n"
        "results = run({'model': fussy, 'replicates': 2, 'sweep': {'size': [0, 1, 2]}}, workers=1)"
    )
    cells = executed(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source)]), tmp_path)
    assert re.search(r"line 4 of its cell: ZeroDivisionError.*\n +It printed:\n +trying 1", printed(cells))
    assert xarray.open_zarr(tmp_path / "fussy.zarr").done.sum() == 4


@pytest.mark.slow
def test_the_example_sweeps_jupedsim(crowdsweep, tmp_path):
    (tmp_path / "doorway.py").write_text(blocks("functions.md", "python")[-1])
    (tmp_path / "doorway.yaml").write_text(blocks("functions.md", "yaml")[-1])
    done = crowdsweep("run", "doorway.yaml")
    assert done.returncode == 0, done.stderr

    results = open_results(tmp_path / "doorway.zarr")
    assert (results.evacuation_time.mean("replicate").diff("door_width") < 0).all()
    assert (results.evacuation_time.std("replicate") > 0).all()
    np.testing.assert_allclose(results.inside.count("tenth") / 10, results.evacuation_time)
    replay = ["--replicate", "worst", "--at", "door_width=1.0", "--model", "doorway.py:doorway"]
    assert crowdsweep("replay", "doorway.zarr", *replay).returncode == 0


def test_the_first_example_of_a_function(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = {"__name__": "__main__"}
    exec(blocks("functions.md", "python")[0], found)
    assert found["results"].distance.shape == (2, 50)
