"""Stacking operators for PyLops, with preconditioners that make them pseudounitary."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "AliasingWarning": "operators.base",
    "ArtefactFilter": "operators.artefact_filter",
    "ConvergenceWarning": "_inversion",
    "Datuming": "operators.datuming",
    "DipMoveout": "operators.dip_moveout",
    "KirchhoffDepth": "operators.kirchhoff_depth",
    "KirchhoffTime": "operators.kirchhoff_time",
    "NormalMoveout": "operators.normal_moveout",
    "OffsetContinuation": "operators.offset_continuation",
    "OffsetToAngle": "operators.offset_to_angle",
    "SlantStack": "operators.slant_stack",
    "SplitStep": "operators.split_step",
    "Stacking": "operators.stacking",
    "Stolt": "operators.stolt",
    "Survey": "geometry.survey",
    "TimeFilter": "preconditioning.time_filter",
    "VelocityTransform": "operators.velocity_transform",
    "amo_response": "geometry.impulse_responses",
    "compare": "_inversion",
    "continuation": "_continuation",
    "distribute": "_mpi",
    "dmo_response": "geometry.impulse_responses",
    "inverse_hessian": "preconditioning.inverse_hessian",
    "invert": "_inversion",
    "matching_filters": "preconditioning.matching",
    "plot_panels": "_plotting",
    "read_picks": "_files",
    "read_traces": "_files",
    "synthetic_gather": "_synthetic",
    "synthetic_section": "_synthetic",
    "trace_rays": "geometry.rays",
    "traveltimes": "geometry.traveltimes",
    "write_traces": "_files",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
