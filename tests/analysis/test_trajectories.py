import json
import pickle
import sqlite3
import sys
import tracemalloc
from contextlib import closing

import h5py
import numpy as np
import pytest
import shapely
import xarray

from crowdsweep.analysis.formats.trajectory_files import holds_trajectories
from crowdsweep.analysis.modes import displacement_modes
from crowdsweep.analysis.structure import local_structure
from crowdsweep.analysis.trajectories import crossing_times, flow, load_trajectories
from crowdsweep.errors import InputError

ROWS = "7 10 100 200 170\n7 11 110 200 170\n3 11 -50 0 180\n3 13 -60 0 180\n"
TABLE = [(7, 10, 1, 2), (7, 11, 1.1, 2), (3, 11, -0.5, 0), (3, 13, -0.6, 0)]
HEADER = "# framerate: 10\n# id frame x/cm y/cm z/cm\n"
GATE = [(0, 0), (0, 2)]
NOBODY = [np.nan, np.nan]
PLACES = [[NOBODY, [1, 2]], [[-0.5, 0], [1.1, 2]], [NOBODY, NOBODY], [[-0.6, 0], NOBODY]]


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", **given):
        (tmp_path / "run.txt").write_bytes(text.encode(encoding))
        return load_trajectories(tmp_path / "run.txt", **given)

    return load


@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")]
)
def test_a_text_file_has_the_shape_of_position(load, encoding, end):
    found = load(f"# Jülich\n\n{HEADER}{ROWS}".replace("\n", end), encoding)
    assert (found.dims, found.units) == (("frame", "agent", "axis"), "m")
    assert found.agent.values.tolist() == [3, 7]
    assert found.time.values.tolist() == [1, 1.1, 1.2, 1.3]
    np.testing.assert_array_equal(found, PLACES)


@pytest.mark.parametrize(
    ("comment", "x"),
    [
        ("ID FR X[mm] Y[mm]", 0.1),
        ("X,Y,Z: the agents coordinates (in metres)", 100),
        ("x and y in cm, z in m", 1),
        ("unit: centimeters", 1),
        ("id frame x/cm y/cm\n# recorded in March", 1),
    ],
)
def test_ways_to_state_the_unit(load, comment, x):
    assert load(f"# {comment}\n{ROWS}", frame_rate=10)[0, 1, 0] == x


@pytest.mark.parametrize(
    "comment",
    ["recorded in March", "height in m", "z in m", "v_x in m/s", "max/min", "in Mainz", "room size x, y (m): 5 8"],
)
def test_other_comments_are_no_unit(load, comment):
    with pytest.raises(InputError, match=r'does not give its unit.*unit="cm"'):
        load(text := f"# framerate: 10 fps\n# {comment}\n{ROWS}")
    np.testing.assert_array_equal(load(text, unit="cm"), PLACES)


@pytest.mark.parametrize(("comment", "rate"), [("framerate:16", 16), ("Frame rate = 29,97 fps", 29.97), ("fps 8Hz", 8)])
def test_ways_to_state_the_frame_rate(load, comment, rate):
    assert load(f"#{comment}\n{ROWS}", unit="cm").frame_rate == rate


@pytest.mark.parametrize(
    ("text", "given", "message"),
    [
        (ROWS, {"unit": "cm"}, "does not give its frame rate.*frame_rate=25"),
        ("# framerate unknown, see run 3\n" + ROWS, {"unit": "cm"}, "does not give its frame rate"),
        ("# framerate: 30000/1001\n" + ROWS, {"unit": "cm"}, "does not give its frame rate"),
        ("# framerate: 0\n" + ROWS, {"unit": "cm"}, "frame rate as 0"),
        (HEADER + ROWS, {"unit": "m"}, "gives its unit as cm, not m"),
        (HEADER + ROWS, {"frame_rate": 25}, "gives its frame rate as 10, not 25"),
        (HEADER + "# unit: m\n" + ROWS, {}, "as cm and as m"),
        (ROWS, {"unit": "feet"}, "unit must be"),
        (ROWS, {"frame_rate": "25"}, "frame_rate must be"),
        (HEADER, {}, "no positions"),
        ("# id frame time/s x/m y/m\n" + ROWS, {}, "must start with id, frame, x and y"),
        ("# time id frame x y\n" + ROWS, {}, "line 1.*must start with id, frame, x and y"),
        ("# columns: frame ped x y z\n" + ROWS, {}, "line 1.*must start with id, frame, x and y"),
        ("# frame_id,ped_id,pos_x,pos_y\n1,7,1.5,2.5\n", {}, "line 1.*must start with id, frame, x and y"),
        ('"id";"frame";"x";"y"\n"1";7;10;1;2\n', {}, "line 2.*5 columns, but 4 are named"),
        ("id\tframe\tx\ty\n1\t7\t10\t1\t2\n", {}, "line 2.*5 columns, but 4 are named"),
        (HEADER + ROWS + "3 14 1,5 2,5\n", {}, "line 7 is '3 14 1,5 2,5'"),
        (HEADER + ROWS + "3 14 1\n", {}, "line 7"),
        (HEADER + ROWS + "3\t14\t\t1\t180\n", {}, "line 7.*number of columns"),
        (HEADER + ROWS + "3 14 1e999 0 0\n", {}, "not finite"),
        (HEADER + ROWS + "3 11 1 1 0\n", {}, "person 3 twice in frame 11"),
        (HEADER + ROWS + "3 10000000000 1 1 0\n", {}, "Cut it into parts"),
        ("# id frame x/cm y/m\n" + ROWS, {"unit": "cm"}, "x in cm and y in m"),
        ("# id frame x/px y/px\n" + ROWS, {"unit": "cm"}, "gives its unit as px"),
        ("id;frame;x [ft];y [ft]\n1;1;1;1", {"unit": "m"}, "gives its unit as ft"),
        ("id,frame,x_cm,y_cm\n1,1,1,1", {"unit": "m"}, "gives its unit as cm, not m"),
        (HEADER + "1;1;1,250;2,500\n", {}, "line 3.*decimals or thousands"),
        (HEADER + "1;1,000;1;2\n", {}, "line 3"),
        (HEADER + "1;1.000;1,5;2\n", {}, "line 3.*both points and commas"),
        (HEADER + "1;1;1.5;2\n1;2;1,5;2\n", {}, "line 4.*both points and commas"),
        (HEADER + "1,1,1,5,2,5\n", {}, "line 3.*divide columns or mark decimals"),
        ("id,frame,x,y\n1,1,1,5,2,5\n", {}, "line 2.*6 columns, but 4 are named"),
        (HEADER + "1,1,1,2\n1,2,1,5,2\n", {}, "line 4.*number of columns"),
        (HEADER + "t,ped,px,py\n1,1,1,2\n", {}, "line 3.*a title or the names of the columns"),
        (HEADER + "id,time,x,y\n1,1,1,2\n", {}, "line 3.*a title or the names of the columns"),
        (HEADER + "7 9 1OO 200 170\n" + ROWS, {}, "line 3"),
        (HEADER + ROWS + "Total 4\n", {}, "line 7"),
    ],
)
def test_what_is_refused(load, text, given, message):
    with pytest.raises(InputError, match=message):
        load(text, **given)


def rows(form):
    """The rows of TABLE, in metres."""
    return "".join(form.format(*row) + "\n" for row in TABLE)


@pytest.mark.parametrize(
    "text",
    [
        rows("{},{},{},{}"),
        rows("{}, {}, {}, {}, 1.7"),
        rows('"{}" "{}" "{}" "{}"'),
        rows('"{}","{}","{}","{}"').replace(".", ","),
        rows("{};{};{};{};").replace(".", ",") + ";;;;\n3;12;;;\n",
        rows("{}\t{}\t{:.3f}\t{:.3f}").replace(".", ","),
        rows("{:e} {:e} {:e} {:e}").replace("-", "\u2212"),
        "Run 3 of 2024, Jülich\n\n" + rows("{} {} {} {}"),
        "# columns: ped frame_id x y\n# Each row has an id, a frame, x and y\n" + rows("{} {} {} {}"),
        "ID FR X [m] Y [m]\n" + rows("{} {} {} {}"),
        ",frame,id,y,x\n" + rows("0,{1},{0},{3},{2}"),
        "sep=;\nBottleneck;;;\n;;;\nPerson ID;Frame;X (m);Y (m)\n" + rows("{};{};{};{}"),
        "name\tid\tframe\tx\ty\n" + rows("Ann Lee\t{}\t{}\t{}\t{}"),
        '"# notes, and more",,,\n' + rows(",{},{},{},{}"),
    ],
)
def test_a_table_as_spreadsheets_and_scripts_save_it(load, tmp_path, text):
    np.testing.assert_array_equal(load(text, unit="m", frame_rate=10), PLACES)
    assert holds_trajectories(tmp_path / "run.txt")


@pytest.mark.parametrize(
    "top",
    [
        "# framerate,10,,\n# id,frame,x/cm,y/cm,z/cm\n",
        '"# framerate: 10",,,,\nid,frame,x [cm],y [cm],z [m]\n',
        "Frame rate,10\nUnit,cm\n",
        "fps: 10\nid,frame,x,y,z\n-,-,cm,cm,m\n",
    ],
)
def test_titles_and_headings_give_the_unit_and_the_frame_rate(load, top):
    found = load(top + ROWS.replace(" ", ","))
    assert found.frame_rate == 10
    np.testing.assert_array_equal(found, PLACES)


def test_points_as_wkt_are_no_trajectories(tmp_path):
    (tmp_path / "start.wkt").write_text("# people\nMULTIPOINT (\n1 1, 2 2,\n3 3)")
    assert not holds_trajectories(tmp_path / "start.wkt")


@pytest.mark.parametrize(
    "attributes",
    [
        {"column_units": json.dumps({"frame": "-", "id": "-", "x": "m", "y": "m", "z": "cm"})},
        {"column_units": np.bytes_(b'{"x": "metres", "y": "metres"}')},
        {"column_units": [b"-", b"-", b"m", b"m"]},
        {"x": "pedestrian x-coordinate (meter [m])", "y": "pedestrian y-coordinate (meter [m])"},
        {"units": "m"},
    ],
)
def test_hdf5_that_gives_its_unit(tmp_path, attributes):
    path = tmp_path / "run.h5"
    with h5py.File(path, "w") as file:
        file["trajectory"] = np.array(TABLE, [("id", "u4"), ("frame", "u4"), ("x", float), ("y", float)])
        file["trajectory"].attrs.update(attributes | {"fps": 10.0})
    np.testing.assert_array_equal(load_trajectories(path), PLACES)
    with pytest.raises(InputError, match="gives its unit as m, not cm"):
        load_trajectories(path, unit="cm")


def passers_by(people):
    """One person every 30 frames, each in view for 10, and beyond x = 0 from the sixth of those."""
    lines = (f"{i} {30 * i + f} {0.05 * f - 0.22:.2f} 1\n" for i in range(people) for f in range(10))
    return "# framerate: 25\n# id frame x/m y/m\n" + "".join(lines)


@pytest.mark.slow
def test_an_hour_of_passers_by_takes_memory_like_its_file(load):
    load(HEADER + ROWS)  # imports PedPy
    tracemalloc.start()
    try:
        positions = load(passers_by(3000))
        later = positions.sel(frame=slice(60_000, None))
        assert flow(positions, GATE).item() == pytest.approx(25 / 30)
        assert crossing_times(later, GATE).dropna("agent").agent.values.tolist() == list(range(2000, 3000))
        assert positions.sel(frame=305).dropna("agent").values.tolist() == [[0.03, 1]]
        with pytest.raises(InputError, match="Select a stretch first"):
            positions.mean()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 30e6  # a full array has 4.3e9 bytes


@pytest.mark.parametrize(
    "use",
    [
        lambda p: p,
        lambda p: p.isel(frame=slice(100, 5000, 3), agent=[7, 5, 5, -1]),
        lambda p: p.isel(frame=[36, 34, 5, 5], agent=slice(3)),
        lambda p: p.isel(frame=slice(400, None, -1), agent=slice(20)),
        lambda p: p.isel(frame=slice(400), agent=slice(20)).transpose("agent", "frame", "axis"),
        lambda p: p.assign_coords(agent=p.agent[::-1].values, time=p.time + 7, run=1),
        lambda p: p.isel(agent=slice(9)).chunk(frame=3000) - 0.1,
        lambda p: pickle.loads(pickle.dumps(p)).isel(agent=slice(9)),
    ],
)
def test_a_long_record_behaves_like_a_full_array(load, use):
    positions = load(passers_by(270))
    full = np.full((8080, 270, 2), np.nan)
    for frame in range(10):
        full[30 * np.arange(270) + frame, np.arange(270)] = [round(0.05 * frame - 0.22, 2), 1]
    expected = use(positions.copy(data=full))
    xarray.testing.assert_identical(crossing_times(use(positions), GATE), crossing_times(expected, GATE))
    xarray.testing.assert_identical(use(positions), expected)


def test_a_change_to_a_long_record_counts(load):
    positions = load(passers_by(270))
    positions[:, 100:] = np.nan
    assert crossing_times(positions, GATE).count() == 100


def test_without_pedpy_the_extra_is_named(load, monkeypatch):
    monkeypatch.setitem(sys.modules, "pedpy", None)
    with pytest.raises(ImportError, match=r"\[trajectories\]"):
        load(HEADER + ROWS)


def test_hdf5_that_gives_neither_unit_nor_frame_rate(tmp_path):
    with h5py.File(path := tmp_path / "run.h5", "w") as file:
        file["trajectory"] = np.array(TABLE, [("id", int), ("frame", int), ("x", float), ("y", float)])
    with pytest.raises(InputError, match="does not give its unit"):
        load_trajectories(path)
    with pytest.raises(InputError, match="does not give its frame rate"):
        load_trajectories(path, unit="m")
    np.testing.assert_array_equal(load_trajectories(path, unit="m", frame_rate=10), PLACES)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match="cannot be read as trajectories"):
        load_trajectories(path)


def test_sqlite_that_gives_no_frame_rate(tmp_path):
    with closing(sqlite3.connect(path := tmp_path / "run.sqlite")) as database, database:
        database.executescript(
            "create table metadata(key, value); create table trajectory_data(id, frame, pos_x, pos_y)"
        )
        database.executemany("insert into trajectory_data values (?, ?, ?, ?)", TABLE)
    with pytest.raises(InputError, match="does not give its frame rate"):
        load_trajectories(path)
    np.testing.assert_array_equal(load_trajectories(path, frame_rate=10), PLACES)


@pytest.mark.parametrize("line", [[(0, -1), (0, 1)], "LINESTRING (0 1, 0 -1)", shapely.LineString([(0, -1), (0, 1)])])
def test_each_person_counts_once_when_first_beyond_the_line(line):
    # To and fro, by way of the line itself, unseen for a while, and past its end.
    x = np.array([[-1, 1, -1, 1], [-1, 5e-6, 1, 2], [1, np.nan, np.nan, -1], [-1, 1, 2, 3]]).T
    places = np.stack([x, 0 * x + [0, 0, 0, 2]], axis=-1)
    one = xarray.DataArray(places, {"time": ("frame", [0, 0.5, 1, 1.5])}, ("frame", "agent", "axis"))
    np.testing.assert_array_equal(crossing_times(one, line), [0.5, 1, 1.5, np.nan])
    both = xarray.concat([one, one + 10], "replicate").chunk(replicate=1)
    np.testing.assert_array_equal(flow(both, line), [2, np.nan])


@pytest.mark.parametrize(
    ("name", "line", "people", "expected"),
    [
        ("bottleneck-050.txt", [(-0.25, 0), (0.25, 0)], 75, 1.148),
        ("bottleneck-080.h5", [(-0.4, 0), (0.4, 0)], 46, 2.598),
        ("bottleneck-300.txt", [(-0.6, 0), (2.4, 0)], 348, 6.689),
    ],
)
def test_real_crowds_have_the_flow_that_pedpy_finds_and_a_structure(real_data, name, line, people, expected):
    positions = load_trajectories(real_data / name)
    assert crossing_times(positions, line).count() == people
    assert round(flow(positions, line).item(), 3) == expected
    inside = local_structure(positions.isel(frame=100), max_bond=1.5)
    assert 5.5 < inside.neighbours.mean() < 6.5
    assert 0 < (inside.charge.dropna("agent") != 0).mean() < 1
    assert 0.2 < inside.local_order.mean() < 0.8
    assert (displacement_modes(positions.isel(frame=slice(50, 100))).modes_above_null > 0).all()


def test_the_other_real_files(real_data):
    with pytest.raises(InputError, match="does not give its unit"):
        load_trajectories(real_data / "corridor-no-header.txt")
    corridor = load_trajectories(real_data / "corridor-no-header.txt", unit="cm", frame_rate=16)
    np.testing.assert_allclose(corridor.sel(frame=43, agent=1), [0.79035, 7.74009])
    simulated = load_trajectories(real_data / "jupedsim.sqlite")
    assert simulated.frame_rate == 25
    assert 1 < abs(simulated).max() <= 10
