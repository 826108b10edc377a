"""One run of a migration: in memory or streamed, on one machine or on ranks, afresh or from a checkpoint."""

from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack._files import Traces
from pylops_stack._inversion import Inversion, driver
from pylops_stack._inversion.diagnosis import diagnose
from pylops_stack._inversion.history import History
from pylops_stack._inversion.normal import NormalIterate
from pylops_stack._inversion.options import OWN_SEARCH, SOLVERS, Options
from pylops_stack._inversion.robust import RobustWeights
from pylops_stack._mpi import ranks, shares
from pylops_stack.processing import limits
from pylops_stack.processing.checkpoint import Checkpoint
from pylops_stack.processing.plan import Plan
from pylops_stack.processing.solving import adjoint_result
from pylops_stack.processing.streaming import FileBlocks, Share


class Job:
    """Making it refuses what cannot be done, before any work. With `comm`, make and run it on every rank.

    Attributes
    ----------
    choices : list of str
        How it ran, in words.
    """

    def __init__(self, plan: Plan, traces: Traces, options: dict[str, Any], comm: Any = None) -> None:
        self._plan, self._traces, self._comm = plan, traces, comm
        self._is_first = comm is None or comm.rank == 0
        self._options = Options(**options)
        if not self._is_first:
            self._options = replace(self._options, progress=False)
        self.choices: list[str] = []
        _checks.choice("solver", self._options.solver, SOLVERS)
        self._longest = self._block_length()
        self._checkpoint = None
        if plan.options.checkpoint is not None:
            if not self._options.niter:
                raise ValueError("checkpoint= has no meaning with niter=0: ask for some iterations")
            if self._needs_all_data:
                raise ValueError(f'{self._needs_all_data}, so it cannot take checkpoint=. Use solver="lsqr"')
            read = partial(Checkpoint, plan.options.checkpoint, plan, self._options)
            self._checkpoint = read() if comm is None else ranks.from_first_rank(comm, read)

    @property
    def _needs_all_data(self) -> str | None:
        """Why this run cannot go through the traces in blocks, if so."""
        if self._options.solver in OWN_SEARCH:
            return f'solver="{self._options.solver}" keeps several copies of all the traces'
        if isinstance(self._options.precondition, tuple | list):
            return "a pair of operators in precondition= acts on all the traces at once"
        return None

    def _block_length(self) -> int:
        plan = self._plan
        count = -(-plan.kept.size // (1 if self._comm is None else self._comm.size))
        budget = limits.Budget.of(plan.options, self._options.niter, plan.shape, plan.t.size)
        # The image of a stack is as large as its traces, so blocks would save little.
        if budget.holds(count) or plan.on_own_traces:
            return plan.kept.size
        if self._needs_all_data:
            raise ValueError(
                f"{self._needs_all_data}, in {budget.needed(count) / 1e9:.2g} GB or more, past "
                f'memory={budget.allowed / 1e9:g}. Use solver="lsqr", which streams them, or raise memory='
            )
        return budget.block_length()

    def run(self) -> Inversion:
        if self._comm is None:
            return self._run(Share(self._plan, self._traces, self._longest))
        part, rows = shares.own_part(self._comm, self._plan.survey)
        total = partial(ranks.sum_over_ranks, self._comm)
        share = ranks.on_every_rank(
            self._comm, lambda: Share(self._plan, self._traces, self._longest, part, rows, total)
        )
        with ranks.aborting(self._comm, on=KeyboardInterrupt):
            return ranks.on_every_rank(self._comm, partial(self._run, share))

    def _run(self, share: Share) -> Inversion:
        if len(share.blocks) > 1:
            self.choices.append(f"streaming in {len(share.blocks)} blocks")
        if not self._options.niter:
            return self._adjoint(share)
        Op = share.operator()
        options = self._options.checked(Op, np.broadcast_to(0.0, Op.dimsd))
        if self._needs_all_data:
            Op, data = share.problem()
            share.require_data(bool(data.any()))
            result, history = driver.run(Op, data, options, share.total)
        else:
            with closing(History(options.niter, options.progress)) as history:
                result = self._iterate(share, options, history)
        if self._is_first:
            diagnose(history, options)
        return result

    def _adjoint(self, share: Share) -> Inversion:
        image, has_data = np.zeros(share.kirchhoff.dims, share.kirchhoff.dtype), False
        with closing(History(1, self._options.progress)) as history:
            for number, places in enumerate(share.blocks, 1):
                Op, data = share.problem(places)
                image += Op.rmatvec(data.ravel()).reshape(image.shape)
                has_data |= bool(data.any())
                history.advance(number / len(share.blocks))
        share.require_data(has_data)
        return adjoint_result(share.total(image), share.problem)

    def _iterate(self, share: Share, options: Options, history: History) -> Inversion:
        checkpoint, dims = self._checkpoint, share.kirchhoff.dims
        blocks = FileBlocks(share, portable=checkpoint is not None)
        if checkpoint:
            checkpoint.require_data(blocks.digest)
        blocks.precondition(options.precondition)
        iterate = NormalIterate(blocks, options.damp, options.robust, history.advance)
        if checkpoint and checkpoint.state:
            iterate.resume(checkpoint.state)
            history.resume(checkpoint.state)
            checkpoint.state = None
            self.choices.append(f"going on from iteration {iterate.done} of the checkpoint")
        else:
            history.note(iterate)
            iterate.begin()
        # A checkpoint may be carried further, so its last iteration is not cut short.
        steps = iterate.steps(last=None if checkpoint else options.niter)
        for _ in driver.followed(
            iterate, islice(steps, options.niter - iterate.done), history, options, dims
        ):
            if checkpoint and self._is_first:
                checkpoint.save(iterate.state() | history.state())
        weights = partial(_sample_weights, iterate.weights, share) if iterate.weights else None
        return Inversion(
            **driver.outcome(iterate, history, options, dims), _read_problem=share.problem, _weights=weights
        )


def _sample_weights(weights: RobustWeights, share: Share) -> Array:
    nt = share.plan.t.size
    whole = np.empty((share.rows.size, nt), np.float32)
    for number, places in enumerate(share.blocks):
        whole[places] = weights.of_samples(number, nt).reshape(-1, nt)
    return whole.reshape(share.kirchhoff.dimsd)
