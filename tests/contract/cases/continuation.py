"""All arrivals in depth migration, the artefact filter and continuation."""

import numpy as np

import pylops_stack as ps
from tests.contract.case import WEIGHTS, Case

X, Z = np.arange(-17, 18) * 8.0, np.arange(38) * 7.0
LENS = 2000 * (1 - 0.35 * np.exp(-((X[:, None] - 3) ** 2 + (Z - 95) ** 2) / 62.0**2))
SOURCES, RECEIVERS = np.array([[-41.3, 2.2, 37.9], [1, 0.5, 2]]), np.outer([1, 0], np.linspace(-77, 83, 9))


def lens(u):
    survey = ps.Survey.fixed_spread(SOURCES * u.m, RECEIVERS * u.m)
    return {"z": Z * u.m, "x": X * u.m, "t": u.t(50, 0.008), "survey": survey, "vel": LENS * u.m / u.s}


def all_arrivals(u):
    return lens(u) | {"arrivals": "all"}


def zero_offset_lens(u):
    return all_arrivals(u) | {"survey": ps.Survey.zero_offset(RECEIVERS[0] * u.m)}


CASES = [
    Case(
        "KirchhoffDepth",
        all_arrivals,
        (
            *WEIGHTS,
            {"antialias": True},
            {"angles": [5.0, 15.0], "weights": "physical", "spreading": "2.5d"},
            lambda u: {"offsets": np.array([20.0, 70]) * u.m, "aperture": 90 * u.m},
        ),
        refused=(
            ({"arrivals": "last"}, "arrivals must be one of"),
            ({"arrivals": "exploding"}, "zero offset"),
            ({"arrivals": "first", "max_branches": 3}, "max_branches has no meaning"),
            ({"max_branches": 17}, "max_branches must be at most 16"),
            ({"table_step": 2}, "table_step has no meaning"),
            ({"max_memory": 1e4}, "would need .* GB"),
        ),
    ),
    Case("KirchhoffDepth", zero_offset_lens, ({"arrivals": "exploding"},)),
]


def line(u):
    return lens(u) | {"vel": 2000 * u.m / u.s, "weights": "physical", "antialias": True}


def two_surveys(u):
    survey = ps.Survey.common_offset(RECEIVERS[0, 1:] * u.m, 12 * u.m)
    return line(u) | {"wanted": survey, "angles": None, "regather": False, "image_filter": None}


def continued(wanted, angles, regather, image_filter, name="C", **given):
    Op_in = ps.KirchhoffDepth(**given, angles=angles)
    Op_out = ps.KirchhoffDepth(**given | {"survey": wanted}, angles=ANGLES[1:] - 3 if regather else None)
    return ps.continuation(Op_in, Op_out, image_filter=image_filter and image_filter(Op_in), name=name)


def gathers(u):
    return line(u) | {"angles": ANGLES, "width": 12.0, "Op": ps.KirchhoffDepth}


def filtered(Op, width, name="F", **given):
    return ps.ArtefactFilter(Op(**given), width=width, name=name)


ANGLES = np.array([2.0, 9, 17, 26])
CASES += [
    Case(
        "continuation",
        two_surveys,
        (
            {"angles": ANGLES, "regather": True},
            {"angles": ANGLES, "image_filter": ps.ArtefactFilter},
        ),
        build=continued,
    ),
    Case(
        "ArtefactFilter",
        gathers,
        ({"width": 4.0},),
        refused=(
            ({"width": 0}, "width"),
            ({"angles": None}, "no angle gathers"),
            ({"angles": [0, 9]}, "3 angles"),
        ),
        build=filtered,
    ),
]
