"""The positive fit off a lattice: a tree of depth two, whose leaves hold blocks of variables.

`dependence` splits the variables into independent blocks. Each variable passes through one of the
monotone `maps`, made from its own density (`marginals`). A block is then a mixture of `gaussians`,
which `growth` enlarges while held-out rows improve. `search` puts these together as a `product`.
"""
