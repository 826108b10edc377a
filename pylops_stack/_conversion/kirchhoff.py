"""``Kirchhoff`` with PyLops's signature."""

import warnings
from typing import Any

import numpy as np
import pylops
from numpy.typing import ArrayLike, DTypeLike
from pylops import LinearOperator

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack._conversion.dynamic import DynamicKirchhoff
from pylops_stack._conversion.kirchhoff_tables import as_pair, room_for, velocity_for
from pylops_stack._conversion.pylops_options import check_engine, time_sampling
from pylops_stack.geometry.grid import Grid
from pylops_stack.geometry.survey import Survey
from pylops_stack.operators.kirchhoff_depth import KirchhoffDepth


def Kirchhoff(
    z: ArrayLike,
    x: ArrayLike,
    t: ArrayLike,
    srcs: ArrayLike,
    recs: ArrayLike,
    vel: Any,
    wav: ArrayLike,
    wavcenter: int,
    y: ArrayLike | None = None,
    mode: str = "eikonal",
    wavfilter: bool = False,
    dynamic: bool = False,
    trav: Any = None,
    amp: Any = None,
    aperture: Any = None,
    angleaperture: Any = 90.0,
    snell: Any = None,
    engine: str = "numpy",
    dtype: DTypeLike = "float64",
    name: str = "K",
) -> LinearOperator:
    """Our equal of ``pylops.waveeqprocessing.Kirchhoff``, from the same arguments in the same units.

    Parameters
    ----------
    z, x, t, srcs, recs, wav, wavcenter, y, wavfilter, trav, dtype, name
        As in PyLops.
    vel : float, array or None
        As in PyLops. With "byot" it serves only `Ws` and `Wm`, and is fitted to `trav` if it is not usable.
    mode : {"eikonal", "analytic", "byot"}
        As in PyLops. Unless `dynamic`, "eikonal" is solved as in `traveltimes`, which leaves the stations
        where they are and is more accurate, so the result is near PyLops's but not equal to it.
    dynamic : bool
        PyLops's own amplitudes and tables, summed by our loops. That operator has no `Ws` and `Wm`.
        `KirchhoffDepth` with ``weights="physical"`` has them, and true amplitudes.
    amp, aperture, angleaperture, snell
        As in PyLops. One that has no effect there has none here, and gets a warning.
    engine : {"numpy", "numba"}
        In PyLops it chooses how the same sums are made. Here the loops are always compiled.

    Returns
    -------
    KirchhoffDepth
        Unless `dynamic`. In 3-D its image is ``(ny, nx, nz)``, and it also takes PyLops's ``(ny * nx, nz)``.

    Raises
    ------
    ValueError
        If `engine` is "cuda", or a table of total times is not a sum of source and receiver times.

    See Also
    --------
    KirchhoffDepth : Takes any survey, and has more options.

    Examples
    --------
    >>> import numpy as np
    >>> import pylops_stack as ps
    >>> z, x, t = 10.0 * np.arange(20), 10.0 * np.arange(21), 0.004 * np.arange(100)
    >>> srcs, recs = np.array([[50.0, 150], [0, 0]]), np.array([x, 0 * x])
    >>> ps.Kirchhoff(z, x, t, srcs, recs, 2000.0, np.ones(1), 0, mode="analytic").dimsd
    (2, 21, 100)
    """
    check_engine(engine)
    _checks.choice("mode", mode, ("analytic", "eikonal", "byot"))
    grid, survey = Grid.checked(z, x, y), Survey.fixed_spread(srcs, recs)
    grid.require_rows("srcs", survey.srcs)
    nt, dt = time_sampling("t", t, True, "KirchhoffDepth")
    t, dynamic = dt * np.arange(nt), bool(dynamic)
    if mode == "analytic":
        vel = _checks.number("vel, with mode='analytic',", vel, above=0)
    if mode == "byot" and trav is None:
        raise ValueError("mode='byot' needs trav")
    _warn_of_idle_options(mode, dynamic, trav, amp, aperture, angleaperture, snell)
    wav = _checks.finite("wav", wav, ndim=1)
    if wavfilter:
        wav = _filtered(wav, dt, grid.ndim)
    if dynamic:
        options = {"trav": trav, "amp": amp, "aperture": aperture, "angleaperture": angleaperture}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)  # It tells every caller about its tables.
            theirs = pylops.waveeqprocessing.Kirchhoff(
                z,
                x,
                t,
                srcs,
                recs,
                vel,
                wav,
                wavcenter,
                y,
                mode,
                dynamic=True,
                dtype=dtype,
                name=name,
                **options,
            )
        return DynamicKirchhoff(theirs)
    tables: dict[str, Any] = {}
    if mode == "byot":
        pair = as_pair(trav, grid.size, *survey.shape)
        tables, vel = {"trav": pair, "max_memory": room_for(pair)}, velocity_for(pair, grid, vel)
    return KirchhoffDepth(
        z, x, t, survey, vel, y=y, wav=wav, wavcenter=wavcenter, dtype=dtype, name=name, **tables
    )


def _warn_of_idle_options(
    mode: str, dynamic: bool, trav: Any, amp: Any, aperture: Any, angleaperture: Any, snell: Any
) -> None:
    limits_angle = angleaperture is not None and not np.array_equal(angleaperture, 90)
    idle = {
        "trav has no effect without mode='byot'": trav is not None and mode != "byot",
        "amp has no effect without mode='byot' and dynamic=True": amp is not None
        and not (dynamic and mode == "byot"),
        "aperture has no effect without dynamic=True": aperture is not None and not dynamic,
        "angleaperture has no effect without dynamic=True": limits_angle and not dynamic,
        "snell has no effect": snell is not None,
    }
    for message, applies in idle.items():
        if applies:
            _checks.warn(f"{message}, as in PyLops.")


def _filtered(wav: Array, dt: float, ndim: int) -> Array:
    """PyLops's `wavfilter`: a circular half derivative in 2-D, and minus a whole one in 3-D."""
    derivative = 2j * np.pi * np.fft.rfftfreq(wav.size, dt)
    return np.fft.irfft(np.fft.rfft(wav) * (np.sqrt(derivative) if ndim == 2 else -derivative), wav.size)
