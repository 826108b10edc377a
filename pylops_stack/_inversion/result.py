"""The result of `invert`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from pylops import LinearOperator

from pylops_stack import _chains, _checks, _plotting
from pylops_stack._checks import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(eq=False, repr=False)
class Inversion:
    """The result of `invert`. For a batch, `model`, `residuals` and `prediction` have a last axis of members.

    Attributes
    ----------
    model : numpy.ndarray
        The solution, with the shape ``Op.dims`` and the precision of `Op`.
    residuals : numpy.ndarray
        ``‖d − Op m_k‖ / ‖d‖`` for ``k = 0 … niter``, never weighted. Zero if `d` is zero, and NaN if
        ``record=False``.
    seconds : numpy.ndarray
        The time taken to reach each ``m_k``, with the set-up of the preconditioners and without the
        recording of residuals, the callback or the compiling of kernels.
    iterations : int
        The iterations done. If the solver stopped before `niter`, the last entries of `residuals` and
        `seconds` repeat, up to iteration 10 000 at most.
    damp : float or numpy.ndarray
        The damping of `model`, as given or as ``damp="auto"`` chose it. A batch has one for each member.
    """

    model: Array
    residuals: Array
    seconds: Array
    iterations: int
    damp: Any = 0.0
    _operator: Any = field(default=None, kw_only=True)
    _data: Any = field(default=None, kw_only=True)
    # A streamed run holds no data. It reads them, and finds their weights, only if they are asked for.
    _read_problem: Callable[[], tuple[LinearOperator, Array]] | None = field(default=None, kw_only=True)
    _weights: Callable[[], Array] | None = field(default=None, kw_only=True)

    def _problem(self) -> tuple[LinearOperator, Array]:
        return self._read_problem() if self._read_problem else (self._operator, self._data)

    @cached_property
    def prediction(self) -> Array:
        """``Op @ model``, shaped as the data, also where they are not `live`. The first use applies `Op`."""
        Op, data = self._problem()
        return _chains.apply(Op, self.model.reshape(Op.shape[1], -1)).reshape(data.shape)

    @cached_property
    def weights(self) -> Array | None:
        """With ``robust=True``, the factor from 0 to 1 on each sample of ``d − Op m``. Else None."""
        return None if self._weights is None else self._weights()

    def plot(self, *, member: int = 0, **options: Any) -> "Figure":
        """Draw the data, the model, the prediction, the residual and any robust weights, of one `member`.

        `plot_panels` lists the options.
        """
        Op, data = self._problem()
        data, models = data.reshape(*Op.dimsd, -1), self.model.reshape(*Op.dims, -1)
        if _checks.integer("member", member) >= data.shape[-1]:
            raise ValueError(f"member must be less than {data.shape[-1]}, but is {member}")
        if self.weights is not None:
            options = {"weights": self.weights.reshape(data.shape)[..., member]} | options
        return _plotting.plot_panels(Op, data[..., member], models[..., member], **options)

    def __repr__(self) -> str:
        last = self.residuals[-1]
        residual = f"residuals {last.min():.4g} to {last.max():.4g}" if last.ndim else f"residual {last:.4g}"
        return (
            f"<Inversion: model {self.model.shape} {self.model.dtype}, {residual} "
            f"after {self.iterations} iterations in {self.seconds[-1]:.3g} s>"
        )
