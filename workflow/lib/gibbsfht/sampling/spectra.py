"""A lattice's two-point functions, from the power in its Fourier transform."""

import numpy as np

from gibbsfht.models.protocol import Model


def wave_powers(model: Model, x: np.ndarray) -> np.ndarray:
    """|Σ x_v·exp(−ik·v)|²/N of each field, for the half of the waves that a real transform has."""
    if not (lattice := model.lattice):
        return np.empty((len(x), 0))
    fields = np.moveaxis(x.reshape(len(x), *lattice.shape, lattice.components), -1, 1)
    spectrum = np.fft.rfftn(fields, axes=range(2, fields.ndim))
    return np.sum(spectrum.real**2 + spectrum.imag**2, axis=1, dtype=float) / lattice.sites


def two_point_functions(model: Model, power: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """The correlation at every offset and the structure factor at every wave, flattened.

    The correlation is NaN unless all sites are alike, since only then does an offset decide it.
    """
    if not (lattice := model.lattice):
        return np.full(model.dim, np.nan), None
    correlation = np.fft.irfftn(power, lattice.shape, axes=range(power.ndim))
    structure_factor = np.fft.fftn(correlation).real.ravel()
    return (correlation if lattice.uniform else correlation * np.nan).ravel(), structure_factor
