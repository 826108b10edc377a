"""The encoding and the unit of coordinates: those that reproduce the offsets, or else a credible label."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._files.geometry.coordinates import ANGLE_UNITS, UNIT_NAMES, Coordinates
from pylops_stack._files.geometry.strays import usual_step
from pylops_stack._files.segy.headers import FEET, scaled
from pylops_stack._files.segy.source import Source
from pylops_stack._files.segy.words import FLOAT_ENCODINGS, may_be_floats

# Map coordinates stay below this many metres, but for a zone number before an easting.
_LARGEST_NORTHING = 1e7
_LARGEST_COORDINATE = 2e8
# No traces are closer on average than this many metres, on a map that they cover so little of.
_CLOSEST_TRACES = 1e-3
# Nor are they further apart than this many seconds of arc, up to 150 m, without offsets to show it.
_WIDEST_STEP = 5
# What holds for this fraction of the traces holds for the file. The others are strays.
MOST = 2 / 3
_BYTES = {"s": 73, "g": 81, "cdp": 181}


class NoPositions(ValueError):
    """Some fields do not say where the traces are."""


class Unreadable(NoPositions):
    """Their unit or encoding is in doubt. Other fields must not take their place."""


def length_unit(source: Source) -> str:
    """The unit of offsets and elevations, and of coordinates that are not angles."""
    if source.given.units in ("m", "ft"):
        return str(source.given.units)
    return "ft" if source.binary_header.get("mfeet") == FEET else "m"


def read_coordinates(
    source: Source, pairs: tuple[str, ...], misfit: Callable[[Coordinates], float] | None = None
) -> Coordinates:
    """How to read the fields `pairs`. `misfit` is a reading's from the offsets: in metres, or infinite."""
    if misfit:
        misfits = {reading: misfit(reading) for reading in _possible_readings(source, pairs)}
        # The plainer readings come first, and yield only to a clearly better one.
        for reading, metres in misfits.items():
            if metres < 2 * min(misfits.values()) + 1:
                return reading
    reading = _with_encoding(source, pairs)
    label = source.given.units or ANGLE_UNITS.get(int(np.median(source.probe["counit"])), "m")
    angles = _as_angles(source, pairs, reading, label) if label in ANGLE_UNITS.values() else None
    if source.given.units is None:
        _refuse_doubtful_unit(source, pairs, reading, angles)
    elif label in ANGLE_UNITS.values() and angles is None:
        raise Unreadable(f"the coordinates are too large to be {UNIT_NAMES[label]}, as units= has it")
    if np.median(np.abs(_stated(source, pairs, reading)).max(axis=0)) > _LARGEST_COORDINATE:
        raise NoPositions(
            f"{field_names(pairs)} are too large for any map. Give scalco= if their scalar is wrong"
        )
    return angles or reading


def _possible_readings(source: Source, pairs: tuple[str, ...]) -> Iterator[Coordinates]:
    named, given = _named_encoding(source, pairs), source.given
    label = given.units or ANGLE_UNITS.get(int(np.median(source.probe["counit"])), "degrees")
    for encoding in [named] if named else ["int32", *_float_encodings(source, pairs)]:
        for uses_scalar in [True] if encoding == "int32" or given.scalco is not None else [True, False]:
            lengths = Coordinates(length_unit(source), encoding, uses_scalar)
            if given.units not in ANGLE_UNITS.values():
                yield lengths
            for unit in dict.fromkeys([label, given.units or "degrees"]):
                if unit in ANGLE_UNITS.values() and (angles := _as_angles(source, pairs, lengths, unit)):
                    yield angles


def _named_encoding(source: Source, pairs: tuple[str, ...]) -> str | None:
    words = [word for name, word in source.given.fields.items() if name[:-1] in pairs and name[-1] in "xy"]
    return None if not words else words[0].encoding if words[0].encoding in FLOAT_ENCODINGS else "int32"


def _words(source: Source, pairs: tuple[str, ...]) -> Array:
    return np.array([source.probe[pair + axis] for pair in pairs for axis in "xy"])


def _float_encodings(source: Source, pairs: tuple[str, ...]) -> list[str]:
    words = _words(source, pairs)
    words = words[:, words.any(axis=0)]
    return [name for name in FLOAT_ENCODINGS if may_be_floats(words, name).all(axis=0).mean() > 0.97]


def _with_encoding(source: Source, pairs: tuple[str, ...]) -> Coordinates:
    """As lengths: integers, unless those are off every map while the same bits as floats are not."""
    probe, encoding = source.probe, _named_encoding(source, pairs)
    if encoding is None:
        sizes = np.abs(scaled(_words(source, pairs), probe["scalco"]))
        floats = _float_encodings(source, pairs) if np.median(sizes[sizes > 0]) > _LARGEST_NORTHING else []
        if len(floats) == 2 and source.layout.sample_format != "ibm":
            fields = [f"{pair}{axis}={_BYTES[pair] + 4 * k}" for pair in pairs for k, axis in enumerate("xy")]
            ways = [f"fields='{','.join(f'{field}:{name}' for field in fields)}'" for name in floats]
            raise Unreadable(f"{field_names(pairs)} hold floats, IEEE or IBM. Give {' or '.join(ways)}")
        encoding = floats[-1] if floats else "int32"
    scalar = int(np.median(probe["scalco"]))
    if encoding != "int32" and abs(scalar) > 1 and source.given.scalco is None:
        raise Unreadable(
            f"{field_names(pairs)} hold floats, which their scalar may or may not be meant for. "
            f"Give scalco=1 to ignore it, or scalco={scalar} to apply it"
        )
    return Coordinates(length_unit(source), encoding)


def _stated(source: Source, pairs: tuple[str, ...], reading: Coordinates) -> Array:
    """The points that are set, in the file's unit."""
    values = np.hstack([reading.stated(source.probe, pair) for pair in pairs])
    return values[:, values.any(axis=0)] if values.any() else values


def _as_angles(source: Source, pairs: tuple[str, ...], lengths: Coordinates, unit: str) -> Coordinates | None:
    """The same numbers as angles about their middle, or None if they are too large for that."""
    reading = replace(lengths, unit=unit)
    degrees = reading.degrees(_stated(source, pairs, reading))
    if (np.abs(degrees) <= [[360], [90]]).all(axis=0).mean() < MOST:
        return None
    # As a direction, since the survey may lie across the date line.
    longitude = np.arctan2(
        np.median(np.sin(np.radians(degrees[0]))), np.median(np.cos(np.radians(degrees[0])))
    )
    return replace(reading, centre=(float(np.degrees(longitude)), float(np.median(degrees[1]))))


def _refuse_doubtful_unit(
    source: Source, pairs: tuple[str, ...], lengths: Coordinates, angles: Coordinates | None
) -> None:
    values = _stated(source, pairs, lengths)
    if angles:
        # Lengths land on the equator or far apart, and so do degrees that are labelled as seconds.
        stride = source.layout.ntraces / len(source.layout.probed_rows())
        step = usual_step(angles.degrees(_stated(source, pairs[-1:], angles))) * 3600 / stride
        if abs(angles.centre[1]) < 0.03 or max(map(abs, angles.centre)) < 1 or step > _WIDEST_STEP:
            raise Unreadable(
                f"the coordinates are labelled as {UNIT_NAMES[angles.unit]} (counit), but would then lie on "
                "the equator, or far apart. Give units='m', units='ft', units='degrees' or units='arcsec', "
                "whichever is true"
            )
    elif degrees := _as_angles(source, pairs, lengths, "degrees"):
        extent = np.ptp(np.quantile(values, [0.1, 0.9], axis=1), axis=0).max()
        if (
            0 < extent < min(0.5, _CLOSEST_TRACES * source.layout.ntraces)
            and min(map(abs, degrees.centre)) > 1
        ):
            raise Unreadable(
                f"the coordinates are labelled as lengths (counit), but span only {extent:.2g} and look like "
                f"degrees. Give units='degrees', or units='{lengths.unit}' if they are lengths"
            )


def field_names(pairs: tuple[str, ...]) -> str:
    return ", ".join(pair + axis for pair in pairs for axis in "xy")
