"""Convergence curves, and panels of data and model on physical axes."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from pylops import LinearOperator

from pylops_stack import _chains, _checks, _extras
from pylops_stack._checks import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["plot_panels"]

_PANELS = ("data", "model", "prediction", "residual")
_MARKERS = "osD^vP"


def plot_convergence(curves: Mapping[str, tuple[Array, Array]], ax: Any, log: bool | None) -> "Figure":
    """Draw labelled (residuals, seconds) against iteration and, on a second axes, against seconds."""
    axes = _axes(ax, (1, 2), (9, 3.6), sharey=True)
    lowest = min(residuals.min() for residuals, _ in curves.values())
    log = 0 < lowest < 0.1 if log is None else _checks.flag("log", log)
    for number, (label, (residuals, seconds)) in enumerate(curves.items()):
        marker = _MARKERS[number % len(_MARKERS)] if len(residuals) <= 51 else None
        for panel, abscissa in zip(axes, (np.arange(len(residuals)), seconds), strict=False):
            panel.plot(abscissa, residuals, marker=marker, markersize=3.5, label=label)
    for panel, name in zip(axes, ("iteration", "seconds"), strict=False):
        panel.set(xlabel=name, yscale="log" if log else "linear")
        panel.set_xlim(left=0)
        panel.grid(alpha=0.3, which="both")
        if log and lowest > 0.005:
            # Over so few decades the default would label one or two ticks.
            ticker = _extras.require("matplotlib.ticker", "plot", "Plotting")
            panel.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
            panel.yaxis.set_major_formatter("{x:g}")
            panel.yaxis.set_minor_formatter("")
    axes[0].xaxis.get_major_locator().set_params(integer=True)
    axes[0].set_ylabel("unweighted residual  ‖d − A m‖ / ‖d‖")
    axes[0].legend()
    return axes[0].figure


def plot_panels(
    Op: LinearOperator,
    d: ArrayLike,
    model: ArrayLike,
    *,
    panels: Sequence[str] = _PANELS,
    weights: ArrayLike | None = None,
    clip: float = 99.5,
    cmap: str = "gray",
    at: Mapping[str, float] | None = None,
    ax: Any = None,
) -> "Figure":
    """Draw data, a model, its prediction and the residual, with time or depth running down.

    The data, the prediction and the residual share one scale. Of complex arrays the real part is drawn.

    Parameters
    ----------
    Op : pylops.LinearOperator
        The modelling operator. The axes are its `model_axes` and `data_axes`, also in a chain with
        ``Restriction`` or ``Diagonal``; for any other operator they count samples.
    d, model : array_like
        Of shapes ``Op.dimsd`` and ``Op.dims``, or flat.
    panels : sequence of {"data", "model", "prediction", "residual", "weights"}, optional
        What to draw, from left to right. By default all that there are.
    weights : array_like, optional
        Of the data's shape, and drawn from 0 (black) to 1 (white), such as those of a robust inversion.
    clip : float
        The percentile of the absolute values at which the colours saturate.
    cmap : str
        A Matplotlib colour map.
    at : mapping, optional
        Where to slice arrays of more than two axes, as in ``{"y": 250.0}``. The nearest sample is taken.
        By default the leading axes are sliced in the middle.
    ax : sequence of matplotlib.axes.Axes, optional
        Where to draw: one for each panel.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    ValueError
        If an array has the wrong shape, or a panel or an axis is unknown.

    Examples
    --------
    >>> import numpy as np
    >>> import pylops_stack as ps
    >>> gather = ps.synthetic_gather()
    >>> Op = ps.VelocityTransform(gather.t, gather.offsets, slowness=np.linspace(1 / 3500, 1 / 1300, 60))
    >>> figure = ps.plot_panels(Op, gather.data, Op.H @ gather.data, panels=["data", "model"])
    >>> [panel.get_title() for panel in figure.axes]
    ['data', 'model']
    """
    Op = _chains.as_operator("Op", Op)
    model_axes, data_axes = _chains.axes(Op)
    possible = _PANELS if weights is None else (*_PANELS, "weights")
    wanted = np.atleast_1d(possible if panels is _PANELS else panels).tolist()
    names = [_checks.choice("panels", name, possible) for name in wanted]
    if not names:
        raise ValueError("panels is empty")
    if _checks.number("clip", clip, above=0) > 100:
        raise ValueError(f"clip is a percentile and must be at most 100, but is {clip:g}")
    sliceable = [name for axes in (model_axes, data_axes) if len(axes) > 2 for name in axes]
    at = {name: _checks.number(f"at[{name!r}]", value) for name, value in (at or {}).items()}
    if unknown := set(at) - set(sliceable):
        raise ValueError(f"at names {sorted(unknown)}, but the axes that can be sliced are {sliceable}")
    arrays = {
        "data": _chains.checked_data(Op, d).ravel(),
        "model": _chains.checked_array("model", model, Op.dims, model_axes).ravel(),
    }
    if weights is not None:
        arrays["weights"] = _chains.checked_array("weights", weights, Op.dimsd, data_axes).ravel()
    if {"prediction", "residual"} & set(names):
        arrays["prediction"] = _chains.apply(Op, arrays["model"])
        arrays["residual"] = arrays["data"] - arrays["prediction"]
    axes = _axes(ax, (len(names),), (3.2 * len(names) + 0.6, 4.4))
    for panel, name in zip(axes, names, strict=True):
        scale, known = ("model", model_axes) if name == "model" else ("data", data_axes)
        section, kept, where = _slice(arrays[name], known, at)
        if name == "weights":
            _draw(panel, section, kept, (0, 1), "gray")
        else:
            limit = _limit(_slice(arrays[scale], known, at)[0], clip)
            _draw(panel, section, kept, (-limit, limit), cmap)
        panel.set_title(name + where)
    return axes[0].figure


def _axes(ax: Any, counts: tuple[int, ...], size: tuple[float, float], **options: Any) -> list[Any]:
    """The given axes, if their number is one of `counts`, or those of a new figure."""
    pyplot = _extras.require("matplotlib.pyplot", "plot", "Plotting")
    if ax is None:
        ax = pyplot.subplots(1, counts[-1], figsize=size, layout="constrained", **options)[1]
    axes = list(np.ravel(ax))
    if len(axes) not in counts or not all(isinstance(panel, pyplot.Axes) for panel in axes):
        raise ValueError(f"ax must hold {' or '.join(map(str, counts))} Matplotlib axes, but is {ax!r}")
    return axes


def _slice(
    values: Array, axes: Mapping[str, Array], at: Mapping[str, float]
) -> tuple[Array, dict[str, Array], str]:
    """A section of at most two axes, those axes, and a note of where it was cut."""
    kept = {name: np.asarray(coordinates) for name, coordinates in axes.items()}
    section = values.real.astype(float).reshape([len(coordinates) for coordinates in kept.values()])
    where = ""
    for name in sorted(kept, key=lambda name: name not in at)[: max(len(kept) - 2, 0)]:
        coordinates = kept[name]
        index = int(np.abs(coordinates - at[name]).argmin()) if name in at else len(coordinates) // 2
        section = section.take(index, axis=list(kept).index(name))
        where += f", {name} = {kept.pop(name)[index]:g}"
    return section, kept, where


def _limit(section: Array, clip: float) -> float:
    size = np.abs(section)
    # Sparse spikes leave the percentile at zero.
    return float(np.percentile(size, clip) or size.max() or 1.0)


def _draw(panel: Any, section: Array, axes: dict[str, Array], limits: tuple[float, float], cmap: str) -> None:
    if section.ndim == 1:
        ((name, coordinates),) = axes.items()
        panel.plot(section, coordinates, color="black", linewidth=0.8)
        panel.set(xlim=1.5 * np.array(limits), ylabel=name)
        panel.yaxis.set_inverted(True)
        return
    (across, x), (down, t) = axes.items()
    if np.unique(x).size < x.size:
        # Traces that share a position would hide each other.
        across, x = f"trace, in order of {across}", np.argsort(np.argsort(x, kind="stable"))
    section = section[np.argsort(x)][:, np.argsort(t)]
    x, t = _edges(np.sort(x)), _edges(np.sort(t))
    style = {"cmap": cmap, "vmin": limits[0], "vmax": limits[1]}
    if all(np.allclose(np.diff(edges), edges[1] - edges[0], rtol=1e-3, atol=0) for edges in (x, t)):
        panel.imshow(section.T, extent=(x[0], x[-1], t[-1], t[0]), aspect="auto", **style)
    else:
        panel.pcolormesh(x, t, section.T, rasterized=True, **style)
        panel.set_ylim(t[-1], t[0])
    panel.set(xlabel=across, ylabel=down)
    panel.ticklabel_format(scilimits=(-3, 6))
    panel.locator_params(axis="x", nbins=5)


def _edges(centres: Array) -> Array:
    if centres.size == 1:
        return centres + np.array([-0.5, 0.5]) * (abs(centres[0]) or 1.0)
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])
