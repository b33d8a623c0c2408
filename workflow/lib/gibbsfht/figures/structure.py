"""The paper's first figure, drawn from the tree that the fits use."""

import numpy as np
from matplotlib.figure import Figure

from gibbsfht.densities.fht.tree import Tree
from gibbsfht.figures.style import PALETTE, new_figure


def draw(sites: int = 8) -> Figure:
    tree, figure = Tree((sites,)), new_figure(2.7)
    blocks, tensors = figure.subplots(1, 2)
    place = {n: (tree.sites(n).mean(), 1 - len(tree.lineage(n))) for n in tree.postorder}
    centred = {"ha": "center", "va": "center"}
    for node, (x, y) in place.items():
        for axes in (blocks, tensors):
            for child in tree.children.get(node, ()):
                axes.plot(*np.transpose([place[node], place[child]]), color="0.3", zorder=1)
        members = tree.sites(node)
        listed = (
            ", ".join(map(str, members)) if len(members) < 5 else f"{members[0]}, …, {members[-1]}"
        )
        box = {"boxstyle": "round", "facecolor": "white", "edgecolor": PALETTE[0]}
        blocks.text(x, y, f"{{{listed}}}", bbox=box, **centred)
        tensors.scatter(x, y, 260, color=PALETTE[0], zorder=2)
        tensors.text(x, y, "$G$", color="white", **centred)
        if node < sites:
            tensors.plot([x, x], [y, y - 1.3], color="0.3", zorder=1)
            tensors.scatter(x, y - 0.8, 210, color=PALETTE[1], marker="s", zorder=2)
            tensors.text(x, y - 0.8, r"$\psi$", **centred)
            tensors.text(x, y - 1.55, f"$x_{{{node}}}$", **centred)
    blocks.set_title("(a) Binary decomposition of the variables", loc="left")
    tensors.set_title("(b) Functional hierarchical tensor", loc="left")
    for axes in (blocks, tensors):
        axes.margins(0.08, 0.1)
        axes.set_axis_off()
    return figure
