"""Lattices with walls, fields and components: answers, the cost of a step, and generators.

lattices.py [answers] [steps] [generators]
"""

import sys
import time
import warnings
from functools import partial
from importlib.util import find_spec

import numpy as np
from scipy import stats

import gibbsfht as gf
from fields import FIELDS, OTHERS, WELL, noise
from timing import medians, report

STEPS = 1000
TIMED = {
    "ring": {"shape": (256,)},
    "walled chain": {"shape": (256,), "boundary": (-1, 1), "field": noise(256, 0.5, 0)},
    "complex ring": {"shape": (128,), "components": 2},
    "three components": {"shape": (96,), "components": 3},
    "plane": {"shape": (16, 16)},
    "walled plane": {"shape": (16, 16), "boundary": (-1, 1)},
    "complex plane": {"shape": (16, 16), "components": 2},
}


def answers():
    for name, make in (FIELDS | OTHERS).items():
        case = make()
        model, first = gf.Lattice(**case.arguments), time.process_time()
        with warnings.catch_warnings(action="ignore"):  # this only compiles
            gf.sample(model, 1, 2, 2, effort=0.01)
        started = time.process_time()
        run = gf.sample(
            model, 1, seed=0, error={"log_z": 0.05}, observables={"profile": np.asarray}
        )
        z = {
            n: ((run[n] - getattr(case, n)) / run[f"{n}_se"]).values
            for n in ("log_z", "mean_square", "profile")
        }
        # The largest of many Student's t, as the normal deviate that is as rare.
        worst = stats.norm.isf(stats.t.sf(np.abs(z["profile"]).max(), run.sizes["ensemble"] - 1))
        report(
            name,
            f"log Z ± {run.log_z_se:.3f}, off by {z['log_z']:+.1f} errors; mean square "
            f"{z['mean_square']:+.1f}; profile at most {worst:.1f}; {run.diagnosis.item()}; "
            f"{time.process_time() - started:.0f} s, and {started - first:.0f} to compile",
        )


def steps():
    models = {name: gf.Lattice(onsite=WELL, stiffness=3.0, **own) for name, own in TIMED.items()}
    calls = {name: (one, np.ones((100, one.dim)), 1, 0.002, STEPS) for name, one in models.items()}
    seconds = medians({name: partial(gf.mala, *call, seed=0) for name, call in calls.items()})
    cost = {name: 1e9 * seconds[name] / (100 * STEPS * models[name].dim) for name in models}
    for name, model in models.items():
        plain = "ring" if len(model.shape) == 1 else "plane"
        report(
            f"a step of the {name}, over the {plain}",
            f"{cost[name] / cost[plain]:.2f}× ({cost[name]:.2f} ns a number)",
        )
    for name in ("walled chain", "complex ring") if find_spec("blackjax") else ():
        import peer

        theirs = {one: peer.mala(*calls[name], one, peer.chain_energy) for one in peer.GENERATORS}
        seconds = medians({"ours": partial(gf.mala, *calls[name], seed=0), **theirs}, runs=3)
        ours = seconds.pop("ours")
        report(f"the {name} over BlackJAX", f"{min(seconds.values()) / ours:.1f}×")


def generators():
    models = {
        "pinned chain": gf.Lattice(**FIELDS["pinned_wall"].keywords),
        "16×16 between opposite walls": gf.Lattice((16, 16), WELL, 1.0, boundary=(-1, 1)),
        "16×16 between equal walls": gf.Lattice((16, 16), WELL, 0.6, boundary=(1, 1)),
    }
    for name, model in models.items():
        started, info = time.process_time(), gf.train(model, 1).info
        report(
            f"a generator of the {name}",
            f"effective share {info['effective_share']:.1%} ± {info['effective_share_se']:.1%}, "
            f"in {time.process_time() - started:.0f} s",
        )


if __name__ == "__main__":
    for part in sys.argv[1:] or ("answers", "steps", "generators"):
        globals()[part]()
