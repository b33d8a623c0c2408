"""Lattices at β = 1, with answers in solved.json that owe nothing to the project.

`DENSITIES` are for `gf.solve`. Each is the arguments of a `gf.Lattice` and the values given at some
sites. Its answer has `log_z`, `log_marginal` of the given values, the conditional `means` at the
flat `sites`, and the answer's own `error`. They come from contraction.py at a high bond, or on a
chain from dense messages. `HARD` ones may be flagged instead of right.

`PHASES` are for `gf.sample`, and have answers of the same kind. `BARRIERS` are for
`gf.free_energy`: the arguments, the quantity and the bins' edges. Their answers, from umbrella.py,
have `free_energy` and its `se`, which is 0 where they are exact. An even energy's profile has its
two halves averaged.
"""

import json
from pathlib import Path

import numpy as np

from fields import WELL, noise

PAPER = [4, 0, -8, 0.04, 4]  # with stiffness 0.5, gl2d_asymmetric at β = 32
COLD = [8, 0, -16, 0, 8]
LIQUID = [3.6 * c for c in (1, 0.8, -1.6, -1.6, 0.2, 0.8, 0.4)]  # two wells of unequal width
SEXTIC = [1.638 * c for c in (0, 0, 2.1, 0, -3, 0, 1)]  # near its first-order transition


def rows(width, values):
    return {row * width + column: value for row, value in values.items() for column in range(width)}


DENSITIES = {
    "paper_plane": ({"shape": (16, 16), "onsite": PAPER, "stiffness": 0.5}, {}),
    "opposite_rows": (
        {"shape": (8, 8), "onsite": [0, 0, -0.8, 0, 0.25]},
        rows(8, {0: 1.2, 4: -1.2}),
    ),
    "scattered": (
        {"shape": (16, 16), "onsite": PAPER, "stiffness": 0.5},
        {37 * k % 256: np.sin(k + 1.0) for k in range(30)},
    ),
    "odd_walls": (
        {
            "shape": (13, 10),
            "onsite": WELL,
            "stiffness": (0.8, 0.4),
            "boundary": ["open", (1.0, -0.5)],
        },
        {64: -1.0},
    ),
    "random_field": (
        {"shape": (16, 16), "onsite": PAPER, "stiffness": 0.5, "field": noise((16, 16), 0.3, 0)},
        {},
    ),
    "large": ({"shape": (256, 256), "onsite": PAPER, "stiffness": 0.4}, {0: 1.0}),
    "coexistence": ({"shape": (16, 16), "onsite": LIQUID, "stiffness": 7.2, "field": 0.18}, {}),
    "pinned_ring": (
        {"shape": (256,), "onsite": [3, 0, -6, 0.03, 3], "stiffness": 3.0},
        {0: 1.0, 20: -0.5},
    ),
    "complex_ring": (
        {"shape": (128,), "onsite": WELL, "stiffness": 20.0, "components": 2},
        {0: 1.0, 1: 0.0, 60: 0.0, 61: -1.0},
    ),
}
HARD = {
    "cold_walls": (
        {
            "shape": (24, 24),
            "onsite": COLD,
            "stiffness": 1.5,
            "boundary": [(1.0, -1.0), "periodic"],
        },
        {},
    ),
    "cold_twist": (
        {
            "shape": (12, 12),
            "onsite": COLD,
            "stiffness": 1.0,
            "boundary": ["antiperiodic", "periodic"],
        },
        {},
    ),
    "critical": ({"shape": (32, 32), "onsite": [0, 0, -1.27251, 0, 1], "stiffness": 2.0}, {}),
}
PHASES = {
    "metastable": ({"shape": (40, 40), "onsite": LIQUID, "stiffness": 7.2, "field": 0.216}, {}),
    "coexistence": DENSITIES["coexistence"],
    "sextic": ({"shape": (16, 16), "onsite": SEXTIC, "stiffness": 3.276}, {}),
    "field_against_tilt": (
        {"shape": (16,), "onsite": [50, 7.5, -100, 0, 50], "stiffness": 50.0, "field": 10.0},
        {},
    ),
}
BARRIERS = {
    "stiff_chain": (
        {"shape": (48,), "onsite": [6, 0, -12, 0.05, 6], "stiffness": 20.0, "boundary": "open"},
        "mean",
        np.linspace(-1.2, 1.2, 25),
    ),
    "small_plane": (
        {"shape": (8, 8), "onsite": [0, 0, -1.1, 0, 0.25], "stiffness": 1.0},
        "mean",
        np.linspace(-1.8, 1.8, 37),
    ),
    "paper_plane": (
        {"shape": (16, 16), "onsite": [5, 0, -10, 0.05, 5], "stiffness": 0.625},
        "mean",
        np.linspace(-1.05, 1.0, 42),
    ),
    "sextic": (PHASES["sextic"][0], "mean_square", np.linspace(0.05, 1.45, 29)),
    "droplets": (
        {"shape": (32, 32), "onsite": [0, 0, -0.8, 0, 0.25], "stiffness": 1.0},
        "mean",
        np.linspace(-1.2, 1.2, 49),
    ),
}


def answers(group, name):
    return json.loads(Path(__file__).with_suffix(".json").read_text())[group][name]
