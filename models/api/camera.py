"""Filming a replicate while it runs, in bounded memory however long it takes."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crowdsweep.analysis.films.frames import Backdrop, Diagram, FilmFrame
from crowdsweep.array_types import Floats
from crowdsweep.errors import InputError

MAX_FRAMES = 200
MAX_PEOPLE = 1_000_000
# The most disks in all frames together. Each takes some 40 bytes.
MAX_DISKS = 10_000_000

# One value, a value for each person, or a function from the positions to such values.
Colour = ArrayLike | Callable[[Floats], ArrayLike]


class FilmError(InputError):
    """The film cannot be made. The replicate itself has not failed."""


class _Shot(NamedTuple):
    """The checked arguments of `Camera.shoot`. Each array has a row for each person, present or not."""

    time: float
    positions: Floats
    radius: NDArray[np.float32]
    colour: NDArray[np.float32] | Callable[[Floats], ArrayLike]
    ringed: NDArray[np.bool_]
    caption: str


class Camera:
    """The camera to which `Model.film` shows a replicate, for `crowdsweep replay --out`.

    A model calls `set_stage` once for what stays the same, and `shoot` for each moment. It may take any number of
    shots. Whenever the camera holds more than 200, or more than ten million people in all shots together, it drops
    every second shot. It always keeps the first and the last.

    Parameters
    ----------
    colour : str, optional
        What the user wants the colours to show: one of the model's `film_colours`, or "" if they did not choose. It is
        kept as the attribute `colour`.

    Examples
    --------
    Two people walk along a wall. The film changes no result.

    >>> import numpy as np
    >>> from crowdsweep.models import Camera, Model, Output, Parameters, Stream
    >>> class Walk(Model):
    ...     outputs = (Output("distance", "distance walked", "m"),)
    ...
    ...     @staticmethod
    ...     def cost(point):
    ...         return 1e-4
    ...
    ...     def simulate(self, stream, record):
    ...         return self.film(stream, record, None)
    ...
    ...     def film(self, stream, record, camera):
    ...         positions = np.array([(0.0, 1.0), (0.0, 2.0)])
    ...         if camera:
    ...             camera.set_stage(walls=[(0, 0, 15, 0)], frame_rate=1)
    ...         for second in range(1, 11):
    ...             positions[:, 0] += 1.5
    ...             if camera:
    ...                 camera.shoot(second, positions, radius=0.3)
    ...         return {"distance": float(positions[0, 0])}
    >>> Walk(Parameters()).film(Stream(seed=0, replicate=0), {"distance"}, Camera())
    {'distance': 15.0}

    The camera checks what it is shown.

    >>> try:
    ...     Camera().shoot(0, [(0, 1), (0, 2)], radius=[0.2, 0.3, 0.4])
    ... except ValueError as error:
    ...     print(error)
    radius must be one value, or one for each of 2 people, not of shape (3,).
    """

    def __init__(self, colour: str = "") -> None:
        self.colour = colour
        self._kept: list[_Shot] = []  # the first shot, and then one in every `_stride`
        self._latest: _Shot | None = None
        self._shot_count = 0
        self._stride = 1
        self._capacity = MAX_FRAMES
        # The stage is empty until the model sets one. A subclass's own `set_stage` may refuse an empty stage.
        Camera.set_stage(self)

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
        """Describe what stays the same through the whole film.

        Parameters
        ----------
        walls, exits : array_like, optional
            A row (x0, y0, x1, y1) for each segment.
        places : mapping, optional
            Positions (x, y) to mark, by their names in the legend.
        unit, time_unit : str, optional
            The units of lengths and of times.
        colour : str, optional
            What the colours of people stand for. By default, all people have one colour.
        colour_unit : str, optional
            The unit of the values that are shown as colours.
        ringed : str, optional
            What a ring round a person stands for, in the legend.
        frame_rate : float, optional
            The number of shots a second. Giving it lets the shots be written as trajectories. It promises that they
            are evenly spaced, and that each row of the positions stays the same person.

        Raises
        ------
        InputError
            If the walls or exits have the wrong shape, or if a coordinate is not finite.
        """
        # `frame_rate` is not kept, because only the subclass that writes trajectories needs it.
        named_positions = {str(name): (float(x), float(y)) for name, (x, y) in (places or {}).items()}
        wall_rows = as_rows("walls", walls, "x0, y0, x1, y1")
        exit_rows = as_rows("exits", exits, "x0, y0, x1, y1")
        for coordinates in (wall_rows, exit_rows, np.array(list(named_positions.values()))):
            if not np.isfinite(coordinates).all():
                raise FilmError("the walls, exits and places of a film must be finite.")
        self._backdrop = Backdrop(
            walls=wall_rows,
            exits=exit_rows,
            landmarks=named_positions,
            unit=str(unit),
            time_unit=str(time_unit),
            colour=str(colour),
            colour_unit=str(colour_unit),
            ringed=str(ringed),
        )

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
        """Take a shot of the crowd at one moment. The arrays are copied, so the model may go on to change them.

        Parameters
        ----------
        time : float
            The time that the film's clock shows.
        positions : array_like
            A row (x, y) for each person, with NaN for a person who is absent.
        radius : array_like
            One radius for all, or one for each row of `positions`.
        colour : array_like or callable, optional
            One value to show as a colour, or one for each row. It may also be a function that takes the positions and
            returns such values. The function is called after the run, and only for the shots that are kept.
        ringed : array_like, optional
            Whether a person is drawn with a ring: one value for all, or one for each row.
        caption : str, optional
            A short text beside the clock.

        Raises
        ------
        InputError
            If an array has the wrong shape, the time is not finite, or there are more than a million people.
        """
        rows = as_rows("positions", positions, "x, y")
        people = len(rows)
        if people > MAX_PEOPLE:
            raise FilmError(f"a film may show at most {MAX_PEOPLE:,} people, not {people:,}. Leave --out out.")
        shot = _Shot(
            colour=colour if callable(colour) else _per_person("colour", colour, people, np.float32),
            radius=_per_person("radius", radius, people, np.float32),
            ringed=_per_person("ringed", ringed, people, bool),
            time=float(time),
            positions=rows,
            caption=str(caption),
        )
        if not np.isfinite(shot.time):
            raise FilmError(f"the time of a shot must be finite, not {time}.")
        self._add(shot)

    def _add(self, shot: _Shot) -> None:
        """Take in a shot, and drop every second one of the kept shots until the film fits."""
        self._latest = shot
        if self._shot_count % self._stride == 0:
            self._kept.append(shot)
        self._shot_count += 1
        people = max(len(shot.positions), 1)
        self._capacity = min(self._capacity, MAX_DISKS // people)
        while len(self._shots_of_film()) > self._capacity:
            self._kept = self._kept[::2]
            self._stride *= 2

    def _shots_of_film(self) -> list[_Shot]:
        """Return the evenly spaced shots, followed by the latest shot if that is not one of them."""
        if self._latest is None or self._latest is self._kept[-1]:
            return self._kept
        return [*self._kept, self._latest]


def collect_frames(camera: Camera) -> tuple[Backdrop, list[FilmFrame]]:
    """Return the film that a camera holds after a run: its backdrop, and a frame for each shot that was kept."""
    frames = [_frame_of(shot) for shot in camera._shots_of_film()]
    return camera._backdrop, frames


def set_diagram(camera: Camera, diagram: Diagram) -> None:
    """Add a diagram of several floors to the stage that has been set. Shots are then in inches on that diagram."""
    camera._backdrop = camera._backdrop._replace(diagram=diagram)


def as_rows(name: str, given: ArrayLike, columns: str) -> Floats:
    """Return a copy of `given` as a table with these columns, such as "x, y". `name` is for the error message.

    It is a copy because a model goes on to change its own arrays.
    """
    rows = np.array(given, np.float64)
    width = len(columns.split())
    if rows.size and rows.shape[1:] != (width,):
        raise FilmError(f"the {name} of a film must be rows of ({columns}), and not have the shape {rows.shape}.")
    return rows.reshape(-1, width)


def _frame_of(shot: _Shot) -> FilmFrame:
    """Return a shot without the people who are absent. If its colour is a function, that is called here."""
    present = np.isfinite(shot.positions[:, 0] + shot.positions[:, 1])
    colour = shot.colour
    if callable(colour):
        positions = np.where(present[:, None], shot.positions, np.nan)
        colour = _per_person("colour", colour(positions), len(present), np.float32)
    radius = shot.radius[present]
    if not ((radius > 0) & (radius < np.inf)).all():
        raise FilmError("the radius of everyone in a film must be above 0, and finite.")
    return FilmFrame(
        time=shot.time,
        positions=shot.positions[present],
        radius=radius,
        colour=colour[present],
        ringed=shot.ringed[present],
        caption=shot.caption,
    )


def _per_person(name: str, given: ArrayLike, people: int, dtype: type) -> NDArray[Any]:
    """Return a value for each person, from one value or one for each. `name` is for the error message."""
    values: NDArray[Any] = np.array(given, dtype)
    if values.shape not in ((), (people,)):
        raise FilmError(f"{name} must be one value, or one for each of {people:,} people, not of shape {values.shape}.")
    return np.broadcast_to(values, people)
