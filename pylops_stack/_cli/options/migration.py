"""Options of a migration."""

import argparse

from pylops_stack._cli.options.conditioning import add_conditioning
from pylops_stack._cli.options.files import add_input, add_velocity
from pylops_stack._cli.options.numbers import gigabytes, positive
from pylops_stack._cli.options.solving import add_solver
from pylops_stack.processing.options import ITERATIONS, MAX_ANGLE, MEMORY


def add_migration(parser: argparse.ArgumentParser, domain: str, niter: int | None = None) -> None:
    """A comparison gives its own `niter`, and keeps the defaults of `invert`."""
    parser.set_defaults(domain=domain)
    parser.add_argument("--stack", action="store_true", help="ignore offsets left in a stack's headers")
    add_velocity(parser, domain)
    add = parser.add_argument_group("image, in metres; by default it covers the survey").add_argument
    for axis in "xyz" if domain == "depth" else "xy":
        add(f"--{axis}", type=float, nargs=3, metavar=("FIRST", "LAST", "STEP"))
    add("--aperture", type=positive, metavar="METRES", help="largest distance from a trace to its image")
    add("--max-dip", type=positive, metavar="DEGREES", help="steepest reflector")
    widest = f"widest angle of incidence, before stack; default: {MAX_ANGLE:g}"
    add("--max-angle", type=positive, metavar="DEGREES", help=widest)
    add("--no-beams", dest="beams", action="store_false", help="sum each trace directly, which is slower")
    data = parser.add_argument_group("the data")
    add_conditioning(data)
    add = data.add_argument
    add(
        "--wavelet",
        help="as a reflection shows it: 'zero' or 'minimum' for an estimate of that phase, a Ricker "
        "wavelet's frequency in Hz, a file, or 'none'; "
        f"default: {'zero, unless --niter is 0' if domain == 'depth' else 'none'}",
    )
    add("--spreading", choices=("2d", "2.5d", "3d"), help="2.5d is for point sources along a line")
    add_solver(parser, niter or ITERATIONS, "physical", handles_noise=niter is None)
    add_input(parser)


def add_large_jobs(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("large jobs").add_argument
    larger = "a job that would take more streams its traces from the file; default: %(default)g"
    add("--memory", type=gigabytes, default=MEMORY, metavar="GB", help=f"such as 4 or 500MB: {larger}")
    add("--checkpoint", metavar="FILE", help="save the state here after each iteration, and go on from it")
    add("--mpi", action="store_true", help="share the shots among the ranks of mpiexec")
