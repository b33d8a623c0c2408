"""BlackJAX in its best set-up: jit, vmap, scan, float32, and a choice of generator."""

import blackjax
import jax
import jax.numpy as jnp

GENERATORS = ("threefry2x32", "rbg", "unsafe_rbg")


def energy_of(model):
    volume = model.dim ** (1 / len(model.shape) - 1)

    def energy(x):
        bonds = sum(jnp.sum((jnp.roll(x, 1, axis) - x) ** 2) for axis in range(x.ndim))
        onsite = jnp.sum((1 - x * x) ** 2 + model.cubic * x**3)
        return volume * (model.lambda_over_h / 2 * bonds + onsite / (4 * model.lambda_over_h))

    return energy


def chain_energy(model):
    """Of a ring or a walled chain, with a quartic on-site term."""
    (ends,), spring, n = model.bonds.boundary, model.stiffness, model.components
    field, (a, _, b, _, c) = (
        jnp.asarray(model.bonds.field, jnp.float32),
        model.site_energy.coef.tolist(),
    )

    def energy(x):
        x = x.reshape(n, -1)  # components apart, which suits it best
        square = jnp.sum(x * x, axis=0)
        onsite = jnp.sum(a + square * (b + c * square))
        if ends == "periodic":
            return onsite + spring / 2 * jnp.sum((jnp.roll(x, 1, 1) - x) ** 2)
        walls = (x[0, 0] - ends[0]) ** 2 + (x[0, -1] - ends[1]) ** 2
        return onsite + spring / 2 * (jnp.sum(jnp.diff(x) ** 2) + walls) - field @ x[0]

    return energy


def mala(model, x0, beta, step, steps, generator, energy_of=energy_of):
    """A function that runs the chains, and returns their last states."""
    energy = energy_of(model)
    sampler = blackjax.mala(lambda x: -beta * energy(x), step)

    def advance(states, key):
        return jax.vmap(sampler.step)(jax.random.split(key, len(x0)), states)[0], None

    @jax.jit
    def chains(key, x):
        keys = jax.random.split(key, steps)
        return jax.lax.scan(advance, jax.vmap(sampler.init)(x), keys)[0].position

    x = jnp.asarray(x0, jnp.float32).reshape(len(x0), *model.shape[:-1], -1)
    return lambda: chains(jax.random.key(0, impl=generator), x).block_until_ready()


def tempered_smc(model, beta, particles, moves, step, leaps, ess, generator="threefry2x32"):
    """A function from a seed to the mean field, by adaptive tempered SMC with HMC from N(0, 1)."""
    energy = energy_of(model)

    def log_prior(x):
        return -jnp.sum(x * x) / 2

    tuning = {"step_size": step, "inverse_mass_matrix": jnp.ones(model.dim)}
    hmc = blackjax.hmc.build_kernel()
    sampler = blackjax.adaptive_tempered_smc(
        log_prior,
        lambda x: -beta * energy(x) - log_prior(x),
        lambda *args, **kwargs: hmc(*args, **kwargs, num_integration_steps=leaps),
        blackjax.hmc.init,
        blackjax.smc.extend_params(tuning),
        blackjax.smc.resampling.systematic,
        ess,
        num_mcmc_steps=moves,
    )

    def advance(carried):
        key, used = jax.random.split(carried[0])
        return key, sampler.step(used, carried[1])[0]

    @jax.jit
    def anneal(key):
        first, key = jax.random.split(key)
        state = sampler.init(jax.random.normal(first, (particles, model.dim)))
        _, state = jax.lax.while_loop(lambda c: c[1].tempering_param < 1, advance, (key, state))
        return state.weights @ state.particles.mean(axis=1)

    return lambda seed: float(anneal(jax.random.key(seed, impl=generator)))
