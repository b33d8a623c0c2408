"""Free-energy profiles, against exact ones."""

import numpy as np
import pytest
from scipy import stats

import gibbsfht as gf
import umbrella
from fields import WELL
from gibbsfht.compiled.layouts import TRAJECTORY
from gibbsfht.errors import UnreadableFile
from gibbsfht.sampling.budget import Budget
from gibbsfht.sampling.umbrella import walkers
from gibbsfht.sampling.umbrella.joining import Profile
from gibbsfht.sampling.umbrella.records import Repeat, Windows
from gibbsfht.sampling.umbrella.tuning import tuned_windows
from gibbsfht.support.storage import Record, interpreting

CHAIN = {"shape": (12,), "onsite": [3, 0, -6, 0.2, 3], "stiffness": 6.0, "boundary": "open"}
EDGES = np.linspace(-1.2, 1.0, 23)  # which leave out some of the mass
# Four standard errors, by Student's t for 16 repeats.
LIMIT = stats.t.isf(stats.norm.sf(4), 15)


def assert_profile_is(profile, expected):
    assert profile.converged
    assert np.all(np.abs(profile.free_energy - expected) < LIMIT * profile.free_energy_se)


@pytest.mark.parametrize(
    ("along", "error"),
    [("mean", 0.03), pytest.param(lambda x: x.mean(axis=-1), 0.3, marks=pytest.mark.whole_run)],
)
def test_a_tilted_chain_has_its_exact_profile_and_barrier(along, error):
    profile = gf.free_energy(gf.Lattice(**CHAIN), 1, along, EDGES, error=error, seed=0)
    exact = umbrella.chain_profile(EDGES, **CHAIN, points=241)
    assert_profile_is(profile, exact)
    assert profile.free_energy_se.max() <= error
    height = exact[5:-3].max() - exact[-4:].min()
    assert abs(profile.barrier - height) < LIMIT * profile.barrier_se + 2 * error
    assert np.all(np.abs(profile.x.mean("site") - profile.bin)[:, 0] <= 0.05)


@pytest.mark.parametrize("components", [1, 2])
@pytest.mark.parametrize("along", ["mean", "abs_mean", "mean_square", "energy"])
def test_each_quantity_agrees_with_quadrature_under_pins_and_any_bonds(
    along, components, monkeypatch
):
    onsite = [1e6, 0, -3, 0.3 if components == 1 else 0, 1.5]
    model = gf.Lattice((3,), onsite, {(1,): [2.0, -0.3, 0.5]}, components=components, field=0.3)
    free = [0, components + 1]
    model = model.condition({v: 0.6 - 0.2 * v for v in range(model.dim) if v not in free})
    x = np.tile(model.start, (1500, 1500, 1))
    x[..., free] = np.random.default_rng(0).random((1500, 1500, 2)) + np.indices((1500, 1500)).T
    x[..., free] = 5 * x[..., free] / 1500 - 2.5
    x = x.reshape(-1, model.dim)
    means, energy = x.reshape(len(x), 3, components).mean(axis=1), model.energy(x)
    values = {"mean": means[:, 0], "abs_mean": np.linalg.norm(means, axis=1), "energy": energy}
    values = values.get(along, np.mean(x**2, axis=1))
    weights = np.exp(-2 * (energy - energy.min()))
    likely = values[weights > 1e-5]
    edges = np.linspace(likely.min(), likely.max(), 9)
    exact = -np.log(
        np.histogram(values, edges, weights=weights)[0] / weights.sum() / np.diff(edges)
    )
    assert_profile_is(gf.free_energy(model, 2, along, edges, seed=0), exact)

    def keep_only_trajectories(self, *_):
        self.moves = np.array([[TRAJECTORY, 0.02]])

    monkeypatch.setattr(walkers._CompiledWalkers, "tune", keep_only_trajectories)
    assert_profile_is(gf.free_energy(model, 2, along, edges, seed=0), exact)


@pytest.mark.whole_run
def test_extra_steps_go_to_the_windows_in_which_a_wall_forms():
    chain = gf.Lattice((48,), [6, 0, -12, 0.05, 6], stiffness=20.0, boundary="open")
    own = walkers.walkers_for(chain, 1.0, "mean", Budget())
    windows = tuned_windows(own, np.linspace(-1.1, 1.1, 12), np.random.default_rng(0))
    assert windows.extra_steps > 1
    # A wall costs 21 kT, as much as pulling the whole field in to ±0.85.
    assert np.mean(np.abs(np.abs(windows.means[windows.slow]) - 0.85) < 0.1) > 0.5


@pytest.mark.whole_run
def test_a_potential_across_a_high_barrier_agrees_with_quadrature():
    def energy(x):
        u, v = x[..., 0], x[..., 1]
        return 18 * (u**2 - 1) ** 2 + u + np.exp(2 * u) * (v - u**2) ** 2

    edges, fine = np.linspace(-1.2, 1.2, 13), (np.arange(4000) + 0.5) / 1000 - 2
    weights = np.exp(-energy(np.column_stack([fine, fine**2])) - fine)  # with v integrated out
    exact = -np.log(np.histogram(fine, edges, weights=weights)[0] / weights.sum() / 0.2)
    model = gf.Potential(energy, dim=2, batched=True, names=["u", "v"])
    profile = gf.free_energy(model, 1, lambda x: x[..., 0], edges, error=0.5, seed=0)
    assert_profile_is(profile, exact)
    assert profile.barrier > 15
    assert np.all(np.abs(profile.x.sel(site="u") - profile.bin) <= 0.1)


def test_bins_that_cannot_be_reached_are_nan_and_one_well_has_no_barrier():
    edges = np.linspace(-1, 3, 9)
    with pytest.warns(UserWarning, match="2 of the bins, between -0.75 and -0.25, were not"):
        profile = gf.free_energy(gf.Lattice((8,), [0, 0, 1], 0), 1, "mean_square", edges, seed=0)
    exact = -np.log(np.diff(stats.chi2.cdf(16 * edges[2:], 8)) / 0.5)
    assert_profile_is(profile.isel(bin=slice(2, None)), exact)
    assert np.isnan(profile.barrier)


def test_a_profile_that_depends_on_the_direction_is_flagged():
    """Windows on a normal target, whose samples lag behind in the direction that they came from."""
    centres, cells = np.linspace(-1.5, 1.5, 16), np.linspace(-2, 2, 401)
    stiffness, precision = 36.0, 36.0 + 12.0  # of a window's bias, and with the target's
    means = centres * stiffness / precision
    windows = Windows(
        cells[100:301:20], centres, stiffness, means, cells, *np.full((3, 2, 10), np.nan)
    )
    rng = np.random.default_rng(0)

    def doubts(lag):
        noise = rng.normal(size=(16, 2000, 16)) / np.sqrt(precision)
        draws = means + noise + lag * np.resize([1, -1], (16, 1, 1))
        repeats = [Repeat(np.histogram(own, cells)[0], None, None) for own in draws]
        return "".join(Profile(windows, repeats).doubts())

    assert not doubts(0)
    assert "direction of approach" in doubts(0.01)


def test_stored_windows_that_lack_a_field_are_named_as_incomplete():
    with pytest.raises(UnreadableFile, match=r"is incomplete.*edges"), interpreting("windows.nc"):
        Record().as_fields(Windows)


@pytest.mark.parametrize(
    ("along", "edges", "message"),
    [
        ("meen", EDGES, "Did you mean mean"),
        ("mean", [1, 0], "rising"),
        (np.sin, EDGES, "one real value"),
    ],
)
def test_mistakes_are_named(along, edges, message):
    with pytest.raises(gf.InputError, match=message):
        gf.free_energy(gf.Lattice((4,), WELL), 1, along, edges)
