"""What to tell the user where the data do not fix the velocity."""

import numpy as np

from pylops_stack._checks import Array, warn
from pylops_stack.processing.velocity_analysis.panels import Panels
from pylops_stack.processing.velocity_analysis.picking import Pick
from pylops_stack.processing.velocity_analysis.scanning import Kind

# A velocity is fixed where its standard deviation is under this fraction of it.
FIXED = 0.05
# Where it is nowhere under this, the data only hint at the velocity.
_GUESS = 0.15
# Parts of the section: less than the first is too little to have fixed. More than the second is too much to
# have on the edge of the range.
_LITTLE, _ON_EDGE = 0.25, 0.04
# An RMS velocity seldom falls with time by this fraction.
_FALL = 0.06
# Focus that is this many standard deviations of noise high is no accident.
_SIGNIFICANT = 5
_CAUSES = {
    "gather": "The gather may be noise, or corrected for moveout already, or its offsets may be too short",
    "prestack line": "The traces may be noise, their geometry wrong, or their offsets too short",
    "stack": "A line without offsets needs clear diffractions, and must not be migrated already",
}


def refusal(panels: Panels, kind: Kind, slowest: float, fastest: float) -> ValueError:
    cause = _CAUSES[kind]
    if side := _better_beyond(panels):
        cause = f"The focus is best at the edge of the range: {_widening(side)}. {cause}"
    return ValueError(
        f"the data do not fix the velocity: from {slowest:.4g} to {fastest:.4g} m/s, none focuses them "
        f"better than chance. {cause}"
    )


def review_uncertainty(uncertainty: Array, kind: Kind) -> None:
    fixed = uncertainty < FIXED
    if uncertainty.min() > _GUESS:
        warn(f"the velocity is no more than a guess: nothing in the data focuses clearly. {_CAUSES[kind]}")
    elif fixed.mean() < _LITTLE:
        warn(
            f"the velocity is uncertain: the data fix {fixed.mean():.0%} of it to within {FIXED:.0%}, and "
            f"the rest is filled in. {_CAUSES[kind]}"
        )


def review_range(found: Pick, panels: Panels, low: Array, high: Array, guided: bool) -> None:
    """Warn of better focus beyond the bounds `low` and `high`, or on a slower trend."""
    measured = found.error < max(FIXED, 1.5 * found.error.min())
    edges = {"low": found.velocity < low, "high": found.velocity > high}
    sides = {side for side, beyond in edges.items() if beyond[measured].mean() > _ON_EDGE}
    if not guided and (side := _better_beyond(panels)):
        sides.add(side)
    for side in sorted(sides):
        remedy = f"move the guide, or {_widening(side)}" if guided else _widening(side)
        warn(f"the best focus lies on the {side} edge of the range, or beyond it: {remedy}")
    if not guided and found.outshone is not None:
        warn(
            f"from {found.outshone:.3g} s on, slower events focus better than the pick, and are taken for "
            "multiples. Check the panels, and give a guide= if it has left the primaries"
        )


def review_trend(found: Pick) -> None:
    """Of a seismic stack. A tight fold focuses as a diffraction does, but the shallower it is, the faster."""
    measured = found.error < FIXED
    fastest_above = np.maximum.accumulate(np.where(measured, found.velocity, -np.inf), axis=1)
    if (fall := (fastest_above - found.velocity)[measured].max(initial=0)) > _FALL:
        warn(
            f"the velocity falls with time by {-np.expm1(-fall):.0%}, which is rare in rock. What focuses "
            "may be tight folds, not diffractions, and then the velocity is wrong: check the image"
        )


def _widening(side: str) -> str:
    return "give a lower vmin=" if side == "low" else "give a higher vmax="


def _better_beyond(panels: Panels) -> str | None:
    """The end of the trial velocities at which the focus is best, if it is so more than anywhere between."""
    whole = panels.pooled(np.inf)
    late = panels.t > panels.earliest
    focus, chance = whole.focus[0, late], whole.chance[0, late]
    contrast = focus.max(axis=1) - np.median(focus, axis=1).clip(0)
    contrast *= contrast > _SIGNIFICANT * chance.max(axis=1)
    best = focus.argmax(axis=1)
    for side, at_edge in {"low": best <= 1, "high": best >= focus.shape[1] - 2}.items():
        if contrast[at_edge].sum() > contrast.sum() / 3:
            return side
    return None
