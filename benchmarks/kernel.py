"""gf.mala against BlackJAX, on other lattices, and its machine code."""

import json
import re
import statistics
import sys
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import yaml

import gibbsfht as gf
from gibbsfht.compiled.cache import assembly
from gibbsfht.models.build import build_model
from gibbsfht.sampling.dynamics import Dynamics
from gibbsfht.sampling.paper.experiments import direct_mala
from gibbsfht.settings.resolve import resolve
from gibbsfht.settings.study import Study
from gibbsfht.support.streams import stream
from timing import medians, report

STEPS = 2000
SETTINGS = {1: (0.5, 3, 0.005), 2: (0.125, 20, 0.00375), 3: (0.125, 60, 0.00375)}  # λ/h, β, Δt


def problem(shape):
    coupling, beta, step = SETTINGS[len(shape)]
    model = gf.GinzburgLandau(shape, coupling, 0.01)
    x0 = gf.ula(model, np.ones((100, model.dim)), beta, step, 200, seed=0)
    return model, x0, beta, step, STEPS


def against_blackjax():
    import peer

    for shape in ((256,), (16, 16)):
        arguments = problem(shape)
        contestants = {name: peer.mala(*arguments, name) for name in peer.GENERATORS}
        seconds = medians({"ours": partial(gf.mala, *arguments, seed=1), **contestants})
        ours, fastest = seconds.pop("ours"), min(seconds, key=seconds.get)
        ratio, per_step = seconds[fastest] / ours, 1e9 / (STEPS * 100 * 256)
        times = f"{ours * per_step:.2f} ns against {seconds[fastest] * per_step:.2f} ns, {fastest}"
        report(f"`gf.mala` {shape} over BlackJAX", f"{ratio:.1f}× ({times})")


def other_lattices():
    shapes = [(256,), (96,), (250,), (16, 16), (12, 12), (64, 64), (8, 8, 8)]
    seconds = medians({shape: partial(gf.mala, *problem(shape), seed=1) for shape in shapes})
    cost = {shape: 1e9 * seconds[shape] / (STEPS * 100 * np.prod(shape)) for shape in shapes}
    for shape in shapes:
        ratio = cost[shape] / cost[256,]
        result = f"{ratio:.2f}× ({cost[shape]:.2f} ns)"
        report(f"cost per site {shape} over (256,)", result)


def sweeps():
    """An ensemble of direct MALA, with its traces, over one `gf.mala` call for each of its β."""
    config = yaml.safe_load((Path(__file__).parents[1] / "config/config.yaml").read_text())
    study = Study(resolve(config))
    for regime in ("gl1d_weak", "gl1d_asymmetric", "gl2d_asymmetric"):
        job = json.loads(study.of_ensemble(regime, "mala"))
        model, steps = build_model(job["model"]), round(job["mala_time"] / job["step"])

        def separately(job=job, model=model, steps=steps):
            for beta in job["sweep"]:
                step = job["step"] * job["scale"] * job["beta0"] / beta
                gf.mala(model, np.ones((job["particles"], model.dim)), beta, step, steps, seed=0)

        dynamics = Dynamics(model, 1 / model.bond_count)
        together = partial(direct_mala, dynamics, job, 1, partial(stream, 0))
        seconds = medians({"separately": separately, "together": together}, runs=3)
        report(
            f"a sweep of {regime} over separate calls",
            f"{seconds['together'] / seconds['separately']:.0%}",
        )


def vector_instructions():
    """Whether the arithmetic is vectorised: here, and cross-compiled for ARM."""
    dynamics = Dynamics(problem((16, 16))[0])
    x, seed = np.ones(256, np.float32), np.ones(64, np.uint32)
    arguments = (dynamics.layout, x, seed, (1.0, 1.0), 0.01, 1, 1, True)
    platforms = {
        "": (r"\tv?(?:fn?m|mul|add|sub|sqrt)\w*ps\t.*%([xyz]mm)", r"\tv?(?:fn?m|mul|sqrt)\w*ss\t"),
        "aarch64-linux-gnu": (
            r"\tf(?:ml[as]|mul|add|sub|sqrt)\tv\d+\.(4s)",
            r"\tf(?:madd|mul|sqrt)\ts",
        ),
    }
    for triple, patterns in platforms.items():
        code = assembly("gibbsfht.compiled.kernels.lattice.advance", *arguments, triple=triple)
        vector, scalar = (re.findall(pattern, code) for pattern in patterns)
        result = (
            f"{len(vector)} on vectors (mostly {statistics.mode(vector)}), {len(scalar)} on scalars"
        )
        report(f"float32 arithmetic, {triple or 'this CPU'}", result)


def main():
    if find_spec("blackjax") and "--alone" not in sys.argv:
        against_blackjax()
    other_lattices()
    sweeps()
    vector_instructions()


if __name__ == "__main__":
    main()
