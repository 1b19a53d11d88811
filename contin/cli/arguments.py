"""The command line's grammar. This imports nothing heavy, so that `--help` answers at once."""

from __future__ import annotations

import argparse
from typing import Any

from contin import __version__

_EXAMPLES = """examples:
  contin diagram seasonal_competition --plot diagram.png
  contin diagram my_model.toml --vary "mean(b2)=0:10" --set a12=0.5
  contin orbits two_predators --set gamma=pi/2 --json

exit status: 0 complete, 2 bad input, 3 partial result"""


def _command(commands: Any, name: str, summary: str, model: bool = True) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(
        name, help=summary, description=summary[0].upper() + summary[1:] + ".", allow_abbrev=False
    )
    parser.add_argument("--json", action="store_true", help="print one JSON value instead of text")
    if model:
        parser.add_argument(
            "model",
            metavar="MODEL",
            help="a .toml, XPPAUT .ode or SBML (.xml, .sbml) file, or a name that `contin models` lists",
        )
        parser.add_argument(
            "--set",
            action="append",
            default=[],
            metavar="NAME=VALUE",
            help="change a parameter or a mean(...); may be repeated",
        )
        parser.add_argument("--period", metavar="T", help="the period of the forcing, instead of the file's")
        parser.add_argument("--tol", default="1e-8", help="the accuracy wanted (default: %(default)s)")
    return parser


def _searching(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the search for attractors, and for orbits that no branch leads to")
    group.add_argument(
        "--search", type=float, default=1, metavar="EFFORT", help="0 for none; 5 looks five times as hard (default: 1)"
    )
    group.add_argument(
        "--max-periods",
        type=int,
        default=8,
        metavar="N",
        help="the longest orbits wanted, in forcing periods (default: 8)",
    )
    group.add_argument(
        "--unstable-subharmonics", action="store_true", help="also look for unstable orbits of several periods"
    )
    group.add_argument("--seed", type=int, default=0, help="of the random starts (default: 0)")


def _outputs(parser: argparse.ArgumentParser, lasting: bool = True) -> None:
    page = ", or to an .html page to explore" * lasting
    parser.add_argument(
        "--plot",
        action="append",
        default=[],
        metavar="FILE",
        help=f"draw it to a .png, .pdf or .svg file{page}; may be repeated",
    )
    saving = (
        "save it (FILE.contin), or export it to .csv or .graphml; may be repeated"
        if lasting
        else "write it to a .csv file"
    )
    parser.add_argument("--out", action="append", default=[], metavar="FILE", help=saving)


def _in_full(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--all", action="store_true", help="print the full lists, and not only what fits a screen")


def _threads(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--workers", type=int, metavar="N", help="how many threads to use (default: all cores)")


def _reproduction(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--r0",
        action="extend",
        type=lambda text: text.split(","),
        default=[],
        metavar="NAME[,NAME]",
        help="give each invader's R0; these parameters or coefficients create new cases or offspring",
    )


def _diagram_looks(parser: argparse.ArgumentParser) -> None:
    _in_full(parser)
    parser.add_argument("--state", metavar="NAME[,NAME]", help="plot these states or outputs of a diagram")
    parser.add_argument(
        "--measure",
        choices=["mean", "max", "min", "samples", "r0"],
        help="what to plot of them; samples are once a period (default: what tells the branches apart)",
    )
    parser.add_argument(
        "--log",
        action="append",
        default=[],
        metavar="NAME",
        help="give a state or the parameter a logarithmic axis; a new diagram's parameter is stepped by decades too",
    )
    parser.add_argument("--sensitivity-plot", metavar="FILE", help="draw the elasticities of the special points")
    parser.add_argument("--band", action="store_true", help="plot the range from minimum to maximum as well")


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="contin",
        description="For which parameter values do the species of a seasonal model coexist, and is that stable?",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"contin {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    diagram = _command(commands, "diagram", "the whole diagram in one parameter")
    diagram.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="NAME=LO:HI",
        help="the parameter or mean(...) and its range (default: the file's)",
    )
    _outputs(diagram)
    _diagram_looks(diagram)
    diagram.add_argument(
        "--with-averaged", action="store_true", help="also give the diagram with every coefficient at its mean"
    )
    _reproduction(diagram)
    diagram.add_argument(
        "--sensitivity", action="store_true", help="give each special point's derivatives by all other parameters"
    )
    _threads(diagram)
    _searching(diagram)

    orbits = _command(commands, "orbits", "every orbit and attractor at fixed parameters, and who can persist")
    _outputs(orbits, False)
    orbits.add_argument("--basins", metavar="FILE", help="draw which attractor each start reaches (two states only)")
    orbits.add_argument("--invasion-graph", metavar="FILE", help="draw which community can turn into which")
    _reproduction(orbits)
    _in_full(orbits)
    _threads(orbits)
    _searching(orbits)

    curves = _command(commands, "curves", "bifurcation curves in two parameters, and the regions between them")
    curves.add_argument(
        "--vary", action="append", default=[], metavar="NAME=LO:HI", help="a parameter and its range; give two"
    )
    curves.add_argument(
        "--log", action="append", default=[], metavar="NAME", help="make this parameter's axis logarithmic"
    )
    curves.add_argument(
        "--slices",
        type=int,
        default=5,
        metavar="N",
        help="diagrams in each direction, to find the curves from (default: 5)",
    )
    _threads(curves)
    _outputs(curves)
    _in_full(curves)
    _searching(curves)

    sweep = _command(commands, "sweep", "a diagram's spectra, or the orbits, at each of many parameter sets")
    sweep.add_argument(
        "--grid",
        action="extend",
        nargs="+",
        default=[],
        metavar="NAME=LO:HI:COUNT",
        help="evenly spaced values; several make a grid",
    )
    sweep.add_argument("--table", metavar="FILE", help="a CSV or .xlsx file of parameter sets, instead of a grid")
    sweep.add_argument("--vary", metavar="NAME=LO:HI", help="each diagram's parameter and range (default: the file's)")
    sweep.add_argument("--orbits", action="store_true", help="list the orbits at each point instead")
    _reproduction(sweep)
    sweep.add_argument("--peaks", action="store_true", help="add the times of each orbit's peaks and troughs")
    sweep.add_argument("--attractors", action="store_true", help="add the attractors of every kind, and coexistence")
    sweep.add_argument(
        "--out", required=True, metavar="FILE", help="the CSV file to write; the same command resumes it"
    )
    sweep.add_argument("--workers", type=int, metavar="N", help="how many processes to use (default: all cores)")
    sweep.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    _searching(sweep)

    simulate = _command(commands, "simulate", "a time series or a phase portrait")
    simulate.add_argument(
        "--from",
        dest="start",
        action="extend",
        nargs="+",
        default=[],
        metavar="NAME=VALUE",
        help="each state's value at t = 0 (default: the file's [start])",
    )
    simulate.add_argument("--until", required=True, metavar="T", help="the last time")
    simulate.add_argument("--samples", type=int, metavar="N", help="how many evenly spaced times to give")
    _outputs(simulate, False)
    simulate.add_argument("--phase", metavar="X,Y", help="plot these two states against each other")

    show = _command(commands, "show", "print, plot or export a saved result", model=False)
    show.add_argument("file", metavar="FILE", help="what --out saved")
    _outputs(show)
    _diagram_looks(show)

    models = _command(commands, "models", "list the catalogue, or print a model as TOML", model=False)
    models.add_argument(
        "name", nargs="?", metavar="MODEL", help="a name in the catalogue or any model file, to copy and change"
    )
    models.add_argument("--period", metavar="T", help="the period of the forcing, instead of the file's")
    return parser
