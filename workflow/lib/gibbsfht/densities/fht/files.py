"""A tensor network on disk. docs/outputs.md describes the format."""

import numpy as np

from gibbsfht.densities.fht.basis import Basis, Fourier, Splines
from gibbsfht.densities.fht.cores import Core, Dense, MatrixProduct
from gibbsfht.densities.fht.network import TensorNetwork
from gibbsfht.densities.fht.tree import Tree
from gibbsfht.support.storage import Record

_MATRIX_PRODUCT = -1


def network_record(network: TensorNetwork) -> Record:
    record = Record()
    values: list[np.ndarray] = []
    offsets: dict[int, int] = {}  # tied nodes share one tensor, which is stored once
    index, used = list[tuple[int, ...]](), 0
    for part in [*network.leaves, *network.cores.values()]:
        if isinstance(part, MatrixProduct):
            index.append((_MATRIX_PRODUCT, part.side, 0, 0))
            continue
        tensor = part.tensor if isinstance(part, Dense) else part
        if id(tensor) not in offsets:
            offsets[id(tensor)], used = used, used + tensor.size
            values.append(tensor.ravel())
        index.append((offsets[id(tensor)], *tensor.shape, 0)[:4])
    record.add("layout", ("node", "offset_and_shape"), index)
    record.add("values", ("value",), np.concatenate(values))
    breaks = [b.breaks if isinstance(b, Splines) else (b.low, b.high) for b in network.bases]
    record.add("breaks", ("site", "break"), breaks)
    record.attrs = {
        "basis": "splines" if isinstance(network.bases[0], Splines) else "fourier",
        "log_scale": network.log_scale,
    }
    return record


def read_network(record: Record, given: dict[int, float]) -> TensorNetwork:
    tree = Tree(tuple(record["shape"].tolist()))
    tensors: dict[int, np.ndarray] = {}
    leaves, bases = [], list[Basis]()
    cores: dict[int, Core] = {}
    for node in range(2 * tree.dim - 1):
        offset, *sides = record["layout"][node].tolist()
        if offset == _MATRIX_PRODUCT:
            cores[node] = MatrixProduct(sides[0])
            continue
        shape = [side for side in sides if side]
        flat = record["values"][offset : offset + np.prod(shape)]
        tensor = tensors.setdefault(offset, flat.reshape(shape))
        if node >= tree.dim:
            cores[node] = Dense(tensor)
            continue
        leaves.append(tensor)
        breaks = record["breaks"][node]
        if record.attrs["basis"] == "fourier":
            bases.append(Fourier(float(breaks[0]), float(breaks[1]), len(tensor) // 2))
        else:
            same = node and np.array_equal(breaks, record["breaks"][node - 1])
            bases.append(bases[-1] if same else Splines(breaks))
    return TensorNetwork(tree, bases, leaves, cores, given, float(record.attrs["log_scale"]))
