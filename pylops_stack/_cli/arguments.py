"""The subcommands and their help."""

import argparse
import re
from typing import Any

from pylops_stack import __version__
from pylops_stack._cli.options.demultiple import add_demultiple
from pylops_stack._cli.options.files import add_input
from pylops_stack._cli.options.migration import add_large_jobs, add_migration
from pylops_stack._cli.options.numbers import whole
from pylops_stack._cli.options.scan import add_scan, add_semblance
from pylops_stack._cli.options.solving import SOLVERS
from pylops_stack._cli.options.velocity import add_velocity_analysis

_EXAMPLES = {
    "demo": ["demo"],
    "info": ["info line.sgy"],
    "scan": [
        "scan cmps.sgy -o scans.sgy --vmin 1400 --vmax 4000",
        "scan cmps.sgy -o semblance.sgy --semblance",
        "scan cmps.su -o scans.npy --niter 5",
    ],
    "velocity": [
        "velocity shots.sgy -o velocity.npz --vmin 1400 --vmax 4000 --figure velocity.png",
        "velocity radar.sgy -o picks.csv --vmin 0.06 --vmax 0.16 --velocity-unit m/ns --remove-background",
    ],
    "demultiple": [
        "demultiple cmps.sgy -o primaries.sgy --velocity picks.csv --figure qc.png",
        "demultiple corrected.su -o primaries.su --nmo-applied",
    ],
    "migrate-time": ["migrate-time stack.sgy -o image.sgy --velocity picks.csv"],
    "migrate-depth": [
        "migrate-depth shots.sgy -o image.sgy --velocity 1800",
        "migrate-depth shots.sgy -o image.npz --velocity model.npy --x 0 9000 12.5 --z 0 3000 5",
    ],
    "compare": ["compare scan cmps.sgy -o convergence.png", "compare migrate-time stack.sgy --velocity 2000"],
}
_STATUS = "exit status: 0 done, 1 bad input or a missing extra, 2 bad usage, 130 interrupted"


class _Parser(argparse.ArgumentParser):
    """It takes -8e-3 and -100,-25 for values, where argparse knows only plain negative numbers."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._negative_number_matcher = re.compile(r"-\.?\d")


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="pylops-stack",
        description="Velocities, demultiple and migration of SEG-Y and SU files, in metres and seconds.",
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
    add_input(info)

    scan = _command(commands, "scan", "scan.scan", "a velocity scan of every gather")
    scan.add_argument(
        "-o", "--output", required=True, help="SEG-Y, .su, .npy or -: a trace for each velocity"
    )
    add_semblance(scan)
    add_scan(scan, niter=0)

    summary = "a smooth RMS velocity, from a gather, a prestack line, or the diffractions of a stack"
    add_velocity_analysis(_command(commands, "velocity", "velocity.velocity", summary))

    demultiple = _command(
        commands, "demultiple", "demultiple.demultiple", "CMP gathers without their multiples"
    )
    demultiple.add_argument("-o", "--output", required=True, help="SEG-Y, .su or -, with the input's headers")
    demultiple.add_argument("--figure", help="also draw a gather before and after, and the difference")
    _add_gather(demultiple)
    add_demultiple(demultiple)

    for domain in ("time", "depth"):
        summary = f"Kirchhoff {domain} migration, before or after stack"
        migrate = _command(commands, f"migrate-{domain}", "migrate.migrate", summary)
        migrate.add_argument("-o", "--output", required=True, help="SEG-Y, .su, -, .npy, or .npz with axes")
        migrate.add_argument("--figure", help="also draw the image and a few gathers, as .png, .pdf or .svg")
        migrate.add_argument(
            "--gathers", metavar="FILE", help="also write image gathers by offset, as for -o"
        )
        add_large_jobs(migrate)
        add_migration(migrate, domain)

    compare = _command(commands, "compare", "compare.compare", "convergence without and with preconditioning")
    problems = compare.add_subparsers(dest="problem", required=True, metavar="PROBLEM")
    for name in ("scan", "migrate-time", "migrate-depth"):
        problem = problems.add_parser(name, help=f"with the options of {name}", allow_abbrev=False)
        problem.set_defaults(compares=True)
        problem.add_argument("-o", "--output", metavar="FIGURE", help="default: convergence.png")
        problem.add_argument(
            "--also", action="append", choices=(*SOLVERS, "robust"), help="one more curve; may be repeated"
        )
        if name == "scan":
            _add_gather(problem)
            add_scan(problem, niter=10)
        else:
            add_migration(problem, name.removeprefix("migrate-"), niter=10)
    return parser


def _add_gather(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--gather", type=whole(0), help="which to show, counting from 0; default: the middle one"
    )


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
