"""Workflow settings: read, coerced, checked, and cut into the slice that each job uses."""
