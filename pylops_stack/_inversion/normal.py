"""Least squares on the normal equations, for automatic damping, robust weights and data in blocks.

Each iteration visits every block once, to model, weigh and migrate one vector. The solution is the best one
on a small subspace, which is extended by the gradient. With fixed weights and damping that gives the iterates
of CGLS. But the damping may change at no cost, and nothing of the data's size has to be kept.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Literal

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._inversion.blocks import Blocks
from pylops_stack._inversion.krylov import NOISE
from pylops_stack._inversion.members import norm, ratio, rescale, scaled
from pylops_stack._inversion.robust import RobustWeights
from pylops_stack._inversion.subspace import Subspace, combination
from pylops_stack._inversion.system import WeightedSystem, correction, require_finite

# The iterations that find the robust weights again, from the residual. They do not depend on `niter`, so that
# a longer run passes through a shorter one.
REWEIGHINGS = (2, 6, 12)
# A subspace this large shrinks to the last two solutions, damped and undamped: all that CG needs to go on.
_MOST_VECTORS = 7
# The first migration counts as this much of the first iteration, on the progress bar.
_FIRST_SHARE = 1 / 3
_STATE = ("done", "gain", "damping", "explained", "solutions", "weighed_at")


class NormalIterate:
    """The state of the solver, with the methods of `Iterate` that a run needs.

    `advance` is told how many iterations are done, with a fraction, after each block.

    Attributes
    ----------
    done : int
        The iterations so far.
    solutions : array
        Coefficients on the subspace: the damped and the undamped solution, then those of the step before.
    damping : array
        As it acts on the unknown.
    gain : array
        The unknown is ``p / gain``, which keeps `H` within range whatever the units.
    weighed_at : array
        The unknown whose residual gave the robust weights.
    """

    def __init__(
        self, blocks: Blocks, damp: float | Literal["auto"], robust: bool, advance: Callable[[float], None]
    ) -> None:
        self.blocks, self._damp, self._robust = blocks, damp, robust
        self.system, self._advance = blocks.any, advance
        members = self.system.problem.members
        self.done, self.active = 0, np.ones(members, bool)
        self.gain, self.damping, self.explained = np.ones(members), np.zeros(members), np.zeros(members)
        self.solutions = np.zeros((4, 0, members))
        self.weighed_at = np.zeros((math.prod(self.system.dims), members), self.system.problem.dtype)
        self.weights: RobustWeights | None = None
        self.space = Subspace(self.weighed_at, np.zeros(members))

    def begin(self) -> None:
        """Migrate the data."""
        self.weights = RobustWeights.of_data(self.blocks) if self._robust else None
        self._start_afresh()

    def state(self) -> dict[str, Any]:
        """Arrays by name, from which `resume` goes on. The robust weights are found again from them."""
        state = {name: getattr(self, name) for name in _STATE} | vars(self.space)
        return state | (self.weights.state() if self.weights else {})

    def resume(self, state: Mapping[str, Any]) -> None:
        """In place of `begin`."""
        for name in _STATE:
            setattr(self, name, state[name])
        self.done = int(self.done)
        lists = {name: list(state[name]) for name in ("vectors", "remigrated", "predictions")}
        self.space = Subspace(state["gradient"], state["energy"], curvatures=state["curvatures"], **lists)
        if self._robust:
            self.weights = RobustWeights(self.blocks, state["steps"])
            self.weights.usual = state["usual"]
            for number in range(len(self.blocks)):
                block, prediction = self.blocks[number], None
                if self.weighed_at.any():
                    prediction = block.weigh(block.predict(scaled(self.weighed_at, self.gain)))
                self.weights.weigh(number, block, prediction, self.active)
                del block, prediction
            self.weights.counts = state["counts"]

    def _visits(self, is_first: bool = False) -> Iterator[tuple[int, WeightedSystem]]:
        start, end = (0, _FIRST_SHARE) if is_first else (self.done or _FIRST_SHARE, self.done + 1)
        for number in range(len(self.blocks)):
            yield number, self.blocks[number]
            self._advance(start + (end - start) * (number + 1) / len(self.blocks))

    def steps(self, last: int | None) -> Iterator[None]:
        """Yield after each iteration. The `last` one, if it is known, is spared its migration."""
        reweighings = REWEIGHINGS if self._robust else ()
        while self.moving():
            number = self.done + 1
            if number in reweighings:
                self._start_afresh()
            else:
                moved = self._extend(migrate=number != last and number + 1 not in reweighings)
                if not moved and number > max(reweighings, default=0):
                    return
            self.done = number
            yield

    def _extend(self, migrate: bool) -> bool:
        """Add the gradient to the subspace, unless every member has converged."""
        if len(self.space.vectors) == _MOST_VECTORS:
            bases = self.space.shrink(list(self.solutions))
            self.solutions = np.einsum("aim,sim->sam", bases, self.solutions)
        vector, size = self.space.downhill(self.solutions[0])
        useful = self.active & (size > NOISE * self.system.problem.rounding * norm(self.space.gradient))
        if not self.system.problem.total(useful.astype(float)).any():
            return False
        rescale(vector, useful)
        curvature, remigrated, prediction = np.zeros(size.size), np.zeros_like(vector), None
        for number, block in self._visits():
            modelled, weighted = block.predict(scaled(vector, self.gain)), self._weighted(number, block)
            rows = weighted.weigh(modelled)
            curvature += block.problem.dot(rows, rows)
            prediction = _plus(prediction, self.blocks.sketch(number, modelled))
            del modelled
            if migrate:
                remigrated += weighted.undamped_adjoint(rows)
            del block, weighted, rows
        assert prediction is not None
        self.space.append(vector, curvature, rescale(remigrated, self.gain), prediction)
        self.solutions = np.pad(self.solutions, ((0, 0), (0, 1), (0, 0)))
        self._solve(useful)
        return True

    def _start_afresh(self) -> None:
        """Weigh the data by their residual. Of the old subspace only the solution stays, if there is one."""
        unknown, weights = self.unknown, self.weights
        if weights and self.done:
            weights.start_again(self.active, self.explained)
        size = norm(unknown)
        gradient, remigrated = np.zeros_like(unknown), np.zeros_like(unknown)
        energy, curvature, prediction = np.zeros(size.size), np.zeros(size.size), None
        self.space.predictions.clear()
        for number, block in self._visits(is_first=not self.done):
            modelled = block.predict(scaled(unknown, self.gain)) if self.done else None
            if weights:
                weights.weigh(number, block, None if modelled is None else block.weigh(modelled), self.active)
            weighted = self._weighted(number, block)
            if modelled is not None:
                prediction = _plus(prediction, self.blocks.sketch(number, modelled))
                modelled = weighted.weigh(modelled)
                curvature += block.problem.dot(modelled, modelled)
                remigrated += weighted.undamped_adjoint(modelled)
            del block, modelled
            energy += weighted.problem.dot(weighted.rhs, weighted.rhs)
            gradient += weighted.undamped_adjoint(weighted.rhs)
            del weighted
        if weights:
            weights.finish()
        self.weighed_at = unknown
        if not self.done:
            self.gain = correction(ratio(require_finite(norm(gradient)), np.sqrt(energy)))
        self.space = Subspace(rescale(gradient, self.gain), energy)
        if prediction is not None:
            unit = ratio(1, size)
            remigrated = rescale(remigrated, self.gain * unit)
            self.space.append(
                scaled(unknown, unit), curvature * unit**2, remigrated, scaled(prediction, unit)
            )
            self.solutions = np.tile(size, (4, 1, 1))
            self._solve(self.active)

    def _weighted(self, number: int, block: WeightedSystem) -> WeightedSystem:
        if self.weights is None:
            return block
        block.forget_rhs()
        return block.weighted_by(self.weights.of_samples(number, block.problem.nt))

    def _solve(self, members: Array) -> None:
        projected = self.space.projected(self.system.problem.rounding)
        if self._damp == "auto":
            damping = projected.automatic_damping()
        else:
            damping = self._damp * self.system.row_scale * self.gain
        solutions = [projected.solution(damping), projected.solution(0), *self.solutions[:2]]
        self.solutions = np.where(members, solutions, self.solutions)
        self.damping = np.where(members, damping, self.damping)
        penalty = self.damping**2 * np.sum(self.solutions[0] ** 2, axis=0)
        self.explained = np.where(members, projected.explained(damping) - penalty, self.explained)

    @property
    def unknown(self) -> Array:
        if not self.space.vectors:
            return np.zeros_like(self.weighed_at)
        return combination(self.space.vectors, self.solutions[0])

    @property
    def damp(self) -> Array:
        """In the units of `invert`."""
        return self.damping / (self.system.row_scale * self.gain)

    def stop(self, finished: Array) -> None:
        self.active &= ~finished

    def moving(self) -> bool:
        return bool(self.system.problem.total(self.active.astype(float)).any())

    def size(self) -> Array:
        return np.linalg.norm(self.solutions[0], axis=0) * self.gain

    def residual(self) -> Array:
        coefficients = np.concatenate([np.ones((1, self.active.size)), -self.solutions[0]])
        sketch = combination([self.blocks.data, *self.space.predictions], coefficients)
        return ratio(self.blocks.sketch_norm(sketch), self.blocks.data_norm)

    def model(self) -> Array:
        return self.system.problem.model(self.system.model(scaled(self.unknown, self.gain)))


def _plus(total: Array | None, part: Array) -> Array:
    return part if total is None else total + part
