"""The chosen marginal from every source, on common bins, and each density's scores."""

from pathlib import Path

import numpy as np

from gibbsfht.densities.density import load_density
from gibbsfht.densities.scores import ReferenceSamples
from gibbsfht.models.build import build_model
from gibbsfht.references.marginals import Bins
from gibbsfht.steps import Output, Settings
from gibbsfht.steps.particles import StoredParticles, first_start
from gibbsfht.steps.reference_marginal import reference_marginal
from gibbsfht.support.arrays import stack
from gibbsfht.support.storage import Record, read, write


def run(
    settings: Settings, samples: Path, reference: Path, densities: list[Path], assessment: Output
) -> None:
    model, sites = build_model(settings["model"]), settings["marginal"]
    sampled, known = read(samples, "samples"), read(reference, "reference")
    fitted = {path.stem.removeprefix("fht_"): load_density(path) for path in densities}
    sketches = np.array(
        [density.domain[sites] for density in fitted.values() if not density.positive]
    )
    bins = Bins(np.column_stack([sketches[..., 0].min(axis=0), sketches[..., 1].max(axis=0)]))
    truth = reference_marginal(model, known, sites, bins)
    fresh = ReferenceSamples(model, known)
    particles = {name: first_start(sampled, name) for name in sampled["sampler"]}
    histograms = {n: bins.histogram(p.flat()[:, sites], p.weights()) for n, p in particles.items()}
    rows = []
    for name, density in fitted.items():
        marginal = bins.average(density.marginal(sites, bins.points))  # type: ignore[arg-type]
        source = name.removesuffix("_positive")
        rows.append(
            {
                **fresh.score(density),
                "rank": density.rank,
                "marginal": marginal,
                "marginal_tv": bins.distance(marginal, truth),
                "tv_from_samples": bins.distance(marginal, histograms[source]),
                "tv_between_halves": _between_halves(particles[source], sites, bins),
            }
        )
    components = model.lattice.components if model.lattice else 1
    shape = (*model.shape, components) if components > 1 else model.shape
    labels = [",".join(map(str, np.unravel_index(site, shape))) for site in sites]
    axes = ("first", "second")[: len(sites)]
    record = Record(
        attrs={
            **known.attrs,
            "pair_offset": _offset([site // components for site in sites], model.shape),
        }
    )
    record.add("site_label", ("shown",), labels)
    if names := model.variables.names:
        record.add("site_name", ("shown",), [names[site] for site in sites])
    record.add("edges", ("shown", "edge"), bins.edges)
    record.add("sampler", ("sampler",), list(histograms))
    record.add("density", ("density",), list(fitted))
    record.add("histogram", ("sampler", *axes), list(histograms.values()))
    record.add("reference", axes, truth)
    for name, values in stack(rows).items():
        record.add(name, ("density", *axes)[: values.ndim], values)
    write(assessment, "assessment", record)


def _offset(sites: list[int], shape: tuple[int, ...]) -> int:
    first, last = (np.array(np.unravel_index(site, shape)) for site in (sites[0], sites[-1]))
    return int(np.ravel_multi_index(tuple(last - first), shape, mode="wrap"))


def _between_halves(particles: StoredParticles, sites: list[int], bins: Bins) -> float:
    """The histogram's own noise: the distance between the even and the odd ensembles."""
    halves = [StoredParticles(particles.x[k::2], particles.log_weight[k::2]) for k in (0, 1)]
    return bins.distance(*(bins.histogram(h.flat()[:, sites], h.weights()) for h in halves))
