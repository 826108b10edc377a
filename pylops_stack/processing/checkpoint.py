"""The state of a migration in an ``.npz`` file, from which it can go on."""

import hashlib
import json
import os
import zipfile
import zlib
from dataclasses import fields
from typing import Any

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._files import PathLike, replacing
from pylops_stack.processing.plan import Plan

_VERSION = 1
# Options that change no iterate, or that count through what `identity` and the data's checksum make of them.
_IMMATERIAL = (
    "niter", "solver", "mpi", "memory", "checkpoint", "x", "y", "z",
    "velocity_unit", "velocity_step", "time_unit", "columns", "decimal",
)  # fmt: skip
_REMEDY = "Give checkpoint= another name, or delete it to start again"


class Checkpoint:
    """It reads the file, if there is one, and refuses it unless it is of this job.

    Attributes
    ----------
    state : dict or None
        The arrays that were saved.
    """

    def __init__(self, path: PathLike, plan: Plan, options: Any) -> None:
        self.path, self._job = path, identity(plan, options)
        self.state = self._read() if os.path.exists(path) else None
        if self.state is None:
            return
        saved = json.loads(str(self.state["job"]))
        if others := [name for name, digest in self._job.items() if saved.get(name) != digest]:
            raise ValueError(f"{path}: this checkpoint was made with another {', '.join(others)}. {_REMEDY}")
        if (done := int(self.state["done"])) > options.niter:
            raise ValueError(
                f"{path}: this checkpoint is at iteration {done}, past niter={options.niter}. {_REMEDY}"
            )

    def require_data(self, digest: int) -> None:
        self._digest = digest
        if self.state is not None and self.state["data"] != digest:
            raise ValueError(f"{self.path}: this checkpoint was made with other data. {_REMEDY}")

    def save(self, state: dict[str, Any]) -> None:
        state = state | {"version": _VERSION, "job": json.dumps(self._job), "data": self._digest}
        with replacing(self.path) as temporary, open(temporary, "wb") as file:
            np.savez(file, checksum=_checksum(state), **state)

    def _read(self) -> dict[str, Array]:
        with open(self.path, "rb") as file:
            try:
                with np.load(file) as archive:
                    state = dict(archive)
                version = int(state["version"])
                is_whole = version > _VERSION or state.pop("checksum") == _checksum(state)
            except _UNREADABLE:
                is_whole = False
        if not is_whole:
            raise ValueError(f"{self.path}: it is damaged, or no checkpoint. {_REMEDY}")
        if version > _VERSION:
            raise ValueError(f"{self.path}: this checkpoint is of the later version {version}. {_REMEDY}")
        return state


# What NumPy and zipfile raise on bytes that are not theirs.
_UNREADABLE = (
    ValueError, KeyError, TypeError, EOFError, OSError, RuntimeError, SyntaxError,
    zipfile.BadZipFile, zlib.error,
)  # fmt: skip


def identity(plan: Plan, options: Any) -> dict[str, str]:
    """A digest of each thing but the samples that the iterates depend on, under its name in a message."""
    things: dict[str, Any] = {
        "survey": [plan.survey.srcs, plan.survey.recs, plan.t],
        "image grid": list(plan.axes.values()),
        "velocity": [plan.velocity],
        "domain": plan.domain,
    }
    settings = {field.name: getattr(plan.options, field.name) for field in fields(plan.options)}
    settings = {name: value for name, value in settings.items() if name not in _IMMATERIAL}
    settings |= plan.settings() | {
        name: getattr(options, name) for name in ("precondition", "damp", "robust")
    }
    things |= {f"{name}=": value for name, value in settings.items()}
    return {name: _digest(value) for name, value in things.items()}


def _digest(value: Any) -> str:
    """Numbers count by their value, whatever their type."""
    digest = hashlib.sha256()
    for part in value if isinstance(value, list | tuple) else [value]:
        array = np.asarray(part)
        is_numeric = array.dtype.kind in "biuf"
        digest.update(np.ascontiguousarray(array, float).data if is_numeric else str(part).encode())
    return digest.hexdigest()


def _checksum(state: dict[str, Any]) -> int:
    """The archive checks each array, but not that all are there, nor that none was edited."""
    checksum = 0
    for name in sorted(state):
        array = np.asarray(state[name], order="C")
        checksum = zlib.crc32(array.reshape(-1).view(np.uint8).data, zlib.crc32(name.encode(), checksum))
    return checksum
