import inspect

import numpy as np
import pytest
from pylops.utils.wavelets import ricker
from pylops.waveeqprocessing import Kirchhoff

import pylops_stack as ps
from tests.conversion.agreement import disagreement
from tests.packets import misfit

pytestmark = pytest.mark.filterwarnings("ignore:A new implementation", "ignore:Aperture is")
T = 0.002 * np.arange(70)
WAV = ricker(T[:15], 45)[0] * np.linspace(0.5, 1.5, 29)
LINE = {
    "z": 3 + 6.0 * np.arange(11),
    "x": 10.0 * np.arange(9),
    "t": T,
    "srcs": np.array([[12.0, 47, 47], [0, 5, 5]]),
    "recs": np.array([[0.0, 21, 55, 80], [3, 0, 0, 1]]),
    "vel": 1500.0,
    "wav": WAV,
    "wavcenter": 12,
    "mode": "analytic",
}
VOLUME = LINE | {
    "y": 8.0 * np.arange(3),
    "srcs": np.array([[0.0, 9], [12, 47], [0, 5]]),
    "recs": np.array([[0.0, 16, 4], [0, 21, 75], [3, 0, 0]]),
}


def tables(scene):
    """PyLops's pair of tables, with a departure from straight rays so that no formula gives them."""
    Op = Kirchhoff(**scene)
    bend = 1 + 0.1 * np.linspace(0, 1, Op.ni)[:, None]
    return bend * Op.trav_srcs, bend * Op.trav_recs


def total(pair):
    return (pair[0][:, :, None] + pair[1][:, None]).reshape(len(pair[0]), -1)


OPTIONS = {
    "analytic": lambda scene: {},
    "wavfilter": lambda scene: {"wavfilter": True},
    "even wavelet": lambda scene: {"wav": WAV[1:], "wavcenter": 20, "wavfilter": True},
    "pair": lambda scene: {"mode": "byot", "trav": tables(scene)},
    "total": lambda scene: {"mode": "byot", "trav": total(tables(scene))},
    "dynamic": lambda scene: {"dynamic": True, "wavfilter": True},
    "apertures": lambda scene: {"dynamic": True, "aperture": 1.2, "angleaperture": (20, 60)},
    "amplitudes": lambda scene: {
        "dynamic": True,
        "mode": "byot",
        "trav": tables(scene),
        "amp": tables(scene),
        "angleaperture": None,
    },
}


def test_signature_is_that_of_pylops():
    ours, theirs = (inspect.signature(make).parameters.values() for make in (ps.Kirchhoff, Kirchhoff))
    assert [(p.name, p.default) for p in ours] == [(p.name, p.default) for p in theirs]


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("scene", [LINE, VOLUME], ids=["2-D", "3-D"])
def test_constructor_and_conversion_equal_pylops(rng, scene, options):
    arguments = scene | OPTIONS[options](scene)
    theirs = Kirchhoff(**arguments)
    for ours in (ps.Kirchhoff(**arguments), ps.from_pylops(theirs)):
        assert disagreement(ours, theirs) < 1e-6
        assert (ours @ rng.standard_normal(theirs.dims)).shape == theirs.dimsd


def test_eikonal_mode_agrees_with_the_closed_form():
    pytest.importorskip("eikonalfm")
    scene = LINE | {"z": 6.0 * np.arange(11)}
    vel = 1500 + 1e-3 * np.arange(9)[:, None] * np.ones(11)
    assert disagreement(ps.Kirchhoff(**scene | {"vel": vel, "mode": "eikonal"}), Kirchhoff(**scene)) < 0.01


@pytest.mark.parametrize(
    "changes",
    [{"aperture": 2.0}, {"angleaperture": 45}, {"snell": 10}, {"amp": (1, 1)}, {"trav": np.ones(3)}],
)
def test_an_option_that_pylops_ignores_gets_a_warning(changes):
    with pytest.warns(UserWarning, match=f"^{next(iter(changes))} has no effect"):
        ps.Kirchhoff(**LINE | changes)


@pytest.mark.parametrize(
    ("changes", "pattern"),
    [
        ({"mode": "byot"}, "needs trav"),
        ({"mode": "byot", "trav": np.ones((12, 99))}, "trav.*transposed"),
        ({"mode": "byot", "trav": np.random.default_rng(0).random((99, 12))}, "not sums"),
        ({"vel": np.full((9, 11), 1500)}, "vel.*single number"),
        ({"engine": "cuda"}, "engine"),
    ],
)
def test_bad_arguments(changes, pattern):
    with pytest.raises(ValueError, match=pattern):
        ps.Kirchhoff(**LINE | changes)


@pytest.mark.parametrize("form", [tuple, total])
def test_the_survey_that_is_fitted_to_tables_preconditions_like_the_true_one(form):
    pytest.importorskip("eikonalfm")
    z, x, t = 5.0 * np.arange(50), 8.0 * np.arange(60), 0.002 * np.arange(260)
    srcs, recs = (np.stack([at, 0 * at]) for at in (np.linspace(33, 440, 5), np.linspace(0, 472, 40)))
    vel, (wav, _, centre) = np.broadcast_to(1500 + 3 * z, (60, 50)), ricker(t[:31], 25)
    trav = form([ps.traveltimes(z, x, at, vel).reshape(at.shape[1], -1).T for at in (srcs, recs)])
    arguments = (z, x, t, srcs, recs, vel, wav, centre, None, "byot")
    built, converted = ps.Kirchhoff(*arguments, trav=trav), ps.from_pylops(Kirchhoff(*arguments, trav=trav))
    image = np.zeros(built.dims)
    image[:, [20, 40]] = 1
    true, fitted = (ps.invert(Op, built @ image, niter=5).residuals[-1] for Op in (built, converted))
    assert fitted < 1.2 * true < ps.invert(built, built @ image, niter=5, precondition=False).residuals[-1]
    assert misfit(converted @ image, built @ image) < 1e-6


@pytest.mark.parametrize("vel", [None, 0, np.ones(99)])
def test_tables_of_ones_own_need_no_velocity(vel):
    straight = Kirchhoff(**LINE)
    scene = LINE | {"mode": "byot", "trav": (straight.trav_srcs, straight.trav_recs)}
    ours, image = ps.Kirchhoff(**scene | {"vel": vel}), np.ones(straight.dims)
    assert disagreement(ours, straight) < 1e-6
    fitted, true = (Op.preconditioners()[1] @ image for Op in (ours, ps.Kirchhoff(**scene)))
    assert misfit(fitted, true) < 0.2


def test_dynamic_tables_with_negative_times_are_refused():
    down, up = tables(LINE)
    scene = LINE | {"mode": "byot", "dynamic": True, "trav": (down - 0.02, up), "amp": (down, up)}
    with pytest.raises(ValueError, match="negative"):
        ps.from_pylops(Kirchhoff(**scene))
