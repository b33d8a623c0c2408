"""Samplers, their estimates and their diagnostics."""
