"""A migration's image as a file, with its place on the map and its datum."""

from pathlib import Path
from typing import Any

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._cli import inputs
from pylops_stack._cli.imaging import Migration
from pylops_stack._files.atomic import replacing
from pylops_stack._files.geometry.coordinates import Coordinates
from pylops_stack._files.segy.copied_headers import copied_headers
from pylops_stack._files.segy.headers import STACKED
from pylops_stack._files.segy.new_headers import blank_headers, set_elevations, set_map_points, with_midpoints
from pylops_stack._files.segy.output import Output
from pylops_stack._files.segy.sampling import Sampling
from pylops_stack._files.segy.source import naming
from pylops_stack._files.segy.trace_codes import SEISMIC
from pylops_stack._files.traces import Traces, selection_of

_ARRAYS = (".npy", ".npz")


def check_writable(migration: Migration, traces: Traces) -> None:
    """Refuse, before the work, an axis that the output cannot state."""
    if Path(migration.args.output).suffix.lower() not in _ARRAYS:
        with naming(migration.args.output):
            output = _trace_file(migration, traces)
            output.sampling.stamped(blank_headers(1), output.layout)


def write_image(migration: Migration, traces: Traces, image: Array) -> None:
    path, datum = migration.args.output, migration.datum.elevation
    suffix = Path(path).suffix.lower()
    if suffix in _ARRAYS:
        arrays: dict[str, Any] = {"image": image, **migration.grid}
        if datum or migration.args.datum is not None:
            arrays["datum"] = datum
        with replacing(path) as temporary, open(temporary, "wb") as file:
            if suffix == ".npy":
                np.save(file, image)
            else:
                np.savez(file, **arrays)
        return
    rows, output, metres = image.reshape(-1, image.shape[-1]), _trace_file(migration, traces), 1.0
    if migration.order is None:
        output.binary["tsort"] = STACKED
        records = output.fitted(_grid_headers(migration.grid, traces))
    else:
        own = selection_of(traces[migration.kept])
        output.copy_file_headers(own)
        rows, records = rows[np.argsort(migration.order, axis=None)], copied_headers(own, output)
        records["trid"], records["offset"], metres = SEISMIC, 0, output.metres
    if "t" in migration.grid and (datum or migration.args.datum is not None):
        # The ground's elevations stay in a stack's headers. New traces stand on the datum.
        fields = ("sdel", "gdel") if migration.order is not None else ("sdel", "gdel", "selev", "gelev")
        set_elevations(records, metres, **dict.fromkeys(fields, datum))
    output.write([(records, rows)])


def _trace_file(migration: Migration, traces: Traces) -> Output:
    depths = migration.grid.get("z")
    if depths is None:
        sampling = Sampling.of(None, traces, traces.t.size)
    else:
        sampling = Sampling.of(depths, None, depths.size, depth=True)
    output = inputs.trace_output(migration.args, traces, sampling)
    output.notes.append(f"TIME ZERO IS AT A DATUM ELEVATION OF {migration.datum.elevation:g} M")
    if depths is not None:
        output.notes.append("DEPTHS COUNT DOWN FROM ELEVATION 0")
    return output


def _grid_headers(grid: dict[str, Array], traces: Traces) -> Array:
    """A trace for each lateral node, at its place on the map."""
    x, geometry = grid["x"], selection_of(traces).geometry
    if "y" in grid:
        points = np.array([nodes.ravel() for nodes in np.meshgrid(x, grid["y"])])
    else:
        points = geometry.stations.line.map_points(x) if geometry.stations.line else np.array([x, 0 * x])
    records = blank_headers(points.shape[1])
    on_map = geometry.stations.on_map is not None
    set_map_points(records, with_midpoints(points, points), geometry.coordinates if on_map else Coordinates())
    records["cdp"], records["scalel"] = records["tracl"], 1
    records["iline"], records["xline"] = np.add(np.divmod(np.arange(len(records)), x.size), 1)
    return records
