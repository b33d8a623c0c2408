"""The compiled inner loops. Only `cache.py` imports them, and only when it has to compile.

Kernels allocate nothing and raise nothing: they work in the arrays of the layout they are given.
Each samples exp(−U), with U = couplings[0]·A(x) + couplings[1]·B(x). On a lattice A is the bond
energy and B the on-site energy; otherwise A is zero and B the user's V.
"""
