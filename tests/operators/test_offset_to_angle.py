import numpy as np
import pytest
from pylops.utils.wavelets import ricker

import pylops_stack as ps
from tests.contract.tools import distance


def test_adjoint_sums_along_slanted_lines():
    z, offsets, angles = 5.0 * np.arange(120), 30.0 * np.arange(-4, 5), np.array([-35.0, 0, 20, 89.9])

    def event(depth):
        return np.exp(-(((depth - 280 - 0.1 * offsets[:, None]) / 20) ** 2))

    expected = [event(z + offsets[:, None] / 2 * np.tan(np.radians(a))).sum(axis=0) for a in angles]
    actual = ps.OffsetToAngle(z, [0.0], offsets, angles).H @ event(z)[:, None]
    assert distance(actual[:, 0], np.array(expected)) < 1e-8


@pytest.mark.parametrize("angle", [-25, 15])
def test_a_surface_offset_lights_its_own_angle(angle):
    z, x, t = 10.0 * np.arange(41), 50.0 * np.arange(4), 0.004 * np.arange(128)
    offsets, angles = 20.0 * np.arange(-40, 40), np.arange(-40.0, 41, 2.5)
    shared = {"offsets": offsets, "wav": ricker(t[:21], 30)[0], "padding": 0, "dtype": "float32"}
    image = np.zeros((4, 41))
    image[:, 30] = 1
    data = ps.SplitStep(z, x, t, 2000, **shared) @ image
    data *= np.exp(-(((offsets - 600 * np.tan(np.radians(angle))) / 120) ** 2))[:, None, None]
    gathers = ps.SplitStep(z, x, t, 2000, subsurface_offsets=offsets[20:61], **shared).H @ data
    gather = (ps.OffsetToAngle(z, x, offsets[20:61], angles).H @ gathers)[:, 0]
    at_angle, at_depth = np.unravel_index(np.argmax(gather), gather.shape)
    assert abs(angles[at_angle] - angle) <= 2.5
    assert at_depth == 30
