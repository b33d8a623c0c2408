"""How good a density is, on samples that it has not seen."""

import numpy as np

from gibbsfht.densities.density import Density
from gibbsfht.models.protocol import Model
from gibbsfht.support.statistics import grouped_mean
from gibbsfht.support.storage import Record


class ReferenceSamples:
    """The reference's samples, with their exact or estimated log density."""

    def __init__(self, model: Model, reference: Record) -> None:
        beta = reference.attrs["target_beta"]
        self.row = reference["beta"].tolist().index(beta)
        self.x = reference["x"]
        self._log_p = -beta * model.energy(self.x) - reference["log_z"][self.row]
        self._log_z_se = reference["log_z_se"][self.row]

    def divergence(self, log_q: np.ndarray) -> dict[str, float]:
        """KL(p‖q), from log q at these samples."""
        with np.errstate(invalid="ignore"):
            kl, kl_se = grouped_mean(self._log_p - log_q)
        return {"kl": float(kl), "kl_se": float(np.hypot(kl_se, self._log_z_se))}

    def score(self, density: Density) -> dict[str, float]:
        """KL(p‖q) is infinite if q is zero at any sample, and undefined (NaN) if negative."""
        log_q = density.log_pdf(self.x)
        negative, negative_se = grouped_mean(np.isnan(log_q).astype(float))
        return {
            "mass": density.mass(),
            "negative_share": float(negative),
            "negative_share_se": float(negative_se),
            **self.divergence(log_q),
        }
