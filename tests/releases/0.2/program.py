"""Every public name, argument and flag that release 0.2 added. Run it in an empty folder.

Those of 0.1, which are part of 0.2 as well, are in that release's program.
"""

import shlex
import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

import gibbsfht as gf
from gibbsfht.cli import main

warnings.simplefilter("ignore")
assert Path(gf.snakefile()).is_file()

field = gf.Phi4(shape=(2, 3), mass2=-1, coupling=1)
assert (field.shape, field.dim, field.mass2, field.coupling, field.even) == ((2, 3), 6, -1, 1, True)
assert field.energy(x=np.ones(6)) == 0 and field.gradient(x=np.ones((2, 6))).shape == (2, 6)
first = {"first": lambda x: x[..., 0]}
swept = gf.sample(field, [1.0, 0.5], 6, 40, 0, 0.5, workers=2, observables=first)
assert swept.x.dims == ("beta", "ensemble", "particle", "site") and list(swept.beta) == [1, 0.5]
for name in ("abs_mean", "susceptibility", "binder", "first"):
    assert swept[name].dims == swept[f"{name}_se"].dims == ("beta",)

generator = gf.train(model=field, beta=1, seed=0, effort=0.05)
generator.save(path="g.nc")
generator = gf.load("g.nc")
assert isinstance(generator, gf.Generator) and generator.positive
assert (generator.shape, generator.dim) == ((2, 3), 6)
assert {"kl", "kl_se", "effective_share", "log_z", "log_z_se", "warnings"} <= set(generator.info)
x, log_q = generator.draw(count=5, seed=1)
assert np.array_equal(x, generator.sample(count=5, seed=1))
assert np.allclose(generator.log_pdf(x=x), log_q, atol=1e-3)
assert np.allclose(np.log(generator.pdf(x=x)), log_q, atol=1e-3)
assert gf.importance_sample(field, generator, 1, 1000, 0).ess > 100
assert set(gf.guided_moves(field, generator, x, 1)[1]) == {6}

own = gf.Potential(
    energy=lambda x: x[:, 0] - np.cos(x[:, 1]) + x[:, 2] ** 2,
    gradient=None,
    dim=3,
    names=["tau", "phi", "mu"],
    bounds=[(0, None), (-np.pi, np.pi), (None, None)],
    periodic=["phi"],
    batched=True,
)
assert own.names == ("tau", "phi", "mu") and not own.compiled
run = gf.sample(own, beta=1, ensembles=6, particles=100, seed=0)
assert run.x.sel(site="tau").shape == (6, 100) and run.divergences >= 0 and run.evaluations > 0
for library in ("jax", "torch"):
    make = getattr(gf.Potential, f"from_{library}")
    if find_spec(library):
        assert make(energy=lambda x: (x * x).sum(), dim=2, names=["a", "b"]).dim == 2
if find_spec("arviz"):
    assert "tau" in gf.to_arviz(run=run).posterior
else:
    assert callable(gf.to_arviz)

density = gf.fit(run, positive=True)
assert density.names == ["tau", "phi", "mu"] and density.index_of(site="mu") == 2
assert {"check", "warnings", "reading"} <= set(density.info)
assert density.marginal(["tau"], np.linspace(0, 1, 4)).shape == (4,)
assert np.all(density.condition({"mu": 0.5}).sample(3)[:, 2] == 0.5)
frame = pd.DataFrame(run.x.values.reshape(-1, 3), columns=density.names).assign(w=1.0)
assert density.log_pdf(frame).shape == (600,)
for name in ("a", "b"):
    frame.to_csv(f"{name}.csv", index=False)
assert gf.fit(frame, positive=True, weights="w", drop=["phi"], skip=0.1).names == ["tau", "mu"]
assert gf.fit(["a.csv", "b.csv"], columns=["mu", 0], skip=5).names == ["mu", "tau"]

for command in (
    "fit a.csv b.csv --positive --columns tau 3 --skip 0.1 --weights w -o d.nc",
    "fit a.csv --positive --drop w -o d.nc",
    "inspect g.nc",
    "sample g.nc -n 2 -o g.npy",
    "sample d.nc -n 2 --given tau=1.5 --header -o draws.csv",
    "plot d.nc a.csv --drop w -o corner.png",
    "plot d.nc --sites mu tau --samples a.csv b.csv --columns mu tau --skip 3 --weights w "
    "--delimiter , --decimal . -o pair.pdf",
):
    assert main(shlex.split(command)) == 0, command
assert Path("draws.csv").read_text().startswith("tau,phi,mu")
