"""Densities for lattices that draw the sites in order, each given those before it.

A tree must pass every bond that it cuts through one hidden state. Here nothing is cut: a site sees
the whole `frontier` of drawn sites that touch undrawn ones. A small `network` turns that into the
site's density, and `likelihood` fits it to Monte Carlo samples.
"""
