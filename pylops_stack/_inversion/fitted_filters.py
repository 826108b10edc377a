"""Zero-phase filters that undo a system's Hessian, fitted to one remodelled image of each member."""

from typing import NamedTuple

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._inversion.system import Direction, WeightedSystem
from pylops_stack.preconditioning.matching.local_spectra import (
    Patches,
    PatchFilter,
    whitened,
    zero_phase_match,
)


class WaterLevels(NamedTuple):
    """Of the local spectra, over their mean; and of the envelopes, over the rms."""

    spectra: float
    envelopes: float


# Sharp filters go furthest in a step. A solver that used them on every step would stall where they are wrong.
SHARP, MILD = WaterLevels(0.3, 0.02), WaterLevels(6.0, 0.1)


class Probe(NamedTuple):
    """A whitened copy of the migrated image, and the image that its data migrate to."""

    image: Array
    remigrated: Array
    patches: Patches

    def filters(self, levels: WaterLevels, coarse: bool = False) -> list[PatchFilter]:
        """For each member, positive gains that take the remigrated image back to the probe."""
        dims = self.patches.dims
        return [
            zero_phase_match(probe.reshape(dims), blurred.reshape(dims), self.patches, *levels, coarse=coarse)
            for probe, blurred in zip(self.image.T, self.remigrated.T, strict=True)
        ]


def probe(system: WeightedSystem, gradient: Array) -> tuple[Probe, Direction]:
    """It costs one pass each way, and gives a search direction too."""
    image, patches = whitened_image(gradient, system.dims)
    direction = system.forward(image)
    return Probe(image, system.adjoint(direction.weighted), patches), direction


def whitened_image(gradient: Array, dims: tuple[int, ...]) -> tuple[Array, Patches]:
    patches = Patches(dims, tuple(range(len(dims)))[-3:])
    images = [whitened(image.reshape(dims), patches) if image.any() else image for image in gradient.T]
    return np.stack([image.ravel() for image in images], axis=1), patches
