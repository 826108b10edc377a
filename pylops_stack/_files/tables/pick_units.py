"""The units that a table of picks states, in its labels or in the text above them."""

import re

from pylops_stack._checks import Array
from pylops_stack._files.segy.headers import METRES_PER_FOOT

LENGTHS = {"mm": 1e-3, "cm": 1e-2, "m": 1.0, "km": 1e3, "ft": METRES_PER_FOOT, "kft": 1e3 * METRES_PER_FOOT}
TIMES = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}
VELOCITIES = {f"{a}/{b}": LENGTHS[a] / TIMES[b] for a in LENGTHS for b in TIMES}
UNITS = {"x": LENGTHS, "y": LENGTHS, "z": LENGTHS, "t": TIMES, "v": VELOCITIES}

_SPELLINGS = {
    "ms": r"msecs?|millisec(ond)?s?",
    "us": r"μs(ec)?|usecs?|microsec(ond)?s?",
    "ns": r"nsecs?|nanosec(ond)?s?",
    "ps": r"picosec(ond)?s?",
    "s": r"secs?|seconds?",
    "ft": r"feet|foot|f(?=\s*/)",
    "m": r"met(re|er)s?",
    "km": r"kilomet(re|er)s?",
    "cm": r"centimet(re|er)s?",
    "m/s": r"mps",
    "km/s": r"kmps|kms",
    "ft/s": r"fps|ftps|fts",
}
_LENGTH, _TIME = "|".join(LENGTHS), "|".join(TIMES)
_RATIOS = (
    rf"\b([a-z]+)(?:\s*/\s*| per )({_TIME}|h|hr|hour|min)\b",
    rf"\b({_LENGTH})[ .·*]?({_TIME})\^?-1",
    rf"\b({_LENGTH}) ({_TIME})\b",
)
# Without a stated unit, lower velocities may be kilometres a second.
SLOWEST_METRES_A_SECOND = 20


def respelled(text: str) -> str:
    """`text` in lower case, with each unit spelled as the tables above have it."""
    text = text.lower()
    for unit, spellings in _SPELLINGS.items():
        text = re.sub(rf"\b({spellings})\b", unit, text)
    for ratio in _RATIOS:
        text = re.sub(ratio, r"\1/\2", text)
    return text


def noted_unit(name: str, notes: list[str]) -> str | None:
    """The unit that a title or comment gives for a quantity, as in "times in ms" or "UNITS = FEET"."""
    text = "\n".join(respelled(note.replace("_", " ")) for note in notes)
    text = re.sub(r"\d\s*[a-z/]+\b", " ", text)  # "sampled at 4 ms" is about no column

    def after(subject: str, unit: str) -> set[str]:
        return set(
            re.findall(rf"\b(?:{subject})\b[^\n]{{0,30}}?(?:\bin |[:=(\[,] ?|and )({unit})(?![\w/-])", text)
        )

    lengths = after("units?", _LENGTH)
    if name == "t":
        found = after("times?|twt|owt|t|units?", _TIME)
    elif name == "v":
        ratios = set(re.findall(rf"\b[a-z]+/(?:{_TIME}|h)\b", text))
        found = {
            ratio for ratio in ratios if ratio in VELOCITIES or after("vel[a-z]*|v[a-z]{0,3}|units?", ratio)
        }
        found = found or {f"{length}/s" for length in lengths}
    else:
        found = after("depths?|z" if name == "z" else "x|distances?|coordinates", _LENGTH) or lengths
    if len(found) > 1:
        raise ValueError(
            f"the text above the picks names several units: {' and '.join(sorted(found))}. {advice(name)}"
        )
    return found.pop() if found else None


def advice(name: str) -> str:
    keyword = {"t": ", or give time_unit=", "v": ", or give velocity_unit="}.get(name, "")
    example = {"t": "time (ms)", "v": "velocity (m/s)"}.get(name, f"{name} (m)")
    return f"Put the unit in the header, as in '{example}'{keyword}"


def checked_velocity_unit(unit: str | None) -> str | None:
    if unit is not None and (not isinstance(unit, str) or unit not in VELOCITIES):
        raise ValueError(
            f"velocity_unit= must be a length ({', '.join(LENGTHS)}) over a time ({', '.join(TIMES)}), "
            f"such as 'km/s', but is {unit!r}"
        )
    return unit


def in_metres_a_second(velocity: Array, unit: str | None) -> Array:
    if unit is None and velocity.min() < SLOWEST_METRES_A_SECOND:
        raise ValueError(
            f"the unit of velocity is ambiguous: values go down to {velocity.min():g}, which may be km/s, "
            "m/ns or m/s. Give velocity_unit="
        )
    return velocity * VELOCITIES[checked_velocity_unit(unit) or "m/s"]
