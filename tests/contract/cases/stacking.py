"""A user's own path, and datuming."""

import functools
import math

import numpy as np

from tests.contract.case import WEIGHTS, Case
from tests.contract.cases.hyperbolic import LIMITS, SCATTERED


def diffraction(y, z, x, velocity):
    return math.sqrt(z**2 + (2 * (x - y) / velocity) ** 2)


def diffraction_in_3d(y, z, x, velocity):
    return math.sqrt(z**2 + 4 * ((x[0] - y[0]) ** 2 + (x[1] - y[1]) ** 2) / velocity**2)


def obliquity(y, z, x, velocity):
    return (abs(z) + 1e-30) / (diffraction(y, z, x, velocity) + 1e-30)


def bound(function, u):
    return functools.partial(function, velocity=1900.0 * u.m / u.s)


def own_line(u):
    axes = {"z": u.t(29), "x": 6.0 * np.arange(11) * u.m, "t": u.t(34), "y": (SCATTERED + 0.5) * u.m}
    return axes | {"path": bound(diffraction, u)}


def own_volume(u):
    x, y = (8.0 * np.arange(4) * u.m, 6.0 * np.arange(5) * u.m), np.stack([SCATTERED, SCATTERED[::-1] ** 0.9])
    return {"path": bound(diffraction_in_3d, u), "z": u.t(19), "x": x, "t": u.t(23), "y": y * u.m}


def weighted(u):
    return {"weight": bound(obliquity, u)}


def hills(u):
    x = 5.0 * np.arange(12)
    datum, ground = np.stack([x, 40 + 0.1 * x]), np.stack([SCATTERED, 3 * np.sin(SCATTERED / 9)])
    return {
        "t": u.t(37),
        "source_points": datum * u.m,
        "target_points": ground * u.m,
        "vel": 900.0 * u.m / u.s,
    }


def hills_in_a_gradient(u):
    z, x = np.arange(-6, 55, 6.0), np.arange(-6, 65, 6.0)
    return hills(u) | {"z": z * u.m, "x": x * u.m, "vel": (1700 + 6 * z + x[:, None]) * u.m / u.s}


def hills_in_3d(u):
    y, x = (a.ravel() for a in np.meshgrid(7.0 * np.arange(3), 6.0 * np.arange(5)))
    ground, datum = np.stack([y, x, np.sin(x / 9 + y / 7)]), np.stack([y + 1, x, 30 + 0 * x])[:, :12]
    grid = {"y": np.arange(0, 19, 6.0), "x": np.arange(0, 25, 6.0), "z": np.arange(-6, 37, 6.0)}
    vel = np.broadcast_to(700 + 3 * grid["z"], (4, 5, 8)) * u.m / u.s
    points = {"source_points": ground, "target_points": datum}
    return {"t": u.t(25), "vel": vel} | {name: value * u.m for name, value in (grid | points).items()}


DATUMING = (*WEIGHTS, {"antialias": True}, *LIMITS)
CASES = [
    Case(
        "Stacking",
        own_line,
        (
            {"weights": "pseudounitary"},
            {"weights": "pseudounitary", "phase": "zero", "difference_step": 0.5},
            {"antialias": True},
            {"loop": "data"},
            {"jacobian": True},
            weighted,
            lambda u: weighted(u) | {"weights": "physical"},
        ),
        refused=(
            ({"weights": "physical"}, "needs weight"),
            (lambda u: weighted(u) | {"weights": "pseudounitary"}, "weight has no meaning"),
            ({"phase": "minimum"}, "phase"),
            ({"difference_step": 2}, "difference_step"),
            ({"y": ([0, 1], [0, 1])}, "as many lateral axes"),
            ({"y": np.zeros((5, 2))}, "y must be.*transposed"),
        ),
    ),
    Case("Stacking", own_volume, ({"weights": "pseudounitary"},)),
    Case(
        "Datuming",
        hills,
        DATUMING,
        refused=(
            ({"source_points": np.zeros((12, 2))}, "source_points.*transposed"),
            ({"target_points": np.ones((3, 9))}, "both be 2-D or both 3-D"),
            ({"z": [0, 1]}, "z has no meaning"),
            ({"vel": np.ones((4, 4))}, "give z and x"),
            ({"source_points": [[0], [40]], "weights": "physical"}, "source_points spread"),
        ),
    ),
    Case(
        "Datuming",
        hills_in_a_gradient,
        WEIGHTS,
        refused=(
            ({"vel": np.ones((11, 12))}, "vel.*transposed"),
            ({"target_points": [[0, 10], [-50, 0]]}, "target_points must lie inside"),
            ({"max_memory": 100}, "max_memory"),
        ),
    ),
    Case("Datuming", hills_in_3d, DATUMING),
]
