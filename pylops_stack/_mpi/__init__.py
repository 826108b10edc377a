"""One survey split by shots over MPI ranks, on pylops-mpi."""

from pylops_stack._mpi.shares import distribute

__all__ = ["distribute"]
