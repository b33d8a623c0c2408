"""The density object that every fit returns, and `solve` too."""

import json
import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from gibbsfht.densities.files import read_density, write_density
from gibbsfht.densities.form import Form
from gibbsfht.densities.solved.estimates import AXES, CHEAP, exact_estimates
from gibbsfht.densities.solved.form import Solved
from gibbsfht.densities.solved.refinement import checked, shortfall
from gibbsfht.densities.solved.spectrum import spectrum_of
from gibbsfht.errors import ConvergenceWarning, InputError
from gibbsfht.support.atomic import PathLike
from gibbsfht.support.checks import finite, flat_index, real_array, whole
from gibbsfht.support.limits import require_memory
from gibbsfht.support.points import as_points
from gibbsfht.support.progress import progress
from gibbsfht.support.storage import FORMAT_VERSION, Record, interpreting, read
from gibbsfht.support.variables import Variables, index_of, listing

# A flat index, a name, or coordinates on the lattice.
Site = int | str | Sequence[int]


class Density:
    """A normalised density with marginals and conditionals. Made by `solve`, `fit` and `load`.

    Nothing is renormalised: `pdf` and `marginal` integrate to `mass()`, which is 1 to rounding.
    `info` records how the density was fitted, its `check` of itself, and that check's `warnings`.
    """

    def __init__(self, form: Form, variables: Variables, info: dict[str, Any]) -> None:
        self.form, self.variables = form, variables
        self._solution = solution = form if isinstance(form, Solved) else None
        self.can_propose = form.positive and not form.given and not solution
        self.info: dict[str, Any] = {"warnings": [], **info}
        if solution:
            message = shortfall(solution.log_z, "log Z")
            self.info["warnings"] = [message] if message else []

    @property
    def dim(self) -> int:
        """The number of variables."""
        return math.prod(self.form.shape)

    @property
    def shape(self) -> tuple[int, ...]:
        """The lattice; (dim,) if there is none."""
        return self.form.shape

    @property
    def names(self) -> list[str] | None:
        """The variables' names, if they have any. A name serves wherever a site does."""
        return list(self.variables.names) if self.variables.names else None

    @property
    def rank(self) -> int:
        """The largest bond dimension; in a mixture, the most components of any block."""
        return self.form.rank

    @property
    def positive(self) -> bool:
        """Whether it is non-negative by construction. A sketch is not."""
        return self.form.positive

    @property
    def domain(self) -> np.ndarray:
        """A finite range for each site, of shape (dim, 2).

        The density is zero outside it, except that a positive fit with no lattice and no given
        domain has tails, and that angles wrap round.
        """
        return self.form.domain.copy()

    @property
    def log_z(self) -> float:
        """Of a solved density: the log of ∫exp(−βV) over the free sites.

        So `condition(given).log_z - log_z` is the log density of the given values.
        """
        return self._solved("log_z").log_z.value

    @property
    def log_z_error(self) -> float:
        """Of a solved density: how far `log_z` moved over the last two refinements.

        The weight of any phase that was left out is added. If nothing bounds that, it is infinite.
        """
        return self._solved("log_z_error").log_z.error

    def entropy(self) -> float:
        """Of a solved density: −E[log p] over the free sites, which is E[βV] + log Z."""
        return float(checked(self._solved("entropy").mean_energy, "the entropy") + self.log_z)

    def estimates(self, *names: str) -> Any:
        """Of a solved density: the quantities of `sample`, exactly, as a Dataset.

        With no names it has `log_z`, `energy`, `mean`, `mean_square` and `profile`. Also on offer
        are `iota`, `specific_heat`, `correlation`, `correlation_length` and `structure_factor`.
        Each `<name>_se` is how far it moved over the last two refinements. Where sites differ, the
        structure factor costs as much as the whole covariance.
        """
        import xarray as xr  # imported late, since it would double the cost of a short job

        solved = self._solved("estimates")
        found = exact_estimates(solved, names or CHEAP)
        axes = {name: AXES.get(name.removesuffix("_se"), ()) for name in found}
        attrs = {"beta": solved.problem.beta, "format_version": FORMAT_VERSION}
        return xr.Dataset({name: (axes[name], own) for name, own in found.items()}, attrs=attrs)

    def spectrum(self, count: int) -> np.ndarray:
        """Of a solved chain whose sites are alike: −log(λ_k/λ_0) of its transfer operator.

        k runs from 0 to count − 1. For a path integral with slices of length a, these are a times
        the energy levels above the lowest.
        """
        return spectrum_of(self._solved("spectrum"), whole("count", count))

    def mass(self) -> float:
        """The integral of the density."""
        return self.form.mass()

    def pdf(self, x: ArrayLike) -> np.ndarray:
        """The density at points of shape (..., dim). A sketch can be negative.

        The columns of a DataFrame are matched by name, if the density has names.
        """
        sign, log_size = self._signed_log(x)
        return sign * np.exp(log_size)

    def log_pdf(self, x: ArrayLike) -> np.ndarray:
        """Its logarithm, free of overflow: −inf where it is zero, NaN where it is negative."""
        sign, log_size = self._signed_log(x)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(sign) + log_size

    def marginal(self, sites: Site | Sequence[Site], grid: ArrayLike) -> np.ndarray:
        """The density of one or two sites on a grid, with axes in the order given.

        `grid` is one array of values for both sites, or a pair of arrays.
        """
        listed: Any = sites if np.iterable(sites) and not isinstance(sites, str) else [sites]
        chosen = [self.index_of(site) for site in listed]
        if len(chosen) not in (1, 2) or len(set(chosen) - set(self.form.given)) < len(chosen):
            raise InputError(f"sites is {sites!r}: give one free site, or two different ones")
        given: Any = grid if np.iterable(grid) else [grid]
        given = [given] * len(chosen) if np.isscalar(next(iter(given), 0)) else given
        grids = [real_array("grid", values) for values in given]
        are_usable = all(values.ndim == 1 and np.isfinite(values).all() for values in grids)
        if len(grids) != len(chosen) or not are_usable:
            raise InputError("grid must be one array of finite values, or one for each site")
        sizes = [len(values) for values in grids]
        needed = 16 * math.prod(sizes) + 16 * sum(sizes) * (self.rank + 8)
        require_memory(f"a grid of {' × '.join(map(str, sizes))}", needed, "Use fewer points.")
        return self.form.marginal(chosen, list(map(self.variables.wrapped_one, chosen, grids)))

    def mean(self) -> np.ndarray:
        """E[x]. An angle counts as its value within its bounds."""
        return self.form.mean()

    def variance(self) -> np.ndarray:
        """Each variable's variance."""
        return self.form.moments()[1]

    def covariance(self, site: Site | None = None) -> np.ndarray:
        """The covariance matrix, or one site's row of it.

        A solved plane whose sites differ needs two contractions for each row. If its `seconds` end
        before the coarsest matrix is whole, it warns, and the entries not reached are NaN.
        """
        if site is not None:
            return self.form.covariance(self.index_of(site))
        require_memory(f"the covariance of {self.dim} sites", 8 * self.dim**2, "Give a `site`.")
        return self.form.covariance()

    def condition(self, given: Mapping[Any, float]) -> "Density":
        """The density of the other sites given {site: value}, with mass 1.

        Sites keep their numbers: `sample` fills the given columns in, and `pdf` ignores them.
        A fit whose check warned repeats that warning here.
        """
        if not hasattr(given, "items"):
            raise InputError(f"given is {given!r}: give a dict of values by site")
        held = dict(self.form.given)
        for site, value in given.items():
            flat = self.index_of(site)
            if flat in held:
                raise InputError(f"site {site} is given twice: condition the original density")
            number = np.array(finite(f"the value of site {site}", value))
            held[flat] = float(self.variables.wrapped_one(flat, number))
            low, high = self.form.support[flat]
            if not low <= held[flat] <= high:
                raise InputError(
                    f"site {site} is given as {value}: keep within [{low:g}, {high:g}]"
                )
        for message in [] if self._solution else self.info["warnings"]:
            repeated = f"the fit that is being conditioned warned: {message}"
            warnings.warn(repeated, ConvergenceWarning, stacklevel=2)
        return Density(self.form.conditioned(held), self.variables, dict(self.info))

    @overload
    def sample(
        self, count: int, seed: int | None = ..., return_dropped: Literal[False] = ...
    ) -> np.ndarray: ...

    @overload
    def sample(
        self, count: int, seed: int | None = ..., *, return_dropped: Literal[True]
    ) -> tuple[np.ndarray, float]: ...

    def sample(self, count: int, seed: int | None = None, return_dropped: bool = False) -> Any:
        """Independent samples of shape (count, dim), exact for a positive density.

        A solved plane's samples come from Markov chains instead, and are nearly independent. A
        warning says if their moments disagree with the tensor's.

        A sketch's conditionals have negative parts, which are dropped. The share dropped, as
        1 − Π(1 − share at each site) averaged over the samples, is returned as well with
        `return_dropped`, and is otherwise given in a warning.
        """
        count = whole("count", count, 0)
        require_memory(f"{count} samples", 8 * count * self.dim, "Draw them in several calls.")
        rng = np.random.default_rng(None if seed is None else whole("seed", seed, 0))
        x, kept = np.empty((count, self.dim)), np.ones(count)
        for rows in progress(self.form.batches(count), "sampling"):
            x[rows], kept[rows] = self.form.draw(len(kept[rows]), rng)
        dropped = float(1 - kept.mean()) if count else 0.0
        if return_dropped:
            return x, dropped
        if dropped > 1e-4:
            warnings.warn(
                f"the sketch is negative in places: {dropped:.2%} of its mass was dropped while "
                "sampling. Fit with positive=True for exact samples.",
                ConvergenceWarning,
                stacklevel=2,
            )
        return x

    def draw(self, count: int, seed: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The same draws as `sample`, with the `log_pdf` of each."""
        x = self.sample(count, seed)
        return x, self.log_pdf(x)

    def save(self, path: PathLike) -> None:
        """Write a netCDF file that `load` opens."""
        write_density(path, self.form, self.variables, self.info)

    def __repr__(self) -> str:
        kind = "positive fit" if self.positive else "sketch"
        if self._solution:
            kind = f"solution with log Z = {self.log_z:.8g} ± {self.log_z_error:.1g},"
        given = f", given {self.form.given}" if self.form.given else ""
        return f"<Density: {kind} of shape {self.shape}, rank {self.rank}{given}>"

    def index_of(self, site: Site) -> int:
        """The flat index of a site."""
        if isinstance(site, str):
            return index_of(site, self.names, self.dim, "sites")
        return flat_index(site, self.shape)

    def _solved(self, name: str) -> Solved:
        if not self._solution:
            raise AttributeError(f"a fit knows no energy, so it has no `{name}`: use `solve`")
        return self._solution

    def _signed_log(self, x: Any) -> tuple[np.ndarray, np.ndarray]:
        points = as_points(self._by_name(x), self.dim)
        flat = points.reshape(-1, self.dim)
        sign, log_size = np.empty((2, len(flat)))
        for rows in progress(self.form.batches(len(flat)), "evaluating"):
            sign[rows], log_size[rows] = self.form.signed_log(self.variables.wrapped(flat[rows]))
        log_size[sign == 0] = -np.inf
        return sign.reshape(points.shape[:-1])[()], log_size.reshape(points.shape[:-1])[()]

    def _by_name(self, x: Any) -> Any:
        """A DataFrame, one of its rows, a dict or a Dataset, in this density's order."""
        keys = list(x.keys()) if self.names and hasattr(x, "keys") else []
        if not (self.names and any(isinstance(key, str) for key in keys)):
            return x
        held = {self.names[site]: value for site, value in self.form.given.items()}
        if missing := [name for name in self.names if name not in keys and name not in held]:
            raise InputError(f"x has no column {listing(missing)}: add it, or pass a plain array")
        columns = [np.asarray(held[name] if name in held else x[name]) for name in self.names]
        return np.stack(np.broadcast_arrays(*columns), axis=-1)


def load_density(path: PathLike) -> Density:
    return density_from(read(path, "density"), path)


def density_from(record: Record, path: PathLike) -> Density:
    with interpreting(path):
        return Density(*read_density(record), json.loads(record.attrs["info"]))
