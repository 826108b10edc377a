"""What is to be solved, before any preconditioning: on one machine, or one rank's part of it."""

from collections.abc import Callable, Sequence

import numpy as np
from pylops import LinearOperator

from pylops_stack import _chains
from pylops_stack._checks import Array
from pylops_stack._inversion import members
from pylops_stack._pylops_internals import is_half_real

# The sum of an array over the ranks that hold the data.
Total = Callable[[Array], Array]


def one_machine(part: Array) -> Array:
    return part


class Problem:
    """The minimum of ``‖live (data − Op m)‖² + Σ eps² ‖Reg m‖²`` for each member, as an update to `x0`.

    Each member is divided by the norm of its data, so that no amplitude is too small or too large. For a
    block of the data, `amplitude` is the norm of them all.
    `weights` are operators that a solver will add: they count towards the precision.

    Attributes
    ----------
    rhs : array
        What the update must explain: the rows of the data, then those of each regulariser.
    size : int
        The number of the data's rows. Only these are split among ranks.
    nt, members : int
        The samples of a trace, and the members of the batch.
    recorded : array of bool
        For each trace and member, whether any live sample is not zero.
    rounding : float
        The relative error of the least precise operator.
    """

    def __init__(
        self,
        Op: LinearOperator,
        data: Array,
        *,
        live: Array | None = None,
        x0: Array | None = None,
        regularisers: Sequence[tuple[LinearOperator, float]] = (),
        weights: Sequence[LinearOperator] = (),
        total: Total = one_machine,
        amplitude: Array | None = None,
    ) -> None:
        self.Op, self.size, self.total = Op, Op.shape[0], total
        self.regularisers = [(Reg, eps) for Reg, eps in regularisers if eps]
        operators = [Op, *(Reg for Reg, _ in self.regularisers), *weights]
        self.rounding = max(map(_chains.rounding, operators))
        self.dtype = np.result_type(Op.dtype, np.float32)
        arrays = [data] if x0 is None else [data, x0]
        if any(map(np.iscomplexobj, arrays)) or any(map(_chains.is_complex, operators)):
            self.dtype = np.result_type(self.dtype, np.complex64)
        self._live = None if live is None else live.reshape(self.size, -1)
        self._x0 = None if x0 is None else x0.reshape(Op.shape[1], -1)
        data = self.muted(data.reshape(self.size, -1))
        if amplitude is None:
            self.rhs, self._amplitude = self._normalised(data)
        else:
            self.rhs, self._amplitude = members.scaled(data, 1 / amplitude), amplitude
        self.nt, self.members = _chains.trace_length(Op), self.rhs.shape[1]
        self.recorded = np.asarray(self.rhs.reshape(-1, self.nt, self.members).any(axis=1))
        rows = sum(Reg.shape[0] for Reg, _ in self.regularisers)
        self.rhs = joined(self.rhs, np.zeros((rows, self.rhs.shape[1]), self.dtype)) if rows else self.rhs
        if self._x0 is not None:
            self.rhs -= self.forward((self._x0 / self._amplitude).astype(self.dtype))

    def _normalised(self, data: Array) -> tuple[Array, Array]:
        # Dividing by the peak, before any narrowing of the precision, keeps the squares within range.
        data = data.astype(np.result_type(data, self.dtype), copy=False)
        peak = self.total(np.abs(data).max(axis=0).astype(float))
        peak[peak == 0] = 1
        data = (data / peak.astype(data.real.dtype)).astype(self.dtype, order="C", copy=False)
        norm = self.norm(data)
        norm[norm == 0] = 1
        return members.rescale(data, 1 / norm), peak * norm

    def apply(self, Op: LinearOperator, x: Array, adjoint: bool = False) -> Array:
        """A new vector in the problem's precision."""
        result = _chains.apply(Op, x, adjoint)
        if result.dtype.kind == "c" and self.dtype.kind != "c":
            if np.abs(result.imag).max() > np.sqrt(self.rounding) * np.abs(result.real).max():
                raise ValueError(f"{Op!r} gives complex values: give its complex factors a complex dtype")
            result = result.real
        # An identity returns its input, and a solver goes on to change both.
        borrowed = np.may_share_memory(result, x) or not result.flags.writeable
        return np.array(result, self.dtype, order="C", copy=borrowed or None)

    def muted(self, data: Array) -> Array:
        return data if self._live is None else np.multiply(data, self._live, order="C")

    def forward(self, model: Array) -> Array:
        data = self.muted(self.apply(self.Op, model))
        return joined(data, *(eps * self.apply(Reg, model) for Reg, eps in self.regularisers))

    def adjoint(self, rows: Array) -> Array:
        model = self.total(self.apply(self.Op, self.muted(rows[: self.size]), adjoint=True))
        start = self.size
        for Reg, eps in self.regularisers:
            model += eps * self.apply(Reg, rows[start : start + Reg.shape[0]], adjoint=True)
            start += Reg.shape[0]
        return model

    def dot(self, a: Array, b: Array) -> Array:
        """Of two vectors that begin with the data's rows."""
        size = self.size
        of_data = self.total(members.dot(a[:size], b[:size]))
        return of_data + members.dot(a[size:], b[size:]) if len(a) > size else of_data

    def norm(self, rows: Array) -> Array:
        return np.sqrt(self.dot(rows, rows))

    def model(self, update: Array) -> Array:
        """The model in the user's units."""
        model = members.scaled(update, self._amplitude)
        if self._x0 is not None:
            model = (model + self._x0).astype(self.dtype)
        return model.real.copy() if is_half_real(self.Op) and not model.imag.any() else model


def joined(*blocks: Array) -> Array:
    return blocks[0] if len(blocks) == 1 else np.ascontiguousarray(np.concatenate(blocks))
