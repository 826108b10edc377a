"""What a run's history says has gone wrong: a model that fits noise, or a residual that rises."""

from collections.abc import Callable

import numpy as np

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack._inversion.history import History
from pylops_stack._inversion.options import Options

# The residual has levelled off once it falls by less than this fraction of the model's growth, both in
# per cent. That is the corner of the L-curve. Gathers that go on converging stay above 0.2.
_LEVEL = 0.15
# While the explained energy grows by half as much as the model, the fit has only begun, however slowly.
_STILL_EXPLAINING = 0.5
# The model's growth over which the slope is measured, and the growth past the corner that spoils an image.
_STRIDE, _OVERGROWN = 1.1, 1.2
# Damping cuts off more gently than stopping does, so it must start this much higher.
_DAMP_MARGIN = 1.5

# A residual has risen once it stands this much above its lowest so far: on the way, and at the end.
_RISE_ON_THE_WAY, _RISE_AT_THE_END = 0.01, 0.002
# A small residual has also risen if it ends this fraction above its lowest.
_RELATIVE_RISE = 0.1


class ConvergenceWarning(UserWarning):
    """An inversion went on to fit noise, or its unweighted residual rose."""


def diagnose(history: History, options: Options, run: str = "") -> None:
    """Warn of each fault once, for the first member that shows it. `run` is a label of `compare`."""
    # Weights and damping that change on the way move the residual by design.
    if not options.record or options.solver == "sparse" or options.on_normal_equations:
        return
    residuals, sizes, explained = map(np.transpose, (history.residuals, history.sizes, history.explained))

    def warn_of(fault: Callable[[int], str | None]) -> None:
        found = {member: text for member in range(len(residuals)) if (text := fault(member))}
        if found:
            member, text = next(iter(found.items()))
            where = f' of "{run}"' if run else ""
            if len(residuals) > 1:
                where = f" of member {member} (the first of {len(found)} such, out of {len(residuals)})"
            _checks.warn(text.format(where=where), ConvergenceWarning)

    warn_of(lambda k: over_fitting(residuals[k], sizes[k], explained[k], float(options.damp)))
    # Only Ws can make a residual rise that should fall. A regulariser may well trade it away.
    if history.weighted and not options.Regs:
        warn_of(lambda k: rise(residuals[k], history.rounding, options.solver))


def over_fitting(residuals: Array, sizes: Array, explained: Array, damp: float) -> str | None:
    def level(first: int, last: int) -> bool:
        growth = np.log(sizes[last] / sizes[first])
        before, after = residuals[0] ** 2 - residuals[[first, last]] ** 2
        return bool(
            residuals[last] > residuals[first] * np.exp(-_LEVEL * growth)
            and after < before * np.exp(_STILL_EXPLAINING * growth)
        )

    for corner in np.flatnonzero((sizes > 0) & (_OVERGROWN * sizes <= sizes[-1])).tolist():
        later = corner + int(np.argmax(sizes[corner:] >= _STRIDE * sizes[corner]))
        if level(corner, later) and level(corner, -1):
            # At the solution for any damping, the objective falls by damp² for each unit of ‖p‖².
            slope = (explained[later] - explained[corner]) / (sizes[later] ** 2 - sizes[corner] ** 2)
            return (
                f"The model{{where}} is fitting noise: after iteration {corner} it grew by "
                f"{100 * (sizes[-1] / sizes[corner] - 1):.0f} %, while the residual only went from "
                f"{residuals[corner]:.3g} to {residuals[-1]:.3g}. "
                f'Pass damp="auto", with robust=True if the noise is uneven. Or stop at niter={corner}, '
                f"or use damp={_DAMP_MARGIN * np.sqrt(slope + damp**2):.2g}."
            )
    return None


def rise(residuals: Array, rounding: float, solver: str) -> str | None:
    # Rounding alone moves a converged residual by about this much.
    lowest = np.minimum.accumulate(residuals) + 100 * rounding
    above = residuals - lowest
    if not (above.max() > _RISE_ON_THE_WAY or above[-1] > min(_RISE_AT_THE_END, _RELATIVE_RISE * lowest[-1])):
        return None
    worst = int(np.argmax(above))
    best = int(np.argmin(residuals[:worst]))
    remedy = "damp=0" if solver == "gmres" else 'solver="gmres"'
    return (
        f"The unweighted residual{{where}} rose from {residuals[best]:.4g} at iteration {best} to "
        f"{residuals[worst]:.4g} at iteration {worst}. Ws changes what is minimised, which shows where part "
        f"of the data cannot be modelled. Use {remedy}, which minimises the unweighted residual, or "
        'precondition="model", which leaves the data unweighted.'
    )
