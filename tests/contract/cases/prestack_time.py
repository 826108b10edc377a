"""Prestack time migration."""

import numpy as np

import pylops_stack as ps
from tests.contract.case import WEIGHTS, Case
from tests.contract.cases.hyperbolic import ANELLIPTIC, LIMITS, SCATTERED, SHARED, rising


def offset_gathers(u):
    return {"offsets": np.array([5.0, 21, 40]) * u.m}


def unitary_gathers(u):
    return offset_gathers(u) | {"weights": "pseudounitary"}


def shots_on_hills(u):
    srcs, recs = np.array([[3.0, 22, 41], [-4, 2, 5]]), np.stack([SCATTERED, 3 * np.sin(SCATTERED / 9)])
    survey = ps.Survey.fixed_spread(srcs * u.m, recs * u.m)
    return {"t": u.t(33), "x": 5.0 * np.arange(11) * u.m, "vrms": 1900.0 * u.m / u.s, "survey": survey}


def crowd(u):
    """Enough traces for beams to pay."""
    srcs, recs = (np.stack([x, 0 * x]) * u.m for x in (3 + 0.93 * np.arange(50), 1.07 * np.arange(48)))
    image = {"t": u.t(24), "x": 5.0 * np.arange(13) * u.m, "vrms": 1900.0 * u.m / u.s}
    return image | {"survey": ps.Survey.fixed_spread(srcs, recs), "beams": 0.0011 * u.s}


def common_offset_volume(u):
    x, y = 6.0 * np.arange(7) * u.m, 8.0 * np.arange(4) * u.m
    survey = ps.Survey.common_offset(x[1:], np.array([4.0, 14]) * u.m, y=y[:3], azimuth=30.0)
    vrms = np.linspace(1, 1.2, 28).reshape(4, 7, 1) * rising(u, u.t(22))
    return {"t": u.t(22), "x": x, "y": y, "vrms": vrms, "survey": survey}


OPTIONS = (*LIMITS, {"max_angle": 12.0}, offset_gathers, unitary_gathers)
CASES = [
    Case(
        "KirchhoffTime",
        shots_on_hills,
        (
            *SHARED,
            *OPTIONS,
            *ANELLIPTIC,
            lambda u: {"replacement_velocity": 900.0 * u.m / u.s},
            {"weights": "physical", "spreading": "2.5d"},
        ),
        refused=(
            ({"survey": np.zeros((2, 5))}, "survey must be a Survey"),
            ({"y": [0, 1]}, "survey is 2-D"),
            ({"max_angle": 100}, "max_angle"),
            ({"spreading": "2.5d"}, "spreading.*physical"),
            ({"spreading": "3d"}, "spreading"),
            ({"offsets": [20, 10]}, "offsets must be increasing"),
            ({"survey": None, "offsets": [0, 10]}, "offsets.*needs survey"),
            ({"survey": None, "max_angle": 30}, "max_angle.*needs survey"),
        ),
    ),
    Case(
        "KirchhoffTime",
        crowd,
        ({"beams": False},),
        refused=(({"beams": 1.0}, "beams.*blur"),),
        exempt={"time_window": "A shorter image has other tiles, and so other beams."},
    ),
    Case(
        "KirchhoffTime",
        common_offset_volume,
        (*WEIGHTS, {"antialias": True}, *OPTIONS),
        refused=(({"y": None, "vrms": 2000}, "survey is 3-D"),),
    ),
]
