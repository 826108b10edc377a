"""A few vectors of the model's space, on which the normal equations are solved for any damping."""

from dataclasses import dataclass, field

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._inversion.members import add, dot, norm, ratio, rescale, scaled

# The square of the automatic damping, over the system's squared gain and the fraction of the data's energy
# that it cannot explain. From 0.25 to 0.6, images of wave data, noisy sections and gathers score alike.
_DAMPING = 0.4
# The automatic damping may raise the residual by this factor at most.
_DEAREST = 1.2


@dataclass
class Subspace:
    """For ``min ‖b − B p‖² + damp² ‖p‖²`` with ``H = B.H @ B``. Every array has a last axis of members.

    Attributes
    ----------
    gradient, energy : array
        ``B.H @ b`` and ``‖b‖²``.
    vectors : list of array
        Orthonormal, or zero for a member that has stopped.
    remigrated : list of array
        ``H`` times each. It is zero for the last vector of a run, which needs none.
    predictions : list of array
        A sketch of the unweighted data that each models.
    curvatures : array
        The matrix of ``H`` on the vectors.
    """

    gradient: Array
    energy: Array
    vectors: list[Array] = field(default_factory=list)
    remigrated: list[Array] = field(default_factory=list)
    predictions: list[Array] = field(default_factory=list)
    curvatures: Array = field(default_factory=lambda: np.zeros((0, 0, 1)))

    def append(self, vector: Array, curvature: Array, remigrated: Array, prediction: Array) -> None:
        size = len(self.vectors)
        grown = np.zeros((size + 1, size + 1, curvature.size))
        grown[:size, :size], grown[size, size] = self.curvatures, curvature
        for place, old in enumerate(self.remigrated):
            grown[place, size] = grown[size, place] = dot(old, vector)
        self.curvatures = grown
        self.vectors.append(vector)
        self.remigrated.append(remigrated)
        self.predictions.append(prediction)

    def projected(self, rounding: float) -> "Projected":
        return Projected(self, rounding)

    def downhill(self, solution: Array) -> tuple[Array, Array]:
        """The unit vector that the gradient at `solution` adds, and the gradient's norm along it."""
        vector = self.gradient.copy()
        for coefficient, remigrated in zip(solution, self.remigrated, strict=True):
            add(vector, -coefficient, remigrated)
        # The damping's term lies in the subspace. A second sweep removes what the first left by rounding.
        for old in 2 * self.vectors:
            add(vector, -dot(old, vector), old)
        size = norm(vector)
        return rescale(vector, ratio(1, size)), size

    def shrink(self, solutions: list[Array]) -> Array:
        """Keep only the span of `solutions`. The matrix that is returned gives the new coefficients."""
        bases = np.linalg.qr(np.transpose(solutions))[0].transpose(2, 1, 0)
        for kept in (self.vectors, self.remigrated, self.predictions):
            kept[:] = [combination(kept, basis) for basis in bases]
        self.curvatures = np.einsum("aim,ijm,bjm->abm", bases, self.curvatures, bases)
        return bases


class Projected:
    """The problem on a subspace, along the eigenvectors of its curvatures. Any damping then costs nothing."""

    def __init__(self, space: Subspace, rounding: float) -> None:
        self._energy, self._gradient_power = space.energy, dot(space.gradient, space.gradient)
        values, self._axes = np.linalg.eigh(space.curvatures.transpose(2, 0, 1))
        slopes = np.einsum("mij,im->jm", self._axes, [dot(space.gradient, each) for each in space.vectors])
        # A curvature within rounding of zero is that of the null space.
        real = rounding * values.max(axis=1) < values.T
        self._values, self._slopes = np.where(real, values.T, 1), np.where(real, slopes, 0)

    def solution(self, damping: Array | float) -> Array:
        return np.einsum("mij,jm->im", self._axes, self._slopes / (self._values + damping**2))

    def explained(self, damping: Array | float) -> Array:
        """The fall of ``‖b − B p‖²``."""
        shifted = self._values + damping**2
        return np.sum(self._slopes**2 * (shifted + damping**2) / shifted**2, axis=0)

    def automatic_damping(self) -> Array:
        """What the operator cannot explain is noise, and as much again leaks into what it can.

        So the damping follows that fraction, and vanishes on exact data as the iterations fit them.
        """
        explained = self.explained(0)
        left = np.maximum(self._energy - explained, 0)
        damping = np.sqrt(_DAMPING * ratio(self._gradient_power, explained) * ratio(left, self._energy))
        for _ in range(100):
            too_dear = explained - self.explained(damping) > (_DEAREST**2 - 1) * left
            if not too_dear.any():
                break
            damping = np.where(too_dear, 0.9 * damping, damping)
        return damping


def combination(vectors: list[Array], coefficients: Array) -> Array:
    result = scaled(vectors[0], coefficients[0])
    for vector, coefficient in zip(vectors[1:], coefficients[1:], strict=True):
        add(result, coefficient, vector)
    return result
