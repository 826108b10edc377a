"""Stacking operators for PyLops, with preconditioners that make them pseudounitary."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pylops_stack._continuation import Continuation, continuation
    from pylops_stack._conversion import Kirchhoff, Radon2D, Radon3D, from_pylops
    from pylops_stack._files import read_picks, read_traces, write_traces
    from pylops_stack._files.tables.picks import Picks
    from pylops_stack._files.traces import BadTraceWarning, Traces
    from pylops_stack._inversion import (
        Comparison,
        ConvergenceWarning,
        Inversion,
        compare,
        invert,
        preconditioners,
    )
    from pylops_stack._mpi import distribute
    from pylops_stack._mpi.solver import Distributed, DistributedInversion
    from pylops_stack._plotting import plot_panels
    from pylops_stack._synthetic import Gather, Section, synthetic_gather, synthetic_section
    from pylops_stack.geometry.impulse_responses import AmoResponse, DmoResponse, amo_response, dmo_response
    from pylops_stack.geometry.survey import Survey
    from pylops_stack.operators.artefact_filter import ArtefactFilter
    from pylops_stack.operators.base import AliasingWarning, StackingOperator
    from pylops_stack.operators.datuming import Datuming
    from pylops_stack.operators.dip_moveout import DipMoveout
    from pylops_stack.operators.kirchhoff_depth import KirchhoffDepth
    from pylops_stack.operators.kirchhoff_time import KirchhoffTime
    from pylops_stack.operators.normal_moveout import NormalMoveout
    from pylops_stack.operators.offset_continuation import OffsetContinuation
    from pylops_stack.operators.offset_to_angle import OffsetToAngle
    from pylops_stack.operators.slant_stack import SlantStack
    from pylops_stack.operators.split_step import SplitStep
    from pylops_stack.operators.stacking import Stacking
    from pylops_stack.operators.stolt import Stolt
    from pylops_stack.operators.velocity_transform import VelocityTransform
    from pylops_stack.preconditioning.inverse_hessian import InverseHessian, inverse_hessian
    from pylops_stack.preconditioning.matching import FilterBank, matching_filters
    from pylops_stack.preconditioning.time_filter import TimeFilter
    from pylops_stack.processing.conditioning import condition
    from pylops_stack.processing.demultiple import Separation, demultiple
    from pylops_stack.processing.migration import Migration
    from pylops_stack.processing.mutes import top_mute
    from pylops_stack.processing.semblance import semblance
    from pylops_stack.processing.velocity import Velocity
    from pylops_stack.processing.velocity_analysis.estimate import estimate_velocity
    from pylops_stack.processing.velocity_input import read_velocity
    from pylops_stack.processing.wavelets import estimate_wavelet
    from pylops_stack.rays.tracing import Arrivals, trace_rays
    from pylops_stack.rays.user_tables import traveltimes

__all__ = [
    "AliasingWarning",
    "AmoResponse",
    "Arrivals",
    "ArtefactFilter",
    "BadTraceWarning",
    "Comparison",
    "Continuation",
    "ConvergenceWarning",
    "Datuming",
    "DipMoveout",
    "Distributed",
    "DistributedInversion",
    "DmoResponse",
    "FilterBank",
    "Gather",
    "InverseHessian",
    "Inversion",
    "Kirchhoff",
    "KirchhoffDepth",
    "KirchhoffTime",
    "Migration",
    "NormalMoveout",
    "OffsetContinuation",
    "OffsetToAngle",
    "Picks",
    "Radon2D",
    "Radon3D",
    "Section",
    "Separation",
    "SlantStack",
    "SplitStep",
    "Stacking",
    "StackingOperator",
    "Stolt",
    "Survey",
    "TimeFilter",
    "Traces",
    "Velocity",
    "VelocityTransform",
    "amo_response",
    "compare",
    "condition",
    "continuation",
    "demultiple",
    "distribute",
    "dmo_response",
    "estimate_velocity",
    "estimate_wavelet",
    "from_pylops",
    "inverse_hessian",
    "invert",
    "matching_filters",
    "plot_panels",
    "preconditioners",
    "read_picks",
    "read_traces",
    "read_velocity",
    "semblance",
    "synthetic_gather",
    "synthetic_section",
    "top_mute",
    "trace_rays",
    "traveltimes",
    "write_traces",
]
__version__ = "0.3.0"

# Names are imported on first use, so that the command starts without numba and PyLops.
_HOMES = {
    "AliasingWarning": "operators.base",
    "AmoResponse": "geometry.impulse_responses",
    "Arrivals": "rays.tracing",
    "ArtefactFilter": "operators.artefact_filter",
    "BadTraceWarning": "_files.traces",
    "Comparison": "_inversion",
    "Continuation": "_continuation",
    "ConvergenceWarning": "_inversion",
    "Datuming": "operators.datuming",
    "DipMoveout": "operators.dip_moveout",
    "Distributed": "_mpi.solver",
    "DistributedInversion": "_mpi.solver",
    "DmoResponse": "geometry.impulse_responses",
    "FilterBank": "preconditioning.matching",
    "Gather": "_synthetic",
    "InverseHessian": "preconditioning.inverse_hessian",
    "Inversion": "_inversion",
    "Kirchhoff": "_conversion",
    "KirchhoffDepth": "operators.kirchhoff_depth",
    "KirchhoffTime": "operators.kirchhoff_time",
    "Migration": "processing.migration",
    "NormalMoveout": "operators.normal_moveout",
    "OffsetContinuation": "operators.offset_continuation",
    "OffsetToAngle": "operators.offset_to_angle",
    "Picks": "_files.tables.picks",
    "Radon2D": "_conversion",
    "Radon3D": "_conversion",
    "Section": "_synthetic",
    "Separation": "processing.demultiple",
    "SlantStack": "operators.slant_stack",
    "SplitStep": "operators.split_step",
    "Stacking": "operators.stacking",
    "StackingOperator": "operators.base",
    "Stolt": "operators.stolt",
    "Survey": "geometry.survey",
    "TimeFilter": "preconditioning.time_filter",
    "Traces": "_files.traces",
    "Velocity": "processing.velocity",
    "VelocityTransform": "operators.velocity_transform",
    "amo_response": "geometry.impulse_responses",
    "compare": "_inversion",
    "condition": "processing.conditioning",
    "continuation": "_continuation",
    "demultiple": "processing.demultiple",
    "distribute": "_mpi",
    "dmo_response": "geometry.impulse_responses",
    "estimate_velocity": "processing.velocity_analysis.estimate",
    "estimate_wavelet": "processing.wavelets",
    "from_pylops": "_conversion",
    "inverse_hessian": "preconditioning.inverse_hessian",
    "invert": "_inversion",
    "matching_filters": "preconditioning.matching",
    "plot_panels": "_plotting",
    "preconditioners": "_inversion",
    "read_picks": "_files",
    "read_traces": "_files",
    "read_velocity": "processing.velocity_input",
    "semblance": "processing.semblance",
    "synthetic_gather": "_synthetic",
    "synthetic_section": "_synthetic",
    "top_mute": "processing.mutes",
    "trace_rays": "rays.tracing",
    "traveltimes": "rays.user_tables",
    "write_traces": "_files",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
