"""Images, scans and changed traces as SEG-Y or SU files, with headers that place them as the data were."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._files.atomic import PathLike
from pylops_stack._files.geometry.coordinates import Coordinates
from pylops_stack._files.segy import su_words
from pylops_stack._files.segy.copied_headers import copied_headers
from pylops_stack._files.segy.headers import CMP_SORTED, STACKED, store
from pylops_stack._files.segy.new_headers import blank_headers, set_elevations, set_map_points, with_midpoints
from pylops_stack._files.segy.output import Output, format_by_suffix
from pylops_stack._files.segy.samples import block_length
from pylops_stack._files.segy.sampling import Sampling
from pylops_stack._files.segy.source import naming
from pylops_stack._files.segy.trace_codes import SEISMIC
from pylops_stack._files.selection import Selection
from pylops_stack._files.traces import Traces, selection_of

# What says where a gather is.
_GATHER_FIELDS = ["fldr", "ep", "cdp", "iline", "xline"]


class ImageFile:
    """An image to be written. An axis that the file cannot state is refused at once, before any work.

    Parameters
    ----------
    like : Traces or None
        The data, which give the map.
    axes : mapping
        The image's axes in their order: optionally ``y``, then ``x``, then ``t`` or ``z``. Image gathers
        have ``offset`` among them.
    datum : float
        The elevation of time zero. A time image's headers state it if it is not 0, or with `state_datum`.
    rows : array, optional
        For an image on the traces of a stack, the place in `like` of each column, whose headers are kept.
    notes : sequence of str
        Lines for SEG-Y's textual header.
    """

    def __init__(
        self,
        path: PathLike,
        like: Traces | None,
        axes: Mapping[str, Array],
        *,
        datum: float = 0.0,
        state_datum: bool = False,
        rows: Array | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        self._like, self._axes, self._rows = like, axes, rows
        in_depth = "z" in axes
        self._datum = datum if not in_depth and (datum or state_datum) else None
        vertical = axes["z" if in_depth else "t"]
        with naming(path):
            self._output = output = _output(path, like, Sampling.of(vertical, like, vertical.size, in_depth))
            output.sampling.stamped(blank_headers(1), output.layout)
        output.notes += [*notes, f"TIME ZERO IS AT A DATUM ELEVATION OF {datum:g} M"]
        if in_depth:
            output.notes.append("DEPTHS COUNT DOWN FROM ELEVATION 0")

    def write(self, image: Array) -> None:
        output, fold = self._output, 1
        if "offset" in self._axes:
            image, fold = np.moveaxis(image, list(self._axes).index("offset"), -2), len(self._axes["offset"])
        traces = image.reshape(-1, image.shape[-1])
        if self._rows is None or self._like is None or "offset" in self._axes:
            output.binary |= {"tsort": CMP_SORTED if "offset" in self._axes else STACKED, "ntrpr": fold}
            records, order = self._grid_headers(), np.arange(len(traces))
            # New traces stand on the datum.
            on_datum = ["sdel", "gdel", "selev", "gelev"]
        else:
            order = np.argsort(self._rows, axis=None)
            own = selection_of(self._like[self._rows.ravel()[order]])
            output.copy_file_headers(own)
            records = copied_headers(own, output)
            records["trid"], records["offset"] = SEISMIC, 0
            # The ground's elevations stay in a stack's headers.
            on_datum = ["sdel", "gdel"]
        if self._datum is not None:
            set_elevations(records, output.metres, **dict.fromkeys(on_datum, self._datum))
        if output.layout.format == "su" and "y" not in self._axes and fold == 1:
            su_words.set_lateral_axis(records, self._axes["x"][order] / output.metres)
        step = block_length(output.layout)
        blocks = (slice(first, first + step) for first in range(0, len(traces), step))
        output.write((records[block], traces[order[block]]) for block in blocks)

    def _grid_headers(self) -> Array:
        """A trace for each lateral node, or for each of its offsets, at its place on the map."""
        x, geometry = self._axes["x"], self._like and selection_of(self._like).geometry
        if "y" in self._axes:
            points = np.array([nodes.ravel() for nodes in np.meshgrid(x, self._axes["y"])])
        elif geometry and geometry.stations.line:
            points = geometry.stations.line.map_points(x)
        else:
            points = np.array([x, 0 * x])
        offsets = self._axes.get("offset", np.zeros(1))
        records = blank_headers(points.shape[1] * offsets.size)
        node, place = np.divmod(np.arange(len(records)), offsets.size)
        on_map = geometry and geometry.stations.on_map is not None
        coordinates = geometry.coordinates if geometry and on_map else Coordinates()
        set_map_points(records, with_midpoints(points[:, node], points[:, node]), coordinates)
        records["cdp"], records["scalel"] = node + 1, 1
        records["iline"], records["xline"] = np.add(np.divmod(node, x.size), 1)
        if "offset" in self._axes:
            records["cdpt"] = place + 1
            store(records, "offset", offsets[place].round())
        return self._output.fitted(records)


def write_scans(
    path: PathLike, like: Traces, scans: Iterable[tuple[Traces, Array]], velocities: Array
) -> None:
    """Write each gather's panel as it comes. The standard has no field for a velocity, so offset holds it."""
    output = _output(path, like, Sampling.of(None, like, like.t.size))
    output.binary |= {"tsort": CMP_SORTED, "ntrpr": min(velocities.size, 2**15 - 1)}
    output.write(
        (_scan_headers(selection_of(gather), number, velocities, output), panel)
        for number, (gather, panel) in enumerate(scans)
    )


def _scan_headers(gather: Selection, number: int, velocities: Array, output: Output) -> Array:
    records = blank_headers(velocities.size, first=number * velocities.size)
    live = gather.source.live(gather.records)
    live |= ~live.any()
    records[_GATHER_FIELDS] = gather.records[live][_GATHER_FIELDS][0]
    if not gather.source.probe["cdp"].any():
        binned = gather.cmp_numbers()[live]
        records["cdp"] = binned[0] if np.ptp(binned) == 0 else number + 1
    records["cdpt"] = 1 + np.arange(velocities.size)
    store(records, "offset", velocities.round())
    if gather.geometry.positions:
        # The median, which a few stray coordinates do not move.
        midpoints = gather.geometry.on_map(gather.records[live], gather.numbers[live]).mean(axis=0)
        midpoint = np.tile(np.median(midpoints, axis=1, keepdims=True), velocities.size)
        pairs = ("s", "g") if output.layout.format == "su" else ("cdp",)
        set_map_points(records, dict.fromkeys(pairs, midpoint), gather.geometry.coordinates)
    return output.fitted(records)


def write_like(path: PathLike, like: Traces, samples_of: Callable[[Selection], Array]) -> None:
    """Write the headers of `like`, a block at a time, with the samples that `samples_of` gives that block."""
    whole = selection_of(like)
    output = _output(path, like, Sampling.of(None, like, like.t.size))
    output.copy_file_headers(whole)

    def blocks() -> Iterator[tuple[Array, Array]]:
        for block in whole.blocks():
            yield copied_headers(block, output, whole.rows), samples_of(block)

    output.write(blocks())


def _output(path: PathLike, like: Traces | None, sampling: Sampling) -> Output:
    """SU states no byte order, so it keeps the one that the user's files have."""
    keeps_order = like is not None and format_by_suffix(path) == "su"
    return Output(
        path, sampling, endian=selection_of(like).source.layout.endian if like and keeps_order else "big"
    )
