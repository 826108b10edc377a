"""Which measure of focus suits a survey, and which trial velocities it needs."""

from typing import Literal

import numpy as np

from pylops_stack._checks import Array, warn
from pylops_stack.geometry.survey import Survey
from pylops_stack.processing.image_grid import midpoint_step
from pylops_stack.processing.velocity_analysis.diffractions import stack_panels
from pylops_stack.processing.velocity_analysis.flatness import gather_panels, line_panels
from pylops_stack.processing.velocity_analysis.panels import Panels, trial_velocities
from pylops_stack.processing.velocity_analysis.record import Record

Kind = Literal["gather", "prestack line", "stack"]

# The scan goes this far beyond the range, so that a peak on its edge is seen as one.
_MARGIN = 1.15
# The step between trial velocities. A gather costs little, and its peaks are the sharpest.
_STEPS = {"gather": 0.015, "prestack line": 0.03, "stack": 0.03}
# Offsets are as one if they differ by this fraction of the longest, or of the length of the line.
_ONE_OFFSET = 0.1, 1e-3
# Traces are one gather if their midpoints, sources or receivers spread over this fraction of their offsets.
_ONE_PLACE = 0.25
# With fewer traces at a midpoint, the artefacts of migration are as flat as its reflectors.
_LEAST_FOLD = 2.5
_LEAST_OFFSETS, _LEAST_POSITIONS, _LEAST_PERIODS = 4, 16, 6


def has_moveout(survey: Survey) -> bool:
    """Whether it has a range of offsets."""
    distances = np.abs(survey.offsets)
    return bool(
        np.ptp(distances) > max(_ONE_OFFSET[0] * distances.max(), _ONE_OFFSET[1] * _extent(survey.midpoints))
    )


def _extent(points: Array) -> float:
    return float(np.linalg.norm(np.ptp(points[:-1], axis=1)))


def kind_of(survey: Survey) -> Kind:
    """Or a refusal, if the survey cannot fix a velocity."""
    distances, has_offsets = np.abs(survey.offsets), has_moveout(survey)
    if has_offsets and np.unique(distances).size < _LEAST_OFFSETS:
        raise ValueError(
            f"the traces have only {np.unique(distances).size} different offsets, and moveout needs at least "
            f"{_LEAST_OFFSETS}. Select one of them to use its diffractions"
        )
    if has_offsets and min(map(_extent, (survey.midpoints, survey.srcs, survey.recs))) <= _ONE_PLACE * np.ptp(
        distances
    ):
        return "gather"
    if survey.ndim == 3:
        raise ValueError(
            "the velocity of a 3-D survey cannot be estimated: select one line or one gather of it. Give "
            "ndim=2 if it is one crooked line"
        )
    if not has_offsets and np.unique(survey.midpoints[0]).size < _LEAST_POSITIONS:
        raise ValueError(
            f"the traces have no range of offsets, and fewer than {_LEAST_POSITIONS} positions, so neither "
            "moveout nor diffractions can fix a velocity. Give offsets= for a gather, or spacing= for a line"
        )
    if has_offsets and (fold := _mean_fold(survey)) < _LEAST_FOLD:
        warn(
            f"the line has a fold of {fold:.2g}, too low to migrate each offset. It is taken as one gather, "
            "so it gets one velocity function, which dipping beds make too high"
        )
        return "gather"
    return "prestack line" if has_offsets else "stack"


def _mean_fold(survey: Survey) -> float:
    bins = np.round(survey.midpoints[0] / (midpoint_step(survey) or 1) + 0.25)
    return len(survey) / np.unique(bins).size


def scan(record: Record, survey: Survey, kind: Kind, slowest: float, fastest: float) -> Panels:
    """The focus of the traces at velocities from somewhat below `slowest` to somewhat above `fastest`."""
    _check_scales(record, survey, kind, slowest, fastest)
    velocities = trial_velocities(slowest / _MARGIN, fastest * _MARGIN, _STEPS[kind])
    if kind == "gather":
        return gather_panels(record, survey.offsets, float(np.median(survey.midpoints[-2])), velocities)
    return (stack_panels if kind == "stack" else line_panels)(record, survey, velocities)


def _check_scales(record: Record, survey: Survey, kind: Kind, slowest: float, fastest: float) -> None:
    end = record.t[-1]
    if end < _LEAST_PERIODS * record.period:
        raise ValueError(
            f"the record is too short to fix a velocity: it ends at {end:.3g} s, and the traces' period is "
            f"{record.period:.3g} s"
        )
    what = "traces" if kind == "stack" else "offsets"
    places = np.unique(survey.midpoints[0] if kind == "stack" else np.abs(survey.offsets))
    span = f"from {slowest:g} to {fastest:g} m/s"
    advice = "Give vmin= and vmax= in m/s, and check that times are in seconds and lengths in metres"
    if np.ptp(places) < 0.5 * slowest * record.period:
        raise ValueError(
            f"{span}, a wavelength is {slowest * record.period:.3g} m or more, but the {what} span only "
            f"{np.ptp(places):.3g} m, which shows no moveout. {advice}"
        )
    reach = fastest * end
    if (gap := _LEAST_OFFSETS * np.median(np.diff(places))) > reach:
        raise ValueError(
            f"{span}, waves travel at most {reach:.3g} m within the record, but the {what} are "
            f"{gap / _LEAST_OFFSETS:.3g} m apart. {advice}"
        )
