"""The player, in a real browser."""

import base64
import io
from importlib import resources

import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from playwright.sync_api import expect
from shapely import box

from crowdsweep.ensemble.report.building import playback
from crowdsweep.ensemble.report.building.replayed import replayed_runs
from crowdsweep.ensemble.report.data import ReportData
from crowdsweep.ensemble.report.page import Heading, Page, Section, render_page
from crowdsweep.ensemble.report.player.packing import POSITION_UNIT, pack_run
from crowdsweep.ensemble.snapshot import Snapshot

pytestmark = pytest.mark.slow

# The house has survey coordinates, and names that would be harmful as HTML.
X, Y = 4_500_000, 5_400_000
UPPER = "<img src=x onerror=alert(1)>"
GUESTS = "<script>alert(2)\"'&出"
CASE = "</script><img src=x onerror=alert(3)>"
CLOSING_TIME = 12
HOUSE = {
    "floors": {
        "ground": {"plan": box(X, Y, X + 12, Y + 8).wkt},
        UPPER: {"plan": box(X + 4, Y + 2, X + 12, Y + 8).wkt, "elevation": 3},
    },
    "exits": {
        "west": {"floor": "ground", "at": [X, Y + 4], "width": 1},
        "<b>south": {"floor": "ground", "at": [X + 6, Y], "width": 1, "closes_at": CLOSING_TIME},
    },
    "stairs": {
        "main": {"width": 1.2, "openings": [{"floor": floor, "at": [X + 12, Y + 5]} for floor in ("ground", UPPER)]}
    },
    "occupants": {"staff": {"floor": "ground", "count": 30}, GUESTS: {"floor": UPPER, "count": 40}},
    "frame_interval": 0.5,
    "time_limit": 120,
}
GROUP_COLOURS = [(0x00, 0x72, 0xB2), (0xD5, 0x5E, 0x00)]
WALL_COLOUR = (0x2B, 0x33, 0x3B)
CLOSED_COLOUR = (0xD1, 0x1A, 0x0F)


def write_players(data, points, path):
    section = Section("Player", list(playback.player_parts(data, points)))
    path.write_text(render_page(Page(Heading("Title", {}, []), [], [section])), encoding="utf-8")
    return path


class House:
    """A store with all positions, and the page of its players."""

    def __init__(self, run_here, folder):
        sweep = {
            "model": "building",
            "replicates": 3,
            "parameters": HOUSE,
            "cases": {CASE: {}, "late": {"time_limit": 10}},
            "record": ["position", "position_floor", "position_stair"],
        }
        self.results = run_here(sweep, folder / "house.zarr")
        self.data = ReportData(Snapshot(folder / "house.zarr"))
        self.path = write_players(self.data, [(0,), (1,)], folder / "house.html")
        self.runs = replayed_runs(self.data, (0,))

    def stored(self, number):
        """The stored results of the median (0) or the worst (1) run, by time."""
        return self.results.isel(case=0, replicate=self.runs[number].replicate).swap_dims(frame="time")


class Controls:
    """One player on a page."""

    def __init__(self, page, number=0):
        self.page = page
        self.root = page.locator(".player").nth(number)
        self.canvas = self.root.locator("canvas[aria-label]")
        self.canvas.scroll_into_view_if_needed()

    def choose(self, label, option):
        self.root.get_by_role("combobox", name=label).select_option(label=option)

    def press(self, name):
        self.root.get_by_role("button", name=name).click()

    def seek(self, time):
        self.root.get_by_role("slider", name="Time").fill(str(time))

    def time(self):
        return float(self.root.get_by_role("slider").input_value())

    def counts(self):
        names = self.root.locator(".player-counts .player-name").all_text_contents()
        numbers = self.root.locator(".player-count").all_text_contents()
        return {name: int(number.replace(",", "")) for name, number in zip(names, numbers, strict=True)}

    def legend(self):
        return self.root.locator(".player-legend li").all_text_contents()

    def picture(self):
        return self.canvas.evaluate("canvas => canvas.toDataURL()")

    def pixels(self):
        image = Image.open(io.BytesIO(base64.b64decode(self.picture().partition(",")[2])))
        return np.array(image.convert("RGB"))

    def middle(self):
        area = self.canvas.bounding_box()
        return area["x"] + area["width"] / 2, area["y"] + area["height"] / 2


@pytest.fixture(scope="module")
def house(run_here, tmp_path_factory):
    return House(run_here, tmp_path_factory.mktemp("house"))


@pytest.fixture
def player(house, open_page):
    return Controls(open_page(house.path))


def decoded_moments(page, packed, times):
    """What the player's own decoder makes of a packed run."""
    decoder = (resources.files("crowdsweep.ensemble.report.player") / "decoding.js").read_text(encoding="utf-8")
    body = "const run = new Run(await inflate(packed)); return times.map((time) => run.momentAt(time).people);"
    return page.evaluate(f"async ([packed, times]) => {{ {decoder} {body} }}", [packed, times])


def test_decoded_positions_are_those_of_the_store(house, player):
    stored = house.stored(1)
    packed = player.root.locator(".player-frames").nth(1).get_attribute("data-frames")
    times = np.arange(0, float(stored.evacuation_time), 2.5).tolist()
    origins = np.array([sheet.origin for sheet in house.runs[1].parameters.layout.sheets])
    for time, people in zip(times, decoded_moments(player.page, packed, times), strict=True):
        frame = stored.sel(time=time)
        sheets = frame.position_floor.fillna(2 + frame.position_stair).values
        assert [person["agent"] for person in people] == np.flatnonzero(np.isfinite(sheets)).tolist()
        for person in people:
            assert person["sheet"] == sheets[person["agent"]]
            if person["sheet"] < 2:
                position = origins[person["sheet"]] + (person["x"], person["y"])
                assert_allclose(position, frame.position[person["agent"]], rtol=0, atol=0.501 * POSITION_UNIT)


def test_people_move_evenly_between_frames_that_were_thinned_to_fit(house, player):
    run = house.runs[0]
    whole = pack_run(run.parameters.layout, run.recording, 10**6)
    thinned = pack_run(run.parameters.layout, run.recording, len(whole.data) // 2)
    assert len(thinned.data) <= len(whole.data) // 2
    assert whole.frame_interval == 0.5 < thinned.frame_interval

    times = [0, thinned.frame_interval / 2, thinned.frame_interval]
    moments = decoded_moments(player.page, base64.b64encode(thinned.data).decode(), times)
    start, middle, end = ({one["agent"]: one for one in people} for people in moments)
    stayers = [agent for agent in end if end[agent]["sheet"] == start[agent]["sheet"]]
    assert len(stayers) > 50
    for agent in stayers:
        step = np.array([end[agent][axis] - start[agent][axis] for axis in "xy"])
        assert_allclose([middle[agent][axis] - start[agent][axis] for axis in "xy"], step / 2, atol=1e-9)
        assert middle[agent]["speed"] == pytest.approx(np.hypot(*step) / thinned.frame_interval)


def test_each_person_is_drawn_at_their_place_among_the_walls_in_their_group_s_colour(house, player):
    player.choose("Floor", "ground")
    player.seek(20)
    pixels = player.pixels()
    is_wall = (pixels == WALL_COLOUR).all(axis=2)
    top, *_, bottom = np.flatnonzero(is_wall.mean(axis=1) > 0.3)
    left, *_, right = np.flatnonzero(is_wall.mean(axis=0) > 0.3)
    frame = house.stored(0).sel(time=20)
    agents = np.flatnonzero(frame.position_floor == 0)
    x, y = (frame.position.values[agents] - (X, Y)).T
    columns = np.rint(left + x / 12 * (right - left)).astype(int)
    rows = np.rint(bottom - y / 8 * (bottom - top)).astype(int)
    groups = (agents >= 30).astype(int)
    assert set(groups) == {0, 1}
    assert_array_equal(pixels[rows, columns], np.array(GROUP_COLOURS)[groups])


def test_the_counts_are_those_of_the_store_and_names_stay_text(house, player):
    player.root.get_by_role("combobox", name="Run").select_option(index=1)
    player.seek(15)
    frame = house.stored(1).sel(time=15)
    inside = int((frame.escape_time > 15).sum())
    assert player.counts() == {
        "Inside": inside,
        UPPER: int((frame.position_floor == 1).sum()),
        "ground": int((frame.position_floor == 0).sum()),
        "Stair main": int((frame.position_stair == 0).sum()),
        "Out": 70 - inside,
    }
    assert player.counts()["Stair main"] > 0
    assert player.legend() == ["staff", GUESTS]
    assert player.page.locator("h3").first.text_content() == f"case = {CASE}"
    assert player.page.locator("img, b").count() == 0
    assert player.page.locator("script").count() == 1


def test_each_choice_changes_the_picture(player):
    pictures = [player.picture()]
    actions = [
        lambda: player.seek(8),
        lambda: player.root.get_by_role("combobox", name="Run").select_option(index=1),
        lambda: player.choose("Colour by", "Speed"),
        lambda: player.choose("Colour by", "Density"),
        lambda: player.choose("Floor", UPPER),
        lambda: player.choose("Floor", "Stair main"),
        lambda: player.choose("Floor", "ground"),
    ]
    for action in actions:
        action()
        assert player.picture() not in pictures
        pictures.append(player.picture())
    assert player.legend()[-2:] == ["4 to 5", "5 or more"]


def test_an_exit_turns_red_when_it_closes(player):
    for time, is_closed in [(CLOSING_TIME - 0.1, False), (CLOSING_TIME, True)]:
        player.seek(time)
        assert (player.pixels() == CLOSED_COLOUR).all(axis=2).any() == is_closed


def test_buttons_wheel_drag_and_keys_zoom_and_pan(player):
    mouse = player.page.mouse
    fitted = player.picture()
    player.press("Zoom in")
    zoomed = player.picture()
    assert zoomed != fitted
    player.press("Zoom out")
    assert player.picture() == fitted
    player.canvas.press("+")
    assert player.picture() == zoomed

    player.canvas.press("ArrowLeft")
    panned = player.picture()
    assert panned != zoomed
    player.canvas.press("ArrowRight")
    x, y = player.middle()
    mouse.move(x, y)
    mouse.down()
    mouse.move(x + 60, y)
    mouse.up()
    assert player.picture() == panned

    player.press("Fit")
    assert player.picture() == fitted
    mouse.move(x, y)
    mouse.wheel(0, -200)
    expect(player.canvas).to_have_class("is-zoomed")
    assert player.picture() not in (fitted, zoomed)
    player.canvas.press("0")
    assert player.picture() == fitted


def test_playing_follows_the_speed_pauses_and_stops_at_the_end(house, open_page):
    page = open_page(house.path)
    page.clock.install(time=0)
    page.clock.pause_at(10)
    player = Controls(page)
    player.choose("Playback speed", "10×")
    player.press("Play")
    page.clock.run_for(200)
    player.press("Pause")
    page.clock.run_for(200)
    assert player.time() == pytest.approx(2, abs=0.35)  # The first animation frame only starts the clock.

    player.choose("Playback speed", "100×")
    player.canvas.press(" ")
    page.clock.run_for(1000)
    assert player.time() == pytest.approx(float(house.stored(0).evacuation_time))
    assert (player.counts()["Inside"], player.counts()["Out"]) == (0, 70)
    player.press("Play")
    page.clock.run_for(50)
    assert player.time() < 6


def test_a_late_run_ends_with_those_who_remain(house, player):
    late = Controls(player.page, 1)
    late.root.get_by_role("slider").press("End")
    assert late.time() == 10
    assert late.counts()["Inside"] == house.results.remaining[1, 0]
    assert player.time() == 0


def test_on_a_phone_it_fits_and_two_fingers_zoom(house, open_page):
    page = open_page(house.path, width=380, height=800, has_touch=True)
    player = Controls(page)
    assert page.evaluate("document.documentElement.scrollWidth") == 380
    for control in player.root.locator("button, select, input, canvas").all():
        area = control.bounding_box()
        assert 0 <= area["x"] < area["x"] + area["width"] <= 380
        assert area["height"] >= 30

    x, y = player.middle()
    session = page.context.new_cdp_session(page)
    for kind, spread in [("touchStart", 20), ("touchMove", 40), ("touchMove", 60)]:
        fingers = [{"x": x - spread, "y": y, "id": 0}, {"x": x + spread, "y": y, "id": 1}]
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    expect(player.canvas).to_have_class("is-zoomed")


def test_on_paper_and_without_javascript_there_are_no_dead_controls(house, player, open_page):
    player.seek(8)
    on_screen = player.picture()
    player.page.emulate_media(media="print")
    assert player.page.locator(":is(button, select, input):visible").count() == 0
    expect(player.root.get_by_text("Shown: All floors, at 8.0 s.")).to_be_visible()
    assert player.picture() == on_screen

    page = open_page(house.path, java_script_enabled=False)
    assert page.locator(":is(button, select, input, canvas):visible").count() == 0
    assert "needs a browser" in page.locator(".player").first.inner_text()


def test_the_policy_runs_no_other_script(house, browser, tmp_path):
    path = tmp_path / "tampered.html"
    other_script = "<script>document.title = 'tampered'</script></main>"
    path.write_text(house.path.read_text(encoding="utf-8").replace("</main>", other_script), encoding="utf-8")
    with browser.new_context(offline=True) as context:
        page = context.new_page()
        page.goto(path.as_uri())
        assert Controls(page).counts()["Inside"] == 70
        assert page.title() == "Title"


def test_the_player_of_the_concert_hall_is_within_its_size(run_here, open_page, tmp_path):
    """The hall has its narrowest exits, with which its runs are longest."""
    sweep = yaml.safe_load((resources.files("crowdsweep.configs") / "sweeps/concert_hall.yaml").read_text())
    sweep["sweep"] = {name: [min(widths)] for name, widths in sweep["sweep"].items()}
    run_here(sweep | {"replicates": 3}, tmp_path / "hall.zarr")
    path = write_players(ReportData(Snapshot(tmp_path / "hall.zarr")), [(0,)], tmp_path / "hall.html")
    assert path.stat().st_size < 5_000_000
    player = Controls(open_page(path))
    assert player.root.locator(".player-frames").count() == 2
    assert player.counts()["Inside"] == 2000
    assert "Frames are 0.5 s apart" in player.page.locator("main").inner_text()


def test_the_limits_add_up_to_five_megabytes_for_two_thousand_people(house):
    # The page of the house has some data too, so it is larger than the script, the style and the controls are.
    without_data = house.path.stat().st_size
    run_bytes = max(2000 * playback.RUN_BYTES_PER_PERSON, playback.MIN_RUN_BYTES)
    assert 2 * run_bytes + playback.MAX_SCENE_BYTES + without_data <= 5_000_000
