"""Output that appears whole or not at all."""

import os
import secrets
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

PathLike = str | os.PathLike[str]


def check_output(path: PathLike, inputs: Iterable[PathLike] = ()) -> Path:
    """The file that `path` stands for, once it is known to be safe to replace."""
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"{path}: the folder {Path(path).parent} does not exist")
    if target.exists():
        if not target.is_file():
            raise ValueError(f"{path}: it is a folder, pipe or device; output must be an ordinary file")
        if any(os.path.exists(source) and target.samefile(source) for source in inputs):
            raise ValueError(f"{path}: this is an input, and is never overwritten; choose another output")
    if not os.access(target.parent, os.W_OK) or (target.exists() and not os.access(target, os.W_OK)):
        raise PermissionError(f"{path}: no permission to write it")
    return target


@contextmanager
def replacing(path: PathLike, inputs: Iterable[PathLike] = ()) -> Iterator[Path]:
    """A temporary file beside `path`, which takes its place only if the block completes."""
    target = check_output(path, inputs)
    temporary = target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.part")
    try:
        with blaming(path, temporary):
            temporary.touch(exist_ok=False)
            yield temporary
            with open(temporary, "r+b") as file:
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, temporary)
            os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def scratch_file(beside: PathLike) -> Iterator[IO[bytes]]:
    """A nameless file on the disk of the output `beside`, which is named if that disk is full."""
    with blaming(beside), tempfile.TemporaryFile(dir=Path(beside).resolve().parent) as file:
        yield file


@contextmanager
def blaming(name: PathLike, temporary: PathLike | None = None) -> Iterator[None]:
    """Give `name` to a failure that names no file, as that of a full disk does, or only `temporary`."""
    try:
        yield
    except OSError as error:
        if isinstance(error, BrokenPipeError) or error.filename not in (
            None,
            temporary and os.fspath(temporary),
        ):
            raise
        raise OSError(error.errno, f"not written: {error.strerror or error}", str(name)) from error
