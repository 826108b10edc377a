"""Split-step extrapolation, and its angle gathers."""

import numpy as np

from tests.contract.case import Case

WAVELET = np.array([-0.2, 0.3, 1.0, -0.6, 0.1])


def zero_offset(u):
    vel = 1800 + np.add.outer(31.0 * np.arange(13), 23.0 * np.arange(9))
    return {
        "z": 7.0 * np.arange(9) * u.m,
        "x": (100 + 11.0 * np.arange(13)) * u.m,
        "t": u.t(27),
        "vel": vel * u.m / u.s,
    }


def prestack(u):
    return zero_offset(u) | {"offsets": 20.0 * np.arange(-1, 4) * u.m}


def gathers(u):
    return zero_offset(u) | {
        "offsets": (33 + 20.0 * np.arange(4)) * u.m,
        "subsurface_offsets": np.array([20.0, 0, -40]) * u.m,
    }


def angle_gathers(u):
    return {
        "z": 7.0 * np.arange(19) * u.m,
        "x": np.array([0.0, 40, 15]) * u.m,
        "subsurface_offsets": 20.0 * np.arange(-3, 4) * u.m,
        "angles": np.array([-20.0, 0, 12, 45, 88]),
    }


OPTIONS = (
    {"wav": WAVELET},
    {"wav": WAVELET, "wavcenter": 0},
    lambda u: {"fmax": 60.0 / u.s},
    {"padding": 0.0},
    lambda u: {"vel": 2010.0 * u.m / u.s},
)

CASES = [
    Case(
        "SplitStep",
        zero_offset,
        OPTIONS,
        refused=(
            ({"vel": np.full((9, 13), 2000)}, "vel.*transposed"),
            ({"vel": 1e-9}, "check the units"),
            ({"subsurface_offsets": [0.0]}, "subsurface_offsets needs prestack"),
            ({"wavcenter": 2}, "wavcenter.*without wav"),
            ({"wav": WAVELET, "wavcenter": 5}, "wavcenter must be an index"),
            ({"fmax": 0.01}, "fmax must be at least"),
            ({"padding": -1}, "padding"),
        ),
    ),
    Case("SplitStep", prestack, OPTIONS, refused=(({"offsets": [0, 10, 30]}, "offsets.*uneven"),)),
    Case(
        "SplitStep",
        gathers,
        refused=(
            ({"subsurface_offsets": [0, 30]}, "multiples of the step"),
            ({"subsurface_offsets": [20, 20]}, "distinct"),
        ),
    ),
    Case("OffsetToAngle", angle_gathers, refused=(({"angles": [0, 90]}, "angles must lie between"),)),
]
