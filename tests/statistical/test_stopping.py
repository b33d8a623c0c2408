"""`error`, `seconds`, `calls` and `checkpoint`, on a potential and on a lattice."""

import numpy as np
import pytest
import xarray as xr

import gibbsfht as gf
from gibbsfht.sampling import budget
from support import assert_run_agrees, exact, skewed_ring

# A gamma density of shape 3 in each variable.
ANSWERS = {"log_z": 2 * np.log(2), "mean": 3}


class Gamma:
    def __init__(self, rate=1.0, dies_after=np.inf):
        self.rate, self.dies_after, self.calls = rate, dies_after, 0
        self.model = gf.Potential(self.energy, dim=2, bounds=(0, None), batched=True)

    def energy(self, x):
        self.calls += len(x)
        if self.calls > self.dies_after:
            self.dies_after = np.inf
            raise KeyboardInterrupt
        return (self.rate * x - 2 * np.log(x)).sum(axis=1)


def test_the_errors_asked_for_are_reached_at_each_beta():
    wanted = {"log_z": 0.002, "tail": 0.001}
    tail = {"tail": lambda x: x > 5}
    run = gf.sample(Gamma().model, [1, 2], seed=0, error=wanted, observables=tail)
    assert all((run[f"{name}_se"] <= error).all() for name, error in wanted.items())
    assert_run_agrees(run.sel(beta=1), ANSWERS, ANSWERS)
    assert run.converged.all()
    assert gf.sample(Gamma().model, 1, seed=0, error={"log_z": 0.02}).calls < run.calls / 5


def test_a_lattice_reaches_its_error():
    run = gf.sample(skewed_ring(), 2, seed=0, error={"log_z": 0.004, "binder": 0.003})
    assert run.log_z_se <= 0.004
    assert run.binder_se <= 0.003
    assert_run_agrees(run, exact(skewed_ring(), 2).moments())


@pytest.mark.parametrize("lattice", [False, True])
def test_a_limit_stops_the_run_and_says_what_was_not_reached(lattice):
    model = skewed_ring() if lattice else Gamma().model
    calls = 2_000_000 if lattice else 40_000
    with pytest.warns(UserWarning, match="stopped by `calls` with an error of .* on log_z"):
        run = gf.sample(model, 1, seed=0, error={"log_z": 1e-5}, calls=calls)
    assert calls / 2 < run.calls < 1.02 * calls
    assert not run.converged
    with pytest.warns(UserWarning, match="stopped by `seconds` after 2 of 60 ensembles"):
        gf.sample(model, 1, seed=0, seconds=1e-9)


def test_too_few_calls_to_explore_are_owned_up_to():
    with pytest.warns(UserWarning, match="exploration was cut short"):
        assert gf.sample(Gamma().model, 1, seed=0, calls=5000).calls < 6000


@pytest.mark.parametrize("share", [0.1, 0.4, 0.9])
def test_a_killed_run_resumes_to_the_same_result_without_asking_again(tmp_path, share):
    options = {"seed": 0, "error": {"log_z": 0.005}}
    expected, path = gf.sample(Gamma().model, 1, **options), tmp_path / "run.nc"
    killed = Gamma(dies_after=share * expected.calls)
    with pytest.raises(KeyboardInterrupt):
        gf.sample(killed.model, 1, checkpoint=path, **options)
    resumed = Gamma()
    xr.testing.assert_identical(
        gf.sample(resumed.model, 1, checkpoint=path, workers=2 if share > 0.5 else 1, **options),
        expected,
    )
    assert resumed.calls < (1.05 - share) * expected.calls


def test_a_lattice_resumes_even_without_a_seed(tmp_path):
    path = tmp_path / "run.nc"
    first = gf.sample(skewed_ring(), [1, 2], 8, checkpoint=path)
    longer = gf.sample(skewed_ring(), [1, 2], 10, checkpoint=path)
    xr.testing.assert_equal(longer.x.isel(ensemble=slice(8)), first.x)


@pytest.mark.filterwarnings("ignore:not converged")
def test_the_checkpoint_of_another_run_is_refused_and_left_whole(tmp_path):
    path = tmp_path / "run.nc"
    gf.sample(Gamma().model, 1, 3, seed=0, checkpoint=path)
    before = path.read_bytes()
    for model, beta, named in (
        (Gamma(1.001).model, 1, "model"),
        (Gamma().model, 2, "beta"),
        (skewed_ring(), 1, "dim"),
    ):
        with pytest.raises(
            gf.InputError, match=f"run.nc is the checkpoint of .* another .*{named}"
        ):
            gf.sample(model, beta, 3, seed=0, checkpoint=path)
    assert path.read_bytes() == before
    path.write_text("my notes")
    with pytest.raises(gf.InputError, match=r"run\.nc is .* not netCDF"):
        gf.sample(Gamma().model, 1, 3, seed=0, checkpoint=path)
    assert path.read_text() == "my notes"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"error": 0.1}, "by name"),
        ({"error": {"logz": 0.1}}, "'logz'.* Did you mean log_z"),
        ({"error": {"binder": 0.1}}, "does not estimate"),
        ({"error": {"log_z": 0}}, "above 0"),
        ({"seconds": -1}, "seconds is -1"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(gf.InputError, match=message):
        gf.sample(Gamma().model, 1, **options)


def test_progress_shows_in_a_log(monkeypatch, capsys):
    monkeypatch.setattr(budget, "_LOG_SECONDS", (0, 0))
    gf.sample(Gamma().model, 1, 8, seed=0)
    lines = capsys.readouterr().err.splitlines()
    assert sum("searching for modes" in line for line in lines) > 10
    assert "ensemble 8 of 8" in lines[-1]
