"""Options of ``pylops-stack velocity``."""

import argparse

from pylops_stack._cli.options.conditioning import add_conditioning
from pylops_stack._cli.options.files import add_input, add_velocity_reading
from pylops_stack._cli.options.numbers import positive


def add_velocity_analysis(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", required=True, help=".npz, SEG-Y, .su, -, or .csv for picks that you can edit")
    add("--figure", help="also draw the panels with the pick on them, the section and its uncertainty")
    add("--stack", action="store_true", help="ignore offsets left in a stack's headers")
    search = parser.add_argument_group("the search; give both ends of its range, or a guide")
    search.add_argument("--vmin", type=positive, help="the lowest RMS velocity")
    search.add_argument("--vmax", type=positive, help="the highest")
    search.add_argument("--guide", help="keep within 15 %% of this: anything that --velocity takes elsewhere")
    add_velocity_reading(search)
    add_conditioning(parser.add_argument_group("the data"))
    add_input(parser)
