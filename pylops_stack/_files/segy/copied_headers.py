"""The trace headers of one file, fit to be written into another."""

import numpy as np

from pylops_stack._checks import Array, warn
from pylops_stack._files.geometry.coordinates import Coordinates
from pylops_stack._files.segy import su_words
from pylops_stack._files.segy.headers import TRACE_HEADER_BYTES, decode_text, scaled, trace_dtype
from pylops_stack._files.segy.layout import Layout
from pylops_stack._files.segy.new_headers import ELEVATIONS, set_elevations, set_map_points, with_midpoints
from pylops_stack._files.segy.output import Output
from pylops_stack._files.segy.source import Source
from pylops_stack._files.segy.time_axis import STANDARD_SCALARS
from pylops_stack._files.selection import Selection

# The first byte and the width of each word that segyio's table, which the records follow, splits otherwise.
_SU_WORDS = [(201, 4), *((byte, 2) for byte in range(219, 241, 2))]
_SEGY_WORDS = [(219, 2), (221, 2)]
_HEADER_NAME = slice(232, 240)
# In metres. Rounding to whole ones changes the offsets of a shorter spread by over a thousandth of it.
_SHORT_SPREAD = 500


def copied_headers(like: Selection, output: Output, rows: range | Array | None = None) -> Array:
    """The headers of `like`, without what `output` would give another meaning.

    `rows` are all the traces that are written, if `like` is only a block of them.
    """
    layout, rows = output.layout, like.rows if rows is None else rows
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
    if layout.format == source.layout.format and layout.endian != source.layout.endian:
        records = _in_other_byte_order(records, source.layout, layout)
    if layout.format == source.layout.format == "su":
        _restate_su_traces(records, source, rows)
    if output.metres != like.geometry.metres:
        _feet_to_metres(records, like, layout)
    if source.is_weighted != ("int" in layout.sample_format):
        records["trwf"] = 0
    return records


def _restate_su_traces(records: Array, source: Source, rows: range | Array) -> None:
    """Make ntr, d2 and f2 true of a file that holds only the traces `rows`."""
    records[su_words.NTR] = np.where(records[su_words.NTR], len(rows), 0)
    is_whole = isinstance(rows, range) and rows == range(source.layout.ntraces)
    if not is_whole and (x := su_words.lateral_axis(records, np.asarray(rows))) is not None:
        # Among gathers, the axis may be that of each one.
        su_words.set_lateral_axis(records, None if np.ptp(source.probe["offset"]) else x)


def _in_other_byte_order(records: Array, old: Layout, new: Layout) -> Array:
    """Records that, when written, have each of the format's own words reversed, and no text."""
    before, after = (records.astype(each.header_dtype) for each in (old, new))
    source, target = (each.view(np.uint8).reshape(-1, TRACE_HEADER_BYTES) for each in (before, after))
    for byte, width in _SU_WORDS if old.format == "su" else _SEGY_WORDS:
        word = slice(byte - 1, byte - 1 + width)
        target[:, word] = source[:, word][:, ::-1]
    name = decode_text(source[0, _HEADER_NAME].tobytes())
    if old.format == "segy" and name.isascii() and name.isprintable():
        target[:, _HEADER_NAME] = source[:, _HEADER_NAME]
    return after.astype(trace_dtype())


def _feet_to_metres(records: Array, like: Selection, layout: Layout) -> None:
    foot, coordinates = like.geometry.metres, like.geometry.coordinates
    if not coordinates.are_angles:
        pairs = ("s", "g") if layout.format == "su" else ("s", "g", "cdp")
        set_map_points(
            records, {pair: coordinates.stated(records, pair) * foot for pair in pairs}, Coordinates()
        )
    set_elevations(
        records, 1.0, **{name: scaled(records[name], records["scalel"]) * foot for name in ELEVATIONS}
    )
    records["offset"] = np.rint(records["offset"] * foot)
    if like.geometry.positions is None and 0 < np.abs(records["offset"]).max() < _SHORT_SPREAD:
        warn(f"{like.name}: its offsets in feet are rounded to whole metres, and no coordinates keep them")


def _clear_unless_coordinates(records: Array, like: Selection) -> None:
    positions = like.geometry.positions
    if positions is not None:
        misfit = positions.coordinates.points(records, "cdp") - like.geometry.on_map(
            records, like.numbers
        ).mean(axis=0)
        if np.median(np.hypot(*misfit)) <= max(np.abs(records["offset"]).max() / 10, 1):
            return
    records[["cdpx", "cdpy"]] = 0


def _state_midpoints_as_stations(records: Array, like: Selection) -> None:
    """SU has no cdpx and cdpy, so the traces would lose their positions."""
    records[["sx", "sy"]] = records[["gx", "gy"]] = records[["cdpx", "cdpy"]]
    if records["offset"].any():
        midpoints, geometry = like.geometry.on_map(records, like.numbers)[0], like.geometry
        half_offsets = np.outer(geometry.direction, records["offset"] * geometry.metres / 2)
        set_map_points(
            records,
            with_midpoints(midpoints - half_offsets, midpoints + half_offsets),
            geometry.coordinates,
            geometry.metres,
        )
