"""Normalised densities. What all kinds share is here, and each kind has a folder.

`fit` checks its `data`, holds some out (`split`), makes a `form` of one kind, and has it `check`
itself. The result is a `density`, which `load` reads back, and which can propose `guided` moves.

    fht/        the paper's tensor: its sketch, and a positive fit for lattices
    mixtures/   the positive fit for any other samples
    generator/  for a lattice whose model is known: trained, not fitted
"""
