"""The weight and the filter with which a depth image scatters waves."""

import math
from typing import NamedTuple

from pylops_stack.operators.depth.pairs import Law


class Physics(NamedTuple):
    """``weight = constant · sqrt(v_source v_receiver) · v**velocity_power · law``, and ``(iω)**order``."""

    law: Law
    constant: float = 1.0
    velocity_power: int = 0
    order: float = 0.0
    decay: float = 0.0  # in a constant velocity and at zero offset, the weight falls as time to this power


def scattering(model: str, m: int, out_of_plane: bool) -> Physics:
    """Kirchhoff modelling from "reflectivity", or Born modelling from "velocity", over m lateral axes.

    A ray's amplitude in a medium of constant density is ``A = sqrt(v_station v) / L**(m/2)``. The Green's
    function is ``A / 4π`` in 3-D and ``A / sqrt(8π iω)`` in 2-D. A reflector scatters
    ``(iω / 2π)**(m/2) cos(α) A A / v`` (Fomel, 2003, equation 42), and a change of velocity
    ``(iω)² 2 G G / v³``. 2.5-D is 3-D summed across the line by stationary phase (Bleistein, 1986).
    """
    waves = m + out_of_plane
    law = Law(spreading=True, obliquity=model == "reflectivity", out_of_plane=out_of_plane)
    across, lost = math.sqrt(2 * math.pi) ** out_of_plane, out_of_plane / 2
    if model == "reflectivity":
        return Physics(law, across * (2 * math.pi) ** (-waves / 2), 0, waves / 2 - lost, m + lost)
    greens = 8 * math.pi if waves == 1 else (4 * math.pi) ** 2
    return Physics(law, across * 2 / greens, -2, waves - lost, m + lost)
