"""Checks of user input. Each returns a private copy, or raises a ValueError that names the argument."""

import operator
import sys
import warnings
from collections.abc import Mapping, Sequence
from types import FrameType
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Array = NDArray[Any]
T = TypeVar("T")

# An axis counts as even while no sample is further than this fraction of a step from its place.
_UNEVEN = 0.01


def finite(name: str, values: ArrayLike, ndim: int | None = None) -> Array:
    """A float64 copy of real, finite, non-empty `values`."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        if values is None:
            raise TypeError("got None")
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold real numbers: {error}") from None
    if ndim is not None and array.ndim != ndim:
        wanted = f"a {ndim}-D array" if ndim else "a single number"
        raise ValueError(f"{name} must be {wanted}, but has shape {array.shape}")
    if array.size == 0:
        raise ValueError(f"{name} is empty: its shape is {array.shape}")
    all_finite(name, array)
    return array


def all_finite(name: str, array: Array) -> None:
    """Refuse NaN and infinity, without copying `array`."""
    good = np.isfinite(array)
    if not good.all():
        first = tuple(int(i) for i in np.unravel_index(np.argmin(good), good.shape))
        where = f", first at index {first[0] if len(first) == 1 else first}" if first else ""
        raise ValueError(f"{name} must be finite, but holds NaN or infinite values{where}")


def number(name: str, value: Any, *, above: float | None = None, least: float | None = None) -> float:
    """One finite number, greater than `above` and no less than `least`."""
    result = float(finite(name, value, ndim=0))
    if above is not None and result <= above:
        wanted = "positive" if above == 0 else f"greater than {above:g}"
        raise ValueError(f"{name} must be {wanted}, but is {result:g}")
    if least is not None and result < least:
        raise ValueError(f"{name} must be at least {least:g}, but is {result:g}")
    return result


def integer(name: str, value: Any, least: int = 0) -> int:
    """One whole number, no less than `least`."""
    try:
        result = operator.index(value)
    except TypeError:
        raise ValueError(f"{name} must be a whole number, but is {value!r}") from None
    if result < least:
        raise ValueError(f"{name} must be at least {least}, but is {result}")
    return result


def flag(name: str, value: Any) -> bool:
    """True or False; a string such as "no" is not taken for True."""
    if not isinstance(value, bool | np.bool_ | int) or value not in (0, 1):
        raise ValueError(f"{name} must be True or False, but is {value!r}")
    return bool(value)


def choice(name: str, value: T, options: Sequence[T]) -> T:
    """One of `options`."""
    if isinstance(value, np.ndarray) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, but is {value!r}")
    return value


def positions(name: str, values: ArrayLike) -> Array:
    """Coordinates along one axis, in any order and at any spacing."""
    return finite(name, values, ndim=1)


def even_axis(name: str, values: ArrayLike) -> tuple[Array, float]:
    """A rising, evenly sampled axis with its rounding errors removed, and its step."""
    axis = positions(name, values)
    if axis.size < 2:
        raise ValueError(f"{name} needs at least 2 samples, but has {axis.size}")
    steps = np.diff(axis)
    if steps.min() <= 0:
        at = int(np.argmax(steps <= 0))
        raise ValueError(
            f"{name} must be increasing, but falls or repeats: {axis[at]:g} is followed by {axis[at + 1]:g}"
        )
    even = np.linspace(axis[0], axis[-1], axis.size)
    step = float(axis[-1] - axis[0]) / (axis.size - 1)
    if np.abs(axis - even).max() > _UNEVEN * step:
        raise ValueError(
            f"{name} must be evenly sampled, but is uneven: "
            f"its steps run from {steps.min():g} to {steps.max():g}"
        )
    return even, step


def positive(name: str, values: ArrayLike, ndim: int | None = None) -> Array:
    """Finite values above zero, such as velocities."""
    array = finite(name, values, ndim)
    if array.min() <= 0:
        raise ValueError(f"{name} must be positive, but its smallest value is {array.min():g}")
    return array


def velocity(name: str, vel: Any, axes: Mapping[str, Array], profile: bool = False) -> Array:
    """A positive number or array on `axes`, as `on_axes` takes it. A `Velocity` is sampled there."""
    if hasattr(vel, "as_interval"):
        vel = vel.on(axes)
        if vel.ndim == 1 and not profile:
            vel = np.broadcast_to(vel, tuple(map(len, axes.values())))
    return on_axes(name, positive(name, vel), axes, profile)


def on_axes(name: str, values: Array, axes: Mapping[str, Array], profile: bool = False) -> Array:
    """A number, or an array on `axes`. With `profile`, also on the last axis, or with axes of length 1."""
    shape, sizes = tuple(map(len, axes.values())), [f"n{axis}" for axis in axes]
    if values.shape in ((), shape):
        return values
    if not profile:
        raise shape_error(name, values.shape, shape, f"({', '.join(sizes)})")
    lengths = zip(reversed(values.shape), reversed(shape), strict=False)
    if values.ndim in (1, len(shape)) and all(own in (1, wanted) for own, wanted in lengths):
        return values
    raise shape_error(
        f"{name}, unless a number or ({sizes[-1]},),", values.shape, shape, f"({', '.join(sizes)})"
    )


def shape_error(name: str, got: tuple[int, ...], wanted: tuple[int, ...], axes: str = "") -> ValueError:
    """The error for an array of the wrong shape."""
    if 0 in got:
        cause = ": it is empty"
    elif len(got) > 1 and sorted(got) == sorted(wanted):
        cause = ": it looks transposed"
    else:
        cause = ""
    return ValueError(f"{name} must have shape {axes + ' = ' if axes else ''}{wanted}, but has {got}{cause}")


def points(name: str, values: ArrayLike) -> Array:
    """A (2 or 3, n) array with rows ([y,] x, z)."""
    array = finite(name, values)
    if array.ndim != 2 or array.shape[0] not in (2, 3):
        cause = ": it looks transposed" if array.ndim == 2 and array.shape[1] in (2, 3) else ""
        raise ValueError(
            f"{name} must have shape (2, n) or (3, n), with rows ([y,] x, z), but has {array.shape}{cause}"
        )
    return array


def floating_dtype(dtype: DTypeLike) -> np.dtype[Any]:
    """A single or double precision dtype, real or complex."""
    names = ("float32", "float64", "complex64", "complex128")
    try:
        return np.dtype(choice("dtype", np.dtype(dtype).name, names))
    except TypeError:
        raise ValueError(f"dtype must be one of {', '.join(map(repr, names))}, but is {dtype!r}") from None


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's own line, however deep the call."""
    level = 1
    caller: FrameType | None = sys._getframe()
    while caller is not None and caller.f_globals.get("__name__", "").startswith("pylops_stack."):
        level, caller = level + 1, caller.f_back
    warnings.warn(message, category, stacklevel=level)
