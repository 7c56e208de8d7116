"""The crystal that the crowd forms: its dislocations, its orientation and its melting (sections 3.3 and 3.4)."""

from typing import NamedTuple

import numpy as np
import xarray

from crowdsweep.analysis.measuring.broadcasting import MeasureOutput, apply_measure
from crowdsweep.analysis.measuring.inputs import CROWD_DIMENSIONS
from crowdsweep.analysis.papers.escape.dislocations import (
    RIM_LAYERS,
    as_complex,
    door_position,
    find_dislocations,
    find_glides,
)
from crowdsweep.analysis.papers.escape.ring import polar_positions
from crowdsweep.analysis.papers.sweep_results import parameter_value, require_variables
from crowdsweep.analysis.plots.labels import with_label
from crowdsweep.analysis.structure import global_order, local_structure
from crowdsweep.array_types import Floats
from crowdsweep.errors import InputError

# In seconds: when the paper's fast tracks have formed, and a moment near the end of the escape.
TRACKS_TIME = 56.0
LAST_MOMENT = 130.0
# In seconds: the period in which dislocations are followed.
GLIDES_START = 40.0
GLIDES_END = 70.0
# In degrees: the crowd's reach in a direction is that of the people within this angle of the direction.
REACH_HALF_ANGLE = 15

# In seconds before `TRACKS_TIME`: the periods over which vibration is averaged out, and migration is measured.
AVERAGING_PERIOD = 1
MIGRATION_PERIOD = 10
# In metres from the door.
NEAR_DOOR = 6
# A density wave is sought from `WAVE_START` on, as a change in the near zone that reaches the far zone after a delay.
WAVE_START = 10  # seconds
WAVE_NEAR_ZONE = (0, 4)  # metres from the door
WAVE_FAR_ZONE = (8, 12)
WAVE_DELAYS = (0.5, 1.5)  # seconds: the least and the greatest


class DislocationMeasures(NamedTuple):
    """What the dislocations of one replicate show. `crystal_measures` describes each field."""

    glide_speed: float = np.nan
    glide_angle: float = np.nan
    outward_share: float = np.nan
    birthplace: float = np.nan
    paired_share: float = np.nan


def crystal_measures(results: xarray.Dataset) -> xarray.Dataset:
    """Reduce each replicate to measures of the crystal that the crowd forms, and of the dislocations in it.

    A dislocation is a pair of neighbours of whom one has five Delaunay neighbours and the other seven. It glides if it
    moves at least 4 m between 40 s and 70 s. The crowd's three outer layers are left out of the crystal. This function
    is a reducer: pass it to `run`, or call it on an opened store.

    Parameters
    ----------
    results : xarray.Dataset
        Results of the escape model in its square room, with the output `position` about every 0.1 s.

    Returns
    -------
    xarray.Dataset
        These variables, with one number for each point and replicate. The first four are NaN if nothing glides.

        - `glide_speed`: the median speed of the gliding dislocations, in m/s.
        - `glide_angle`: the median angle between their motion and the line through their two defects, in degrees.
        - `outward_share`: the share of them that move away from the door.
        - `birthplace`: their median distance from the door when they appear, over that of all people at 56 s.
        - `paired_share`: the share of sevenfold defects that are next to a fivefold one, at 56 s.
        - `axis_order`, `late_axis_order`: the real part of the global order ψ6, at 56 s and at 130 s. It is 1 if the
          crystal's rows lie along the room's centre line, and −1 if they lie across it.
        - `roundness`: how far the crowd reaches along the wall over how far it reaches into the room, at 56 s.

    Raises
    ------
    InputError
        If `results` lacks `position`, or if its points differ in `time_limit` or `frame_interval`.

    Examples
    --------
    A perfect crystal stands before the door, with its rows along the centre line.

    >>> import numpy as np
    >>> import xarray
    >>> from crowdsweep.analysis.papers.escape import crystal_measures
    >>> row, column = np.indices((15, 15)).reshape(2, -1)
    >>> crystal = np.column_stack([29 - 0.6 * (column + row % 2 / 2), 15 + 0.6 * np.sqrt(3) / 2 * (row - 7)])
    >>> results = xarray.Dataset(
    ...     {"position": (["frame", "agent", "axis"], [crystal])},
    ...     coords={"time": ("frame", [56.0]), "axis": ["x", "y"], "room_side": 30, "frame_interval": 0.1},
    ... )
    >>> measures = crystal_measures(results)
    >>> round(measures.axis_order.item(), 6), measures.glide_speed.item()
    (1.0, nan)
    """
    room_side = xarray.DataArray(parameter_value(results, "room_side"))
    frame_interval = xarray.DataArray(parameter_value(results, "frame_interval"))
    crowd = positions_at(results, TRACKS_TIME)
    frames = positions_between(results, GLIDES_START, GLIDES_END)

    inputs = [(frames, ("frame", *CROWD_DIMENSIONS)), (crowd, CROWD_DIMENSIONS), (room_side, ()), (frame_interval, ())]
    outputs = {name: MeasureOutput(name.replace("_", " ")) for name in DislocationMeasures._fields}
    measures = apply_measure(_measure_dislocations, inputs, outputs)
    measures.glide_speed.attrs["units"] = "m/s"
    measures.glide_angle.attrs["units"] = "°"
    return measures.assign(
        axis_order=global_order(crowd, layers=RIM_LAYERS).global_order_x,
        late_axis_order=global_order(positions_at(results, LAST_MOMENT), layers=RIM_LAYERS).global_order_x,
        roundness=_roundness(results, crowd),
    )


def melting_measures(results: xarray.Dataset) -> xarray.Dataset:
    """Reduce each replicate to measures of whether the crowd is a crystal or a fluid at 56 s.

    This function is a reducer: pass it to `run`, or call it on an opened store.

    Parameters
    ----------
    results : xarray.Dataset
        Results of the escape model in its square room, with the output `position` every 0.25 s up to 56 s.

    Returns
    -------
    xarray.Dataset
        These variables, for each point and replicate.

        - `sixfold_order` (reading): the mean local order Φ6 at 56 s, without the crowd's three outer layers. It is 1
          for a perfect crystal. The reading "all" takes everybody, "near the door" those within 6 m of the door, and
          "time-averaged" takes positions averaged over the last second, which removes their vibration.
        - `migration`: the mean size of the change in a person's angle round the door from 46 s to 56 s, in degrees,
          for those who are still inside.
        - `wave`: the correlation between changes in the number of people within 4 m of the door, and changes in the
          number at 8 to 12 m from the door about 1 s later.

    Raises
    ------
    InputError
        If `results` lacks `position`, or if its points differ in `time_limit` or `frame_interval`.

    Examples
    --------
    A perfect crystal stands still before the door.

    >>> import numpy as np
    >>> import xarray
    >>> from crowdsweep.analysis.papers.escape import melting_measures
    >>> row, column = np.indices((15, 15)).reshape(2, -1)
    >>> crystal = np.column_stack([29 - 0.6 * (column + row % 2 / 2), 15 + 0.6 * np.sqrt(3) / 2 * (row - 7)])
    >>> times = np.arange(46, 56.25, 0.25)
    >>> results = xarray.Dataset(
    ...     {"position": (["frame", "agent", "axis"], [crystal] * len(times))},
    ...     coords={"frame": range(len(times)), "time": ("frame", times), "axis": ["x", "y"]},
    ...     attrs={"sweep": '{"parameters": {"room_side": 30, "frame_interval": 0.25}}'},
    ... )
    >>> measures = melting_measures(results)
    >>> round(measures.sixfold_order.sel(reading="all").item(), 6), measures.migration.item()
    (1.0, 0.0)
    """
    return xarray.Dataset(
        {
            "sixfold_order": with_label(_sixfold_order_by_reading(results), "Φ6 at 56 s"),
            "migration": with_label(_migration(results), "change of angle", "°"),
            "wave": with_label(_wave_correlation(results), "correlation"),
        }
    )


def positions_at(results: xarray.Dataset, time: float) -> xarray.DataArray:
    """Return the positions in the frame that is nearest to a time, in seconds.

    If the frames end before that time, the last frame is returned without a warning.
    """
    require_variables(results, "position")
    frame = int(np.nanargmin(abs(results.time.values - time)))
    return results["position"].isel(frame=frame, drop=True)


def positions_between(results: xarray.Dataset, start: float, end: float) -> xarray.DataArray:
    """Return the positions in all frames from `start` to `end`, in seconds and including both."""
    require_variables(results, "position")
    if results.time.ndim > 1:
        raise InputError("select one time_limit and one frame_interval first.")
    in_period = (results.time >= start) & (results.time <= end)
    return results["position"].isel(frame=np.flatnonzero(in_period))


def _measure_dislocations(
    frames: Floats, crowd: Floats, room_side: float, frame_interval: float
) -> DislocationMeasures:
    """Return the measures of one replicate's dislocations.

    `frames` has the positions while dislocations are followed, over (frame, agent, 2), and `crowd` those at 56 s.
    """
    paired_share = find_dislocations(crowd).paired_share
    glides = find_glides(frames)
    if not glides:
        return DislocationMeasures(paired_share=paired_share)
    door = door_position(room_side)
    birth_distance = np.median([abs(glide.positions[0] - door) for glide in glides])
    crowd_distance = np.nanmedian(abs(as_complex(crowd) - door))
    return DislocationMeasures(
        glide_speed=float(np.median([glide.metres_per_frame / frame_interval for glide in glides])),
        glide_angle=float(np.median([glide.glide_angle for glide in glides])),
        outward_share=float(np.mean([glide.moves_away_from(door) for glide in glides])),
        birthplace=float(birth_distance / crowd_distance),
        paired_share=paired_share,
    )


def _roundness(results: xarray.Dataset, crowd: xarray.DataArray) -> xarray.DataArray:
    """Return how far a crowd reaches from the door along the wall, over how far it reaches along the centre line."""
    distance, angle = polar_positions(results, crowd)
    from_centre_line = abs(angle - 90)
    reach_along_wall = distance.where(from_centre_line > 90 - REACH_HALF_ANGLE).max("agent")
    reach_into_room = distance.where(from_centre_line < REACH_HALF_ANGLE).max("agent")
    return reach_along_wall / reach_into_room


def _sixfold_order_by_reading(results: xarray.Dataset) -> xarray.DataArray:
    """Return the mean local order Φ6 at 56 s, measured in three ways along the dimension `reading`."""
    crowd = positions_at(results, TRACKS_TIME)
    last_frames = positions_between(results, TRACKS_TIME - AVERAGING_PERIOD, TRACKS_TIME)
    averaged_crowd = last_frames.mean("frame", skipna=False)
    order = local_structure(crowd, layers=RIM_LAYERS).local_order
    readings = {
        "all": order,
        "near the door": order.where(polar_positions(results, crowd).distance < NEAR_DOOR),
        "time-averaged": local_structure(averaged_crowd, layers=RIM_LAYERS).local_order,
    }
    return xarray.Dataset(readings).mean("agent").to_dataarray("reading")


def _migration(results: xarray.Dataset) -> xarray.DataArray:
    """Return the mean size of the change in people's angle round the door from 46 s to 56 s, in degrees."""
    before = polar_positions(results, positions_at(results, TRACKS_TIME - MIGRATION_PERIOD))
    after = polar_positions(results, positions_at(results, TRACKS_TIME))
    return abs(after.angle - before.angle).mean("agent")


def _wave_correlation(results: xarray.Dataset) -> xarray.DataArray:
    """Return the correlation of changes in the near zone's head count with later changes in the far zone's.

    The correlation is averaged over all delays, in whole frames, within `WAVE_DELAYS`.
    """
    frames = positions_between(results, WAVE_START, TRACKS_TIME)
    distance = polar_positions(results, frames).distance.drop_vars(["frame", "time"])
    near_changes = _standardised_count_changes(distance, *WAVE_NEAR_ZONE)
    far_changes = _standardised_count_changes(distance, *WAVE_FAR_ZONE)
    min_lag, max_lag = np.rint(np.array(WAVE_DELAYS) / parameter_value(results, "frame_interval")).astype(int)
    correlations = [(near_changes.shift(frame=lag) * far_changes).mean("frame") for lag in range(min_lag, max_lag + 1)]
    return xarray.concat(correlations, "lag").mean("lag")


def _standardised_count_changes(distance: xarray.DataArray, inner: float, outer: float) -> xarray.DataArray:
    """Return the changes from frame to frame in the number of people between two distances from the door.

    The changes are shifted and scaled to a mean of 0 and a standard deviation of 1.
    """
    count = ((inner <= distance) & (distance < outer)).sum("agent")
    changes = count.diff("frame")
    return (changes - changes.mean("frame")) / changes.std("frame")
