"""The tutorial from a drawing to a report, followed step by step."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
import xarray
import yaml

ROOT = Path(__file__).parents[2]


@pytest.mark.slow
def test_its_commands_give_its_answers(crowdsweep, tmp_path):
    page = (ROOT / "docs/drawing-to-report.md").read_text("utf-8")
    shutil.copy(ROOT / "configs/drawings/office.dxf", tmp_path)
    sweep_file = tmp_path / "office/sweep.yaml"
    printed = ""
    for language, block in re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL):
        if language == "yaml":
            sweep = yaml.safe_load(sweep_file.read_text("utf-8"))
            for key, section in yaml.safe_load(block).items():
                sweep[key] = sweep[key] | section if key in ("report", "parameters") else section
            sweep_file.write_text(yaml.safe_dump(sweep, sort_keys=False))
            continue
        for line in block.replace("\\\n", "").splitlines():
            result = crowdsweep(*shlex.split(line)[1:])
            assert result.returncode == 0, result.stderr
            printed += result.stdout + result.stderr

    assert "Hand calculation by SFPE's hydraulic method: 111 s" in printed
    assert "Against the limit of 150 s, 1 case fails, 2 cases pass." in printed
    percentiles = xarray.open_zarr(tmp_path / "office.zarr", group="summary").evacuation_time.sel(statistic="q95")
    for case, low, high in re.findall(r"\| (none|exit \d) \| \d+ \| (\d+) to (\d+) \|", page):
        # Another kind of processor gives other runs, so the page's bounds get the 5 % that `until` asks for.
        assert 0.95 * int(low) < percentiles.sel(closed=case) < 1.05 * int(high)
    assert xarray.open_zarr(tmp_path / "width.zarr", group="summary").found_value.values.item() in (1.25, 1.3)
