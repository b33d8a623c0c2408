"""Densities on disk. docs/outputs.md describes the format."""

import json
from typing import Any

import numpy as np

from gibbsfht.densities.fht.files import network_record, read_network
from gibbsfht.densities.fht.tensor import Tensor
from gibbsfht.densities.form import Form
from gibbsfht.densities.mixtures.files import product_record, read_product
from gibbsfht.densities.mixtures.product import Product
from gibbsfht.densities.solved.files import read_solved, solved_record
from gibbsfht.densities.solved.form import Solved
from gibbsfht.support.atomic import PathLike
from gibbsfht.support.storage import Record, write
from gibbsfht.support.variables import Variables


def write_density(path: PathLike, form: Form, variables: Variables, info: dict[str, Any]) -> None:
    if isinstance(form, Tensor):
        record = network_record(form.network)
    elif isinstance(form, Product):
        record = product_record(form)
    else:
        assert isinstance(form, Solved)
        record = solved_record(form)
    record.add("shape", ("axis",), form.shape)
    record.add("given", ("site",), [form.given.get(v, np.nan) for v in range(len(form.domain))])
    if variables.names:
        record.add("site", ("site",), variables.names)
    record.attrs |= {**variables.attributes(), "info": json.dumps(info, sort_keys=True)}
    write(path, "density", record)


def read_density(record: Record) -> tuple[Form, Variables]:
    given = {site: float(v) for site, v in enumerate(record["given"]) if not np.isnan(v)}
    names = record["site"].tolist() if "site" in record else None
    variables = Variables.stored(len(record["given"]), names, record.attrs)
    if record.attrs["basis"] == "solved":
        return read_solved(record, given), variables
    if record.attrs["basis"] == "mixtures":
        return read_product(record, variables, given), variables
    return Tensor(read_network(record, given)), variables
