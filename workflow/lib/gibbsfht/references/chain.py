"""A Monte Carlo reference for any lattice: one long chain, with no weights and no resampling.

Errors are batch means. log Z comes from thermodynamic integration: scaling the bond energy A by κ,
log Z(1) = log Z(0) − β·∫₀¹ E_κ[A] dκ, where Z(0) is a product of one-dimensional integrals.
"""

import numpy as np

from gibbsfht.models.protocol import LatticeModel
from gibbsfht.sampling.dynamics import Couplings
from gibbsfht.sampling.estimates import estimates_from
from gibbsfht.sampling.lattice.path import LatticePath, Level
from gibbsfht.sampling.observables import averages
from gibbsfht.sampling.records import Measurements, Values, stacked
from gibbsfht.sampling.spectra import wave_powers
from gibbsfht.support.statistics import mean_of

_BATCHES = 50
_NODES = 32
# The most numbers of the chain's history that are held at once.
_BLOCK = 2**19


class _Chain:
    def __init__(self, model: LatticeModel, beta: float, rng: np.random.Generator) -> None:
        self._path, self._rng = LatticePath(model, beta), rng
        self.dynamics, self.sites = self._path.dynamics, self._path.sites
        self._couplings, self._tuning = self._path.first
        self._state = self._path.draw(1, rng)[0]

    def warm_up(self, couplings: Couplings, sweeps: int) -> None:
        """Retune the moves at new couplings, then burn in."""
        copies, self._couplings = np.repeat(self._state, 32, axis=0), couplings
        for _ in range(8):
            self._tuning = self._path.tune(copies, self._rng, couplings, self._tuning.step)
        for block in self.blocks(sweeps):
            self.run(block)

    def blocks(self, sweeps: int) -> list[int]:
        count = -(-sweeps * self._state.size // _BLOCK)
        return [max(1, sweeps // count)] * count

    def run(self, sweeps: int) -> np.ndarray:
        """The state after each of the next sweeps."""
        history = np.repeat(self._state, sweeps, axis=0)
        self._path.move(history, self._rng, Level(self._couplings, self._tuning), chained=True)
        self._state = history[-1:].copy()
        return history


def long_chain(
    model: LatticeModel, beta: float, sweeps: int, keep: int, rng: np.random.Generator
) -> tuple[dict[str, Values], np.ndarray]:
    """Estimates with their errors, and about `keep` evenly thinned states.

    Takes `sweeps` at full coupling, and a tenth as many at each node of the integral.
    """
    chain = _Chain(model, beta, rng)
    log_z, log_z_se = _integrate_coupling(chain, beta, max(sweeps // 10, 2 * _BATCHES))
    chain.warm_up(chain.dynamics.at(beta), sweeps // 20 + 100)
    thinning, reports, kept, done = max(1, sweeps // keep), [], [], 0
    for _ in range(_BATCHES):
        observed, powers = [], []
        for block in chain.blocks(max(1, sweeps // _BATCHES)):
            history = chain.run(block)
            observed.append(chain.dynamics.measure(history))
            powers.append(wave_powers(model, history).mean(axis=0))
            kept.append(history[-done % thinning :: thinning].copy())
            done += block
        measured = Measurements(*map(np.concatenate, zip(*observed, strict=True)))
        reports.append(averages(model, measured, np.mean(powers, 0)))
    estimates = estimates_from(stacked(reports)) | {"log_z": log_z, "log_z_se": log_z_se}
    return estimates, np.concatenate(kept)[:keep]


def _integrate_coupling(chain: _Chain, beta: float, sweeps: int) -> tuple[float, float]:
    # Gauss-Legendre in s = √κ, since E[A] falls steeply near κ = 0 when the coupling is strong.
    nodes, shares = np.polynomial.legendre.leggauss(_NODES)
    log_z, variance = chain.sites.log_z, 0.0
    for s, share in zip((nodes + 1) / 2, shares, strict=True):
        chain.warm_up((float(beta * s**2), float(beta)), sweeps // 20 + 50)
        batches = [
            np.mean([chain.dynamics.parts(chain.run(n))[0].mean() for n in chain.blocks(size)])
            for size in [sweeps // _BATCHES] * _BATCHES
        ]
        mean, error = mean_of(np.array(batches))
        log_z -= beta * s * share * float(mean)
        variance += float(beta * s * share * error) ** 2
    return log_z, variance**0.5
