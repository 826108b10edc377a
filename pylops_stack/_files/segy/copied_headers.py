"""The trace headers of one file, fit to be written into another."""

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._files.segy.headers import trace_dtype
from pylops_stack._files.segy.layout import Layout
from pylops_stack._files.segy.new_headers import set_map_points, with_midpoints
from pylops_stack._files.segy.time_axis import STANDARD_SCALARS
from pylops_stack._files.selection import Selection


def copied_headers(like: Selection, layout: Layout) -> Array:
    """The headers of `like`, without what a file of `layout` would give another meaning."""
    records, source, positions = like.records.copy(), like.source, like.geometry.positions
    by_cmp_fields = positions is not None and positions.pairs == ("cdp",)
    if layout.format == "su" and by_cmp_fields:
        _state_midpoints_as_stations(records, like)
    if layout.format != source.layout.format:
        # SEG-Y and SU each have fields of their own from byte 181 on.
        names = list(trace_dtype().names or ())
        named = source.given.fields if layout.format == "segy" else {}
        records[[name for name in names[names.index("cdpx") :] if name not in named]] = 0
    elif layout.format == "segy" and source.layout.revision == 0:
        # The copy states revision 1 or 2, in which these unassigned bytes would count.
        if not by_cmp_fields and not all(
            records[pair + "x"].any() or records[pair + "y"].any() for pair in "sg"
        ):
            _clear_unless_coordinates(records, like)
        records["sctrh"][~np.isin(np.abs(records["sctrh"]), STANDARD_SCALARS) & (records["delrt"] != 0)] = 0
    if source.is_weighted != ("int" in layout.sample_format):
        records["trwf"] = 0
    return records


def _clear_unless_coordinates(records: Array, like: Selection) -> None:
    positions = like.geometry.positions
    if positions is not None:
        misfit = positions.coordinates.points(records, "cdp") - like.geometry.on_map(records).mean(axis=0)
        if np.median(np.hypot(*misfit)) <= max(np.abs(records["offset"]).max() / 10, 1):
            return
    records[["cdpx", "cdpy"]] = 0


def _state_midpoints_as_stations(records: Array, like: Selection) -> None:
    """SU has no cdpx and cdpy, so the traces would lose their positions."""
    records[["sx", "sy"]] = records[["gx", "gy"]] = records[["cdpx", "cdpy"]]
    if records["offset"].any():
        midpoints, geometry = like.geometry.on_map(records)[0], like.geometry
        half_offsets = np.outer(geometry.direction, records["offset"] * geometry.metres / 2)
        set_map_points(
            records,
            with_midpoints(midpoints - half_offsets, midpoints + half_offsets),
            geometry.coordinates,
            geometry.metres,
        )
