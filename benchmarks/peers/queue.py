"""The queue model's serving process as one would first write it in numba, with a cell list."""

import numba
import numpy as np


@numba.njit(cache=True)
def is_free(i, to_x, to_y, x, y, radius, members, count, column, row):
    for c in range(column - 1, column + 2):
        for r in range(row - 1, row + 2):
            for k in range(count[c, r]):
                j = members[c, r, k]
                if j != i and (to_x - x[j]) ** 2 + (to_y - y[j]) ** 2 < (radius[i] + radius[j]) ** 2:
                    return False
    return True


@numba.njit(cache=True)
def take_out(i, members, count, column, row):
    count[column, row] -= 1
    for k in range(count[column, row]):
        if members[column, row, k] == i:
            members[column, row, k] = members[column, row, count[column, row]]


@numba.njit(cache=True)
def serving_steps(rng, x, y, radius, sidestep_probability, sweeps):
    side, half = 2 * radius.max(), np.hypot(x, y).max() + 12
    cells = int(2 * half / side) + 1
    members, count = np.empty((cells, cells, 16), np.int32), np.zeros((cells, cells), np.int32)
    column, row = ((x + half) / side).astype(np.int64), ((y + half) / side).astype(np.int64)
    for i in range(len(x)):
        members[column[i], row[i], count[column[i], row[i]]] = i
        count[column[i], row[i]] += 1
    waiting, steps = np.arange(len(x)), np.zeros(len(x), np.int64)
    for serving in range(1, len(x) + 1):
        served = waiting[np.argmin(x[waiting] ** 2 + y[waiting] ** 2)]
        steps[served], waiting, step = serving, waiting[waiting != served], 1.0
        take_out(served, members, count, column[served], row[served])
        for _ in range(sweeps):
            moved = 0
            for i in waiting:
                distance = np.sqrt(x[i] ** 2 + y[i] ** 2)
                ex, ey = -x[i] / distance, -y[i] / distance
                to_x, to_y = x[i] + step * ex, y[i] + step * ey
                if rng.random() < sidestep_probability:
                    angle = np.pi * (rng.random() - 0.5)
                    cos, sin = np.cos(angle), np.sin(angle)
                    to_x, to_y = to_x + step * (cos * ex - sin * ey), to_y + step * (cos * ey + sin * ex)
                c, r = int((to_x + half) / side), int((to_y + half) / side)
                if is_free(i, to_x, to_y, x, y, radius, members, count, c, r):
                    x[i], y[i], moved = to_x, to_y, moved + 1
                    if c != column[i] or r != row[i]:
                        take_out(i, members, count, column[i], row[i])
                        members[c, r, count[c, r]], column[i], row[i] = i, c, r
                        count[c, r] += 1
            step = min(1.1 * step, 2.0) if 2 * moved > len(waiting) else step / 1.1
    return steps
