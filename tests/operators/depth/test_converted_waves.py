"""Tables whose receiver legs are shear waves."""

import numpy as np
import pytest

import pylops_stack as ps
from tests.operators.depth.scenes import gain, packet, spread

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::pylops_stack.AliasingWarning")]

Z, X, T = 4.0 * np.arange(100), 8.0 * np.arange(101), 0.002 * np.arange(550)
SURVEY = spread(X[2::4], X)


@pytest.mark.parametrize(
    ("ratio", "options"),
    [(2.0, {}), (3 - Z / 300, {"weights": "physical"}), (1.7, {"weights": "physical", "beams": 0.0003})],
)
def test_the_inverse_has_true_amplitudes(ratio, options):
    vp = np.tile(2000 + Z / 2, (X.size, 1))
    legs = ps.traveltimes(Z, X, SURVEY.sources, vp), ps.traveltimes(Z, X, SURVEY.receivers, vp / ratio)
    Op = ps.KirchhoffDepth(Z, X, T, SURVEY, vp, trav=legs, **options)
    image = packet((X, Z), (400, 240), dip=10, wavelength=40, width=35)
    assert gain(image, Op.asymptotic_inverse(stabilised=False) @ (Op @ image)) == pytest.approx(1, abs=0.08)
