"""`error`, `seconds`, `calls` and `checkpoint`, on a potential and on a lattice."""

import time

import numpy as np
import pytest
import xarray as xr
from scipy import stats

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


@pytest.mark.filterwarnings("ignore:reaching this `error` would take")  # on a slow machine
@pytest.mark.parametrize("lattice", [False, True])
def test_a_limit_stops_the_run_and_says_what_was_not_reached(lattice):
    model = skewed_ring() if lattice else Gamma().model
    calls = 2_000_000 if lattice else 40_000
    with pytest.warns(UserWarning, match="stopped by `calls` with an error of .* on log_z"):
        run = gf.sample(model, 1, seed=0, error={"log_z": 1e-5}, calls=calls)
    assert calls / 2 < run.calls < 1.02 * calls
    assert not run.converged
    with pytest.warns(UserWarning, match="stopped by `seconds` before any ensemble had finished"):
        run = gf.sample(model, [1, 2], seed=0, seconds=1e-9)
    assert np.isnan(run.log_z).all()
    assert not run.converged.any()


@pytest.mark.filterwarnings("ignore::gibbsfht.ConvergenceWarning")
@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("calls", [100, 5_000, 40_000, 400_000])
def test_calls_bound_the_whole_run_and_few_ensembles_meet_no_target(calls, workers):
    gamma = Gamma()
    before, options = gamma.calls, {"seed": 0, "calls": calls, "workers": workers}
    for model in (gf.Lattice((8,), [0, 0, 1]), gamma.model):
        run = gf.sample(model, 1, error={"log_z": 0.1}, **options)
        assert run.calls <= calls
        assert not run.converged or run.sizes["ensemble"] >= 24
    assert gamma.calls - before <= calls


def test_seconds_bound_the_tuning_and_a_slow_batch(monkeypatch):
    """On a clock that each call of the potential moves on by a hundredth of a second."""
    gamma = Gamma()
    monkeypatch.setattr(time, "monotonic", lambda: gamma.calls / 100)
    monkeypatch.setattr(budget, "spent", lambda: 0)
    with pytest.warns(UserWarning, match="stopped by `seconds`"):
        gf.sample(gamma.model, 1, seed=0, seconds=5, effort=300)
    assert 400 < gamma.calls < 1.25 * 500


@pytest.mark.parametrize("wanted", [1e-7, 0.1])
def test_an_event_that_was_never_seen_meets_no_target(wanted):
    never = {"tail": lambda x: x[..., 0] > 9}
    with pytest.warns(UserWarning, match="no error bar on tail"):
        gf.sample(skewed_ring(), 1, seed=0, observables=never, error={"tail": wanted}, calls=1e6)


@pytest.mark.whole_run
def test_a_rare_event_is_followed_until_enough_ensembles_have_seen_it():
    rare, truth = {"tail": lambda x: x[..., 0] > 3.4 / np.sqrt(2)}, stats.norm.sf(3.4)
    run = gf.sample(gf.Lattice((1,), [0, 0, 1]), 1, seed=0, observables=rare, error={"tail": 1e-3})
    assert run.converged
    assert_run_agrees(run, {"tail": truth}, ["tail"])


def test_too_few_calls_to_explore_are_owned_up_to():
    with pytest.warns(UserWarning, match="exploration was cut short"):
        gf.sample(Gamma().model, 1, seed=0, calls=5000)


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


@pytest.mark.filterwarnings("ignore::gibbsfht.ConvergenceWarning")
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


def bowl(x):
    return (x**2).sum(axis=1) / 2


def walled(wall):
    return lambda x: np.where(x[:, 0] < wall, bowl(x), np.inf)


class Wells:
    def __init__(self, far):
        self.table = {"far": far}

    def __call__(self, x):
        return np.minimum(bowl(x), self.second(x))

    def second(self, x):
        return bowl(x - self.table["far"])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda changed: (walled(9 + changed), {}), "wall"),
        (lambda changed: (Wells(changed * 30.0), {}), "far"),
        (lambda changed: (bowl, {"tail": lambda x: x[..., 0] > 8 + changed}), "observable"),
    ],
)
def test_a_change_away_from_the_old_samples_is_noticed(tmp_path, make, named):
    def run(changed):
        energy, observables = make(changed)
        model = gf.Potential(energy, dim=2, batched=True)
        return gf.sample(model, 1, 3, observables=observables, checkpoint=tmp_path / "run.nc")

    xr.testing.assert_identical(run(0), run(0))
    with pytest.raises(gf.InputError, match=named):
        run(1)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("lattice", [False, True])
def test_finished_work_survives_any_change_of_budget(tmp_path, lattice):
    unit, before = 2_000_000 if lattice else 100_000, None
    options = {"seed": 0, "error": {"log_z": 1e-4}, "checkpoint": tmp_path / "run.nc"}
    limits = [{"calls": unit}, {"calls": 10}, {"seconds": 1e-9}, {"calls": 3 * unit}]
    for limit, grows in zip(limits, (True, False, False, True), strict=True):
        x = gf.sample(skewed_ring() if lattice else Gamma().model, 1, **options, **limit).x.values
        if before is not None:
            np.testing.assert_array_equal(x[: len(before)], before)
            assert (len(x) > len(before)) == grows
        before = x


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
