"""Where velocity functions stand in a survey: by map coordinates, line numbers, CMP numbers or distance."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from pylops_stack._checks import Array, warn
from pylops_stack._files import Functions, Selection

_NODES = 2000


class Placement(NamedTuple):
    """The functions that count, and their places as the keywords of `Velocity`."""

    chosen: Array
    axes: dict[str, Any]
    complaint: str | None = None


@dataclass
class Places:
    """What is known of each function's place. `on_map` is on the map of the data."""

    on_map: Array | None = None
    lines: Array | None = None
    cdp: Array | None = None
    distance: Array | None = None


def place(name: str, places: Places, data: Selection | None, by_cmp: bool = False) -> Placement | None:
    """By the first kind of place that is on the survey. If none is, by the first, with a warning.

    With `by_cmp`, functions that have CMP numbers alone keep them, so that no station is read.
    """
    if data is None:
        return _as_they_are(places)
    numbers_alone = places.cdp is not None and all(
        at is None for at in (places.on_map, places.lines, places.distance)
    )
    if (by_cmp and numbers_alone and data.source.probe["cdp"].any()) or not has_stations(data):
        attempts = list(_by_numbers(places.cdp, data))
    else:
        attempts = list(_Survey(data).placements(places))
    for attempt in attempts:
        if not attempt.complaint:
            return attempt
    if attempts:
        warn(f"{name}: {attempts[0].complaint}. The nearest is used where there is none")
    return attempts[0] if attempts else None


def has_stations(data: Selection) -> bool:
    """Whether the headers say where the traces are. CMP gathers may have only their numbers and offsets."""
    try:
        return data.geometry.stations is not None
    except ValueError:
        return False


def places_of_picks(functions: Functions, units: dict[str, str | None], data: Selection | None) -> Places:
    def if_distinct(*names: str) -> Array | None:
        if not all(name in functions.places for name in names):
            return None
        values = np.array([functions.places[name] for name in names])
        return np.squeeze(values) if np.unique(values, axis=1).shape == values.shape else None

    on_map = if_distinct("x", "y")
    if on_map is not None and data is not None and not units["x"]:
        # With no unit, they are in that of the data's own coordinates.
        coordinates = data.geometry.coordinates
        on_map = coordinates.projected(on_map) if coordinates.are_angles else on_map * data.geometry.metres
    cdp = if_distinct("cdp")
    if cdp is None and "iline" in functions.places and not np.ptp(functions.places["iline"]):
        cdp = if_distinct("xline")  # Cards for a 2-D line give the line's number, and then the CMP's.
    along_x = "y" not in functions.places or not np.ptp(functions.places["y"])
    return Places(on_map, if_distinct("iline", "xline"), cdp, if_distinct("x") if along_x else None)


def why_unplaced(names: list[str], data: Selection | None) -> str:
    known = " and ".join(names)
    if data is None:
        return f"it is placed by {known}, so give the traces that have those"
    if has_stations(data) and data.geometry.stations.ends.shape[1] == 3:
        return (
            f"picks by {known} cannot serve a 3-D survey. Give ndim=2 if it is one crooked line; or else one "
            "function, picks with X and Y, or a 3-D model"
        )
    return (
        f"it is placed by {known}, which the headers of {data.name} do not have. Name their byte, as in "
        "fields='cdp=17', or give the picks an x along the line"
    )


def _as_they_are(places: Places) -> Placement | None:
    """With no survey: along x and by CMP number, or else scattered over the map."""
    axes = {name: at for name, at in (("x", places.distance), ("cdp", places.cdp)) if at is not None}
    if (
        places.on_map is not None
        and places.distance is None
        and (places.cdp is None or places.lines is not None)
    ):
        axes = {"x": places.on_map[0], "y": places.on_map[1]}
    return Placement(np.arange(len(next(iter(axes.values())))), axes) if axes else None


def _by_numbers(numbers: Array | None, data: Selection) -> Iterator[Placement]:
    surveyed = data.source.probe["cdp"]
    if numbers is not None and surveyed.any():
        is_off = numbers.min() > surveyed.max() or numbers.max() < surveyed.min()
        complaint = off_range("CMP", numbers, surveyed) if is_off else None
        yield Placement(np.arange(numbers.size), {"cdp": numbers}, complaint)


def _at(chosen: Array, points: Array, complaint: str | None = None) -> Placement:
    """`points` are (1, n) along a line, or (y or x, n) in 3-D."""
    return Placement(chosen, dict(zip("yx"[-len(points) :], points, strict=True)), complaint)


class _Survey:
    def __init__(self, data: Selection) -> None:
        stations = data.geometry.stations
        live = stations.live[data.numbers]
        self.records = data.fields("cdp", "iline", "xline")[live]
        ends = stations.ends[:, :-1, data.numbers[live]]
        self.cdp = data.cmp_numbers()[live]
        self.midpoints, self.span = ends.mean(axis=0), (ends[:, -1].min(), ends[:, -1].max())
        self.has_map, self.line, self.is_line = stations.on_map is not None, stations.line, ends.shape[1] == 1
        self.has_lines = data.source.layout.format == "segy" and bool(np.ptp(self.lines, axis=1).any())

    @property
    def lines(self) -> Array:
        return np.array([self.records["iline"], self.records["xline"]], float)

    def placements(self, places: Places) -> Iterator[Placement]:
        if places.on_map is not None and self.has_map:
            yield self._beside_line(places.on_map) if self.is_line else self._over_area(places.on_map[::-1])
        if places.lines is not None and self.has_lines:
            yield self._by_lines(places.lines)
        if places.cdp is not None and np.unique(self.cdp[np.isfinite(self.cdp)]).size > 1:
            yield from [self._by_cdp(places.cdp)] if self.is_line else self._by_bin(places.cdp)
        if self.is_line and places.distance is not None:
            complaint = off_range("x", places.distance, self.midpoints[0])
            yield _at(np.arange(places.distance.size), places.distance[None], complaint)

    def _beside_line(self, points: Array) -> Placement:
        """Those on the line, and those that are the nearest to some point of it."""
        assert self.line
        nodes, length = self.line.map_points(np.linspace(*self.span, _NODES)), self.span[1] - self.span[0]
        gaps, nearest = KDTree(points.T).query(nodes.T)
        chosen = np.union1d(nearest, np.flatnonzero(self.line.aside(points) <= 1e-3 * length))
        return _at(chosen, self.line.distance(points[:, chosen])[None], _off_map(points, gaps, length))

    def _over_area(self, points: Array) -> Placement:
        gaps = KDTree(points.T).query(self.midpoints.T[:: max(1, self.midpoints.shape[1] // _NODES)])[0]
        size = np.hypot(*np.ptp(self.midpoints, axis=1))
        return _at(np.arange(points.shape[1]), points, _off_map(points, gaps, size))

    def _by_lines(self, numbers: Array) -> Placement:
        if not self.is_line:
            own, wanted = (np.vstack([lines, np.ones(lines.shape[1])]).T for lines in (self.lines, numbers))
            return self._over_area((wanted @ np.linalg.lstsq(own, self.midpoints.T)[0]).T)
        gaps, nearest = KDTree(numbers.T).query(self.lines.T)
        chosen = np.unique(nearest)
        trace = KDTree(self.lines.T).query(numbers[:, chosen].T)[1]
        complaint = _off_map(numbers, gaps, np.hypot(*np.ptp(self.lines, axis=1)), "lines")
        return _at(chosen, self.midpoints[:, trace], complaint)

    def _by_bin(self, numbers: Array) -> Iterator[Placement]:
        """In 3-D, at those of the CMPs that the data have. Nothing, if the numbers restart on every line."""
        known, which = np.unique(self.records["cdp"], return_inverse=True)
        centres = np.array([np.bincount(which, row) / np.bincount(which) for row in self.midpoints])
        scatter = np.median(np.hypot(*(self.midpoints - centres[:, which])))
        chosen = np.flatnonzero(np.isin(numbers, known))
        if self.has_lines and chosen.size and scatter < 0.7 * np.median(np.hypot(*np.diff(centres))):
            yield _at(chosen, centres[:, np.searchsorted(known, numbers[chosen])])

    def _by_cdp(self, numbers: Array) -> Placement:
        """From the data's own CMPs; beyond those, at their mean spacing."""
        numbered = np.isfinite(self.cdp)
        known, which = np.unique(self.cdp[numbered], return_inverse=True)
        x = np.bincount(which, self.midpoints[0, numbered]) / np.bincount(which)
        beyond = (numbers - numbers.clip(known[0], known[-1])) * (x[-1] - x[0]) / max(known[-1] - known[0], 1)
        points = np.interp(numbers, known, x) + beyond
        return Placement(
            np.arange(numbers.size), {"x": points, "cdp": numbers}, off_range("CMP", numbers, known)
        )


def _off_map(points: Array, gaps: Array, size: float, unit: str = "m") -> str | None:
    """`gaps` lead from the survey to the nearest of `points`, which may be as wide as those between them."""
    spacing = np.median(KDTree(points.T).query(points.T[:: max(1, points.shape[1] // _NODES)], k=2)[0][:, 1])
    if gaps.min() <= max(0.1 * size, 0.75 * spacing):
        return None
    return f"its functions lie off the survey: the nearest is {gaps.min():.6g} {unit} away"


def off_range(label: str, picked: Array, surveyed: Array, is_model: bool = False) -> str | None:
    """A complaint if the functions miss the line. Picks may be few and near its middle, but not a model."""
    overlap = min(picked.max(), surveyed.max()) - max(picked.min(), surveyed.min())
    least = 0.5 * np.ptp(surveyed)
    if not is_model:
        least = max(min(0.5 * np.ptp(picked), least), 0.02 * np.ptp(surveyed))
    if overlap >= least:
        return None
    return (
        f"its functions {'lie off' if overlap < 0 else 'cover little of'} the line: they are at {label} "
        f"{picked.min():.9g} to {picked.max():.9g}, and the traces at {surveyed.min():.9g} to "
        f"{surveyed.max():.9g}"
    )
