"""A scan's settings, names and numbers, without running it."""

import numpy as np
import pytest

from gibbsfht.errors import InputError
from gibbsfht.settings.resolve import resolve
from gibbsfht.settings.study import Study
from gibbsfht.steps.tables import bracketed


def scanned(scan, **others):
    regime = {"model": {"shape": [4, 4], "lambda_over_h": 0.5}, "beta": 2, "scan": scan} | others
    return resolve({"regimes": {"own": regime}})


@pytest.mark.parametrize(
    ("scan", "message"),
    [
        ({"model.cubik": [0, 1]}, "cubik.*Did you mean.*cubic"),
        ({"level": [1, 2]}, "level.*Did you mean.*levels"),
        ({"beta.low": [1]}, "beta.low is not a setting"),
        ({"model.cubic": [0.1, "1e-1"]}, "duplicate, 0.1"),
        ({"snooker": [True, "yes"]}, "duplicate"),
        ({"model.cubic": 0.1}, "a list of values"),
        ({"model.cubic": []}, "a list of values"),
        ({"model.lambda_over_h": [1, -1]}, "lambda_over_h = -1.*above 0"),
        ({"model.shape": [4, 8]}, "would make chains"),
        ({"sweep": [[1], [2]]}, "an axis of every result"),
        ({"model": [{}], "model.cubic": [0]}, "twice"),
        ({key: list(range(1, 99)) for key in ("levels", "beta", "thin")}, "98 × 98 × 98 points"),
        ({"levels": list(range(1, 999))}, "179,640 jobs"),
    ],
)
def test_a_mistake_is_refused(scan, message):
    with pytest.raises(InputError, match=message):
        scanned(scan)


def test_an_unknown_estimate_is_refused():
    with pytest.raises(InputError, match=r"bindr.*binder"):
        scanned({"levels": [1]}, estimates=["bindr"])


def test_names_and_jobs_come_from_the_values_alone():
    one = scanned({"model.cubic": [0.1, 0], "fht.rank": [2], "guided.rank": [3]})
    other = scanned({"guided": {"rank": [3.0]}, "fht.rank": ["2"], "model.cubic": [-0.0, "1e-1"]})
    names = one["scans"]["own"]["points"]
    assert names[1] == "own/scan/cubic~0.1+fht_rank~2+guided_rank~3"
    assert names == other["scans"]["own"]["points"]
    assert all(one["regimes"][name] == other["regimes"][name] for name in names)


@pytest.mark.parametrize(
    "scan",
    [
        {"sweeps": [None, 8], "thin": [1, 2], "levels": [1, 2]},
        {"error": [{}, {"energy": 0.1}], "ensembles": [12, 20], "beta": [2, 3]},
        {"mala_scale": ["fixed", "per_beta"], "beta0": [1, 2], "mala_starts": ["all", "first"]},
    ],
)
def test_a_shared_ensemble_has_the_settings_of_every_point_that_uses_it(scan):
    study = Study(scanned(scan, sweeps=16, thin=4, starts=[1, -1], mala_starts="first"))
    for point in study.scans["own"]["points"]:
        for sampler in study.samplers:
            owner = study.owner(point, sampler)
            own = study.of_ensemble(point, sampler).replace(point, owner)
            assert own == study.of_ensemble(owner, sampler)


@pytest.mark.parametrize(
    ("value", "error", "expected"),
    [
        (1.23456, 0.0123, ("1.235(12)", 0)),
        (-0.5, 0.0996, ("-0.50(10)", 0)),
        (15.26, 2.34, ("15.3(23)", 0)),
        (12346.0, 234.0, ("1.235(23)", 4)),
        (3.21e-7, 4e-9, ("3.210(40)", -7)),
        (2.5e-9, 0, ("2.5", -9)),
    ],
)
def test_errors_in_brackets(value, error, expected):
    assert bracketed(value, error) == expected


def points_of(scan, **others):
    return [name.split("/")[-1] for name in scanned(scan, **others)["scans"]["own"]["points"]]


@pytest.mark.parametrize(
    ("written", "values"),
    [
        ({"range": [1, 6, 2]}, [1, 3, 5]),
        ({"linspace": [0.1, 0.4, 4]}, [0.1, 0.2, 0.3, 0.4]),
        ({"geomspace": [1, 100, 3]}, [1, 10, 100]),
        (list(np.array([0.5, 2.0])), [0.5, 2]),
        (np.arange(1, 3), [1, 2]),
    ],
)
def test_ranges_and_numpys_numbers_name_the_points_of_a_plain_list(written, values):
    assert points_of({"model.lambda_over_h": written}) == points_of({"model.lambda_over_h": values})


def test_equal_lists_are_one_point_and_null_keeps_the_order():
    model = {"shape": [4], "onsite": [0, 0, 1]}
    with pytest.raises(InputError, match="duplicate"):
        scanned({"model.boundary": [[[-1, -1]], [[-1.0, -1]]]}, model=model)
    assert points_of({"sweeps": [100, None, 20]}) == ["sweeps~null", "sweeps~20", "sweeps~100"]


@pytest.mark.parametrize(
    ("others", "message"),
    [
        ({"scan": {"levels": [1, 2]}, "average": ["beta0"]}, "average.*beta0"),
        ({"scan": {"levels": {"range": 0}}}, "range"),
        ({"scan": {"levels": {"range": 10**12}}}, "range|points|values"),
        ({"scan": {"beta0": {"geomspace": [0, 1, 3]}}}, "geomspace"),
    ],
)
def test_a_bad_range_or_average_is_refused(others, message):
    with pytest.raises(InputError, match=message):
        scanned(**others)
