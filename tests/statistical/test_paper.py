"""The paper as it was run: against its published values, and the verdicts on its claims."""

import json

import numpy as np
import pytest
import yaml

import gibbsfht as gf
from gibbsfht.references.published import ENSEMBLES, published_iota
from gibbsfht.sampling.dynamics import Dynamics
from gibbsfht.settings.resolve import resolve
from gibbsfht.settings.study import Study
from gibbsfht.steps import ais, mala
from gibbsfht.steps.claims import claims
from gibbsfht.support.statistics import iota_of
from gibbsfht.support.storage import Record, read
from project import ROOT
from support import SIGMAS, assert_samples_follow, exact

PAPER = Study(resolve(yaml.safe_load((ROOT / "config/config.yaml").read_text())))


def job_of(regime, sampler):
    return json.loads(PAPER.of_ensemble(regime, sampler))


def test_every_default_run_has_a_published_value_and_no_other_run():
    jobs = [job_of(regime, sampler) for regime in PAPER.regimes for sampler in ("mala", "ais")]
    assert sum(bool(published_iota(job, start)) for job in jobs for start in job["starts"]) == 12
    for change in ({"beta": 36}, {"drift": "gradient"}, {"model": {"shape": [8, 8]}}):
        assert published_iota(jobs[-1] | change, 1) is None


@pytest.mark.parametrize(
    ("regime", "sampler", "particles"),
    [("gl1d_weak", "mala", 12), ("gl2d_asymmetric", "mala", 12), ("gl2d_asymmetric", "ais", 50)],
)
def test_the_published_ratio_is_reproduced(tmp_path, regime, sampler, particles):
    job, count = job_of(regime, sampler), 12
    job |= {"sweep": [job["beta"]], "starts": [1], "particles": particles}
    records = []
    for number in range(count):
        {"mala": mala, "ais": ais}[sampler].run(job, tmp_path / f"{number}.nc")
        records.append(read(tmp_path / f"{number}.nc", "ensemble"))
    iota, error = iota_of(
        *(np.ravel([r[name] for r in records]) for name in ("log_plus", "log_minus"))
    )
    error *= np.sqrt(1 + count * particles / (ENSEMBLES * 100))
    assert abs(iota - published_iota(job, 1)) < SIGMAS * error


@pytest.mark.parametrize("sites", [5, 16, 35])
@pytest.mark.parametrize("drift_share", [1, 0.5])
def test_walks_in_lockstep_keep_exact_samples_exact_whatever_their_drift(sites, drift_share):
    model = gf.GinzburgLandau((sites,), 0.5, cubic=0.3, bond_count=2)
    betas, rng = np.array([1.0, 3.0]), np.random.default_rng(0)
    start = np.array([exact(model, beta).sample(3000, rng) for beta in betas], np.float32)
    x = start.copy()
    accepted = Dynamics(model, drift_share).advance_together(x, rng, betas, 0.04 / betas, 300)
    assert np.all((accepted > 0.2) & (accepted < 0.98))
    for beta, moved in zip(betas, x, strict=True):
        assert_samples_follow(model, beta, moved[:, None])


@pytest.mark.parametrize("shape", [(7,), (3, 16), (2, 3, 16), (5, 6)])
def test_a_walk_does_not_depend_on_the_others_and_equals_plain_mala(shape):
    dynamics = Dynamics(gf.GinzburgLandau(shape, 0.5, cubic=0.3))
    start = np.random.default_rng(0).normal(size=(4, dynamics.model.dim)).astype(np.float32)

    def last_walk(*betas):
        x, betas = np.repeat(start[None], len(betas), axis=0), np.array(betas, float)
        dynamics.advance_together(x, np.random.default_rng(1), betas, 0.03 / betas, 20)
        return x[-1]

    np.testing.assert_array_equal(last_walk(3), last_walk(1, 2, 5, 3))
    plain = start.copy()
    dynamics.advance(plain, np.random.default_rng(1), (3.0, 3.0), 0.01, 20)
    np.testing.assert_allclose(last_walk(3), plain, atol=1e-4)


def verdicts(mala=1.0, ais=(0.5, 0.5), error=0.005, distance=0.1, noise=0.2):
    jobs = {name: job_of("gl1d_weak", name) | {"starts": [1, -1]} for name in ("mala", "ais")}
    samples = Record(attrs={"settings": json.dumps({"jobs": jobs})})
    samples.arrays = {"sampler": ["mala", "ais"], "start": [1, -1], "beta": [3]}
    samples.arrays |= {"iota": [[[mala], [np.nan]], np.reshape(ais, (2, 1))]}
    samples.arrays |= {"iota_se": np.full((2, 2, 1), error), "log_weight": np.zeros(60)}
    samples.arrays = {name: np.array(values) for name, values in samples.arrays.items()}
    reference = {"beta": np.array([3]), "iota": [0.5], "iota_se": [0]}
    assessed = {
        "density": np.array(["ais"]),
        "tv_from_samples": [distance],
        "tv_between_halves": [noise],
    }
    return {row["claim"].split()[1]: row["verdict"] for row in claims(samples, reference, assessed)}


@pytest.mark.parametrize(
    ("change", "failed"),
    [
        ({}, set()),
        ({"mala": 0.8}, {"MALA"}),
        ({"ais": (0.7, 0.7)}, {"gives"}),
        ({"ais": (0.5, 0.4)}, {"two"}),
        ({"distance": 0.25}, {"FHT"}),
    ],
)
def test_each_claim_can_fail_alone(change, failed):
    found = verdicts(**change)
    assert len(found) == 4
    assert found == {claim: "not held" if claim in failed else "held" for claim in found}


def test_noise_gives_no_verdict():
    found = verdicts(mala=0.85, ais=(0.62, 0.5), error=0.05, distance=0.63, noise=0.8)
    assert set(found.values()) == {"too few samples"}
