"""``Radon2D`` and ``Radon3D`` with PyLops's signatures."""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from pylops import Diagonal, Identity, LinearOperator

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack._conversion.pylops_options import check_engine, time_sampling
from pylops_stack.operators.slant_stack import SlantStack
from pylops_stack.operators.velocity_transform import VelocityTransform


def Radon2D(
    taxis: ArrayLike,
    haxis: ArrayLike,
    pxaxis: ArrayLike,
    kind: str = "linear",
    centeredh: bool = True,
    interp: bool = True,
    onthefly: bool = False,
    engine: str = "numpy",
    dtype: DTypeLike = "float64",
    name: str = "R",
) -> LinearOperator:
    """Our equal of ``pylops.signalprocessing.Radon2D``, from the same arguments in the same units.

    Parameters
    ----------
    taxis, haxis, pxaxis, centeredh, interp, dtype, name
        As in PyLops.
    kind : {"linear", "parabolic", "hyperbolic"}
        For a function of your own, use `Stacking`.
    onthefly, engine
        In PyLops they choose how the same sums are made. Here the loops are compiled and hold no table.

    Returns
    -------
    SlantStack or VelocityTransform
        Its axes count time samples and traces, as PyLops's do inside. A velocity of 0 models nothing, as in
        PyLops, and makes the result a product with a mask.

    Raises
    ------
    ValueError
        If `kind` is a function, or `engine` is "cuda".

    See Also
    --------
    from_pylops : Converts an operator that is already built.

    Examples
    --------
    >>> import numpy as np
    >>> import pylops_stack as ps
    >>> t, x = 0.004 * np.arange(100), 10.0 * np.arange(21)
    >>> ps.Radon2D(t, x, np.linspace(-3e-4, 3e-4, 5), kind="linear").dims
    (5, 100)
    """
    axes = [("haxis", haxis, "pxaxis", pxaxis)]
    return _radon(taxis, axes, kind, centeredh, engine, interp=bool(interp), dtype=dtype, name=name)


def Radon3D(
    taxis: ArrayLike,
    hyaxis: ArrayLike,
    hxaxis: ArrayLike,
    pyaxis: ArrayLike,
    pxaxis: ArrayLike,
    kind: str = "linear",
    centeredh: bool = True,
    interp: bool = True,
    onthefly: bool = False,
    engine: str = "numpy",
    dtype: DTypeLike = "float64",
    name: str = "R",
) -> LinearOperator:
    """Our equal of ``pylops.signalprocessing.Radon3D``, from the same arguments in the same units.

    Parameters
    ----------
    taxis, hyaxis, hxaxis, pyaxis, pxaxis, centeredh, interp, dtype, name
        As in PyLops.
    kind, onthefly, engine
        As in `Radon2D`.

    Returns
    -------
    SlantStack or VelocityTransform
        From ``(npy, npx, nt)`` to ``(ny, nx, nt)``. Input in PyLops's shape, with the two lateral axes as
        one, gives output in that shape.

    Raises
    ------
    ValueError
        If `kind` is a function, or `engine` is "cuda".

    See Also
    --------
    from_pylops : Converts an operator that is already built.

    Examples
    --------
    >>> import numpy as np
    >>> import pylops_stack as ps
    >>> t, x = 0.004 * np.arange(100), 10.0 * np.arange(21)
    >>> slopes = np.linspace(-3e-4, 3e-4, 5)
    >>> ps.Radon3D(t, x[:4], x, slopes, slopes).dimsd
    (4, 21, 100)
    """
    axes = [("hyaxis", hyaxis, "pyaxis", pyaxis), ("hxaxis", hxaxis, "pxaxis", pxaxis)]
    return _radon(taxis, axes, kind, centeredh, engine, interp=bool(interp), dtype=dtype, name=name)


def _radon(
    taxis: ArrayLike,
    axes: list[tuple[str, ArrayLike, str, ArrayLike]],
    kind: str,
    centeredh: bool,
    engine: str,
    **options: Any,
) -> LinearOperator:
    check_engine(engine)
    if callable(kind):
        raise ValueError("kind is a function: give a path of your own to pylops_stack.Stacking")
    _checks.choice("kind", kind, ("linear", "parabolic", "hyperbolic"))
    nt, dt = time_sampling("taxis", taxis, kind == "hyperbolic", "VelocityTransform")
    positions, slopes = zip(*(_in_samples(*pair, dt, bool(centeredh)) for pair in axes), strict=True)
    Op: LinearOperator
    if kind == "hyperbolic":
        Op = _hyperbolic(nt, positions, slopes, options)
    else:
        Op = slant_stack(nt, positions, slopes, kind=kind, **options)
    Op.engine = engine  # Programs read it back from PyLops's operator.
    return Op


def _in_samples(
    h_name: str, haxis: ArrayLike, p_name: str, paxis: ArrayLike, dt: float, centred: bool
) -> tuple[Array, Array]:
    """Positions in traces and slopes in samples a trace, rounded as PyLops rounds them."""
    h, p = _checks.positions(h_name, haxis), _checks.positions(p_name, paxis)
    if h.size < 2 or h[0] == h[1]:
        raise ValueError(f"{h_name} must begin with two different positions, whose distance is PyLops's unit")
    dh = abs(h[1] - h[0])
    if centred and np.ptp(np.diff(h)) > 0.01 * dh:
        _checks.warn(
            f"{h_name} is uneven, but centeredh=True takes it to be even, as in PyLops. "
            "Pass centeredh=False to keep its positions."
        )
    return np.arange(h.size) - (h.size - 1) / 2 if centred else h / dh, p * (dh / dt)


def slant_stack(nt: int, positions: Any, slopes: Any, **options: Any) -> SlantStack:
    """From one or two lateral axes, the slow one first, on times that count samples."""
    if len(positions) == 2:
        options |= {"y": positions[0], "py": slopes[0]}
    return SlantStack(np.arange(nt), positions[-1], slopes[-1], **options)


def velocity_transform(nt: int, positions: Any, label: str, axes: Any, **options: Any) -> VelocityTransform:
    """As `slant_stack`, with the model's `axes` in "slowness" or "velocity"."""
    options[label] = axes[-1]
    if len(positions) == 2:
        options |= {"y": positions[0], f"{label}_y": axes[0]}
    return VelocityTransform(np.arange(nt), positions[-1], **options)


def _hyperbolic(nt: int, positions: Any, velocities: Any, options: dict[str, Any]) -> LinearOperator:
    if not all(axis.any() for axis in velocities):
        raise ValueError("pxaxis and pyaxis hold velocities if kind='hyperbolic', but one is zero everywhere")
    # PyLops divides by a velocity of 0 and drops the path. Here it repeats the slowest, and is masked.
    speeds = [np.maximum(np.abs(axis), np.abs(axis[axis != 0]).min()) for axis in velocities]
    Op = velocity_transform(nt, positions, "velocity", speeds, **options)
    moving = functools.reduce(np.multiply.outer, [axis != 0 for axis in velocities])
    if moving.all():
        return Op
    # A product takes only one shape, so it takes PyLops's, in which the two lateral axes are one.
    masked = Op @ Diagonal(np.outer(moving, np.ones(nt, Op.dtype)), dtype=Op.dtype)
    return masked if moving.ndim == 1 else Identity((Op.shape[0] // nt, nt), dtype=Op.dtype) @ masked
