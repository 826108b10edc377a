"""A velocity stack, a least-squares scan or a semblance of every gather of a file."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pylops_stack._checks import Array, warn
from pylops_stack.operators.velocity_transform import VelocityTransform
from pylops_stack.processing import limits
from pylops_stack.processing.gathers import FileGathers, LoadedGather, in_batches, stacked
from pylops_stack.processing.semblance import semblance_along, window_samples
from pylops_stack.processing.solving import solve
from pylops_stack.processing.velocity_doubts import RADAR_SPEED


@dataclass
class Scan:
    """The options of ``scan``, checked against the `gathers`. `solver` holds keywords of `invert`."""

    gathers: FileGathers
    vmin: float
    vmax: float
    nv: int
    weights: Any
    antialias: bool
    solver: dict[str, Any]
    semblance: bool = False
    window: float | None = None

    def __post_init__(self) -> None:
        if self.window and not self.semblance:
            raise ValueError("window= has no meaning without semblance=True")
        if self.semblance and (self.solver["niter"] or self.antialias or self.weights != "uniform"):
            raise ValueError(
                "semblance=True compares plain sums: niter=, weights= and antialias= have no meaning"
            )
        self._window = window_samples(self.window, self.gathers.t)
        self._check_range(self.gathers.t, np.abs(self.gathers.probed_offsets))
        if len(self.gathers) == len(self.gathers.traces):
            raise self._no_fold()

    @property
    def velocities(self) -> Array:
        """Rising, and even in slowness, which samples the moveout evenly."""
        return 1 / np.linspace(1 / self.vmin, 1 / self.vmax, self.nv)

    def transform(self, offsets: Array) -> Any:
        options = {"weights": self.weights, "antialias": self.antialias}
        return VelocityTransform(
            self.gathers.t, offsets, velocity=self.velocities, dtype="float32", **options
        )

    def panels(self, numbers: Iterable[int]) -> Iterator[Array]:
        """The scan (nv, nt) of each of these gathers in turn."""
        # A weighted stack shares out the cells of dead traces, so it must not see them.
        loaded = self.gathers.loaded(numbers, keep_dead=bool(self.semblance or self.solver["niter"]))
        folds = []
        for gather, panel in in_batches(loaded, self._scanned, lambda offsets: self.nv):
            folds.append(min(gather.fold, 2))
            yield panel * (gather.fold > 1 or not self.semblance)
        if 1 in folds and 2 not in folds:
            raise self._no_fold()
        if 1 in folds:
            warn(
                f"{self.gathers.name}: {folds.count(1)} of its {len(folds)} gathers have one trace or one "
                "offset, so their scans say nothing of the velocity. See whether by= names the right field"
            )

    def _no_fold(self) -> ValueError:
        return ValueError(
            f"{self.gathers.name}: each gather has one trace or one offset, so every velocity would fit. "
            "Give by='shot' for a common-shot or wide-angle record, or by= the field that numbers the gathers"
        )

    def _scanned(self, batch: list[LoadedGather]) -> Iterable[Array]:
        if not batch[0].offsets.size:
            return np.zeros((len(batch), self.nv, self.gathers.t.size), np.float32)
        Op = self.transform(batch[0].offsets)
        if not (self.semblance or self.solver["niter"]):
            return [solve(Op, gather.data, self.solver).model for gather in batch]
        data, live = stacked(gather.data for gather in batch), stacked(gather.live for gather in batch)
        if self.semblance:
            return np.moveaxis(semblance_along(Op, data, live, self._window), -1, 0)
        return np.moveaxis(solve(Op, data, self.solver, live=live, progress=False).model, -1, 0)

    def _check_range(self, t: Array, distances: Array) -> None:
        """Refuse a scan that the gathers cannot resolve, or the machine cannot hold."""
        vmin, vmax, nearest, farthest = self.vmin, self.vmax, distances.min(), distances.max()
        if vmin >= vmax:
            raise ValueError(f"vmin= must be below vmax=, but they are {vmin:g} and {vmax:g}")
        dt = (t[-1] - t[0]) / max(t.size - 1, 1)
        speeds = f"from {vmin:g} to {vmax:g} m/s"
        if max(nearest, farthest / 100) / vmax > t[-1]:
            raise ValueError(
                f"the scan would be empty: {speeds}, waves take longer than the record's {t[-1]:g} s to "
                f"cross offsets of {nearest:g} to {farthest:g} m. Give vmin= and vmax= in m/s, or offsets= "
                "or dt= if the headers are wrong"
            )
        # Beyond the record's length, hyperbolas differ no more.
        resolved = min(farthest * (1 / vmin - 1 / vmax) / dt, 100 * t.size) if dt else math.inf
        if resolved < 0.01 and vmin > RADAR_SPEED:
            raise ValueError(
                f"{speeds}, no offset has any moveout at a sample interval of {dt:g} s. If the headers count "
                f"picoseconds, give dt={dt / 1e6:g}"
            )
        if self.nv * t.size > limits.SMALL and self.nv > limits.TOO_FINE * resolved:
            raise ValueError(
                f"a scan of {self.nv} velocities is too large: {speeds}, these offsets tell only about "
                f"{math.ceil(resolved)} apart. Give a smaller nv="
            )
        each = limits.bytes_a_sample(self.antialias, self.solver["niter"])
        limits.check_memory(each * self.nv * t.size, 0, f"a scan of {self.nv} velocities", "nv=")
