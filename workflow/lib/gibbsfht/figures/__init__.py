"""Datasets in, figures out. Nothing here computes anything expensive."""
