"""Filming a replicate while it runs, in bounded memory however long it takes."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crowdsweep.analysis.films.frames import Backdrop, Frame
from crowdsweep.errors import InputError

MAX_FRAMES = 200
MAX_PEOPLE = 1_000_000
# In all frames together. Each takes some 40 bytes.
MAX_DISKS = 10_000_000

Colour = ArrayLike | Callable[[NDArray[np.float64]], ArrayLike]


class FilmError(InputError):
    """The film cannot be made, which is no fault of the replicate."""


class _Shot(NamedTuple):
    time: float
    positions: NDArray[np.float64]
    radius: NDArray[np.float32]
    colour: Any  # an array or a function
    ringed: NDArray[np.bool_]
    caption: str


class Camera:
    """What `Model.film` shows a replicate to.

    It takes any number of shots. Whenever it has too many, it drops every second one, but never the first or the last.
    """

    def __init__(self) -> None:
        self._kept: list[_Shot] = []
        self._last: list[_Shot] = []  # if it is not among those kept
        self._shots, self._stride, self._room = 0, 1, MAX_FRAMES
        self.set_stage()

    def set_stage(
        self,
        *,
        walls: ArrayLike = (),
        exits: ArrayLike = (),
        places: Mapping[str, tuple[float, float]] | None = None,
        unit: str = "m",
        time_unit: str = "s",
        colour: str = "",
        colour_unit: str = "1",
        ringed: str = "",
        frame_rate: float | None = None,
    ) -> None:
        """Walls and exits have a row (x0, y0, x1, y1) for each segment. The texts are for the legend.

        `frame_rate` lets the shots be written as trajectories. It promises that they come that many times a second,
        and that each row stays one person.
        """
        spots = {str(name): (float(x), float(y)) for name, (x, y) in (places or {}).items()}
        segments = as_rows("walls", walls, "x0, y0, x1, y1"), as_rows("exits", exits, "x0, y0, x1, y1")
        if not all(np.isfinite(part).all() for part in (*segments, list(spots.values()))):
            raise FilmError("the walls, exits and places of a film must be finite.")
        self._stage = Backdrop(*segments, spots, *map(str, (unit, time_unit, colour, colour_unit, ringed)))

    def shoot(
        self,
        time: float,
        positions: ArrayLike,
        radius: ArrayLike,
        *,
        colour: Colour = 0,
        ringed: ArrayLike = False,
        caption: str = "",
    ) -> None:
        """Positions have a row (x, y) for each person, with NaN for whoever is absent.

        `radius`, `colour` and `ringed` are one value, or one for each row. `colour` may be a function of the positions
        that gives them, which is called after the run, and only for the shots that are kept.
        """
        places = as_rows("positions", positions, "x, y")
        if (people := len(places)) > MAX_PEOPLE:
            raise FilmError(f"a film may show at most {MAX_PEOPLE:,} people, not {people:,}. Leave --out out.")
        colours = colour if callable(colour) else _each("colour", colour, people, np.float32)
        radii, rings = _each("radius", radius, people, np.float32), _each("ringed", ringed, people, bool)
        shot = _Shot(float(time), places, radii, colours, rings, str(caption))
        if not np.isfinite(shot.time):
            raise FilmError(f"the time of a shot must be finite, not {time}.")

        self._last = [shot] if self._shots % self._stride else []
        self._kept += [] if self._last else [shot]
        self._shots, self._room = self._shots + 1, min(self._room, MAX_DISKS // max(people, 1))
        while len(self._kept) + len(self._last) > self._room:
            self._last = self._last or ([shot] if len(self._kept) % 2 == 0 else [])
            self._kept, self._stride = self._kept[::2], 2 * self._stride


def collect_frames(camera: Camera) -> tuple[Backdrop, list[Frame]]:
    frames = []
    for time, positions, radius, colour, ringed, caption in camera._kept + camera._last:
        here = np.isfinite(positions[:, 0] + positions[:, 1])
        if callable(colour):
            colour = _each("colour", colour(np.where(here[:, None], positions, np.nan)), len(here), np.float32)
        if not ((radius[here] > 0) & (radius[here] < np.inf)).all():
            raise FilmError("the radius of everyone in a film must be above 0, and finite.")
        frames.append(Frame(time, positions[here], radius[here], colour[here], ringed[here], caption))
    return camera._stage, frames


def frame_schedule(last_step: int, first_gap: float) -> NDArray[np.int64]:
    """Steps from 0 to the last for one film, which is slow enough at first to follow people, and then speeds up."""
    share = np.linspace(0, 1, MAX_FRAMES)
    even = min(last_step, max(first_gap, 1) * (MAX_FRAMES - 1))
    return np.unique(np.rint(even * share + (last_step - even) * share**5)).astype(np.int64)


def as_rows(name: str, given: ArrayLike, columns: str) -> NDArray[np.float64]:
    """A copy, since a model goes on to change its own."""
    rows, width = np.array(given, np.float64), len(columns.split())
    if rows.size and rows.shape[1:] != (width,):
        raise FilmError(f"the {name} of a film must be rows of ({columns}), and not have the shape {rows.shape}.")
    return rows.reshape(-1, width)


def _each(name: str, given: ArrayLike, people: int, dtype: type) -> NDArray[Any]:
    values: NDArray[Any] = np.array(given, dtype)
    if values.shape not in ((), (people,)):
        raise FilmError(f"{name} must be one value, or one for each of {people:,} people, not of shape {values.shape}.")
    return np.broadcast_to(values, people)
