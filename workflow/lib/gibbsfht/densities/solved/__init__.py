"""Densities of chains and planes, by contracting their tensor network. No samples are needed.

`terms` rewrites βV as sites and springs, and `quadrature` gives the sites a grid. `chain` and
`plane` contract the result at one resolution. `refinement` raises that until the answer settles.
"""
