"""The `kedmd-lit` command."""

import argparse
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from . import __version__
from .errors import SolverError
from .mpc import SOLVERS


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser("kedmd-lit", description="Kernel EDMD-MPC experiments.")
    parser.add_argument("--version", action="version", version=__version__)
    summary = "recompute the paper's two figures as PNG and CSV"
    commands = parser.add_subparsers(dest="command", required=True)
    add = commands.add_parser("reproduce", help=summary, description=summary).add_argument
    add("--out", type=Path, required=True, metavar="DIR", help="folder for the four files")
    add("--steps", type=_at_least(1), default=800, help="length of each run (default 800)")
    add("--seed", type=_at_least(0), default=0, help="seed of the samples (default 0)")
    several = "draw the blurred runs as the median and band of N seeds, from --seed on (default 1)"
    add("--seeds", type=_at_least(1), default=1, metavar="N", help=several)
    add("--solver", choices=SOLVERS, help="default: ipopt, in this process")
    add("--executable", metavar="PATH", help="run this Ipopt program")
    given = parser.parse_args(arguments)

    import matplotlib

    matplotlib.use("agg")
    from ._reproduce import reproduce

    solver = given.solver or ("ipopt-executable" if given.executable else "ipopt")
    seeds = range(given.seed, given.seed + given.seeds)
    try:
        reproduce(given.out, given.steps, seeds, solver=solver, executable=given.executable)
    except (ValueError, SolverError, OSError) as error:
        print(f"kedmd-lit: {error}", file=sys.stderr)
        return 1
    return 0


def _at_least(minimum: int) -> Callable[[str], int]:
    def integer(text: str) -> int:
        if int(text) < minimum:
            raise argparse.ArgumentTypeError(f"must be at least {minimum}; found {text}")
        return int(text)

    return integer
