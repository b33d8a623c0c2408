"""CPU time and evaluations to an error of 0.1 in log Z: `gf.sample`, BlackJAX's SMC and dynesty.

Each climbs a ladder of budgets until its root-mean-square error over three seeds is that small. A
peer stops once a run takes twice our time. All call the same compiled potential, and no compiling
is timed. The peers need a prior, so they are told of a box that holds the mass; we are not.
"""

import sys
import time
import warnings
from contextlib import redirect_stderr, redirect_stdout
from functools import cache, partial
from io import StringIO

import blackjax
import dynesty
import jax
import jax.numpy as jnp
import numpy as np

import gibbsfht as gf
from potentials import compiled
from targets import TARGETS
from timing import report

jax.config.update("jax_enable_x64", True)
# With few cores, a callback into Python can otherwise wait for ever.
jax.config.update("jax_cpu_enable_async_dispatch", False)
GOAL, SEEDS = 0.1, 3
HALF_WIDTHS = {"funnel": [12] + [300] * 9, "schools": [25, 12] + [80] * 8, "cauchy": 1000}
HALF_WIDTHS |= {"rotated": 25, "far": 0.1, "mixture": 45, "many": 5, "allen": 2.5}
HALF_WIDTHS |= {"rosenbrock": [4] + [16] * 5}


class TooSlow(Exception):
    pass


class Problem:
    def __init__(self, name):
        self.target, family = TARGETS[name](), name.split("_")[0]
        self.model = compiled(self.target)[0]
        self._evaluate, self.dim = self.model.landscape().evaluate, self.target.dim
        if family in HALF_WIDTHS:
            half = np.ones(self.dim) * HALF_WIDTHS[family]
            self.low, self.high = 1e6 * (family == "far") + np.array([-half, half])
        else:
            self.low, self.high = np.nan_to_num(self.target.options["bounds"], posinf=4).T
        self.evaluations, self.deadline = 0, np.inf

    def values(self, x):
        """V and its gradient, by differences where none is given."""
        self.evaluations += len(x)
        energy, slope = self._evaluate(x, self.target.gradient is not None)
        if self.target.gradient is None:
            shifted = self.energy((x[:, None] + 1e-7 * np.eye(self.dim)).reshape(-1, self.dim))
            slope = (shifted.reshape(x.shape) - energy[:, None]) / 1e-7
        return np.nan_to_num(energy, nan=1e300), np.nan_to_num(slope)

    def energy(self, x):
        self.evaluations += len(x)
        return np.nan_to_num(self._evaluate(x, False)[0], nan=1e300)

    def check_time(self):
        if time.process_time() > self.deadline:
            raise TooSlow


def ours(problem, rung, seed):
    run = gf.sample(problem.model, 1, seed=seed, error={"log_z": GOAL / 2**rung})
    problem.evaluations += run.calls
    return float(run.log_z)


def nested(problem, rung, seed):
    def log_likelihood(x):
        problem.check_time()
        return -problem.energy(x[None])[0]

    width, rng = problem.high - problem.low, np.random.default_rng(seed)
    sampler = dynesty.NestedSampler(
        log_likelihood, lambda u: problem.low + width * u, problem.dim, 250 * 2**rung, rstate=rng
    )
    with redirect_stdout(StringIO()), redirect_stderr(StringIO()):  # it prints TooSlow's traceback
        sampler.run_nested(print_progress=False)
    return sampler.results.logz[-1] + np.log(width).sum()


@cache
def tempering_step(problem, particles, moves):
    def on_host(x):
        energy, slope = problem.values(np.array(x).reshape(-1, problem.dim))
        return -energy.reshape(x.shape[:-1]), -slope.reshape(x.shape)

    def value_and_slope(x):
        shapes = jax.ShapeDtypeStruct((), x.dtype), jax.ShapeDtypeStruct(x.shape, x.dtype)
        return jax.pure_callback(on_host, shapes, x, vmap_method="expand_dims")

    log_likelihood = jax.custom_vjp(lambda x: value_and_slope(x)[0])
    log_likelihood.defvjp(value_and_slope, lambda slope, upstream: (upstream * slope,))

    def sampler(tuning):
        return blackjax.adaptive_tempered_smc(
            lambda x: jnp.where(jnp.all((x > problem.low) & (x < problem.high)), 0.0, -jnp.inf),
            log_likelihood,
            partial(blackjax.hmc.build_kernel(), num_integration_steps=10),
            blackjax.hmc.init,
            blackjax.smc.extend_params(tuning),
            blackjax.smc.resampling.systematic,
            0.7,
            num_mcmc_steps=moves,
        )

    tuning = {"step_size": jnp.float64(0.1), "inverse_mass_matrix": jnp.ones(problem.dim)}
    start, example = sampler(tuning).init, jnp.zeros((particles, problem.dim))
    step = jax.jit(lambda key, state, tuning: sampler(tuning).step(key, state))
    return start, step.lower(jax.random.key(0), start(example), tuning).compile()


def tempered(problem, rung, seed):
    """The mass matrix follows the particles, and the step size the acceptance."""
    particles = 500 * 2**rung
    start, step = tempering_step(problem, particles, 2 + rung)
    x = np.random.default_rng(seed).uniform(problem.low, problem.high, (particles, problem.dim))
    state = start(jnp.asarray(x))
    size = 0.1
    log_z = np.log(problem.high - problem.low).sum()
    key = jax.random.key(seed)
    while state.tempering_param < 1:
        problem.check_time()
        key, used = jax.random.split(key)
        masses = np.var(np.asarray(state.particles), axis=0)
        state, info = step(used, state, {"step_size": size, "inverse_mass_matrix": masses})
        size *= np.exp(2 * (np.nan_to_num(info.update_info.acceptance_rate).mean() - 0.7))
        log_z += float(info.log_likelihood_increment)
    return log_z


def climb(method, problem, allowed):
    """Seconds and evaluations of a run on the first rung that is good enough, if any."""
    for rung in range(6):
        if method is tempered:
            tempering_step(problem, 500 * 2**rung, 2 + rung)
        squares, costs = 0.0, []
        while len(costs) < SEEDS and squares <= SEEDS * GOAL**2:
            started, problem.evaluations = time.process_time(), 0
            problem.deadline = started + allowed
            try:
                squares += (method(problem, rung, len(costs)) - problem.target.log_z) ** 2
            except TooSlow:
                return None
            costs.append((time.process_time() - started, problem.evaluations))
        if squares <= SEEDS * GOAL**2:
            return np.median(costs, axis=0)
    return None


def main(names):
    warnings.simplefilter("ignore")
    wins = 0
    for name in names:
        problem = Problem(name)
        own = climb(ours, problem, np.inf)
        costs = [own, *(climb(peer, problem, 2 * own[0]) for peer in (tempered, nested))]
        wins += all(cost is None or cost[0] >= own[0] for cost in costs)
        cells = [
            f"> {2 * own[0]:.1f} s" if c is None else f"{c[0]:.1f} s, {c[1]:.0e}" for c in costs
        ]
        report(f"{name}: ours; BlackJAX; dynesty", "; ".join(cells))
    report("fastest on", f"{wins} of {len(names)}")


if __name__ == "__main__":
    main(sys.argv[1:] or list(TARGETS))
