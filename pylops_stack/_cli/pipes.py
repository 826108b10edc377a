"""``-`` for standard input and output. Both pass through a temporary file, so commands need not know."""

import os
import shutil
import stat
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from dataclasses import dataclass
from typing import IO, Any


@dataclass(frozen=True)
class _Spool(os.PathLike[str]):
    """A temporary file that messages call by the name of its pipe."""

    path: str
    name: str

    def __fspath__(self) -> str:
        return self.path

    def __str__(self) -> str:
        return self.name


@contextmanager
def piped(args: Namespace) -> Iterator[None]:
    """Put files in place of the pipes among `args`. Traces that go to standard output are SU."""
    source, writes = getattr(args, "file", None), getattr(args, "output", None) == "-"
    reads = source == "-" or _is_pipe(source)
    if not (reads or writes):
        yield
        return
    if getattr(args, "mpi", False):
        raise ValueError("--mpi cannot use a pipe: name the files")
    from pylops_stack._files import blaming  # late, to keep --help quick

    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="pylops-stack-"))
        if writes:
            output = _binary(sys.stdout, "standard output")
            args.output = _Spool(os.path.join(folder, "output.su"), "standard output")
            stack.enter_context(redirect_stdout(sys.stderr))
        if reads:
            name = "standard input" if source == "-" else str(source)
            pipe = _binary(sys.stdin, name) if source == "-" else stack.enter_context(open(name, "rb"))
            args.file = _Spool(os.path.join(folder, "input"), name)
            with blaming(os.path.dirname(folder)), open(args.file, "wb") as file:
                shutil.copyfileobj(pipe, file)
        try:
            yield
        except OSError as error:
            if error.filename == "standard output":  # It is the disk of the temporary files that is full.
                error.filename = os.path.dirname(folder)
            raise
        if writes:
            with blaming("standard output"), open(args.output, "rb") as result:
                shutil.copyfileobj(result, output)
                output.flush()


def _is_pipe(path: str | None) -> bool:
    return path is not None and os.path.exists(path) and stat.S_ISFIFO(os.stat(path).st_mode)


def _binary(stream: Any, name: str) -> IO[bytes]:
    if not hasattr(stream, "buffer") or stream.isatty():
        raise ValueError(
            f"- stands for {name}, which is a terminal or takes only text: use a pipe, or name a file"
        )
    return stream.buffer
