"""The positive fit on the densities of densities.py, beside a Gaussian mixture and a spline flow.

KL divergences are in nats, from 6,000 samples, on 20,000 fresh ones. The peers choose their size
or their stopping point on a held-out fifth.
"""

import copy
import runpy
import time
import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import densities
import gibbsfht as gf
from gibbsfht.support.memory import peak_megabytes
from timing import report

OTHERS = {
    "ar1_8 at 0.99": densities.Gaussian(densities.ar1(8, 0.99)),
    "funnel_20": densities.Funnel(20),
    "mixture_20 of 8": densities.gaussian_mixture(20, 8, np.random.default_rng(0)),
    "banana_16": densities.Shuffled(densities.Product([densities.Banana()] * 8), 1),
    "student_20, correlated": densities.Student(densities.ar1(20, 0.8), 3),
}
WIDE = {
    "ar1_200": densities.Gaussian(densities.ar1(200, 0.9)),
    "banana_200": densities.Product([densities.Banana()] * 100),
    "funnel_200": densities.Funnel(200),
}


def ours(x):
    return gf.fit(x, positive=True).log_pdf


def mixture(x):
    from sklearn.mixture import GaussianMixture

    def fitted(size, rows):
        return GaussianMixture(size, random_state=0).fit(rows)

    size = max(
        (1, 2, 3, 4, 6, 8, 12, 16, 24, 32), key=lambda k: fitted(k, x[1200:]).score(x[:1200])
    )
    return fitted(size, x).score_samples


def flow(x):
    import torch
    import zuko

    def scaled(rows):
        return torch.tensor((rows - x.mean(axis=0)) / x.std(axis=0), dtype=torch.float32)

    torch.manual_seed(0)
    model, (held, training) = (
        zuko.flows.NSF(x.shape[1], transforms=3),
        scaled(x).split([1200, 4800]),
    )
    optimiser, best, waited = torch.optim.Adam(model.parameters(), 2e-3), (-np.inf, model), 0
    while waited < 8:
        for batch in training[torch.randperm(len(training))].split(256):
            optimiser.zero_grad()
            (-model().log_prob(batch).mean()).backward()
            optimiser.step()
        score, waited = model().log_prob(held).mean().item(), waited + 1
        if score > best[0]:
            best, waited = (score, copy.deepcopy(model)), 0
    log_scale = np.log(x.std(axis=0)).sum()
    return torch.no_grad()(lambda y: best[1]().log_prob(scaled(y)).numpy() - log_scale)


def score(method, case, count=6000, shuffle=False):
    rng = np.random.default_rng(0)
    x, fresh = case.sample(count, rng), case.sample(20_000, rng)
    order = rng.permutation(case.dim) if shuffle else np.arange(case.dim)
    scale = 10.0 ** (rng.uniform(-5, 5, case.dim) * shuffle)
    started = time.process_time()
    log_pdf = method((x[:, order] + 1e3 * shuffle) * scale)
    seconds = time.process_time() - started
    logs = log_pdf((fresh[:, order] + 1e3 * shuffle) * scale) + np.log(scale).sum()
    terms = case.log_pdf(fresh) - logs
    return f"{terms.mean():.3f} ± {terms.std() / np.sqrt(len(terms)):.3f} in {seconds:.1f} s"


def wide():
    for name, case in WIDE.items():
        report(name, f"{score(ours, case)}; at most {peak_megabytes()} MB so far")


def real_features():
    tests = runpy.run_path(
        str(Path(__file__).parent.parent / "tests/statistical/test_fit_faults.py")
    )
    for name, measure in (
        ("slow_chain_with_derived", tests["correlation_gap"]),
        ("edges_beside_a_ridge", lambda density, _: tests["share_beyond_the_walls"](density)),
        ("thin_banana", tests["most_peaks"]),
    ):
        fits = [(gf.fit(x, positive=True), x) for x in map(tests[name], range(10))]
        cost = max(density.info["cost_of_marginals"] for density, _ in fits)
        worst = max(measure(*fit) for fit in fits)
        report(name, f"worst of 10 seeds {worst:.3g}; costs up to {cost:.2f} nats")


def main():
    wide()  # first, so that the peers' memory does not count
    warnings.filterwarnings("ignore", module="sklearn")
    peers = [peer for peer, name in ((mixture, "sklearn"), (flow, "zuko")) if find_spec(name)]
    for name, case in (densities.CASES | OTHERS).items():
        cells = [f"{method.__name__} {score(method, case)}" for method in (ours, *peers)]
        shuffled = score(ours, case, shuffle=True)
        report(name, "; ".join([*cells, f"ours in other units and order {shuffled}"]))
    real_features()
    for name in ("ar1_32", "funnel_10", "mixture_10", "banana_8"):
        report(f"{name}, ten times the rows", score(ours, densities.CASES[name], 60_000))


if __name__ == "__main__":
    main()
