"""Types of numeric options."""

import argparse
import math
import re
from collections.abc import Callable

# Every count, times the bytes of a trace, must fit the 64 bits of an index.
_MOST_DIGITS = 12


def positive(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be a positive number, but is {text!r}")


def gigabytes(text: str) -> float:
    """A bare number is in GB already."""
    found = re.fullmatch(r"(.*?)\s*([KMGT])B?", text.upper())
    return positive(found[1]) * 1000.0 ** ("KMGT".index(found[2]) - 2) if found else positive(text)


def whole(least: int) -> Callable[[str], int]:
    def convert(text: str) -> int:
        if text.isdecimal() and len(text.lstrip("0")) > _MOST_DIGITS:
            raise argparse.ArgumentTypeError(f"is too large: it has {len(text)} digits")
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"must be a whole number from {least} up, but is {text!r}")
        return int(text)

    return convert


def damping(text: str) -> float | str:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be a number or auto, but is {text!r}") from None
