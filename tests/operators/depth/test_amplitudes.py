"""Gains, and amplitudes against data that are made without this package."""

import numpy as np
import pytest
from scipy.special import hankel2

from pylops_stack import KirchhoffDepth, Survey
from tests.geometry.gradient import linear_spreading, linear_time
from tests.operators.depth.scenes import carpet, filtered, gain, line, packet, ricker, spread

pytestmark = pytest.mark.filterwarnings("ignore::pylops_stack.AliasingWarning")

Z, X, T = 8.0 * np.arange(64), 16.0 * np.arange(88), 0.004 * np.arange(300)
SURVEYS = {
    "zero offset": Survey.zero_offset(X),
    "common offset": Survey.common_offset(X[8:-8] + 3, 110),
    "common shot": spread([790], X),
    "common receiver": spread(X, [790]),
    "many shots": spread(X[9::14], X),
    "many offsets": Survey.common_offset(X[10:-10], [50, 150]),
    "topography": Survey.zero_offset(X, z=30 + 30 * np.sin(X / 150)),
    "irregular": Survey.zero_offset(np.random.default_rng(0).permutation(X[1:-1] + 5 * np.sin(X[1:-1]))),
}
VELOCITIES = {
    "constant": 2000.0,
    "v(z)": 1800 + 0.8 * Z + 0 * X[:, None],
    "v(x, z)": 1700 + 0.6 * Z + 0.2 * X[:, None],
}


def gains(Op, images):
    """Of the pseudounitary operator, and of the inverse times `Op`, on each image."""
    Ap, inverse = Op.pseudounitary(), Op.asymptotic_inverse()
    return np.array([[np.sum((Ap @ m) ** 2) / np.sum(m**2), gain(m, inverse @ (Op @ m))] for m in images])


@pytest.mark.parametrize(
    ("geometry", "medium"),
    [(geometry, medium) for geometry in SURVEYS for medium in ("constant", "v(z)")]
    + [(geometry, "v(x, z)") for geometry in ("common offset", "many shots", "topography")],
)
def test_gain_is_one(geometry, medium):
    Op = KirchhoffDepth(Z, X, T, SURVEYS[geometry], VELOCITIES[medium], weights="physical", dtype="float32")
    images = [packet((X, Z), (600, 300), dip, 70, 55) for dip in (0, 20, 35)]
    assert gains(Op, images) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"antialias": True},
        {"antialias": "grid"},
        {"wav": ricker(T[:41] - T[17], 16), "wavcenter": 20},
        {"weights": "physical", "spreading": "2.5d"},
        {"weights": "physical", "model": "velocity"},
        {"weights": "physical", "aperture": 500, "max_dip": 65, "max_angle": 30},
    ],
)
def test_gain_is_one_with_each_option(options):
    Op = KirchhoffDepth(Z, X, T, SURVEYS["many shots"], 2000, dtype="float32", **options)
    assert gains(Op, [packet((X, Z), (600, 300), 20, 70, 55)]) == pytest.approx(1, abs=0.05)


AXIS = 24.0 * np.arange(-20, 21)
AREAL = {
    "zero offset": Survey.zero_offset(AXIS[12:], y=AXIS[9:-9]),
    "common offset": Survey.common_offset(AXIS[12:-2], 60, y=AXIS[9:-9], azimuth=40),
    "common shot": Survey.fixed_spread(carpet([0], [110]), carpet(1.5 * AXIS, 1.5 * AXIS + 250)),
    "many shots": Survey.fixed_spread(carpet([-40, 30], [110]), carpet(1.5 * AXIS, 1.5 * AXIS + 250)),
}


@pytest.mark.parametrize("geometry", AREAL)
def test_gain_is_one_in_3d(geometry):
    z, x = 110 + 15.0 * np.arange(15), 20.0 * np.arange(-6, 7)
    Op = KirchhoffDepth(z, x, T[:200], AREAL[geometry], 2000, y=x, weights="physical", dtype="float32")
    assert gains(Op, [packet((x, x, z), (0, 0, 215), 30, 70, 52)]) == pytest.approx(1, abs=0.05)


def test_gain_is_one_in_3d_in_a_gradient():
    z, x, y = 12.0 * np.arange(28), 20.0 * np.arange(-12, 25), 20.0 * np.arange(-16, 17)
    vel = np.broadcast_to(2000 + z, (y.size, x.size, z.size))
    Op = KirchhoffDepth(z, x, T[:130], AREAL["common offset"], vel, y=y, weights="physical", dtype="float32")
    assert gains(Op, [packet((y, x, z), (0, 0, 200), 30, 75, 50)]) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("weights", ["uniform", "physical"])
def test_ws_and_wm_are_exact_at_zero_offset(weights):
    Op = KirchhoffDepth(
        Z, X, T[:200], SURVEYS["zero offset"], 2000, weights=weights, antialias=True, dtype="float32"
    )
    Ws, Wm = Op.preconditioners()
    image = packet((X, Z), (600, 340), 15, 90, 55)
    ours, exact = Ws @ Op @ Wm @ image, Op.pseudounitary() @ image
    assert np.linalg.norm(ours - exact) < 0.06 * np.linalg.norm(exact)


def mirrored(survey, depth, t, spreading, reflectivity=lambda angle: 0.2):
    """The field of the source's mirror image in a flat reflector, at 2000 m/s.

    The exact Green's function is scaled to arrive as a 25 Hz Ricker wavelet over distance (over the root of
    time from a line source).
    """
    distance = np.hypot(survey.offsets, 2 * depth)[:, None]
    strength = reflectivity(np.arccos(2 * depth / distance))
    if spreading != "2d":
        return (strength * ricker(t - distance / 2000, 25) / distance).reshape(*survey.shape, -1)

    def green(omega):
        return (
            -0.25j * hankel2(0, omega * distance / 2000) * np.sqrt(8j * np.pi * omega) * np.exp(0.1j * omega)
        )

    return (strength * filtered(ricker(t - 0.1, 25), t[1], green)).reshape(*survey.shape, -1)


def reflector(z, depth, angle, strength=0.2):
    """A density of reflectivity: the wavelet, stretched to depth."""
    stretch = 2 * np.cos(np.radians(angle)) / 2000
    return strength * stretch * ricker(stretch * (z - depth), 25)


@pytest.mark.parametrize("spreading", ["2d", "2.5d", "3d"])
@pytest.mark.parametrize("geometry", ["common shot", "common offset"])
@pytest.mark.parametrize("angle", [0, 20, 40])
def test_a_plane_reflector_comes_back_true(spreading, geometry, angle):
    z, x, h = 400 + 4.0 * np.arange(51), np.array([0.0, 4.0]), 500 * np.tan(np.radians(angle))
    stations, y = np.arange(-700, 701, 20.0), x if spreading == "3d" else None
    if geometry == "common offset":
        survey = Survey.common_offset(stations, h, y=None if y is None else stations)
    elif y is None:
        survey = spread([-h], h + 1.5 * stations)
    else:
        survey = Survey.fixed_spread(carpet([0], [-h]), carpet(1.5 * stations, h + 1.5 * stations))
    t = 0.002 * np.arange(650)
    Op = KirchhoffDepth(z, x, t, survey, 2000, y=y, weights="physical", spreading=spreading, dtype="float32")
    image = (Op.asymptotic_inverse() @ mirrored(survey, 500, t, spreading)).reshape(-1, z.size)[0]
    near, exact = np.abs(z - 500) < 40, reflector(z, 500, angle)
    assert image[25] == pytest.approx(exact[25], rel=0.05)
    # A phase error of 6° alone would exceed this.
    assert np.linalg.norm((image - exact)[near]) < 0.1 * np.linalg.norm(exact)


@pytest.mark.parametrize("spreading", ["2d", "2.5d"])
@pytest.mark.parametrize("dz", [4.0, 2.0])
def test_physical_weights_model_a_plane_reflector(spreading, dz):
    z, x, survey = 500 + dz * np.arange(2), np.arange(-700, 1200, dz), spread([0], [0, 400, 839])
    wav = ricker(T[:41] - T[20], 25)
    Op = KirchhoffDepth(z, x, T[:190], survey, 2000, wav=wav, weights="physical", spreading=spreading)
    exact = mirrored(survey, 500, T[:190], spreading)
    ours = Op @ np.outer(np.ones(x.size), [0.2 / dz, 0])
    # The stack is cut at the last sample, and the wavelet shows that cut.
    assert np.linalg.norm((ours - exact)[..., :-12]) < 0.05 * np.linalg.norm(exact)


@pytest.mark.parametrize("gathers", ["angles", "offsets"])
def test_gathers_hold_amplitude_against_angle(gathers):
    def reflectivity(angle):
        return 0.2 - 0.3 * np.sin(angle) ** 2

    sources, offsets = np.meshgrid(np.arange(-1000, 601, 20.0), np.arange(0, 1201, 20.0), indexing="ij")
    survey = Survey(line(sources.ravel()), line((sources + offsets).ravel()))
    z, angles = 400 + 4.0 * np.arange(51), np.arange(5, 50, 5)
    axis = {"angles": angles, "offsets": 1000 * np.tan(np.radians(angles))}[gathers]
    options = {"weights": "physical", "spreading": "2.5d", "dtype": "float32", gathers: axis}
    Op = KirchhoffDepth(z, [0, 4], T, survey, 2000, **options)
    image = Op.asymptotic_inverse() @ mirrored(survey, 500, T, "2.5d", reflectivity)
    exact = reflector(500, 500, angles, reflectivity(np.radians(angles)))
    assert image[1:-1, 0, 25] == pytest.approx(exact[1:-1], rel=0.05)


@pytest.mark.parametrize("spreading", ["2d", "2.5d", "3d"])
def test_born_modelling_matches_exact_greens_functions(spreading):
    t, axis = 0.002 * np.arange(400), np.array([0.0, 3.0])
    y, survey, scatterers = None, spread([-200], [350]), np.zeros(1)
    if spreading == "3d":
        y, survey = axis, Survey(carpet([0], [-200]), carpet([0], [350]))
    elif spreading == "2.5d":
        scatterers = np.arange(-900, 901, 3.0)
    legs = np.sqrt(np.array([200, 350])[:, None, None] ** 2 + 500**2 + scatterers[:, None] ** 2)

    def born(omega):
        phase = omega * legs / 2000
        greens = -0.25j * hankel2(0, phase) if spreading == "2d" else np.exp(-1j * phase) / (4 * np.pi * legs)
        cell = 3.0 ** (2 if spreading == "2d" else 3)
        return -(omega**2) * 2 / 2000**3 * cell * greens.prod(axis=0).sum(axis=0) * np.exp(0.1j * omega)

    options = {"wav": ricker(t[:81] - t[40], 20), "model": "velocity", "spreading": spreading}
    Op = KirchhoffDepth(500 + axis, axis, t, survey, 2000, y=y, weights="physical", **options)
    exact = filtered(ricker(t - 0.1, 20), t[1], born)
    assert np.linalg.norm(Op.matvec(np.eye(Op.shape[1])[0]) - exact) < 0.03 * np.linalg.norm(exact)


def test_born_amplitude_follows_ray_theory_in_a_gradient():
    gradient, point, ends = np.array([0.2, 0.6]), np.array([X[40], Z[50]]), np.array([[300, 1100], [0, 90.0]])
    options = {"wav": ricker(T[:61] - T[30], 12), "weights": "physical", "model": "velocity"}
    Op = KirchhoffDepth(Z, X, T, Survey(ends[:, :1], ends[:, 1:]), VELOCITIES["v(x, z)"], **options)
    image = np.zeros(Op.dims)
    image[40, 50] = 1
    v = 1700 + point @ gradient
    legs = np.sqrt(
        v * (1700 + gradient @ ends) / (8 * np.pi * linear_spreading(ends.T, point, 1700, gradient))
    )
    arrival = ricker(T - linear_time(ends.T, point, 1700, gradient).sum(), 12)
    exact = 2 / v**3 * 8 * 16 * legs.prod() * filtered(arrival, T[1], lambda omega: 1j * omega)
    assert np.linalg.norm(Op @ image - exact) < 0.03 * np.linalg.norm(exact)
