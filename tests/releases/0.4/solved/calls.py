"""The lattices whose densities at β = 1 lie beside this file. The text files have their `log_pdf`.

Release 0.4 had `cold_chain` in the wrong phase, and could not open its own `antiferromagnet`.
"""

import numpy as np

import gibbsfht as gf

WELL = [1, 0.2, -2, 0, 1]
LATTICES = {
    "ring": gf.Lattice((6,), [1, 0, -2, 0, 1], 1.5, components=2).condition({3: 0.5}),
    "plane": gf.Lattice((4, 3), WELL, (0.8, 0.5), boundary=[(1, -1), "periodic"], field=0.1),
    "antiferromagnet": gf.Lattice((4,), WELL, {(1,): -0.3}),
    "cold_chain": gf.Lattice((64,), 150 * np.array([1, 0.1, -2, 0, 1]), 450, boundary=(1, 1)),
}
