"""Mean first-passage times in one variable, by quadrature: τ = ∫ exp(βV(y)) ∫ exp(−βV(z)) dz dy."""

import numpy as np


def exact_time(energy, start, goal, wall):
    """The `wall` reflects, on the side of the start away from the goal. `energy` is βV."""
    x, width = np.linspace(wall, goal, 200_001, retstep=True)
    behind = np.logaddexp.accumulate(-energy(x))
    on_the_way = (x - start) * width > 0
    return width**2 * np.exp(np.logaddexp.reduce((energy(x) + behind)[on_the_way]))
