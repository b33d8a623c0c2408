"""A scan averaged over some of its axes, with errors from the spread between the points.

A ratio such as the Binder cumulant is formed at each point, and then averaged like all else.
"""

import json
from pathlib import Path

import numpy as np

from gibbsfht.sampling.pooling import verdict
from gibbsfht.steps import Output, Settings
from gibbsfht.steps.scan_dataset import FOR_REWEIGHTING
from gibbsfht.steps.scan_tables import write_tables
from gibbsfht.support.storage import Record, read, write

_BLOCKS = 32  # groups of points whose means are kept, for the jackknife of `critical_point`


def run(settings: Settings, scan: Path, dataset: Output, csv: Output, tex: Output) -> None:
    points = read(scan, "scan", without=FOR_REWEIGHTING)
    average = averaged(points, settings["axes"])
    write(dataset, "average", average)
    write_tables(average, csv, tex)


@np.errstate(invalid="ignore", divide="ignore")  # where no point, or only one, has a value
def averaged(scan: Record, over: list[str]) -> Record:
    kept = [axis for axis in json.loads(scan.attrs["parameters"]) if axis not in over]
    attrs = {"parameters": json.dumps(kept), "averaged": json.dumps(over)}
    average = Record(attrs=scan.attrs | attrs)

    def by_point(name: str) -> np.ndarray:
        """The array with the averaged axes made into one, which comes first."""
        values = np.moveaxis(scan[name], list(map(scan.axes[name].index, over)), range(len(over)))
        return values.reshape(-1, *values.shape[len(over) :])

    def axes_of(name: str) -> tuple[str, ...]:
        return tuple(axis for axis in scan.axes[name] if axis not in over)

    for name, values in scan.arrays.items():
        if not set(over) & set(scan.axes[name]):
            average.add(name, scan.axes[name], values)
        elif values.dtype.kind == "f" and name not in over and not name.endswith("_se"):
            mean, error = _mean_and_error(by_point(name))
            average.add(name, axes_of(name), mean)
            if f"{name}_se" in scan:
                average.add(f"{name}_se", axes_of(name), error)
    for name in [name for name in average.arrays if f"{name}_exact" in average]:
        # An exact average counts only if it is over the very points of the sampled one.
        has_value, exact = ~np.isnan(by_point(name)), by_point(f"{name}_exact")
        shared = [a for a, axis in enumerate(axes_of(name)) if axis not in axes_of(f"{name}_exact")]
        needed = has_value.any(axis=tuple(np.add(shared, 1)))
        is_whole = np.all(needed == ~np.isnan(exact), axis=0)
        for own in (f"{name}_exact", f"{name}_exact_se"):
            average.arrays[own] = np.where(is_whole, average[own], np.nan)
        exact_error = np.expand_dims(by_point(f"{name}_exact_se"), tuple(np.add(shared, 1)))
        variance = np.nansum(by_point(f"{name}_se") ** 2 + exact_error**2, axis=0)
        average.add(f"{name}_gap_error", axes_of(name), np.sqrt(variance) / has_value.sum(axis=0))
    average.add("count", axes_of("energy"), np.isfinite(by_point("energy")).sum(axis=0))
    diagnoses, converged = by_point("diagnosis"), by_point("converged").astype(bool)
    places = np.ndindex(diagnoses.shape[1:])
    verdicts = [_verdict(diagnoses[:, *place], converged[:, *place]) for place in places]
    for name in ("converged", "diagnosis"):
        values = np.reshape([one[name] for one in verdicts], diagnoses.shape[1:])
        average.add(name, axes_of(name), values)
    if "lattice" in scan and all(len(set(own) - {""}) == 1 for own in _rows(by_point("lattice"))):
        average.add("lattice", axes_of("lattice"), by_point("lattice").max(axis=0))
        binder = by_point("binder")
        blocks = [_mean_and_error(binder[k::_BLOCKS])[0] for k in range(min(_BLOCKS, len(binder)))]
        average.add("binder_blocks", ("block", *axes_of("binder")), blocks)
    return average


def _rows(values: np.ndarray) -> list[list[str]]:
    return values.reshape(len(values), -1).T.tolist()


def _mean_and_error(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Over the first axis, of the values that are not NaN."""
    count = np.sum(~np.isnan(values), axis=0)
    mean = np.nansum(values, axis=0) / count
    return mean, np.sqrt(np.nansum((values - mean) ** 2, axis=0) / (count * (count - 1)))


def _verdict(diagnoses: np.ndarray, converged: np.ndarray) -> dict[str, object]:
    """The hard points are not typical ones, so an average that lacks or doubts any says so."""
    failed = sum(text.startswith("failed") for text in diagnoses)
    if "not run" in diagnoses and np.sum(diagnoses == "not run") + failed == len(diagnoses):
        return {"converged": False, "diagnosis": "not run"}
    counts = {
        "failed, and what they lack is left out": failed,
        "did not converge, and are counted as they are": np.sum(~converged) - failed,
    }
    findings = [f"{n} of {len(diagnoses)} points {what}" for what, n in counts.items() if n]
    return verdict(findings + ["one point gives no error bar"] * (len(diagnoses) == 1))
