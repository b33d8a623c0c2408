"""Densities of chains and planes, by contracting their tensor network. No samples are needed.

`terms` rewrites βV as sites and springs, and `quadrature` gives the sites a grid. A `chain`, a
uniform `ring` or a `plane` contracts the result at one resolution, and a cold, frustrated plane is
summed over its `phases`. `networks` chooses among those, and `refinement` raises the resolution
until the answer settles.
"""
