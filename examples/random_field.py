"""A double well on a plane, in a Gaussian random field. config/disorder.yaml averages over it."""

import numpy as np

import gibbsfht as gf


def model(seed, strength=0.3, side=6):
    field = strength * np.random.default_rng(seed).normal(size=(side, side))
    return gf.Lattice((side, side), [1, 0, -2, 0, 1], field=field)
