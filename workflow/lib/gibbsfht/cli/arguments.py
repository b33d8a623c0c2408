"""The arguments of each command, and the reporting of errors."""

import argparse
import re
import shlex
import sys
import warnings
from collections.abc import Iterator, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from gibbsfht.cli.scaffold import create_study
from gibbsfht.errors import GibbsError
from gibbsfht.version import __version__


def _site_and_value(text: str) -> tuple[str, float]:
    try:
        site, value = text.rsplit("=", 1)
        return site, float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not SITE=VALUE, as in 3=-0.5") from None


def _offset(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"-?\d+(,-?\d+)*", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not whole steps, as in 1,-1")
    return tuple(map(int, text.split(",")))


def _walls(text: str) -> tuple[str, tuple[float | None, ...]]:
    try:
        name, ends = text.rsplit("=", 1)
        low, high = (float(end) if end else None for end in re.split("[:,]", ends))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=LOW:HIGH, as in tau=0:") from None
    return name, (low, high)


def _with_walls_apart(arguments: Sequence[str]) -> Iterator[str]:
    """--domain takes two numbers or any count of named ranges, which argparse cannot express."""
    named = False
    for word, following in zip(arguments, [*arguments[1:], ""], strict=False):
        if word == "--domain" and "=" in following:
            named = True
        elif named := named and "=" in word and not word.startswith("--"):
            yield f"--walls={word}"
        else:
            yield word


def _delimiter(text: str) -> str:
    character = {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
    if len(character) != 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not one character, 'tab' or 'space'")
    return character


def _add_fit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "samples", type=Path, nargs="+", help="a file, or several chains of one run"
    )
    parser.add_argument(
        "-o", "--output", type=Path, required=True, help="the density file to write"
    )
    option = parser.add_argument_group("the fit").add_argument
    option("--positive", action="store_true", help="never negative, exact to sample, more accurate")
    option("--rank", type=int, help="largest bond dimension (6; chosen from the data if positive)")
    option("--degree", type=int, default=15, help="the sketch's highest Fourier degree (15)")
    option("--half-width", type=float, help="fit on ±this (default: chosen from the data)")
    option(
        "--domain",
        type=float,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="fit on this interval; or walls by name, as in a=0:1 tau=0:",
    )
    option("--walls", type=_walls, action="append", help=argparse.SUPPRESS)
    option("--symmetries", nargs="+", default=(), choices=("translation", "flip"), help="to use")
    option("--seed", type=int, default=0, help="of the positive fit (0)")
    _add_reading(parser)


def _add_reading(parser: argparse.ArgumentParser) -> None:
    option = parser.add_argument_group(
        "reading the samples", "A column is a name, an array's name, a pattern, or a number from 1."
    ).add_argument
    option("--columns", nargs="+", default=(), metavar="COLUMN", help="the variables to use")
    option("--drop", nargs="+", default=(), metavar="COLUMN", help="columns to leave out")
    option("--skip", type=float, default=0, help="burn-in of each chain: rows, or a share below 1")
    option("--weights", help="a column, array or file (default: any named like weight or logwt)")
    option(
        "--log-weights",
        action=argparse.BooleanOptionalAction,
        help="whether the weights are logarithms (default: by their name, or the file's format)",
    )
    option("--variable", help="the array that holds the samples (default: x, or the only one)")
    option("--shape", type=int, nargs="+", metavar="SIDE", help="the lattice that the columns form")
    option(
        "--axes", nargs=2, metavar="AXIS", help="of an array: chain step (default), or step walker"
    )
    option("--sampler", help="which sampler's particles, in the workflow's samples.nc")
    option("--start", type=float, help="which start's particles, in the workflow's samples.nc")
    option("--delimiter", type=_delimiter, help="a character, 'tab' or 'space' (default: detected)")
    option("--decimal", choices=".,", metavar="MARK", help="'.' or ',' (default: detected)")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gibbsfht",
        description="Gibbs distributions as functional hierarchical tensors.",
        epilog="Example: gibbsfht fit samples.csv --positive -o density.nc",
    )
    parser.add_argument("--version", action="version", version=f"gibbsfht {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, purpose: str, takes_density: bool = True) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=purpose, description=purpose)
        if takes_density:
            added.add_argument("density", type=Path, help="a file written by fit or the workflow")
        return added

    init = command("init", "lay out a ready Snakemake workflow, never overwriting", False)
    init.add_argument("folder", type=Path, help="made if missing")
    _add_fit(command("fit", "fit a density to a file of samples", False))
    learn = command("learn", "learn a lattice's energy from a file of its samples", False)
    option = learn.add_argument
    option("samples", type=Path, nargs="+", help="a file, or several chains of one run")
    option("--degree", type=int, help="of the on-site polynomial (default: chosen from the data)")
    option("--offsets", type=_offset, nargs="+", help="as in 1,0 0,1 1,-1 (nearest neighbours)")
    ends = "periodic", "antiperiodic", "open"
    option(
        "--boundary", nargs="+", choices=ends, default=ends[:1], help="one, or one for each axis"
    )
    _add_reading(learn)
    inspect = command("inspect", "print what a density is, its check of itself, and its moments")
    inspect.add_argument("--all", action="store_true", help="list every site, not the first 16")
    option = command("sample", "draw independent samples from a density").add_argument
    option("-n", "--count", type=int, default=1000, help="how many (1000)")
    option("-o", "--output", type=Path, help=".npy, .nc, .csv, .tsv or .txt (default: print CSV)")
    option("--seed", type=int, help="for repeatable samples")
    option("--given", type=_site_and_value, nargs="+", metavar="SITE=VALUE", help="condition on")
    option("--header", action="store_true", help="write the variables' names too")
    plot = command("plot", "draw a corner plot, or the marginal of one or two sites")
    option = plot.add_argument
    option("samples", type=Path, nargs="*", help="files of samples to draw on top")
    option("--samples", type=Path, nargs="+", default=[], dest="more", help="the same")
    option("--sites", nargs="+", metavar="SITE", help="names, or numbers from 0 (the first 10)")
    option("-o", "--output", type=Path, required=True, help=".png, .pdf or .svg")
    _add_reading(plot)
    return parser


def _init(folder: Path) -> None:
    written, kept = create_study(folder)
    for path in kept:
        print(f"kept the existing {path}")
    print(f"Wrote {len(written)} files. Next:\n  cd {shlex.quote(str(folder))}")
    print("To see the paper's figures, from a small sample:")
    print("  snakemake --cores 2 --configfile config/quick.yaml")
    print("For a study of your own, edit config/study.yaml, and then:")
    print("  snakemake --cores 2 --configfile config/study.yaml")


def _note(message: Any, *_details: Any, **_more: Any) -> None:
    print(f"gibbsfht: note: {message}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(
        list(_with_walls_apart(sys.argv[1:] if arguments is None else arguments))
    )
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _note
            if args.command == "init":
                _init(args.folder)
            else:  # imported late, so that --help is instant
                getattr(import_module("gibbsfht.cli.commands"), args.command)(args)
    except GibbsError as error:
        print(f"gibbsfht: error: {error}", file=sys.stderr)
        return 1
    except BrokenPipeError:
        return 0
    except KeyboardInterrupt:
        return 130
    return 0
