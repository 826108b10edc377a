"""A small 2-D acoustic solver and a low-velocity lens: a reference that shares nothing with ray theory."""

from functools import cache

import numpy as np
from scipy.ndimage import correlate1d

# Second derivative, to eighth order.
STENCIL = np.array([-1 / 560, 8 / 315, -1 / 5, 8 / 5, -205 / 72, 8 / 5, -1 / 5, 8 / 315, -1 / 560])


DEPTH = 1600.0
FREQUENCY = 20.0


def lens(x, z):
    """2000 m/s, slowed by 40 % at x = 0, z = 700 m. A wave that crosses it folds into three branches."""
    return 2000 * (1 - 0.4 * np.exp(-(x[:, None] ** 2 + (z - 700) ** 2) / 300.0**2))


def ricker(t, frequency):
    phase = (np.pi * frequency * t) ** 2
    return (1 - 2 * phase) * np.exp(-phase)


def propagate(vel, cell, dt, source, signal, depth):
    """Solve u_tt / v² − ∇²u = signal(t) δ(x − source), and record every node of one depth index.

    The time step is fourth order. Edges reflect, so the grid must keep them out of the record.
    """

    def acceleration(u):
        return courant * (correlate1d(u, STENCIL, axis=0) + correlate1d(u, STENCIL, axis=1))

    courant = ((vel * dt / cell) ** 2).astype(np.float32)
    before, now = np.zeros((2, *vel.shape), np.float32)
    record = np.empty((len(vel), len(signal)))
    bend = np.convolve(signal, [1, -2, 1], "same")
    for n, value in enumerate(signal):
        record[:, n] = now[:, depth]
        change = acceleration(now)
        change[source] += courant[source] * value
        change += acceleration(change) / 12
        change[source] += courant[source] * bend[n] / 12
        before, now = now, 2 * now - before + change
    return record


@cache
def through_the_lens():
    """Times, surface positions and traces from a Ricker source under the lens, at x = 0, z = DEPTH."""
    cell, dt = 8.0, 0.002
    x, z = np.arange(-160, 161) * cell, np.arange(-40, 241) * cell
    t = np.arange(-30, 550) * dt
    record = propagate(lens(x, z), cell, dt, (160, 40 + round(DEPTH / cell)), ricker(t, FREQUENCY), 40)
    near = slice(60, 261, 2)
    return t, x[near], record[near]


def correlation(a, b):
    return (a * b).sum(axis=-1) / np.sqrt((a * a).sum(axis=-1) * (b * b).sum(axis=-1))
