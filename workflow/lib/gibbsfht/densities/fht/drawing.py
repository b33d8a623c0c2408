"""Sampling down the tree: each site is drawn given those before it, the rest integrated out."""

import numpy as np

from gibbsfht.densities.fht.cores import rescaled
from gibbsfht.densities.fht.network import TensorNetwork
from gibbsfht.densities.form import Metropolis


def draw_subtree(
    network: TensorNetwork,
    node: int,
    down: np.ndarray,
    x: np.ndarray,
    kept: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Fill a subtree's columns of x, and return what `TensorNetwork.message` would for them.

    `kept` is multiplied by the share of each conditional that was not negative.
    """
    if node in network.cores:
        core, (left, right) = network.cores[node], network.tree.children[node]
        down, _ = rescaled(down)
        before = core.to_left(down, network.integrated(right))
        first, log_first = draw_subtree(network, left, before, x, kept, rng)
        second, log_second = draw_subtree(network, right, core.to_right(down, first), x, kept, rng)
        message, log_size = rescaled(core.up(first, second))
        return message, log_first + log_second + log_size
    if node in network.given:
        x[:, node] = network.given[node]
    else:
        series, _ = rescaled(down @ network.leaves[node].T)
        # A signed density can have a negative marginal at the values drawn so far.
        series *= np.where(series @ network.bases[node].integrals() < 0, -1, 1)[:, None]
        x[:, node], dropped = network.bases[node].draw(series, rng)
        kept *= 1 - dropped
    return network.message(node, x)


def redraw_blocks(
    network: TensorNetwork,
    x: np.ndarray,
    size: int,
    metropolis: Metropolis,
    rng: np.random.Generator,
) -> None:
    """Propose new values for each subtree of at most `size` sites in turn, given all the others."""
    tree, stored = network.tree, {}
    proposal, kept = np.empty_like(x), np.ones(len(x))

    def is_block(node: int) -> bool:
        return tree.size(node) <= size

    def prepare(node: int) -> np.ndarray:
        if is_block(node):
            stored[node] = network.message(node, x)
        else:
            stored[node] = rescaled(network.cores[node].up(*map(prepare, tree.children[node])))
        return stored[node][0]

    def visit(node: int, down: np.ndarray) -> np.ndarray:
        if is_block(node):
            old, log_old = stored[node]
            new, log_new = draw_subtree(network, node, down, proposal, kept, rng)
            log_ratio = np.log(np.vecdot(down, new) / np.vecdot(down, old)) + log_new - log_old
            sites = tree.sites(node)
            accept = metropolis(sites, proposal[:, sites], log_ratio)[:, None]
            x[:, sites] = np.where(accept, proposal[:, sites], x[:, sites])
            return np.where(accept, new, old)
        core, (left, right) = network.cores[node], tree.children[node]
        first = visit(left, rescaled(core.to_left(down, stored[right][0]))[0])
        second = visit(right, rescaled(core.to_right(down, first))[0])
        return rescaled(core.up(first, second))[0]

    prepare(tree.root)
    visit(tree.root, np.ones((len(x), 1)))
