"""The option `beams`."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from pylops_stack import _checks
from pylops_stack.geometry.survey import Survey, SurveyPart
from pylops_stack.kernels.beams.stack import BeamStack
from pylops_stack.operators.prestack.beams.legs import Legs
from pylops_stack.operators.prestack.beams.plan import Plan
from pylops_stack.preconditioning.wavelet import Wavelet

# The default and the largest tolerance, in periods of the wavelet; and in samples if there is none.
_PERIODS, _SAMPLES = (1 / 50, 1 / 4), (1 / 4, 10.0)
# A beam needs a few traces, and a tile some dozen beams.
_FEWEST_TRACES = 100


class Beams:
    """A `tolerance` in seconds, and the plans made with it, which an operator's subsets share."""

    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance
        self._plans: dict[Hashable, Plan | None] = {}

    @classmethod
    def checked(cls, beams: Any, survey: Survey, dt: float, wavelet: Wavelet | None = None) -> "Beams | None":
        """None if they are not wanted, or `survey` is too small for them."""
        usual, largest = np.array(_PERIODS) * wavelet.period * dt if wavelet else np.array(_SAMPLES) * dt
        if isinstance(beams, bool | np.bool_):
            # Two digits, so that the figure that is reported gives the same beams again.
            tolerance = float(f"{usual:.2g}") if beams else 0.0
        else:
            tolerance = _checks.number("beams", beams, above=0)
        if tolerance > largest:
            limit = "a quarter of the wavelet's period" if wavelet else f"{_SAMPLES[1]:g} samples"
            raise ValueError(
                f"beams is a timing error, in the unit of t, and {tolerance:g} would blur the data: "
                f"it must be at most {largest:.2g}, {limit}. True takes {usual:.2g}"
            )
        return cls(tolerance) if tolerance and len(survey) >= _FEWEST_TRACES else None

    def unplanned(self) -> "Beams":
        return Beams(self.tolerance)

    def stack(self, key: Hashable, whole: Callable[[], Legs], part: SurveyPart) -> BeamStack | None:
        """For `part`, if beams pay on the whole survey. `whole` gives its legs."""
        if key not in self._plans:
            self._plans[key] = Plan.where_it_pays(whole(), self.tolerance)
        plan = self._plans[key]
        return plan.stack(part) if plan else None
