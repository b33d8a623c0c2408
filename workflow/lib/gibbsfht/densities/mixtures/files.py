"""A product of mixtures on disk. docs/outputs.md describes the format."""

import numpy as np

from gibbsfht.densities.mixtures.gaussians import Mixture
from gibbsfht.densities.mixtures.maps import Map
from gibbsfht.densities.mixtures.product import Product
from gibbsfht.support.storage import Record
from gibbsfht.support.variables import Variables


def product_record(product: Product) -> Record:
    record, maps, blocks = Record(attrs={"basis": "mixtures"}), product.maps, product.blocks
    record.add("domain", ("site", "end"), product.domain)
    record.add("support", ("site", "end"), product.support)
    record.add("frame", ("site", "centre_and_scale"), [(m.centre, m.scale) for m in maps])
    record.add("knot_count", ("site",), [m.knots.shape[1] for m in maps])
    record.add("knots", ("u_z_and_slope", "knot"), np.hstack([m.knots for m in maps]))
    record.add("members", ("site",), np.concatenate([sites for sites, _ in blocks]))
    record.add("layout", ("block", "components_and_sites"), [m.means.shape for _, m in blocks])
    record.add("values", ("value",), np.concatenate([a.ravel() for _, m in blocks for a in m]))
    return record


def read_product(record: Record, variables: Variables, given: dict[int, float]) -> Product:
    tables = np.split(record["knots"], np.cumsum(record["knot_count"])[:-1], axis=1)
    ends = zip(record["frame"].tolist(), tables, record["support"].tolist(), strict=True)
    maps = [
        Map(centre, scale, table, low, high, bool(variables.periodic[site]))
        for site, ((centre, scale), table, (low, high)) in enumerate(ends)
    ]
    blocks, members, values = [], record["members"], record["values"]
    for count, size in record["layout"].tolist():
        sites, members = np.split(members, [size])
        sizes = np.cumsum([count, count * size, count * size**2])
        weights, means, factors, values = np.split(values, sizes)
        mixture = Mixture(weights, means.reshape(count, size), factors.reshape(count, size, size))
        blocks.append((sites, mixture))
    return Product(maps, blocks, record["domain"], given)
