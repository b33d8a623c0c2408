"""Kills, full disks, budgets and workers, which one driver handles for every public function."""

import errno
import os
from functools import partial

import numpy as np
import pytest
import xarray as xr

import gibbsfht as gf
from gibbsfht.sampling import checkpoint

RING = gf.Lattice((6,), [1, 0.2, -2, 0, 1], 1.5)


def sample(model=RING, error=0.02, **options):
    return gf.sample(model, 1, particles=20, error={"log_z": error}, **options)


def free_energy(model=RING, error=0.05, **options):
    return gf.free_energy(model, 2, "mean", np.linspace(-1.2, 1.2, 7), error=error, **options)


def first_passage(model=RING, error=0.1, **options):
    return gf.first_passage(model, 2, 1, "mean", -0.5, error=error, **options)


CALLS = {"sample": sample, "free_energy": free_energy, "first_passage": first_passage}


@pytest.fixture(params=CALLS, scope="module")
def call(request):
    return partial(CALLS[request.param], seed=0)


@pytest.fixture(scope="module")
def expected(call):
    return call()


def test_results_do_not_depend_on_the_workers(call, expected):
    xr.testing.assert_identical(call(workers=2), expected)
    with pytest.raises(gf.InputError, match="number of cores"):
        call(workers=10**6)


@pytest.mark.parametrize("finished", [3, 14])
def test_a_killed_run_makes_only_what_is_missing(call, expected, tmp_path, monkeypatch, finished):
    add, made, limit = checkpoint.Checkpoint.add, [], finished

    def counted(self, size, repeat):
        add(self, size, repeat)
        made.append(size)
        if len(made) == limit:
            raise KeyboardInterrupt

    monkeypatch.setattr(checkpoint.Checkpoint, "add", counted)
    with pytest.raises(KeyboardInterrupt):
        call(checkpoint=tmp_path / "killed.nc")
    xr.testing.assert_identical(call(checkpoint=tmp_path / "killed.nc"), expected)
    in_two_parts = len(made)
    call(checkpoint=tmp_path / "whole.nc")
    assert len(made) == 2 * in_two_parts


def test_a_budget_ends_the_run_and_finished_work_is_still_used(call, expected, tmp_path):
    with pytest.warns(gf.ConvergenceWarning, match="stopped by `seconds` before any"):
        assert not call(seconds=1e-9, checkpoint=tmp_path / "run.nc").converged
    call(checkpoint=tmp_path / "run.nc")
    xr.testing.assert_equal(call(seconds=1e-9, checkpoint=tmp_path / "run.nc").x, expected.x)
    with pytest.warns(gf.ConvergenceWarning, match="by `seconds` with .*error of"):
        call(seconds=1e-9, error=1e-3, checkpoint=tmp_path / "run.nc")


def test_a_target_that_would_take_days_is_refused_unless_there_is_a_limit(call, tmp_path):
    with pytest.raises(gf.InputError, match=r"would take about \S+ years"):
        call(error=1e-9)
    call(checkpoint=tmp_path / "run.nc")  # so that even a slow machine gets as far as sizing
    with pytest.warns(UserWarning) as caught:
        assert not call(error=1e-200, seconds=3, checkpoint=tmp_path / "run.nc").converged
    assert "would take about" in str(caught[0].message)


def test_a_full_disk_costs_the_checkpoint_and_warns_once(call, expected, tmp_path, monkeypatch):
    def fsync(_):
        if (tmp_path / "run.nc").exists():
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    monkeypatch.setattr(checkpoint, "_LEAST_SECONDS", 0)
    with pytest.warns(UserWarning, match="goes on, but it could not write .* No space") as caught:
        xr.testing.assert_identical(call(checkpoint=tmp_path / "run.nc"), expected)
    assert len(caught) == 1


def test_a_checkpoint_is_a_file_of_this_very_run(call, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    call(checkpoint="~/run.nc")
    before = (tmp_path / "run.nc").read_bytes()
    other = gf.Lattice((6,), [1, 0.2, -2, 0, 1], 1.5, field=0.01)
    with pytest.raises(gf.InputError, match=r"another model \(it differs in field"):
        call(other, checkpoint="~/run.nc")
    assert (tmp_path / "run.nc").read_bytes() == before
    for wrong in (True, tmp_path):
        with pytest.raises(gf.InputError, match="give the path of a file"):
            call(checkpoint=wrong)


def test_a_large_effort_is_refused_for_its_time():
    for function in (gf.sample, gf.train):
        with pytest.raises(gf.InputError, match="multiplies the running time"):
            function(RING, 1, effort=1e6)
