"""Options that say how to read traces and velocities."""

import argparse
import math
from contextlib import suppress
from typing import Any

from pylops_stack._cli.options.numbers import positive, whole


def add_input(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="SEG-Y or SU, whatever its suffix; - for standard input")
    add = parser.add_argument_group("where headers are missing or wrong").add_argument
    add("--dt", type=positive, metavar="SECONDS", help="sample interval")
    add("--t0", type=float, metavar="SECONDS", help="time of the first sample")
    add("--align", action="store_true", help="pad traces whose delays differ to one time axis")
    add("--offsets", help="FIRST,STEP in each shot; a text file, one a trace; 'coordinates'; or 'header'")
    add("--spacing", type=positive, metavar="METRES", help="distance between CMPs, in place of coordinates")
    add("--units", choices=("m", "ft", "degrees", "arcsec", "dms"), help="of lengths, or of the coordinates")
    add("--scalco", type=int, metavar="SCALAR", help="of the coordinates: 10 multiplies, -10 divides")
    add("--fields", metavar="NAME=BYTE,...", help="non-standard bytes, such as cdpx=201:ieee,cdpy=205:ieee")
    add("--ndim", type=int, choices=(2, 3), help="2 follows a crooked line; 3 keeps map coordinates")
    add("--component", metavar="NAME", help="pressure, vertical, inline, crossline, radial, ..., or all")
    add("--format", choices=("segy", "su"))
    add("--endian", choices=("big", "little"))
    add("--sample-format", metavar="TYPE", help="ibm, float32, int16, ...")
    add("--nt", type=whole(1), help="samples in each trace")
    add("--ntraces", type=whole(1), help="read only the first so many")


def add_velocity(parser: argparse.ArgumentParser, domain: str) -> None:
    group = parser.add_argument_group("velocity")
    add = group.add_argument
    forms = "m/s, a table of picks, .npy, .npz or SEG-Y"
    add("-v", "--velocity", required=True, help=f"RMS in time, or interval in depth: {forms}")
    add_velocity_reading(group)
    above = "between the datum and the stations" if domain == "time" else "above the datum"
    add(
        "--replacement-velocity",
        type=positive,
        metavar="VELOCITY",
        help=f"{above}; default: that at the datum",
    )


def add_velocity_reading(group: Any) -> None:
    add = group.add_argument
    add("--velocity-unit", metavar="UNIT", help="m/s, km/s, ft/s, m/ns, cm/ns, ...")
    add("--velocity-step", type=positive, metavar="STEP", help="of a SEG-Y velocity, in seconds or metres")
    add("--time-unit", choices=("s", "ms", "us", "ns", "ps"), help="of the picks")
    add("--columns", help="of the picks, such as cdp,t,v")
    add("--decimal", choices=(".", ","), metavar="MARK", help="of the picks: . or ,")
    add("--datum", type=_finite, metavar="METRES", help="elevation of time zero; default: at the stations")


def _finite(text: str) -> float:
    with suppress(ValueError):
        if math.isfinite(float(text)):
            return float(text)
    raise argparse.ArgumentTypeError(f"must be a number, but is {text!r}")
