"""Options of the least-squares fit."""

import argparse

from pylops_stack._cli.options.numbers import damping, whole

SOLVERS = ("lsqr", "cgls", "cg", "gmres", "adaptive", "sparse")


def add_solver(
    parser: argparse.ArgumentParser, niter: int, weights: str, handles_noise: bool = False
) -> None:
    add = parser.add_argument_group("least squares").add_argument
    add("--niter", type=whole(0), default=niter, help="0 applies the adjoint alone; default: %(default)s")
    add("--solver", choices=SOLVERS, help="default: lsqr")
    add("--precondition", choices=("both", "model", "filter", "matching", "none"), help="default: both")
    add("--damp", type=damping, help=f"auto, or such as 0.1; default: {'auto' if handles_noise else 0}")
    if not parser.get_default("compares"):
        add(
            "--robust",
            action=argparse.BooleanOptionalAction,
            help=f"count samples less where the noise is higher; default: {'on' if handles_noise else 'off'}",
        )
    add(
        "--weights",
        choices=("uniform", "physical", "pseudounitary"),
        default=weights,
        help="default: %(default)s",
    )
    add(
        "--antialias",
        action=argparse.BooleanOptionalAction,
        default=False if weights == "uniform" else None,
        help="drop the frequencies that the sampling aliases; default: "
        + ("off" if weights == "uniform" else "on, unless the wavelet holds none"),
    )
