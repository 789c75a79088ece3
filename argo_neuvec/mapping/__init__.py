"""Joins observations and models: fit, evaluate, predict, grids and derived products."""
