"""The diagonal of a prestack `Ws`. It is exact at zero offset in a constant velocity."""

from typing import NamedTuple

import numpy as np

from pylops_stack._checks import Array
from pylops_stack.geometry.survey import SurveyPart
from pylops_stack.operators.prestack.ray_pairs import Acquisition, Exponents, RayPairs
from pylops_stack.preconditioning import floors


class DataWeight(NamedTuple):
    """The product of `of_cells` and a function of time."""

    acquisition: Acquisition
    of_cells: Array  # (ntraces,)
    time_exponent: float
    direct_times: Array | None  # (ntraces,): of the direct wave, if the weight holds the obliquity

    @classmethod
    def of(cls, pairs: RayPairs, part: SurveyPart, own: Exponents) -> "DataWeight":
        """For the traces of `part`, under an operator whose weight has the exponents `own`."""
        survey, gathers, m = part.survey, part.whole_gathers, part.survey.ndim - 1
        if survey.kind is None:
            cells = np.ones(len(survey))
        elif gathers.count == 1:
            cells = part.gathers.cells
        else:
            # Where several gathers cover the ground, any difference in weight between traces costs residual.
            cells = np.full(len(survey), gathers.cells.mean())
        exponent = m * own.spreading + own.out_of_plane / 2 + own.stretch - (m + 1) / 2
        distances, direct_times = np.linalg.norm(survey.recs - survey.srcs, axis=0), None
        if not (own.obliquity or own.stretch) and distances.any():
            direct_times = 2 * distances / sum(map(pairs.velocity_at, (survey.srcs, survey.recs)))
        return cls(pairs.acquisition, np.sqrt(cells), exponent, direct_times)

    def at(self, t: Array) -> Array:
        """The function of time, of shape (ntraces or 1, t.size)."""
        # Clamp small times, so that the weight stays finite. Prestack paths are rarely early, so the smallest
        # clamp will do.
        times = np.interp(t, self.acquisition.t, floors.floored_times(self.acquisition.t, 1.0)[0])
        weight = times[None] ** self.time_exponent
        if self.direct_times is None:
            return weight
        # The cosine of incidence on a flat reflector follows from the time of the direct wave.
        rates = (1 / np.maximum(t, self.acquisition.dt)).astype(np.float32)
        # In place, since these are as many as the data's samples.
        squares = np.outer(self.direct_times.astype(np.float32), rates)
        np.square(np.minimum(squares, 1, out=squares), out=squares)
        squares *= floors.LEAST_OBLIQUITY**2 - 1
        squares += 1
        return weight * np.sqrt(squares, out=squares)

    def tabled(self, t: Array) -> tuple[Array, Array]:
        """`at`, with one row for all direct waves that arrive within a sample; and the row of each trace."""
        if self.direct_times is None:
            return self.at(t), np.zeros(self.of_cells.size, np.intp)
        samples, rows = np.unique(np.rint(self.direct_times / self.acquisition.dt), return_inverse=True)
        return self._replace(direct_times=samples * self.acquisition.dt).at(t), rows
