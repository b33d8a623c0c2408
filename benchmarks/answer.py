"""CPU time to a root-mean-square error of 0.01 in the mean field of gl1d_asymmetric at β = 6."""

import math
import time
import warnings
from functools import partial
from importlib.util import find_spec

import numpy as np

import gibbsfht as gf
from gibbsfht.sampling.dynamics import Dynamics
from gibbsfht.sampling.paper.experiments import burn_in_and_anneal
from gibbsfht.support.streams import stream
from timing import RUNS, report
from transfer import TransferOperator

MODEL, BETA, GOAL = gf.GinzburgLandau((256,), 0.5, 0.01), 6.0, 0.01
TRUTH = TransferOperator.converged(MODEL, BETA)[0].moments()["mean"]
PUBLISHED = {"particles": 100, "step": 0.0005, "scale": 20, "burn_in_time": 7, "beta0": 3}
PUBLISHED |= {"sweep": [BETA], "mala_steps": 700, "schedule": "geometric", "stretch": 10}
PUBLISHED |= {"snooker": True, "birth_death": True, "ula_steps": 1}


def measure(estimate, runs, warm_up=False):
    """Median seconds and RMS error. The median discards the first run's compiling."""
    if warm_up:
        estimate(0)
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
    return np.mean([run.mean for run in runs])


def sized(make, budget):
    """The length k at which the estimator make(k) spends about `budget` seconds."""
    short, long = (measure(make(k), 1, warm_up=True)[0] for k in (1, 3))
    return max(1, math.ceil(1 + 2 * (budget - short) / (long - short)))


def compare(name, variants, own_seconds):
    """Each variant spends the same budget differently; a miss by all gives a lower bound."""
    results = {}
    for label, make in variants.items():
        length = sized(make, 65 * own_seconds)
        results[label.format(length)] = measure(make(length), RUNS)
    for label, (seconds, error) in results.items():
        report(f"{name}, {label}", f"error {error:.3f} after {seconds:.1f} s")
    reached = [seconds for seconds, error in results.values() if error <= GOAL]
    ratio = min(reached or [seconds for seconds, _ in results.values()]) / own_seconds
    bound = "at most" if reached else "more than"
    report(f"time of {name} over `gf.sample`", f"{bound} {ratio:.0f}×")


def main():
    warnings.simplefilter("ignore")  # one ensemble has no error bar; the seeds give the error
    for particles in (25, 50, 100, 200, 400):
        seconds, error = measure(partial(ours, particles), 40)
        if error <= GOAL:
            break
    report(f"`gf.sample`, {particles} particles", f"error {error:.4f} after {seconds:.2f} s")
    variants = {
        f"{count} ensembles at {{}}× the levels": lambda k, count=count: partial(
            published, count, k
        )
        for count in (8, 2)
    }
    compare("`ais`", variants, seconds)
    if find_spec("blackjax"):
        import peer

        # Trajectories of 20 steps of 0.07 accept most moves at the target, and cross a well.
        make = partial(peer.tempered_smc, MODEL, BETA, step=0.07, leaps=20, ess=0.7)
        variants = {f"{n} particles, {{}} moves a level": partial(make, n) for n in (1500, 400)}
        compare("BlackJAX SMC", variants, seconds)


if __name__ == "__main__":
    main()
