"""The linear and the parabolic Radon transform."""

import functools
import math
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from pylops_stack import _checks
from pylops_stack._checks import Array, warn
from pylops_stack.geometry.cells import cell_sizes, cells, magnitude_cells
from pylops_stack.geometry.columns import per_column
from pylops_stack.geometry.patches import patches, spreads
from pylops_stack.kernels.jit import inlined
from pylops_stack.kernels.path_samples import PathSamples
from pylops_stack.kernels.paths import PathStack
from pylops_stack.kernels.slants import SlantSums, Tables, look_up
from pylops_stack.operators.base import Purpose, StackingOperator, Sums, Weights
from pylops_stack.operators.radon_sampling import Uninterpolated, per_trace, pylops_steps
from pylops_stack.operators.weight import Weight
from pylops_stack.preconditioning.trace_density import TraceSpacing

__all__ = ["SlantStack"]


class _Direction(NamedTuple):
    """One lateral axis and its slopes. Tables are (positions, slopes), in time samples."""

    shifts: Array
    steps: Array  # the change of the shift to the next position or slope, whichever is larger
    slope_cells: Array
    positions: Array  # what the slopes multiply: x, or x² for parabolas
    spacing: Array
    slope_spread: float  # half of the slopes' range, in time samples per unit of `positions`

    @classmethod
    def of(cls, x: Array, spacing: Array, p: Array, dt: float, degree: int) -> "_Direction":
        dx, rounded_dt = pylops_steps(x, dt)
        shifts = np.outer((x / dx) ** degree, p * dx ** (degree - 1) * (dx / rounded_dt))
        along_x = np.outer(spacing * (np.ptp(x) > 0), np.abs(p))
        along_p = np.outer(np.abs(x) ** degree, cells(p).spacing * (np.ptp(p) > 0))
        steps = np.maximum(along_x, along_p) / dt
        return cls(shifts, steps, cell_sizes(p), x**degree, spacing, cell_sizes(p).sum() / (2 * dt))


def _grid_cells(axes: list[Array], degree: int) -> tuple[Array, list[Array]]:
    """Each trace's cell and each axis's spacing, in what the slopes multiply: x, or x² for parabolas."""
    along = [cells(axis) if degree == 1 else magnitude_cells(axis) for axis in axes]
    spacings = [c.high**degree - c.low**degree for c in along]
    sizes = [spacing / c.repeats for spacing, c in zip(spacings, along, strict=True)]
    return functools.reduce(np.multiply.outer, sizes), spacings


def _scattered_cells(axes: list[Array], degree: int) -> tuple[Array, list[Array]]:
    if len(axes) == 1 or axes[0].size != axes[1].size:
        raise ValueError("scattered needs y and x of one length, with one position a trace")
    points = np.stack([axes[0] ** degree, axes[1] ** degree, np.zeros(axes[0].size)])
    if not spreads(points):
        raise ValueError("scattered y and x lie along a line, which resolves one slope: use the 2-D form")
    areas, _ = patches(points, points[None])
    return areas, [np.sqrt(areas)] * 2


class _Geometry(NamedTuple):
    shifts: Tables
    steps: Tables
    nt: int
    interp: bool


@inlined
def _evaluate(g: _Geometry, trace: int, column: int, path: PathSamples) -> tuple[int, int]:
    y, x = look_up(g.shifts, trace, column)
    step_y, step_x = look_up(g.steps, trace, column)
    for k in range(g.nt):
        path.time[k] = k + (y + x) if g.interp else np.floor((k + x) + y)
        path.slope[k] = max(step_y, step_x)
    return 0, g.nt


class SlantStack(StackingOperator):
    """Model a gather ``([ny,] nx, nt)`` from its Radon panel ``([npy,] np, nt)``. The adjoint is the stack.

    Parameters
    ----------
    t : (nt,) array
        Evenly sampled times, with any origin.
    x : (nx,) array
        Offsets or positions: irregular, unsorted, repeated or signed. They are never re-centred.
    p : (np,) array
        Slopes, in time over distance; or curvatures, in time over distance squared. Any spacing.
    kind : {"linear", "parabolic"}
        The path is ``t = τ + p x`` or ``t = τ + p x²``.
    y, py : (ny,), (npy,) array, optional
        The slow lateral axis and its slopes, for 3-D. They add ``py y`` or ``py y²`` to the path.
    scattered : bool
        In 3-D, take `y` and `x` as one position a trace, not as a grid's axes. Data are then ``(nx, nt)``.
    weights : {"uniform", "physical", "pseudounitary"}
        "physical" is plane-wave synthesis: the integral of the panel over slope, so that amplitudes do not
        depend on the sampling.
    antialias : bool
        Drop the frequencies that the steps in position and in slope would alias.
    interp : bool
        False moves each time to the sample at or before it, as in PyLops, in place of interpolating.
    dtype, name
        As in PyLops.

    Raises
    ------
    ValueError
        If `t` is uneven, or only one of `y` and `py` is given.

    See Also
    --------
    VelocityTransform : Stacks along hyperbolas.
    Radon2D, Radon3D : The same, from PyLops's arguments.

    Notes
    -----
    Over m lateral axes the rho filter is ``abs(ω / 2π)**m``. The asymptotic inverse holds all of it,
    and the pseudounitary operator its square root (Fomel, 2003, equations 2 to 6).

    Uniform weights equal PyLops's ``Radon2D`` and ``Radon3D`` with ``centeredh=False``. For parabolas those
    take ``p * abs(dx)`` as their axis.

    References
    ----------
    Fomel, S., 2003, Asymptotic pseudounitary stacking operators: Geophysics, 68, 1032-1042.

    Examples
    --------
    >>> import numpy as np
    >>> import pylops_stack as ps
    >>> t = 0.004 * np.arange(100)
    >>> Op = ps.SlantStack(t, [0, 100, 200], [0, 4e-4])
    >>> panel = np.zeros(Op.dims)
    >>> panel[1, 25] = 1
    >>> print(t[(Op @ panel).argmax(axis=1)])
    [0.1  0.14 0.18]
    """

    _flat_traces_stay_flat = True

    def __init__(
        self,
        t: ArrayLike,
        x: ArrayLike,
        p: ArrayLike,
        *,
        kind: Literal["linear", "parabolic"] = "linear",
        y: ArrayLike | None = None,
        py: ArrayLike | None = None,
        scattered: bool = False,
        weights: Weights = "uniform",
        antialias: bool = False,
        interp: bool = True,
        dtype: DTypeLike = "float64",
        name: str = "R",
    ) -> None:
        self.t, self._dt = _checks.even_axis("t", t)
        self.kind = _checks.choice("kind", kind, ("linear", "parabolic"))
        self.interp = _checks.flag("interp", interp)
        self.x, self.p = _checks.positions("x", x), _checks.positions("p", p)
        if (y is None) != (py is None):
            raise ValueError("y and py go together: give both for 3-D, or neither")
        self.y = None if y is None else _checks.positions("y", y)
        self.py = None if py is None else _checks.positions("py", py)
        positions = {label: axis for label, axis in (("y", self.y), ("x", self.x)) if axis is not None}
        slopes = {label: axis for label, axis in (("py", self.py), ("p", self.p)) if axis is not None}
        degree = 1 if kind == "linear" else 2
        self._scattered = _checks.flag("scattered", scattered)
        measure = _scattered_cells if scattered else _grid_cells
        self._cells, spacings = measure(list(positions.values()), degree)
        triples = zip(positions.values(), spacings, slopes.values(), strict=True)
        self._directions = [_Direction.of(*triple, self._dt, degree) for triple in triples]
        if scattered:
            positions = {"trace": np.arange(self.x.size)}
        self._check_reach(list(slopes))
        super().__init__(slopes | {"t": self.t}, positions | {"t": self.t}, weights, antialias, dtype, name)

    def _check_reach(self, labels: list[str]) -> None:
        for label, direction in zip(labels, self._directions, strict=True):
            shifts = np.abs(direction.shifts)
            moving = shifts[shifts > 1e-9 * shifts.max()]
            if moving.size and moving.min() >= self.t.size:
                warn(
                    f"no sloping path reaches the data: the least moveout of {label} is "
                    f"{moving.min() * self._dt:.3g}, and t spans {np.ptp(self.t):.3g}. Check the units of "
                    f"{label}, and that it is not a velocity."
                )

    def _largest_slope(self) -> float:
        return float(max(direction.steps.max() for direction in self._directions))

    def _trace_spacing(self) -> TraceSpacing:
        arrange = np.column_stack if self._scattered else per_column
        spreads = np.array([d.slope_spread if d.slope_cells.size > 1 else 1e-30 for d in self._directions])
        positions = arrange([d.positions for d in self._directions])[:, -spreads.size :]
        widths = arrange([d.spacing for d in self._directions])[:, -spreads.size :]
        # Traces at one position split its cell.
        widths = widths * (self._cells.ravel() / widths.prod(axis=1))[:, None] ** (1 / spreads.size)
        return TraceSpacing(positions * spreads, widths * spreads, levels_off=not self.antialias)

    def _path_sums(self, weight: Weight, purpose: Purpose) -> Sums:
        shifts, nt = per_trace([d.shifts for d in self._directions], self._scattered), self.t.size
        if self.interp and not self.antialias:
            return SlantSums(shifts, nt)
        steps = per_trace([d.steps for d in self._directions], self._scattered)
        geometry, largest_slope = (
            _Geometry(shifts, steps, nt, self.interp),
            self.antialias * self._largest_slope(),
        )
        sizes = math.prod(self.dims[:-1]), nt, math.prod(self.dimsd[:-1]), nt + (not self.interp)
        stack = PathStack(_evaluate, geometry, *sizes, self.real_dtype, largest_slope=largest_slope)
        return stack if self.interp else Uninterpolated(stack)

    def _physical_weight(self) -> Weight:
        slopes = functools.reduce(np.multiply.outer, [d.slope_cells for d in self._directions])
        return Weight.on_model("dp", slopes[..., None])

    def _pseudounitary_weight(self) -> Weight:
        dp, dx = self._physical_weight(), Weight.on_data("dx", self._cells[..., None])
        rho = Weight.derivative(2 * np.pi * self._dt, "zero") ** len(self._directions)
        return (dp * dx * rho) ** 0.5
