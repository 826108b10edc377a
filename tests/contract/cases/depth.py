"""Kirchhoff depth migration."""

import numpy as np

from pylops_stack import Survey, traveltimes
from tests.contract.case import WEIGHTS, Case
from tests.operators.depth.scenes import carpet, line

Z, X, Y = 4.0 * np.arange(13), 100 + 5.0 * np.arange(17), 5.0 * np.arange(6)
WAVELET = [-0.3, 0.1, 1.0, -0.6, -0.2]
OPTIONS = (
    *WEIGHTS,
    {"antialias": True},
    {"antialias": "grid"},
    {"antialias": True, "weights": "pseudounitary"},
    {"wav": WAVELET},
    {"wav": WAVELET, "wavcenter": 1, "weights": "pseudounitary", "water_level": 0.2},
    {"weights": "physical", "model": "velocity"},
    {"angles": [0, 15, 40]},
    {"angles": [0, 15, 40], "weights": "pseudounitary"},
    lambda u: {"offsets": u.m * np.array([0, 21, 47])},
    lambda u: {"aperture": 21.0 * u.m},
    {"max_dip": 30.0, "taper": 0.5},
    {"max_angle": 25.0},
)


def grid(u, vel):
    return {"z": Z * u.m, "x": X * u.m, "t": u.t(30, dt=0.003), "vel": vel * u.m / u.s}


def shots(u):
    survey = Survey.fixed_spread(u.m * line([111, 140, 163], 1.5), u.m * line(102 + 11 * np.arange(7)))
    return grid(u, 1800 + 9 * Z + 2 * X[:, None]) | {"survey": survey}


def own_tables(u):
    arguments = shots(u)
    return {
        "trav": 1.1 * traveltimes(Z[::2] * u.m, X[::2] * u.m, arguments["survey"].stations, 2e3 * u.m / u.s)
    }


def section(u):
    return grid(u, 2000.0) | {"survey": Survey.common_offset(u.m * (110 + 4.1 * np.arange(14)), 7 * u.m)}


def crowd(u):
    """Enough traces for beams to pay."""
    survey = Survey.fixed_spread(
        u.m * line(110 + 0.93 * np.arange(50)), u.m * line(103 + 1.07 * np.arange(64))
    )
    return grid(u, 2000.0) | {"t": u.t(20, dt=0.003), "survey": survey, "beams": 0.0011 * u.s}


def volume(u):
    survey = Survey.fixed_spread(
        u.m * carpet([12], [109, 123]), u.m * carpet([2, 11, 22], [101, 112, 121, 133])
    )
    vel = np.broadcast_to(1800 + 9 * Z, (6, 8, 13))
    return grid(u, vel) | {"x": X[:8] * u.m, "y": Y * u.m, "survey": survey}


CASES = [
    Case(
        "KirchhoffDepth",
        shots,
        (
            *OPTIONS,
            {"weights": "physical", "spreading": "2.5d"},
            {"angles": [-30, -10, 10, 30]},
            {"table_step": 2},
            own_tables,
        ),
        refused=(
            ({"survey": np.zeros((2, 3))}, "survey must be a Survey"),
            ({"survey": Survey.zero_offset([50, 120])}, "outside"),
            ({"vel": np.ones((13, 17))}, "vel.*transposed"),
            ({"y": Y}, "3-D"),
            ({"trav": np.ones((10, 13, 17))}, "trav.*transposed"),
            ({"trav": (np.ones((221, 3)), np.ones((221, 6)))}, r"trav\[1\] must have shape"),
            ({"max_memory": 100}, "GB.*table_step"),
            ({"wavcenter": 2}, "without wav"),
            ({"wav": WAVELET, "wavcenter": 5}, "wavcenter"),
            ({"angles": [0, 120]}, "angles.*within 90"),
            ({"angles": [0, 10], "offsets": [0, 10]}, "not both"),
            ({"max_angle": 100}, "max_angle"),
            ({"model": "velocity"}, "physical"),
            ({"spreading": "2.5d"}, "physical"),
        ),
    ),
    Case("KirchhoffDepth", crowd, ({"beams": False},), refused=(({"beams": 1.0}, "beams.*blur"),)),
    Case("KirchhoffDepth", section, WEIGHTS, refused=(({"table_step": 2}, "table_step"),)),
    Case(
        "KirchhoffDepth",
        volume,
        OPTIONS,
        refused=(({"weights": "physical", "spreading": "2.5d"}, "spreading"), ({"angles": [-9, 9]}, "sign")),
    ),
]
