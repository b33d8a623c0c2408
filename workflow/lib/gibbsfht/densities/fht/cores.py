"""Inner nodes. Messages have one row per sample, and a single row stands for all samples.

`up` gives a node's message from its children's. `to_left` and `to_right` carry the rest of the
tree, `down`, to one child, given the other child's message.
"""

import numpy as np

Pair = tuple[np.ndarray, np.ndarray]


class Dense:
    """A core that may be any tensor, with the axes (parent, left, right)."""

    def __init__(self, tensor: np.ndarray) -> None:
        self.tensor, self.rank = tensor, len(tensor)

    def up(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return _contract(left, self.tensor.transpose(1, 0, 2), right)

    def to_left(self, down: np.ndarray, right: np.ndarray) -> np.ndarray:
        return _contract(down, self.tensor, right)

    def to_right(self, down: np.ndarray, left: np.ndarray) -> np.ndarray:
        return _contract(down, self.tensor.transpose(0, 2, 1), left)

    def to_both(self, down: np.ndarray, left: np.ndarray, right: np.ndarray) -> Pair:
        partial = (down @ self.tensor.reshape(self.rank, -1)).reshape(-1, *self.tensor.shape[1:])
        return (partial @ right[:, :, None])[..., 0], (left[:, None] @ partial)[:, 0]


class MatrixProduct:
    """The fixed tensor that multiplies K×K messages: rank K² at a cost of K³, not K⁶."""

    def __init__(self, side: int) -> None:
        self.side, self.rank = side, side * side

    def up(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return (self._square(left) @ self._square(right)).reshape(-1, self.rank)

    def to_left(self, down: np.ndarray, right: np.ndarray) -> np.ndarray:
        return (self._square(down) @ self._square(right).mT).reshape(-1, self.rank)

    def to_right(self, down: np.ndarray, left: np.ndarray) -> np.ndarray:
        return (self._square(left).mT @ self._square(down)).reshape(-1, self.rank)

    def to_both(self, down: np.ndarray, left: np.ndarray, right: np.ndarray) -> Pair:
        return self.to_left(down, right), self.to_right(down, left)

    def _square(self, messages: np.ndarray) -> np.ndarray:
        return messages.reshape(-1, self.side, self.side)


Core = Dense | MatrixProduct


def _contract(a: np.ndarray, tensor: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Σ a[n, i]·tensor[i, j, k]·b[n, k]."""
    if len(b) == 1:
        return a @ (tensor @ b[0])
    partial = (a @ tensor.reshape(len(tensor), -1)).reshape(len(a), *tensor.shape[1:])
    return b @ partial[0].T if len(a) == 1 else (partial @ b[:, :, None])[..., 0]


def rescaled(messages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows divided by their sizes, and the logs of those: products soon leave a float's range."""
    size = np.abs(messages) @ np.ones(messages.shape[1], messages.dtype)
    size[size == 0] = 1
    return messages / size[:, None], np.log(size)
