"""One sampler's particles at the target β, out of a samples file."""

from typing import NamedTuple

import numpy as np

from gibbsfht.support.storage import Record


class StoredParticles(NamedTuple):
    x: np.ndarray  # (ensemble, particle, site)
    log_weight: np.ndarray  # of each ensemble

    def flat(self) -> np.ndarray:
        return self.x.reshape(-1, self.x.shape[-1])

    def weights(self) -> np.ndarray:
        return np.exp(self.log_weight - self.log_weight.max()).repeat(self.x.shape[1])


def first_start(samples: Record, sampler: str) -> StoredParticles:
    row = samples["sampler"].tolist().index(sampler)
    return StoredParticles(samples["x"][row, 0], samples["log_weight"][row, 0])
