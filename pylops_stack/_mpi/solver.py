"""A distributed operator with its data, and least squares by pylops-mpi's CGLS."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pylops import LinearOperator

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack._inversion import preconditioners
from pylops_stack._inversion.history import History
from pylops_stack._inversion.system import norm
from pylops_stack._mpi.ranks import aborting, on_every_rank, pylops_mpi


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
        self.operator = pylops_mpi().MPIVStack([local], comm)
        self.data = self._scattered(samples.ravel().astype(local.dtype, copy=False))

    def preconditioners(self, side: str = "both") -> tuple[Any, Any]:
        """`Ws` and `Wm` of the whole survey, as pylops-mpi operators."""
        Ws, Wm = on_every_rank(self.comm, lambda: self.local.preconditioners(side=side))
        mpi = pylops_mpi()
        return mpi.MPIBlockDiag([Ws], self.comm), mpi.MPILinearOperator(
            Wm, shape=Wm.shape, dims=Wm.shape[1:], dimsd=Wm.shape[:1], base_comm=self.comm
        )

    def adjoint(self) -> Array:
        """The migrated image of all the traces."""
        with aborting(self.comm):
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
        with aborting(self.comm):
            model = self._solve(_Weighted(self.local, pair), niter, damp, history)
        history.close()
        records = (history.residuals or [], history.seconds)
        residuals, seconds = (np.pad(r, (0, niter + 1 - len(r)), mode="edge") for r in records)
        return DistributedInversion(model.reshape(self.local.dims), residuals, seconds)

    def _solve(self, system: "_Weighted", niter: int, damp: float, history: History) -> Array:
        mpi, residual = pylops_mpi(), self.data.local_array.copy()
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
        return pylops_mpi().DistributedArray(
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
