"""An energy of one point in JAX or PyTorch, differentiated and batched in float64."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np

from gibbsfht.errors import InputError
from gibbsfht.models.functions import Batched, Values


def _framework(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError as error:
        raise InputError(f"{name} is not installed: run `pip install {name}`") from error


class _Differentiated(Batched):
    forks = False  # both frameworks start threads

    def __init__(self, energy: Callable, dim: int) -> None:
        super().__init__(energy, None, dim)
        self.has_gradient = True

    def _values(self, x: np.ndarray, energy: Any, slope: Any) -> Values:
        energy = np.array(energy, float)
        if energy.shape != (len(x),):
            raise InputError(f"energy returned shape {energy.shape[1:]}: it must return one number")
        slope = np.zeros(x.shape) if slope is None else np.array(slope, float)
        slope[energy == np.inf] = 0
        return energy, slope


class Jax(_Differentiated):
    def __init__(self, energy: Callable, dim: int) -> None:
        super().__init__(energy, dim)
        self._jax, self._frozen = _framework("jax"), ""
        self.refresh(np.empty(0))

    def refresh(self, probes: np.ndarray) -> None:
        """Trace the function again if its values have changed, since tracing freezes them."""
        if (now := self.fingerprint().digest) != self._frozen:
            jax, self._frozen = self._jax, now

            def anew(point: Any) -> Any:  # JAX caches its traces by function
                return self.energy(point)

            self._traced = jax.jit(jax.vmap(anew)), jax.jit(jax.vmap(jax.value_and_grad(anew)))

    def plain(self, x: np.ndarray, with_gradient: bool) -> Values:
        # Each new length would be compiled anew, so all batches are padded to a few.
        padded = _padded(x)
        home = self._jax if hasattr(self._jax, "enable_x64") else import_module("jax.experimental")
        with home.enable_x64(True):
            found = self._traced[with_gradient](padded)
        energy, slope = found if with_gradient else (found, None)
        return self._values(
            x, np.asarray(energy)[: len(x)], slope if slope is None else np.asarray(slope)[: len(x)]
        )


def _padded(x: np.ndarray) -> np.ndarray:
    length = 1 if len(x) == 1 else 128
    while length < len(x):
        length *= 8
    return np.resize(x, (length, x.shape[1]))


class Torch(_Differentiated):
    def __init__(self, energy: Callable, dim: int) -> None:
        super().__init__(energy, dim)
        self._torch = torch = _framework("torch")
        # A module with float32 weights refuses float64, and vmap refuses an `if` on the values.
        self._ways = [
            (t, mapped) for mapped in (True, False) for t in (torch.float64, torch.float32)
        ]

    def plain(self, x: np.ndarray, with_gradient: bool) -> Values:
        errors = []
        for way in self._ways:
            try:
                values = self._call(x, with_gradient, *way)
            except RuntimeError as error:
                errors.append(error)
                continue
            self._ways = [way]
            return values
        raise errors[0]

    def _call(self, x: np.ndarray, with_gradient: bool, dtype: Any, mapped: bool) -> Values:
        torch = self._torch
        with torch.set_grad_enabled(with_gradient):
            points = torch.tensor(x, dtype=dtype, requires_grad=with_gradient)
            if mapped:
                energy = torch.vmap(self.energy)(points)
            else:
                energy = torch.stack([torch.as_tensor(self.energy(p), dtype=dtype) for p in points])
            slope = (
                torch.autograd.grad(energy.sum(), points)[0].numpy()
                if energy.requires_grad
                else None
            )
        return self._values(x, energy.detach().numpy(), slope)
