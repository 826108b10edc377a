"""Options that prepare the traces for imaging."""

import argparse
from typing import Any


def add_conditioning(group: Any) -> None:
    add = group.add_argument
    add(
        "--mute",
        metavar="VELOCITY[,DELAY]",
        help="leave out what comes before offset / VELOCITY + DELAY, in m/s and s; "
        "or a table of offsets and times",
    )
    add(
        "--remove-background",
        action="store_true",
        help="take away the mean trace, such as a radar's direct wave, and each trace's drift",
    )
    add("--band", type=float, nargs=2, metavar=("LOW", "HIGH"), help="frequencies to keep, in Hz")
    add("--gain", type=_gain, metavar="POWER", help="multiply by this power of time; or 'agc'")


def _gain(text: str) -> float | str:
    try:
        return text if text == "agc" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be a power of time or 'agc', but is {text!r}") from None
