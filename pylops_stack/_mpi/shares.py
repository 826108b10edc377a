"""`distribute`: which traces each rank takes."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from pylops import LinearOperator

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack._files import Traces
from pylops_stack._mpi.ranks import aborting, communicator, from_first_rank, on_every_rank, sum_over_ranks
from pylops_stack._mpi.solver import Distributed
from pylops_stack.geometry.single_fold import distinct
from pylops_stack.geometry.survey import Survey, SurveyPart

__all__ = ["distribute"]


def distribute(
    build: Callable[[Survey], LinearOperator], data: Any, survey: Survey | None = None, *, comm: Any = None
) -> "Distributed":
    """Give each MPI rank whole shots of a survey, with their traces and their operator.

    Call it on every rank. From then on, an uncaught exception on one rank stops them all. Needs the
    ``mpi`` extra.

    Parameters
    ----------
    build : callable
        Makes the operator for a rank's part of the survey, as in
        ``lambda part: KirchhoffDepth(z, x, t, part, vel)``. The part carries the weights of the whole.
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

    See Also
    --------
    invert : Solves on one machine.
    """
    comm = communicator(comm)
    whole = from_first_rank(comm, lambda: _whole_survey(data, survey))

    def load(part: Survey, rows: Array) -> tuple[LinearOperator, Array]:
        local, samples = build(part), _own_traces(data, rows, len(whole))
        _checks.all_finite(f"the data of rank {comm.rank}", samples)
        if getattr(local, "shape", (0,))[0] != samples.size:
            raise ValueError(f"build must give an operator onto its part's data, {samples.shape}: {local!r}")
        return local, samples

    part, rows = own_part(comm, whole)
    local, samples = on_every_rank(comm, lambda: load(part, rows))
    with aborting(comm):
        return Distributed(local, samples, rows, comm)


def own_part(comm: Any, survey: Survey) -> tuple[Survey, Array]:
    """This rank's part of `survey`, and the numbers of its traces."""
    rows = np.flatnonzero(from_first_rank(comm, lambda: _owners(survey, comm.size)) == comm.rank)
    return SurveyPart.on_rank(survey, rows, partial(sum_over_ranks, comm)).survey, rows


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
