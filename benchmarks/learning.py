"""gf.learn on the paper's regimes and on samples of no such lattice, and its errors' coverage."""

import sys
import time
import warnings

import numpy as np
import yaml

import gibbsfht as gf
from critical import CRITICAL
from gibbsfht.models.build import build_model
from gibbsfht.sampling.dynamics import Dynamics
from gibbsfht.support.paths import WORKFLOW
from gibbsfht.support.streams import stream
from timing import report

SKEWED = gf.Lattice((6, 6), [0, 0.2, -0.8, 0.1, 0.5], {(1, 0): 0.8, (0, 1): 0.4})


def timed(*arguments, **options):
    began = time.process_time()
    return gf.learn(*arguments, **options), time.process_time() - began


def regimes():
    config = yaml.safe_load((WORKFLOW / "config/config.yaml").read_text())
    for name, regime in config["regimes"].items():
        model, beta = build_model(regime["model"]), regime["beta"]
        exact = gf.solve(model, beta)
        lattice, seconds = timed(gf.sample(model, beta, seed=0))
        fresh = gf.sample(model, beta, 20, seed=1).x.values.reshape(-1, model.dim)
        gaps = exact.log_pdf(fresh) - gf.solve(lattice, 1).log_pdf(fresh)
        kl = np.mean(gaps + np.expm1(-gaps))  # the second term has a mean of 0, and cancels noise
        notes = f"degree {len(lattice.info['onsite']) - 1}, warnings {lattice.info['warnings']}"
        report(f"learn {name}", f"KL {kl:.1e} in {seconds:.1f} s; {notes}")


def other_kinds():
    critical = gf.sample(gf.Phi4((32, 32), *CRITICAL[2]), 1, 60, 100, 0, error={"binder": 0.005})
    blocked = critical.x.values[:60].reshape(-1, 16, 2, 16, 2).mean(axis=(2, 4)).reshape(-1, 256)
    plane = gf.Lattice((16, 16), [4, 0, -8, 0.04, 4], 0.5)
    quenched = np.asarray(gf.ula(plane, np.zeros((6000, 256)), 1, step=0.002, steps=1000, seed=0))
    for name, x in (("critical φ⁴ in 2×2 blocks", blocked), ("part of a quench", quenched)):
        (lattice, seconds), quartic = (
            timed(x[:4500], (16, 16)),
            gf.learn(x[:4500], (16, 16), degree=4),
        )
        own, plain = (
            gf.solve(one, 1, error=0.01).log_pdf(x[4500:]).mean() for one in (lattice, quartic)
        )
        figures = f"held-out log density {own:.2f} in {seconds:.1f} s, and {plain:.2f} by a quartic"
        report(f"learn {name}", f"{figures}; warnings {lattice.info['warnings']}")


def slow_chain(seed, rows=4000):
    """Rows of one Markov chain, tens of which are worth an independent one."""
    x, rng, dynamics = (
        gf.sample(SKEWED, 1, 2, 2, seed).x.values[0, :1],
        stream(seed),
        Dynamics(SKEWED),
    )
    x, chain = dynamics.particles(x), []
    for _ in range(rows):
        dynamics.advance(x, rng, dynamics.at(1), 0.02, 2)
        chain.append(x[0].copy())
    return np.array(chain)


def coverage(seeds=50):
    truth = np.append(SKEWED.site_energy.coef[1:], [0.8, 0.4])
    sources = {
        "ensembles": lambda seed: gf.sample(SKEWED, 1, 20, 50, seed),
        "a slow chain": slow_chain,
    }
    for name, source in sources.items():
        held = []
        for seed in range(seeds):
            info = gf.learn(source(seed), SKEWED.shape, degree=4).info
            found, errors = (
                np.append(info[f"onsite{end}"][1:], list(info[f"stiffness{end}"].values()))
                for end in ("", "_se")
            )
            held.append(np.abs(found - truth) < 2 * errors)
        report(f"learn from {name}: two errors hold the truth", f"{np.mean(held):.1%}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or ("regimes", "other_kinds", "coverage"):
        globals()[name]()
