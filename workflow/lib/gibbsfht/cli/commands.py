"""What each `gibbsfht` command does with a density. Arguments are defined in arguments.py."""

import csv
import io
import json
import sys
import warnings
from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from gibbsfht.densities.density import Density
from gibbsfht.densities.load import load
from gibbsfht.errors import InputError
from gibbsfht.readers.samples import as_table
from gibbsfht.readers.table import Choices, Table
from gibbsfht.support.atomic import atomic_path
from gibbsfht.support.storage import Record, write
from gibbsfht.support.variables import listing

_CORNER_SITES, _MOST_CORNER_SITES = 10, 24


def fit(args: Namespace) -> None:
    from gibbsfht.densities.fit import fit

    _protect(args.output, *args.samples, args.weights)
    table = _read(args.samples, args)
    print(*table.decisions, sep="\n")
    if args.walls and args.domain:
        raise InputError("--domain is given both as two numbers and by name: keep one form")
    args.domain = dict(args.walls) if args.walls else args.domain
    names = ("rank", "degree", "half_width", "shape", "positive", "domain", "symmetries", "seed")
    try:
        density = fit(table, **{name: getattr(args, name) for name in names})
    except InputError as error:
        raise InputError(f"{listing(list(map(str, args.samples)))}: {error}") from error
    density.save(args.output)
    print(f"{args.output}: {density} from {density.info['samples']} samples")


def learn(args: Namespace) -> None:
    """Everything but the `model:` block is a comment, so that all of it can go into a config."""
    from gibbsfht.densities.learning.learn import learn

    table, boundary = _read(args.samples, args), args.boundary
    boundary = boundary[0] if len(boundary) == 1 else boundary
    lattice = learn(table, args.shape, degree=args.degree, offsets=args.offsets, boundary=boundary)
    info = lattice.info
    lines = [*table.decisions, "At β = 1, with standard errors:"]
    for power, own in list(enumerate(zip(info["onsite"], info["onsite_se"], strict=True)))[1:]:
        lines.append(f"  onsite, x^{power}: {own[0]:.6g} ± {own[1]:.2g}")
    for offset, spring in info["stiffness"].items():
        lines.append(f"  stiffness {offset}: {spring:.6g} ± {info['stiffness_se'][offset]:.2g}")
    lines += info["warnings"] or ["Its own samples agree with the rows."]
    print(*(f"# {line}" for line in "\n".join(lines).splitlines()), sep="\n")
    springs = {",".join(map(str, offset)): own for offset, own in info["stiffness"].items()}
    model = {"shape": lattice.shape, "onsite": info["onsite"].tolist(), "stiffness": springs}
    print("model:")
    for key, value in (model | {"boundary": lattice.bonds.boundary}).items():
        print(f"  {key}: {json.dumps(value)}")


def inspect(args: Namespace) -> None:
    density = load(args.density)
    print(density)
    if not isinstance(density, Density):
        _show(density.info)
        return
    _show({"mass": f"{density.mass():.6f}", **density.info})
    shown = density.dim if args.all else min(density.dim, 16)
    labels = (density.names or list(map(str, range(density.dim))))[:shown]
    width, (mean, variance) = max(6, *map(len, labels)), density.form.moments()
    with np.errstate(invalid="ignore"):  # a poor sketch can have a negative variance
        rows = np.column_stack([mean, np.sqrt(variance), density.domain])
    print("site".rjust(width), *(title.rjust(15) for title in ("mean", "sd", "low", "high")))
    for label, row in zip(labels, rows, strict=False):
        # Far from zero, enough digits to see the spread.
        digits = int(np.clip(5 + np.log10(np.abs(row[2:]).max() / (row[3] - row[2])), 7, 16))
        print(label.rjust(width), *(f"{value:15.{digits}g}" for value in row))
    if shown < density.dim:
        print(f"and {density.dim - shown} more sites: add --all")


def sample(args: Namespace) -> None:
    _protect(args.output, args.density)
    kind = args.output.suffix if args.output else ".csv"
    if kind not in (".npy", ".nc", ".csv", ".tsv", ".txt"):
        raise InputError(f"{args.output}: end the name in .npy, .nc, .csv, .tsv or .txt")
    if args.header and kind == ".npy":
        raise InputError(f"{args.output} cannot hold a header: write .csv or .nc")
    density = load(args.density)
    if args.given:
        fitted = _require_density(density, args.density)
        sites = [_site(fitted, site) for site, _ in args.given]
        if len(set(sites)) < len(sites):
            raise InputError("--given names a site twice: keep one value")
        density = fitted.condition(dict(zip(sites, (v for _, v in args.given), strict=True)))
    x = density.sample(args.count, args.seed)
    names = getattr(density, "names", None) or [f"x{site}" for site in range(density.dim)]
    delimiter = {".tsv": "\t", ".txt": " "}.get(kind, ",")
    header = _header(names, delimiter) if args.header else ""
    if args.output is None:
        np.savetxt(sys.stdout, x, "%.17g", delimiter, header=header, comments="")
    elif kind == ".nc":
        record = Record({"x": x}, {"x": ("sample", "site")})
        if args.header:
            record.add("site", ("site",), names)
        write(args.output, "draws", record)
    else:
        with atomic_path(args.output) as draft, open(draft, "wb") as file:
            if kind == ".npy":
                np.save(file, x)
            else:
                np.savetxt(
                    file, x, "%.17g", delimiter, header=header, comments="", encoding="utf-8"
                )


def plot(args: Namespace) -> None:
    from gibbsfht.figures.corner import corner_figure
    from gibbsfht.figures.marginals import marginal_row, site_symbol
    from gibbsfht.figures.style import new_figure, plain, save_figure, styled

    files = args.samples + args.more
    _protect(args.output, args.density, *files)
    density = _require_density(load(args.density), args.density)
    free = [site for site in range(density.dim) if site not in density.form.given]
    sites = [_site(density, site) for site in args.sites] if args.sites else free[:_CORNER_SITES]
    if not 0 < len(sites) == len(set(sites) & set(free)) <= _MOST_CORNER_SITES:
        raise InputError(f"--sites must list from 1 to {_MOST_CORNER_SITES} different free sites")
    if not args.sites and len(free) > len(sites):
        warnings.warn(
            f"showing {len(sites)} of {len(free)} variables: choose with --sites", stacklevel=1
        )
    labels = [plain(density.names[s]) if density.names else site_symbol(str(s)) for s in sites]
    with styled():
        if args.sites and len(sites) <= 2 and not files:
            edges = [np.linspace(low, high, 201) for low, high in density.domain[sites]]
            marginal = density.marginal(sites, [(ends[1:] + ends[:-1]) / 2 for ends in edges])
            figure = new_figure(3.4, 4.4)
            marginal_row(figure, {plain(args.density.name): marginal}, edges, labels)
        else:
            shown = (
                _matched(_read_only(files, args, density, sites), density, sites) if files else None
            )
            figure = corner_figure(density, sites, labels, shown)
        save_figure(figure, args.output)


def _read(paths: list[Path], args: Namespace) -> Table:
    select = {k: v for k, v in (("sampler", args.sampler), ("start", args.start)) if v is not None}
    given: Any = vars(args) | {"select": select, "groups": None}
    return as_table(paths, Choices(*(given[name] for name in Choices._fields)))


def _read_only(paths: list[Path], args: Namespace, density: Density, sites: list[int]) -> Table:
    """Read just the columns to be drawn, if the files name them, so that faults in the others do
    not matter.
    """
    if density.names and not args.columns:
        with suppress(InputError):  # the plain reading below then says what is wrong
            columns = [density.names[site] for site in sites]
            return _read(paths, Namespace(**vars(args) | {"columns": columns}))
    return _read(paths, args)


def _matched(table: Table, density: Density, sites: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """These sites' columns, by name where both sides have names, and the weights."""
    names, columns = table.described().names, sites
    if names and density.names:
        wanted = [density.names[site] for site in sites]
        if missing := [name for name in wanted if name not in names]:
            raise InputError(f"the samples have no variable {listing(missing)}: give the fit's own")
        columns = list(map(names.index, wanted))
    elif table.x.shape[1] != density.dim:
        raise InputError(
            f"the samples have {table.x.shape[1]} variables and the density {density.dim}: repeat "
            "the --columns or --drop of the fit"
        )
    x = [
        density.variables.wrapped_one(s, table.x[:, c]) for s, c in zip(sites, columns, strict=True)
    ]
    return np.column_stack(x), np.ones(len(table.x)) if table.weights is None else table.weights


def _site(density: Density, text: str) -> int:
    numbered = text not in (density.names or ()) and text.lstrip("+-").isdecimal()
    return density.index_of(int(text) if numbered else text)


def _require_density(density: Any, path: Path) -> Density:
    if not isinstance(density, Density):
        raise InputError(
            f"{path} is a generator, which has no marginals or conditionals: `gibbsfht sample` it, "
            "and `gibbsfht fit` the draws"
        )
    return density


def _header(names: list[str], delimiter: str) -> str:
    """Return the header's line.

    An apostrophe keeps a spreadsheet from running a name as a formula.
    """
    line = io.StringIO()
    cells = [f"'{name}" if name.startswith(tuple("=+-@")) else name for name in names]
    csv.writer(line, delimiter=delimiter).writerow(cells)
    return line.getvalue().removesuffix("\r\n")


def _show(info: dict[str, Any], indent: str = "") -> None:
    for name, value in info.items():
        if name in ("reading", "warnings"):
            print(f"{name}:" + ("".join(f"\n  {line}" for line in value) or " none"))
        elif name in ("check", "all_rows"):
            print(f"{indent}{name}:")
            _show(value, indent + "  ")
        elif isinstance(value, dict):
            print(f"{indent}{name}:", ", ".join(f"{key} {_brief(v)}" for key, v in value.items()))
        else:
            print(f"{indent}{name}: {_brief(value, 7)}")


def _brief(value: Any, digits: int = 4) -> str:
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def _protect(output: Path | None, *inputs: Path | str | None) -> None:
    for source in filter(None, inputs):
        if output and output.exists() and Path(source).exists() and output.samefile(source):
            raise InputError(f"{output} is also an input, and would be lost: choose another -o")
