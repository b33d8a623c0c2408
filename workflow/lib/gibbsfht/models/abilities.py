"""Why a method cannot take a lattice. Each obstacle is a reason, or empty if there is none."""

from typing import Any

from gibbsfht.models.protocol import LatticeModel, Model
from gibbsfht.models.wells import may_have_patterns


def facts_of(model: Model) -> dict[str, Any]:
    """What decides the workflow's stages, as plain values, so that it can be kept with a file."""
    if not (lattice := model.lattice):
        return {"layout": [model.dim]}
    sides = list(lattice.shape)
    return {
        "layout": sides if lattice.components == 1 else [*sides, lattice.components],
        "shape": sides,
        "components": lattice.components,
        "symmetries": symmetries_for_fits(lattice),
        "pins": [list(pin) for pin in lattice.given.items()],
        "no_generator": obstacle_to_a_generator(lattice),
        "not_solvable": obstacle_to_solving(lattice),
        "patterned": may_have_patterns(lattice),
    }


def symmetries_for_fits(lattice: LatticeModel) -> list[str]:
    shifts = lattice.uniform and lattice.components == 1
    return [name for name, holds in (("translation", shifts), ("flip", lattice.even)) if holds]


def obstacle_to_a_generator(lattice: LatticeModel) -> str:
    if lattice.components > 1:
        return f"components is {lattice.components}, and a generator needs 1"
    if len(lattice.shape) > 3:
        return "shape has four axes, and a generator takes up to three"
    if not (lattice.bonds.are_nearest and lattice.bonds.are_attractive):
        return "stiffness has negative bonds or further neighbours, which a generator cannot take"
    if len(lattice.coefficients) > 1:
        return "onsite differs from site to site, and a generator needs one polynomial"
    return "some sites are pinned, and a generator cannot condition" if lattice.given else ""


def obstacle_to_solving(lattice: LatticeModel) -> str:
    axes = sum(side > 1 for side in lattice.shape)
    if axes > 2:
        return f"shape has {axes} axes, and solve takes chains and planes"
    if axes == 2 and lattice.components > 1:
        return f"components is {lattice.components}, and on a plane solve takes only 1"
    if not lattice.bonds.are_nearest:
        return "stiffness has bonds beyond nearest neighbours, which solve cannot take"
    return ""
