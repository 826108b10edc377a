"""Output that appears whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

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
        temporary.touch(exist_ok=False)
        yield temporary
        with open(temporary, "r+b") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except OSError as error:
        if error.filename in (None, str(temporary)):
            raise OSError(error.errno, f"not written: {error.strerror or error}", str(path)) from error
        raise
    finally:
        temporary.unlink(missing_ok=True)
