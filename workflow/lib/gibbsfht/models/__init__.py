"""Potentials: Ginzburg-Landau lattices, and those a user writes."""
