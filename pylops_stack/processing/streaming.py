"""A migration's traces as blocks that are read from the file for each visit."""

import math
import os
import tempfile
import weakref
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from pylops import Diagonal, LinearOperator
from scipy.sparse import csr_array

from pylops_stack._checks import Array
from pylops_stack._files import Traces, blaming, selection_of
from pylops_stack._inversion import members
from pylops_stack._inversion.blocks import Blocks
from pylops_stack._inversion.chain_structure import structure
from pylops_stack._inversion.precondition import Precondition, fitted, from_structure, side_of
from pylops_stack._inversion.problem import Problem, Total, one_machine
from pylops_stack._inversion.system import WeightedSystem, correction, require_finite
from pylops_stack.geometry.single_fold import distinct
from pylops_stack.geometry.survey import Survey
from pylops_stack.processing.plan import Plan
from pylops_stack.processing.recording import LiveTraces

# The samples in a sketch of the data. Its norm errs by about 0.2 %, or not at all for smaller data.
_SKETCH_SAMPLES = 2**20


class Share:
    """The traces of one machine or rank, in blocks of neighbouring shots.

    Parameters
    ----------
    longest : int
        The most traces in a block.
    part, rows, total
        On a rank: its part of the survey, the places of that in ``plan.kept``, and the sum over the ranks.

    Attributes
    ----------
    blocks : list of array
        The places in `rows` of each block's traces. All ranks have the same number of blocks.
    """

    def __init__(
        self,
        plan: Plan,
        traces: Traces,
        longest: int,
        part: Survey | None = None,
        rows: Array | None = None,
        total: Total = one_machine,
    ) -> None:
        self.plan, self._traces, self.total = plan, traces, total
        self.rows = np.arange(plan.kept.size) if rows is None else rows
        # A trace is dead by comparison with its neighbours, which a block may lack.
        loader = LiveTraces(plan.name)
        self._flawed = loader.flawed(selection_of(traces[plan.kept[self.rows]]))
        loader.report()
        self.kirchhoff = plan.kirchhoff(part)
        ranks, count = total(np.array([1, self.rows.size]))
        count = math.ceil(count / ranks / longest)
        while total(np.array([count > self.rows.size], int))[0]:
            count //= 2
        by_shot = np.argsort(distinct(plan.survey.srcs[:, self.rows])[1], kind="stable")
        self.blocks = [np.sort(places) for places in np.array_split(by_shot, count)]

    def samples(self, places: Array) -> Array:
        data = selection_of(self._traces[self.plan.kept[self.rows[places]]]).samples()
        data[self._flawed[places]] = 0
        return data

    def read(self, places: Array) -> tuple[Array, Array]:
        """The data as they are fitted, and their mute."""
        return self.plan.prepared(self.samples(places), self.rows[places])

    def operator(self, places: Array | None = None) -> LinearOperator:
        """Of a block or of all the traces, without the mute."""
        is_all = places is None or places.size == self.rows.size
        return self.plan.modelling(self.kirchhoff if is_all else self.kirchhoff.subset(places))

    def problem(self, places: Array | None = None) -> tuple[LinearOperator, Array]:
        """The muted operator and data of a block, or of all the traces."""
        places = np.arange(self.rows.size) if places is None else places
        data, mute = self.read(places)
        Op = _muted(mute, self.operator(places))
        return Op, data.reshape(Op.dimsd)

    def require_data(self, found: bool) -> None:
        if not self.total(np.array([found], int))[0]:
            raise ValueError(f"{self.plan.name}: it has no live traces")


class FileBlocks(Blocks):
    """The weighted systems of a `Share`. Only a lone block stays in memory from one visit to the next.

    Parameters
    ----------
    portable : bool
        Whether a solver's state must be small, and serve for any other division into blocks and ranks.

    Attributes
    ----------
    digest : int
        If `portable`, a checksum of the samples in the file.
    """

    def __init__(self, share: Share, portable: bool) -> None:
        self._share, self._total = share, share.total
        self._is_sketched = portable or len(share.blocks) > 1
        self.shelf = {} if len(share.blocks) == 1 else _FileShelf()
        self._side: str | None = None
        self._Wm: LinearOperator | None = None
        self._filters: Sequence[LinearOperator] = ()
        self._lone: WeightedSystem | None = None
        self._gain = np.ones(1)
        self._signs = np.random.default_rng(0).choice(np.array([-1, 1], np.float32), share.plan.kept.size)
        self._scan(portable)

    def _scan(self, with_digest: bool) -> None:
        energy, digest, sketch = np.zeros(1), np.zeros(1, np.int64), np.zeros((1, 1), np.float32)
        for number, places in enumerate(self._share.blocks):
            data, rows = self._share.samples(places), self._share.rows[places]
            if with_digest:
                digest += sum(map(zlib.crc32, np.ascontiguousarray(data), rows.tolist()))
            data = self._share.plan.prepared(data, rows)[0].reshape(-1, 1)
            energy += members.dot(data, data)
            sketch = sketch + self.sketch(number, data)
        self._share.require_data(bool(energy[0]))
        self._amplitude, self.digest = np.sqrt(self._total(energy)), int(self._total(digest)[0])
        self.data = members.scaled(sketch, 1 / self._amplitude)
        self.data_norm = self.sketch_norm(self.data)

    def precondition(self, precondition: Precondition) -> None:
        """As `invert` does. The mute is known to be one, so the operator alone decides."""
        share = self._share
        if precondition:
            side = side_of(precondition)
            # Only the `Wm` of the side "both" is the same for any block.
            places = share.blocks[0] if side == "both" else None
            pair = from_structure(share.operator(places), side, self._total)
            if pair is not None:
                self._side, self._Wm = None if pair[0] is None else side, pair[1]
            if pair is None or precondition == "matching":
                self._take(())
                self._filters = fitted(self, always=precondition == "matching")
        self._take(self._filters)

    def _take(self, filters: Sequence[LinearOperator]) -> None:
        self._filters, self._gain, self._lone = filters, np.ones(1), None
        if len(self) == 1:
            self.any = self._lone = self._system(self._share.blocks[0])
        else:
            self.any = self._system(self._share.blocks[0][:1])

    def first_gradient(self) -> Array:
        gradient = np.asarray(sum(block.undamped_adjoint(block.rhs) for block in self))
        self._gain = self.any.gain = correction(require_finite(members.norm(gradient)))
        return members.rescale(gradient, self._gain)

    def __len__(self) -> int:
        return len(self._share.blocks)

    def __getitem__(self, number: int) -> WeightedSystem:
        return self._lone or self._system(self._share.blocks[number])

    def _system(self, places: Array) -> WeightedSystem:
        (data, mute), Op, Ws = self._share.read(places), self._share.operator(places), None
        if self._side and (found := structure(Op)):
            # Its filter would smear live samples into muted ones.
            Ws = _muted(mute > 0, found.pair(self._side)[0])
        problem = Problem(_muted(mute, Op), data, total=self._total, amplitude=self._amplitude)
        system = WeightedSystem(problem, (Ws, self._Wm), filters=self._filters, row_scale=np.ones(1))
        system.gain = self._gain
        return system

    def sketch(self, number: int, rows: Array) -> Array:
        """Sums of traces with random signs, which keep the norm of any data nearly."""
        if not self._is_sketched:
            return rows
        plan, numbers = self._share.plan, self._share.rows[self._share.blocks[number]]
        count = min(plan.kept.size, max(_SKETCH_SAMPLES // plan.t.size, 1))
        places = (numbers % count, np.arange(numbers.size))
        sums = csr_array((self._signs[numbers], places), (count, numbers.size))
        return self._total(sums @ rows.reshape(numbers.size, -1)).reshape(-1, 1)

    def sketch_norm(self, sketch: Array) -> Array:
        power = members.dot(sketch, sketch)
        return np.sqrt(power if self._is_sketched else self._total(power))


class _FileShelf:
    """Arrays in a nameless temporary file. Each number keeps its shape."""

    def __init__(self) -> None:
        self._places: dict[int, tuple[int, tuple[int, ...], Any]] = {}
        self._file: Any = None

    def __setitem__(self, number: int, values: Array) -> None:
        with blaming(f"the temporary folder {tempfile.gettempdir()} (TMPDIR)"):
            if self._file is None:
                self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            end = self._file.seek(0, os.SEEK_END)
            self._file.seek(self._places.setdefault(number, (end, values.shape, values.dtype))[0])
            unwritten = values.data.cast("B")
            while unwritten:
                unwritten = unwritten[self._file.write(unwritten) :]

    def __getitem__(self, number: int) -> Array:
        start, shape, dtype = self._places[number]
        self._file.seek(start)
        return np.fromfile(self._file, dtype, math.prod(shape)).reshape(shape)


def _muted(mute: Array, Op: Any) -> LinearOperator:
    return Op if mute.min() == 1 else Diagonal(mute.reshape(Op.dimsd), dtype=Op.dtype) @ Op
