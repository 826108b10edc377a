"""The command's options and help."""

import argparse
import math
from collections.abc import Callable
from typing import Any

from pylops_stack import __version__

_EXAMPLES = {
    "demo": ["demo"],
    "info": ["info line.sgy"],
    "scan": ["scan cmps.sgy -o scans.sgy --vmin 1400 --vmax 4000", "scan cmps.su -o scans.npy --niter 5"],
    "migrate-time": ["migrate-time stack.sgy -o image.sgy --velocity picks.csv"],
    "migrate-depth": [
        "migrate-depth shots.sgy -o image.sgy --velocity 1800",
        "migrate-depth shots.sgy -o image.npz --velocity model.npy --x 0 9000 12.5 --z 0 3000 5",
    ],
    "compare": ["compare scan cmps.sgy -o convergence.png", "compare migrate-time stack.sgy --velocity 2000"],
}
_STATUS = "exit status: 0 done, 1 bad input or a missing extra, 2 bad usage, 130 interrupted"


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pylops-stack",
        description="Velocity scans and migration of SEG-Y and SU files, in metres and seconds.",
        epilog=_examples([lines[0] for lines in _EXAMPLES.values()]) + "\n\n" + _STATUS,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    parser.add_argument("--traceback", action="store_true", help="show where an error arose")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    demo = _command(commands, "demo", "compare.demo", "plain against preconditioned inversion, on synthetics")
    demo.add_argument("-o", "--output", metavar="FIGURE", help="default: pylops-stack-demo.png")

    info = _command(commands, "info", "info.info", "what a file holds, and what is wrong with it")
    info.add_argument("--quick", action="store_true", help="skip the search for dead and NaN traces")
    info.add_argument("--text", action="store_true", help="also print the textual header")
    _add_input(info)

    scan = _command(commands, "scan", "scan.scan", "a velocity scan of every gather")
    scan.add_argument("-o", "--output", required=True, help="SEG-Y, .su or .npy: a trace for each velocity")
    _add_scan(scan, niter=0)

    for domain in ("time", "depth"):
        summary = f"Kirchhoff {domain} migration, before or after stack"
        migrate = _command(commands, f"migrate-{domain}", "migrate.migrate", summary)
        migrate.add_argument("-o", "--output", required=True, help="SEG-Y, .su, .npy, or .npz with its axes")
        migrate.add_argument("--figure", help="also draw the image, as .png, .pdf or .svg")
        migrate.add_argument("--mpi", action="store_true", help="share the shots among the ranks of mpiexec")
        _add_migration(migrate, domain)

    compare = _command(commands, "compare", "compare.compare", "convergence without and with preconditioning")
    problems = compare.add_subparsers(dest="problem", required=True, metavar="PROBLEM")
    for name in ("scan", "migrate-time", "migrate-depth"):
        problem = problems.add_parser(name, help=f"with the options of {name}", allow_abbrev=False)
        problem.add_argument("-o", "--output", metavar="FIGURE", help="default: convergence.png")
        if name == "scan":
            problem.add_argument("--gather", type=_whole(0), help="counting from 0; default: the middle one")
            _add_scan(problem, niter=10)
        else:
            _add_migration(problem, name.removeprefix("migrate-"))
    return parser


def _examples(lines: list[str]) -> str:
    return "examples:\n" + "\n".join(f"  pylops-stack {line}" for line in lines)


def _command(commands: Any, name: str, run: str, summary: str) -> argparse.ArgumentParser:
    parser = commands.add_parser(
        name,
        help=summary,
        description=summary[0].upper() + summary[1:] + ".",
        epilog=_examples(_EXAMPLES[name]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.set_defaults(run=run)
    return parser


def _add_input(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="SEG-Y or SU, whatever its suffix")
    add = parser.add_argument_group("where headers are missing or wrong").add_argument
    add("--dt", type=positive, metavar="SECONDS", help="sample interval")
    add("--t0", type=float, metavar="SECONDS", help="time of the first sample")
    add("--align", action="store_true", help="pad traces whose delays differ to one time axis")
    add("--offsets", help="FIRST,STEP in each shot; a text file, one a trace; or 'coordinates'")
    add("--spacing", type=positive, metavar="METRES", help="distance between CMPs, in place of coordinates")
    add("--units", choices=("m", "ft"), help="of the lengths in the headers")
    add("--ndim", type=int, choices=(2, 3), help="2 projects a crooked line; 3 keeps map coordinates")
    add("--format", choices=("segy", "su"))
    add("--endian", choices=("big", "little"))
    add("--sample-format", metavar="TYPE", help="ibm, float32, int16, ...")
    add("--nt", type=_whole(1), help="samples in each trace")
    add("--ntraces", type=_whole(1), help="read only the first so many")


def _add_solver(parser: argparse.ArgumentParser, niter: int, weights: str) -> None:
    add = parser.add_argument_group("least squares").add_argument
    add("--niter", type=_whole(0), default=niter, help="0 applies the adjoint alone; default: %(default)s")
    add("--solver", choices=("lsqr", "cgls", "cg", "gmres"), help="default: lsqr")
    add("--precondition", choices=("both", "model", "filter", "matching", "none"), help="default: both")
    add("--damp", type=float, help="such as 0.1; default: 0")
    add(
        "--weights",
        choices=("uniform", "physical", "pseudounitary"),
        default=weights,
        help="default: %(default)s",
    )
    add(
        "--antialias",
        action=argparse.BooleanOptionalAction,
        default=weights != "uniform",
        help="drop the frequencies that the sampling aliases; default: %(default)s",
    )


def _add_scan(parser: argparse.ArgumentParser, niter: int) -> None:
    add = parser.add_argument_group("scan").add_argument
    add("--vmin", type=positive, default=1400.0, help="m/s; default: %(default)g")
    add("--vmax", type=positive, default=5000.0, help="m/s; default: %(default)g")
    add("--nv", type=_whole(2), default=100, help="velocities, even in slowness; default: %(default)s")
    add("--by", default="cmp", help="cmp, shot, or header fields such as iline,xline; default: cmp")
    _add_solver(parser, niter, "uniform")
    _add_input(parser)


def _add_migration(parser: argparse.ArgumentParser, domain: str) -> None:
    parser.set_defaults(domain=domain)
    parser.add_argument("--stack", action="store_true", help="ignore offsets left in a stack's headers")
    add = parser.add_argument_group("velocity").add_argument
    kind = "RMS velocity" if domain == "time" else "interval velocity, or RMS picks in time"
    add("-v", "--velocity", required=True, help=f"{kind}: m/s, a table of picks, .npy, .npz or SEG-Y")
    add("--velocity-unit", choices=("m/s", "km/s", "ft/s", "m/ns"))
    add("--velocity-step", type=positive, metavar="STEP", help="of a SEG-Y velocity, in seconds or metres")
    add("--time-unit", choices=("s", "ms", "us", "ns"), help="of the picks")
    add("--columns", help="of the picks, such as cdp,t,v")
    add("--decimal", choices=(".", ","), metavar="MARK", help="of the picks: . or ,")
    add = parser.add_argument_group("image, in metres; by default it covers the survey").add_argument
    for axis in "xyz" if domain == "depth" else "xy":
        add(f"--{axis}", type=float, nargs=3, metavar=("FIRST", "LAST", "STEP"))
    add("--aperture", type=positive, metavar="METRES", help="largest distance from a trace to its image")
    add("--max-dip", type=positive, metavar="DEGREES", help="steepest reflector")
    if domain == "depth":
        add("--max-angle", type=positive, metavar="DEGREES", help="widest angle of incidence")
    _add_solver(parser, 10, "physical")
    _add_input(parser)


def positive(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be a positive number, but is {text!r}")


def _whole(least: int) -> Callable[[str], int]:
    def convert(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"must be a whole number from {least} up, but is {text!r}")
        return int(text)

    return convert
