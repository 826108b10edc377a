"""Working in step with the other ranks, so that all stop if one fails."""

import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._extras import require

T = TypeVar("T")


def communicator(comm: Any = None) -> Any:
    """`comm`, or ``COMM_WORLD``, set to abort on an uncaught exception, where MPI would wait for ever."""
    pylops_mpi()
    world = require("mpi4py.MPI", "mpi", "Running on several ranks").COMM_WORLD
    comm = world if comm is None else comm
    if comm.size > 1 and not isinstance(sys.excepthook, _AbortingHook):
        # The hook outlives `comm`, which its owner may free.
        sys.excepthook = _AbortingHook(sys.excepthook, world)
    return comm


def pylops_mpi() -> Any:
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
def aborting(comm: Any, on: type[BaseException] = BaseException) -> Iterator[None]:
    """Between collective calls the other ranks cannot be told, so a failure must end them."""
    try:
        yield
    except on as error:
        if comm.size > 1:
            _AbortingHook(traceback.print_exception, comm)(error)
        raise


def on_every_rank(comm: Any, work: Callable[[], T]) -> T:
    """Do `work`, which may communicate only by `sum_over_ranks`. If it fails on any rank, raise on all."""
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


def sum_over_ranks(comm: Any, part: Array) -> Array:
    _check_other_ranks(comm)
    total = np.empty(part.shape, part.dtype)
    comm.Allreduce(np.ascontiguousarray(part), total)
    return total


def from_first_rank(comm: Any, work: Callable[[], T]) -> T:
    """The result of `work` on rank 0, on every rank."""
    result = on_every_rank(comm, lambda: None if comm.rank else work())
    # Plain pickles stop at 2 GB.
    return require("mpi4py.util.pkl5", "mpi", "Running on several ranks").Intracomm(comm).bcast(result)
