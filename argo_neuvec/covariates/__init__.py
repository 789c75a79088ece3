"""Gridded fields that models take as inputs: reading, fetching, storing, and sampling at points."""
