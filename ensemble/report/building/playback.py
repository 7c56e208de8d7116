"""The parts of the page that play the median and the worst run of some points."""

from collections.abc import Iterator, Sequence

from crowdsweep.ensemble.planning.blocks import PointIndex
from crowdsweep.ensemble.report.building.replayed import ReplayedRun, replay_alerts, titled_runs
from crowdsweep.ensemble.report.data import ReportData
from crowdsweep.ensemble.report.page import Alert, Part, Player, Subtitle
from crowdsweep.ensemble.report.player.packing import PackedRun, pack_run
from crowdsweep.ensemble.report.player.scene import pack_scene
from crowdsweep.ensemble.report.wording import join_phrases

MAX_PLAYERS = 3
# These are bytes of the page. docs/player.md gives the limits that follow from them.
RUN_BYTES_PER_PERSON = 1000
MIN_RUN_BYTES = 2_000_000
MAX_RUN_BYTES = 6_000_000
MAX_SCENE_BYTES = 900_000
# The page holds data as base64, which takes four bytes for three.
DATA_SHARE = 3 / 4
# In seconds. With frames further apart than this, a straight line between them is often not the way that was walked.
MAX_FAITHFUL_INTERVAL = 1.0


def player_parts(data: ReportData, points: Sequence[PointIndex]) -> Iterator[Part]:
    """Yield a player for each of at most `MAX_PLAYERS` points, with all that a reader must know about its runs."""
    for point in points[:MAX_PLAYERS]:
        caption = data.caption_of(data.selection_of(point))
        if caption:
            yield Subtitle(caption)
        yield from replay_alerts(data, point)
        runs = titled_runs(data, point)
        if runs:
            yield from _player_of(runs, caption)


def _player_of(runs: dict[str, ReplayedRun], caption: str) -> Iterator[Part]:
    """Yield the player of some runs of one point, which are given by their titles, and a note on its frames."""
    parameters = next(iter(runs.values())).parameters
    scene = pack_scene(parameters, [f"{title}: {_describe_end(run)}" for title, run in runs.items()])
    if len(scene) > DATA_SHARE * MAX_SCENE_BYTES:
        yield Alert(f"The player is left out, since the plans would take over {MAX_SCENE_BYTES:,} bytes.", "warning")
        return
    page_bytes = min(max(RUN_BYTES_PER_PERSON * parameters.person_count, MIN_RUN_BYTES), MAX_RUN_BYTES)
    packed = [pack_run(parameters.layout, run.recording, int(DATA_SHARE * page_bytes)) for run in runs.values()]
    yield Player(join_phrases(", ", "People leaving the building", caption), scene, [run.data for run in packed])
    note = _describe_frames(packed, list(runs.values()))
    if parameters.stairs:
        note += " Each stair is drawn as a straight strip, which rises from left to right."
    yield note


def _describe_end(run: ReplayedRun) -> str:
    if run.is_late:
        return f"{int(run.results['remaining']):,} did not get out"
    return f"{float(run.results['evacuation_time']):,.1f} s"


def _describe_frames(packed: list[PackedRun], runs: list[ReplayedRun]) -> str:
    """Return a paragraph on where the frames come from, and how far apart they are."""
    intervals = " and ".join(dict.fromkeys(f"{run.frame_interval:.3g} s" for run in packed))
    text = "The runs are ranked by their evacuation time, and were simulated again for this page."
    if any(run.is_stand_in for run in runs):
        text = "The replicates are ranked by their stored evacuation time. A rerun on the CPU may rank otherwise."
    elif all(run.agrees for run in runs):
        text += " They gave exactly the stored results."
    text += f" Frames are {intervals} apart, and people are drawn on straight lines between them."
    if max(run.frame_interval for run in packed) > MAX_FAITHFUL_INTERVAL:
        text += " So they may seem to cut through walls, and their speeds are means over that time."
    return text
