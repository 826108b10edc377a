"""The line that a 2-D survey's x runs along. Map points have rows (x, y)."""

from abc import ABC, abstractmethod

import numpy as np

from pylops_stack._checks import Array

# Stations are on a straight line while none is further from it than this fraction of its length.
STRAIGHT = 0.02
# A crooked line is measured in chords this many times longer than its points jitter.
_CHORD_JITTERS = 20


class Line(ABC):
    @abstractmethod
    def distance(self, points: Array) -> Array:
        """How far along the line is its nearest point to each of `points`."""

    @abstractmethod
    def map_points(self, distance: Array) -> Array:
        """The points at these distances along the line."""

    def aside(self, points: Array) -> Array:
        """How far each of `points` is from the line."""
        return np.hypot(*(points - self.map_points(self.distance(points))))


class StraightLine(Line):
    """The line that best fits `points`, with distance from the first of them.

    If it runs along the map's x and `keeps_x`, the distance is that x.
    """

    def __init__(self, points: Array, keeps_x: bool = True) -> None:
        extent = np.ptp(points, axis=1)
        if keeps_x and extent[1] <= 1e-5 * extent[0]:
            self.direction, self._origin = np.array([1.0, 0.0]), np.array([0.0, points[1, 0]])
        else:
            self.direction, centre = principal_axis(points), points.mean(axis=1)
            self._origin = centre + self.direction * (self.direction @ (points - centre[:, None])).min()
        self.tolerance = STRAIGHT * np.ptp(self.distance(points))
        self.fits = bool(self.aside(points).max() <= self.tolerance)

    def distance(self, points: Array) -> Array:
        return self.direction @ (points - self._origin[:, None])

    def map_points(self, distance: Array) -> Array:
        return self._origin[:, None] + np.outer(self.direction, distance)


class CrookedLine(Line):
    """The path through `points`, which are in order, measured along its length. Beyond them it runs straight.

    Attributes
    ----------
    own_distances : array
        The distance of each of `points`, which is right even where the path crosses itself.
    """

    def __init__(self, points: Array) -> None:
        backwards = principal_axis(points) @ (points[:, -1] - points[:, 0]) < 0
        path, count = points[:, ::-1] if backwards else points, points.shape[1]
        # Summed point by point, rounding and the noise of a GPS would lengthen the line.
        jitter = np.median(np.hypot(*np.diff(path, 2))) if count > 2 else 0.0
        stride = np.clip(_CHORD_JITTERS * jitter / steps(path).mean(), 1, max(count / 8, 1))
        places = np.linspace(0, count - 1, round((count - 1) / stride) + 1).round().astype(int)
        places = places[np.r_[True, steps(path[:, places]) > 0]]
        self._corners = path[:, places]
        self._lengths = np.r_[0, np.cumsum(steps(self._corners))]
        along = self._along(path, np.searchsorted(places, np.arange(count), side="right") - 1)
        self.own_distances = along[::-1] if backwards else along

    def distance(self, points: Array) -> Array:
        from scipy.spatial import KDTree  # late, to keep `info` quick

        corner = KDTree(self._corners.T).query(points.T)[1]
        before, after = self._along(points, corner - 1), self._along(points, corner)
        misses = [np.hypot(*(points - self.map_points(along))) for along in (before, after)]
        return np.where(misses[0] < misses[1], before, after)

    def map_points(self, distance: Array) -> Array:
        return extended(distance, self._lengths, self._corners, reach=1)

    def _along(self, points: Array, chord: Array) -> Array:
        chord = chord.clip(0, self._lengths.size - 2)
        direction = np.diff(self._corners)[:, chord] / np.diff(self._lengths)[chord]
        return self._lengths[chord] + ((points - self._corners[:, chord]) * direction).sum(axis=0)


def forms_path(points: Array) -> bool:
    """Whether points, in their order, follow one line. The rows of a cube, or shuffled traces, do not."""
    lengths = steps(points)
    return bool(lengths.size > 2 and 0 < lengths.sum() <= 2.5 * np.hypot(*np.ptp(points, axis=1)))


def both_ends(ends: Array) -> Array:
    """The sources and the receivers of (source or receiver, coordinate, trace), as one set of points."""
    return np.hstack([ends[0], ends[1]])


def steps(points: Array) -> Array:
    """The distances between consecutive points, whose last axis counts them."""
    return np.sqrt((np.diff(points.reshape(-1, points.shape[-1])) ** 2).sum(axis=0))


def extended(wanted: Array, known: Array, values: Array, reach: int = 4) -> Array:
    """Rows of `values` at rising `known`, interpolated, and continued with the slope of `reach` end steps."""
    reach = min(reach, known.size - 1)
    result = np.array([np.interp(wanted, known, row) for row in values])
    for end, inner, beyond in ((0, reach, np.minimum), (-1, -1 - reach, np.maximum)):
        slope = (values[:, end] - values[:, inner]) / (known[end] - known[inner])
        result += np.outer(slope, beyond(wanted - known[end], 0))
    return result


def principal_axis(points: Array) -> Array:
    """The unit vector along which points spread most, with its larger component positive."""
    centred = points - points.mean(axis=1, keepdims=True)
    if not centred.any():
        return np.array([1.0, 0.0])
    axis = np.linalg.eigh(centred @ centred.T).eigenvectors[:, -1]
    return axis * np.sign(axis[np.argmax(np.abs(axis) * (1 + 1e-6, 1))])
