"""The key `together`, which ties swept parameters into one dimension."""

import json
import re
from pathlib import Path

import pytest

from crowdsweep.ensemble.export.exporter import export_store
from crowdsweep.ensemble.planning.plan import load_plan
from crowdsweep.ensemble.replay.replayer import replay_replicate
from crowdsweep.ensemble.report.sections.rerun import sweep_as_yaml
from crowdsweep.ensemble.report.writer import write_report
from crowdsweep.errors import InputError
from crowdsweep.run_warning import RunWarning

VENUE = f"{Path(__file__).parents[1] / 'models/venue.py'}:Venue"
WIDTH = "gates.main.width"
COUNT = "groups.a.count"


def sweep_of(widths, counts, **more):
    swept = {COUNT: counts, "fee": [1, 2], WIDTH: widths}
    content = {"model": VENUE, "replicates": 1, "parameters": {"groups": {"a": {}}}, "sweep": swept}
    return content | {"together": [WIDTH, COUNT]} | more


def pairs_of(source):
    sweep = load_plan(source).sweep
    points = [sweep.point((0, index)) for index in range(sweep.shape[1])]
    return [(point.gates["main"].width, point.groups["a"].count) for point in points]


def test_values_pair_up_in_the_order_given():
    assert pairs_of(sweep_of([4, 1, 2], [8, 9, 8])) == [(1, 9), (2, 8), (4, 8)]
    assert pairs_of(sweep_of([1, 2], {"start": 9, "stop": 5, "num": 2})) == [(1, 9), (2, 5)]


def test_the_stored_sweep_keeps_the_pairs(tmp_path):
    content = sweep_of(list(range(1, 21)), list(range(20, 0, -1)))
    resolved = json.loads(json.dumps(load_plan(content).sweep.resolved())) | {"model": VENUE}
    (tmp_path / "again.yaml").write_text(sweep_as_yaml(resolved))
    assert pairs_of(tmp_path / "again.yaml") == pairs_of(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (sweep_of([1, 2], [1]), f"{COUNT} goes together with {WIDTH}, so it needs 2 values too, not 1."),
        (sweep_of([1, 1], [1, 2]), "is repeated"),
        (sweep_of([1], [1], together=[WIDTH]), "at least two"),
        (sweep_of([1], [1], together=WIDTH), "together must be a list"),
        (sweep_of([1], [1], together=[WIDTH, "fees"]), 'which is not under "sweep:". Did you mean "fee"?'),
        (sweep_of([1], [1], together=[[WIDTH, COUNT], ["fee", COUNT]]), f"together names {COUNT} twice."),
    ],
)
def test_mistakes(content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_plan(content)


@pytest.mark.slow
def test_a_store_grows_by_pairs_and_keeps_those_that_it_has(run_here, tmp_path):
    store = tmp_path / "s.zarr"
    run_here(sweep_of([2, 4], [10, 12]), store)
    with pytest.raises(InputError, match=re.escape(f"its {COUNT} is 12 where {WIDTH} is 4.0, not 13")):
        run_here(sweep_of([2, 4], [10, 13]), store)
    with pytest.raises(InputError, match=re.escape(f"its {COUNT} is swept together with {WIDTH}, not swept")):
        run_here(sweep_of([2, 4], [10, 12], together=None), store)
    with pytest.warns(RunWarning, match="is not sorted"):
        results = run_here(sweep_of([1, 4], [7, 12]), store)
    assert results.total_time.dims == ("fee", WIDTH, "replicate")
    assert results.total_time[COUNT].values.tolist() == [7, 12]
    assert results.total_time[0, :, 0].values.tolist() == [7, 3]

    assert replay_replicate(store, "0", ["fee=1", f"{WIDTH}=1"], model=VENUE).agrees
    export_store(store, str(tmp_path / "s.csv"), summary=False)
    assert "\n1.0,2.0,10,0,TRUE,FALSE,5.0," in (tmp_path / "s.csv").read_text()
    write_report(store, str(tmp_path / "s.html"))
    assert f"7, 10, 12, together with {WIDTH}" in (tmp_path / "s.html").read_text()
