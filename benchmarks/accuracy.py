"""Full-size accuracy beyond the scorecard: other lattices, and fits to 6000 reference samples."""

import numpy as np

import gibbsfht as gf
from gibbsfht.references.chain import long_chain
from gibbsfht.support.statistics import grouped_mean
from gibbsfht.support.streams import stream
from timing import report
from transfer import TransferOperator

OTHER_LATTICES = [  # shape, λ/h, cubic, β
    ((96,), 1.0, -0.02, 5),
    ((250,), 0.25, 0.02, 8),
    ((384,), 0.7, -0.005, 6),
    ((12, 12), 0.2, -0.01, 25),
    ((6, 6, 6), 0.15, 0.005, 60),
]
RINGS = {  # λ/h, cubic, β, rank
    "gl1d_weak": (0.1, 0, 3, 3),
    "gl1d_intermediate": (0.5, 0, 6, 6),
    "gl1d_asymmetric": (0.5, 0.01, 6, 6),
}
PLANES = {"gl2d_intermediate": (0, 32), "gl2d_asymmetric": (0.01, 32)}
PAIRS = {
    "apart, in a block": [(i, i + 14) for i in range(1, 256, 16)],
    "apart, across the root's cut": [
        (i % 256, (i + 14) % 256) for k in range(1, 14, 2) for i in (128 - k, -k)
    ],
    "neighbours, in a block": [(i, i + 1) for i in range(1, 256, 17) if i != 127],
    "neighbours, across the root's cut": [(127, 128), (255, 0)],
}
GRID = np.linspace(-2.5, 2.5, 201)


def other_lattices():
    for shape, coupling, cubic, beta in OTHER_LATTICES:
        model = gf.GinzburgLandau(shape, coupling, cubic)
        if len(shape) == 1:
            truth = TransferOperator.converged(model, beta)[0].moments()
        else:
            truth, _ = long_chain(model, beta, 200_000, 1, stream(0))
        run = gf.sample(model, beta, seed=0)
        gaps, errors = {}, {}
        for name in ("log_z", "energy", "mean", "mean_square", "iota", "correlation"):
            z = (run[name].values - truth[name]) / np.hypot(
                run[f"{name}_se"].values, truth.get(f"{name}_se", 0)
            )
            pick = 2 if name == "correlation" else ()
            gaps[name], errors[name] = abs(np.asarray(z)[pick]), run[f"{name}_se"].values[pick]
        moments = max(errors[name] for name in ("iota", "mean", "correlation"))
        report(
            f"`smc` on {shape}, λ/h = {coupling}, a = {cubic}, β = {beta}",
            f"{max(gaps.values()):.1f}σ; errors {moments:.4f} and {errors['log_z']:.3f}",
        )


def divergence(model, beta, log_z, x, **options):
    """Fit to the first half of x and score on the second."""
    density = gf.fit(x[:6000], shape=model.shape, positive=True, **options)
    kl, error = grouped_mean(-beta * model.energy(x[6000:]) - log_z - density.log_pdf(x[6000:]))
    return f"{kl:.2f} ± {error:.2f} at rank {density.rank}"


def symmetries(model):
    return ["translation"] + ["flip"] * model.even


def rings():
    for name, (coupling, cubic, beta, rank) in RINGS.items():
        model = gf.GinzburgLandau((256,), coupling, cubic)
        ring, _ = TransferOperator.converged(model, beta)
        x = ring.sample(12_000, stream(0, name))
        for used in (symmetries(model), []):
            label = f"{name}, {'with' if used else 'without'} symmetries"
            sketch = gf.fit(x[:6000], rank, 15, 2.5, (256,), symmetries=used)
            for kind, pairs in PAIRS.items():
                truth = ring.pair_density(pairs[0][1] - pairs[0][0], GRID, GRID)
                tv = [
                    np.abs(sketch.marginal(pair, GRID) - truth).sum() * 0.025**2 / 2
                    for pair in pairs
                ]
                result = f"median {np.median(tv):.3f}, worst {max(tv):.3f}"
                report(f"{label}: sketch TV, {kind}", result)
            result = divergence(model, beta, ring.log_z, x, symmetries=used)
            report(f"{label}: positive KL", result)


def planes():
    for name, (cubic, beta) in PLANES.items():
        model = gf.GinzburgLandau((16, 16), 0.125, cubic, bond_count=2)
        truth, x = long_chain(model, beta, 400_000, 12_000, stream(0, name))
        for rank in (1, 2, 4, 8, 16, 32):
            result = divergence(
                model, beta, truth["log_z"], x, rank=rank, symmetries=symmetries(model)
            )
            report(f"{name}: positive KL", result)


if __name__ == "__main__":
    other_lattices()
    rings()
    planes()
