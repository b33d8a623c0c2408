import csv
from pathlib import Path

import numpy as np
import pytest

import gibbsfht as gf
from gibbsfht.references.chain import long_chain
from support import assert_mean_is, assert_run_agrees, assert_samples_follow, exact, skewed_ring

TABLE = list(csv.DictReader((Path(__file__).parents[1] / "reference.csv").read_text().splitlines()))
NAMES = ("log_z", "energy", "mean", "mean_square", "iota")


@pytest.mark.parametrize("row", TABLE[:15], ids=lambda row: f"{row['regime']}-{row['beta']}")
def test_transfer_operator_reproduces_the_table(row):
    model = gf.GinzburgLandau((256,), float(row["lambda_over_h"]), float(row["cubic"]))
    moments = exact(model, float(row["beta"])).moments()
    moments["pair_moment"] = moments["correlation"][int(row["pair_offset"])]
    for name in (*NAMES, "pair_moment"):
        assert moments[name] == pytest.approx(float(row[name]), abs=1e-6)


def test_transfer_operator_matches_quadrature_on_three_sites():
    model, grid = skewed_ring(3), np.linspace(-3, 3, 81)
    x = np.stack(np.meshgrid(grid, grid, grid, indexing="ij"), axis=-1)
    weight, spacing = np.exp(-2 * model.energy(x)), grid[1] - grid[0]
    ring, z = exact(model, 2), weight.sum() * spacing**3
    plus, minus = (np.sum(weight * np.exp(-2 * np.mean((x - s) ** 2, axis=-1))) for s in (1, -1))
    assert ring.log_z == pytest.approx(np.log(z))
    assert ring.moments()["iota"] == pytest.approx(plus / (plus + minus))
    np.testing.assert_allclose(
        ring.pair_density(1, grid, grid), weight.sum(2) * spacing / z, atol=1e-9
    )


def test_exact_samples_have_the_exact_moments_and_no_grid():
    model = skewed_ring()
    ring = exact(model, 3)
    x = ring.sample(40_000, np.random.default_rng(0))
    assert_samples_follow(model, 3, x[:, None])
    assert_mean_is(np.cos(2 * np.pi * (x[:, 0] - ring.grid[0]) / ring.spacing), 0)


def test_long_chain_agrees_with_the_exact_ring():
    model = gf.GinzburgLandau((32,), 0.5, 0.05)
    estimates, kept = long_chain(model, 5, 100_000, 500, np.random.default_rng(0))
    assert_run_agrees(estimates, exact(model, 5).moments())
    assert kept.shape == (500, 32)


def test_long_chain_agrees_with_the_table_in_two_dimensions():
    row = TABLE[-2]
    model = gf.GinzburgLandau((16, 16), float(row["lambda_over_h"]), float(row["cubic"]))
    estimates, _ = long_chain(model, float(row["beta"]), 50_000, 1, np.random.default_rng(0))
    assert_run_agrees(estimates, {key: float(row[key]) for key in row if key.startswith(NAMES)})
