"""Every public name, argument and flag that release 0.3 added. Run it in an empty folder."""

import shlex
import warnings

import numpy as np

import gibbsfht as gf
from gibbsfht.cli import main

warnings.simplefilter("ignore")
WELL = [1, 0, -2, 0, 1]

walled = gf.Lattice(
    shape=(3, 2),
    onsite=WELL,
    stiffness=(1.0, 0.5),
    components=2,
    boundary=[(-1, 1), "antiperiodic"],
    field=np.full((3, 2), 0.1),
)
assert (walled.shape, walled.dim, walled.components, walled.stiffness) == ((3, 2), 12, 2, (1, 0.5))
assert walled.energy(x=np.ones(12)) > 0 and walled.gradient(x=np.ones((2, 12))).shape == (2, 12)
run = gf.sample(walled, 1, 6, 20, 0, error={"energy": 0.5}, seconds=600, calls=10**9)
assert run.profile.dims == run.profile_se.dims == ("site",) and run.calls > 0
assert run.specific_heat > 0 and run.autocorrelation >= 1
assert gf.GinzburgLandau((2, 2), 0.5, bond_count=2).bond_count == 2

# Later releases may estimate things of these names, and a user's own must still come back.
own = {name: lambda x: 7 + x[..., 0] / 100 for name in ("structure_factor", "model", "phase_share")}
run = gf.sample(gf.Lattice((4,), WELL), 1, 4, 10, 0, observables=own)
assert all(abs(run[name] - 7) < 0.1 for name in own)

runs = [
    gf.sample(gf.Lattice((side, side), WELL), [0.7, 0.9, 1.1], 12, 20, 0, checkpoint=f"{side}.nc")
    for side in (4, 8)
]
curves = gf.reweight(run=runs[0], beta=[0.8, 1.0])
for name in ("log_z", "energy", "mean", "mean_square", "abs_mean", "susceptibility", "binder"):
    assert np.isfinite(curves[name] + curves[f"{name}_se"]).all()
assert {"specific_heat", "correlation_length", "converged"} <= set(curves)
found = gf.critical_point(runs=runs)
assert {"beta", "beta_se", "nu", "nu_se", "crossing", "crossing_se", "converged"} <= set(found)

draws = np.random.default_rng(0).gamma(3, size=(100, 4, 2))
density = gf.fit(draws, positive=True, axes=("step", "walker"))
assert density.dim == 2
np.savetxt("draws.csv", draws.reshape(-1, 2), delimiter=",", header="a,b", comments="")
assert gf.fit("draws.csv", positive=True, domain={"a": (0, None)}).names == ["a", "b"]
np.save("draws.npy", draws)
for command in (
    "fit draws.npy --positive --axes step walker -o d.nc",
    "fit draws.csv --positive --domain a=0: b=0:50 -o d.nc",
):
    assert main(shlex.split(command)) == 0, command
