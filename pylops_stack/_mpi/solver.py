"""A distributed operator with its data. `invert`'s own solvers run on it, with their sums over the ranks."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from pylops import LinearOperator

from pylops_stack._checks import Array
from pylops_stack._inversion.diagnosis import diagnose
from pylops_stack._inversion.driver import run
from pylops_stack._inversion.options import Damp, Options, Solver
from pylops_stack._inversion.precondition import Precondition
from pylops_stack._mpi.ranks import aborting, on_every_rank, pylops_mpi, sum_over_ranks


@dataclass(eq=False)
class DistributedInversion:
    """`model`, unweighted `residuals`, `seconds`, `iterations` and `damp`, as from `invert`, on every rank.

    The robust `weights` are those of this rank's traces.
    """

    model: Array
    residuals: Array
    seconds: Array
    iterations: int
    damp: float = 0.0
    weights: Array | None = None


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
        self,
        *,
        niter: int,
        solver: Solver = "lsqr",
        precondition: Precondition = True,
        damp: Damp = 0,
        progress: bool | None = None,
        **options: Any,
    ) -> DistributedInversion:
        """What `invert` gives on the whole survey, with the same keywords.

        `Ws` in a pair, and `live`, are those of this rank's traces. Rank 0 shows the progress and warns.
        """
        local, first = self.local, self.comm.rank == 0
        data = self.data.local_array.reshape(local.dimsd)
        options |= {"niter": niter, "solver": solver, "precondition": precondition, "damp": damp}
        checked = on_every_rank(
            self.comm, lambda: Options(**options, progress=first and progress).checked(local, data)
        )
        with aborting(self.comm):
            result, history = run(local, data, checked, partial(sum_over_ranks, self.comm))
        if first:
            diagnose(history, checked)
        return DistributedInversion(
            result.model, result.residuals, result.seconds, result.iterations, result.damp, result.weights
        )

    def _scattered(self, part: Array) -> Any:
        return pylops_mpi().DistributedArray(
            int(self.operator.shape[0]),
            self.comm,
            local_array=part,
            local_shapes=self.operator.local_shapes_n,
        )
