"""SEG-Y's textual header: 40 cards of 80 characters."""

import re
from collections.abc import Iterable

from pylops_stack._files.segy.headers import TEXT_BYTES

_WIDTH = 80
_BLANK = re.compile(r"[\s\0]*(C\s*\d*)?[\s\0]*")
_REVISION = re.compile(r"C\s*39\s+SEG[ _-]?Y[ _-]*REV", re.IGNORECASE)
_CLOSINGS = {1: "C39 SEG Y REV1", 2: "C39 SEG-Y_REV2.0"}
_END = "C40 END TEXTUAL HEADER"
# What this package says about a file. Such cards are not copied, since they may no longer be true.
_NOTE = "PYLOPS-STACK: "
DEPTH_NOTE = "THE AXIS IS DEPTH. A MILLISECOND STANDS FOR A METRE"
FEET_NOTE = "THE AXIS IS DEPTH. A MILLISECOND STANDS FOR A FOOT"
RADAR_NOTE = "THE SAMPLE INTERVAL IS IN PICOSECONDS, THE DELAY IN NANOSECONDS"


def new_text() -> str:
    cards = ["C 1 WRITTEN BY PYLOPS-STACK", *(f"C{number:2d}" for number in range(2, 41))]
    return _joined(cards)


def checked_text(text: str) -> str:
    lines = text.splitlines()
    if len(lines) > 40 or any(len(line) > _WIDTH or not line.isascii() for line in lines):
        raise ValueError("text must fit the textual header: 40 lines of 80 ASCII characters")
    return _joined(lines)


def has_note(text: str, note: str) -> bool:
    return _NOTE + note in text


def own_notes(text: str) -> list[str]:
    return [card.partition(_NOTE)[2] for card in text.splitlines() if _NOTE in card]


def completed(text: str, revision: int, notes: Iterable[str]) -> str:
    """`text` with `notes` and the standard's closing lines, on cards that are free. Nothing else is lost."""
    cards = [text[at : at + _WIDTH] for at in range(0, TEXT_BYTES, _WIDTH)]
    cards = [card[:3] if card[4:].startswith(_NOTE) else card for card in cards]
    free = [place for place, card in enumerate(cards) if _BLANK.fullmatch(card)]
    for place, note in zip((place for place in free if place < 38), notes, strict=False):
        cards[place] = f"C{place + 1:2d} {_NOTE}{note}"
    closes = 39 in free or "END" in cards[39].upper()
    if _REVISION.match(cards[38]) or (38 in free and closes):
        cards[38] = _CLOSINGS[revision]
    if 39 in free:
        cards[39] = _END
    return _joined(cards)


def _joined(cards: list[str]) -> str:
    return "".join(card.ljust(_WIDTH) for card in cards).ljust(TEXT_BYTES)
