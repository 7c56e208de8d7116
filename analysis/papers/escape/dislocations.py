"""Finding the dislocations in a crowd's crystal, and following them from frame to frame (section 3.3).

In a perfect crystal, everybody has six neighbours. A dislocation is a pair of neighbours of whom one has five and the
other seven. In this module, a position or a direction in the plane is a complex number x + iy.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.analysis.measuring.delaunay import triangulate
from crowdsweep.array_types import Floats

Complexes = NDArray[np.complex128]

# This many outer layers of a crowd are left out of every measure of its crystal.
RIM_LAYERS = 3
# In metres: how far a dislocation may hop from one frame to the next, and how far it must get to count as gliding.
MAX_HOP = 1.5
MIN_GLIDE = 4.0
# In radians: how far a dislocation's orientation may differ from the one that it started with.
MAX_TURN = np.pi / 4


class Dislocations(NamedTuple):
    """The dislocations of one frame."""

    positions: Complexes  # (dislocation): the middle between the two defects
    orientations: Complexes  # (dislocation): the unit vector from the fivefold to the sevenfold defect
    paired_share: float  # the share of sevenfold defects that are part of a dislocation; NaN if there is no sevenfold


class DislocationPath(NamedTuple):
    """One dislocation, followed through consecutive frames."""

    frames: list[int]  # the indices of those frames
    positions: list[complex]  # one for each of those frames
    orientation: complex  # in the first of those frames

    @property
    def displacement(self) -> complex:
        """The vector from the first position to the last."""
        return self.positions[-1] - self.positions[0]

    @property
    def metres_per_frame(self) -> float:
        """The length of the displacement over the number of frames that it took, pauses included."""
        return abs(self.displacement) / (self.frames[-1] - self.frames[0])

    @property
    def glide_angle(self) -> float:
        """The angle between the line of the displacement and that of the orientation, from 0 to 90 degrees."""
        along_orientation = abs((self.displacement / self.orientation).real)
        return float(np.degrees(np.arccos(along_orientation / abs(self.displacement))))

    def moves_away_from(self, position: complex) -> bool:
        """Return whether the path ends further from a position than it starts."""
        return bool(abs(self.positions[-1] - position) > abs(self.positions[0] - position))


def as_complex(positions: Floats) -> Complexes:
    """Return rows (x, y) as the complex numbers x + iy."""
    numbers: Complexes = positions @ np.array([1, 1j])
    return numbers


def door_position(room_side: float) -> complex:
    """Return the position of the door, which is in the middle of the square room's right wall."""
    return room_side * (1 + 0.5j)


def find_dislocations(positions: Floats) -> Dislocations:
    """Return the dislocations of one crowd, without those in its `RIM_LAYERS` outer layers.

    `positions` is over (agent, 2), with NaN for absent people.
    """
    mesh = triangulate(positions, None)
    bond_counts = np.bincount(mesh.start, minlength=len(positions))
    neighbour_counts = np.where(mesh.is_interior(RIM_LAYERS), bond_counts, 0)
    is_dislocation = (neighbour_counts[mesh.start] == 5) & (neighbour_counts[mesh.end] == 7)
    fivefold_agents = mesh.start[is_dislocation]
    sevenfold_agents = mesh.end[is_dislocation]

    people = as_complex(positions)
    bonds = people[sevenfold_agents] - people[fivefold_agents]
    sevenfold_count = (neighbour_counts == 7).sum()
    return Dislocations(
        positions=(people[fivefold_agents] + people[sevenfold_agents]) / 2,
        orientations=bonds / abs(bonds),
        paired_share=len(set(sevenfold_agents)) / sevenfold_count if sevenfold_count else np.nan,
    )


def find_glides(frames: Floats) -> list[DislocationPath]:
    """Return the path of each dislocation that ends at least `MIN_GLIDE` from where it appeared.

    `frames` has the crowd's positions, over (frame, agent, 2). In each frame, the paths choose their next dislocation
    one after another, the oldest first. A path that finds none ends, and a dislocation that is left starts a new path.
    """
    all_paths: list[DislocationPath] = []
    open_paths: list[DislocationPath] = []
    for frame, positions in enumerate(frames):
        dislocations = find_dislocations(positions)
        available = np.ones(len(dislocations.positions), bool)
        oldest_first = sorted(open_paths, key=lambda path: len(path.frames), reverse=True)
        open_paths = []
        for path in oldest_first:
            index = _next_dislocation(path, dislocations, available)
            if index is not None:
                available[index] = False
                path.frames.append(frame)
                path.positions.append(dislocations.positions[index])
                open_paths.append(path)
        for new_index in np.flatnonzero(available):
            path = DislocationPath([frame], [dislocations.positions[new_index]], dislocations.orientations[new_index])
            all_paths.append(path)
            open_paths.append(path)
    return [path for path in all_paths if abs(path.displacement) >= MIN_GLIDE]


def _next_dislocation(path: DislocationPath, dislocations: Dislocations, available: NDArray[np.bool_]) -> int | None:
    """Return the index of the dislocation that continues a path, or None if there is none within `MAX_HOP`.

    It is the nearest of the available dislocations whose orientation is within `MAX_TURN` of the path's.
    """
    turns = abs(np.angle(dislocations.orientations / path.orientation))
    is_candidate = available & (turns < MAX_TURN)
    hops = np.where(is_candidate, abs(dislocations.positions - path.positions[-1]), np.inf)
    if hops.min(initial=np.inf) <= MAX_HOP:
        return int(hops.argmin())
    return None
