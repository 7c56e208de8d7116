import numpy as np
import pytest

from crowdsweep.analysis.films.animation import Animation
from crowdsweep.analysis.films.frames import Backdrop, FilmFrame
from crowdsweep.analysis.films.framing import colour_scale, view_corners

NONE = np.empty((0, 4))
# A triangle, with a door in its base.
BACKDROP = Backdrop(
    np.array([(0, 0, 5, 8), (5, 8, 10, 0.0)]), np.array([(4, 0, 6, 0.0)]), {}, "m", "s", "heat", "1", ""
)


def frame(time, positions, radius=0.5, colour=0.0):
    each = (np.broadcast_to(values, len(positions)) for values in (radius, colour, False))
    return FilmFrame(time, np.reshape(positions, (-1, 2)).astype(float), *each, "")


def test_people_and_walls_are_drawn_to_scale_and_leave_no_trace():
    frames = [frame(0, [(3, 2), (6, 3)], [0.5, 1], [0.1, 0.9]), frame(1, [])]
    animation = Animation(BACKDROP, frames, r"a $\broken{ title$ 門", dpi=60)
    first, last = map(animation.draw_frame, frames)
    to_floor = animation.ax.transData.inverted().transform
    rows, columns = np.indices(first.shape[:2])
    floor = to_floor(np.c_[columns.ravel() + 0.5, len(first) - rows.ravel() - 0.5])
    pixel = to_floor((1, 1)) - to_floor((0, 0))
    inside = (floor[:, 0] < 10) & (floor[:, 1] < 8)
    assert pixel[0] == pytest.approx(pixel[1], rel=1e-3)
    for place, radius, value in zip(*frames[0][1:4], strict=True):
        colour = 255 * np.array(animation.colour_scale.to_rgba(value)[:3])
        painted, later = (floor[inside & (abs(p.reshape(-1, 3) - colour) < 1).all(axis=1)] for p in (first, last))
        np.testing.assert_allclose(painted.mean(axis=0), place, atol=pixel[0])
        assert np.sqrt(len(painted) * pixel.prod() / np.pi) == pytest.approx(radius, abs=pixel[0])
        assert len(later) == 0
    assert last.reshape(-1, 3)[np.linalg.norm(floor - (2.5, 4), axis=1).argmin()].max() < 100
    assert animation.clock.get_text() == "t = 1 s"


def test_closed_walls_are_filled_unless_they_hold_people_or_an_exit():
    sides = np.array([(0, 0, 2, 0), (2, 0, 2, 2), (2, 2, 0, 2), (0, 2, 0, 0.0)])
    walls = np.concatenate([sides + np.array([x, 0, x, 0]) for x in (0, 3, 6)])
    frames = [frame(0, [(0.4, 0.4)], 0.2)]
    animation = Animation(BACKDROP._replace(walls=walls, exits=np.array([(6.2, 0.3, 7, 0.3)])), frames, "", dpi=60)
    picture = animation.draw_frame(frames[0])
    columns, rows = animation.ax.transData.transform([(1, 1), (4, 1), (7, 1)]).astype(int).T
    assert picture[-rows, columns, 0].tolist() == [255, 200, 255]


def test_the_view_holds_everyone_but_those_thrown_far_beyond_the_walls():
    frames = [frame(0, [(1, 1)]), frame(1, [(12, 1)]), frame(2, [(1, -1e30)])]
    low, high = view_corners(BACKDROP, frames)
    assert -12 < low[1] < 0
    assert 12.5 < high[0] < 14
    low, high = view_corners(BACKDROP._replace(walls=NONE, exits=NONE), [frames[0], frame(1, [(500, 1)])])
    assert (low < 0.5).all()
    assert high[0] > 500.5


@pytest.mark.parametrize(
    ("values", "distinct"),
    [([1, 2, 3, 4], 4), ([0.3, 0.3], 1), ([np.nan, 1, 500], 3), ([np.nan], 1), ([*np.linspace(0, 0.99, 999), 1e6], 11)],
)
def test_colours_tell_values_apart_despite_an_outlier(values, distinct):
    scale = colour_scale([frame(0, [(0, 0)] * len(values), colour=np.array(values, float))])
    assert len(np.unique(scale.to_rgba(np.ma.masked_invalid(values)), axis=0)) == distinct
