"""Closed forms for a velocity that is linear in position."""

import numpy as np


def linear_time(start, end, v0, gradient):
    """Traveltime in ``v = v0 + gradient · position``. Coordinates run along the last axis."""
    size = np.linalg.norm(gradient)
    product = (v0 + start @ gradient) * (v0 + end @ gradient)
    return np.arccosh(1 + size**2 * ((end - start) ** 2).sum(axis=-1) / (2 * product)) / size


def linear_spreading(start, end, v0, gradient):
    """The spreading L, which is also the integral of velocity along the ray."""
    size = np.linalg.norm(gradient)
    product = (v0 + start @ gradient) * (v0 + end @ gradient)
    return product * np.sinh(size * linear_time(start, end, v0, gradient)) / size


def linear_direction(start, end, v0, gradient):
    """The unit vector along the ray at `end`."""
    steps = 1e-3 * np.eye(len(gradient))
    slowness = [
        linear_time(start, end + d, v0, gradient) - linear_time(start, end - d, v0, gradient) for d in steps
    ]
    return np.stack(slowness) / np.linalg.norm(slowness, axis=0)
