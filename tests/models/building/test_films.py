"""The film of a building, and its trajectories."""

import io

import numpy as np
import pedpy
import pytest
import shapely
from matplotlib.colors import to_rgb
from numpy.testing import assert_allclose, assert_array_equal

from crowdsweep.analysis.films.animation import Animation
from crowdsweep.analysis.films.diagram import CATEGORY_COLOURS, CLOSED_COLOUR
from crowdsweep.analysis.plots.arrangement import LARGEST_SPACE, arrange
from crowdsweep.models import Camera, Stream
from crowdsweep.models.api.camera import collect_frames
from crowdsweep.models.building.model import Building
from crowdsweep.models.observers.trajectory_writer import TrajectoryWriter

from .house import HOUSE, house

CLOSING = HOUSE["exits"] | {"east": HOUSE["exits"]["east"] | {"closes_at": 8}}


def film(colour, **changes):
    camera = Camera(colour)
    results = Building(house(**changes)).film(Stream(1, 0), ["position_stair"], camera)
    return results, *collect_frames(camera)


def test_everybody_inside_is_shown_on_a_floor_or_a_stair():
    results, backdrop, frames = film("group")
    assert backdrop.diagram.categories == ("porters", "nobody", "clerks")
    assert np.bincount(frames[0].colour.astype(int)).tolist() == [14, 0, 16]
    assert frames[-1].time == results["evacuation_time"]
    assert [len(frame.positions) for frame in frames] == [(results["escape_time"] > f.time).sum() for f in frames]

    *floors, stair = [shapely.Polygon(outline) for outline in backdrop.diagram.outlines]
    assert not shapely.intersects(stair, floors).any()
    for frame in frames:
        assert shapely.dwithin(shapely.union_all([*floors, stair]), shapely.points(frame.positions), 1e-9).all()
    at_ten = next(frame for frame in frames if np.isclose(frame.time, 10))
    on_stair = shapely.contains_xy(stair, at_ten.positions).sum()
    assert on_stair == np.count_nonzero(results["position_stair"][10] == 0) > 0


def test_a_lone_walker_has_the_colours_of_their_speed_and_of_one_person():
    lone = {"porter": {"floor": "ground", "positions": [[108, 52]], "exits": ["west"], "profile": "steady"}}
    changes = {"occupants": lone, "profiles": {"steady": {"speed": 1.1}}}
    assert film("", **changes)[2][10].colour == pytest.approx([1.1], rel=0.02)
    # A Gaussian with sigma 0.5 m has this peak. A cell's middle is up to 0.35 m from the person, which takes 22 % off.
    peak = 1 / (2 * np.pi * 0.5**2)
    assert 0.77 * peak < film("density", **changes)[2][10].colour.item() < 1.02 * peak


def test_a_picture_has_the_colours_of_groups_and_marks_an_exit_once_it_is_closed():
    _, backdrop, frames = film("group", exits=CLOSING)
    animation = Animation(backdrop, frames, "a $title", dpi=90)

    def pixels_of(colour, time):
        picture = animation.draw_frame(next(frame for frame in frames if frame.time >= time))
        _, bottom, _, top = animation.ax.bbox.extents.astype(int)
        view = picture[len(picture) - top : len(picture) - bottom]
        return (view == np.rint(255 * np.array(to_rgb(colour)))).all(axis=-1).sum()

    assert pixels_of(CLOSED_COLOUR, 7.5) == 0 < pixels_of(CLOSED_COLOUR, 8)
    assert pixels_of(CATEGORY_COLOURS[1], 0) == 0 < pixels_of(CATEGORY_COLOURS[0], 0)


@pytest.mark.parametrize(("floors", "stairs"), [(1, 0), (3, 2), (10, 6), (60, 25)])
def test_floors_and_stairs_lie_apart_within_a_diagram_of_bounded_size(floors, stairs):
    sizes = np.array([(60.0, 20.0)] * floors + [(1.2, 11.0 * floors)] * stairs)
    size, *placements = arrange(sizes[:floors], sizes[floors:])
    corners, scales = np.array([*placements[0], *placements[1]]).swapaxes(0, 1)
    boxes = shapely.box(*corners.T, *(corners + scales * sizes).T)
    assert shapely.box(0, 0, *size).contains(boxes).all()
    assert shapely.intersects(boxes[:, None], boxes).sum() == len(boxes)
    assert (size < 1.6 * np.array(LARGEST_SPACE)).all()


@pytest.mark.parametrize("has_area", [False, True])
def test_pedpy_counts_everybody_at_their_own_exit_in_the_frame_after_they_left(tmp_path, has_area):
    lines = {"west": [(100, 51.5), (100, 52.5)], "east": [(112, 51.4), (112, 52.6)]}
    exits = dict(HOUSE["exits"])
    if has_area:
        exits["east"] = {"floor": "ground", "area": shapely.box(111, 50, 112, 54).wkt}
        lines["east"] = [(111, 50), (111, 54)]
    text = io.StringIO()
    results = Building(house(exits=exits)).film(Stream(1, 0), ["exit_taken"], TrajectoryWriter(text, "building", ""))
    (tmp_path / "run.txt").write_text(text.getvalue())
    rows = np.loadtxt(tmp_path / "run.txt")
    assert_allclose([rows[:, 4].min(), rows[:, 4].max()], [0, 3])
    for agent in range(30):
        assert_array_equal(np.diff(rows[rows[:, 0] == agent, 1]), 1)

    tracks = pedpy.load_trajectory(trajectory_file=tmp_path / "run.txt")
    assert tracks.frame_rate == 10
    on_ground = pedpy.TrajectoryData(tracks.data[rows[:, 4] == 0][["id", "frame", "x", "y"]], frame_rate=10)
    for number, line in enumerate(lines.values()):
        # The upper floor lies over the exit area, but nothing lies over an exit in the outer wall.
        chosen = on_ground if has_area else tracks
        _, crossings = pedpy.compute_n_t(traj_data=chosen, measurement_line=pedpy.MeasurementLine(line))
        crossings = crossings.sort_values("id")
        assert_array_equal(crossings.id, np.flatnonzero(results["exit_taken"][:, number]))
        assert_array_equal(crossings.frame, np.ceil(results["escape_time"][crossings.id] * 10 - 1e-6))
