"""From the numbers in the coordinate fields to metres on a map, and back."""

from dataclasses import dataclass

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._files.segy.headers import METRES_PER_FOOT, scaled
from pylops_stack._files.segy.words import decoded

LENGTH_UNITS = {"m": 1.0, "ft": METRES_PER_FOOT}
# By their code in the field counit.
ANGLE_UNITS = {2: "arcsec", 3: "degrees", 4: "dms"}
UNIT_NAMES = {
    "m": "metres", "ft": "feet",
    "arcsec": "seconds of arc", "degrees": "degrees", "dms": "degrees, minutes and seconds",
}  # fmt: skip
# WGS 84. Other ellipsoids change a length by parts in a hundred thousand.
_EQUATORIAL_RADIUS, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999014e-3


@dataclass(frozen=True)
class Coordinates:
    """One way to read a pair of coordinate fields. Points have rows (x, y), or (longitude, latitude).

    Angles are projected onto the plane that touches the ellipsoid at `centre`, in degrees. Within 100 km
    of it, lengths are true to one part in ten thousand.
    """

    unit: str = "m"
    encoding: str = "int32"
    uses_scalar: bool = True
    centre: tuple[float, float] = (0.0, 0.0)

    @property
    def are_angles(self) -> bool:
        return self.unit not in LENGTH_UNITS

    def __str__(self) -> str:
        floats = "" if self.encoding == "int32" else f", stored as {self.encoding.upper()} floats"
        return f"in {UNIT_NAMES[self.unit]}{floats}{', projected to metres' * self.are_angles}"

    def stated(self, records: Array, pair: str) -> Array:
        """The fields `pair` + x and y, in the file's unit."""
        values = np.array([decoded(records[pair + axis], self.encoding) for axis in "xy"])
        return scaled(values, records["scalco"]) if self.uses_scalar else values

    def points(self, records: Array, pair: str) -> Array:
        """The same in metres."""
        values = self.stated(records, pair)
        return self.projected(self.degrees(values)) if self.are_angles else values * LENGTH_UNITS[self.unit]

    def degrees(self, values: Array) -> Array:
        if self.unit != "dms":
            return values / 3600 if self.unit == "arcsec" else values
        minutes, seconds = np.divmod(np.abs(values), 100)
        return np.sign(values) * (minutes // 100 + minutes % 100 / 60 + seconds / 3600)

    def projected(self, degrees: Array) -> Array:
        """Metres east and north of `centre`."""
        longitude, latitude = np.radians(degrees[0] - self.centre[0]), np.radians(degrees[1])
        middle = np.radians(self.centre[1])
        (radius, height), (middle_radius, middle_height) = _on_meridian(latitude), _on_meridian(middle)
        outwards, upwards = radius * np.cos(longitude) - middle_radius, height - middle_height
        return np.array([radius * np.sin(longitude), upwards * np.cos(middle) - outwards * np.sin(middle)])

    def unprojected(self, points: Array) -> Array:
        """The degrees that `projected` turns into `points`, by Newton's method."""
        degrees, step = np.array(self.centre)[:, None] + 0 * points, 1e-5
        for _ in range(8):
            here = self.projected(degrees)
            slopes = [(self.projected(degrees + step * axis[:, None]) - here) / step for axis in np.eye(2)]
            degrees = degrees + np.linalg.solve(np.transpose(slopes), (points - here).T[..., None])[..., 0].T
        return degrees


def _on_meridian(latitude: Array) -> tuple[Array, Array]:
    """The distance from the Earth's axis, and from the plane of the equator."""
    normal = _EQUATORIAL_RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    return normal * np.cos(latitude), normal * (1 - _ECCENTRICITY_SQUARED) * np.sin(latitude)
