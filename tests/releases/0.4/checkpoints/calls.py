"""The calls that wrote the checkpoints beside this file. The JSON files have what each returned."""

import numpy as np

import gibbsfht as gf

RING = gf.Lattice((6,), [1, 0.2, -2, 0, 1], 1.5)
GAMMA = gf.Potential(lambda x: (x - 2 * np.log(x)).sum(1), dim=2, bounds=(0, None), batched=True)
CALLS = {
    "ring": {"model": RING, "beta": [1, 2], "ensembles": 4, "particles": 10},
    "chain": {"model": RING, "beta": 1, "particles": 4, "error": {"energy": 0.1}, "seed": 0},
    "gamma": {"model": GAMMA, "beta": 1, "particles": 10, "error": {"log_z": 0.05}, "seed": 0},
}
PROFILE = {"model": RING, "beta": 2, "along": "mean", "edges": np.linspace(-1.2, 1.2, 7)}
