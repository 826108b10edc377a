"""Which traces of a file are migrated, and where they stand."""

from argparse import Namespace

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._cli.messages import tell
from pylops_stack._files.geometry.positions import counts_traces, is_marked_as_stack
from pylops_stack._files.segy.headers import STACKED
from pylops_stack._files.segy.source import Source
from pylops_stack._files.segy.trace_codes import DEAD, listed
from pylops_stack._files.selection import Selection


def kept_traces(args: Namespace, traces: Selection) -> Array:
    """Those with data and a position. A stack also keeps dead traces in their places, to be imaged there."""
    if traces.source.in_depth:
        raise ValueError(f"{args.file}: its axis is depth, not time. Give dt= in seconds if that is wrong")
    stations = traces.geometry.stations
    sound = stations.live & stations.placed
    sources, receivers = stations.ends[:, :-1, sound]
    if sound.sum() > 1 and not np.ptp(stations.ends[..., sound], axis=-1).any():
        raise ValueError(
            f"{args.file}: all traces share one position. Give spacing=, the distance between them"
        )
    has_offsets = not np.array_equal(sources, receivers)
    kept = sound if has_offsets else stations.placed
    for doubt in stations.doubts:
        tell("warning", f"{args.file}: {doubt}")
    if not kept.all():
        dead = traces.records["trid"] == DEAD
        reasons = {
            "dead traces": dead,
            "auxiliary traces": ~stations.live & ~dead,
            "traces with zero, wild or contradicted coordinates": stations.live & ~dead,
        }
        for what, found in reasons.items():
            if (found & ~kept).any():
                tell("warning", f"{args.file}: left out {what}: {listed(np.flatnonzero(found & ~kept))}")
    if has_offsets and (sign := _sign_of_a_stack(traces.source, sources, receivers)):
        tell("warning", f"{args.file}: {sign}, but has offsets. --stack ignores them")
    return np.flatnonzero(kept)


def _sign_of_a_stack(source: Source, sources: Array, receivers: Array) -> str | None:
    if source.binary_header.get("tsort") == STACKED:
        return "marked as a stack (tsort)"
    moving = np.ptp(sources, axis=1).any() and np.ptp(receivers, axis=1).any()
    if source.given.offsets is not None or not (moving and counts_traces(source, "cdp")):
        return None
    if is_marked_as_stack(source):
        return "marked as a stack (nhs)"
    cleared = not source.probe["offset"].any() and np.abs(receivers - sources).max() > 1
    return "like a stack, it has one trace a CMP and 0 in the offset field" if cleared else None
