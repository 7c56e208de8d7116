"""A store never mixes, or passes off as current, the results of other code or data."""

import json
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray
import zarr

from crowdsweep.ensemble import run
from crowdsweep.ensemble.backends.folder import Folder
from crowdsweep.ensemble.cli.plan_text import describe_plan
from crowdsweep.ensemble.export import export_store
from crowdsweep.ensemble.planning.plan import load_plan
from crowdsweep.ensemble.planning.provenance.class_digest import digest_class
from crowdsweep.ensemble.replay import replay_replicate
from crowdsweep.ensemble.report import write_report
from crowdsweep.ensemble.store.reading.status import read_checked_status
from crowdsweep.ensemble.store.reading.status_text import describe_status
from crowdsweep.ensemble.store.store import Store

pytestmark = pytest.mark.filterwarnings("ignore:.* is not sorted")

MODEL = """
from pathlib import Path

from crowdsweep.models import Model, Output, Parameters, parameter

OFFSET = 0

def shifted(x):
    return x + OFFSET

class Inputs(Parameters):
    x: float = parameter(1.0, "x")
    w: float = parameter(0.0, "unused")
    data: str = parameter("", "a file with a number")

class Toy(Model):
    parameters = Inputs
    outputs = (Output("y", "y"),)

    @staticmethod
    def cost(point):
        return 0.001

    def simulate(self, stream, record):
        y = shifted(self.point.x) + stream.replicate / 100
        if self.point.data:
            y += float((Path(__file__).parent / self.point.data).read_text())
        return {"y": y}
"""
REFUSED = r"(?s)holds results of other code or data: {}.*--overwrite.*--allow-mixed"


class Study:
    def __init__(self, folder, run_here):
        self.folder, self.store, self.run_here = folder, folder / "toy.zarr", run_here
        self.write()

    def write(self, old="", new=""):
        (self.folder / "toy.py").write_text(MODEL.replace(old, new) if old else MODEL)

    def sweep(self, replicates=2, **keys):
        return {"model": f"{self.folder}/toy.py:Toy", "replicates": replicates} | keys

    def run(self, replicates=2, options=None, **keys):
        return self.run_here(self.sweep(replicates, **keys), self.store, **options or {})


@pytest.fixture
def study(tmp_path, run_here):
    return Study(tmp_path, run_here)


def cell(old="", new="", lines=0):
    """The class, as a notebook defines it."""
    names = {"__name__": "__main__"}
    exec("\n" * lines + (MODEL.replace(old, new) if old else MODEL), names)
    return names["Toy"]


EDITS = [
    ("OFFSET = 0", "OFFSET = 100"),
    ("x + OFFSET", "x - 1"),
    ('{"y": y}', '{"y": 100 + y}'),
    ('{"y": y}', '{"y": 1 / 0}'),
]


@pytest.mark.slow
@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("replicates", [2, 4])
def test_an_edited_file_is_refused(study, contents, edit, replicates):
    study.run()
    before = contents(study.store)
    study.write(*edit)
    with pytest.raises(ValueError, match=REFUSED.format("toy.py has changed")):
        study.run(replicates)
    assert contents(study.store) == before


@pytest.mark.parametrize("edit", EDITS)
def test_an_edited_class_is_refused(study, edit):
    study.run(model=cell())
    with pytest.raises(ValueError, match=REFUSED.format("the class Toy has changed")):
        study.run(model=cell(*edit))


@pytest.mark.slow
def test_a_class_has_the_same_digest_in_another_cell_and_another_process():
    kernel = "import numba, functools\nWORDS = {'a', 'b', 'c', 'd'}\n@numba.njit\ndef fast(x): return x\n"
    source = kernel + MODEL.replace("x + OFFSET", "fast(x) + len(WORDS) + (str(x) in {'p', 'q', 'r'})")
    script = (
        source
        + "from crowdsweep.ensemble.planning.provenance.class_digest import digest_class\n"
        + "print(digest_class(Toy).digest)"
    )
    digests = [
        subprocess.run([sys.executable], input=text, text=True, capture_output=True, check=True).stdout
        for text in (script, "# moved\n\n" + script, script.replace("return x\n", "return 2 * x\n"))
    ]
    assert digests[0] == digests[1] != digests[2]
    assert digest_class(cell()) == digest_class(cell(lines=9))


@pytest.mark.parametrize(
    "part",
    [
        "class Toy(Toy):\n    def __new__(cls, point): return VALUE",
        "shifted.scale = VALUE",
        "from pydantic import Field\nclass Z(Inputs):\n    z: int = Field(default_factory=lambda: VALUE)\nToy.z = Z",
    ],
)
def test_every_part_of_a_class_counts_in_its_digest(part):
    ending = 'return {"y": y}\n'
    digests = [digest_class(cell(ending, ending + part.replace("VALUE", value))).digest for value in "112"]
    assert digests[0] == digests[1] != digests[2]


@pytest.mark.parametrize("limit", ["min(z, 97)", "max(z, 1)"])
def test_a_limit_on_another_output_is_found(study, limit):
    text = MODEL.replace('"y"),)', '"y"), Output("z", "z"))')
    text = text.replace(
        'return {"y": y}', 'z = (37 * stream.replicate + 11) % 100\n        return {"y": y, "z": LIMITED}'
    )
    (study.folder / "toy.py").write_text(text.replace("LIMITED", "z"))
    study.run(100)
    (study.folder / "toy.py").write_text(text.replace("LIMITED", limit))
    with pytest.raises(ValueError, match=REFUSED.format("toy.py has changed")):
        study.run(100)


def test_a_comment_is_checked_once_and_a_users_note_is_kept(study, capsys):
    study.run(40)
    zarr.open_group(study.store).attrs["note"] = "mine"
    study.write("OFFSET = 0", "OFFSET = 0  # none")
    assert "compute a few stored" in describe_plan(load_plan(study.sweep(40)), Folder(study.store), 1, retrying=False)
    study.run(40)
    assert "toy.py has changed. Computed again, 4 stored replicates gave the same" in capsys.readouterr().err
    assert study.run(41).attrs["note"] == "mine"
    assert "Computed again" not in capsys.readouterr().err
    assert read_checked_status(Store(study.store)).mixed == []


@pytest.mark.parametrize(
    "condition", [*(f"self.point.x == {x}" for x in (0, 7, 19)), "y > 19.28", "stream.replicate == 0"]
)
@pytest.mark.slow
def test_an_edit_that_touches_one_point_or_the_extremes_is_found(study, condition):
    study.run(30, sweep={"x": list(range(20))})
    study.write('{"y": y}', f'{{"y": y + ({condition})}}')
    with pytest.raises(ValueError, match=REFUSED.format("toy.py has changed")):
        study.run(30, sweep={"x": [1]})


@pytest.mark.slow
def test_each_file_that_a_parameter_names_is_watched(study, capsys):
    names = [f"{number}.txt" for number in range(51)]
    for name in names:
        (study.folder / name).write_text("1")
    study.run(1, sweep={"data": names[:50]})
    study.run(1, sweep={"data": names})  # a new file is no change
    assert "Computed again" not in capsys.readouterr().err
    (study.folder / "2.txt").write_text("1.0\n")
    study.run(1, sweep={"data": names})
    assert "the file 2.txt has changed. Computed again" in capsys.readouterr().err
    (study.folder / "23.txt").write_text("5")
    with pytest.raises(ValueError, match=REFUSED.format("the file 23.txt has changed")):
        study.run(1, sweep={"data": names})
    (study.folder / "23.txt").unlink()
    with pytest.raises(ValueError, match=REFUSED.format("the file 23.txt is missing")):
        study.run(1, sweep={"data": names})


def test_a_folder_that_a_parameter_names_is_watched(study):
    study.write("self.point.data).read", 'self.point.data / "n").read')
    (study.folder / "inputs").mkdir()
    (study.folder / "inputs/n").write_text("1")
    study.run(parameters={"data": "inputs"})
    (study.folder / "inputs/n").write_text("2")
    with pytest.raises(ValueError, match=REFUSED.format("the file inputs has changed")):
        study.run(parameters={"data": "inputs"})


def test_a_file_that_changes_during_the_run_marks_the_store(study):
    editing = "        if stream.replicate == 1:\n            (Path(__file__).parent / 'n').write_text('9')\n"
    study.write("        if self.point.data", editing + "        if self.point.data")
    (study.folder / "n").write_text("1")
    with pytest.raises(RuntimeError, match="the file n changed while a run was going on"):
        study.run(parameters={"data": "n"})
    assert read_checked_status(Store(study.store)).mixed


@pytest.mark.slow
@pytest.mark.parametrize("as_class", [False, True])
@pytest.mark.parametrize(
    ("path", "given", "file"),
    [
        ('"in" / "plans" / self.point.data', "n.txt", "in/plans/n.txt"),
        ('f"in/plans/{self.point.data}.txt"', "n", "in/plans/n.txt"),
        ('"in/{}.txt".format(self.point.data)', "n", "in/n.txt"),
        ("self.point.data", "2\u00a0m.txt", "2\u00a0m.txt"),
    ],
)
def test_a_file_whose_name_the_model_completes_is_watched(study, monkeypatch, path, given, file, as_class):
    monkeypatch.chdir(study.folder)
    edit = ("Path(__file__).parent / self.point.data", f"Path() / {path}")
    study.write(*edit)
    keys = {"parameters": {"data": given}} | ({"model": cell(*edit)} if as_class else {})
    (study.folder / "in/plans").mkdir(parents=True)
    (study.folder / file).write_text("1")
    study.run(**keys)
    (study.folder / file).write_text("2")
    with pytest.raises(ValueError, match=REFUSED.format("the file .* has changed")):
        study.run(**keys)


def test_replay_names_a_changed_file_and_not_the_cpu(study):
    (study.folder / "n").write_text("1")
    study.run(parameters={"data": "n"})
    (study.folder / "n").write_text("2")
    replayed = replay_replicate(study.store, "0", model=study.sweep()["model"])
    assert not replayed.agrees
    assert "The file n is missing, or is not the one" in replayed.text
    assert "CPU" not in replayed.text


def test_a_model_that_never_repeats_is_told_so_and_is_not_recorded_as_mixed(study):
    logging = "y = __import__('random').random(); Path(self.point.data, str(y)).touch(); return {'y': y}"
    study.write("y = shifted(self.point.x) + stream.replicate / 100", logging)
    (study.folder / "logs").mkdir()
    keys = {"parameters": {"data": str(study.folder / "logs")}}
    with pytest.warns(RuntimeWarning, match="may be mixed.*other values each time"):
        assert "mixed" not in study.run(**keys).attrs
    with pytest.raises(ValueError, match=r"(?s)may hold results.*other values each time.*--allow-mixed"):
        study.run(3, **keys)


def test_a_module_that_changes_during_the_run_marks_the_store(study, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    module = study.folder / "late_value.py"
    module.write_text("VALUE = 1")
    editing = f"""
    from late_value import VALUE
    del __import__("sys").modules["late_value"]
    Path({str(module)!r}).write_text("VALUE = 20")
    return x + VALUE"""
    monkeypatch.syspath_prepend(study.folder)
    with pytest.raises(RuntimeError, match=r"late_value\.py changed while a run was going on"):
        study.run(model=cell("\n    return x + OFFSET", editing))
    assert read_checked_status(Store(study.store)).mixed


def install(folder, name, version, code, requires=""):
    for old in folder.glob(f"{name}-*.dist-info"):
        shutil.rmtree(old)
    (info := folder / f"{name}-{version}.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text(f"Name: {name}\nVersion: {version}\n{requires}")
    (folder / f"{name}.py").write_text(code)
    sys.modules.pop(name, None)


@pytest.mark.parametrize("upgraded", ["pace", "stride"])
def test_an_upgraded_library_is_refused_only_if_results_differ(study, monkeypatch, capsys, upgraded):
    site = study.folder / "site-packages"
    monkeypatch.syspath_prepend(site)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def set_up(version, value):
        versions = {"pace": "1", "stride": "1"} | {upgraded: version}
        install(site, "stride", versions["stride"], f"VALUE = {value}")
        install(site, "pace", versions["pace"], "from stride import VALUE", "Requires-Dist: stride>=1\n")

    set_up("1", 1)
    study.write("    return x + OFFSET", "    import pace\n    return x + pace.VALUE")
    study.run()
    set_up("2", 1)
    study.run(3)
    assert f"{upgraded} was 1, and is now 2. Computed again" in capsys.readouterr().err
    set_up("3", 7)
    with pytest.raises(ValueError, match=REFUSED.format(f"{upgraded} was 2, and is now 3")):
        study.run(4)


def test_a_module_that_is_imported_late_is_watched(study, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (study.folder / "late_parts").mkdir()
    (study.folder / "late_parts/__init__.py").write_text("from .inner import VALUE")
    (study.folder / "late_parts/inner.py").write_text("VALUE = 1")
    study.write("    return x + OFFSET", "    from late_parts import VALUE\n    return x + VALUE")
    study.run()
    (study.folder / "late_parts/inner.py").write_text("VALUE = 2")
    for name in ("late_parts", "late_parts.inner"):  # as in a new worker
        del sys.modules[name]
    with pytest.raises(ValueError, match=REFUSED.format("late_parts/inner.py has changed")):
        study.run()


@pytest.mark.slow
def test_a_mixture_is_recorded_and_shown_everywhere(study, tmp_path):
    study.run()
    study.write("OFFSET = 0", "OFFSET = 100")
    with pytest.warns(RuntimeWarning, match="Outdated: all results"):
        assert "mixed" not in study.run(options={"allow_mixed": True}).attrs
    with pytest.raises(ValueError, match="other code"):
        study.run(3)
    assert study.run(3, {"allow_mixed": True}).y.values.tolist() == [1, 1.01, 101.02]

    study.write("OFFSET = 0", "OFFSET = 100  # as it should be")  # is compared with the latest version alone
    assert "toy.py has changed" in study.run(4).attrs["mixed"]
    said = "Mixed: the replicates are of 2 versions"
    assert said in describe_status(read_checked_status(Store(study.store)))
    assert said in export_store(study.store, str(tmp_path / "a.csv"), summary=False)
    assert pd.read_csv(tmp_path / "a.csv")["mixed.version"].tolist() == [1, 1, 2, 2]
    assert said in export_store(study.store, str(tmp_path / "b.csv"), summary=True)
    assert pd.read_csv(tmp_path / "b.csv")["mixed.versions"].tolist() == [2]
    export_store(study.store, str(tmp_path / "a.nc"), summary=False)
    with xarray.open_dataset(tmp_path / "a.nc") as exported:
        assert "after 2 replicates" in exported.attrs["mixed"]
    write_report(study.store, str(tmp_path / "a.html"))
    page = (tmp_path / "a.html").read_text("utf-8")
    assert said in page
    assert "version 2/toy.py" in page
    assert 'class="alert good"' not in page


@pytest.mark.parametrize("array", ["earlier_version", "earlier_version_copy"])
@pytest.mark.parametrize("damage", [Path.unlink, lambda chunk: chunk.write_bytes(b"noise")])
@pytest.mark.slow
def test_the_versions_of_a_mixture_survive_damage(study, tmp_path, capsys, array, damage):
    study.run()
    study.write("OFFSET = 0", "OFFSET = 100")
    study.run(3, {"allow_mixed": True})
    damage(study.store / "ledger" / array / "c/0")
    export_store(study.store, str(tmp_path / "a.csv"), summary=False)
    assert pd.read_csv(tmp_path / "a.csv")["mixed.version"].tolist() == [1, 1, 2]
    study.run(3, {"verifying": True})
    assert f"restored ledger/{array}," in capsys.readouterr().err
    assert xarray.open_zarr(study.store, group="ledger")[array].values.tolist() == [1, 1, 0]


def test_a_new_revision_is_taken_at_its_word(study):
    study.run()
    study.write("    parameters = Inputs", "    revision = 2\n    parameters = Inputs")
    with pytest.raises(ValueError, match=REFUSED.format("the model's revision has changed from 1 to 2")):
        study.run()
    assert study.run(3, {"allow_mixed": True}).attrs["model_revision"] == 2


def test_verify_does_not_mend_a_store_with_other_code(study):
    study.run(sweep={"x": [1, 2]})
    shutil.rmtree(study.store / "x/c")
    study.write("OFFSET = 0", "OFFSET = 100")
    with pytest.raises(ValueError, match="other code"):
        study.run(2, {"verifying": True}, sweep={"x": [1, 2]})


def test_overwrite_replaces_a_store_and_keeps_other_files(study, run_here, assert_same):
    study.run(sweep={"x": [1, 2]})
    run_here(study.sweep(), study.folder / "inner")
    shutil.move(study.folder / "inner", study.store / "inner.zarr")
    kept = [study.store / name for name in ("notes.txt", "plots/c/1", "summary/mine.txt")]
    for file in kept:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text("mine")
    study.write("OFFSET = 0", "OFFSET = 100")
    assert study.run(3, {"overwrite": True}).y.values.tolist() == [101, 101.01, 101.02]
    assert [file.read_text() for file in kept] == ["mine"] * 3
    assert xarray.open_zarr(study.store / "inner.zarr").y.values.tolist() == [1, 1.01]
    assert not (study.store / "x").exists()
    run_here(study.sweep(3), study.folder / "new", overwrite=True)
    assert_same(study.store, study.folder / "new")


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_overwrite_replaces_nothing_else_and_nothing_for_bad_input(study, run_here, contents):
    study.run().to_zarr(study.folder / "saved.zarr")
    xarray.Dataset({"a": 1}).to_zarr(study.folder / "other.zarr")
    before = contents(study.folder)
    for place in (".", "toy.py", "saved.zarr", "other.zarr", "toy.zarr/summary"):
        with pytest.raises(ValueError, match=r"not a (whole crowdsweep )?store"):
            run_here(study.sweep(), study.folder / place, overwrite=True)
    with pytest.raises(ValueError, match="no parameter"):
        study.run(2, {"overwrite": True}, parameters={"z": 1})
    with pytest.raises(ValueError, match="Give only one"):
        study.run(2, {"overwrite": True, "allow_mixed": True})
    assert contents(study.folder) == before


@pytest.mark.slow
def test_a_notebook_is_refused_and_its_old_results_never_show_new_values(tmp_path):
    script = f"""
    import shutil, pytest
    from crowdsweep.ensemble import run

    def define(offset):
        exec({MODEL!r}.replace("OFFSET = 0", f"OFFSET = {{offset}}"), globals())
        return Toy

    def go(model, replicates=2, x=(1, 2), **options):
        return run({{"model": model, "replicates": replicates, "sweep": {{"x": x}}}}, "s.zarr", workers=1, **options)

    first = go(define(0))
    go(define(0.0), 3, [0, 1, 2])
    assert first.y.values.tolist() == [[1, 1.01], [2, 2.01]]
    with pytest.raises(ValueError, match="the class Toy has changed"):
        go(define(100))
    second = go(define(100), overwrite=True)
    assert second.y.values[0, 0] == 101
    with pytest.raises(RuntimeError, match="deleted or replaced"):
        first.y.values
    shutil.rmtree("s.zarr")
    with pytest.raises(RuntimeError, match="deleted or replaced"):
        second.y.values
    go(define(100), x=(5, 6))
    with pytest.raises(RuntimeError, match="deleted or replaced"):
        second.y.values
    """
    session = "from crowdsweep.ensemble.executors.ray.session import ray_session\nwith ray_session(None, 1):\n"
    text = session + textwrap.indent(textwrap.dedent(script), " ")
    subprocess.run([sys.executable], input=text, text=True, cwd=tmp_path, check=True, timeout=400)


@pytest.mark.slow
def test_the_command_refuses_with_status_2_and_warns_whatever_ray_exec_sets(study, crowdsweep):
    study.run(sweep={"x": [2]})
    (study.folder / "toy.yaml").write_text(json.dumps(study.sweep(sweep={"x": [1, 2]})))
    study.write("def shifted(x):", "def shifted(x):\n    import os; os.abort()")
    refused = crowdsweep("run", "toy.yaml")
    assert (refused.returncode, refused.stdout) == (2, "")
    assert "now ends its process" in refused.stderr
    study.write("OFFSET = 0", "OFFSET = 100")
    mixed = crowdsweep("run", "toy.yaml", "--allow-mixed", PYTHONWARNINGS="ignore")
    assert mixed.returncode == 0
    assert "Mixed: " in mixed.stdout
    assert "x is not sorted" in mixed.stderr
    assert json.loads(crowdsweep("status", "toy.zarr", "--json").stdout)["mixed"]
    with pytest.warns(RuntimeWarning, match="Mixed: "):
        run(study.folder / "toy.yaml", study.store)
    script = "from crowdsweep.ensemble import run; run('toy.yaml')"
    quiet = subprocess.run([sys.executable, "-Wignore", "-c", script], cwd=study.folder, capture_output=True, text=True)
    assert "Mixed: " in quiet.stderr


def test_a_model_that_ignores_all_warnings_does_not_hide_ours(study):
    study.run()
    study.write("OFFSET = 0", "import warnings; warnings.filterwarnings('ignore'); OFFSET = 100")
    with pytest.warns(RuntimeWarning, match="Outdated: "):
        study.run(2, {"allow_mixed": True})


def test_computed_values_are_the_decimals_that_were_meant(study):
    assert study.run(sweep={"x": np.arange(0.1, 0.45, 0.1)}).x.values.tolist() == [0.1, 0.2, 0.3, 0.4]
    study.run(sweep={"x": [0.1 + 0.2, 0.5]})
    assert Store(study.store).labels["x"] == [0.1, 0.2, 0.3, 0.4, 0.5]


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        (np.arange(-0.3, 0.31, 0.1), [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]),
        (np.arange(1, 1.9995, 0.001), [(1000 + k) / 1000 for k in range(1000)]),
        ([0.3, 0.1 + 0.2], [0.3]),
        (np.linspace(0, 1, 4), [0, 1 / 3, 2 / 3, 1]),
        ([1e-20, 1, 2], [1e-20, 1, 2]),
        ([1, 1 + 1e-13, 1 + 2e-13], [1, 1 + 1e-13, 1 + 2e-13]),
    ],
)
def test_only_errors_of_rounding_are_removed(study, given, meant):
    assert list(load_plan(study.sweep(sweep={"x": given})).sweep.axes[0].values) == meant


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_an_output_that_varies_only_by_rounding_has_no_effects(study, dtype):
    noise = f"1.3 + (self.point.x > 2) * __import__('numpy').spacing(__import__('numpy').{dtype}(1.3))"
    text = MODEL.replace('{"y": y}', f'{{"y": y, "z": {noise}}}').replace(
        '"y"),)', f'"y"), Output("z", "z", dtype="{dtype}"))'
    )
    (study.folder / "toy.py").write_text(text)
    results = study.run(sample={"design": "saltelli", "points": 64, "ranges": {"x": [1, 3], "w": [0, 1]}})
    effects = xarray.open_zarr(study.store, group="effects")
    assert len(np.unique(results.z)) == 2
    assert effects.z_total_order.isnull().all()
    assert effects.z_share.isnull().all()
    assert effects.y_total_order.notnull().all()


def test_a_case_keeps_its_name_as_typed(study):
    names = ["Bob’s door", "2\u00a0m – wide"]
    assert study.run(cases={name: {"x": x} for x, name in enumerate(names)}).case.values.tolist() == names
