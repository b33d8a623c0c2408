"""`gf.train`: from a lattice to a generator that has checked itself."""

import warnings
from typing import Any

import numpy as np

from gibbsfht.densities.generator.generator import Generator
from gibbsfht.densities.generator.likelihood import maximise_likelihood
from gibbsfht.densities.generator.population import Population
from gibbsfht.errors import ConvergenceWarning, InputError
from gibbsfht.models.abilities import obstacle_to_a_generator
from gibbsfht.models.protocol import Model, require_model
from gibbsfht.sampling.dynamics import Dynamics
from gibbsfht.sampling.records import Measurements
from gibbsfht.support.checks import positive
from gibbsfht.support.limits import checked_effort, require_within, training_steps
from gibbsfht.support.parallel import one_thread
from gibbsfht.support.statistics import log_mean_of, mean_of
from gibbsfht.support.streams import stream
from gibbsfht.support.weights import effective_share

# The check takes this many fresh draws in each group, and this many groups.
_CHECKED, _GROUPS = 400, 50
_USABLE_SHARE = 0.05


def train(model: Model, beta: float, seed: int | None = 0, *, effort: float = 1.0) -> Generator:
    """Train a generator for exp(−βV) on a lattice, from Monte Carlo samples that it draws itself.

    It warns if its weighted draws cannot be trusted, or if it has lost a phase of those samples.

    Args:
        model: a lattice of up to three axes, with one component, one polynomial, no pins, and
            bonds only between nearest neighbours, none of them negative.
        beta: the inverse temperature.
        seed: for a generator that repeats exactly.
        effort: multiplies the number of training steps.
    """
    lattice, beta = require_model(model).lattice, positive("beta", beta)
    if not lattice:
        raise InputError("a generator needs a lattice: for a Potential, use `sample` and `fit`")
    if obstacle := obstacle_to_a_generator(lattice):
        raise InputError(f"{obstacle}: use `sample` and `fit`")
    require_within("generator sites", model.dim, 6e4 * model.dim, "the number of sites")
    checked_effort(effort)
    rng, steps = stream(seed, "training"), training_steps(model.dim, effort)
    with one_thread():
        population = Population(lattice, beta, rng)
        generator = Generator(maximise_likelihood(lattice, beta, population, steps, rng), {})
    generator.info = {"model": repr(model), "beta": beta, "steps": steps}
    generator.info |= checked(generator, model, beta, population.x, rng)
    for message in generator.info["warnings"]:
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return generator


def checked(
    generator: Generator, model: Model, beta: float, samples: np.ndarray, rng: np.random.Generator
) -> dict[str, Any]:
    """What fresh draws show, on their own and beside samples of the target."""
    dynamics, log_w_parts, measured = Dynamics(model), [], []
    for seed in rng.integers(2**63, size=_GROUPS):
        x, logs = generator.draw(_CHECKED, seed)
        log_w_parts.append(-np.array(dynamics.at(beta)) @ dynamics.parts(x) - logs)
        measured.append(dynamics.measure(x))
    drawn = Measurements(*map(np.concatenate, zip(*measured, strict=True)))
    held, log_w = dynamics.measure(samples), np.concatenate(log_w_parts)
    log_z, log_z_se = map(float, log_mean_of(log_w))
    w, share = np.exp(log_w - log_z), effective_share(log_w)
    kl = np.mean(w * (log_w - log_z))
    found = [
        *_lost_phases(held.mean, drawn.mean, "mean field"),
        *_lost_phases(held.mean_square, drawn.mean_square, "mean square"),
    ]
    if share < _USABLE_SHARE:
        found.append(
            f"the generator's effective sample size is only {share:.1%} of its draws, so estimates "
            "and their errors are unreliable: raise `effort`, or use `sample`"
        )
    # Each error is that of the estimate's linear part.
    return {
        "kl": float(kl),
        "kl_se": float(mean_of(w * (log_w - log_z - kl - 1))[1]),
        "effective_share": share,
        "effective_share_se": float(share * mean_of(2 * w - share * w**2)[1]),
        "log_z": log_z,
        "log_z_se": log_z_se,
        "warnings": found,
    }


def _lost_phases(held: np.ndarray, drawn: np.ndarray, name: str) -> list[str]:
    """Warn of mass that the generator never draws.

    Weights cannot restore it, and show no sign of its loss.
    """
    counts, edges = np.histogram(held, 8)
    theirs, ours = counts / len(held), np.histogram(drawn, edges)[0] / len(drawn)
    lost = (counts >= 5) & (ours < theirs / 20)
    if not lost.any():
        return []
    low, high = edges[:-1][lost][0], edges[1:][lost][-1]
    return [
        f"the generator has lost a phase: {theirs[lost].sum():.0%} of the training samples, but "
        f"{ours[lost].sum():.2%} of its draws, have a {name} in parts of {low:.3g} to {high:.3g}. "
        "Raise `effort`, or use `sample`"
    ]
