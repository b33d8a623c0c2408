"""Every public name, argument and flag that release 0.4 added. Run it in an empty folder."""

import shlex
import warnings

import numpy as np

import gibbsfht as gf
from gibbsfht.cli import main

warnings.simplefilter("ignore")
WELL = [1, 0, -2, 0, 1]

bonds = {(1, 0): np.full((3, 2), 0.5), (0, 1): [[-0.2, 0.1]] * 3}
varied = gf.Lattice((3, 2), np.tile(WELL, (3, 2, 1)), stiffness=bonds).condition(given={(0, 1): 1})
run = gf.sample(varied, 1, 6, 20, 0)
assert run.structure_factor.dims == ("wave",) and np.all(run.x[..., 1] == 1)
assert gf.sample(gf.Lattice((4,), [1, 0.3, -2, 0, 1]), 1, 6, 20, 0).phase_share.size == 2

for lattice in (varied, gf.Lattice((5,), WELL, components=2)):
    density = gf.solve(lattice=lattice, beta=1, error=1e-2, seconds=60)
    assert np.isfinite(density.log_z + density.entropy()) and density.log_z_error < 1e-2
    assert density.covariance().shape == (density.dim, density.dim) and not density.info["warnings"]
    assert density.condition({3: 0.5}).mean()[3] > 0.49 and density.sample(5, seed=0).ndim == 2
    assert density.marginal([0, 2], np.linspace(-1, 1, 3)).shape == (3, 3)
    density.save("solved.nc")
    assert gf.load("solved.nc").log_z == density.log_z

profile = gf.free_energy(
    model=gf.Lattice((4,), WELL),
    beta=2,
    along="mean",
    edges=np.linspace(-1.2, 1.2, 13),
    error=0.2,
    seed=0,
    workers=1,
    seconds=600,
    checkpoint="profile.nc",
)
assert profile.free_energy.dims == profile.free_energy_se.dims == ("bin",)
assert profile.barrier.ndim == 0 and profile.barrier > 4 * profile.barrier_se
assert profile.x.dims == ("bin", "sample", "site") and profile.converged and profile.diagnosis

draws = np.random.default_rng(0).normal(size=(300, 3))
np.savetxt("draws.csv", draws * [1, 1, 0.1], delimiter=",", header="a,b,bias", comments="")
assert main(shlex.split("fit draws.csv --positive --weights bias --log-weights -o d.nc")) == 0
