"""What moves a field in each window: a compiled kernel where it can, and otherwise NumPy."""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.polynomial.polynomial import polyder

from gibbsfht.compiled.cache import Packed, run
from gibbsfht.compiled.layouts import (
    LANES,
    LEAPS,
    QUANTITIES,
    REFLECTION,
    STEP,
    TRAJECTORY,
    WindowLayout,
    work_space,
)
from gibbsfht.models.lattice_layout import reflection_centre
from gibbsfht.models.onsite import support, wells
from gibbsfht.models.protocol import LatticeModel, Model
from gibbsfht.models.wells import may_have_phases, site_wells, typical_site
from gibbsfht.sampling.along import Along, checked_along, value_of
from gibbsfht.sampling.budget import Budget
from gibbsfht.sampling.dynamics import Dynamics
from gibbsfht.sampling.smc import Request, sampler_for
from gibbsfht.support.limits import ANNEALED_SITES
from gibbsfht.support.streams import kernel_seed

# A step updates at least this many sites, so that exchanges and histograms cost little beside it.
_UPDATES_A_STEP = 512
# One kernel call updates at most this many sites, so that Ctrl-C, progress and a time limit
# respond.
_UPDATES_A_CALL = 2**27
# A move is left out if its mean square change, for its cost, is below this share of the best's.
_USEFUL = 0.25
_SETTLING_STEPS = 100
_SMC_ENSEMBLES = 16


class Unbiased(NamedTuple):
    starts: np.ndarray  # fields from every phase
    ensembles: list[np.ndarray]  # of `smc`, if it was run, against which the profile is checked
    log_weights: np.ndarray


def _sampled(model: Model, beta: float, budget: Budget, rng: np.random.Generator) -> Unbiased:
    request = Request([beta], {}, wanted={"log_z": 0.0})  # as exact as a default run
    sampler = sampler_for(model, request, budget).prepare(rng)
    records = [sampler(rng)[0] for _ in range(_SMC_ENSEMBLES)]
    ensembles = [record.x.astype(float) for record in records]
    return Unbiased(np.vstack(ensembles), ensembles, np.array([one.log_z for one in records]))


class Walkers(Protocol):
    """Moves fields under umbrella biases. The fields are rows, one for each window in order."""

    model: Model
    tuning: np.ndarray  # what `tune` chose, in a form that only this kind of walkers reads
    is_compiled: bool
    forks: bool
    first_steps: int  # the length of a repeat, before anything is known of its error

    def value(self, x: np.ndarray) -> np.ndarray: ...

    def unbiased(self, rng: np.random.Generator) -> Unbiased: ...

    def tune(self, x: np.ndarray, centres: np.ndarray, stiffness: float, rng: Any) -> None: ...

    def advance(
        self, x: np.ndarray, centres: np.ndarray, stiffness: float, steps: int, rng: Any
    ) -> np.ndarray:
        """Move x in place, and return the quantity by step and window."""


def walkers_for(model: Model, beta: float, along: Along, budget: Budget) -> Walkers:
    along = checked_along(model, along)
    if model.lattice and isinstance(along, str) and model.kernel().dtype is np.float32:
        return _CompiledWalkers(model.lattice, beta, along, budget)
    return _GeneralWalkers(model, beta, along, budget)


def _costs(moves: np.ndarray) -> np.ndarray:
    """What each move costs, in sweeps. A leapfrog step draws no random numbers, and so is cheap."""
    return np.where(moves[:, 0] == TRAJECTORY, LEAPS // 3, 1)


class _CompiledWalkers:
    is_compiled, forks, first_steps = True, True, 1000

    def __init__(self, lattice: LatticeModel, beta: float, along: str, budget: Budget) -> None:
        self.model: Model = lattice
        self._lattice, self._beta, self._along, self._budget = lattice, beta, along, budget
        site, n = typical_site(lattice), lattice.components
        self._wells, (diagonal, first, second, link) = wells(site), lattice.bonds.quadratic
        onsite = np.broadcast_to(lattice.coefficients, (lattice.sites, site.degree() + 1)).copy()
        # The kernel's energy is βV without its constant, which float32 could not carry.
        onsite[:, 0] = lattice.site_energy.coef[0] - lattice.site_energy(self._wells[0])
        constant = np.sum(lattice.coefficients[:, 0] - onsite[:, 0]) + lattice.bonds.constant
        self._origin, self._scale = (float(constant), beta) if along == "energy" else (0.0, 1.0)
        ends, free = np.append(first, second), np.ones(lattice.dim, np.uint8)
        order, free[list(lattice.given)] = np.argsort(ends, kind="stable"), 0
        onsite = onsite[:, ::2] if n > 1 else onsite
        layout = WindowLayout(
            sites=lattice.sites,
            components=(0,) * n,
            powers=(0,) * onsite.shape[1],
            along=QUANTITIES.index(along),
            centre=reflection_centre(lattice),
            onsite=(beta * onsite).astype(np.float32).ravel(),
            onsite_slope=(beta * polyder(onsite, axis=1)).astype(np.float32).ravel(),
            diagonal=(beta * diagonal).astype(np.float32),
            linear=(beta * lattice.bonds.linear).astype(np.float32).ravel(),
            starts=np.searchsorted(ends[order], np.arange(lattice.sites + 1)),
            partners=np.append(second, first)[order],
            links=(beta * np.tile(link, 2)[order]).astype(np.float32),
            free=free,
        )
        self._layout, self._range = Packed(layout), np.ptp(support(site, beta))
        curvature = max(site.deriv(2)(self._wells[0]), 0) + np.abs(diagonal).mean()
        local = min(2.5 / np.sqrt(beta * curvature + 1e-300), self._range / 4)
        self.tuning = np.array([[STEP, local]])  # a row for each move: its kind and its size

    def value(self, x: np.ndarray) -> np.ndarray:
        return value_of(self._lattice, self._along, x)

    def unbiased(self, rng: np.random.Generator) -> Unbiased:
        """Flat fields that have settled in each well, and `smc`'s if phases could hide.

        A metastable field is kept only at values where no sample in equilibrium can take its place.
        """
        dynamics = Dynamics(self._lattice)
        x = dynamics.particles([dynamics.constant(well) for well in self._wells.repeat(LANES)])
        self.tune(x, np.zeros(len(x)), 0.0, rng)
        self.advance(x, np.zeros(len(x)), 0.0, _SETTLING_STEPS, rng)
        if not may_have_phases(self._lattice) or self._lattice.dim > ANNEALED_SITES:
            return Unbiased(x, [], np.empty(0))
        found = _sampled(self._lattice, self._beta, self._budget, rng)
        pool = rng.permutation(found.starts)[: 2 * len(x)].astype(x.dtype)
        usual, own = self.value(found.starts), self.value(x)
        is_apart = (own < usual.min()) | (own > usual.max())
        return found._replace(starts=np.vstack([pool, x[is_apart]]))

    def tune(self, x: np.ndarray, centres: np.ndarray, stiffness: float, rng: Any) -> None:
        """Keep the best local step, and the best of each other family that does enough."""
        local = self.tuning[0, 1]
        families = [
            [(STEP, factor * local) for factor in (0.25, 0.5, 1, 1.5)],
            [(TRAJECTORY, factor * local) for factor in (0.05, 0.1, 0.2)],
        ]
        if span := np.ptp(site_wells(self._lattice)):
            families += [[(REFLECTION, 0.0)], [(STEP, 1.2 * span)]]
        steps, best, gains = 1 + 2000 // self._lattice.dim, [], []
        for moves in map(np.array, families):
            moved = self._run(x, centres, stiffness, moves, steps, rng)[1] / _costs(moves)
            # Longer trajectories of the same yield are better, since they move the slowest modes.
            chosen = np.argmax(moved * np.where(moves[:, 0] == TRAJECTORY, moves[:, 1], 1))
            best.append(moves[chosen])
            gains.append(moved[chosen])
        is_useful = np.array(gains) > _USEFUL * max(gains)
        is_useful[0] = True
        self.tuning = np.array(best)[is_useful]

    def advance(
        self, x: np.ndarray, centres: np.ndarray, stiffness: float, steps: int, rng: Any
    ) -> np.ndarray:
        turns = max(1, round(_UPDATES_A_STEP / (self._lattice.dim * _costs(self.tuning).sum())))
        return self._run(x, centres, stiffness, np.tile(self.tuning, (turns, 1)), steps, rng)[0]

    def _run(
        self, x: np.ndarray, centres: Any, stiffness: float, moves: np.ndarray, steps: int, rng: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        """The quantity by step and window, and the sum of each move's squared changes."""
        count, dim = x.shape
        lanes, work = work_space(count // LANES, dim * LANES), work_space(3, dim * LANES)
        values, own_centres = work_space(count), work_space(count)
        lanes[:] = x.reshape(-1, LANES, dim).swapaxes(1, 2).reshape(lanes.shape)
        own_centres[:] = (centres - self._origin) * self._scale
        bias = own_centres, float(stiffness / self._scale**2)
        history, moved = np.empty((steps, count), np.float32), np.zeros(len(moves))
        lane_of, sweeps = np.arange(count), int(_costs(moves).sum())
        burst = 2 * max(1, _UPDATES_A_CALL // (2 * x.size * sweeps))
        for start in range(0, steps, burst):
            part = history[start : start + burst]
            self._budget.spend(part.size * sweeps)
            run(
                "gibbsfht.compiled.kernels.windows.advance_windows",
                self._layout,
                lanes,
                kernel_seed(rng),
                bias,
                moves,
                lane_of,
                values,
                part,
                moved,
                work,
            )
        x[:] = lanes.reshape(-1, dim, LANES).swapaxes(1, 2).reshape(x.shape)[lane_of]
        return self._origin + history.astype(float) / self._scale, moved


class _GeneralWalkers:
    """Walkers for any model and quantity.

    Each move is reversible for exp(−βV), so a second Metropolis test can add the bias.

    The moves are Hamiltonian trajectories, and shifts by the difference of two unbiased samples.
    Those have the target's own scales, and can carry a point from one mode to another.
    """

    is_compiled, first_steps = False, 200

    def __init__(self, model: Model, beta: float, along: Along, budget: Budget) -> None:
        self.model, self._beta, self._along, self._budget = model, beta, along, budget
        self._dynamics, self._landscape = Dynamics(model), model.landscape()
        self.forks, self._longest_step, self._samples = (
            self._landscape.forks,
            0.0,
            np.empty((0, model.dim)),
        )
        self.value(np.tile(model.start, (3 if model.dim == 2 else 2, 1)))

    @property
    def tuning(self) -> np.ndarray:
        return np.vstack([np.full(self.model.dim, self._longest_step), self._samples])

    @tuning.setter
    def tuning(self, rows: np.ndarray) -> None:
        self._longest_step, self._samples = rows[0, 0], rows[1:]

    def value(self, x: np.ndarray) -> np.ndarray:
        if self._along == "energy":
            return self._energy(x)
        return value_of(self.model, self._along, x)

    def unbiased(self, rng: np.random.Generator) -> Unbiased:
        found = _sampled(self.model, self._beta, self._budget, rng)
        pool = rng.permutation(found.starts)[:200]
        step, trial = float(pool.var(axis=0).max()), self._dynamics.particles(pool[:32])
        couplings = self._dynamics.at(self._beta)
        while self._dynamics.advance(trial, rng, couplings, step, 1, 3) < 0.5 and step > 1e-30:
            step /= 2
        self._longest_step, self._samples = step, pool
        return found

    def tune(self, x: np.ndarray, centres: np.ndarray, stiffness: float, rng: Any) -> None:
        """Prepare the moves. Their sizes are random, so that some suit every window."""

    def advance(
        self, x: np.ndarray, centres: np.ndarray, stiffness: float, steps: int, rng: Any
    ) -> np.ndarray:
        history, values = np.empty((steps, len(x))), self.value(x)
        for step in range(steps):
            self._budget.spend(8 * len(x))
            for propose in (self._trajectories, self._shifts):
                trial, rise = propose(x, rng)
                new = self.value(np.where(np.isfinite(rise)[:, None], trial, x))
                rise = rise + stiffness / 2 * ((new - centres) ** 2 - (values - centres) ** 2)
                accepted = rng.exponential(size=len(x)) > rise
                x[accepted], values[accepted] = trial[accepted], new[accepted]
            history[step], lower = values, np.arange(step % 2, len(x) - 1, 2)
            rise = stiffness * np.diff(centres)[lower] * np.diff(values)[lower]
            lower, order = lower[rng.exponential(size=len(lower)) > rise], np.arange(len(x))
            order[lower], order[lower + 1] = lower + 1, lower
            x[:], values = x[order], values[order]
        return history

    def _trajectories(self, x: np.ndarray, rng: Any) -> tuple[np.ndarray, np.ndarray]:
        trial, step = (
            x.astype(self._dynamics.dtype),
            self._longest_step * 10 ** rng.uniform(-2, 0.3),
        )
        self._dynamics.advance(trial, rng, self._dynamics.at(self._beta), step, 1, 3)
        return trial.astype(float), np.zeros(len(x))

    def _shifts(self, x: np.ndarray, rng: Any) -> tuple[np.ndarray, np.ndarray]:
        """Draw the proposed displacements: at full size, scaled down, or in one variable only."""
        first, second = self._samples[rng.integers(len(self._samples), size=(2, len(x)))]
        one = np.arange(x.shape[1]) == rng.integers(x.shape[1], size=(len(x), 1))
        kind, scale = rng.integers(3, size=(len(x), 1)), 10 ** rng.uniform(-2.5, 0, (len(x), 1))
        factor = np.where(kind == 0, 1, np.where(kind == 1, scale, one))
        trial = self.model.variables.wrapped(x + factor * (first - second))
        return trial, self._beta * (self._energy(trial) - self._energy(x))

    @np.errstate(all="ignore")
    def _energy(self, x: np.ndarray) -> np.ndarray:
        if self.model.lattice:
            return self._dynamics.energy(x)
        energy, inside = np.full(len(x), np.inf), ~self.model.variables.outside(x)
        if inside.any():
            energy[inside] = self._landscape.evaluate(x[inside], False)[0]
        return np.where(np.isnan(energy), np.inf, energy)
