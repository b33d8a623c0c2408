"""The sketch's time beside NumPy's sines and cosines, and how its time and memory scale."""

import tracemalloc
from functools import partial

import numpy as np

import gibbsfht as gf
from timing import medians, report
from transfer import TransferOperator


def sketch(x):
    return gf.fit(x, rank=6, degree=15, half_width=2.5, shape=x.shape[1:])


def waves(x):
    for k in range(1, 16):
        angle = (k * np.pi / 2.5) * x
        np.sin(angle), np.cos(angle)


def main():
    ring, _ = TransferOperator.converged(gf.GinzburgLandau((256,), 0.5), 6)
    many = ring.sample(60_000, np.random.default_rng(0))
    inputs = {"base": many[:6000], "samples": many, "sites": many.reshape(6000, 2560)}
    contestants = {name: partial(sketch, x) for name, x in inputs.items()}
    seconds = medians({"numpy": partial(waves, inputs["base"]), **contestants})
    ratio = seconds["base"] / seconds["numpy"]
    result = f"{ratio:.2f}× ({seconds['base']:.2f} s)"
    report("sketch of 6000 × 256 over NumPy's 30 sines and cosines", result)
    for name in ("samples", "sites"):
        tracemalloc.start()
        sketch(inputs[name])
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        ratio = seconds[name] / seconds["base"]
        report(f"ten times the {name}", f"{ratio:.1f}×, {peak:.0f} MB")


if __name__ == "__main__":
    main()
