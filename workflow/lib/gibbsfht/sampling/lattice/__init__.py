"""SMC on a lattice: from uncoupled sites, along a `path` on which the bonds are switched on.

A small pilot run tunes the moves and spaces the levels (`plan`), and each `ensemble` follows it and
then stays at the `target`. Only log Z needs long annealing. Without it an ensemble is one chain,
annealed briefly there and back, which still brackets log Z (`bridge`).
"""
