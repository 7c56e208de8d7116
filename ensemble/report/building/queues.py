"""Where the queues are in the median and the worst run of a point, and for how long."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from crowdsweep.analysis.plots.labels import format_name
from crowdsweep.analysis.plots.style import COLOURS, add_legend
from crowdsweep.ensemble.planning.blocks import PointIndex
from crowdsweep.ensemble.report.building.replayed import Rank, ReplayedRun, replay_alerts, replayed_runs, titled_runs
from crowdsweep.ensemble.report.data import ReportData
from crowdsweep.ensemble.report.limits import MAX_CURVE_VALUES, MAX_CURVES, MAX_TABLE_ROWS
from crowdsweep.ensemble.report.page import Part, Subtitle, Table
from crowdsweep.ensemble.report.plotting import Plot, make_gallery, new_axes
from crowdsweep.ensemble.report.wording import join_phrases
from crowdsweep.models.building.filming.queue_log import Queue
from crowdsweep.models.building.filming.queue_sites import Site, SiteKind

# There is a queue while at least this many people queue at one site. It is listed if that lasts this long in all.
MIN_QUEUE_PEOPLE = 3
MIN_QUEUE_SECONDS = 5.0
# The rows of a table after these are folded away.
MAX_OPEN_ROWS = 10
MAX_LABEL_CHARACTERS = 100
# Times are rounded to this many decimals, which removes the rounding errors of the time steps.
TIME_DECIMALS = 6

# The words before the name of each kind of site, and then the noun, which is left out if the name has it already.
WORDING: dict[SiteKind, tuple[str, str]] = {
    "door": ("", "Door"),
    "gap": ("", "Gap"),
    "exit": ("", "Exit"),
    "stair entrance": ("Entrance to", "stair"),
    "stair": ("On", "stair"),
    "room": ("Within", "room"),
    "entry": ("Waiting to appear in", "room"),
}
HEADER = ["Place", "Floor", "Longest queue (people)", "From (s)", "To (s)", "Duration (s)", "Longest wait (s)"]
EXPLANATION = (
    "A person queues while they advance at less than half their free speed, and is counted at the opening that holds "
    "them up. A queue that reaches back through a door takes in those who wait behind that door. A place has a queue "
    f"while {MIN_QUEUE_PEOPLE} or more people queue there, and is listed if that lasts {MIN_QUEUE_SECONDS:g} s in all. "
    "The longest wait is that of one person. First comes the place where all people together waited longest."
)


class QueuePlace(NamedTuple):
    """One listed queue of one run. Times are in seconds."""

    floor: str
    x: float  # in the floor's plan
    y: float
    name: str  # like "Exit west"
    duration: float  # the time with a queue, without its pauses
    start: float
    end: float
    is_unfinished: bool  # whether it still stood at the end of the run, so that its times are lower bounds
    most_people: int
    longest_wait: float
    queue: Queue


def queue_places(data: ReportData, point: PointIndex, rank: Rank = "worst") -> list[QueuePlace]:
    """Return the queues of a point's worst or median run, the worst first. Without that run, there are none."""
    for run in replayed_runs(data, point):
        if run.rank == rank:
            return _places_in(run)
    return []


def queue_parts(data: ReportData, point: PointIndex) -> Iterator[Part]:
    """Yield a plot and a table of the queues of a point's median and worst run, after the alerts on those runs."""
    yield from replay_alerts(data, point)
    runs = titled_runs(data, point)
    if not runs:
        return
    yield EXPLANATION
    places_by_title = {title: _places_in(run) for title, run in runs.items()}
    colours = _choose_colours(list(places_by_title.values()))
    end_time = max(run.recording.tracks.time[-1] for run in runs.values())
    plots = []
    for title, places in places_by_title.items():
        if places:
            plots.append(Plot(title, _plot_queues(runs[title], places, colours, end_time)))
    if plots:
        yield make_gallery(plots, share_y=True)
    if any(place.queue.site not in colours for places in places_by_title.values() for place in places):
        yield f"The plots have the {MAX_CURVES} worst places."
    for title, places in places_by_title.items():
        yield from _table_parts(title, places)


def _places_in(run: ReplayedRun) -> list[QueuePlace]:
    """Return the queues of a run that are long enough to be listed, the worst first."""
    time, queues = run.recording.queues
    floors = list(run.parameters.floors)
    places = []
    for queue in sorted(queues, key=lambda queue: -queue.total_wait):
        # The count of a frame is of the time since the previous frame.
        frames = queue.frames[queue.people >= MIN_QUEUE_PEOPLE]
        duration = round(float((time[frames] - time[frames - 1]).sum()), TIME_DECIMALS)
        is_unfinished = bool(run.is_late and len(frames) and frames[-1] == len(time) - 1)
        if duration < MIN_QUEUE_SECONDS and not is_unfinished:
            continue
        x, y = queue.position.tolist()
        place = QueuePlace(
            floor=floors[queue.floor],
            x=x,
            y=y,
            name=_name_of(queue.site),
            duration=duration,
            start=round(float(time[frames[0] - 1]), TIME_DECIMALS),
            end=round(float(time[frames[-1]]), TIME_DECIMALS),
            is_unfinished=is_unfinished,
            most_people=int(queue.people.max()),
            longest_wait=round(queue.longest_wait, TIME_DECIMALS),
            queue=queue,
        )
        places.append(place)
    return places


def _name_of(site: Site) -> str:
    words, noun = WORDING[site.kind]
    if noun.lower() in site.name.lower():
        noun = ""
    return join_phrases(" ", words, noun, site.name)


def _table_parts(title: str, places: list[QueuePlace]) -> Iterator[Part]:
    """Yield the table of one run's queues."""
    yield Subtitle(f"Queues: {title[0].lower()}{title[1:]}")
    if not places:
        yield f"No place had a queue of {MIN_QUEUE_PEOPLE} or more people for {MIN_QUEUE_SECONDS:g} s."
        return
    rows = [_row_of(place) for place in places[:MAX_TABLE_ROWS]]
    yield Table(HEADER, rows[:MAX_OPEN_ROWS], text_columns=2)
    if len(rows) > MAX_OPEN_ROWS:
        yield Table(HEADER, rows[MAX_OPEN_ROWS:], 2, folded_label=f"Lesser queues: {len(rows) - MAX_OPEN_ROWS} more")
    if len(places) > len(rows):
        yield f"These are the {len(rows)} worst of {len(places):,} places."
    if any(place.is_unfinished for place in places):
        yield "A queue with the sign ≥ still stood when the run ended."


def _row_of(place: QueuePlace) -> list[str]:
    """Return the cells for `HEADER`. The start is rounded down to a whole second, and the other times up."""
    at_least = "≥ " if place.is_unfinished else ""
    cells = [place.name, "-" if place.queue.site.kind == "stair" else place.floor]
    cells.append(f"{at_least}{place.most_people:,}")
    cells.append(f"{math.floor(place.start):,}")
    for seconds in (place.end, place.duration, place.longest_wait):
        cells.append(f"{at_least}{math.ceil(seconds):,}")
    return cells


def _choose_colours(places_of_runs: list[list[QueuePlace]]) -> dict[Site, str]:
    """Return a colour for each of the sites that are worst in any run, so that all plots colour them alike."""
    queues = [place.queue for places in places_of_runs for place in places]
    sites = dict.fromkeys(queue.site for queue in sorted(queues, key=lambda queue: -queue.total_wait))
    return dict(zip(sites, COLOURS[:MAX_CURVES], strict=False))


def _plot_queues(run: ReplayedRun, places: list[QueuePlace], colours: dict[Site, str], end_time: float) -> Axes:
    """Plot the length of each queue that has a colour against time."""
    ax = new_axes()
    time = run.recording.queues.time
    # A long run has too many frames for a curve. Each group of frames is then drawn with its longest queue.
    group_starts = np.arange(0, len(time), math.ceil(len(time) / MAX_CURVE_VALUES))
    place_of_site = {place.queue.site: place for place in places}
    for site, colour in colours.items():
        if site not in place_of_site:
            continue
        place = place_of_site[site]
        people = np.zeros(len(time))
        people[place.queue.frames] = place.queue.people
        label = f"{place.name}, {place.floor}" if site.kind == "stair entrance" else place.name
        longest = np.maximum.reduceat(people, group_starts)
        ax.plot(
            time[group_starts], longest, color=colour, linewidth=1.3, label=format_name(label, MAX_LABEL_CHARACTERS)
        )
    ax.set(xlabel="time (s)", ylabel="people in the queue", xlim=(0, end_time), ylim=(0, None))
    ax.locator_params("y", integer=True)
    return add_legend(ax)
