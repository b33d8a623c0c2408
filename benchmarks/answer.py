"""CPU time to a root-mean-square error of 0.01 in the mean field of gl1d_asymmetric at β = 6."""

import time
import warnings
from functools import partial
from importlib.util import find_spec

import numpy as np

import gibbsfht as gf
from gibbsfht.references.transfer import Ring
from gibbsfht.sampling.dynamics import Dynamics
from gibbsfht.sampling.published import burn_in_and_anneal
from gibbsfht.sampling.streams import stream
from timing import RUNS, report

MODEL, BETA, GOAL = gf.GinzburgLandau((256,), 0.5, 0.01), 6.0, 0.01
TRUTH = Ring.converged(MODEL, BETA)[0].moments()["mean"]
PUBLISHED = {"particles": 100, "step": 0.0005, "scale": 20, "burn_in_time": 7, "beta0": 3}
PUBLISHED |= {"sweep": [BETA], "mala_steps": 700, "schedule": "geometric", "stretch": 2}
PUBLISHED |= {"snooker": True, "birth_death": True}


def measure(estimate, runs):
    """Median seconds and RMS error. The median discards the first run's compiling."""
    seconds, errors = [], []
    for seed in range(runs):
        started = time.process_time()
        errors.append(estimate(seed) - TRUTH)
        seconds.append(time.process_time() - started)
    return np.median(seconds), np.sqrt(np.mean(np.square(errors)))


def ours(particles, seed):
    return float(gf.sample(MODEL, BETA, ensembles=1, particles=particles, seed=seed)["mean"])


def published(ensembles, factor, seed):
    settings = {**PUBLISHED, "levels": 10 * factor}
    runs = [
        burn_in_and_anneal(Dynamics(MODEL), settings, 1, partial(stream, seed, ensemble))[0]
        for ensemble in range(ensembles)
    ]
    return np.mean([run["mean"] for run in runs])


def compare(name, variants, own_seconds):
    """Each variant spends the same budget differently; a miss by all gives a lower bound."""
    results = {label: measure(estimate, RUNS) for label, estimate in variants.items()}
    for label, (seconds, error) in results.items():
        report(f"{name}, {label}", f"error {error:.3f} after {seconds:.1f} s")
    reached = [seconds for seconds, error in results.values() if error <= GOAL]
    ratio = min(reached or [seconds for seconds, _ in results.values()]) / own_seconds
    bound = "at most" if reached else "more than"
    report(
        f"time of {name} over `gf.sample`",
        f"{bound} {ratio:.0f}×",
        "50×",
        ratio >= 50 and not reached,
    )


def main():
    warnings.simplefilter("ignore")  # one ensemble has no error bar; the seeds give the error
    for particles in (25, 50, 100, 200, 400):
        seconds, error = measure(partial(ours, particles), 40)
        if error <= GOAL:
            break
    report(f"`gf.sample`, {particles} particles", f"error {error:.4f} after {seconds:.2f} s")
    variants = {
        f"{count} ensembles at {factor}× the levels": partial(published, count, factor)
        for count, factor in ((10, 10), (3, 35))
    }
    compare("`ais`", variants, seconds)
    if find_spec("blackjax"):
        import peer

        variants = {
            f"{count} particles, {moves} moves a level": peer.tempered_smc(
                MODEL, BETA, count, moves, 0.07, 20, 0.7, "threefry2x32"
            )
            for count, moves in ((1500, 5), (400, 20))
        }
        compare("BlackJAX SMC", variants, seconds)


if __name__ == "__main__":
    main()
