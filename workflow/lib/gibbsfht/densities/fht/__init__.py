"""Functional hierarchical tensors: densities written as a binary tree of small tensors.

A leaf maps its site's basis functions to a short vector, its message. An inner node maps its
children's messages to its own, bilinearly. The root's message is one number: the density.
"""
