"""SEG-Y and SU trace files, and tables in text. The rest of the package imports what it needs from here."""

from pylops_stack._files.atomic import blaming, check_output, replacing, scratch_file
from pylops_stack._files.results import ImageFile, write_like, write_scans
from pylops_stack._files.segy.source import naming
from pylops_stack._files.selection import Selection
from pylops_stack._files.tables.offsets import read_offsets
from pylops_stack._files.tables.picks import read_picks
from pylops_stack._files.tables.reader import is_text
from pylops_stack._files.tables.top_mutes import read_top_mute
from pylops_stack._files.tables.wavelets import read_wavelet_table
from pylops_stack._files.trace_model import TraceModel
from pylops_stack._files.traces import Traces, read_traces, selection_of
from pylops_stack._files.writing import write_traces

__all__ = [
    "ImageFile",
    "Selection",
    "TraceModel",
    "Traces",
    "blaming",
    "check_output",
    "is_text",
    "naming",
    "read_offsets",
    "read_picks",
    "read_top_mute",
    "read_traces",
    "read_wavelet_table",
    "replacing",
    "scratch_file",
    "selection_of",
    "write_like",
    "write_scans",
    "write_traces",
]
