import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pylops_stack as ps

# From an independent straight-ray construction, at 1.7 km/s and 2 s.
# ray angle | x, z, receiver, two-way time, position
DMO_TABLE = np.array(
    [
        [0.2, 2.658078, 0.538819, 2.230497, 1.212780, 1.779242],
        [0.5, 1.970294, 1.076377, 1.551821, 1.685556, 1.024721],
        [0.9, 1.184908, 1.493171, 1.228526, 1.851107, 0.688767],
        [(np.pi - 0.7) / 2, 0.582926, 1.596934, 1.165853, 1.878745, 0.582926],
        [1.6, -0.042419, 1.452098, 1.255009, 1.838994, 0.536228],
        [2.1, -0.479887, 0.820533, 1.828029, 1.513619, 0.511074],
    ]
)
# φ1, ψ1, φ2, ψ2, θ2 | θ1, input azimuth, w·w, two-way t0, t2, h2
AMO_TABLE = np.array(
    [
        [1.2, 0.5, np.pi / 2, 0, 0.7, 0.741593, 0.500000, 0.131303, 1.864078, 1.984386, 0.578375],
        [0.8, 0, 1.15, 0, 0.7, 0.700000, 0.000000, 0.141128, 1.828608, 2.000000, 0.638639],
        [0.8, 0.5, 1.15, 0.5, 0.7, 0.700000, 0.500000, 0.141128, 1.828608, 1.985641, 0.619945],
        [0.7, 0.3, 1.0, 0.6, 0.7, 0.714400, -0.019358, 0.151599, 1.811122, 1.993959, 0.649298],
        [1.0, 1.0, 1.2, 1.8, 0.5, 0.801919, 0.355684, 0.152654, 1.840681, 1.900585, 0.401042],
        [0.6, -0.4, 0.9, -0.2, 0.9, 0.665731, -0.626544, 0.157070, 1.783770, 2.297373, 1.071103],
    ]
)


def amo(ray_angle, ray_azimuth, normal_angle, normal_azimuth, opening):
    normal = {"normal_angle": normal_angle, "normal_azimuth": normal_azimuth}
    return ps.amo_response(ray_angle, ray_azimuth, **normal, scattering_angle=opening, time=2.0, vel=1.7)


def test_dmo_reference_values():
    got = ps.dmo_response(DMO_TABLE[:, 0], scattering_angle=0.7, time=2.0, vel=1.7)
    columns = [got.x, got.z, got.receiver, got.time, got.position]
    assert_allclose(np.transpose(columns), DMO_TABLE[:, 1:], atol=1e-6, rtol=0)


def test_amo_reference_values():
    got = amo(*AMO_TABLE.T[:5])
    opening, azimuth = got.input_scattering_angle, got.input_azimuth
    tilt = np.arccos(np.cos(AMO_TABLE[:, 2]) * np.cos(AMO_TABLE[:, 3] - azimuth))
    w_squared = (np.sin(opening / 2) / np.sin(tilt)) ** 2
    columns = [opening, azimuth, w_squared, got.zero_offset_time, got.time, got.half_offset]
    assert_allclose(np.transpose(columns), AMO_TABLE[:, 5:], atol=1e-6, rtol=0)


@given(st.floats(0.05, 0.95), st.floats(0.1, 2.6))
def test_each_dmo_point_lies_on_the_ellipse_of_its_own_offset(share, opening):
    got = ps.dmo_response(share * (np.pi - opening), scattering_angle=opening, time=2.0, vel=1.7)
    h = got.receiver / 2
    moved_out = np.sqrt(4 - (2 * h / 1.7) ** 2)
    assert_allclose(got.time, moved_out * np.sqrt(1 - ((got.position - h) / h) ** 2), rtol=1e-9)


@given(st.floats(0.8, 1.5), st.floats(-3, 3), st.floats(1.25, 1.55), st.floats(-3, 3), st.floats(0, 1.2))
def test_amo_output_is_the_mirror_reflection_from_the_same_plane(dip, azimuth, tilt, strike, opening):
    got = amo(dip, azimuth, tilt, strike, opening)
    normal = np.array([np.cos(tilt) * np.cos(strike), np.cos(tilt) * np.sin(strike), np.sin(tilt)])
    # The plane halves the line from the input's source, at the origin, to its image 3.4 km from the receiver.
    along = 2 * got.input_half_offset * np.cos(tilt) * np.cos(got.input_azimuth - strike)
    distance = (along + np.sqrt(along**2 + 3.4**2 - 4 * got.input_half_offset**2)) / 2
    source, receiver = (np.array([got.midpoint_x + s * got.half_offset, got.midpoint_y, 0]) for s in (-1, 1))
    image = source + 2 * (distance - source @ normal) * normal
    assert_allclose(np.linalg.norm(image - receiver) / 1.7, got.time, rtol=1e-9)


def test_zero_offset_is_left_alone():
    assert_allclose(ps.dmo_response([0.4, 2.0], scattering_angle=0, time=2.0, vel=1.7).time, 2.0)
    got = amo(1.0, 0.3, 1.0, 0.3, 0.0)
    assert_allclose([got.time, got.half_offset, got.input_half_offset], [2, 0, 0], atol=1e-12)


@pytest.mark.filterwarnings("error")
def test_rays_that_miss_the_surface_give_nan():
    assert np.isnan(ps.dmo_response([0.0, -0.1, 2.5], scattering_angle=0.7, time=2.0, vel=1.7)).all()
    assert np.isnan(amo([0.0, 1.5, 0.3], 0.0, [1.0, 0.3, 0.3], 0.0, 0.7)).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"scattering_angle": 40}, "scattering_angle must be in radians"),
        ({"vel": 0}, "vel must be positive"),
        ({"time": -1}, "time must be positive"),
        ({"time": [1, 2, 3]}, r"broadcast.*ray_angle \(2,\).*time \(3,\)"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(ValueError, match=message):
        ps.dmo_response([0.5, 0.6], **{"scattering_angle": 0.7, "time": 2.0, "vel": 1.7} | change)
