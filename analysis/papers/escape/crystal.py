"""The crystal that the crowd forms: its dislocations, its axes, and its melting (sections 3.3 and 3.4)."""

from typing import Any, NamedTuple

import numpy as np
import xarray

from crowdsweep.analysis.measuring.delaunay import triangulate
from crowdsweep.analysis.measuring.positions import CROWD, Result, measure
from crowdsweep.analysis.papers.escape.ring import polar
from crowdsweep.analysis.papers.sweep_results import named, need, setting
from crowdsweep.analysis.structure import global_order, local_structure
from crowdsweep.array_types import Floats

LAYERS = 3
# In seconds: when the paper's tracks have formed, a late moment, and when dislocations are followed.
FORMED, LATE, FOLLOWED = 56.0, 130.0, (40.0, 70.0)
# In metres: how far a dislocation may hop from one frame to the next, and how far it must get to count as gliding.
LONGEST_HOP, SHORTEST_GLIDE = 1.5, 4.0


class Track(NamedTuple):
    """One dislocation. Places are complex numbers, x + iy."""

    frames: list[int]
    places: list[complex]
    axis: complex  # the unit vector from its fivefold to its sevenfold defect, at first

    @property
    def shift(self) -> complex:
        return self.places[-1] - self.places[0]

    @property
    def pace(self) -> float:
        """In metres a frame, pauses included."""
        return abs(self.shift) / (self.frames[-1] - self.frames[0])

    def leaves(self, place: Any) -> bool:
        return bool(abs(self.places[-1] - place) > abs(self.places[0] - place))


def dislocations(positions: Floats) -> tuple[Any, Any, float]:
    """The middles and axes of the bonds between a five- and a sevenfold defect, and the share of sevenfolds in one."""
    mesh = triangulate(positions, None)
    neighbours = np.where(mesh.inside(LAYERS), np.bincount(mesh.start, minlength=len(positions)), 0)
    paired = (neighbours[mesh.start] == 5) & (neighbours[mesh.end] == 7)
    five, seven = mesh.start[paired], mesh.end[paired]
    places, sevens = positions @ [1, 1j], (neighbours == 7).sum()
    axes = places[seven] - places[five]
    return (places[five] + places[seven]) / 2, axes / abs(axes), len(set(seven)) / sevens if sevens else np.nan


def glides(frames: Floats) -> list[Track]:
    """Each dislocation goes on as the nearest one of the next frame whose axis is within 45° of its own."""
    tracks: list[Track] = []
    alive: list[Track] = []
    for frame, positions in enumerate(frames):
        places, axes, _ = dislocations(positions)
        free, going_on = np.ones(len(places), bool), []
        for track in sorted(alive, key=lambda track: -len(track.frames)):
            hops = np.where(
                free & (abs(np.angle(axes / track.axis)) < np.pi / 4), abs(places - track.places[-1]), np.inf
            )
            if hops.min(initial=np.inf) <= LONGEST_HOP:
                free[hops.argmin()] = False
                track.frames.append(frame)
                track.places.append(places[hops.argmin()])
                going_on.append(track)
        born = [Track([frame], [place], axis) for place, axis in zip(places[free], axes[free], strict=True)]
        tracks, alive = tracks + born, going_on + born
    return [track for track in tracks if abs(track.shift) >= SHORTEST_GLIDE]


def during(results: xarray.Dataset, start: float, stop: float) -> xarray.DataArray:
    need(results, "position")
    if results.time.ndim > 1:
        raise ValueError("select one time_limit and one frame_interval first.")
    return results["position"].isel(frame=np.flatnonzero((results.time >= start) & (results.time <= stop)))


def at(results: xarray.Dataset, time: float) -> xarray.DataArray:
    """Positions in the frame nearest a time."""
    need(results, "position")
    return results["position"].isel(frame=int(np.nanargmin(abs(results.time.values - time))), drop=True)


def crystal_measures(results: xarray.Dataset) -> xarray.Dataset:
    """A reducer, for results with `position` every 0.1 s or so.

    - `glide_speed`, `glide_angle`, `outward_share`: of the dislocations that get 4 m between 40 and 70 s, the median
      speed, the median angle between their way and their axis, and the share that move away from the door.
    - `birthplace`: their median distance from the door when they appear, over that of everyone at 56 s.
    - `paired_share`: the share of sevenfold defects that are next to a fivefold one, at 56 s.
    - `axis_order`, `late_axis_order`: the real part of ψ6 at 56 and 130 s. It is 1 if rows lie along the centre line.
    - `roundness`: how far the crowd reaches along the wall over how far it reaches across, at 56 s.
    """
    side, interval = (xarray.DataArray(setting(results, name)) for name in ("room_side", "frame_interval"))

    def of_run(frames: Floats, formed: Floats, side: Floats, interval: Floats) -> tuple[float, ...]:
        door, found = side * (1 + 0.5j), glides(frames)
        if not found:
            return np.nan, np.nan, np.nan, np.nan, dislocations(formed)[2]
        speeds = [track.pace / interval for track in found]
        angles = [np.degrees(np.arccos(abs((track.shift / track.axis).real) / abs(track.shift))) for track in found]
        outward = [track.leaves(door) for track in found]
        born = np.median([abs(track.places[0] - door) for track in found]) / np.nanmedian(abs(formed @ [1, 1j] - door))
        return *map(float, (np.median(speeds), np.median(angles), np.mean(outward), born)), dislocations(formed)[2]

    formed = at(results, FORMED)
    inputs = [(during(results, *FOLLOWED), ("frame", *CROWD)), (formed, CROWD), (side, ()), (interval, ())]
    names = ("glide_speed", "glide_angle", "outward_share", "birthplace", "paired_share")
    found = measure(of_run, inputs, {name: Result(name.replace("_", " ")) for name in names})
    found.glide_speed.attrs["units"], found.glide_angle.attrs["units"] = "m/s", "°"
    distance, angle = polar(results, formed)
    return found.assign(
        axis_order=global_order(formed, layers=LAYERS).global_order_x,
        late_axis_order=global_order(at(results, LATE), layers=LAYERS).global_order_x,
        roundness=distance.where(abs(angle - 90) > 75).max("agent") / distance.where(abs(angle - 90) < 15).max("agent"),
    )


def melting_measures(results: xarray.Dataset) -> xarray.Dataset:
    """A reducer, for results with `position` every 0.25 s up to 56 s.

    - `sixfold_order` (reading): the mean Φ6 at 56 s, of everyone inside the rim, of those within 6 m of the door, and
      of positions averaged over the last second, which takes out their vibration.
    - `migration`: the mean change of angle round the door over the last 10 s, of those who are still there.
    - `wave`: the correlation of changes in the number within 4 m of the door with those at 8 to 12 m, about 1 s later.
    """
    now, blurred = at(results, FORMED), during(results, FORMED - 1, FORMED).mean("frame", skipna=False)
    order, blurred_order = (local_structure(crowd, layers=LAYERS).local_order for crowd in (now, blurred))
    readings = {"all": order, "near the door": order.where(polar(results, now)[0] < 6), "time-averaged": blurred_order}
    means = xarray.Dataset(readings).mean("agent").to_dataarray("reading")

    distance = polar(results, during(results, 10, FORMED))[0].drop_vars(["frame", "time"])
    near, far = (((low <= distance) & (distance < low + 4)).sum("agent").diff("frame") for low in (0, 8))
    near, far = ((change - change.mean("frame")) / change.std("frame") for change in (near, far))
    lags = np.rint(np.array([0.5, 1.5]) / setting(results, "frame_interval")).astype(int)
    wave = xarray.concat([(near.shift(frame=lag) * far).mean("frame") for lag in range(lags[0], lags[1] + 1)], "lag")
    turn = abs(polar(results, now)[1] - polar(results, at(results, FORMED - 10))[1]).mean("agent")
    return xarray.Dataset(
        {
            "sixfold_order": named(means, "Φ6 at 56 s"),
            "migration": named(turn, "change of angle", "°"),
            "wave": named(wave.mean("lag"), "correlation"),
        }
    )
