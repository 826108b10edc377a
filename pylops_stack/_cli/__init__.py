"""The ``pylops-stack`` command. Each subcommand imports what it needs, so that ``--help`` is quick."""

import signal
import sys
import threading
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module

from pylops_stack._cli.arguments import make_parser
from pylops_stack._cli.messages import as_typed, describe, tell
from pylops_stack._cli.pipes import piped

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. The status is 0, 1 for bad input, 2 for bad usage, or 130 if it was interrupted."""
    args = make_parser().parse_args(argv)
    with as_typed(vars(args).values()):
        return _run(args)


def _run(args: Namespace) -> int:
    module, function = args.run.split(".")
    try:
        with warnings.catch_warnings(), _terminating_cleanly(), piped(args):
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *details: tell("warning", str(message))
            getattr(import_module(f"{__name__}.{module}"), function)(args)
            sys.stdout.flush()
    except BrokenPipeError:
        sys.stdout = None  # or Python flushes it again as it exits
        return 141
    except (ValueError, OSError, ImportError, MemoryError) as error:
        if args.traceback:
            raise
        tell("error", describe(error))
        return 1
    except KeyboardInterrupt:
        tell("error", "interrupted")
        return 130
    return 0


@contextmanager
def _terminating_cleanly() -> Iterator[None]:
    """Take a scheduler's SIGTERM and a terminal's SIGHUP for an interrupt, so that temporary files go."""
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    # Under nohup the signal is ignored, and must stay so.
    numbers = [number for number in numbers if signal.getsignal(number) != signal.SIG_IGN]

    def interrupt(*details: object) -> None:
        # A terminal and its shell each send a hang-up, and the second must not cut the cleaning short.
        for number in numbers:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    previous = [signal.signal(number, interrupt) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, previous, strict=True):
            signal.signal(number, handler)
