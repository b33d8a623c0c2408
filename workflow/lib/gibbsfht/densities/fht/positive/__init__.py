"""The positive fit on a lattice: hidden states on the tree, with B-spline leaves, fitted by EM.

On a ring each bond carries one of K hidden states, so a block's message is a K×K matrix and only
the leaves are learned (`ring`). Elsewhere each node has a state, from which its children's states
are drawn (`latent_tree`). `em` improves either, and `select` chooses the rank on held-out samples.
"""
