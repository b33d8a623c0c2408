"""Which barrier a profile reports, along a line, an angle and a count."""

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy import stats

import gibbsfht as gf
from support import SIGMAS


def by_quadrature(energy, edges):
    """The free energy of each bin of one variable, up to a constant."""
    x = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(200) + 0.5) / 200
    return -np.log(np.exp(-energy(x)).mean(axis=1))


def test_an_end_of_the_range_is_no_minimum():
    """The bins hold the metastable well and the top, and end on the slope beyond it."""
    energy, edges = Polynomial([8, -1.5, -16, 0, 8]), np.linspace(-1.2, 0.3, 21)
    found = gf.free_energy(gf.Lattice((1,), energy.coef), 1, "mean", edges, seed=0)
    exact = by_quadrature(energy, edges)
    assert abs(found.barrier - (exact[8:].max() - exact.min())) < SIGMAS * found.barrier_se
    assert found.barrier_from < -0.8 and abs(found.barrier_top) < 0.2
    assert found.sizes["well"] == 1


def test_each_well_has_its_barrier_and_error_may_name_it():
    energy, edges = Polynomial([0, 1.5, 50, 0, -100, 0, 50]), np.linspace(-1.2, 1.2, 37)
    model = gf.Lattice((1,), energy.coef)
    found = gf.free_energy(model, 1, "mean", edges, error={"barrier": 0.05}, seed=0)
    exact = by_quadrature(energy, edges)
    wells = [exact[own : own + 12].min() for own in (0, 12, 24)]
    tops = exact[4:18].max(), exact[18:32].max()
    rises = np.array([tops[0], min(tops), tops[1]]) - wells
    assert np.all(abs(found.well_barrier - rises) < SIGMAS * found.well_barrier_se)
    assert found.barrier == found.well_barrier[1] and found.barrier_se <= 0.05
    with pytest.raises(gf.InputError, match="barier"):
        gf.free_energy(model, 1, "mean", edges, error={"barier": 0.05})


def test_along_an_angle_the_way_round_the_seam_counts():
    def energy(x):
        return 2 * np.cos(x) + 3 * np.cos(2 * x)

    model = gf.Potential(lambda x: energy(x[0]), dim=1, bounds=[(-np.pi, np.pi)], periodic=[0])
    edges = np.linspace(-np.pi, np.pi, 25)
    found = gf.free_energy(model, 1, lambda x: x[..., 0], edges, error=0.4, seed=0)
    exact = by_quadrature(energy, edges)
    assert abs(found.barrier - (exact[0] - exact.min())) < SIGMAS * found.barrier_se < 2


def test_along_a_count():
    model, exact = gf.Lattice((6,), [0, 0, 0.5], 0), stats.binom(6, stats.norm.sf(0.3))
    edges = np.arange(8) - 0.5
    found = gf.free_energy(model, 1, lambda x: np.sum(x > 0.3, -1), edges, error=0.2, seed=0)
    assert np.all(abs(found.free_energy + exact.logpmf(range(7))) < SIGMAS * found.free_energy_se)
