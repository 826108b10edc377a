"""SEG-Y and SU trace files, and tables of velocity picks."""

from pylops_stack._files.tables.picks import read_picks
from pylops_stack._files.traces import read_traces
from pylops_stack._files.writing import write_traces

__all__ = ["read_picks", "read_traces", "write_traces"]
