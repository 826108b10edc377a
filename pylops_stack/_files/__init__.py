"""SEG-Y and SU trace files, and tables in text. The rest of the package imports what it needs from here."""

from pylops_stack._files.atomic import PathLike, blaming, check_output, replacing, scratch_file
from pylops_stack._files.results import ImageFile, write_like, write_scans
from pylops_stack._files.segy.foreign import foreign_format
from pylops_stack._files.segy.source import naming
from pylops_stack._files.segy.trace_codes import listed
from pylops_stack._files.selection import Selection
from pylops_stack._files.tables.offsets import read_offsets
from pylops_stack._files.tables.pick_functions import Functions, Picks
from pylops_stack._files.tables.pick_units import LENGTHS, SLOWEST_METRES_A_SECOND, TIMES, in_metres_a_second
from pylops_stack._files.tables.picks import picks_and_units, read_picks
from pylops_stack._files.tables.reader import is_text
from pylops_stack._files.tables.top_mutes import read_top_mute
from pylops_stack._files.tables.wavelets import read_wavelet_table
from pylops_stack._files.trace_model import TraceModel
from pylops_stack._files.traces import Traces, read_traces, selection_of
from pylops_stack._files.writing import write_traces

__all__ = [
    "LENGTHS",
    "SLOWEST_METRES_A_SECOND",
    "TIMES",
    "Functions",
    "ImageFile",
    "PathLike",
    "Picks",
    "Selection",
    "TraceModel",
    "Traces",
    "blaming",
    "check_output",
    "foreign_format",
    "in_metres_a_second",
    "is_text",
    "listed",
    "naming",
    "picks_and_units",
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
