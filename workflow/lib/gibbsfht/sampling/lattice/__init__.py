"""SMC on a lattice: from `uncoupled` sites, along a `path` on which the bonds are switched on.

A pilot run, the `survey`, tunes the moves and spaces the levels. Where `phases` compete, the `plan`
has one of the `routes` for each. An `ensemble` follows the plan and then stays at the `target`.
Only log Z needs long annealing. Without it an ensemble is one chain, annealed briefly there and
back, which still brackets log Z (`bridge`).
"""
