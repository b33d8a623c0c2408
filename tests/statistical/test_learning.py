"""Lattices learned from samples, against the lattices that made them."""

import numpy as np
import pytest
import yaml

import gibbsfht as gf
from gibbsfht.cli.arguments import main
from gibbsfht.settings.resolve import resolve
from learning import SKEWED, slow_chain
from support import SIGMAS


def sigmas_off(lattice, onsite, springs):
    info = lattice.info
    found = np.append(info["onsite"][1:], list(info["stiffness"].values()))
    errors = np.append(info["onsite_se"][1:], list(info["stiffness_se"].values()))
    return (found - np.append(onsite[1:], springs)) / errors


@pytest.fixture(scope="module")
def run():
    return gf.sample(SKEWED, 1, 30, 100, seed=0)


def test_a_run_gives_back_its_lattice_and_its_density(run):
    lattice, x = gf.learn(run), run.x.values.reshape(-1, 36)
    assert np.all(np.abs(sigmas_off(lattice, SKEWED.site_energy.coef, [0.8, 0.4])) < SIGMAS)
    assert lattice.info["warnings"] == [] and lattice.info["check"]["further_offsets"] == []
    gaps = gf.solve(SKEWED, 1, error=1e-3).log_pdf(x) - gf.solve(lattice, 1, error=1e-3).log_pdf(x)
    assert np.mean(gaps + np.expm1(-gaps)) < 0.01


def test_any_centre_and_scale(run):
    x = run.x.values.reshape(-1, 36)
    plain, moved = (gf.learn(own, (6, 6), degree=4) for own in (x, 300 + 40 * x))
    gaps = plain.energy(x[:50]) - moved.energy(300 + 40 * x[:50])
    assert np.ptp(gaps) < 0.05


def test_weights_count():
    """Weights of exp(−0.05·Σx) add a slope of 0.05 to each site, which these rows can show."""
    x = gf.sample(SKEWED, 1, 60, 400, seed=0).x.values.reshape(-1, 36)
    lattice = gf.learn(x, (6, 6), degree=4, weights=np.exp(-0.05 * x.sum(axis=1)))
    tilted = (SKEWED.site_energy + np.polynomial.Polynomial([0, 0.05])).coef
    assert np.all(np.abs(sigmas_off(lattice, tilted, [0.8, 0.4])) < SIGMAS)
    assert abs(sigmas_off(lattice, SKEWED.site_energy.coef, [0.8, 0.4])[0]) > SIGMAS


@pytest.mark.parametrize(
    ("shape", "boundary"), [((12,), "antiperiodic"), ((3, 3, 4), ["open", "periodic", "open"])]
)
def test_other_axes_and_ends_and_a_sextic(shape, boundary):
    onsite = [0, 0.2, 2, 0, -2.5, 0, 0.8]
    lattice = gf.learn(gf.sample(gf.Lattice(shape, onsite, 0.5, boundary=boundary), 1, 30, seed=0))
    assert np.all(np.abs(sigmas_off(lattice, onsite, [0.5] * len(shape))) < SIGMAS)


def test_the_check_names_the_offsets_that_would_help():
    springs = {(1, 1): 0.4, (1, 0): 0.6, (0, 1): 0.6}
    run = gf.sample(gf.Lattice((6, 6), [0, 0.1, 0, 0, 0.5], springs), 1, 20, seed=0)
    with pytest.warns(gf.ConvergenceWarning) as caught:
        assert gf.learn(run).info["check"]["further_offsets"] == [(1, 1)]
    assert "add the offsets [(1, 1)]" in str(caught[-1].message)
    lattice = gf.learn(run, offsets=list(springs), degree=4)
    assert np.all(np.abs(sigmas_off(lattice, [0, 0.1, 0, 0, 0.5], list(springs.values()))) < SIGMAS)


def test_one_metastable_phase_gives_the_parameters_and_a_warning():
    model = gf.Lattice((8, 8), [0, 0.1, -1.1, 0, 0.25])
    x = np.asarray(gf.mala(model, np.full((1500, 64), 1.4), 1, 0.03, 600, seed=0))
    with pytest.warns(gf.ConvergenceWarning, match="one metastable phase"):
        lattice = gf.learn(x, (8, 8), degree=4)
    assert np.all(np.abs(sigmas_off(lattice, model.site_energy.coef, [1, 1])) < SIGMAS)


def test_heavy_tails_still_give_a_lattice_that_confines():
    x = np.random.default_rng(0).standard_t(5, size=(2000, 8))
    with pytest.warns(gf.ConvergenceWarning):
        assert gf.learn(x, (8,), degree=4).info["onsite"][-1] > 0


@pytest.mark.whole_run
@pytest.mark.filterwarnings("ignore::gibbsfht.ConvergenceWarning")
def test_errors_cover_on_a_slow_chains_rows():
    """The parameters of one seed are correlated, so each seed counts as two of its six."""
    lattices = [gf.learn(slow_chain(seed), (6, 6), degree=4) for seed in range(16)]
    sigmas = np.array([sigmas_off(own, SKEWED.site_energy.coef, [0.8, 0.4]) for own in lattices])
    assert abs(np.sqrt(np.mean(sigmas**2)) - 1) < SIGMAS / np.sqrt(2 * 2 * len(lattices))


def test_the_command_prints_a_model_that_a_config_takes(run, tmp_path, capsys):
    np.savetxt(path := tmp_path / "snapshots.txt", run.x.values.reshape(-1, 36))
    main(["learn", str(path), "--shape", "6", "6"])
    printed = capsys.readouterr().out
    regime = yaml.safe_load(printed) | {"beta": 1}
    model = resolve({"regimes": {"own": regime}})["regimes"]["own"]["model"]
    assert "stiffness (1, 0): 0.8" in printed or "stiffness (1, 0): 0.7" in printed
    assert np.allclose(model["onsite"][1:], SKEWED.site_energy.coef[1:], atol=0.1)


def test_fit_points_to_learn(run):
    with pytest.warns(UserWarning, match="learn"):
        gf.fit(run)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "shape is missing"),
        ({"shape": (4,)}, "one component"),
        ({"shape": (5,)}, "has 5 sites"),
        ({"shape": (8,), "degree": 3}, "even"),
        ({"shape": (8,), "boundary": (1, -1)}, "walls"),
        ({"shape": (8,), "offsets": [(1,), (7,)]}, "same sites"),
        ({"shape": (8,), "offsets": "near"}, "offsets is"),
    ],
)
def test_anything_else_is_refused_by_name(arguments, message):
    with pytest.raises(gf.InputError, match=message):
        gf.learn(np.random.default_rng(0).normal(size=(300, 8)), **arguments)
