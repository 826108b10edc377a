"""`distribute`: one survey split by shots over MPI ranks, on pylops-mpi."""

import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np
from pylops import LinearOperator

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack._extras import require
from pylops_stack._files.traces import Traces
from pylops_stack._inversion import preconditioners
from pylops_stack._inversion.history import History
from pylops_stack._inversion.system import norm
from pylops_stack.geometry.panels import distinct
from pylops_stack.geometry.survey import Survey

__all__ = ["distribute"]

T = TypeVar("T")


def distribute(
    build: Callable[[Survey], LinearOperator], data: Any, survey: Survey | None = None, *, comm: Any = None
) -> "Distributed":
    """Give each MPI rank whole shots of a survey, with their traces and their operator.

    Call it on every rank. From then on, an uncaught exception on one rank stops them all. Needs the
    ``mpi`` extra.

    Parameters
    ----------
    build : callable
        Makes the operator for a rank's share of the survey, as in
        ``lambda share: KirchhoffDepth(z, x, t, share, vel)``. The share carries the weights of the whole.
    data : the result of `read_traces`, or an array (*survey.shape, nt)
        A rank reads only its own traces, also from a memory-mapped array.
    survey : Survey, optional
        The whole survey. By default rank 0 reads it from the headers of `data`.
    comm : mpi4py.MPI.Comm, optional
        ``COMM_WORLD`` by default.

    Returns
    -------
    Distributed
        With ``.invert()``, and ``.operator``, ``.data`` and ``.preconditioners()`` for pylops-mpi's solvers.

    Raises
    ------
    ValueError
        On every rank, if there are more ranks than shots, or the data or the operator of any is unfit.
    """
    comm = world() if comm is None else comm
    _pylops_mpi()
    whole = from_first_rank(comm, lambda: _whole_survey(data, survey))

    def load(share: Survey, rows: Array) -> tuple[LinearOperator, Array]:
        local, samples = build(share), _own_traces(data, rows, len(whole))
        _checks.all_finite(f"the data of rank {comm.rank}", samples)
        if getattr(local, "shape", (0,))[0] != samples.size:
            raise ValueError(f"build must give an operator onto its share's data, {samples.shape}: {local!r}")
        return local, samples

    return split(comm, whole, load)


def split(
    comm: Any, survey: Survey, load: Callable[[Survey, Array], tuple[LinearOperator, Array]]
) -> "Distributed":
    """`load` gives the operator and the data for a share of the survey and the numbers of its traces."""
    rows = np.flatnonzero(from_first_rank(comm, lambda: _owners(survey, comm.size)) == comm.rank)
    share = survey.subset(rows, keep_cells=True)
    share._sum_over_shares = partial(_sum_over_ranks, comm)
    local, samples = on_every_rank(comm, lambda: load(share, rows))
    with _aborting(comm):
        return Distributed(local, samples, rows, comm)


def world() -> Any:
    """``COMM_WORLD``, set to abort on an uncaught exception, where MPI would wait for ever."""
    _pylops_mpi()
    comm = require("mpi4py.MPI", "mpi", "Running on several ranks").COMM_WORLD
    if comm.size > 1 and not isinstance(sys.excepthook, _AbortingHook):
        sys.excepthook = _AbortingHook(sys.excepthook, comm)
    return comm


def _pylops_mpi() -> Any:
    try:
        return require("pylops_mpi", "mpi", "Running on several ranks")
    except RuntimeError as error:  # from mpi4py
        raise ImportError(
            f"Running on several ranks needs an MPI library, such as pip install mpich brings ({error})"
        ) from error


@dataclass
class _AbortingHook:
    report: Callable[..., object]
    comm: Any

    def __call__(self, *failure: Any) -> None:
        try:
            self.report(*failure)
            sys.stdout.flush()
            sys.stderr.flush()
            time.sleep(0.2)  # or the launcher drops the message
        finally:
            self.comm.Abort(1)


@contextmanager
def _aborting(comm: Any) -> Iterator[None]:
    """Between collective calls the other ranks cannot be told, so a failure must end them."""
    try:
        yield
    except BaseException as error:
        if comm.size > 1:
            _AbortingHook(traceback.print_exception, comm)(error)
        raise


def on_every_rank(comm: Any, work: Callable[[], T]) -> T:
    """Do `work`, which may communicate only by `_sum_over_ranks`. If it fails on any rank, raise on all."""
    try:
        result = work()
    except _OtherRankFailed:
        raise
    except Exception as error:
        comm.allgather(f"rank {comm.rank} failed: {error}")
        raise
    _check_other_ranks(comm)
    return result


class _OtherRankFailed(ValueError):
    pass


def _check_other_ranks(comm: Any) -> None:
    for message in filter(None, comm.allgather(None)):
        raise _OtherRankFailed(message)


def _sum_over_ranks(comm: Any, part: Array) -> Array:
    _check_other_ranks(comm)
    total = np.empty(part.shape, part.dtype)
    comm.Allreduce(np.ascontiguousarray(part), total)
    return total


def from_first_rank(comm: Any, work: Callable[[], T]) -> T:
    """The result of `work` on rank 0, on every rank."""
    result = on_every_rank(comm, lambda: None if comm.rank else work())
    # Plain pickles stop at 2 GB.
    return require("mpi4py.util.pkl5", "mpi", "Running on several ranks").Intracomm(comm).bcast(result)


def _whole_survey(data: Any, survey: Survey | None) -> Survey:
    survey = data.survey if survey is None and isinstance(data, Traces) else survey
    if not isinstance(survey, Survey):
        raise ValueError(f"survey must be a Survey unless data comes from read_traces, but is {survey!r}")
    return survey


def _owners(survey: Survey, ranks: int) -> Array:
    """The rank of each trace: consecutive shots, with about equal numbers of traces."""
    shot = distinct(survey.srcs)[1]
    sizes = np.bincount(shot)
    if sizes.size < ranks:
        raise ValueError(f"{ranks} ranks cannot share {sizes.size} shots: start at most one rank for each")
    order = np.arange(ranks)
    firsts = np.searchsorted(np.cumsum(sizes) - sizes / 2, order * len(survey) / ranks)
    # However uneven the shots, each rank gets one.
    firsts = np.minimum(np.maximum.accumulate(firsts - order), sizes.size - ranks) + order
    return (np.searchsorted(firsts, shot, side="right") - 1).astype(np.int32)


def _own_traces(data: Any, rows: Array, count: int) -> Array:
    shape = (len(data), data.t.size) if isinstance(data, Traces) else np.shape(data)
    if len(shape) < 2 or np.prod(shape[:-1]) != count:
        raise ValueError(f"data must hold the survey's {count} traces, but has shape {shape}")
    if isinstance(data, Traces):
        return data[rows].data
    return np.asarray(data)[np.unravel_index(rows, shape[:-1])]


@dataclass(eq=False)
class DistributedInversion:
    """`model`, unweighted `residuals` and `seconds`, as from `invert`. Every rank has them."""

    model: Array
    residuals: Array
    seconds: Array


class Distributed:
    """One rank's view of a survey that `distribute` has split. Call its methods on every rank.

    Attributes
    ----------
    operator : pylops_mpi.MPIVStack
        From a broadcast model to scattered data.
    data : pylops_mpi.DistributedArray
        The traces, flat, rank after rank.
    local : pylops.LinearOperator
        This rank's operator.
    rows : array of int
        The numbers of this rank's traces in the survey.
    comm : mpi4py.MPI.Comm
    """

    def __init__(self, local: LinearOperator, samples: Array, rows: Array, comm: Any) -> None:
        self.local, self.rows, self.comm = local, rows, comm
        # One operator a rank: the stack's adjoint holds an image for each.
        self.operator = _pylops_mpi().MPIVStack([local], comm)
        self.data = self._scattered(samples.ravel().astype(local.dtype, copy=False))

    def preconditioners(self, side: str = "both") -> tuple[Any, Any]:
        """`Ws` and `Wm` of the whole survey, as pylops-mpi operators."""
        Ws, Wm = on_every_rank(self.comm, lambda: self.local.preconditioners(side=side))
        mpi = _pylops_mpi()
        return mpi.MPIBlockDiag([Ws], self.comm), mpi.MPILinearOperator(
            Wm, shape=Wm.shape, dims=Wm.shape[1:], dimsd=Wm.shape[:1], base_comm=self.comm
        )

    def adjoint(self) -> Array:
        """The migrated image of all the traces."""
        with _aborting(self.comm):
            return self.operator.rmatvec(self.data).local_array.reshape(self.local.dims)

    def invert(
        self, *, niter: int, precondition: bool | str = True, damp: float = 0, progress: bool | None = None
    ) -> DistributedInversion:
        """Least squares by pylops-mpi's CGLS. The arguments are those of `invert`; rank 0 shows progress."""
        niter, damp = _checks.integer("niter", niter), _checks.number("damp", damp, least=0)
        _checks.choice("precondition", precondition, (True, False, "model", "filter"))
        history = on_every_rank(self.comm, lambda: History(niter, True, not self.comm.rank and progress))
        samples = self.data.local_array
        pair = on_every_rank(self.comm, lambda: preconditioners.resolve(self.local, samples, precondition))
        with _aborting(self.comm):
            model = self._solve(_Weighted(self.local, pair), niter, damp, history)
        history.close()
        records = (history.residuals or [], history.seconds)
        residuals, seconds = (np.pad(r, (0, niter + 1 - len(r)), mode="edge") for r in records)
        return DistributedInversion(model.reshape(self.local.dims), residuals, seconds)

    def _solve(self, system: "_Weighted", niter: int, damp: float, history: History) -> Array:
        mpi, residual = _pylops_mpi(), self.data.local_array.copy()
        x = mpi.DistributedArray(
            system.shape[1], self.comm, partition=mpi.Partition.BROADCAST, dtype=system.dtype
        )
        x.local_array[:] = 0
        history.stamp()
        size, weighted = self._norm(residual), system.weigh(residual)
        history.residuals, scale = [float(size > 0)], self._norm(weighted)
        if not (scale and niter):
            return x.local_array.astype(self.local.dtype)
        # CGLS squares amplitudes, so data and operator are scaled to the order of 1.
        rhs = self._scattered(weighted.astype(system.dtype) / scale)
        stack = mpi.MPIVStack([system], self.comm)
        system.first_adjoint = system.rmatvec(rhs.local_array)
        gain = system.gain = 1 / (self._norm(system.first_adjoint) or 1.0)
        solver = mpi.optimization.cls_basic.CGLS(stack)
        x = solver.setup(rhs, x, damp=damp * gain, tol=0)
        while solver.iiter < niter and solver.kold > np.finfo(self.local.dtype).eps ** 2:
            q, c = solver.q, solver.c
            length = solver.kold / abs(q.dot(q, vdot=True) + solver.damp * c.dot(c, vdot=True))
            residual -= float(length * scale) * system.prediction
            history.residuals.append(self._norm(residual) / size)
            system.idle = solver.iiter == niter - 1
            x = solver.step(x)
            history.stamp()
        return system.model(x.local_array) * scale

    def _norm(self, part: Array) -> float:
        return norm(np.array(self.comm.allgather(norm(part))))

    def _scattered(self, part: Array) -> Any:
        return _pylops_mpi().DistributedArray(
            int(self.operator.shape[0]),
            self.comm,
            local_array=part,
            local_shapes=self.operator.local_shapes_n,
        )


class _Weighted(LinearOperator):
    """One rank's ``gain * Ws @ Op @ Wm``. It keeps its last unweighted `prediction`, for the residuals."""

    def __init__(self, Op: LinearOperator, pair: preconditioners.Pair) -> None:
        # The solver's vectors are double: its single-precision dot products err by 1e-5 on a few million
        # samples, and differently for each number of ranks. The operators keep their own precision.
        super().__init__(dtype=np.result_type(Op.dtype, np.float64), shape=Op.shape)
        self._Op, (self._Ws, self._Wm) = Op, pair
        self.gain = 1.0
        self.prediction = np.zeros(0)
        # Known from finding the gain, and the solver's first request.
        self.first_adjoint: Array | None = None
        # The passes of the last step only prepare one that is never taken.
        self.idle = False

    def weigh(self, data: Array) -> Array:
        return data if self._Ws is None else self._Ws.matvec(data)

    def model(self, x: Array) -> Array:
        x = (x * self.gain).astype(self._Op.dtype, copy=False)
        return x if self._Wm is None else self._Wm.matvec(x)

    def _matvec(self, x: Array) -> Array:
        if self.idle or not x.any():
            return np.zeros(self.shape[0], self.dtype)
        self.prediction = self._Op.matvec(self.model(x))
        return self.weigh(self.prediction)

    def _rmatvec(self, y: Array) -> Array:
        if self.idle:
            return np.zeros(self.shape[1], self.dtype)
        if self.first_adjoint is not None:
            y, self.first_adjoint = self.first_adjoint, None
            return y * self.gain
        y = y.astype(self._Op.dtype, copy=False)
        for factor in (self._Ws, self._Op, self._Wm):
            y = y if factor is None else factor.rmatvec(y)
        return y.astype(self.dtype, copy=False) * self.gain
