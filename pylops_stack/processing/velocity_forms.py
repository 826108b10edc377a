"""What form a velocity's file has, and the arrays of one that NumPy wrote."""

import re
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._files import foreign_format, is_text, read_traces


def form_of_file(path: Any) -> str:
    """One of "array", "picks" and "traces", by its content."""
    if not Path(path).is_file():
        raise ValueError(f"velocity= must be a number or a file, but {str(path)!r} is neither")
    with open(path, "rb") as file:
        start = file.read(200)
    if start.startswith(b"\x93NUMPY") or (start.startswith(b"PK") and b".npy" in start):
        return "array"
    # The reader of tables has advice for a spreadsheet, which is a zip archive.
    if start.startswith((b"\xff\xfe", b"\xfe\xff", b"PK\x03\x04")):
        return "picks"
    if found := foreign_format(Path(path), "and save them with numpy.save"):
        try:
            read_traces(path, dt=1, t0=0)
        except ValueError:
            raise ValueError(f"{path}: it cannot serve as a velocity, since it is {found}") from None
    return "picks" if is_text(path) else "traces"


def read_arrays(path: Any) -> tuple[Array, dict[str, Array], bool]:
    """The values of an .npy or .npz, their axes, and whether their name says that they are interval ones."""
    try:
        loaded = np.load(path, mmap_mode="r")  # Mapped, so that a false shape allocates nothing.
        if isinstance(loaded, np.ndarray):
            return loaded, {}, False
        with loaded:
            arrays = {key: array for key, array in loaded.items() if array.ndim or key in ("vel", "datum")}
    except (BadZipFile, EOFError, ValueError) as error:
        raise ValueError(f"it is truncated, or not an array of numbers: {error}") from None
    axes = {key: arrays.pop(key) for key in ("y", "x", "cdp", "t", "z", "datum") if key in arrays}
    names = ["vel"] if "vel" in arrays else list(arrays)
    if len(names) != 1 or (arrays[names[0]].ndim and ("t" in axes) == ("z" in axes)):
        raise ValueError("an .npz must hold the axes [y,] x and t or z, and one array on them in that order")
    if "z" in axes and re.search("rms|nmo|stack", names[0], re.IGNORECASE):
        raise ValueError(f"{names[0]} stands on z, but a velocity in depth must be an interval velocity")
    return arrays[names[0]], axes, bool(re.search("int", names[0], re.IGNORECASE))
