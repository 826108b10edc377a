"""Options of the removal of multiples."""

import argparse

from pylops_stack._cli.options.files import add_input
from pylops_stack._cli.options.numbers import damping, positive, whole
from pylops_stack._cli.options.scan import add_selection
from pylops_stack._cli.options.solving import SOLVERS
from pylops_stack.processing.options import DEMULTIPLE_ITERATIONS, DEMULTIPLE_SOLVER


def add_demultiple(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("multiples").add_argument
    add(
        "--nmo-applied", action="store_true", help="the gathers are corrected for normal moveout, and stay so"
    )
    add(
        "--transform",
        choices=("parabolic", "hyperbolic"),
        help="default: parabolic after NMO, else hyperbolic",
    )
    add(
        "--cut",
        type=positive,
        metavar="SECONDS",
        help="residual moveout at the far offset that marks a multiple; default: the data's dominant period",
    )
    add("--max-moveout", type=positive, metavar="SECONDS", help="of the last parabola, at the far offset")
    add(
        "--start",
        type=float,
        metavar="SECONDS",
        help="zero-offset time of the first multiple; default: twice that of the first reflection",
    )
    add_selection(add)
    add = parser.add_argument_group("velocity of the primaries; parabolas after NMO need none").add_argument
    add("-v", "--velocity", help="RMS velocity: a table of picks, m/s, .npz or SEG-Y")
    add("--velocity-unit", metavar="UNIT", help="m/s, km/s, ft/s, ...")
    add("--velocity-step", type=positive, metavar="SECONDS", help="of a SEG-Y velocity")
    add("--time-unit", metavar="UNIT", help="of the picks: s, ms, ...")
    add("--columns", help="of the picks, such as cdp,t,v")
    add("--decimal", choices=(".", ","), metavar="MARK", help="of the picks: . or ,")
    add = parser.add_argument_group("least squares").add_argument
    add("--niter", type=whole(1), default=DEMULTIPLE_ITERATIONS, help="default: %(default)s")
    add("--solver", choices=SOLVERS, default=DEMULTIPLE_SOLVER, help="default: %(default)s")
    add("--damp", type=damping, help="such as 0.1, or with lsqr auto; default: 0")
    add("--robust", action="store_true", default=None, help="count spikes and bursts less")
    add_input(parser)
