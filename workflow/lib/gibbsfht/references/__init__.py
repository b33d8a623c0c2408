"""Answers to judge the samplers by: exact on a ring, a long Monte Carlo chain otherwise."""
