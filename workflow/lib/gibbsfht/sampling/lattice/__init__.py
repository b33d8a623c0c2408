"""SMC on a lattice: from uncoupled sites, along a `path` on which the bonds are switched on.

A small pilot run tunes the moves and spaces the levels (`plan`), and each `ensemble` follows it.
"""
